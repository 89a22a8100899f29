//! The files of a job, sorted and filtered.
//!
//! Files keep their slot, in order of arrival. The rows are sorted again only after a change, by a
//! sort that is linear on what is already in order.

use std::collections::HashMap;

use holzar::analysis::{Entropy, MAX_ORDER};

use crate::tui::files::{File, Needle};
use crate::tui::term::Key;
use crate::tui::widgets::list::Cursor;

/// The columns, from left to right.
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
    slots: HashMap<u64, usize>,
    /// The sort key and the slot of each file that passes the filter.
    rows: Vec<(u64, usize)>,
    stale: bool,
    /// The slot that the user chose. Until then the cursor stays on the first row.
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
            slots: HashMap::new(),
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
    /// Adds a file and returns its slot, or corrects the one with this `id`.
    pub fn put(&mut self, id: u64, mut file: File) -> Option<usize> {
        self.stale = true;
        let slot = *self.slots.entry(id).or_insert(self.files.len());
        if let Some(known) = self.files.get_mut(slot) {
            file.entropy = std::array::from_fn(|k| file.entropy[k].or(known.entropy[k]));
            *known = file;
            return None;
        }
        if Needle::new(&self.filter).is_in(&file.path) {
            self.rows.push((0, slot));
        }
        self.files.push(file);
        Some(slot)
    }

    /// Fills in the orders of entropy that are not yet known.
    pub fn add_orders(&mut self, slot: usize, orders: Option<[f32; MAX_ORDER + 1]>) {
        let known = self.files[slot].entropy.iter_mut();
        for (known, bits) in known.zip(orders.into_iter().flatten()) {
            known.get_or_insert(bits);
        }
        self.stale |= self.sort == Sort::Entropy;
    }

    /// All files, whatever the filter.
    pub fn total(&self) -> usize {
        self.files.len()
    }

    /// The files that pass the filter, as last arranged.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &File> + Clone {
        self.rows.iter().map(|&(_, slot)| &self.files[slot])
    }

    pub fn row(&self, row: usize) -> Option<&File> {
        self.rows.get(row).map(|&(_, slot)| &self.files[slot])
    }

    pub fn selected(&self) -> Option<&File> {
        self.row(self.cursor.row)
    }

    pub fn select(&mut self, row: usize) {
        self.cursor.row = row;
        self.chosen = self.rows.get(row).map(|&(_, slot)| slot);
    }

    pub fn steer(&mut self, key: Key) {
        if self.cursor.steer(key, self.rows.len()) {
            self.select(self.cursor.row);
            self.chosen.take_if(|_| key == Key::Home);
        }
    }

    pub fn filter(&self) -> &str {
        &self.filter
    }

    pub fn set_filter(&mut self, filter: String) {
        let needle = Needle::new(&filter);
        let passes = |slot: usize| needle.is_in(&self.files[slot].path);
        if filter.starts_with(&self.filter) {
            self.rows.retain(|&(_, slot)| passes(slot));
        } else {
            let slots = (0..self.files.len()).filter(|&slot| passes(slot));
            self.rows = slots.map(|slot| (0, slot)).collect();
        }
        (self.filter, self.stale) = (filter, true);
    }

    /// The order of entropy that is shown.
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
        let (files, descending) = (&self.files, self.descending);
        if self.sort == Sort::Name {
            self.rows.sort_by(|a, b| {
                let (a, b) = if descending { (b, a) } else { (a, b) };
                files[a.1].path.cmp(&files[b.1].path)
            });
        } else {
            for (key, slot) in &mut self.rows {
                *key = match figure(&files[*slot], self.sort, self.order) {
                    Some(figure) if descending => u64::MAX - 1 - figure.min(u64::MAX - 1),
                    Some(figure) => figure,
                    None => u64::MAX,
                };
            }
            self.rows.sort();
        }
        let found = |slot| self.rows.iter().position(|row| row.1 == slot);
        self.cursor.row = self.chosen.and_then(found).unwrap_or(0);
    }
}

/// A number that sorts as the column does. The bits of a float that is not negative do.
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
