//! A member's data, with the holes that its map describes in any of the forms of GNU tar and star.

use std::io::{self, Read};

use super::header::{self, Described};
use super::stream::Stream;
use super::{BLOCK, damaged, padding, pax};
use crate::error::{Error, Result};
use crate::format::entry::{Backing, Extent};
use crate::format::limits;
use crate::fs::content::{Content, NextRun};

/// The offset and the length of some data in a file.
pub type Region = (u64, u64);

/// A sparse file's size, and its regions' offsets and lengths in turn, as a tar stream states them,
/// unchecked. `None` stands for what is no number.
pub struct Stated {
    size: Option<u64>,
    numbers: Vec<Option<u64>>,
}

/// Where a tar member's data belongs in its file, which may be sparse.
pub struct Map {
    /// The regions of data in order, closed by an empty one at the file's end.
    regions: Vec<Region>,
    /// Whether each region starts a new block of the stream. GNU tar reads them so, and bsdtar not.
    is_padded: bool,
    /// The bytes that follow the last region in the member.
    pub surplus: u64,
}

impl Map {
    /// The file's length, holes included.
    pub fn size(&self) -> u64 {
        self.regions.last().map_or(0, |(end, _)| *end)
    }

    pub fn data_len(&self) -> u64 {
        self.regions.iter().map(|(_, len)| len).sum()
    }

    /// The file's extents, if its data lies in the stream from `address` on; and the address after that data.
    pub fn extents(&self, mut address: u64) -> (Box<[Extent]>, u64) {
        let (mut extents, mut offset, mut gap) = (Vec::new(), 0, 0);
        for &(start, len) in &self.regions {
            let backing = Backing::Hole;
            let hole = Extent {
                backing,
                len: start - offset,
            };
            extents.extend((hole.len > 0).then_some(hole));
            if len > 0 {
                extents.push(Extent::data(address + gap, len));
                address += gap + len;
            }
            (offset, gap) = (start + len, u64::from(self.is_padded) * padding(len));
        }
        (extents.into(), address)
    }

    /// Checks a `stated` map. Gives nothing unless the regions are in order, lie within the file and fit in `stored` bytes.
    fn new(stated: Stated, stored: u64) -> Option<Self> {
        let size = stated.size.filter(|&size| size <= limits::DATA_LEN)?;
        let numbers: Vec<u64> = stated.numbers.into_iter().collect::<Option<_>>()?;
        let (pairs, []) = numbers.as_chunks() else {
            return None;
        };
        let filled = pairs.iter().filter(|[_, len]| *len > 0);
        let mut regions: Vec<Region> = filled.map(|&[offset, len]| (offset, len)).collect();
        let data_end = regions.iter().try_fold(0, |end, &(offset, len)| {
            let next = offset.checked_add(len)?;
            (offset >= end && next <= size).then_some(next)
        })?;
        let data_len: u64 = regions.iter().map(|(_, len)| len).sum();
        let all_but_last = regions.iter().rev().skip(1);
        let gaps: u64 = all_but_last.map(|&(_, len)| padding(len)).sum();
        let is_padded = stored >= data_len + gaps;
        let surplus = stored.checked_sub(data_len + if is_padded { gaps } else { 0 })?;
        // Where the map and the sizes disagree, GNU tar goes by the map.
        let end = match pairs.last() {
            Some(&[offset, _]) if surplus > 0 => offset.clamp(data_end, size),
            _ => size,
        };
        regions.push((end, 0));
        Some(Self {
            regions,
            is_padded,
            surplus,
        })
    }
}

fn malformed() -> Error {
    damaged("a sparse map is malformed")
}

/// The sparse map of a GNU member of type `S`. It lies in the header and in blocks that the size leaves out.
pub fn read_old_map(member: &Described, stream: &mut Stream<'_>) -> Result<Option<Stated>> {
    if member.kind() != b'S' {
        return Ok(None);
    }
    let number = |field: &[u8]| u64::try_from(header::number(field)?).ok();
    let numbers = |slots: &[u8]| -> Vec<Option<u64>> {
        let used = slots.chunks(24).take_while(|slot| slot[12] != 0);
        used.flat_map(|slot| slot.chunks(12).map(number)).collect()
    };
    let block = &member.header.0;
    let (mut all, mut has_more, size) = match member.header.is_ustar() {
        false => (numbers(&block[386..482]), block[482] != 0, &block[483..495]),
        // Only early versions of star begin the map in the header.
        true if block[366] != 0 => (numbers(&block[356..452]), block[355] != 0, &block[452..464]),
        true => (Vec::new(), true, &block[452..464]),
    };
    while has_more {
        let more = stream.read_block()?;
        all.extend(numbers(&more[..504]));
        has_more = more[504] != 0;
        if all.len() > 2 * limits::EXTENTS {
            return Err(malformed());
        }
    }
    let long_size = member.get("SCHILY.realsize");
    let size = long_size.map_or(number(size), pax::number);
    Ok(Some(Stated { size, numbers: all }))
}

