//! The dashboard and the browser of the real binary, in a pseudo-terminal.
//!
//! No test races a job. One that must be seen running reads a pipe that the test holds open.

mod browse;
mod dashboard;
mod gauge;
mod terminal;

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::pty::{Size, Terminal};

const HOLZAR: &str = env!("CARGO_BIN_EXE_holzar");
const USUAL: Size = (80, 24);
const WIDE: Size = (160, 45);
/// Packs standard input, and so runs until that is closed.
const HELD_PACK: &str = "pack - --name stream -o held.holz";

/// A folder to work in, with a small tree `t`.
struct Place(tempfile::TempDir);

impl Place {
    fn new() -> Self {
        let place = Self(tempfile::tempdir().unwrap());
        let code: String = (0..900)
            .map(|n| format!("let x{n} = {};\n", n * n))
            .collect();
        place.write(b"t/src/main.rs", code.as_bytes());
        place.write(b"t/src/same.rs", code.as_bytes());
        place.write(b"t/notes.txt", &b"abcd".repeat(2000));
        place.write(b"t/img/noise.png", &noise(20_000));
        place
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &[u8], content: &[u8]) {
        let path = self.0.path().join(OsStr::from_bytes(name));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// The names beside `t`.
    fn products(&self) -> Vec<String> {
        let names = fs::read_dir(&self.0)
            .unwrap()
            .map(|e| e.unwrap().file_name());
        let names = names.map(|name| name.into_string().unwrap());
        names.filter(|name| name != "t").collect()
    }

    /// `program` with `args` split at spaces.
    fn command(&self, program: &str, args: &str) -> Command {
        let mut command = Command::new(program);
        command.args(args.split(' ')).current_dir(&self.0);
        command
    }

    /// Runs holzar without a terminal, and returns its standard output.
    fn run(&self, args: &str) -> String {
        let output = self.command(HOLZAR, args).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    }

    fn start(&self, args: &str, size: Size) -> Terminal {
        start(self.command(HOLZAR, args), size, |_| {})
    }

    /// Starts [`HELD_PACK`], with more `args` and with these variables.
    fn hold(&self, args: &str, size: Size, variables: &[(&str, &str)]) -> Terminal {
        let command = self.command(HOLZAR, format!("{HELD_PACK} {args}").trim_end());
        let mut terminal = start(command, size, |command| {
            command
                .stdin(Stdio::piped())
                .envs(variables.iter().copied());
        });
        let input = terminal.child.stdin.as_mut().unwrap();
        input.write_all(b"held back").unwrap();
        terminal
    }

    #[track_caller]
    fn assert_held_pack_is_whole(&self) {
        assert_eq!(self.run("cat held.holz stream"), "held back");
    }
}

fn start(command: Command, size: Size, redirect: impl FnOnce(&mut Command)) -> Terminal {
    let mut terminal = Terminal::start(command, size, redirect);
    terminal.limit = Duration::from_secs(60);
    terminal
}

fn noise(len: usize) -> Vec<u8> {
    let words = (0u64..).map(|n| xxhash_rust::xxh3::xxh3_64(&n.to_le_bytes()));
    words.flat_map(u64::to_le_bytes).take(len).collect()
}

impl Terminal {
    /// Lets a held job come to its end.
    fn let_go(&mut self) -> &mut Self {
        self.child.stdin = None;
        self
    }

    fn signal(&mut self, signal: Signal) -> &mut Self {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
        self
    }

    /// The row of the screen that holds `text`, from there on.
    #[track_caller]
    fn row_from(&mut self, text: &str) -> String {
        let screen = self.see(text).text();
        let rest = &screen[screen.find(text).unwrap()..];
        rest.lines().next().unwrap().to_owned()
    }

    /// Waits for the end, which must come with `code` and leave the terminal as it was.
    #[track_caller]
    fn end_with(&mut self, code: i32) -> &mut Self {
        assert_eq!(self.finish().code(), Some(code), "{}", self.text());
        assert!(self.is_restored());
        self
    }

    /// Waits for death by SIGINT, which tells a shell of the key. The terminal must be as it was.
    #[track_caller]
    fn die_by_ctrl_c(&mut self) -> &mut Self {
        assert_eq!(
            self.finish().signal(),
            Some(libc::SIGINT),
            "{}",
            self.text()
        );
        assert!(self.is_restored());
        self
    }

    fn has_escape_codes(&self) -> bool {
        self.output.contains(&0x1b)
    }
}
