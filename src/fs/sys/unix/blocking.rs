//! Waits on streams that somebody else made non-blocking.

use std::io::{self, Read, Write};
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{FileType, fstat};
use rustix::io::Errno;

use super::super::retry::retry;

/// A stream that waits where it would fail with [`io::ErrorKind::WouldBlock`].
///
/// A pipe or a terminal shares its flags with every process that has it, so standard input may be
/// non-blocking, or become so at any time. This leaves the flags as they are.
///
/// A read from a file or a disk is tried again after a passing error. One from a socket is not: after
/// its error, a broken connection reads as if it had ended well.
#[derive(Debug)]
pub struct Blocking<T>(pub T);

impl<T: AsFd> Blocking<T> {
    fn is_stored(&self) -> bool {
        let kind = fstat(&self.0).map(|stat| FileType::from_raw_mode(stat.st_mode as _));
        matches!(kind, Ok(FileType::RegularFile | FileType::BlockDevice))
    }

    fn when_ready<V>(
        &mut self,
        readiness: PollFlags,
        mut attempt: impl FnMut(&mut T) -> io::Result<V>,
    ) -> io::Result<V> {
        loop {
            match attempt(&mut self.0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                result => return result,
            }
            match poll(&mut [PollFd::new(&self.0, readiness)], None) {
                Ok(_) | Err(Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}

impl<T: AsFd + Read> Read for Blocking<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let first = self.0.read(buffer);
        let is_stored = first.is_err() && self.is_stored();
        let mut first = Some(first);
        let mut read = |stream: &mut T| first.take().unwrap_or_else(|| stream.read(buffer));
        match is_stored {
            true => retry(|| read(&mut self.0)).map_err(|error| match error.kind() {
                // The caller would try again for ever.
                io::ErrorKind::Interrupted => io::Error::other(error),
                _ => error,
            }),
            false => self.when_ready(PollFlags::IN, read),
        }
    }
}

impl<T: AsFd + Write> Write for Blocking<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.when_ready(PollFlags::OUT, |stream| stream.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.when_ready(PollFlags::OUT, T::flush)
    }
}
