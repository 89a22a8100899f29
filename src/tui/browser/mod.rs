//! The screen that shows what makes an archive big. Only a preview or an extraction decodes a block.

mod preview;
mod state;
#[cfg(test)]
mod tests;
pub mod tree;
mod view;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, TryRecvError};
use std::thread;

use holzar::{
    Archive, Control, Error, Event, Kind, Snapshot, SnapshotName, Summary, UnpackOptions, escape,
};

use super::keys::Key;
use super::term::{OpenPolicy, Pace, Screen, Terminal};
use super::widgets::Canvas;
use crate::console::units::{counted, shown, size, title_of};
use state::{Browser, Request};
use tree::Tree;

use crate::program::Waker;

/// What the browser leaves to be printed once its screen has closed.
#[derive(Default)]
pub struct Ending {
    /// Lines for the scrollback: what was extracted, and what was not.
    pub log: Vec<String>,
    pub interrupted: bool,
}

/// Shows `archive` until the user quits. An extraction that is running then is finished first.
/// `on_extraction` is given the control of each extraction as it starts.
pub fn show(
    terminal: Terminal,
    archive: Archive,
    subject: &str,
    on_extraction: fn(&Control),
) -> io::Result<Ending> {
    let tree = Tree::of(archive.entries());
    let mut live = BrowserScreen {
        browser: Browser::new(subject, archive.info().archive_bytes, tree),
        snapshots: archive.snapshots().unwrap_or_default(),
        archive: Arc::new(archive),
        waker: terminal.waker(),
        on_extraction,
        reading: None,
        extraction: None,
        closed: false,
        ending: Ending::default(),
    };
    live.describe_snapshot();
    let shown = terminal.show(&mut live, OpenPolicy::AT_ONCE);
    if let Some(extraction) = live.extraction.take().filter(|_| !live.ending.interrupted) {
        let result = extraction.task.wait();
        live.ending.interrupted = extraction.task.control.is_cancelled();
        live.end_extraction(&extraction, result);
    }
    let notice = live.archive.notice_of_repairs();
    let line = notice.map(|notice| format!("holzar: {notice}"));
    let untold = line.filter(|line| !live.ending.log.contains(line));
    live.ending.log.extend(untold);
    shown.map(|()| live.ending)
}

/// Work on a thread of its own, which is cancelled when this is dropped.
struct Task<T> {
    control: Control,
    result: Receiver<Result<T, Error>>,
}

impl<T> Task<T> {
    fn wait(&self) -> Result<T, Error> {
        self.result.recv().unwrap_or(Err(Error::Cancelled))
    }

    fn poll(&self) -> Option<Result<T, Error>> {
        match self.result.try_recv() {
            Ok(result) => Some(result),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => Some(Err(Error::Cancelled)),
        }
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.control.cancel();
    }
}

struct Extraction {
    task: Task<Summary>,
    events: Receiver<Event>,
    folder: PathBuf,
}

/// The browser's state, joined to its archive and to the previews and extractions that are running.
struct BrowserScreen {
    browser: Browser,
    archive: Arc<Archive>,
    snapshots: Vec<Snapshot>,
    waker: Waker,
    on_extraction: fn(&Control),
    reading: Option<Task<Vec<u8>>>,
    extraction: Option<Extraction>,
    closed: bool,
    ending: Ending,
}

