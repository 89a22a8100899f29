//! The event loop, which shows a [`Screen`] on a terminal whenever job control allows.
//!
//! It waits in one `poll` for keys, signals, wake-ups and room to write. A frame is drawn only
//! once the one before it has been sent, so a slow terminal gets fewer frames and no backlog.

#[cfg(all(test, unix))]
mod tests;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;

use super::keys::{self, Key};
use super::widgets::{Canvas, Theme};
use crate::program::{self, CpuClock, Device, Signal, Signals, Waker, cpu_time};

/// The time between frames of a moving screen, at the least and at the most.
const FRAME: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(1));
/// The share of the process's CPU time that frames may take, of one core's at most.
const FRAME_SHARE: f32 = 0.015;
/// The least CPU load that the frame rate is worked out from, for a job that mostly waits, as on a slow disk.
const LEAST_LOAD: f32 = 0.2;
/// How often a background job looks whether it is in the foreground, since no signal tells it.
const BACKGROUND_CHECK: Duration = Duration::from_millis(250);
/// How long the rest of an escape sequence may take.
const SEQUENCE_WAIT: Duration = Duration::from_millis(25);
/// The fewest columns and rows for a full screen. In less, plain lines say more.
const SMALLEST: (u16, u16) = (30, 6);

/// When a screen needs the event loop to draw it again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// The screen needs frames at a steady rate.
    Moving,
    /// The screen needs a frame after each key, resize or wake-up, and no CPU between them.
    Still,
    /// The screen has closed, and the loop ends.
    Closed,
}

/// A full screen, which the event loop updates, draws and gives keys to.
pub trait Screen {
    /// Takes in what has happened since the last call.
    fn advance(&mut self, visible: bool) -> Pace;

    /// Acts on a key. Ctrl-C also stands for the signals that interrupt, so it must always close
    /// the screen.
    fn key(&mut self, key: Key);

    fn draw(&mut self, canvas: &mut Canvas<'_>);
}

/// When a screen may take over the terminal.
#[derive(Debug, Clone, Copy)]
pub struct OpenPolicy {
    /// How long to wait before the screen opens.
    pub delay: Duration,
    /// Whether to give up if another program seems to be reading the keys.
    pub yields: bool,
}

impl OpenPolicy {
    /// The policy for a screen that the user asked for: open without delay, whatever else reads the keys.
    pub const AT_ONCE: Self = Self {
        delay: Duration::ZERO,
        yields: false,
    };
}

/// A terminal that is fit for a full screen.
pub struct Terminal {
    device: Device,
    signals: Signals,
    theme: Theme,
    keys: keys::Decoder,
    /// What the terminal shows once `unsent` is sent, or `None` while it is not ours.
    shown: Option<Buffer>,
    unsent: Vec<u8>,
}

impl Terminal {
    /// The terminal behind `stream`, unless there is none, or it is dumb or tiny. Nothing about it
    /// is changed yet.
    pub fn open(stream: impl program::Standard) -> Option<Self> {
        let theme = Theme::detect(|name| std::env::var(name).ok())?;
        let device = Device::open(stream).ok()?;
        let area = device.area();
        if area.width < SMALLEST.0 || area.height < SMALLEST.1 {
            return None;
        }
        Some(Self {
            device,
            signals: Signals::catch().ok()?,
            theme,
            keys: keys::Decoder::default(),
            shown: None,
            unsent: Vec::new(),
        })
    }

    pub fn waker(&self) -> Waker {
        self.signals.waker()
    }

    /// Shows `screen` until it closes. An error means that the terminal is gone, or another program reads it.
    pub fn show(mut self, screen: &mut impl Screen, policy: OpenPolicy) -> io::Result<()> {
        // A bug in a screen is reported by the panic hook, and must not take a job down with it.
        catch_unwind(AssertUnwindSafe(|| self.run(screen, policy)))
            .unwrap_or_else(|_| Err(io::Error::other("a bug in holzar closed the screen")))
    }

