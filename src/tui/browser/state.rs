//! Where the user is in the archive, and what the keys do.

use std::cmp::Reverse;

use holzar::analysis::Entropy;

use super::preview::Preview;
use super::tree::{Row, Totals, Tree};
use crate::tui::files::File;
use crate::tui::keys::Key;
use crate::tui::widgets::chrome::{self, Help, Typing};
use crate::tui::widgets::list::Cursor;
use crate::tui::widgets::plot::Axes;

/// What a key asks for that the browser's state cannot do by itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Request {
    /// Fill in the preview of this entry.
    Preview(usize),
    Extract {
        paths: Vec<Vec<u8>>,
        folder: String,
    },
    /// Show the snapshot that is this many later, or earlier if negative.
    Step(isize),
    StopExtracting,
    Quit,
    Interrupt,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Sort {
    #[default]
    Coded,
    Size,
    Ratio,
    Name,
}

/// The rows of a folder, or the results of a search.
#[derive(Default)]
pub struct Listing {
    pub folder: Row,
    pub search: Option<String>,
    pub rows: Vec<Row>,
    /// The entries of all the listing's rows, in tree order: going by row would miss the cache for each.
    entries: Vec<usize>,
    pub cursor: Cursor,
}

impl Listing {
    /// What lies in `folder`, or what a search finds. The rows are not yet sorted.
    fn of(tree: &Tree, folder: Row, search: Option<String>) -> Self {
        let rows = match &search {
            Some(text) => tree.search(text),
            None => tree.children(&folder),
        };
        Self {
            entries: rows.iter().flat_map(|row| row.entries.clone()).collect(),
            rows,
            folder,
            search,
            cursor: Cursor::default(),
        }
    }

    pub fn selected(&self) -> Option<&Row> {
        self.rows.get(self.cursor.row)
    }

    pub fn entries(&self) -> impl Iterator<Item = usize> + Clone {
        self.entries.iter().copied()
    }
}

/// What the line that the user is typing is for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Prompt {
    Search,
    Destination(String),
}

#[derive(Default)]
pub struct Browser {
    pub subject: String,
    /// The length of the archive's file.
    pub archive_len: u64,
    pub tree: Tree,
    pub whole: Totals,
    pub listing: Listing,
    /// The listings to go back to.
    outer: Vec<Listing>,
    pub sort: Sort,
    pub reversed: bool,
    pub in_plot: bool,
    /// The entry that the arrow keys have selected in the scatter plot.
    pub pointed: Option<usize>,
    pub zoomed: bool,
    pub preview: Option<Preview>,
    pub prompt: Option<Prompt>,
    pub help: Option<Help>,
    /// A message in the footer, which stays until the next key.
    pub remark: Option<String>,
    /// The share of a running extraction that is done, from 0 to 1.
    pub extracting: Option<f64>,
    /// The title of the snapshot that is shown, if the archive has several.
    pub snapshot: Option<String>,
}

impl Browser {
    pub fn new(subject: &str, archive_len: u64, tree: Tree) -> Self {
        let root = tree.root();
        let mut browser = Self {
            subject: subject.to_owned(),
            archive_len,
            whole: root.totals,
            listing: Listing::of(&tree, root, None),
            tree,
            ..Self::default()
        };
        browser.arrange();
        // A folder that stands alone says nothing about what is big.
        while matches!(&browser.listing.rows[..], [only] if only.is_folder && only.entries.len() > 1)
        {
            browser.open();
        }
        browser
    }

    /// Shows the `tree` of another snapshot, as near to the same place as it can. No entry stays marked.
    pub fn switch_to(&mut self, tree: Tree) -> Option<Request> {
        let row = self.listing.selected().unwrap_or(&self.listing.folder);
        let (path, had_preview) = (self.tree.path(row).to_vec(), self.preview.take().is_some());
        (self.whole, self.pointed) = (tree.root().totals, None);
        (self.listing, self.tree) = (Listing::of(&tree, tree.root(), None), tree);
        self.outer.clear();
        self.arrange();
        loop {
            let leads_there = |row: &Row| {
                let rest = path.strip_prefix(self.tree.path(row));
                rest.is_some_and(|rest| rest.is_empty() || row.is_folder && rest[0] == b'/')
            };
            self.listing.cursor.row = self.listing.rows.iter().position(leads_there)?;
            let row = self.listing.selected()?;
            if self.tree.path(row) == path {
                return (had_preview && !row.is_folder).then(|| self.open())?;
            }
            self.open();
        }
    }

