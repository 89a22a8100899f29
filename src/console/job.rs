//! A job on another thread, as a display sees it.

use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use holzar::{Control, Event, escape};

/// The command that a job carries out.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Verb {
    #[default]
    Pack,
    Add,
    Prune,
    Delete,
    Copy,
    Key,
    Sign,
    Unpack,
    Test,
    Repair,
    Protect,
}

impl Verb {
    /// The command's name, or what it does if that is no verb.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pack => "pack",
            Self::Add => "add",
            Self::Prune => "prune",
            Self::Delete => "delete",
            Self::Copy => "copy",
            Self::Key => "change",
            Self::Sign => "sign",
            Self::Unpack => "unpack",
            Self::Test => "test",
            Self::Repair => "repair",
            Self::Protect => "protect",
        }
    }

    /// The word for the job in progress, such as `packing`.
    pub fn participle(self) -> String {
        format!("{}ing", self.name().trim_end_matches('e'))
    }

    /// Whether the job reads files into an archive.
    pub fn packs(self) -> bool {
        matches!(self, Self::Pack | Self::Add)
    }
}

/// A running job, as a display sees it.
pub struct Running {
    pub verb: Verb,
    /// The archive's name, safe to show.
    pub subject: String,
    pub control: Control,
    /// The lines of warnings and names that are not yet in the scrollback. They are printed when the
    /// display ends.
    pub unprinted: String,
    events: Receiver<Event>,
    /// A channel whose sender is dropped when the job ends.
    end: Receiver<()>,
    has_ended: bool,
}

impl Running {
    /// The handle by which a display follows a running job: `control` steers it, and `events` tell of it.
    pub fn new(
        verb: Verb,
        subject: &str,
        control: Control,
        events: Receiver<Event>,
        end: Receiver<()>,
    ) -> Self {
        Self {
            verb,
            subject: subject.to_owned(),
            control,
            unprinted: String::new(),
            events,
            end,
            has_ended: false,
        }
    }

    /// Whether [`wait`](Self::wait) has seen the job's thread come to its end.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// The events since the last call. Warnings and names among them are also added to `unprinted`.
    pub fn events(&mut self) -> Vec<Event> {
        let events: Vec<Event> = self.events.try_iter().collect();
        for event in &events {
            self.unprinted += &match event {
                Event::Warning(warning) => format!("holzar: {warning}\n"),
                Event::Entry(path) => format!("{}\n", escape(path)),
                _ => continue,
            };
        }
        events
    }

    /// Waits up to `timeout`, and says whether the job has ended or was cancelled.
    pub fn wait(&mut self, timeout: Duration) -> bool {
        self.has_ended = self.end.recv_timeout(timeout) == Err(RecvTimeoutError::Disconnected);
        self.has_ended || self.control.is_cancelled()
    }
}
