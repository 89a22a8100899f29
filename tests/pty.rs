//! A program in a pseudo-terminal, and the screen as a terminal emulator would show it.

use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, LocalModes, Winsize};

/// No wait is meant to last this long. It only turns a hang into a failure.
const LIMIT: Duration = Duration::from_secs(600);

/// Columns and rows.
pub type Size = (u16, u16);

/// A pseudo-terminal with one program running in it.
pub struct Terminal {
    /// The user's end, until the terminal vanishes.
    master: Option<File>,
    /// The program's end.
    device: File,
    pub child: Child,
    emulator: vt100::Parser,
    /// All that was written to the terminal.
    pub output: Vec<u8>,
    pub limit: Duration,
}

impl Terminal {
    /// Runs `command` in the foreground of a new terminal. `redirect` may lead its streams elsewhere.
    pub fn start(mut command: Command, size: Size, redirect: impl FnOnce(&mut Command)) -> Self {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC;
        let master = pty::openpt(flags).unwrap();
        pty::grantpt(&master).unwrap();
        pty::unlockpt(&master).unwrap();
        let name = pty::ptsname(&master, Vec::new()).unwrap();
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let device = File::from(rustix::fs::open(name, flags, Mode::empty()).unwrap());
        set_size(&device, size);

        let end = || device.try_clone().unwrap();
        command.stdin(end()).stdout(end()).stderr(end());
        command
            .env("TERM", "xterm-256color")
            .env("LC_ALL", "C.UTF-8");
        command.env_remove("NO_COLOR");
        redirect(&mut command);
        let controlling = end();
        // SAFETY: the closure makes only system calls that are safe between fork and exec.
        unsafe {
            command.pre_exec(move || {
                for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTSTP] {
                    libc::signal(signal, libc::SIG_DFL);
                }
                rustix::process::setsid()?;
                Ok(rustix::process::ioctl_tiocsctty(&controlling)?)
            });
        }
        Self {
            child: command.spawn().unwrap(),
            master: Some(master.into()),
            device,
            emulator: vt100::Parser::new(cells(size.1), cells(size.0), 0),
            output: Vec::new(),
            limit: LIMIT,
        }
    }

    pub fn screen(&self) -> &vt100::Screen {
        self.emulator.screen()
    }

    /// The screen's rows, a line each.
    pub fn text(&self) -> String {
        let rows: Vec<_> = self.screen().rows(0, u16::MAX).collect();
        rows.join("\n")
    }

    /// Whether the modes, the screen and the cursor are as a shell expects them.
    pub fn is_restored(&self) -> bool {
        let modes = termios::tcgetattr(&self.device).unwrap().local_modes;
        modes.contains(LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG)
            && !self.screen().alternate_screen()
            && !self.screen().hide_cursor()
    }

    pub fn send(&mut self, keys: &str) -> &mut Self {
        let master = self.master.as_mut().unwrap();
        master.write_all(keys.as_bytes()).unwrap();
        self
    }

    pub fn resize(&mut self, size: Size) -> &mut Self {
        // A fresh screen shows only what is drawn for the new size.
        self.emulator
            .screen_mut()
            .set_size(cells(size.1), cells(size.0));
        self.emulator.process(b"\x1b[2J");
        set_size(&self.device, size);
        self
    }

    /// Closes the user's end, as a lost connection does.
    pub fn hang_up(&mut self) {
        self.master = None;
    }

    /// Takes in output, waiting up to `wait` for it, and says whether there was any.
    pub fn read(&mut self, wait: Duration) -> bool {
        let Some(master) = &mut self.master else {
            std::thread::sleep(wait);
            return false;
        };
        let mut fds = [PollFd::new(master, PollFlags::IN)];
        if poll(&mut fds, Some(&wait.try_into().unwrap())) != Ok(1) {
            return false;
        }
        let mut bytes = [0; 1 << 16];
        let len = master.read(&mut bytes).unwrap_or(0);
        self.emulator.process(&bytes[..len]);
        self.output.extend(&bytes[..len]);
        len > 0
    }

    #[track_caller]
    pub fn until(&mut self, what: &str, mut holds: impl FnMut(&mut Self) -> bool) -> &mut Self {
        let start = Instant::now();
        while !holds(self) {
            let in_time = start.elapsed() < self.limit;
            assert!(in_time, "never saw {what}, but:\n{}", self.text());
            self.read(Duration::from_millis(20));
        }
        self
    }

    /// Waits until the screen shows `text`.
    #[track_caller]
    pub fn see(&mut self, text: &str) -> &mut Self {
        self.until(text, |terminal| terminal.text().contains(text))
    }

    /// Waits for the program's end, and takes in its last output.
    #[track_caller]
    pub fn finish(&mut self) -> ExitStatus {
        self.until("the end", |it| it.child.try_wait().unwrap().is_some());
        while self.read(Duration::from_millis(20)) {}
        self.child.wait().unwrap()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn set_size(device: &File, (ws_col, ws_row): Size) {
    let size = Winsize {
        ws_row,
        ws_col,
        ws_xpixel: 0,
        ws_ypixel: 0,
    };
    termios::tcsetwinsize(device, size).unwrap();
}

/// The emulator needs a cell even where the terminal claims none.
fn cells(count: u16) -> NonZeroU16 {
    NonZeroU16::new(count).unwrap_or(NonZeroU16::MIN)
}
