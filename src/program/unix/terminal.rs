//! The terminal device: whose turn it is, its modes, and giving it back.
//!
//! It is opened anew and without blocking, so that a terminal that takes no output holds up
//! neither keys nor signals, and the flags that stderr shares with the shell stay as they are.

use std::io::{self, IsTerminal};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use ratatui::layout::Rect;
use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{self, FileType, FlockOperation, Mode, OFlags};
use rustix::io::Errno;
use rustix::termios::{
    self, InputModes, LocalModes, OptionalActions, OutputModes, QueueSelector, SpecialCodeIndex,
    Termios,
};

use super::signals::{Signals, is_ignored};
use crate::program::screen;
use crate::program::types::Ready;

/// How long restoring the terminal waits if that takes no output.
const PATIENCE: Duration = Duration::from_millis(300);

/// What must be undone to give the terminal back. It is global because panics and signals end the process from any thread.
enum Hold {
    Free,
    Taken(OwnedFd, Termios),
    /// A prompt has turned the echo off.
    Silenced(OwnedFd, Termios),
    /// The process is ending, and the terminal is not to be taken again.
    Barred,
}

static HOLD: Mutex<Hold> = Mutex::new(Hold::Free);

fn hold() -> MutexGuard<'static, Hold> {
    HOLD.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives the terminal back for good. Any thread may call this, whether a screen is open or not.
pub fn restore() {
    let mut hold = hold();
    std::mem::replace(&mut *hold, Hold::Barred).undo();
}

impl Hold {
    fn undo(self) {
        match self {
            Self::Taken(fd, modes) => give_back(fd.as_fd(), &modes),
            Self::Silenced(fd, modes) if is_foreground(&fd) => {
                // What was typed of a secret must not reach the shell.
                let _ = termios::tcflush(&fd, QueueSelector::IFlush);
                end_silence(fd.as_fd(), &modes);
            }
            _ => {}
        }
    }
}

/// While this lives, a terminal takes lines without echo, and every display stands aside.
pub(super) struct Silence(());

impl Silence {
    pub fn new(terminal: impl AsFd) -> io::Result<Self> {
        // In the background this stops the process, until the shell's modes have made way.
        termios::tcdrain(&terminal)?;
        let mut hold = hold();
        if let Hold::Barred = *hold {
            return Err(io::ErrorKind::Interrupted.into());
        }
        std::mem::replace(&mut *hold, Hold::Free).undo();
        let (copy, modes) = (
            terminal.as_fd().try_clone_to_owned()?,
            termios::tcgetattr(&terminal)?,
        );
        let mut silent = modes.clone();
        silent.local_modes |= LocalModes::ICANON | LocalModes::ISIG;
        silent.local_modes -= LocalModes::ECHO | LocalModes::ECHONL;
        silent.input_modes |= InputModes::ICRNL;
        // After Ctrl-Z the echo would be back, and after Ctrl-\ it would stay off.
        for key in [SpecialCodeIndex::VSUSP, SpecialCodeIndex::VQUIT] {
            silent.special_codes[key] = libc::_POSIX_VDISABLE;
        }
        termios::tcsetattr(&terminal, OptionalActions::Now, &silent)?;
        *hold = Hold::Silenced(copy, modes);
        Ok(Self(()))
    }
}

impl Drop for Silence {
    fn drop(&mut self) {
        let mut hold = hold();
        if let Hold::Silenced(fd, modes) = &*hold {
            end_silence(fd.as_fd(), modes);
            *hold = Hold::Free;
        }
    }
}

fn end_silence(fd: BorrowedFd<'_>, modes: &Termios) {
    let _ = termios::tcsetattr(fd, OptionalActions::Now, modes);
    let _ = rustix::io::write(fd, b"\n");
}

/// Whether a prompt has the terminal.
pub fn is_asking() -> bool {
    matches!(*hold(), Hold::Silenced(..))
}

/// A standard stream, which may lead to a terminal.
pub trait Standard: AsFd {}

