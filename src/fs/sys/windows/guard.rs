//! Lets a copy from a mapped file fail without ending the process.
//!
//! Windows lets nobody cut a mapped file short, but a page that cannot be read, as on a bad sector or a
//! lost network, raises an exception in the thread that touches it. So the copy is one instruction,
//! which a handler steps over if it faults.

/// Proof that a fault in a copy from a map does not end the process.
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

    /// Fills `buffer` from `source`, and says whether that went without a fault.
    ///
    /// # Safety
    ///
    /// Those bytes must lie in a map to which nothing else refers, or where nothing is mapped.
    pub unsafe fn copy(self, source: *const u8, buffer: &mut [u8]) -> bool {
        // SAFETY: the guard proves the handler, and `buffer` has room and is no part of the map.
        unsafe { (self.copy)(buffer.as_mut_ptr(), source, buffer.len()) == 0 }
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
