//! The entries of an archive as folders.
//!
//! In tree order, all that a folder holds is one run of entries. So no tree is built: a row is a
//! range, and a folder is listed by one pass over its range when it is opened.

use std::ops::Range;

use holzar::{Entry, Kind};

use crate::tui::files::{File, Needle};

/// The archive's entries in tree order, with one array for each of their properties.
#[derive(Default)]
pub struct Tree {
    /// Each entry's path and figures. The figures are zero for anything but a file.
    pub files: Vec<File>,
    pub kinds: Vec<Kind>,
    pub marked: Vec<bool>,
}

/// One row of a listing: a file, or a folder with all below it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Row {
    pub entries: Range<usize>,
    /// The byte range of this row's file or folder name, within the path of the first entry at or below it.
    pub name: Range<usize>,
    pub is_folder: bool,
    pub totals: Totals,
}

/// The number of files among some entries, their size and their coded size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Totals {
    pub files: u64,
    pub size: u64,
    pub coded_bits: u64,
}

impl Totals {
    fn add(self, other: Self) -> Self {
        Self {
            files: self.files + other.files,
            size: self.size.saturating_add(other.size),
            coded_bits: self.coded_bits.saturating_add(other.coded_bits),
        }
    }

    pub fn of(rows: &[Row]) -> Self {
        rows.iter()
            .map(|row| row.totals)
            .fold(Self::default(), Self::add)
    }

    /// The coded size in bytes, rounded up.
    pub fn coded(self) -> u64 {
        self.coded_bits.div_ceil(8)
    }

    /// Size over coded size, which is not a number for an empty folder.
    pub fn ratio(self) -> f64 {
        self.size as f64 * 8.0 / self.coded_bits as f64
    }

    /// This coded size as a share of that of `whole`.
    pub fn share_of(self, whole: Self) -> f64 {
        self.coded_bits as f64 / whole.coded_bits.max(1) as f64
    }
}

impl Tree {
    pub fn of(entries: &[Entry]) -> Self {
        let mut tree = Self::default();
        for entry in entries {
            let (size, bits) = (entry.size(), entry.coded_bits());
            let mut file = File::new(entry.path(), size, bits, entry.entropy());
            file.duplicate = entry.is_duplicate();
            file.transform = entry.transform();
            tree.push(file, entry.kind());
        }
        tree
    }

    pub fn push(&mut self, file: File, kind: Kind) {
        self.files.push(file);
        self.kinds.push(kind);
        self.marked.push(false);
    }

    /// The row that holds everything.
    pub fn root(&self) -> Row {
        self.row(0..self.files.len(), 0..0, true)
    }

    fn row(&self, entries: Range<usize>, name: Range<usize>, is_folder: bool) -> Row {
        let each = entries.clone().map(|entry| Totals {
            files: u64::from(self.kinds[entry] == Kind::File),
            size: self.files[entry].size,
            coded_bits: self.files[entry].coded_bits,
        });
        let totals = each.fold(Totals::default(), Totals::add);
        Row {
            entries,
            name,
            is_folder,
            totals,
        }
    }

    /// The whole path of a row, which is empty for the root.
    pub fn path(&self, row: &Row) -> &[u8] {
        let first = self.files.get(row.entries.start);
        first.map_or(&[], |file| &file.path[..row.name.end])
    }

    pub fn name(&self, row: &Row) -> &[u8] {
        &self.path(row)[row.name.start..]
    }

    /// What lies directly in `folder`.
    pub fn children(&self, folder: &Row) -> Vec<Row> {
        let start = folder.name.end + usize::from(folder.name.end > 0);
        let mut rows = Vec::new();
        let mut entry = folder.entries.start;
        while entry < folder.entries.end {
            let path = &self.files[entry].path;
            if path.len() <= start || **path == *b"." {
                entry += 1;
                continue;
            }
            // A leading slash belongs to the first name, or that row would be the root once more.
            let from = start.max(1);
            let slash = path[from..].iter().position(|&byte| byte == b'/');
            let name = start..slash.map_or(path.len(), |slash| from + slash);
            let end = usize::min(self.end_of(&path[..name.end], entry), folder.entries.end);
            let is_folder = slash.is_some() || self.kinds[entry] == Kind::Folder || end > entry + 1;
            rows.push(self.row(entry..end, name, is_folder));
            entry = end;
        }
        rows
    }

    /// The first entry after `first` that is not below `folder`.
    fn end_of(&self, folder: &[u8], first: usize) -> usize {
        let is_below = |file: &&File| matches!(file.path.strip_prefix(folder), Some([b'/', ..]));
        first + 1 + self.files[first + 1..].iter().take_while(is_below).count()
    }

    /// A row for each entry, other than a folder, whose path holds `text`. Each is named by its whole path.
    pub fn search(&self, text: &str) -> Vec<Row> {
        let needle = Needle::new(text);
        (self.files.iter().enumerate())
            .filter(|&(entry, file)| self.kinds[entry] != Kind::Folder && needle.is_in(&file.path))
            .map(|(entry, file)| self.row(entry..entry + 1, 0..file.path.len(), false))
            .collect()
    }

    /// Whether the user has marked all the entries of `row` for extraction, or `None` if none of them.
    pub fn mark_of(&self, row: &Row) -> Option<bool> {
        let marks = &self.marked[row.entries.clone()];
        marks.contains(&true).then(|| !marks.contains(&false))
    }

    pub fn set_mark(&mut self, row: &Row, marked: bool) {
        self.marked[row.entries.clone()].fill(marked);
    }

    /// The fewest paths that select exactly what the user has marked. A folder's path selects all below it.
    pub fn marked_paths(&self) -> Vec<Vec<u8>> {
        let (mut paths, mut folders) = (Vec::new(), vec![self.root()]);
        while let Some(folder) = folders.pop() {
            for row in self.children(&folder) {
                match self.mark_of(&row) {
                    Some(true) => paths.push(self.path(&row).to_vec()),
                    Some(false) => folders.push(row),
                    None => {}
                }
            }
        }
        paths
    }

    /// How many marked entries are not folders, and their size.
    pub fn marked_totals(&self) -> Totals {
        let entries = (0..self.files.len())
            .filter(|&entry| self.marked[entry] && self.kinds[entry] != Kind::Folder);
        entries.fold(Totals::default(), |totals, entry| Totals {
            files: totals.files + 1,
            size: self.files[entry].size.saturating_add(totals.size),
            ..totals
        })
    }
}
