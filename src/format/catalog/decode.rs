//! Reads a slice, trusting nothing in it.

use std::collections::HashMap;
use std::sync::Arc;

use super::times::Times;
use super::{COLUMNS, Column, SIZE, TIME, extent, flag, shape};
use crate::format::allowance::Allowance;
use crate::format::column::{ColumnReader, MALFORMED, narrow, read_varint};
use crate::format::entry::{Access, Backing, Body, Entry, Extent, Owner, Time};
use crate::format::name::suffix;
use crate::format::{Fault, limits, require};
use crate::transform::Transform;

/// Stands for the address of a file's new data until the order of all files' data is known.
const UNPLACED: u64 = u64::MAX;
/// The memory that an extended attribute takes beyond its counted size: its name and value are each an allocation.
const XATTR_MEMORY: usize = 64;
const TOO_LARGE: &str = "a file is larger than the format allows";

/// Adds all entries in a catalog frame's `bytes` to `catalog`, or none. Returns about the memory that they take.
pub fn decode(bytes: &[u8], catalog: &mut Vec<Entry>) -> Result<usize, Fault> {
    decode_within(bytes, catalog, &mut Allowance::default())
}

/// Adds all entries of a catalog frame to `catalog` if they fit in `allowance`, or none. Returns about their memory.
pub fn decode_within(
    bytes: &[u8],
    catalog: &mut Vec<Entry>,
    allowance: &mut Allowance,
) -> Result<usize, Fault> {
    let mut input = ColumnReader(bytes);
    let count = input.count()?;
    require(
        (1..=limits::SLICE_ENTRIES).contains(&count),
        "a slice has too many entries, or none",
    )?;
    let base = input.number()?;
    let mut slice = Slice {
        columns: input.columns()?,
        allowance: *allowance,
        ..Slice::default()
    };
    for _ in 0..count {
        slice.take()?;
    }
    require(
        input.0.is_empty() && slice.columns.iter().all(|column| column.0.is_empty()),
        MALFORMED,
    )?;
    slice.place(base)?;
    catalog.append(&mut slice.entries);
    *allowance = slice.allowance;
    Ok(slice.weight)
}

/// A catalog frame being decoded: its unread columns, and what the next entry is predicted from.
#[derive(Default)]
struct Slice<'a> {
    columns: [ColumnReader<'a>; COLUMNS],
    entries: Vec<Entry>,
    weight: usize,
    allowance: Allowance,
    accesses: Vec<Arc<Access>>,
    last_access: [Option<Arc<Access>>; 2],
    times: Times,
    copy_distance: u64,
    shared_end: u64,
    next_rank: HashMap<Vec<u8>, u64>,
    /// For each file with new data, that data's place in the order of storing, and the entry's index.
    ranks: Vec<(u64, usize)>,
    /// The index of each file that has the same extents as an earlier one, and that one's index.
    copies: Vec<(usize, usize)>,
}

