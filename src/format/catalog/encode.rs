//! Writes a slice.

use std::collections::HashMap;

use super::times::Times;
use super::{COLUMNS, Column, SIZE, TIME, extent, flag, shape};
use crate::format::column::{self, ColumnWriter, varint};
use crate::format::entry::{Access, Backing, Body, Entry, Extent, Figures, Time};
use crate::format::name::{shared_prefix, suffix, tree_order};
use crate::transform::Transform;

/// The bytes of a catalog frame that lists `entries`, and where its columns end.
///
/// `entries` come in the order of their data, and within the limits. `base` is the address at which
/// their new data begins.
pub fn encode(entries: &[Entry], base: u64) -> (Vec<u8>, Vec<usize>) {
    let mut slice = Slice {
        contents: rank(entries, base),
        ..Slice::default()
    };
    let mut sorted: Vec<&Entry> = entries.iter().collect();
    sorted.sort_by(|a, b| tree_order(&a.path, &b.path));
    for (index, entry) in sorted.into_iter().enumerate() {
        slice.put(index as u64, entry);
    }
    column::join(&[entries.len() as u64, base], &slice.columns.each_ref())
}

/// A list of extents, which one file or more have.
struct Content {
    /// The entropy and coded size of the first file that has this list of extents.
    figures: Figures,
    rank: u64,
    /// The address past all data that comes before this list's.
    frontier: u64,
    /// The index of the last file written that has this list.
    written: Option<u64>,
}

fn rank(entries: &[Entry], mut frontier: u64) -> HashMap<&[Extent], Content> {
    let mut contents = HashMap::new();
    for first in entries.iter().filter(|entry| !entry.extents().is_empty()) {
        let rank = contents.len() as u64;
        contents.entry(first.extents()).or_insert(Content {
            figures: first.figures,
            rank,
            frontier,
            written: None,
        });
        frontier = frontier.max(first.data_end());
    }
    contents
}

/// A catalog frame being encoded: its columns so far, and what the next entry is predicted from.
#[derive(Default)]
struct Slice<'a> {
    columns: [ColumnWriter; COLUMNS],
    contents: HashMap<&'a [Extent], Content>,
    accesses: HashMap<&'a Access, u64>,
    /// The mode, owners and attributes of the last entry that is no folder, and of the last folder.
    last_access: [Option<&'a Access>; 2],
    path: &'a [u8],
    times: Times,
    copy_distance: u64,
    shared_end: u64,
    next_rank: HashMap<&'a [u8], u64>,
}

impl<'a> Slice<'a> {
    fn column(&mut self, column: Column) -> &mut ColumnWriter {
        &mut self.columns[column as usize]
    }

    fn spread(&mut self, columns: &[Column], number: u128) {
        for (at, byte) in varint(number).enumerate() {
            self.column(columns[at.min(columns.len() - 1)]).0.push(byte);
        }
    }

    fn put(&mut self, index: u64, entry: &'a Entry) {
        let shared = shared_prefix(self.path, &entry.path);
        let dropped = std::mem::replace(&mut self.path, &entry.path).len() - shared;
        self.column(Column::Paths).number(dropped as u64);
        self.column(Column::Paths).name(&entry.path[shared..]);

        self.put_time(entry.modified);
        let mut flags = self.put_access(entry);
        flags |= match &entry.body {
            Body::File(_) => self.put_file(index, entry),
            Body::Folder => shape::FOLDER,
            Body::Symlink(target) => {
                self.column(Column::Targets).name(target);
                shape::SYMLINK
            }
            Body::Fifo => shape::FIFO,
            Body::CharDevice(..) => shape::CHAR_DEVICE,
            Body::BlockDevice(..) => shape::BLOCK_DEVICE,
        };
        if let Some((major, minor)) = entry.device() {
            self.column(Column::Numbers).number(major.into());
            self.column(Column::Numbers).number(minor.into());
        }
        if let Some(target) = &entry.link {
            self.column(Column::Targets).name(target);
            flags |= flag::HARD_LINK;
        }
        if entry.unfinished {
            flags |= flag::UNFINISHED;
        }
        self.column(Column::Flags).0.push(flags);
    }

    fn put_time(&mut self, time: Time) {
        let (choice, difference) = self.times.encode(time);
        self.column(Column::Moments).0.push(choice);
        if let Some(difference) = difference {
            self.spread(&TIME, difference);
        }
    }

    fn put_access(&mut self, entry: &'a Entry) -> u8 {
        let access = &*entry.access;
        if self.last_access[usize::from(entry.body == Body::Folder)].replace(access) == Some(access)
        {
            return 0;
        }
        let known = self.accesses.len() as u64;
        let number = *self.accesses.entry(access).or_insert(known + 1);
        if number <= known {
            self.column(Column::Numbers).number(number);
            return flag::NEW_ACCESS;
        }
        self.column(Column::Numbers).number(0);
        let out = self.column(Column::Access);
        out.number(u64::from(access.mode) << 1 | u64::from(access.owners.is_some()));
        for owner in access.owners.iter().flatten() {
            out.number(owner.id.into());
            out.name(&owner.name);
        }
        out.number(access.xattrs.len() as u64);
        for (name, value) in &access.xattrs {
            out.name(name);
            out.number(value.len() as u64);
            out.0.extend(value);
        }
        flag::NEW_ACCESS
    }

    fn put_file(&mut self, index: u64, entry: &'a Entry) -> u8 {
        let Some(content) = self.contents.get_mut(entry.extents()) else {
            self.spread(&SIZE, 0);
            return shape::PLAIN;
        };
        if let Some(earlier) = content.written.replace(index) {
            let expected = std::mem::replace(&mut self.copy_distance, index - earlier);
            self.column(Column::Copies)
                .difference(index - earlier, expected);
            return shape::COPY;
        }
        let (figures, rank, frontier) = (content.figures, content.rank, content.frontier);
        let expected = self
            .next_rank
            .insert(suffix(&entry.path), rank + 1)
            .unwrap_or(0);
        self.column(Column::Ranks).difference(rank, expected);
        self.column(Column::Entropies).0.push(figures.entropy);
        self.column(Column::Costs).0.push(figures.cost);
        match *entry.extents() {
            [Extent { backing, len }] if backing == Backing::Data(frontier) => {
                self.spread(&SIZE, len.into());
                shape::PLAIN
            }
            _ => {
                self.put_extents(entry.extents(), frontier);
                shape::LISTED
            }
        }
    }

    fn put_extents(&mut self, extents: &[Extent], mut frontier: u64) {
        let out = &mut self.columns[Column::Extents as usize];
        out.number(extents.len() as u64);
        for &Extent { backing, len } in extents {
            let tag = match backing {
                Backing::Data(address) if address == frontier => extent::NEW,
                Backing::Data(_) => extent::SHARED,
                Backing::Hole => extent::HOLE,
                Backing::Zeros => extent::ZEROS,
                Backing::Piece {
                    transform,
                    stored_len,
                } => {
                    match transform {
                        Transform::DEFLATE => out.0.push(extent::DEFLATE),
                        other => out.0.extend([extent::PIECE, other.number()]),
                    }
                    out.number(len);
                    out.number(stored_len.into());
                    continue;
                }
            };
            out.0.extend(varint(u128::from(len) << 2 | u128::from(tag)));
            if let Backing::Data(address) = backing {
                if tag == extent::SHARED {
                    out.difference(
                        address,
                        std::mem::replace(&mut self.shared_end, address + len),
                    );
                }
                frontier = frontier.max(address + len);
            }
        }
    }
}