impl<T: AsFd> Standard for T {}

/// An open terminal. Dropping it gives it back.
pub struct Device {
    fd: OwnedFd,
}

impl Device {
    /// Opens the terminal that `stream` leads to.
    pub fn open(stream: impl Standard) -> io::Result<Self> {
        let stream = stream.as_fd();
        let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let fd = termios::ttyname(stream, Vec::new())
            .and_then(|name| fs::open(name, flags, Mode::empty()))
            .or_else(|_| {
                // After `su` the device belongs to another user, but it is still ours by this name.
                termios::tcgetpgrp(stream)?;
                fs::open("/dev/tty", flags, Mode::empty())
            })?;
        Ok(Self { fd })
    }

    /// The terminal's size, which is empty if it is unknown.
    pub fn area(&self) -> Rect {
        // Some terminals report 65,535 rows; a buffer of that size would take gigabytes.
        termios::tcgetwinsize(&self.fd).map_or(Rect::ZERO, |size| {
            Rect::new(0, 0, size.ws_col.min(1000), size.ws_row.min(500))
        })
    }

    /// Whether job control lets this process use the terminal now, and no prompt has it.
    pub fn is_foreground(&self) -> bool {
        is_foreground(self.fd.as_fd()) && !is_asking()
    }

    /// Whether the keys seem to be meant for another program. If not, other runs of holzar are
    /// told so from now on.
    pub fn is_spoken_for(&self) -> bool {
        let no_keyboard = !io::stdin().is_terminal();
        let controlling = termios::tcgetpgrp(&self.fd).is_ok();
        // A shell without job control starts `job &` in the foreground, deaf to this signal.
        let script_job = no_keyboard && is_ignored(libc::SIGQUIT);
        // A pager or a password prompt in our pipeline, or the shell that we were detached from.
        let has_neighbours = !controlling || is_pipe(io::stdin()) || is_pipe(io::stdout());
        let in_use = termios::tcgetattr(&self.fd).is_ok_and(|modes| {
            !modes
                .local_modes
                .contains(LocalModes::ICANON | LocalModes::ECHO)
        });
        let typed_ahead = rustix::io::ioctl_fionread(&self.fd).is_ok_and(|bytes| bytes > 1);
        script_job
            || (no_keyboard && !controlling)
            || (has_neighbours && in_use)
            || typed_ahead
            || fs::flock(&self.fd, FlockOperation::NonBlockingLockExclusive)
                == Err(Errno::WOULDBLOCK)
    }

    /// Switches to raw keys and the alternate screen.
    pub fn take(&self) -> io::Result<()> {
        screen::restore_on_panic();
        let mut hold = hold();
        let Hold::Free = *hold else {
            return Err(io::ErrorKind::ResourceBusy.into());
        };
        let (copy, modes) = (self.fd.try_clone()?, termios::tcgetattr(&self.fd)?);
        let mut raw = modes.clone();
        raw.make_raw();
        raw.output_modes = modes.output_modes | OutputModes::OPOST;
        // Ctrl-C stays a signal, which the rest of the pipeline and a shell's loop must get too.
        if termios::tcgetpgrp(&self.fd).is_ok() {
            raw.local_modes |= LocalModes::ISIG | LocalModes::NOFLSH;
            for key in [SpecialCodeIndex::VSUSP, SpecialCodeIndex::VQUIT] {
                raw.special_codes[key] = libc::_POSIX_VDISABLE;
            }
        }
        termios::tcsetattr(&self.fd, OptionalActions::Now, &raw)?;
        *hold = Hold::Taken(copy, modes);
        write_patiently(self.fd.as_fd(), &screen::entry())
    }

    /// Undoes [`take`](Self::take), if there is anything to undo.
    pub fn release(&self) {
        let mut hold = hold();
        if let Hold::Taken(fd, modes) = &*hold {
            give_back(fd.as_fd(), modes);
            *hold = Hold::Free;
        }
    }