    /// The files that are highlighted in the plot: the one pointed at, or all in the selected row.
    pub fn lit(&self) -> &[File] {
        match (self.pointed, self.listing.selected()) {
            (Some(entry), _) => &self.tree.files[entry..=entry],
            (None, Some(row)) => &self.tree.files[row.entries.clone()],
            (None, None) => &[],
        }
    }

    pub fn key(&mut self, key: Key) -> Option<Request> {
        self.remark = None;
        if key == Key::Ctrl('c') {
            return Some(Request::Interrupt);
        }
        if let Some(help) = self.help {
            self.help = help.after(key);
            return None;
        }
        match self.prompt.take() {
            Some(Prompt::Search) => self.edit_search(key),
            Some(Prompt::Destination(folder)) => return self.edit_destination(folder, key),
            None => return self.command(key.as_motion()),
        }
        None
    }

    fn command(&mut self, key: Key) -> Option<Request> {
        match (key, &mut self.preview) {
            (Key::Char('q'), _) => return Some(Request::Quit),
            (Key::Char('?'), _) => self.help = Some(Help::default()),
            (Key::Char('['), _) if self.snapshot.is_some() => return Some(Request::Step(-1)),
            (Key::Char(']'), _) if self.snapshot.is_some() => return Some(Request::Step(1)),
            (Key::Char('z'), _) => self.zoomed = !self.zoomed,
            (Key::Char('x'), _) => self.ask_destination(),
            (Key::Esc | Key::Left | Key::Enter | Key::Tab | Key::Char('v'), Some(_)) => {
                self.preview = None;
            }
            (_, Some(preview)) => preview.scroll(key),
            (Key::Esc, _) if self.extracting.is_some() => return Some(Request::StopExtracting),
            (Key::Esc, _) if self.zoomed => self.zoomed = false,
            (Key::Tab | Key::BackTab, _) => (self.in_plot, self.pointed) = (!self.in_plot, None),
            (Key::Up | Key::Down | Key::Left | Key::Right, _) if self.in_plot => self.point(key),
            (Key::Enter | Key::Right | Key::Char('v'), _) => {
                if let Some(entry) = self.pointed {
                    self.reveal(entry);
                }
                return self.open();
            }
            _ => self.steer(key),
        }
        None
    }

    fn steer(&mut self, key: Key) {
        match key {
            Key::Left | Key::Backspace | Key::Esc => self.back(),
            Key::Char('/') => {
                (self.prompt, self.in_plot) = (Some(Prompt::Search), false);
                if self.listing.search.is_none() {
                    self.enter(self.tree.root(), Some(String::new()));
                }
            }
            Key::Char('o') => {
                let selected = self.listing.selected().map(|row| row.entries.start);
                if let Some(entry) = self.pointed.or(selected.filter(|_| self.is_searching())) {
                    self.reveal(entry);
                }
            }
            Key::Char(' ') => {
                if let Some(row) = self.listing.selected() {
                    self.tree
                        .set_mark(row, self.tree.mark_of(row) != Some(true));
                    self.steer(Key::Down);
                }
            }
            Key::Char('a') => {
                let marked = self.listing.entries().all(|entry| self.tree.marked[entry]);
                for row in &self.listing.rows {
                    self.tree.set_mark(row, !marked);
                }
            }
            Key::Char('u') => self.tree.marked.fill(false),
            Key::Char('s') => {
                let next = [Sort::Size, Sort::Ratio, Sort::Name, Sort::Coded][self.sort as usize];
                self.sort_by(next, false);
            }
            Key::Char('r') => self.sort_by(self.sort, !self.reversed),
            Key::Char('e' | '0' | '2'..='4') => {
                self.remark = Some(chrome::ONE_ORDER_ONLY.to_owned());
            }
            _ => drop(self.listing.cursor.steer(key, self.listing.rows.len())),
        }
        self.pointed = None;
    }

    pub fn is_searching(&self) -> bool {
        self.listing.search.is_some()
    }

    /// Enters the selected folder, or previews the selected file.
    fn open(&mut self) -> Option<Request> {
        let row = self.listing.selected()?.clone();
        if row.is_folder {
            self.enter(row, None);
            return None;
        }
        self.preview = Some(Preview::of(row.entries.start));
        Some(Request::Preview(row.entries.start))
    }

