//! docs/format/snapshots.md.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::frames::{Frame, SLICE};
use super::reader::{Reader, narrow};
use super::slice::{Body, Entry, Extent, next_time, read_slice};
use super::stretches::decode_frame;
use super::{Failure, Result, Seen, must};

pub const BEGIN: u8 = 8;
pub const APPENDED_SLICE: u8 = 9;
pub const EDITS: u8 = 10;
pub const COMMIT: u8 = 11;
pub const NOTE: u8 = 140;
pub const CHUNKS: u8 = 141;
pub const STAMPS: u8 = 142;
pub const COVERAGE: u8 = 144;
pub const EARLY_SLICE: u8 = 143;

/// Entries by their paths' components, which is tree order.
pub type Tree = BTreeMap<Vec<Vec<u8>>, Entry>;

pub fn place(path: &[u8]) -> Vec<Vec<u8>> {
    path.split(|&byte| byte == b'/')
        .map(<[u8]>::to_vec)
        .collect()
}

#[derive(Clone, Default)]
pub struct Part {
    pub key: u64,
    pub number: u64,
    pub time: Option<i64>,
    pub label: String,
    pub tree: Tree,
    /// The parts in its chain, itself included.
    pub depth: usize,
    /// Each a number of files and a digest.
    pub runs: Vec<(u64, u32)>,
}

/// The part with this `key`, from the frames of the archive. The first has its `tree` already.
pub fn part(
    key: u64,
    frames: &[&Frame],
    tree: Tree,
    earlier: &[Part],
    seen: &mut Seen,
) -> Result<Part> {
    let mut part = Part {
        key,
        number: key,
        tree,
        depth: 1,
        ..Part::default()
    };
    let of_kind = |kind: u8| {
        frames
            .iter()
            .filter(move |frame| frame.kind == kind && frame.length as u64 == key)
    };
    let Some(note) = of_kind(NOTE).next_back() else {
        return must(key == 1, "an append has a note").map(|()| part);
    };
    let mut note = Reader(&note.payload);
    let (number, reserved, flags) = (note.number()?, note.number()?, note.number()?);
    let time: i64 = narrow(note.signed()?)?;
    let (base, count, entries) = (note.number()?, note.number()?, note.number()?);
    let _files_and_size = (note.number()?, note.number()?);
    must(
        number >= 1 && (key == 1 || number == key),
        "the note has the number",
    )?;
    must(
        (number..1 << 32).contains(&reserved),
        "the number is reserved",
    )?;
    must(
        earlier.iter().all(|other| other.number < number),
        "numbers rise",
    )?;
    must(note.0.len() <= 255, "a label has at most 255 bytes")?;
    part.label =
        String::from_utf8(note.0.to_vec()).map_err(|_| Failure::Damaged("a label is UTF-8"))?;
    (part.number, part.time) = (number, (flags & 1 == 1).then_some(time));
    if base > 0 {
        let base = find(earlier, base)?;
        (part.tree, part.depth) = (base.tree.clone(), base.depth + 1);
        must(part.depth <= 64, "a chain has at most 64 parts")?;
    } else if key > 1 {
        seen.insert("full append");
    }
    let catalog: Vec<_> = frames
        .iter()
        .filter(|frame| matches!(frame.kind, APPENDED_SLICE | EDITS) && frame.start >> 32 == key)
        .collect();
    let starts = catalog.iter().map(|frame| frame.start);
    must(
        starts.eq((0..count).map(|index| key << 32 | index)),
        "the indexes count up",
    )?;
    let (mut edits, mut added) = (Vec::new(), Vec::new());
    for frame in catalog {
        let decoded = decode_frame(frame, &mut Seen::new())?;
        match frame.kind {
            EDITS => edits.extend(read_edits(&decoded, seen)?),
            _ => added.extend(read_slice(&decoded, seen)?),
        }
    }
    apply(&mut part.tree, &edits, added)?;
    must(
        part.tree.len() as u64 == entries,
        "the note counts the entries",
    )?;
    if let Some(stamps) = of_kind(STAMPS).next_back() {
        // No reader needs them.
        part.runs = read_stamps(&stamps.payload, earlier, seen).unwrap_or_default();
    }
    Ok(part)
}

/// The entries in the `payload` of an early slice.
pub fn read_early_slice(payload: &[u8]) -> Result<Vec<Entry>> {
    let mut payload = Reader(payload);
    let slice = Frame {
        kind: SLICE,
        method: payload.fixed(1)? as u8,
        start: 0,
        length: payload.fixed(4)? as usize,
        payload: payload.0.to_vec(),
    };
    read_slice(&decode_frame(&slice, &mut Seen::new())?, &mut Seen::new())
}

fn find(earlier: &[Part], key: u64) -> Result<&Part> {
    let found = earlier.iter().find(|part| part.key == key);
    found.ok_or(Failure::Damaged("a base is an earlier part"))
}

enum Splice {
    Keep(usize, usize),
    New(Extent),
}

