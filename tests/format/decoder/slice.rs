//! "Slices", and their part of "Limits".

use std::collections::HashMap;
use std::rc::Rc;

use super::reader::{Reader, narrow, number, signed};
use super::{Failure, Result, Seen, must};

const SECOND: i128 = 1_000_000_000;
const LAST_END: u64 = (1 << 63) - 1;

#[derive(Clone)]
pub struct Entry {
    pub path: Vec<u8>,
    /// Nanoseconds since 1970.
    pub time: i128,
    pub access: Rc<Access>,
    pub body: Body,
    pub hard_link: Option<Vec<u8>>,
    pub unfinished: bool,
    /// The entropy and the cost of a file that is not empty.
    pub figures: Option<(u8, u8)>,
}

pub struct Access {
    pub mode: u32,
    /// The user and the group.
    pub owners: Option<[Owner; 2]>,
    pub attributes: Vec<(Vec<u8>, Vec<u8>)>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Owner {
    pub number: u32,
    pub name: Vec<u8>,
}

#[derive(Clone)]
pub enum Body {
    Folder,
    File(Vec<Extent>),
    Symlink(Vec<u8>),
    Fifo,
    CharDevice(u32, u32),
    BlockDevice(u32, u32),
}

#[derive(Clone, Copy)]
pub enum Extent {
    Data {
        address: u64,
        length: u64,
    },
    Hole(u64),
    Zeros(u64),
    Piece {
        transform: u8,
        length: u64,
        stored: u64,
    },
}

impl Entry {
    pub fn extents(&self) -> &[Extent] {
        match &self.body {
            Body::File(extents) => extents,
            _ => &[],
        }
    }
}

impl Extent {
    pub fn length(&self) -> u64 {
        let (Extent::Data { length, .. }
        | Extent::Piece { length, .. }
        | Extent::Hole(length)
        | Extent::Zeros(length)) = *self;
        length
    }
}

/// Stands for the address of a new extent until the ranks are known.
const NEW: u64 = u64::MAX;

#[derive(Clone, Copy)]
enum Column {
    Access,
    Flags,
    Paths,
    Targets,
    Numbers,
    Copies,
    Ranks,
    Extents,
    Size0,
    Size1,
    Moments,
    Time0,
    Time1,
    Time2,
    Entropies,
    Costs,
}

/// The entries of a slice's decoded bytes.
pub fn read_slice(decoded: &[u8], seen: &mut Seen) -> Result<Vec<Entry>> {
    let mut reader = Reader(decoded);
    let count = reader.number()?;
    must(
        (1..=65_536).contains(&count),
        "a slice has 1 to 65,536 entries",
    )?;
    let base = reader.number()?;
    let mut slice = Slice::default();
    let lengths: Result<Vec<u64>> = (0..16).map(|_| reader.number()).collect();
    for length in lengths? {
        slice.columns.push(Reader(reader.take(length as usize)?));
    }
    must(reader.is_empty(), "nothing follows the columns")?;
    for _ in 0..count {
        slice.entry()?;
    }
    must(
        slice.columns.iter().all(Reader::is_empty),
        "the columns are used up",
    )?;
    slice.find_addresses(base)?;
    seen.extend(slice.seen);
    Ok(slice.entries)
}

#[derive(Default)]
struct Slice<'a> {
    columns: Vec<Reader<'a>>,
    entries: Vec<Entry>,
    times: [i128; 8],
    records: Vec<Rc<Access>>,
    /// For other entries, and for folders.
    current: [Option<Rc<Access>>; 2],
    copy_distance: usize,
    /// The end of the previous extent of type 1.
    previous_end: u64,
    /// By suffix.
    expected_ranks: HashMap<Vec<u8>, i128>,
    /// Each rank with its entry's index.
    ranks: Vec<(usize, usize)>,
    /// The index of each copy, with that of its original.
    copies: Vec<(usize, usize)>,
    weight: usize,
    seen: Seen,
}

