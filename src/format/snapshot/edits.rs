//! Changes to the entries of an earlier tree, column by column.
//!
//! An edit names its entries by path and not by place, so it still finds them where damage has taken
//! others.

use crate::format::allowance::Allowance;
use crate::format::catalog::Times;
use crate::format::column::{self, ColumnReader, ColumnWriter, MALFORMED, narrow, varint};
use crate::format::entry::{Backing, Extent, Figures, Time};
use crate::format::name::{shared_prefix, tree_order};
use crate::format::{Fault, limits, require};
use crate::transform::Transform;

/// One step in building a changed file's extents: keep some old ones, or add a new one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Splice {
    /// The next `count` of the file's old extents, after `skip` are passed over.
    Keep {
        skip: usize,
        count: usize,
    },
    New(Extent),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Action {
    Remove,
    /// Gives each entry in the range a new time.
    Retime(Vec<Time>),
    /// Gives one file a new time, a new entropy and coded size, and new extents.
    Patch(Time, Figures, Vec<Splice>),
}

/// A change from an earlier snapshot's tree, to the entries with paths from `first` to `last`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Edit {
    pub first: Box<[u8]>,
    pub last: Box<[u8]>,
    pub action: Action,
}

impl Edit {
    /// The transform of each piece that the edit gives a file.
    pub fn transforms(&self) -> impl Iterator<Item = Transform> {
        let splices = match &self.action {
            Action::Patch(_, _, splices) => &splices[..],
            _ => &[],
        };
        splices.iter().filter_map(|splice| match splice {
            Splice::New(extent) => extent.transform(),
            Splice::Keep { .. } => None,
        })
    }

    /// No less than what the edit adds to a frame's length, or to the memory that the format counts for it.
    pub fn weight(&self) -> usize {
        let items = match &self.action {
            Action::Remove => 0,
            Action::Retime(times) => times.len(),
            Action::Patch(_, _, splices) => 1 + splices.len(),
        };
        self.first.len() + self.last.len() + 24 * (1 + items)
    }
}

/// What an edit takes in a list that grows by doubling, with the least allocations for its paths and items.
const EDIT_MEMORY: usize = 2 * size_of::<Edit>() + 160;

const REMOVE: u64 = 0;
const RETIME: u64 = 1;
const PATCH: u64 = 2;

/// The low three bits of the first number of a splice, which is one step in building a file's new extents.
mod splice {
    pub const KEEP: u8 = 0;
    /// The tags of data. There are two, so that a file's old data and its new each have an address to go on
    /// from.
    pub const DATA: [u8; 2] = [1, 2];
    pub const HOLE: u8 = 3;
    pub const ZEROS: u8 = 4;
    pub const DEFLATE: u8 = 5;
    /// The tag of an extent that any other transform recreates. The transform's number comes next.
    pub const PIECE: u8 = 6;
}

/// The columns of a frame of edits to a tree, and what the next edit is predicted from.
#[derive(Default)]
struct Columns<C> {
    kinds: C,
    paths: C,
    moments: C,
    differences: C,
    extents: C,
    path: Vec<u8>,
    times: Times,
    ends: [u64; 2],
    weight: usize,
    allowance: Allowance,
}

impl<C> Columns<C> {
    fn all(&self) -> [&C; 5] {
        [
            &self.kinds,
            &self.paths,
            &self.moments,
            &self.differences,
            &self.extents,
        ]
    }
}

/// The bytes of a frame of `edits`, and where its columns end. The snapshot's own data begins at `address`.
pub fn encode(edits: &[Edit], address: u64) -> (Vec<u8>, Vec<usize>) {
    let mut columns = Columns::<ColumnWriter>::default();
    edits.iter().for_each(|edit| columns.put(edit, address));
    column::join(&[edits.len() as u64], &columns.all())
}

impl Columns<ColumnWriter> {
    fn put(&mut self, edit: &Edit, address: u64) {
        self.put_path(&edit.first);
        let is_range = edit.first != edit.last;
        if is_range {
            self.put_path(&edit.last);
        }
        match &edit.action {
            Action::Remove => self.kinds.number(u64::from(is_range) << 2 | REMOVE),
            Action::Retime(times) => {
                self.kinds.number((times.len() as u64) << 2 | RETIME);
                times.iter().for_each(|&time| self.put_time(time));
            }
            Action::Patch(time, figures, splices) => {
                self.kinds.number((splices.len() as u64) << 2 | PATCH);
                self.put_time(*time);
                self.kinds.0.extend([figures.entropy, figures.cost]);
                splices
                    .iter()
                    .for_each(|&splice| self.put_splice(splice, address));
            }
        }
    }

    fn put_path(&mut self, path: &[u8]) {
        let shared = shared_prefix(&self.path, path);
        self.paths.number((self.path.len() - shared) as u64);
        self.paths.name(&path[shared..]);
        self.path = path.to_vec();
    }

    fn put_time(&mut self, time: Time) {
        let (choice, difference) = self.times.encode(time);
        self.moments.0.push(choice);
        if let Some(difference) = difference {
            self.differences.0.extend(varint(difference));
        }
    }

    fn put_splice(&mut self, splice: Splice, own_data: u64) {
        let out = &mut self.extents;
        let mut begin =
            |len: u64, tag: u8| out.0.extend(varint(u128::from(len) << 3 | u128::from(tag)));
        match splice {
            Splice::Keep { skip, count } => {
                begin(count as u64, splice::KEEP);
                out.number(skip as u64);
            }
            Splice::New(Extent { backing, len }) => match backing {
                Backing::Data(address) => {
                    let which = usize::from(address >= own_data);
                    begin(len, splice::DATA[which]);
                    out.difference(
                        address,
                        std::mem::replace(&mut self.ends[which], address + len),
                    );
                }
                Backing::Hole => begin(len, splice::HOLE),
                Backing::Zeros => begin(len, splice::ZEROS),
                Backing::Piece {
                    transform,
                    stored_len,
                } => {
                    if transform == Transform::DEFLATE {
                        begin(len, splice::DEFLATE);
                    } else {
                        begin(len, splice::PIECE);
                        out.0.push(transform.number());
                    }
                    out.number(stored_len.into());
                }
            },
        }
    }
}