impl BrowserScreen {
    fn start<T: Send + 'static>(
        &self,
        control: Control,
        work: impl FnOnce(&Archive, &Control) -> Result<T, Error> + Send + 'static,
    ) -> Task<T> {
        let (sender, result) = mpsc::channel();
        let (archive, waker, its_control) =
            (self.archive.clone(), self.waker.clone(), control.clone());
        // If no thread can be had, the sender is dropped and the task reads as cancelled.
        let _ = thread::Builder::new().spawn(move || {
            let _ = sender.send(work(&archive, &its_control));
            waker.wake();
        });
        Task { control, result }
    }

    /// Sets the title of the snapshot that is shown, and puts the archive's first warning in the footer.
    fn describe_snapshot(&mut self) {
        if self.snapshots.len() > 1 {
            self.browser.snapshot = self.snapshots.get(self.place()).map(title_of);
        }
        self.browser.remark = self.archive.warnings().first().map(ToString::to_string);
    }

    fn place(&self) -> usize {
        (self.snapshots)
            .partition_point(|snapshot| snapshot.number < self.archive.snapshot_number())
    }

    fn step(&mut self, by: isize) {
        let next = self.snapshots.get(self.place().wrapping_add_signed(by));
        match next.map(|next| self.archive.at(&SnapshotName::Number(next.number))) {
            None => {
                let end = if by < 0 { "oldest" } else { "newest" };
                self.browser.remark = Some(format!("this is the {end} snapshot"));
            }
            Some(Err(error)) => self.browser.remark = Some(error.to_string()),
            Some(Ok(archive)) => {
                let request = self.browser.switch_to(Tree::of(archive.entries()));
                self.archive = Arc::new(archive);
                self.describe_snapshot();
                if let Some(Request::Preview(entry)) = request {
                    self.preview(entry);
                }
            }
        }
    }

    fn preview(&mut self, index: usize) {
        let entry = &self.archive.entries()[index];
        let words = match (entry.kind(), entry.symlink_target()) {
            (Kind::File, _) => {
                self.reading = Some(self.start(Control::new(), move |archive, control| {
                    archive.read_head(&archive.entries()[index], preview::HEAD_LEN, control)
                }));
                return;
            }
            (_, Some(target)) => format!("a link to {}", escape(target)),
            (Kind::Fifo, _) => "a named pipe".to_owned(),
            _ => "a device".to_owned(),
        };
        self.reading = None;
        self.fill_preview(Err(words));
    }

    fn fill_preview(&mut self, content: Result<Vec<u8>, String>) {
        if let Some(preview) = &mut self.browser.preview {
            preview.content = Some(content);
        }
    }

    fn extract(&mut self, paths: Vec<Vec<u8>>, typed: &str) {
        let folder = match (Path::new(typed).strip_prefix("~"), std::env::home_dir()) {
            (Ok(rest), Some(home)) => home.join(rest),
            _ if typed.is_empty() => PathBuf::from("."),
            _ => PathBuf::from(typed),
        };
        let (sender, events) = mpsc::channel();
        let control = Control::with_listener(move |event| drop(sender.send(event)));
        (self.on_extraction)(&control);
        let mut options = UnpackOptions::default();
        options.selection.paths = paths;
        let destination = folder.clone();
        let task = self.start(control, move |archive, control| {
            archive.unpack(&destination, &options, control)
        });
        self.browser.extracting = Some(0.0);
        self.extraction = Some(Extraction {
            task,
            events,
            folder,
        });
    }

    fn end_extraction(&mut self, extraction: &Extraction, result: Result<Summary, Error>) {
        for event in extraction.events.try_iter() {
            if let Event::Warning(warning) = event {
                self.ending.log.push(format!("holzar: {warning}"));
            }
        }
        let folder = shown(&extraction.folder);
        // Without `sync`, the only effects are new names.
        let count = |summary: &Summary| (summary.losses, summary.effects.len() as u64);
        let (losses, renamed) = result.as_ref().map_or((0, 0), count);
        let outcome = match result {
            Ok(summary) => {
                if summary.losses == 0 {
                    self.browser.tree.marked.fill(false);
                }
                let (files, bytes) = (counted(summary.files, "file"), size(summary.bytes));
                format!("extracted {files}, {bytes}, into {folder}")
            }
            Err(error) => format!("cannot extract into {folder}: {error}"),
        };
        let remark = match losses {
            0 => outcome.clone(),
            _ if losses == renamed => format!("{outcome}; {renamed} renamed, named on quitting"),
            _ => format!(
                "{outcome}; {} left out, named on quitting",
                losses - renamed
            ),
        };
        self.ending.log.push(outcome);
        (self.browser.remark, self.browser.extracting) = (Some(remark), None);
    }
}

impl Screen for BrowserScreen {
    fn advance(&mut self, _visible: bool) -> Pace {
        self.reading.take_if(|_| self.browser.preview.is_none());
        if let Some(head) = self.reading.as_ref().and_then(Task::poll) {
            self.reading = None;
            self.fill_preview(head.map_err(|error| error.to_string()));
            if let Some(notice) = self.archive.notice_of_repairs() {
                self.browser.remark = Some(notice.to_string());
            }
        }
        if let Some(extraction) = self.extraction.take() {
            self.browser.extracting = extraction.task.control.progress().fraction.or(Some(0.0));
            match extraction.task.poll() {
                Some(result) => self.end_extraction(&extraction, result),
                None => self.extraction = Some(extraction),
            }
        }
        match (self.closed, &self.extraction) {
            (true, _) => Pace::Closed,
            (_, Some(_)) => Pace::Moving,
            (_, None) => Pace::Still,
        }
    }

    fn key(&mut self, key: Key) {
        match self.browser.key(key) {
            Some(Request::Preview(entry)) => self.preview(entry),
            Some(Request::Extract { paths, folder }) => self.extract(paths, &folder),
            Some(Request::Step(by)) => self.step(by),
            Some(Request::StopExtracting) => {
                self.extraction.iter().for_each(|e| e.task.control.cancel());
            }
            Some(Request::Quit) => self.closed = true,
            Some(Request::Interrupt) => (self.closed, self.ending.interrupted) = (true, true),
            None => {}
        }
    }

    fn draw(&mut self, canvas: &mut Canvas<'_>) {
        view::draw(&mut self.browser, canvas);
    }
}