impl<'a> Slice<'a> {
    fn column(&mut self, column: Column) -> &mut Reader<'a> {
        &mut self.columns[column as usize]
    }

    /// A number with one byte in each of some columns, and all further ones in the last of them.
    fn spread(&mut self, columns: &[Column]) -> Result<i128> {
        number(14, |place| {
            self.column(columns[place.min(columns.len() - 1)]).byte()
        })
    }

    fn weigh(&mut self, weight: usize) -> Result<()> {
        self.weight += weight;
        must(self.weight <= 1 << 27, "a slice weighs at most 2^27")
    }

    fn entry(&mut self) -> Result<()> {
        let flags = self.column(Column::Flags).byte()?;
        let shape = flags & 7;
        let [linked, new_access, unfinished] = [3, 4, 5].map(|bit| flags >> bit & 1 == 1);
        must(!linked || shape != 0, "a folder is no hard link")?;
        must(
            !unfinished || (1..=3).contains(&shape),
            "only files are unfinished",
        )?;
        must(flags >> 6 == 0, "flags 6 and 7 are clear")?;
        if unfinished {
            self.seen.insert("unfinished");
        }

        let mut entry = Entry {
            path: self.path()?,
            time: self.time()?,
            access: self.access(new_access, shape == 0)?,
            body: self.body(shape)?,
            hard_link: None,
            unfinished,
            figures: None,
        };
        self.weigh(16 * entry.extents().len())?;
        if shape == 2 {
            let original = &self.entries[self.entries.len() - self.copy_distance];
            entry.figures = original.figures.map(|(entropy, _)| (entropy, 0));
        } else if !entry.extents().is_empty() {
            self.rank(&entry.path)?;
            let entropy = self.column(Column::Entropies).byte()?;
            entry.figures = Some((entropy, self.column(Column::Costs).byte()?));
        }
        if linked {
            self.seen.insert("hard link");
            entry.hard_link = Some(self.target()?);
        }
        self.entries.push(entry);
        Ok(())
    }

    fn path(&mut self) -> Result<Vec<u8>> {
        let mut path = self
            .entries
            .last()
            .map_or(Vec::new(), |previous| previous.path.clone());
        let drop = self.column(Column::Paths).number()? as usize;
        must(drop <= path.len(), "the previous path is long enough")?;
        path.truncate(path.len() - drop);
        path.extend(self.column(Column::Paths).name()?);
        must(
            (1..=65_535).contains(&path.len()),
            "a path has 1 to 65,535 bytes",
        )?;
        let components = path.split(|&byte| byte == b'/').count();
        must(components <= 4096, "a path has at most 4,096 components")?;
        self.weigh(path.len())?;
        Ok(path)
    }

    fn target(&mut self) -> Result<Vec<u8>> {
        let target = self.column(Column::Targets).name()?;
        must(!target.is_empty(), "a target is not empty")?;
        self.weigh(target.len())?;
        Ok(target)
    }

    fn time(&mut self) -> Result<i128> {
        let (moment, mut recent) = (self.column(Column::Moments).byte()?, self.times);
        let columns = [Column::Time0, Column::Time1, Column::Time2];
        let time = next_time(&mut recent, moment, || self.spread(&columns).map(signed))?;
        self.times = recent;
        self.seen
            .insert(["recent time", "nanoseconds", "seconds"][usize::from(moment / 8)]);
        if moment % 8 > 0 {
            self.seen.insert("older time");
        }
        Ok(time)
    }

    fn access(&mut self, new: bool, folder: bool) -> Result<Rc<Access>> {
        if new {
            let mut k = self.column(Column::Numbers).number()? as usize;
            if k == 0 {
                let record = self.record()?;
                self.records.push(Rc::new(record));
                k = self.records.len();
            } else {
                self.seen.insert("earlier record");
            }
            must(k <= self.records.len(), "the record exists")?;
            self.current[usize::from(folder)] = Some(self.records[k - 1].clone());
        }
        let current = self.current[usize::from(folder)].clone();
        current.ok_or(Failure::Damaged("the current access is set"))
    }

    fn record(&mut self) -> Result<Access> {
        let column = self.column(Column::Access);
        let first = column.number()?;
        must(first / 2 <= 0o7777, "there are twelve permission bits")?;
        let mut weight = 0;
        let mut owner = || {
            let (number, name) = (narrow(column.wide_number()?)?, column.name()?);
            weight += name.len();
            Ok(Owner { number, name })
        };
        let owners = if first % 2 == 1 {
            Some([owner()?, owner()?])
        } else {
            None
        };
        let mut attributes = Vec::new();
        for _ in 0..column.number()? {
            let name = column.name()?;
            let length = column.number()? as usize;
            let value = column.take(length)?.to_vec();
            weight += name.len() + value.len() + 16;
            attributes.push((name, value));
        }
        must(weight <= 1 << 24, "a record weighs at most 2^24")?;
        self.weigh(weight)?;
        self.seen.insert(if owners.is_some() {
            "owners"
        } else {
            "no owners"
        });
        if !attributes.is_empty() {
            self.seen.insert("attributes");
        }
        Ok(Access {
            mode: first as u32 / 2,
            owners,
            attributes,
        })
    }

    fn body(&mut self, shape: u8) -> Result<Body> {
        let (name, body) = match shape {
            0 => ("folder", Body::Folder),
            1 => match narrow(self.spread(&[Column::Size0, Column::Size1])?)? {
                0 => ("empty file", Body::File(Vec::new())),
                length => (
                    "file",
                    Body::File(vec![Extent::Data {
                        address: NEW,
                        length,
                    }]),
                ),
            },
            2 => ("copy", Body::File(self.copy()?)),
            3 => ("file of extents", Body::File(self.extents()?)),
            4 => ("symlink", Body::Symlink(self.target()?)),
            5 => ("fifo", Body::Fifo),
            6 => (
                "character device",
                Body::CharDevice(self.device()?, self.device()?),
            ),
            _ => (
                "block device",
                Body::BlockDevice(self.device()?, self.device()?),
            ),
        };
        self.seen.insert(name);
        Ok(body)
    }

    fn device(&mut self) -> Result<u32> {
        narrow(self.column(Column::Numbers).wide_number()?)
    }

    /// The original's extents, which have no addresses yet.
    fn copy(&mut self) -> Result<Vec<Extent>> {
        let step = self.column(Column::Copies).signed()?;
        self.copy_distance = narrow(self.copy_distance as i128 + step)?;
        let index = self.entries.len();
        must(
            (1..=index).contains(&self.copy_distance),
            "the original is in the slice",
        )?;
        let original = index - self.copy_distance;
        self.copies.push((index, original));
        let extents = self.entries[original].extents();
        must(
            !extents.is_empty(),
            "the original is a file that is not empty",
        )?;
        Ok(extents.to_vec())
    }

    fn extents(&mut self) -> Result<Vec<Extent>> {
        let count = self.column(Column::Extents).number()?;
        must(
            (1..=1 << 22).contains(&count),
            "a file has 1 to 2^22 extents",
        )?;
        (0..count).map(|_| self.extent()).collect()
    }

    fn extent(&mut self) -> Result<Extent> {
        let first = self.column(Column::Extents).wide_number()?;
        if first <= 1 {
            self.seen.insert("piece");
            let transform = if first == 0 {
                0
            } else {
                super::media::transform(self.column(Column::Extents))?
            };
            let length = self.column(Column::Extents).number()?;
            let stored = self.column(Column::Extents).number()?;
            return Ok(Extent::Piece {
                transform,
                length,
                stored,
            });
        }
        let length: u64 = narrow(first / 4)?;
        must(length != 0, "an extent is not empty")?;
        let (name, extent) = match first % 4 {
            0 => (
                "new data",
                Extent::Data {
                    address: NEW,
                    length,
                },
            ),
            1 => {
                let step = self.column(Column::Extents).signed()?;
                let address = narrow(i128::from(self.previous_end) + step)?;
                self.previous_end = end(address, length)?;
                ("data at an address", Extent::Data { address, length })
            }
            2 => ("hole", Extent::Hole(length)),
            _ => ("zeros", Extent::Zeros(length)),
        };
        self.seen.insert(name);
        Ok(extent)
    }

    fn rank(&mut self, path: &[u8]) -> Result<()> {
        let step = self.column(Column::Ranks).signed()?;
        self.seen.insert(if step == 0 {
            "expected rank"
        } else {
            "other rank"
        });
        let suffix = match path.iter().rposition(|byte| b"./".contains(byte)) {
            Some(dot) if path[dot] == b'.' => &path[dot + 1..],
            _ => &[],
        };
        let expected = self.expected_ranks.entry(suffix.to_vec()).or_default();
        let rank = *expected + step;
        *expected = rank + 1;
        self.ranks.push((narrow(rank)?, self.entries.len()));
        Ok(())
    }

    fn find_addresses(&mut self, base: u64) -> Result<()> {
        self.ranks.sort();
        let mut frontier = base;
        for (place, &(rank, index)) in self.ranks.iter().enumerate() {
            must(rank == place, "each rank stands once")?;
            let Body::File(extents) = &mut self.entries[index].body else {
                unreachable!("only files have ranks");
            };
            let mut file_length = 0;
            for extent in extents {
                file_length = end(file_length, extent.length())?;
                if let Extent::Data { address, length } = extent {
                    if *address == NEW {
                        *address = frontier;
                    }
                    frontier = frontier.max(end(*address, *length)?);
                }
            }
        }
        for &(copy, original) in &self.copies {
            self.entries[copy].body = Body::File(self.entries[original].extents().to_vec());
        }
        Ok(())
    }
}

fn end(start: u64, length: u64) -> Result<u64> {
    let end = start.saturating_add(length);
    must(end <= LAST_END, "files and extents end before 2^63")?;
    Ok(end)
}

/// The time that a `moment` stands for, given the `recent` ones.
pub fn next_time(
    recent: &mut [i128; 8],
    moment: u8,
    difference: impl FnOnce() -> Result<i128>,
) -> Result<i128> {
    must(moment < 24, "a moment is under 24")?;
    let picked = recent[usize::from(moment % 8)];
    let time = match moment / 8 {
        0 => {
            recent[..=usize::from(moment)].rotate_right(1);
            return Ok(picked);
        }
        1 => picked + difference()?,
        _ => (picked.div_euclid(SECOND) + difference()?).saturating_mul(SECOND),
    };
    narrow::<i64>(time.div_euclid(SECOND))?;
    recent.rotate_right(1);
    recent[0] = time;
    Ok(time)
}
