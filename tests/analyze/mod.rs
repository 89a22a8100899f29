//! `holzar analyze`, run as a user runs it.

mod canterbury;
mod command;

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;

struct Ran {
    code: i32,
    stdout: String,
    stderr: String,
}

impl Ran {
    fn objects(&self) -> Vec<Value> {
        self.stdout
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

/// Runs `holzar analyze` in `folder`, with `args` split at spaces.
fn analyze_in(folder: &Path, args: &str, stdin: &[u8]) -> Ran {
    let mut child = Command::new(env!("CARGO_BIN_EXE_holzar"))
        .arg("analyze")
        .args(args.split(' '))
        .current_dir(folder)
        .env("LC_ALL", "C")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A refusal may come before all is read.
    let _ = child.stdin.take().unwrap().write_all(stdin);
    let output = child.wait_with_output().unwrap();
    Ran {
        code: output.status.code().unwrap(),
        stdout: String::from_utf8(output.stdout).unwrap(),
        stderr: String::from_utf8(output.stderr).unwrap(),
    }
}

/// The JSON object for `text`.
fn json(text: &[u8], args: &str) -> Value {
    let ran = analyze_in(Path::new("."), format!("- --json {args}").trim_end(), text);
    assert_eq!((ran.code, ran.stderr.as_str()), (0, ""));
    ran.objects().remove(0)
}
