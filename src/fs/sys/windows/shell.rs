//! The system's shell.

use std::ffi::{OsStr, OsString};
use std::os::windows::process::CommandExt;
use std::process::Command;

/// `cmd.exe`, set to run `script`.
pub fn shell(script: &OsStr) -> Command {
    // It takes what is between the first quote and the last as it stands, and `/d` keeps the user's AutoRun out.
    let line = OsString::from_iter(["/d /s /c \"".as_ref(), script, "\"".as_ref()]);
    let mut shell = Command::new("cmd.exe");
    shell.raw_arg(line);
    shell
}