    /// Waits for `signals`, for keys if it is `reading`, and for room if it is `writing`. Gives
    /// nothing after the `timeout`. A terminal that is gone is an error.
    pub fn wait(
        &self,
        signals: &Signals,
        (reading, writing): (bool, bool),
        timeout: Option<Duration>,
    ) -> io::Result<Option<Ready>> {
        let mut wanted = PollFlags::empty();
        wanted.set(PollFlags::IN, reading);
        wanted.set(PollFlags::OUT, writing);
        let timeout = timeout.and_then(|timeout| timeout.try_into().ok());
        let mut fds = [
            PollFd::new(&self.fd, wanted),
            PollFd::new(signals, PollFlags::IN),
        ];
        match poll(&mut fds, timeout.as_ref()) {
            Ok(0) => return Ok(None),
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        let ready = fds[0].revents();
        if ready.intersects(PollFlags::HUP | PollFlags::ERR | PollFlags::NVAL) {
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        Ok(Some(Ready {
            is_woken: !fds[1].revents().is_empty(),
            can_read: ready.contains(PollFlags::IN),
            can_write: ready.contains(PollFlags::OUT),
        }))
    }

    /// Writes what the terminal takes at once, which may be nothing.
    pub fn write(&self, bytes: &[u8]) -> io::Result<usize> {
        match &*hold() {
            Hold::Taken(fd, _) => or_nothing(rustix::io::write(fd, bytes)),
            _ => Err(io::ErrorKind::NotConnected.into()),
        }
    }

    /// Reads what has been typed, which may be nothing. A terminal that is gone is an error.
    pub fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        match rustix::io::read(&self.fd, buffer) {
            Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            result => or_nothing(result),
        }
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        self.release();
    }
}

/// The width of standard error's terminal, or 0 if there is none or the job runs in its background.
pub fn foreground_width() -> usize {
    let stderr = io::stderr();
    if !stderr.is_terminal() || !is_foreground(&stderr) {
        return 0;
    }
    match termios::tcgetwinsize(&stderr).map_or(0, |size| size.ws_col) {
        0 => 80,
        columns => columns.into(),
    }
}

/// Whether job control lets this process use `terminal` now.
fn is_foreground(terminal: impl AsFd) -> bool {
    // Job control applies to the controlling terminal only, and the call fails on any other.
    !termios::tcgetpgrp(terminal).is_ok_and(|group| group != rustix::process::getpgrp())
}

fn is_pipe(stream: impl AsFd) -> bool {
    fs::fstat(stream).is_ok_and(|stat| FileType::from_raw_mode(stat.st_mode) == FileType::Fifo)
}

fn or_nothing(result: Result<usize, Errno>) -> io::Result<usize> {
    match result {
        Err(Errno::AGAIN | Errno::INTR) => Ok(0),
        result => Ok(result?),
    }
}

/// Restores a terminal's `modes` and its main screen. Errors are dropped:
/// a terminal that refuses this is beyond help.
fn give_back(fd: BorrowedFd<'_>, modes: &Termios) {
    // In the background, the shell has set the modes that it wants.
    if is_foreground(fd) {
        let _ = termios::tcsetattr(fd, OptionalActions::Now, modes);
    }
    let leave = screen::farewell();
    if write_patiently(fd, &leave).is_err() && is_foreground(fd) {
        // Unsent frames fill the queue. Without them there is room for this and the summary.
        let _ = termios::tcflush(fd, QueueSelector::OFlush);
        let _ = write_patiently(fd, &leave);
    }
}

fn write_patiently(fd: BorrowedFd<'_>, mut bytes: &[u8]) -> io::Result<()> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        bytes = &bytes[or_nothing(rustix::io::write(fd, bytes))?..];
        if bytes.is_empty() {
            return Ok(());
        }
        let left = deadline.checked_duration_since(Instant::now());
        let left = left.ok_or(io::ErrorKind::TimedOut)?.try_into().ok();
        or_nothing(poll(&mut [PollFd::new(&fd, PollFlags::OUT)], left.as_ref()))?;
    }
}
