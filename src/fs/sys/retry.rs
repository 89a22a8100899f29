//! Tries a call again that has failed for a moment, as on a network file system.

use std::io::{self, ErrorKind};
use std::time::Duration;

/// The pauses between tries, in milliseconds. A file that fails for good costs their sum.
const PAUSES: [u64; 3] = [10, 50, 250];
/// How often a call that a signal has interrupted is repeated, without a pause.
const INTERRUPTIONS: u32 = 16;

/// An error of the system.
pub trait SystemError {
    fn kind(&self) -> ErrorKind;
}

impl SystemError for io::Error {
    fn kind(&self) -> ErrorKind {
        io::Error::kind(self)
    }
}

/// Whether an error of this `kind` says nothing of the file itself.
fn is_passing(kind: ErrorKind) -> bool {
    use ErrorKind::*;
    matches!(
        kind,
        Interrupted
            | WouldBlock
            | TimedOut
            | ResourceBusy
            | OutOfMemory
            | ConnectionReset
            | ConnectionAborted
            | ConnectionRefused
            | NotConnected
            | HostUnreachable
            | NetworkUnreachable
            | NetworkDown
    )
}

/// Makes `call`, and repeats it a few times while its error is a passing one. A call that has failed
/// must have changed nothing.
pub fn retry<T, E: SystemError>(mut call: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    let (mut pauses, mut interruptions) = (PAUSES.into_iter(), 0..INTERRUPTIONS);
    loop {
        let error = match call() {
            Err(error) if is_passing(error.kind()) => error,
            result => return result,
        };
        if error.kind() != ErrorKind::Interrupted || interruptions.next().is_none() {
            std::thread::sleep(Duration::from_millis(pauses.next().ok_or(error)?));
        }
    }
}
