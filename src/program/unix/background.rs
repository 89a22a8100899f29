//! Lets a command go on after the one that was typed has returned.
//!
//! The program starts itself again, since a process that has threads cannot fork. The copy shares the
//! terminal, where it can ask for a passphrase, until it [detaches](detach).

use std::fs::File;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::{env, io};

use rustix::stdio::{dup2_stderr, dup2_stdin, dup2_stdout};

/// The environment variable that tells a process it is the background copy of holzar.
const COPY: &str = "HOLZAR_IS_BACKGROUND";

/// Runs the same command line again, with a pipe for its standard output.
pub fn start_copy() -> io::Result<Child> {
    let mut words = env::args_os();
    Command::new(env::current_exe()?)
        .arg0(words.next().unwrap_or_default())
        .args(words)
        .env(COPY, "1")
        .stdout(Stdio::piped())
        .spawn()
}

/// Whether [`start_copy`] has started this process.
pub fn is_copy() -> bool {
    env::var_os(COPY).is_some()
}

/// Leaves the terminal, the standard streams and the current folder.
pub fn detach() -> io::Result<()> {
    let null = &File::options().read(true).write(true).open("/dev/null")?;
    rustix::process::setsid()?;
    env::set_current_dir("/")?;
    dup2_stdin(null)?;
    dup2_stderr(null)?;
    Ok(dup2_stdout(null)?)
}
