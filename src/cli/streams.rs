//! The standard streams, which may be closed or non-blocking.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};

use crate::program::{self, Blocking};

/// Standard output, unless it is closed. What is written must be flushed.
pub fn stdout() -> io::Result<BufWriter<Blocking<File>>> {
    Ok(BufWriter::with_capacity(
        1 << 16,
        Blocking(program::stdout()?),
    ))
}

/// Writes all of `bytes` to standard output.
pub fn print(bytes: &[u8]) -> io::Result<()> {
    let mut out = stdout()?;
    out.write_all(bytes).and_then(|()| out.flush())
}

/// Writes to standard error. Unlike `eprint!`, it survives a terminal that is gone.
pub fn tell(text: &str) {
    let _ = Blocking(io::stderr().lock()).write_all(text.as_bytes());
}

/// Writes a line to standard error.
pub fn say(line: impl Display) {
    tell(&format!("{line}\n"));
}
