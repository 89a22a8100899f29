//! Lets a copy from a mapped file fail without ending the process.
//!
//! A page that is gone or cannot be read raises SIGBUS in the thread that touches it. The handler maps
//! zeros over it and marks the copy as failed.

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst, compiler_fence};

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

/// Proof that a fault in a copy from a map does not end the process. It stays with its thread.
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

    /// Fills `buffer` from `source`, and says whether that went without a fault.
    ///
    /// # Safety
    ///
    /// Those bytes must lie in a map to which nothing else refers, since a fault replaces its pages.
    pub unsafe fn copy(self, source: *const u8, buffer: &mut [u8]) -> bool {
        WATCH.with(|watch| {
            watch.start.store(source as usize, SeqCst);
            watch.end.store(source as usize + buffer.len(), SeqCst);
            compiler_fence(SeqCst);
            // SAFETY: the caller vouches for the map, `buffer` is no part of it, and a fault is patched.
            unsafe { std::ptr::copy_nonoverlapping(source, buffer.as_mut_ptr(), buffer.len()) };
            compiler_fence(SeqCst);
            watch.end.store(0, SeqCst);
            !watch.has_faulted.swap(false, SeqCst)
        })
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
