//! The system's shell.

use std::ffi::OsStr;
use std::process::Command;

/// `/bin/sh`, set to run `script`.
pub fn shell(script: &OsStr) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c".as_ref(), "--".as_ref(), script]);
    shell
}
