//! Ctrl-C, Ctrl-Break and the closing of the console, and what else concerns an open screen.

use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle, RawHandle};
use std::ptr::null;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::Win32::System::Threading::{
    CreateEventW, GetCurrentProcess, SetEvent, TerminateProcess,
};
use windows_sys::core::BOOL;

/// What an interrupt calls.
static END: OnceLock<fn()> = OnceLock::new();
/// The waker of the open screen, if there is one, and what that has not heard of yet.
static SCREEN: Mutex<Option<(Waker, Vec<Signal>)>> = Mutex::new(None);

fn screen() -> MutexGuard<'static, Option<(Waker, Vec<Signal>)>> {
    SCREEN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Has a thread call `end` at an interrupt, unless that was ignored at the start.
pub fn on_interrupt(end: fn()) {
    // Windows starts a thread for each call, and after the console has closed gives it five seconds.
    extern "system" fn handle(_event: u32) -> BOOL {
        send(Signal::Interrupt);
        END.get().inspect(|end| end());
        1
    }
    END.get_or_init(|| end);
    // SAFETY: the handler has the signature that is asked for. Without it an interrupt still ends
    // the process, and leaves a temporary at worst.
    unsafe { SetConsoleCtrlHandler(Some(handle), 1) };
}

/// Ends the process without waiting for any thread or lock.
pub fn exit_at_once(code: i32) -> ! {
    // SAFETY: the call takes only numbers, and does not return for the caller's own process.
    unsafe { TerminateProcess(GetCurrentProcess(), code as u32) };
    std::process::exit(code)
}

/// Does nothing: a shell on Windows hears of Ctrl-C by itself, however its child ends.
pub fn die_if_typed() {}

/// Does nothing: Windows has no job control.
pub fn suspend() {}

/// What an event of the console means to a screen.
pub enum Signal {
    Resized,
    Interrupt,
}

/// Tells the open screen of a `signal`.
pub(super) fn send(signal: Signal) {
    if let Some((waker, pending)) = &mut *screen() {
        pending.push(signal);
        waker.wake();
    }
}

/// Wakes the event loop from another thread.
#[derive(Clone)]
pub struct Waker(Arc<OwnedHandle>);

impl Waker {
    /// Makes the event loop look at its screen soon.
    pub fn wake(&self) {
        // SAFETY: the handle is that of an open event.
        unsafe { SetEvent(self.0.as_raw_handle()) };
    }
}

/// An event that is set by a signal or a [`Waker`]'s call, until it has ended one wait.
pub struct Signals(Waker);

impl Signals {
    /// Catches the signals for a screen, of which there is one at a time.
    pub fn catch() -> io::Result<Self> {
        // SAFETY: both pointers may be null. A handle that is not null is open, and nobody else's.
        let event = unsafe {
            match CreateEventW(null(), 0, 0, null()) {
                event if event.is_null() => return Err(io::Error::last_os_error()),
                event => OwnedHandle::from_raw_handle(event),
            }
        };
        let waker = Waker(Arc::new(event));
        *screen() = Some((waker.clone(), Vec::new()));
        Ok(Self(waker))
    }

    pub fn waker(&self) -> Waker {
        self.0.clone()
    }

    /// The signals since the last call.
    pub fn pending(&mut self) -> Vec<Signal> {
        (screen().as_mut()).map_or_else(Vec::new, |(_, pending)| std::mem::take(pending))
    }

    pub(super) fn event(&self) -> RawHandle {
        self.0.0.as_raw_handle()
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        screen().take_if(|(waker, _)| waker.0.as_raw_handle() == self.event());
    }
}
