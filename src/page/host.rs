//! What the page's worker does for the module. web/core.ts is the other side.

use std::io::{self, ErrorKind, Write};

use crate::format::Fault;
use crate::format::source::Source;

// Each function touches only the `len` bytes at its pointer, and only during the call. Offsets and
// counts are floats, which JavaScript holds exactly up to 2^53.
#[link(wasm_import_module = "host")]
unsafe extern "C" {
    fn request(bytes: *mut u8, len: usize);
    fn answer(bytes: *const u8, len: usize);
    fn crash(bytes: *const u8, len: usize);
    fn random(bytes: *mut u8, len: usize);
    fn read(bytes: *mut u8, len: usize, offset: f64) -> bool;
    fn output(bytes: *const u8, len: usize) -> bool;
    safe fn flush() -> bool;
    safe fn progress(done: f64, total: f64);
}

/// The request that the worker has announced, which has `len` bytes.
pub fn fetch_request(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    // SAFETY: the vector has so many bytes.
    unsafe { request(bytes.as_mut_ptr(), len) };
    bytes
}

/// Gives the worker the answer to its request.
pub fn give_answer(json: &[u8]) {
    // SAFETY: the pointer and the length are those of a slice.
    unsafe { answer(json.as_ptr(), json.len()) }
}

/// Tells the worker why the module is about to trap.
pub fn tell_of_crash(cause: &str) {
    // SAFETY: the pointer and the length are those of a string.
    unsafe { crash(cause.as_ptr(), cause.len()) }
}

/// The random bytes that the crate `getrandom` gives. Opening with an RSA key needs some.
///
/// # Safety
///
/// The `len` bytes at `bytes` must be writable.
// SAFETY: `getrandom` declares this name with this signature, and leaves it to be defined.
#[unsafe(no_mangle)]
unsafe extern "Rust" fn __getrandom_v03_custom(
    bytes: *mut u8,
    len: usize,
) -> Result<(), getrandom::Error> {
    // SAFETY: the caller vouches for the bytes.
    unsafe { random(bytes, len) };
    Ok(())
}

/// The file that the user has chosen, read by slices.
pub struct Stored {
    pub size: u64,
}

impl Source for Stored {
    fn size(&self) -> u64 {
        self.size
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        // SAFETY: the pointer and the length are those of a slice that is borrowed mutably.
        let is_read = unsafe { read(buffer.as_mut_ptr(), buffer.len(), offset as f64) };
        let cause = "the file has changed, or can no longer be read";
        (is_read.then_some(())).ok_or_else(|| io::Error::new(ErrorKind::NotFound, cause).into())
    }
}

/// The bytes that go with the answer, once they are flushed. The page drops them if that is a failure.
pub struct Output;

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the pointer and the length are those of a slice.
        let is_kept = unsafe { output(bytes.as_ptr(), bytes.len()) };
        require_room(is_kept).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        require_room(flush())
    }
}

fn require_room(is_kept: bool) -> io::Result<()> {
    let full = || {
        io::Error::new(
            ErrorKind::StorageFull,
            "the browser has no room for so much",
        )
    };
    is_kept.then_some(()).ok_or_else(full)
}

/// How far a job is, in bytes. The page is told of each step.
pub struct Progress {
    pub done: u64,
    total: u64,
}

impl Progress {
    pub fn new(total: u64) -> Self {
        Self { done: 0, total }
    }

    /// Counts `len` more bytes as done.
    pub fn advance(&mut self, len: u64) {
        self.done = self.done.saturating_add(len);
        progress(self.done as f64, self.total as f64);
    }
}
