//! The streams that Unix may have to wait on.

use std::io::{self, Read, Write};

use windows_sys::Win32::Foundation::{ERROR_NO_DATA, ERROR_PIPE_NOT_CONNECTED};

/// A stream that waits until it can read or write, as on Windows every stream does by itself.
#[derive(Debug)]
pub struct Blocking<T>(pub T);

impl<T: Read> Read for Blocking<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<T: Write> Write for Blocking<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // A reader that disconnects gives an error of no kind, and one that closes its end a broken pipe.
        (self.0.write(bytes)).map_err(|error| match error.raw_os_error() {
            Some(number) if number as u32 == ERROR_PIPE_NOT_CONNECTED => {
                io::Error::from_raw_os_error(ERROR_NO_DATA as _)
            }
            _ => error,
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
