//! The console: its modes, whose turn it is, and giving it back.

use std::fs::File;
use std::io;
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::ptr::null;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use windows_sys::Win32::System::Console::*;

const UTF8: u32 = 65001;

/// The code page of the console's output, if [`prepare`] has changed that.
static CODE_PAGE: OnceLock<u32> = OnceLock::new();

/// Has the console take standard output for UTF-8, until it is [restored](restore).
pub fn prepare() {
    // SAFETY: both calls take only numbers.
    unsafe {
        let old = GetConsoleOutputCP();
        if mode_of(io::stdout()).is_ok() && old != UTF8 && SetConsoleOutputCP(UTF8) != 0 {
            CODE_PAGE.get_or_init(|| old);
        }
    }
}

fn checked(succeeded: windows_sys::core::BOOL) -> io::Result<()> {
    match succeeded {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// The mode of the console's input or output that `handle` is open on. Fails for anything else.
pub fn mode_of(handle: impl AsHandle) -> io::Result<u32> {
    let mut mode = 0;
    // SAFETY: the pointer is to a local.
    checked(unsafe { GetConsoleMode(handle.as_handle().as_raw_handle(), &mut mode) })?;
    Ok(mode)
}

/// The columns and rows in the window of the console's `output`.
pub fn size_of(output: impl AsHandle) -> io::Result<(u16, u16)> {
    let (handle, mut found) = (output.as_handle(), CONSOLE_SCREEN_BUFFER_INFO::default());
    // SAFETY: the pointer is to a local of the right type.
    checked(unsafe { GetConsoleScreenBufferInfo(handle.as_raw_handle(), &mut found) })?;
    let (window, span) = (found.srWindow, |first: i16, last| first.abs_diff(last) + 1);
    Ok((
        span(window.Left, window.Right),
        span(window.Top, window.Bottom),
    ))
}

/// The modes of a console.
#[derive(Clone, Copy)]
pub struct Modes {
    pub input: u32,
    pub output: u32,
}

/// The process's console, whatever the standard streams lead to.
pub struct Console {
    pub input: File,
    pub output: File,
}

impl Console {
    pub fn open() -> io::Result<Arc<Self>> {
        let open = |name| File::options().read(true).write(true).open(name);
        let (input, output) = (open("CONIN$")?, open("CONOUT$")?);
        Ok(Arc::new(Self { input, output }))
    }

    pub fn modes(&self) -> io::Result<Modes> {
        let (input, output) = (mode_of(&self.input)?, mode_of(&self.output)?);
        Ok(Modes { input, output })
    }

    pub fn set_modes(&self, modes: Modes) -> io::Result<()> {
        // SAFETY: both calls take only handles and numbers.
        unsafe {
            checked(SetConsoleMode(self.output.as_raw_handle(), modes.output))?;
            checked(SetConsoleMode(self.input.as_raw_handle(), modes.input))
        }
    }

    /// Shows all of `text`, whatever the code page is.
    pub fn write(&self, text: &[u8]) -> io::Result<()> {
        let units = Vec::from_iter(String::from_utf8_lossy(text).encode_utf16());
        let (output, mut rest) = (self.output.as_raw_handle(), &units[..]);
        while !rest.is_empty() {
            let (start, len, mut written) = (rest.as_ptr(), rest.len() as u32, 0);
            // SAFETY: the text has as many units as is said, and `written` is a local.
            checked(unsafe { WriteConsoleW(output, start, len, &mut written, null()) })?;
            let left = rest.get(written as usize..).filter(|_| written > 0);
            rest = left.ok_or(io::ErrorKind::WriteZero)?;
        }
        Ok(())
    }

    /// Waits for a line, and gives the number of its units that are now in `buffer`.
    pub fn read_line(&self, buffer: &mut [u16]) -> io::Result<usize> {
        let (start, room, mut len) = (buffer.as_mut_ptr().cast(), buffer.len() as u32, 0);
        // SAFETY: the buffer has room for as many units as is said, and `len` is a local.
        checked(unsafe {
            ReadConsoleW(self.input.as_raw_handle(), start, room, &mut len, null())
        })?;
        Ok(len as usize)
    }
}

/// A console whose modes were changed, and how to give it back.
pub struct Loan {
    pub console: Arc<Console>,
    pub modes: Modes,
    /// What is written before the modes are set back.
    pub farewell: Vec<u8>,
}

/// Who has the console. It is global because panics and interrupts end the process from any thread.
pub enum Hold {
    Free,
    Taken(Loan),
    /// A prompt has turned the echo off.
    Silenced(Loan),
    /// The process is ending, and the console is not to be taken again.
    Barred,
}

pub fn hold() -> MutexGuard<'static, Hold> {
    static HOLD: Mutex<Hold> = Mutex::new(Hold::Free);
    HOLD.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Hold {
    /// Gives the console back, and passes it on to `next`. A console that refuses is beyond help.
    pub fn pass_to(&mut self, next: Self) {
        if let Self::Taken(loan) | Self::Silenced(loan) = std::mem::replace(self, next) {
            let _ = loan.console.write(&loan.farewell);
            let _ = loan.console.set_modes(loan.modes);
        }
    }
}

/// Whether a prompt has the console.
pub fn is_asking() -> bool {
    matches!(*hold(), Hold::Silenced(_))
}

/// Gives the console back for good. Any thread may call this, whether a screen is open or not.
pub fn restore() {
    let mut hold = hold();
    // SAFETY: both calls take only handles and numbers.
    unsafe {
        // What was typed of a secret must not reach the shell.
        if let Hold::Silenced(loan) = &*hold {
            FlushConsoleInputBuffer(loan.console.input.as_raw_handle());
        }
        CODE_PAGE.get().map(|&old| SetConsoleOutputCP(old));
    }
    hold.pass_to(Hold::Barred);
}
