//! The console as a terminal: it takes escape sequences, and crossterm reads its keys.

use std::io::{self, IsTerminal};
use std::os::windows::io::{AsHandle, AsRawHandle};
use std::sync::Arc;
use std::time::Duration;

use crossterm::event::{self, Event};
use ratatui::layout::Rect;
use windows_sys::Win32::Foundation::{WAIT_OBJECT_0, WAIT_TIMEOUT};
use windows_sys::Win32::Storage::FileSystem::FILE_TYPE_PIPE;
use windows_sys::Win32::System::Console::*;
use windows_sys::Win32::System::Threading::{INFINITE, WaitForMultipleObjects};

use super::console::{Console, Hold, Loan, Modes, hold, is_asking, mode_of, size_of};
use super::keys;
use super::signals::{Signal, Signals, send};
use super::streams::file_type;
use crate::program::screen;
use crate::program::types::Ready;

/// The input modes in which the console edits lines.
const COOKED: u32 = ENABLE_LINE_INPUT | ENABLE_ECHO_INPUT;

/// A standard stream, which may lead to a terminal.
pub trait Standard: AsHandle {}

impl<T: AsHandle> Standard for T {}

/// An open terminal. Dropping it gives it back.
pub struct Device(Arc<Console>);

/// `modes` with raw keys and escape sequences.
fn raw(modes: Modes) -> Modes {
    Modes {
        // Ctrl-C stays an interrupt, which the rest of the pipeline and a batch file must get too.
        input: modes.input & !(COOKED | ENABLE_VIRTUAL_TERMINAL_INPUT)
            | ENABLE_PROCESSED_INPUT
            | ENABLE_WINDOW_INPUT,
        output: modes.output | ENABLE_PROCESSED_OUTPUT | ENABLE_VIRTUAL_TERMINAL_PROCESSING,
    }
}

impl Device {
    /// Opens the console that `stream` leads to, unless it knows no escape sequences.
    pub fn open(stream: impl Standard) -> io::Result<Self> {
        mode_of(stream)?;
        let console = Console::open()?;
        let modes = console.modes()?;
        let output = raw(modes).output;
        console.set_modes(Modes { output, ..modes })?;
        console.set_modes(modes)?;
        Ok(Self(console))
    }

    /// The terminal's size, which is empty if it is unknown.
    pub fn area(&self) -> Rect {
        size_of(&self.0.output).map_or(Rect::ZERO, |(columns, rows)| {
            Rect::new(0, 0, columns.min(1000), rows.min(500))
        })
    }

    /// Whether this process may use the terminal now, since no prompt has it.
    pub fn is_foreground(&self) -> bool {
        !is_asking()
    }

    /// Whether the keys seem to be meant for a pager or a password prompt in our pipeline.
    pub fn is_spoken_for(&self) -> bool {
        [file_type(io::stdin()), file_type(io::stdout())].contains(&FILE_TYPE_PIPE)
            && mode_of(&self.0.input).is_ok_and(|mode| mode & COOKED != COOKED)
    }

    /// Switches to raw keys and the alternate screen.
    pub fn take(&self) -> io::Result<()> {
        screen::restore_on_panic();
        let mut hold = hold();
        let Hold::Free = *hold else {
            return Err(io::ErrorKind::ResourceBusy.into());
        };
        let (console, modes) = (Arc::clone(&self.0), self.0.modes()?);
        console.set_modes(raw(modes))?;
        *hold = Hold::Taken(Loan {
            console,
            modes,
            farewell: screen::farewell(),
        });
        self.0.write(&screen::entry())
    }

    /// Undoes [`take`](Self::take), if there is anything to undo.
    pub fn release(&self) {
        let mut hold = hold();
        if let Hold::Taken(_) = *hold {
            hold.pass_to(Hold::Free);
        }
    }

    /// Waits for `signals`, and for keys if it is `reading`. There is always room if it is `writing`.
    /// Gives nothing after the `timeout`.
    pub fn wait(
        &self,
        signals: &Signals,
        (reading, writing): (bool, bool),
        timeout: Option<Duration>,
    ) -> io::Result<Option<Ready>> {
        let handles = [signals.event(), self.0.input.as_raw_handle()];
        let milliseconds = match timeout {
            _ if writing => 0,
            Some(timeout) => (timeout.as_micros().div_ceil(1000).try_into()).unwrap_or(INFINITE),
            None => INFINITE,
        };
        let count = 1 + u32::from(reading);
        // SAFETY: there are at least `count` handles, which stay open during the call.
        let first =
            match unsafe { WaitForMultipleObjects(count, handles.as_ptr(), 0, milliseconds) } {
                WAIT_TIMEOUT if !writing => return Ok(None),
                WAIT_TIMEOUT => None,
                ended if ended - WAIT_OBJECT_0 < count => Some(ended - WAIT_OBJECT_0),
                _ => return Err(io::Error::last_os_error()),
            };
        Ok(Some(Ready {
            is_woken: first == Some(0),
            can_read: first == Some(1),
            can_write: writing,
        }))
    }

    /// Writes all of `bytes`, and says how many they are.
    pub fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        match &*hold() {
            Hold::Taken(loan) => loan.console.write(bytes).map(|()| bytes.len()),
            _ => Err(io::ErrorKind::NotConnected.into()),
        }
    }

    /// Reads the next key into a `buffer` of at least four bytes. There may be none.
    pub fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        match event::poll(Duration::ZERO)?.then(event::read).transpose()? {
            Some(Event::Key(key)) => io::Read::read(&mut &keys::bytes_of(key)[..], buffer),
            Some(Event::Resize(..)) => {
                send(Signal::Resized);
                Ok(0)
            }
            _ => Ok(0),
        }
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.release();
    }
}

/// The width of standard error's terminal, or 0 if there is none.
pub fn foreground_width() -> usize {
    match io::stderr().is_terminal() {
        true => size_of(io::stderr()).map_or(80, |(columns, _)| columns.into()),
        false => 0,
    }
}