struct Edit {
    kind: u64,
    first: Vec<Vec<u8>>,
    last: Vec<Vec<u8>>,
    times: Vec<i128>,
    figures: (u8, u8),
    splices: Vec<Splice>,
}

fn read_edits(decoded: &[u8], seen: &mut Seen) -> Result<Vec<Edit>> {
    let mut reader = Reader(decoded);
    let (count, mut lengths, mut columns) = (reader.number()?, [0; 5], [Reader(&[]); 5]);
    for length in &mut lengths {
        *length = reader.number()? as usize;
    }
    for (column, length) in columns.iter_mut().zip(lengths) {
        *column = Reader(reader.take(length)?);
    }
    let [kinds, paths, moments, differences, extents] = &mut columns;
    let (mut edits, mut path, mut recent, mut ends) = (Vec::new(), Vec::new(), [0; 8], [0; 2]);
    let mut next_path = || {
        let drop = paths.number()? as usize;
        must(drop <= path.len(), "the previous path is long enough")?;
        path.truncate(path.len() - drop);
        path.extend(paths.name()?);
        Ok(place(&path))
    };
    for _ in 0..count {
        let number = kinds.number()?;
        let (kind, n) = (number % 4, number / 4);
        must(
            matches!((kind, n), (0, 0 | 1) | (1, 1..) | (2, ..=4_194_304)),
            "an edit has a kind and a count",
        )?;
        seen.insert(["removal", "retiming", "patch"][kind as usize]);
        let first = next_path()?;
        let last = if (kind, n) == (0, 1) || kind == 1 && n > 1 {
            next_path()?
        } else {
            first.clone()
        };
        must(first <= last, "the last path is not before the first")?;
        let time = |_| next_time(&mut recent, moments.byte()?, || differences.signed());
        let times = (0..[0, n, 1][kind as usize])
            .map(time)
            .collect::<Result<_>>()?;
        let (mut figures, mut splices) = ((0, 0), Vec::new());
        if kind == 2 {
            figures = (kinds.byte()?, kinds.byte()?);
            splices = (0..n)
                .map(|_| read_splice(extents, &mut ends, seen))
                .collect::<Result<_>>()?;
        }
        edits.push(Edit {
            kind,
            first,
            last,
            times,
            figures,
            splices,
        });
    }
    must(
        reader.is_empty() && columns.iter().all(Reader::is_empty),
        "the columns are used up",
    )?;
    Ok(edits)
}

fn read_splice(extents: &mut Reader, ends: &mut [i128; 2], seen: &mut Seen) -> Result<Splice> {
    let number = extents.wide_number()?;
    let (kind, length): (usize, u64) = ((number % 8) as usize, narrow(number / 8)?);
    must(
        kind < 7 && (1..1 << 63).contains(&length),
        "a splice has a type and a length",
    )?;
    seen.insert(
        [
            "kept extents",
            "old data",
            "own data",
            "spliced hole",
            "spliced zeros",
            "spliced piece",
        ][kind.min(5)],
    );
    Ok(Splice::New(match kind {
        0 => return Ok(Splice::Keep(extents.number()? as usize, length as usize)),
        1 | 2 => {
            let address = ends[kind - 1] + extents.signed()?;
            ends[kind - 1] = address + i128::from(length);
            narrow::<i64>(ends[kind - 1])?;
            Extent::Data {
                address: narrow(address)?,
                length,
            }
        }
        3 => Extent::Hole(length),
        4 => Extent::Zeros(length),
        _ => Extent::Piece {
            transform: if kind == 5 {
                0
            } else {
                super::media::transform(extents)?
            },
            length,
            stored: extents.number()?,
        },
    }))
}

fn apply(tree: &mut Tree, edits: &[Edit], added: Vec<Entry>) -> Result<()> {
    let of_kind = |kind| Vec::from_iter(edits.iter().filter(|edit| edit.kind == kind));
    let is_in_order = |kind| of_kind(kind).is_sorted_by(|a, b| a.last < b.first);
    must((0..3).all(is_in_order), "edits of a kind are in order")?;
    for edit in of_kind(2) {
        let found = tree
            .get_mut(&edit.first)
            .filter(|entry| matches!(entry.body, Body::File(_)));
        let file = found.ok_or(Failure::Damaged("a patch has its file"))?;
        let (mut extents, mut next) = (Vec::new(), 0usize);
        for splice in &edit.splices {
            match *splice {
                Splice::New(extent) => extents.push(extent),
                Splice::Keep(skip, count) => {
                    let kept = file
                        .extents()
                        .get(next.saturating_add(skip)..)
                        .and_then(|rest| rest.get(..count));
                    extents.extend(kept.ok_or(Failure::Damaged("kept extents exist"))?);
                    next += skip + count;
                }
            }
        }
        file.figures = Some(edit.figures).filter(|_| !extents.is_empty());
        (file.body, file.time) = (Body::File(extents), edit.times[0]);
    }
    for edit in of_kind(0) {
        tree.retain(|path, _| !(&edit.first..=&edit.last).contains(&path));
    }
    let count = added.len();
    let added: Tree = added
        .into_iter()
        .map(|entry| (place(&entry.path), entry))
        .collect();
    must(added.len() == count, "no two entries have one path")?;
    must(
        added.values().all(|entry| !entry.unfinished),
        "no entry is unfinished",
    )?;
    tree.extend(added);
    for edit in of_kind(1) {
        let entries = Vec::from_iter(tree.range_mut(edit.first.clone()..=edit.last.clone()));
        must(
            entries.len() == edit.times.len(),
            "a retiming has its entries",
        )?;
        (entries.into_iter().zip(&edit.times)).for_each(|((_, entry), &time)| entry.time = time);
    }
    Ok(())
}