    fn enter(&mut self, folder: Row, search: Option<String>) {
        let listing = Listing::of(&self.tree, folder, search);
        self.outer
            .push(std::mem::replace(&mut self.listing, listing));
        self.arrange();
    }

    fn back(&mut self) {
        if let Some(listing) = self.outer.pop() {
            // The sort may have changed since.
            let selected = listing.selected().map(|row| row.entries.start);
            self.listing = listing;
            self.arrange();
            selected.inspect(|&entry| self.select_holder_of(entry));
        }
    }

    fn select_holder_of(&mut self, entry: usize) {
        let mut rows = self.listing.rows.iter();
        self.listing.cursor.row = (rows.position(|row| row.entries.contains(&entry))).unwrap_or(0);
    }

    /// Goes to the folder of a file, and selects it.
    fn reveal(&mut self, entry: usize) {
        while self.is_searching() || !self.listing.folder.entries.contains(&entry) {
            self.back();
        }
        self.select_holder_of(entry);
        while self.listing.selected().is_some_and(|row| row.is_folder) {
            self.open();
            self.select_holder_of(entry);
        }
        (self.in_plot, self.pointed) = (false, None);
    }

    fn point(&mut self, arrow: Key) {
        let files = self.listing.entries().map(|entry| &self.tree.files[entry]);
        let axes = Axes::fit(files.clone(), Entropy::STORED_ORDER);
        let from = self.lit().first().filter(|_| self.lit().len() == 1);
        let found = axes.neighbour(files, from, arrow);
        let entry = found.and_then(|position| self.listing.entries().nth(position));
        if let Some(entry) = entry {
            self.pointed = Some(entry);
            self.select_holder_of(entry);
        }
    }

    fn sort_by(&mut self, sort: Sort, reversed: bool) {
        (self.sort, self.reversed, self.listing.cursor.row) = (sort, reversed, 0);
        self.arrange();
    }

    fn arrange(&mut self) {
        let (rows, sort) = (&mut self.listing.rows, self.sort);
        // Entries are in the order of their names, which so settles ties.
        let key = |(index, row): (usize, &Row)| {
            let figure = match sort {
                Sort::Coded => row.totals.coded_bits,
                Sort::Size => row.totals.size,
                Sort::Ratio => row.totals.ratio().max(0.0).to_bits(),
                Sort::Name => 0,
            };
            (Reverse(figure), row.entries.start, index)
        };
        // Gathering lets the cache misses overlap, which the swaps of `sort_by_cached_key` do not.
        let mut keys: Vec<_> = rows.iter().enumerate().map(key).collect();
        keys.sort_unstable();
        *rows = keys.iter().map(|key| rows[key.2].clone()).collect();
        if self.reversed {
            rows.reverse();
        }
    }

    fn edit_search(&mut self, key: Key) {
        let mut text = self.listing.search.clone().unwrap_or_default();
        match chrome::type_into(&mut text, key) {
            Typing::Accepted => return,
            Typing::Dropped => return self.back(),
            Typing::Untouched => drop(self.listing.cursor.steer(key, self.listing.rows.len())),
            Typing::Changed => {
                self.listing = Listing::of(&self.tree, self.listing.folder.clone(), Some(text));
                self.arrange();
            }
        }
        self.prompt = Some(Prompt::Search);
    }

    fn ask_destination(&mut self) {
        if self.extracting.is_none() && !self.paths_to_extract().is_empty() {
            self.prompt = Some(Prompt::Destination(String::new()));
        }
    }

    fn edit_destination(&mut self, mut folder: String, key: Key) -> Option<Request> {
        match chrome::type_into(&mut folder, key) {
            Typing::Accepted => {
                let paths = self.paths_to_extract();
                return Some(Request::Extract { paths, folder });
            }
            Typing::Dropped => {}
            Typing::Changed | Typing::Untouched => self.prompt = Some(Prompt::Destination(folder)),
        }
        None
    }

    /// The paths that are marked, or else the path of the selected row.
    fn paths_to_extract(&self) -> Vec<Vec<u8>> {
        let mut paths = self.tree.marked_paths();
        if paths.is_empty() {
            paths.extend((self.listing.selected()).map(|row| self.tree.path(row).to_vec()));
        }
        paths
    }
}
