//! What the dashboard knows, and what its keys do.

use holzar::analysis::{Entropy, MAX_ORDER};
use holzar::{Progress, Stage};

use super::speed::Speed;
use super::table::Table;
use crate::console::job::Verb;
use crate::tui::keys::Key;
use crate::tui::widgets::chrome::{self, Help, Typing};
use crate::tui::widgets::list::Cursor;
use crate::tui::widgets::plot::Axes;

/// The panes that take keys, in the order of Tab.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Pane {
    #[default]
    Files,
    Plot,
    Workers,
    Warnings,
}

/// What a key asks of the job.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    /// Pause the job, or resume it.
    Pause,
    Cancel,
    /// Close the screen of a job that is done.
    Close,
}

#[derive(Default)]
pub struct Dashboard {
    pub verb: Verb,
    pub subject: String,
    pub progress: Progress,
    pub speed: Speed,
    pub paused: bool,
    pub table: Table,
    pub warnings: Vec<String>,
    /// Whether the files can be read again, for the other orders of entropy.
    pub has_sources: bool,
    /// How many files have not yet had all orders of their entropy measured.
    pub unmeasured: usize,
    pub focus: Pane,
    /// Whether the focused pane is enlarged to fill the room of all panes.
    pub zoomed: bool,
    pub typing: bool,
    pub help: Option<Help>,
    /// A message in the footer that answers the last key.
    pub remark: Option<&'static str>,
    pub worker_cursor: Cursor,
    pub warning_cursor: Cursor,
}

impl Dashboard {
    pub fn new(verb: Verb, subject: &str) -> Self {
        Self {
            verb,
            subject: subject.to_owned(),
            ..Self::default()
        }
    }

    /// Takes in the job's progress. The job's clock is the only one that the dashboard knows.
    pub fn observe(&mut self, progress: Progress, paused: bool, unmeasured: usize) {
        self.speed.record(progress.elapsed, progress.bytes);
        (self.progress, self.paused, self.unmeasured) = (progress, paused, unmeasured);
        if self.focus != Pane::Warnings {
            self.warning_cursor.steer(Key::End, self.warnings.len());
        }
        self.table.arrange();
    }

    pub fn is_done(&self) -> bool {
        self.progress.stage == Stage::Done
    }

    pub fn wants_other_orders(&self) -> bool {
        self.table.order() != Entropy::STORED_ORDER
    }

    pub fn is_measuring(&self) -> bool {
        self.wants_other_orders() && self.unmeasured > 0
    }

    pub fn key(&mut self, key: Key) -> Option<Request> {
        self.remark = None;
        let request = if key == Key::Ctrl('c') {
            Some(self.quit_request())
        } else if let Some(help) = self.help {
            self.help = help.after(key);
            None
        } else if self.typing {
            self.edit_filter(key);
            None
        } else {
            self.command(key.as_motion())
        };
        self.table.arrange();
        request
    }

    fn quit_request(&self) -> Request {
        match self.is_done() {
            true => Request::Close,
            false => Request::Cancel,
        }
    }

    fn edit_filter(&mut self, key: Key) {
        let mut filter = self.table.filter().to_owned();
        match chrome::type_into(&mut filter, key) {
            Typing::Changed => self.table.set_filter(filter),
            Typing::Accepted => self.typing = false,
            Typing::Dropped => {
                self.typing = false;
                self.table.set_filter(String::new());
            }
            Typing::Untouched => self.table.steer(key),
        }
    }

    fn command(&mut self, key: Key) -> Option<Request> {
        match key {
            Key::Char('q') => return Some(self.quit_request()),
            Key::Char('p') if !self.is_done() => return Some(Request::Pause),
            Key::Char('?') => self.help = Some(Help::default()),
            Key::Char('/') => (self.typing, self.focus) = (true, Pane::Files),
            Key::Char('z') => self.zoomed = !self.zoomed,
            Key::Char('s') => self.table.shift_sort(1),
            Key::Char('r') => self.table.reverse(),
            Key::Char('e') => self.show_order((self.table.order() + 1) % (MAX_ORDER + 1)),
            Key::Char(digit @ '0'..='4') => self.show_order(digit as usize - '0' as usize),
            Key::Esc if self.zoomed => self.zoomed = false,
            Key::Esc => self.table.set_filter(String::new()),
            Key::Tab => self.shift_focus(1),
            Key::BackTab => self.shift_focus(-1),
            _ => self.steer(key),
        }
        None
    }

    fn show_order(&mut self, order: usize) {
        let may_have_sources = self.verb.packs() && self.table.total() == 0;
        if self.has_sources || may_have_sources || order == Entropy::STORED_ORDER {
            self.table.set_order(order);
        } else {
            self.remark = Some(chrome::ONE_ORDER_ONLY);
        }
    }

    fn shift_focus(&mut self, steps: isize) {
        let panes = [Pane::Files, Pane::Plot, Pane::Workers, Pane::Warnings];
        let count = panes.len() - usize::from(self.warnings.is_empty());
        self.focus = panes[(self.focus as isize + steps).rem_euclid(count as isize) as usize];
    }

    fn steer(&mut self, key: Key) {
        match (self.focus, key) {
            (Pane::Files, Key::Left) => self.table.shift_sort(-1),
            (Pane::Files, Key::Right) => self.table.shift_sort(1),
            (Pane::Plot, Key::Up | Key::Down | Key::Left | Key::Right) => {
                let table = &mut self.table;
                let axes = Axes::fit(table.passing(), table.order());
                if let Some(position) = axes.neighbour(table.passing(), table.selected(), key) {
                    table.select(position);
                }
            }
            (Pane::Files | Pane::Plot, _) => self.table.steer(key),
            (Pane::Workers, _) => drop(self.worker_cursor.steer(key, self.progress.workers.len())),
            (Pane::Warnings, _) => drop(self.warning_cursor.steer(key, self.warnings.len())),
        }
    }
}