impl<'a> Slice<'a> {
    fn column(&mut self, column: Column) -> &mut ColumnReader<'a> {
        &mut self.columns[column as usize]
    }

    fn gather(&mut self, columns: &[Column]) -> Result<u128, Fault> {
        read_varint(|at| self.column(columns[at.min(columns.len() - 1)]).byte())
    }

    fn weigh(&mut self, weight: usize) -> Result<(), Fault> {
        self.weight += weight;
        require(
            self.weight <= limits::SLICE_LEN,
            "a slice holds more than the format allows",
        )?;
        self.allowance.take(weight)
    }

    fn take(&mut self) -> Result<(), Fault> {
        let flags = self.column(Column::Flags).byte()?;
        let shape = flags & shape::MASK;
        let forbidden = match shape {
            shape::FOLDER => flag::UNFINISHED | flag::HARD_LINK,
            shape::PLAIN | shape::COPY | shape::LISTED => 0,
            _ => flag::UNFINISHED,
        };
        require(flags & (forbidden | flag::RESERVED) == 0, MALFORMED)?;

        let dropped: usize = self.column(Column::Paths).number()?;
        let added = self.column(Column::Paths).name()?;
        let last = self.entries.last().map_or(&[][..], Entry::path);
        require(dropped <= last.len(), MALFORMED)?;
        let path = [&last[..last.len() - dropped], added].concat();
        let (time, access) = (self.take_time()?, self.take_access(flags)?);
        let mut entry = Entry::new(path.into(), self.take_body(shape)?, time, access);
        if !entry.extents().is_empty() {
            self.take_rank_and_figures(&mut entry)?;
        }
        if flags & flag::HARD_LINK != 0 {
            entry.link = Some(self.column(Column::Targets).name()?.into());
        }
        entry.unfinished = flags & flag::UNFINISHED != 0;
        limits::check_names(&entry).map_err(Fault::Damaged)?;
        self.weigh(limits::weight(&entry))?;
        self.entries.push(entry);
        Ok(())
    }

    fn take_time(&mut self) -> Result<Time, Fault> {
        let choice = self.column(Column::Moments).byte()?;
        let difference = Times::has_difference(choice).then(|| self.gather(&TIME));
        self.times.decode(choice, difference.transpose()?)
    }

    fn take_access(&mut self, flags: u8) -> Result<Arc<Access>, Fault> {
        let class = usize::from(flags & shape::MASK == shape::FOLDER);
        if flags & flag::NEW_ACCESS != 0 {
            let mut number: usize = self.column(Column::Numbers).number()?;
            if number == 0 {
                let access = read_access(
                    &mut self.columns[Column::Access as usize],
                    &mut self.allowance,
                )?;
                self.weigh(limits::access_weight(&access))?;
                self.accesses.push(Arc::new(access));
                number = self.accesses.len();
            }
            self.last_access[class] = self.accesses.get(number - 1).cloned();
        }
        self.last_access[class]
            .clone()
            .ok_or(Fault::Damaged(MALFORMED))
    }

    fn take_body(&mut self, shape: u8) -> Result<Body, Fault> {
        Ok(match shape {
            shape::FOLDER => Body::Folder,
            shape::PLAIN => match narrow(self.gather(&SIZE)?)? {
                0 => Body::File([].into()),
                len => Body::File([Extent::data(UNPLACED, len)].into()),
            },
            shape::COPY => {
                let (index, expected) = (self.entries.len(), self.copy_distance);
                self.copy_distance = self.column(Column::Copies).difference(expected)?;
                require((1..=index as u64).contains(&self.copy_distance), MALFORMED)?;
                self.copies
                    .push((index, index - self.copy_distance as usize));
                Body::File([].into())
            }
            shape::LISTED => Body::File(self.take_extents()?),
            shape::SYMLINK => Body::Symlink(self.column(Column::Targets).name()?.into()),
            shape::FIFO => Body::Fifo,
            _ => {
                let numbers = self.column(Column::Numbers);
                match shape {
                    shape::CHAR_DEVICE => Body::CharDevice(numbers.number()?, numbers.number()?),
                    _ => Body::BlockDevice(numbers.number()?, numbers.number()?),
                }
            }
        })
    }

    fn take_extents(&mut self) -> Result<Box<[Extent]>, Fault> {
        let input = &mut self.columns[Column::Extents as usize];
        let count = input.count()?;
        require(
            (1..=limits::EXTENTS).contains(&count),
            "a file has too many extents, or none",
        )?;
        // They are counted with the entry's weight, once they are there.
        { self.allowance }.take(size_of::<Extent>() * count)?;
        let take = |_| {
            let tagged: u128 = input.number()?;
            if let Ok(tag @ (extent::DEFLATE | extent::PIECE)) = u8::try_from(tagged) {
                let transform = match tag {
                    extent::DEFLATE => Transform::DEFLATE,
                    _ => input.transform()?,
                };
                let (len, stored_len) = (input.number()?, input.number()?);
                let backing = Backing::Piece {
                    transform,
                    stored_len,
                };
                return Ok(Extent { backing, len });
            }
            let len: u64 = narrow(tagged >> 2)?;
            require(len > 0, MALFORMED)?;
            let backing = match tagged as u8 & 3 {
                extent::NEW => Backing::Data(UNPLACED),
                extent::SHARED => {
                    let address = input.difference(self.shared_end)?;
                    self.shared_end = end_of(address, len)?;
                    Backing::Data(address)
                }
                extent::HOLE => Backing::Hole,
                _ => Backing::Zeros,
            };
            Ok(Extent { backing, len })
        };
        (0..count).map(take).collect()
    }

    fn take_rank_and_figures(&mut self, entry: &mut Entry) -> Result<(), Fault> {
        let suffix = suffix(&entry.path);
        let expected = match self.next_rank.get_mut(suffix) {
            Some(expected) => expected,
            None => self.next_rank.entry(suffix.to_vec()).or_default(),
        };
        let rank = self.columns[Column::Ranks as usize].difference(*expected)?;
        *expected = rank.saturating_add(1);
        self.ranks.push((rank, self.entries.len()));
        entry.figures.entropy = self.column(Column::Entropies).byte()?;
        entry.figures.cost = self.column(Column::Costs).byte()?;
        Ok(())
    }

    /// Gives the files' new data its addresses, from `frontier` on, and duplicate files their originals' extents.
    fn place(&mut self, mut frontier: u64) -> Result<(), Fault> {
        self.ranks.sort_unstable();
        for (expected, &(rank, index)) in self.ranks.iter().enumerate() {
            require(rank == expected as u64, MALFORMED)?;
            let Body::File(extents) = &mut self.entries[index].body else {
                continue;
            };
            let mut size = 0;
            for extent in extents {
                if extent.backing == Backing::Data(UNPLACED) {
                    extent.backing = Backing::Data(frontier);
                }
                if let Backing::Data(address) = extent.backing {
                    frontier = frontier.max(end_of(address, extent.len)?);
                }
                size = end_of(size, extent.len)?;
            }
        }
        for (index, original) in std::mem::take(&mut self.copies) {
            let extents = self.entries[original].extents().len();
            require(extents > 0, MALFORMED)?;
            self.weigh(limits::ITEM_WEIGHT * extents)?;
            self.entries[index].body = self.entries[original].body.clone();
            self.entries[index].figures.entropy = self.entries[original].figures.entropy;
        }
        (self.entries.iter()).try_for_each(|entry| check_pieces(entry.extents(), entry.unfinished))
    }
}