/// Where the data belongs of a file that has `stored` bytes in the tar stream, whether it is sparse or not.
pub fn read_map(
    member: &Described,
    old_map: Option<Stated>,
    mut stored: u64,
    stream: &mut Stream<'_>,
) -> Result<Map> {
    let size = member.number("GNU.sparse.realsize")?;
    let size = size.or(member.number("GNU.sparse.size")?);
    let stated = match (old_map, size) {
        (Some(stated), _) => stated,
        (None, None) => Stated {
            size: Some(stored),
            numbers: vec![Some(0), Some(stored)],
        },
        (None, Some(_)) => {
            let version = member.number("GNU.sparse.major")?;
            let numbers = match (version, member.get("GNU.sparse.map")) {
                (Some(1), _) => read_lines(stream, &mut stored)?,
                (Some(2..), _) => return Err(damaged("a sparse map is of an unknown version")),
                (_, Some(map)) => map.split(|&byte| byte == b',').map(pax::number).collect(),
                (_, None) => {
                    let records = member.records.iter().filter(|(key, _)| {
                        matches!(&key[..], b"GNU.sparse.offset" | b"GNU.sparse.numbytes")
                    });
                    records.map(|(_, value)| pax::number(value)).collect()
                }
            };
            Stated { size, numbers }
        }
    };
    Map::new(stated, stored).ok_or_else(|| damaged("a sparse map is impossible"))
}

/// Reads a GNU sparse map of version 1.0: a count and the numbers, a line each, in the first blocks of `stored`.
fn read_lines(stream: &mut Stream<'_>, stored: &mut u64) -> Result<Vec<Option<u64>>> {
    let (mut count, mut numbers, mut line) = (None, Vec::new(), Vec::new());
    loop {
        *stored = stored.checked_sub(BLOCK).ok_or_else(malformed)?;
        for byte in stream.read_block()? {
            if byte != b'\n' && line.len() < 32 {
                line.push(byte);
                continue;
            }
            let number = pax::number(&std::mem::take(&mut line)).filter(|_| byte == b'\n');
            match (count, number.ok_or_else(malformed)?) {
                (None, number) if number > limits::EXTENTS as u64 => return Err(malformed()),
                (None, number) => count = Some(2 * number as usize),
                (Some(_), _) => numbers.push(number),
            }
            if count == Some(numbers.len()) {
                return Ok(numbers);
            }
        }
    }
}

/// Reads a file of which only some regions are in the stream.
pub struct Regions<R> {
    reader: R,
    /// The map, with the regions that are not yet read, last first.
    map: Map,
    offset: u64,
}

impl<R: Read> Regions<R> {
    pub fn new(reader: R, mut map: Map) -> Self {
        map.regions.reverse();
        let offset = 0;
        Self {
            reader,
            map,
            offset,
        }
    }
}

impl<R: Read> Content for Regions<R> {
    fn read_run(&mut self, buffer: &mut [u8]) -> io::Result<NextRun> {
        while let Some(&(start, len)) = self.map.regions.last() {
            if self.offset < start {
                let hole = start - std::mem::replace(&mut self.offset, start);
                return Ok(NextRun::Hole(hole));
            }
            let wanted = (start + len - self.offset).min(buffer.len() as u64) as usize;
            if wanted > 0 {
                self.reader.read_exact(&mut buffer[..wanted])?;
                self.offset += wanted as u64;
                return Ok(NextRun::Data(wanted));
            }
            self.map.regions.pop();
            if self.map.is_padded && self.map.regions.len() > 1 {
                let gap = &mut [0; BLOCK as usize][..padding(len) as usize];
                self.reader.read_exact(gap)?;
            }
        }
        Ok(NextRun::End)
    }
}