fn read_stamps(payload: &[u8], earlier: &[Part], seen: &mut Seen) -> Result<Vec<(u64, u32)>> {
    let (mut reader, mut runs) = (Reader(payload), Vec::new());
    let mut old = match reader.number()? {
        0 => [].iter(),
        key => find(earlier, key)?.runs.iter(),
    };
    while !reader.is_empty() {
        let number = reader.number()?;
        let (kind, n) = (number % 4, number / 4);
        seen.insert(["kept runs", "skipped runs", "single stamps", "shared stamp"][kind as usize]);
        match kind {
            0 => runs.extend(old.by_ref().take(n as usize)),
            1 => drop(old.by_ref().take(n as usize).count()),
            2 => (0..n)
                .try_for_each(|_| reader.fixed(4).map(|digest| runs.push((1, digest as u32))))?,
            _ => runs.push((n, reader.fixed(4)? as u32)),
        }
    }
    Ok(runs)
}

/// The stamp of the file at `path`, given its inode, its length and its two times.
pub fn stamp(path: &[u8], numbers: [u64; 6]) -> u32 {
    xxh3_64_with_seed(path, xxh3_64(numbers.map(u64::to_le_bytes).as_flattened())) as u32
}

/// The chunks that a frame lists, each with its address and its length.
pub fn read_chunks(payload: &[u8]) -> Result<Vec<(usize, usize, &[u8])>> {
    let (mut reader, mut chunks, mut end) = (Reader(payload), Vec::new(), 0);
    while !reader.is_empty() {
        let (address, length): (usize, _) =
            (narrow(end + reader.signed()?)?, reader.number()? as usize);
        chunks.push((address, length, reader.take(32)?));
        end = (address + length) as i128;
    }
    Ok(chunks)
}

/// The texts of a coverage frame: the host, the sources, and each gap's path and cause. And how many
/// gaps it does not name.
pub fn read_coverage(payload: &[u8]) -> Result<(Vec<Vec<u8>>, u64, Omissions)> {
    let mut input = Reader(payload);
    let (sources, gaps, unnamed) = (input.number()?, input.number()?, input.number()?);
    must(sources <= 1000 && gaps <= 1000, "at most 1,000 are named")?;
    let texts = (0..1 + sources + 2 * gaps)
        .map(|_| read_text(&mut input))
        .collect::<Result<_>>()?;
    Ok((texts, unnamed, read_omissions(input.0)?))
}

/// What a snapshot left out on purpose.
#[derive(Debug, Default, PartialEq)]
pub struct Omissions {
    pub flags: u64,
    pub patterns: Vec<Vec<u8>>,
    pub markers: Vec<Vec<u8>>,
    /// For each root: its path, the path that the patterns saw, and its paths on disk.
    pub roots: Vec<Vec<Vec<u8>>>,
    pub hashes: Vec<u64>,
}

fn read_omissions(bytes: &[u8]) -> Result<Omissions> {
    let mut record = Omissions::default();
    if bytes.is_empty() {
        return Ok(record);
    }
    let input = &mut Reader(&bytes[..bytes.len().min(98_304)]);
    record.flags = input.number()?;
    (record.patterns, record.markers) = (read_list(input)?, read_list(input)?);
    let is_text = |pattern: &Vec<u8>| str::from_utf8(pattern).is_ok();
    must(record.patterns.iter().all(is_text), "patterns are UTF-8")?;
    for _ in 0..input.number()? {
        let paths = vec![read_text(input)?, read_text(input)?];
        record.roots.push([paths, read_list(input)?].concat());
    }
    let count = input.number()?;
    must(count <= 4096, "at most 4,096 hashes")?;
    for _ in 0..count {
        record
            .hashes
            .push(u64::from_le_bytes(input.take(8)?.try_into().unwrap()));
    }
    Ok(record)
}

fn read_text(input: &mut Reader<'_>) -> Result<Vec<u8>> {
    let length = narrow(input.number()?.into())?;
    Ok(input.take(length)?.to_vec())
}

fn read_list(input: &mut Reader<'_>) -> Result<Vec<Vec<u8>>> {
    (0..input.number()?).map(|_| read_text(input)).collect()
}