/// Fails unless a catalog frame could hold a finished file with these `extents`.
pub fn check_extents(extents: &[Extent]) -> Result<(), Fault> {
    require(extents.len() <= limits::EXTENTS, MALFORMED)?;
    (extents.iter()).try_fold(0, |size, extent| end_of(size, extent.len))?;
    check_pieces(extents, false)
}

/// Fails unless each piece (recompressed data) has all its stored extents. An unfinished file's last may lack some.
fn check_pieces(extents: &[Extent], is_unfinished: bool) -> Result<(), Fault> {
    let mut left = 0;
    for &Extent { backing, len } in extents {
        left = match backing {
            Backing::Piece {
                transform,
                stored_len,
            } => {
                let is_sized = (1..=transform.row().max_len as u64).contains(&len)
                    && (1..=transform.row().max_stored_len).contains(&(stored_len as usize));
                require(left == 0 && is_sized, MALFORMED)?;
                stored_len.into()
            }
            _ if left == 0 => 0,
            _ => {
                require(len <= left && backing != Backing::Hole, MALFORMED)?;
                left - len
            }
        };
    }
    require(left == 0 || is_unfinished, MALFORMED)
}

fn end_of(start: u64, len: u64) -> Result<u64, Fault> {
    start
        .checked_add(len)
        .filter(|&end| end <= limits::DATA_LEN)
        .ok_or(Fault::Damaged(TOO_LARGE))
}

fn read_access(input: &mut ColumnReader<'_>, allowance: &mut Allowance) -> Result<Access, Fault> {
    let tagged: u16 = input.number()?;
    require(tagged >> 1 <= 0o7777, MALFORMED)?;
    let mut owner = || {
        Ok::<_, Fault>(Owner {
            id: input.number()?,
            name: input.name()?.into(),
        })
    };
    let owners = match tagged & 1 {
        1 => Some([owner()?, owner()?]),
        _ => None,
    };

    let count = input.count()?;
    require(
        count <= limits::ACCESS_WEIGHT / limits::ITEM_WEIGHT,
        MALFORMED,
    )?;
    allowance.take(XATTR_MEMORY * count)?;
    let mut xattrs = Vec::with_capacity(count);
    for _ in 0..count {
        let (name, len) = (input.name()?, input.count()?);
        xattrs.push((name.into(), input.bytes(len)?.into()));
    }
    let access = Access {
        mode: tagged >> 1,
        owners,
        xattrs,
    };
    limits::check_access(&access).map_err(Fault::Damaged)?;
    Ok(access)
}
