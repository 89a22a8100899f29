//! The standard streams, which may be closed or non-blocking.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::fd::AsFd;

use holzar::Blocking;
use rustix::fs::{OFlags, fcntl_getfl};
use rustix::io::Errno;

/// Rust's runtime opens `/dev/null` in place of a closed stream, where data would vanish without an
/// error. This runs earlier, and opens it for the wrong direction, so that each use fails.
#[used]
#[cfg_attr(
    target_vendor = "apple",
    unsafe(link_section = "__DATA,__mod_init_func")
)]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static KEEP_CLOSED: extern "C" fn() = {
    extern "C" fn keep_closed() {
        for (stream, direction) in [(0, libc::O_WRONLY), (1, libc::O_RDONLY)] {
            // SAFETY: neither call needs the runtime, and the path ends with a zero. There is one
            // thread, so `open` gives the lowest free number, which is `stream`.
            unsafe {
                if libc::fcntl(stream, libc::F_GETFD) == -1 {
                    libc::open(c"/dev/null".as_ptr(), direction);
                }
            }
        }
    }
    keep_closed
};

/// Standard input. Unlike `io::Stdin`, it does not take a closed stream for an empty one.
pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Standard output, unless it is closed. What is written must be flushed.
pub fn stdout() -> io::Result<BufWriter<Blocking<File>>> {
    if fcntl_getfl(io::stdout())? & OFlags::ACCMODE == OFlags::RDONLY {
        return Err(Errno::BADF.into());
    }
    let file = io::stdout().as_fd().try_clone_to_owned()?.into();
    Ok(BufWriter::with_capacity(1 << 16, Blocking(file)))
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