/// The memory that the edits in a frame's `bytes` take beside their paths and items. Their list grows by doubling.
pub fn memory(bytes: &[u8]) -> u64 {
    let count = ColumnReader(bytes).count().unwrap_or(0);
    (2 * size_of::<Edit>() * count) as u64
}

/// Decodes the edits in a frame's `bytes`, and trusts nothing in them.
pub fn decode(bytes: &[u8]) -> Result<Vec<Edit>, Fault> {
    decode_within(bytes, &mut Allowance::default())
}

/// The edits of a frame, if they and the extents that they make fit in `allowance`.
pub fn decode_within(bytes: &[u8], allowance: &mut Allowance) -> Result<Vec<Edit>, Fault> {
    let mut input = ColumnReader(bytes);
    let count = input.count()?;
    let [kinds, paths, moments, differences, extents] = input.columns()?;
    let mut columns = Columns {
        kinds,
        paths,
        moments,
        differences,
        extents,
        allowance: *allowance,
        ..Columns::default()
    };
    let edits = (0..count)
        .map(|_| columns.take())
        .collect::<Result<_, _>>()?;
    *allowance = columns.allowance;
    let is_used_up = input.0.is_empty() && columns.all().iter().all(|column| column.0.is_empty());
    require(is_used_up, MALFORMED).map(|()| edits)
}

impl Columns<ColumnReader<'_>> {
    /// Counts `weight` against the format's limit for a frame, and `memory` against the reader's. Fails past either.
    fn weigh(&mut self, weight: usize, memory: usize) -> Result<(), Fault> {
        self.weight += weight;
        require(
            self.weight <= limits::SLICE_LEN,
            "edits hold more than the format allows",
        )?;
        self.allowance.take(memory)
    }

    fn take(&mut self) -> Result<Edit, Fault> {
        let tagged: u64 = self.kinds.number()?;
        let (kind, count): (u64, u32) = (tagged & 3, narrow(tagged >> 2)?);
        self.weigh(limits::ITEM_WEIGHT, EDIT_MEMORY)?;
        let first = self.take_path()?;
        let last = match (kind, count) {
            (REMOVE, 1) | (RETIME, 2..) => self.take_path()?,
            _ => first.clone(),
        };
        require(tree_order(&first, &last).is_le(), MALFORMED)?;
        let action = match (kind, count) {
            (REMOVE, ..=1) => Action::Remove,
            (RETIME, 1..) => {
                let times: Result<_, _> = (0..count).map(|_| self.take_time()).collect();
                Action::Retime(times?)
            }
            (PATCH, _) if count as usize <= limits::EXTENTS => {
                let time = self.take_time()?;
                let (entropy, cost) = (self.kinds.byte()?, self.kinds.byte()?);
                let splices: Result<_, _> = (0..count).map(|_| self.take_splice()).collect();
                Action::Patch(time, Figures { entropy, cost }, splices?)
            }
            _ => return Err(Fault::Damaged(MALFORMED)),
        };
        Ok(Edit {
            first,
            last,
            action,
        })
    }

    fn take_path(&mut self) -> Result<Box<[u8]>, Fault> {
        let dropped: usize = self.paths.number()?;
        require(dropped <= self.path.len(), MALFORMED)?;
        self.path.truncate(self.path.len() - dropped);
        self.path.extend(self.paths.name()?);
        self.weigh(self.path.len(), 2 * self.path.len())?;
        Ok(self.path[..].into())
    }

    fn take_time(&mut self) -> Result<Time, Fault> {
        self.weigh(limits::ITEM_WEIGHT, 2 * size_of::<Time>())?;
        let choice = self.moments.byte()?;
        let difference = Times::has_difference(choice).then(|| self.differences.number());
        self.times.decode(choice, difference.transpose()?)
    }

    fn take_splice(&mut self) -> Result<Splice, Fault> {
        self.weigh(
            limits::ITEM_WEIGHT,
            size_of::<Splice>() + size_of::<Extent>(),
        )?;
        let input = &mut self.extents;
        let tagged: u128 = input.number()?;
        let (tag, len): (u8, u64) = (tagged as u8 & 7, narrow(tagged >> 3)?);
        require((1..=limits::DATA_LEN).contains(&len), MALFORMED)?;
        let backing = match tag {
            splice::KEEP => {
                let (skip, count) = (input.number()?, narrow(len)?);
                return Ok(Splice::Keep { skip, count });
            }
            _ if splice::DATA.contains(&tag) => {
                let end = &mut self.ends[usize::from(tag - splice::DATA[0])];
                let address = input.difference(*end)?;
                require(address <= limits::DATA_LEN - len, MALFORMED)?;
                *end = address + len;
                Backing::Data(address)
            }
            splice::HOLE => Backing::Hole,
            splice::ZEROS => Backing::Zeros,
            splice::DEFLATE | splice::PIECE => Backing::Piece {
                transform: match tag {
                    splice::DEFLATE => Transform::DEFLATE,
                    _ => input.transform()?,
                },
                stored_len: input.number()?,
            },
            _ => return Err(Fault::Damaged(MALFORMED)),
        };
        Ok(Splice::New(Extent { backing, len }))
    }
}
