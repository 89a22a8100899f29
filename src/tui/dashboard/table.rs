//! The files of a job, sorted and filtered.
//!
//! Files keep their slot, in order of arrival. The rows are sorted again only after a change, by a
//! sort that is linear on what is already in order. Whatever visits all files goes by slot, since
//! going by row would miss the cache for each.

use holzar::analysis::{Entropy, MAX_ORDER};

use crate::tui::files::{File, Needle};
use crate::tui::keys::Key;
use crate::tui::widgets::list::Cursor;

/// The columns that the table of files can be sorted by, from left to right.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Name,
    Size,
    Entropy,
    Coded,
    Ratio,
}

impl Sort {
    pub const ALL: [Self; 5] = [
        Self::Name,
        Self::Size,
        Self::Entropy,
        Self::Coded,
        Self::Ratio,
    ];
}

pub struct Table {
    files: Vec<File>,
    /// The index of each file in the table, by the id in its reports.
    slots: Vec<Option<usize>>,
    /// The indices of the files that pass the search filter, ascending.
    passing: Vec<usize>,
    /// The indices of the files that pass the search filter, each after its sort key, as of the last sort.
    rows: Vec<(u64, usize)>,
    stale: bool,
    /// The index of the file that the user chose. Until then the cursor stays on the first row.
    chosen: Option<usize>,
    filter: String,
    sort: Sort,
    descending: bool,
    order: usize,
    pub cursor: Cursor,
}

impl Default for Table {
    fn default() -> Self {
        Self {
            files: Vec::new(),
            slots: Vec::new(),
            passing: Vec::new(),
            rows: Vec::new(),
            stale: false,
            chosen: None,
            filter: String::new(),
            sort: Sort::Coded,
            descending: true,
            order: Entropy::STORED_ORDER,
            cursor: Cursor::default(),
        }
    }
}

impl Table {
    /// The file that was added with this `id`, to correct its figures.
    pub fn known(&mut self, id: u64) -> Option<&mut File> {
        let slot = (*self.slots.get(id as usize)?)?;
        self.stale = true;
        Some(&mut self.files[slot])
    }

    /// Adds a file to the table, and returns its index.
    pub fn add(&mut self, id: u64, file: File) -> usize {
        let (id, slot) = (id as usize, self.files.len());
        self.slots.resize(self.slots.len().max(id + 1), None);
        (self.slots[id], self.stale) = (Some(slot), true);
        if Needle::new(&self.filter).is_in(&file.path) {
            self.passing.push(slot);
        }
        self.files.push(file);
        slot
    }

    /// Fills in the orders of entropy that are not yet known.
    pub fn add_orders(&mut self, slot: usize, orders: Option<[f32; MAX_ORDER + 1]>) {
        let known = self.files[slot].entropy.iter_mut();
        for (known, bits) in known.zip(orders.into_iter().flatten()) {
            known.get_or_insert(bits);
        }
        self.stale |= self.sort == Sort::Entropy;
    }

    /// How many files there are, whatever the filter.
    pub fn total(&self) -> usize {
        self.files.len()
    }

    /// The files that pass the filter, in order of arrival.
    pub fn passing(&self) -> impl ExactSizeIterator<Item = &File> + Clone {
        self.passing.iter().map(|&slot| &self.files[slot])
    }

    pub fn row(&self, row: usize) -> Option<&File> {
        self.rows.get(row).map(|&(_, slot)| &self.files[slot])
    }

    pub fn selected(&self) -> Option<&File> {
        self.row(self.cursor.row)
    }

    /// Selects the file at `position` among the [`passing`](Self::passing) ones.
    pub fn select(&mut self, position: usize) {
        self.chosen = self.passing.get(position).copied();
        self.follow_chosen();
    }

    pub fn steer(&mut self, key: Key) {
        if self.cursor.steer(key, self.rows.len()) {
            let row = self.rows.get(self.cursor.row).filter(|_| key != Key::Home);
            self.chosen = row.map(|&(_, slot)| slot);
        }
    }

    pub fn filter(&self) -> &str {
        &self.filter
    }

    pub fn set_filter(&mut self, filter: String) {
        let needle = Needle::new(&filter);
        if !filter.starts_with(&self.filter) {
            self.passing = (0..self.files.len()).collect();
        }
        (self.passing).retain(|&slot| needle.is_in(&self.files[slot].path));
        self.rows.clear();
        (self.filter, self.stale) = (filter, true);
    }

    /// The order of the entropy that is shown: how many bytes of context it assumes.
    pub fn order(&self) -> usize {
        self.order
    }

    pub fn set_order(&mut self, order: usize) {
        (self.order, self.stale) = (order, true);
    }

    /// Whether the rows descend, if they are sorted by `column`.
    pub fn direction_of(&self, column: Sort) -> Option<bool> {
        (self.sort == column).then_some(self.descending)
    }

    /// Sorts by the column `steps` to the right, and goes to the top.
    pub fn shift_sort(&mut self, steps: isize) {
        let column = (self.sort as isize + steps).rem_euclid(Sort::ALL.len() as isize);
        self.sort = Sort::ALL[column as usize];
        self.descending = self.sort != Sort::Name;
        // Files arrive in long runs by name, which are quicker to sort than the old rows.
        self.rows.clear();
        (self.chosen, self.stale) = (None, true);
    }

    pub fn reverse(&mut self) {
        self.descending = !self.descending;
        (self.chosen, self.stale) = (None, true);
    }

    /// Brings the rows into order, and the cursor back to its file.
    pub fn arrange(&mut self) {
        if !std::mem::take(&mut self.stale) {
            return;
        }
        let newcomers = &self.passing[self.rows.len()..];
        self.rows.extend(newcomers.iter().map(|&slot| (0, slot)));
        let (files, descending) = (&self.files, self.descending);
        if self.sort == Sort::Name {
            self.rows.sort_by(|a, b| {
                let (a, b) = if descending { (b, a) } else { (a, b) };
                files[a.1].path.cmp(&files[b.1].path)
            });
        } else {
            let key = |file| match figure(file, self.sort, self.order) {
                Some(figure) if descending => u64::MAX - 1 - figure.min(u64::MAX - 1),
                Some(figure) => figure,
                None => u64::MAX,
            };
            let keys: Vec<u64> = files.iter().map(key).collect();
            for (key, slot) in &mut self.rows {
                *key = keys[*slot];
            }
            self.rows.sort();
        }
        self.follow_chosen();
    }

    fn follow_chosen(&mut self) {
        let found = |slot| self.rows.iter().position(|row| row.1 == slot);
        self.cursor.row = self.chosen.and_then(found).unwrap_or(0);
    }
}

/// A number by which `file` sorts in the column `sort`. A float that is not negative sorts by its bits.
fn figure(file: &File, sort: Sort, order: usize) -> Option<u64> {
    let bits = |value: f32| u64::from(value.abs().to_bits());
    match sort {
        Sort::Name => None,
        Sort::Size => Some(file.size),
        Sort::Entropy => file.entropy[order].map(bits),
        Sort::Coded => Some(file.coded_bits),
        Sort::Ratio => file.ratio().filter(|_| !file.duplicate).map(bits),
    }
}