    fn run(&mut self, screen: &mut impl Screen, policy: OpenPolicy) -> io::Result<()> {
        let start = Instant::now();
        let mut opened = false;
        loop {
            let cpu_before = cpu_time(CpuClock::Thread);
            self.obey_signals(screen);
            let (now, foreground) = (start.elapsed(), self.device.is_foreground());
            if !foreground {
                self.hide();
            }
            let due = foreground && now >= policy.delay;
            let pace = screen.advance(due);
            if pace == Pace::Closed {
                return Ok(());
            }
            if due && self.shown.is_none() {
                if policy.yields && !opened && self.device.is_spoken_for() {
                    return Err(io::ErrorKind::ResourceBusy.into());
                }
                self.device.take()?;
                self.shown = Some(Buffer::default());
                opened = true;
            }
            let drew = self.unsent.is_empty();
            if drew {
                self.draw(screen)?;
            }
            let timeout = if !due {
                Some(policy.delay.checked_sub(now).unwrap_or(BACKGROUND_CHECK))
            } else if pace == Pace::Moving || !drew {
                let cost = cpu_time(CpuClock::Thread).saturating_sub(cpu_before);
                Some(frame_gap(cost, cpu_time(CpuClock::Process), now))
            } else {
                None
            };
            for key in self.wait(timeout)? {
                match key {
                    Key::Ctrl('z') => {
                        self.hide();
                        program::suspend();
                    }
                    Key::Ctrl('l') => self.shown = Some(Buffer::default()),
                    key => screen.key(key),
                }
            }
        }
    }

    fn hide(&mut self) {
        self.device.release();
        self.shown = None;
        self.unsent.clear();
    }

    fn obey_signals(&mut self, screen: &mut impl Screen) {
        for signal in self.signals.pending() {
            match signal {
                // Even at the old size, what the terminal shows may have been cut in between.
                Signal::Resized => self.shown = self.shown.take().map(|_| Buffer::default()),
                #[cfg(unix)]
                Signal::Continued => self.hide(),
                Signal::Interrupt => screen.key(Key::Ctrl('c')),
                #[cfg(unix)]
                Signal::Deferred(signal) => {
                    self.hide();
                    screen.advance(false);
                    signal.let_through();
                }
            }
        }
    }

    fn draw(&mut self, screen: &mut impl Screen) -> io::Result<()> {
        let Some(shown) = &mut self.shown else {
            return Ok(());
        };
        let frame = Canvas::paint(self.device.area(), self.theme, |canvas| screen.draw(canvas));
        let mut backend = CrosstermBackend::new(&mut self.unsent);
        if shown.area != frame.area {
            backend.clear()?;
            *shown = Buffer::empty(frame.area);
        }
        let mut changes = shown.diff_iter(&frame).peekable();
        if changes.peek().is_some() {
            backend.draw(changes)?;
        }
        *shown = frame;
        Ok(())
    }

    /// Sends the frame and waits for keys, a signal, a wake-up or the timeout.
    fn wait(&mut self, timeout: Option<Duration>) -> io::Result<Vec<Key>> {
        let start = Instant::now();
        loop {
            let wanted = (self.shown.is_some(), !self.unsent.is_empty());
            let left = match self.keys.is_waiting() {
                true => Some(SEQUENCE_WAIT),
                false => timeout.map(|timeout| timeout.saturating_sub(start.elapsed())),
            };
            let Some(ready) = self.device.wait(&self.signals, wanted, left)? else {
                return Ok(Vec::from_iter(self.keys.give_up()));
            };
            if ready.is_woken || !self.device.is_foreground() {
                return Ok(Vec::new());
            }
            if ready.can_write {
                let sent = self.device.write(&self.unsent)?;
                self.unsent.drain(..sent);
                if sent == 0 {
                    // A terminal may claim room and then take nothing.
                    std::thread::sleep(SEQUENCE_WAIT);
                }
            }
            if ready.can_read {
                let mut bytes = [0; 1024];
                let len = self.device.read(&mut bytes)?;
                let keys = self.keys.feed(&bytes[..len]);
                if !keys.is_empty() {
                    return Ok(keys);
                }
            }
        }
    }
}

/// The wait after a frame that took `cost`, in a process that has used `busy` within `elapsed`.
fn frame_gap(cost: Duration, busy: Duration, elapsed: Duration) -> Duration {
    let load = busy.div_duration_f32(elapsed.max(FRAME.0));
    let share = FRAME_SHARE * load.clamp(LEAST_LOAD, 1.0);
    cost.div_f32(share).clamp(FRAME.0, FRAME.1)
}
