//! Runs a shell command, to read what it prints.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::process::{Child, ChildStdout, Stdio};
use std::sync::Mutex;
use std::time::Duration;

use super::sys;
use crate::machine::lock;

/// How often a command that has closed its output is asked whether it has ended.
const POLL: Duration = Duration::from_millis(2);

/// The command that a job is running, if any. It is reaped only under the lock, so that its number
/// cannot be another process's when it is told to stop.
#[derive(Debug, Default)]
pub(super) struct Slot(Mutex<Option<Child>>);

impl Slot {
    /// Tells the command to stop, and does not wait for that.
    pub fn stop(&self) {
        if let Some(child) = &*lock(&self.0) {
            sys::terminate(child);
        }
    }
}

/// What a command prints. In place of its end comes an error, unless the command has succeeded.
pub struct Printed<'a> {
    output: ChildStdout,
    slot: &'a Slot,
}

impl<'a> Printed<'a> {
    /// Starts `script` without standard input. It stays in `slot` while it runs.
    pub(super) fn start(script: &OsStr, slot: &'a Slot) -> io::Result<Self> {
        let mut child = sys::shell(script)
            .env_remove("HOLZAR_PASSPHRASE")
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn()?;
        let output = child.stdout.take().ok_or(io::ErrorKind::BrokenPipe)?;
        *lock(&slot.0) = Some(child);
        Ok(Self { output, slot })
    }

    fn wait(&self) -> io::Result<()> {
        loop {
            let mut slot = lock(&self.slot.0);
            let Some(child) = &mut *slot else {
                return Ok(());
            };
            if let Some(ended) = child.try_wait().transpose() {
                *slot = None;
                return match ended? {
                    status if status.success() => Ok(()),
                    status => Err(io::Error::other(status.to_string())),
                };
            }
            drop(slot);
            std::thread::sleep(POLL);
        }
    }
}

impl Read for Printed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.output.read(buffer)? {
            0 if !buffer.is_empty() => self.wait().map(|()| 0),
            len => Ok(len),
        }
    }
}

impl Drop for Printed<'_> {
    fn drop(&mut self) {
        if let Some(mut child) = lock(&self.slot.0).take() {
            sys::terminate(&child);
            // A job that has failed does not wait for a command that is slow to stop.
            let _ = std::thread::Builder::new().spawn(move || child.wait());
        }
    }
}
