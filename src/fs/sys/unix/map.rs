//! Copies from a mapped file that somebody else may change or cut short.
//!
//! No reference to the map is ever made, since Rust takes the bytes behind one for constant. They are
//! copied out through a raw pointer, and only the copy is looked at.
//! A page that is gone or cannot be read raises SIGBUS in the thread that touches it. The handler maps
//! zeros over it and marks the copy as failed, and the caller finds out why with an ordinary read.

use std::ffi::{c_int, c_void};
use std::fs::File;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst, compiler_fence};

use memmap2::{Advice, MmapOptions, MmapRaw};

/// The addresses that a thread is copying from, and whether one has faulted.
struct Watch {
    start: AtomicUsize,
    end: AtomicUsize,
    has_faulted: AtomicBool,
}

thread_local! {
    /// The mapped range that this thread copies from. Constant and without a destructor, it suits a signal handler.
    static WATCH: Watch = const {
        Watch { start: AtomicUsize::new(0), end: AtomicUsize::new(0), has_faulted: AtomicBool::new(false) }
    };
}

/// The action for SIGBUS that holzar's handler replaced, and the size of a page.
static EARLIER: OnceLock<(libc::sigaction, usize)> = OnceLock::new();

/// Proof that a fault in a [`Window`] does not end the process. It stays with its thread.
#[derive(Debug, Clone, Copy)]
pub struct Guard(std::marker::PhantomData<*const ()>);

impl Guard {
    /// Takes SIGBUS for the rest of the process's life. Nothing if this thread cannot get the signal.
    pub fn install() -> Option<Self> {
        static IS_INSTALLED: OnceLock<bool> = OnceLock::new();
        // SAFETY: zeros are a valid `sigaction` and `sigset_t`, each call gets pointers to locals,
        // and the handler has the signature that `SA_SIGINFO` asks for.
        unsafe {
            let is_installed = *IS_INSTALLED.get_or_init(|| {
                let [mut earlier, mut action]: [libc::sigaction; 2] = std::mem::zeroed();
                action.sa_sigaction = on_bus_error as *const () as usize;
                action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_RESTART;
                libc::sigaction(libc::SIGBUS, std::ptr::null(), &mut earlier) == 0
                    && earlier.sa_sigaction != libc::SIG_IGN
                    && EARLIER.set((earlier, rustix::param::page_size())).is_ok()
                    && libc::sigaction(libc::SIGBUS, &action, std::ptr::null_mut()) == 0
            });
            let mut blocked: libc::sigset_t = std::mem::zeroed();
            libc::pthread_sigmask(libc::SIG_BLOCK, std::ptr::null(), &mut blocked);
            (is_installed && libc::sigismember(&blocked, libc::SIGBUS) == 0)
                .then_some(Self(Default::default()))
        }
    }
}

extern "C" fn on_bus_error(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    let Some((earlier, page_len)) = EARLIER.get() else {
        return;
    };
    // SAFETY: the kernel passes a valid record, and any bits are a valid address.
    let (is_fault, address) = unsafe { ((*info).si_code > 0, (*info).si_addr() as usize) };
    let patch = |watch: &Watch| {
        let (page, end) = (address - address % page_len, watch.end.load(SeqCst));
        if !is_fault || !(watch.start.load(SeqCst)..end).contains(&address) {
            return false;
        }
        watch.has_faulted.store(true, SeqCst);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
        // SAFETY: the pages belong to the window that this thread is copying from, and nothing else
        // refers to them. The call is a plain system call, which takes no lock of this process.
        unsafe {
            libc::mmap(page as _, end - page, libc::PROT_READ, flags, -1, 0) != libc::MAP_FAILED
        }
    };
    if WATCH.with(patch) {
        return;
    }
    // SAFETY: the signal is somebody else's, and goes where it went before: to the default action,
    // or to a handler whose signature its flags tell.
    unsafe {
        if earlier.sa_sigaction == libc::SIG_DFL {
            libc::sigaction(signal, earlier, std::ptr::null_mut());
            libc::raise(signal);
        } else if earlier.sa_flags & libc::SA_SIGINFO != 0 {
            type Handler = extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);
            std::mem::transmute::<usize, Handler>(earlier.sa_sigaction)(signal, info, context);
        } else {
            std::mem::transmute::<usize, extern "C" fn(c_int)>(earlier.sa_sigaction)(signal);
        }
    }
}

/// A mapped part of a file.
pub struct Window {
    map: MmapRaw,
    /// Where the window lies in the file.
    pub range: Range<u64>,
    _guard: Guard,
}

impl Window {
    /// Maps this `range` of `file`, if that can be done.
    pub fn new(file: &File, range: Range<u64>, guard: Guard) -> Option<Self> {
        let mut options = MmapOptions::new();
        options
            .offset(range.start)
            .len((range.end - range.start) as usize);
        let map = options.map_raw_read_only(file).ok()?;
        // It only makes the system read further ahead.
        let _ = map.advise(Advice::Sequential);
        Some(Self {
            map,
            range,
            _guard: guard,
        })
    }

    /// Copies the bytes from `offset` on that fit in `buffer`, and says how many. After a fault it
    /// gives nothing, and the window must not be used again.
    pub fn copy(&self, offset: u64, buffer: &mut [u8]) -> Option<usize> {
        let skipped = offset.checked_sub(self.range.start)? as usize;
        let len = buffer.len().min(self.map.len().checked_sub(skipped)?);
        let source = self.map.as_ptr().wrapping_add(skipped);
        WATCH.with(|watch| {
            watch.start.store(source as usize, SeqCst);
            watch.end.store(source as usize + len, SeqCst);
            compiler_fence(SeqCst);
            // SAFETY: `len` bytes lie within the map and within `buffer`, which is no part of it, and
            // a fault is patched. Another process may write to the file: then the copy is a mix of old
            // and new bytes, as a read's is, and any mix is valid.
            unsafe { std::ptr::copy_nonoverlapping(source, buffer.as_mut_ptr(), len) };
            compiler_fence(SeqCst);
            watch.end.store(0, SeqCst);
            (!watch.has_faulted.swap(false, SeqCst)).then_some(len)
        })
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_copy_from_past_the_new_end_fails_and_the_next_window_works() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&vec![7; 1 << 20]).unwrap();
        let window = || Window::new(&file, 100..1 << 20, Guard::install().unwrap()).unwrap();
        let (mapped, mut buffer) = (window(), vec![0; 1 << 18]);
        assert_eq!(mapped.copy((1 << 20) - 5, &mut buffer), Some(5));
        file.set_len(300_000).unwrap();
        assert_eq!(mapped.copy(200_000, &mut buffer), None);
        assert_eq!(window().copy(100, &mut buffer), Some(1 << 18));
        assert!(buffer.iter().all(|&byte| byte == 7));
    }
}
