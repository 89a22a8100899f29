//! Copies from a mapped file that somebody else may change.
//!
//! No reference to the map is ever made, since Rust takes the bytes behind one for constant. Windows
//! lets nobody cut a mapped file short, but a page that cannot be read, as on a bad sector or a lost
//! network, raises an exception in the thread that touches it. So the copy is one instruction, which a
//! handler steps over if it faults, and the caller finds out why with an ordinary read.

use std::fs::File;
use std::ops::Range;

use memmap2::{MmapOptions, MmapRaw};

/// Proof that a fault in a [`Window`] does not end the process.
#[derive(Debug, Clone, Copy)]
pub struct Guard {
    /// Copies `len` bytes, and says how many were left at a fault.
    copy: unsafe fn(to: *mut u8, from: *const u8, len: usize) -> usize,
}

impl Guard {
    /// Adds the handler, for the rest of the process's life. Nothing on a processor that it is not written for.
    pub fn install() -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        return x86_64::install().then_some(Self { copy: x86_64::copy });
        #[cfg(not(target_arch = "x86_64"))]
        None
    }
}

#[cfg(target_arch = "x86_64")]
mod x86_64 {
    use std::sync::OnceLock;

    use windows_sys::Win32::Foundation::{EXCEPTION_ACCESS_VIOLATION, EXCEPTION_IN_PAGE_ERROR};
    use windows_sys::Win32::System::Diagnostics::Debug::{
        AddVectoredExceptionHandler, EXCEPTION_CONTINUE_EXECUTION, EXCEPTION_CONTINUE_SEARCH,
        EXCEPTION_POINTERS,
    };

    /// The length of the instruction `rep movsb`.
    const COPY_LEN: u64 = 2;

    pub fn install() -> bool {
        static IS_INSTALLED: OnceLock<bool> = OnceLock::new();
        // SAFETY: the handler has the signature that is asked for, and lives as long as the process.
        let add = || unsafe { !AddVectoredExceptionHandler(1, Some(on_exception)).is_null() };
        *IS_INSTALLED.get_or_init(add)
    }

    /// Copies `len` bytes, and says how many were left at a fault.
    ///
    /// # Safety
    ///
    /// The handler must be installed, and `to` must have room that does not overlap with `from`.
    pub unsafe fn copy(to: *mut u8, from: *const u8, len: usize) -> usize {
        // SAFETY: the caller vouches for `to`, and a fault at `from` is stepped over.
        unsafe { repeat_move(to, from, 0, len) }
    }

    /// The System V convention passes the arguments in just the registers that the instruction takes.
    // SAFETY: the code keeps to that convention: it changes only those registers and `rax`, and returns.
    #[unsafe(naked)]
    unsafe extern "sysv64" fn repeat_move(_: *mut u8, _: *const u8, _: usize, _: usize) -> usize {
        std::arch::naked_asm!("rep movsb", "mov rax, rcx", "ret")
    }

    unsafe extern "system" fn on_exception(found: *mut EXCEPTION_POINTERS) -> i32 {
        // SAFETY: the system passes valid records, which are the handler's alone until it returns.
        let (exception, registers) =
            unsafe { (&*(*found).ExceptionRecord, &mut *(*found).ContextRecord) };
        let is_fault = matches!(
            exception.ExceptionCode,
            EXCEPTION_IN_PAGE_ERROR | EXCEPTION_ACCESS_VIOLATION
        );
        if !is_fault || registers.Rip != repeat_move as *const () as u64 {
            return EXCEPTION_CONTINUE_SEARCH;
        }
        registers.Rip += COPY_LEN;
        EXCEPTION_CONTINUE_EXECUTION
    }
}

/// A mapped part of a file.
pub struct Window {
    map: MmapRaw,
    /// Where the window lies in the file.
    pub range: Range<u64>,
    guard: Guard,
}

impl Window {
    /// Maps this `range` of `file`, if that can be done.
    pub fn new(file: &File, range: Range<u64>, guard: Guard) -> Option<Self> {
        let mut options = MmapOptions::new();
        options
            .offset(range.start)
            .len((range.end - range.start) as usize);
        let map = options.map_raw_read_only(file).ok()?;
        Some(Self { map, range, guard })
    }

    /// Copies the bytes from `offset` on that fit in `buffer`, and says how many. After a fault it
    /// gives nothing.
    pub fn copy(&self, offset: u64, buffer: &mut [u8]) -> Option<usize> {
        let skipped = offset.checked_sub(self.range.start)? as usize;
        let len = buffer.len().min(self.map.len().checked_sub(skipped)?);
        let source = self.map.as_ptr().wrapping_add(skipped);
        // SAFETY: `len` bytes lie within the map and within `buffer`, which is no part of it, and the guard
        // proves the handler. Another process may write to the file: then the copy is a mix of old and
        // new bytes, as a read's is, and any mix is valid.
        let left = unsafe { (self.guard.copy)(buffer.as_mut_ptr(), source, len) };
        (left == 0).then_some(len)
    }
}

#[cfg(target_arch = "x86_64")]
#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_copy_from_a_page_that_is_gone_fails_and_the_next_window_works() {
        let (guard, mut buffer) = (Guard::install().unwrap(), vec![0; 1 << 18]);
        // SAFETY: the buffer has room, and Windows never maps its first 64 KiB.
        let left = unsafe { (guard.copy)(buffer.as_mut_ptr(), std::ptr::dangling(), 99) };
        assert_eq!(left, 99);

        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&vec![7; 1 << 20]).unwrap();
        let window = Window::new(&file, 100..1 << 20, guard).unwrap();
        assert_eq!(window.copy((1 << 20) - 5, &mut buffer), Some(5));
        assert_eq!(window.copy(100, &mut buffer), Some(1 << 18));
        assert!(buffer.iter().all(|&byte| byte == 7));
    }
}
