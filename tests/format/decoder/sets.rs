//! docs/format/volumes.md. It reads a set as one that cannot list does, and then holds the listing against that.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64;

use super::frames::{BLOCK, END, Frame, SLICE, checked};
use super::reader::Reader;
use super::slice::{Entry, Extent, read_slice};
use super::snapshots::{self, CHUNKS, Part};
use super::stretches::decode_frame;
use super::{Failure, Result, Seen, deflate, must};

const KEY: u8 = 4;
const TABLE: u8 = 12;
const POINTER: u8 = 13;
const HANDOVER: u8 = 151;

/// A set's files by their names.
pub type Folder = BTreeMap<String, Vec<u8>>;
/// Gives the run and the inner frame of a stored one's head and payload, under a header with these features.
pub type Decrypt<'a> = &'a dyn Fn(Under, [&[u8]; 3]) -> Result<([u64; 3], Vec<u8>)>;

/// The key that a file is under.
#[derive(Clone, Copy)]
#[cfg_attr(not(feature = "encryption"), expect(dead_code))]
pub enum Under<'a> {
    Master,
    /// That of the guest which has left this age file.
    Guest(&'a [u8]),
    /// One that a table gives for a volume.
    Key([u8; 32]),
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Link {
    number: u64,
    id: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct Head([u64; 5]);

impl Head {
    fn read(reader: &mut Reader) -> Result<Self> {
        let mut fields = [0; 5];
        for field in &mut fields {
            *field = reader.number()?;
        }
        Ok(Self(fields))
    }

    fn of(frame: &Frame) -> Self {
        let lengths = [frame.length as u64, frame.payload.len() as u64];
        let [kind, method] = [frame.kind, frame.method].map(u64::from);
        Self([kind, method, frame.start, lengths[0], lengths[1]])
    }

    fn with(self, payload: &[u8]) -> Frame {
        Frame {
            kind: self.0[0] as u8,
            method: self.0[1] as u8,
            start: self.0[2],
            length: self.0[3] as usize,
            payload: payload.to_vec(),
        }
    }
}

/// A frame of a file, in the clear, with its offset and its length as stored.
struct Placed {
    offset: u64,
    stored: u64,
    frame: Frame,
}

struct Listed {
    offset: u64,
    stored: u64,
    head: Head,
    blanks: u64,
}

struct Volume {
    link: Link,
    size: u64,
    frames: Vec<Listed>,
    under: Under<'static>,
}

/// A snapshot's frames, each with its holder or its payload.
type Held = Vec<(Head, std::result::Result<Vec<u8>, Link>)>;

struct Table {
    link: Link,
    parent: Option<Link>,
    set: u64,
    address: u64,
    volumes: Vec<Volume>,
    snapshots: BTreeMap<u64, Held>,
    is_guest: bool,
}

/// What a set holds.
pub struct Set {
    pub parts: Vec<Part>,
    /// The decoded bytes of the blocks, by their addresses.
    blocks: BTreeMap<u64, Vec<u8>>,
    /// The address that no block may pass.
    address: u64,
    /// How many bytes of the blocks are blanks.
    pub blanks: u64,
    /// The number of commits in the chain of parents.
    pub chain: usize,
}

fn frame_in(reader: &mut Reader, id: u64) -> Result<Frame> {
    let mut head = checked(reader, 30)?;
    must(
        head.take(4)? == b"\xB7HZ\xF1",
        "a frame starts with the sync word",
    )?;
    let (kind, method) = (head.byte()?, head.byte()?);
    must(
        head.fixed(4)? == id & 0xFFFF_FFFF,
        "a frame has the header's id",
    )?;
    Ok(Frame {
        kind,
        method,
        start: head.fixed(8)?,
        length: head.fixed(4)? as usize,
        payload: reader.take(head.fixed(4)? as usize)?.to_vec(),
    })
}

/// "Files": the frames before the end, and whether a guest's key frame leads them. The file's `id` is checked if it is known.
fn file(bytes: &[u8], id: Option<u64>, decrypt: Option<Decrypt>) -> Result<(Vec<Placed>, bool)> {
    let mut reader = Reader(bytes);
    let mut header = checked(&mut reader, 26)?;
    must(
        header.take(10)? == b"\x89HOLZ\r\n\x1a\x01\0",
        "it is of version 1",
    )?;
    let features = header.take(8)?;
    let required = Reader(features).fixed(4)?;
    must(
        required == 1 << 31 | u64::from(decrypt.is_some()),
        "it has a set's features",
    )?;
    let own = header.fixed(4)?;
    must(
        id.is_none_or(|id| id & 0xFFFF_FFFF == own),
        "the header has the file's id",
    )?;
    let (mut frames, mut id, mut guest) = (Vec::new(), id, None);
    while !reader.is_empty() {
        let offset = bytes.len() - reader.0.len();
        let mut frame = frame_in(&mut reader, own)?;
        let stored = 30 + frame.payload.len() as u64;
        if matches!(frame.kind, 129 | 130 | HANDOVER) {
            continue;
        }
        if decrypt.is_some() && (offset, frame.kind, frame.method) == (26, KEY, 1) {
            guest = Some(frame.payload);
            continue;
        }
        if let Some(decrypt) = decrypt {
            must(
                frame.start == frames.len() as u64,
                "the numbers count up from 0",
            )?;
            let (run, inner) = decrypt(
                guest.as_deref().map_or(Under::Master, Under::Guest),
                [&bytes[offset..][..30], &frame.payload, features],
            )?;
            must(
                run == [0, *id.get_or_insert(run[1]), 0],
                "the run is the file's id",
            )?;
            frame = frame_in(&mut Reader(&inner), own)?;
        }
        let is_summed = frame.kind >= TABLE || frame.kind == KEY;
        must(
            !is_summed || frame.start == xxh3_64(&frame.payload),
            "a payload is sound",
        )?;
        let offset = offset as u64;
        frames.push(Placed {
            offset,
            stored,
            frame,
        });
    }
    let end = frames.pop().map(|end| Head::of(&end.frame));
    must(
        end == Some(Head([END.into(), 0, 0, 0, 0])),
        "a file has its end",
    )?;
    Ok((frames, guest.is_some()))
}

fn link(reader: &mut Reader) -> Result<Option<Link>> {
    Ok(match reader.number()? {
        0 => None,
        number => Some(Link {
            number,
            id: reader.fixed(8)?,
        }),
    })
}

/// "The table".
fn table(payload: &[u8]) -> Result<Table> {
    let reader = &mut Reader(payload);
    let some = |link: Option<Link>| link.ok_or(Failure::Damaged("a number is not 0"));
    let (own, parent) = (some(link(reader)?)?, link(reader)?);
    must(
        parent.is_none_or(|it| it.number < own.number),
        "a parent is earlier",
    )?;
    let (set, address, _volume_size) = (reader.fixed(8)?, reader.number()?, reader.number()?);
    must(
        matches!(reader.number()?, 0 | 50..=10_000),
        "the strength is in its range",
    )?;
    let (mut volumes, mut snapshots) = (Vec::new(), BTreeMap::new());
    for _ in 0..reader.number()? {
        let (link, size, mut frames) = (some(link(reader)?)?, reader.number()?, Vec::new());
        must(
            link.number <= own.number,
            "a volume is no later than its commit",
        )?;
        (0..5).try_for_each(|_| reader.number().map(drop))?;
        for _ in 0..reader.number()? {
            frames.push(Listed {
                offset: reader.number()?,
                stored: reader.number()?,
                head: Head::read(reader)?,
                blanks: reader.number()?,
            });
        }
        volumes.push(Volume {
            link,
            size,
            frames,
            under: Under::Master,
        });
    }
    for _ in 0..reader.number()? {
        let (key, _added, mut frames) = (reader.number()?, reader.number()?, Vec::new());
        must(snapshots.keys().all(|&earlier| earlier < key), "keys rise")?;
        for _ in 0..reader.number()? {
            let head = Head::read(reader)?;
            frames.push(match link(reader)? {
                Some(holder) => (head, Err(holder)),
                None => (head, Ok(reader.take(head.0[4] as usize)?.to_vec())),
            });
        }
        snapshots.insert(key, frames);
    }
    while !reader.is_empty() {
        let volume = volumes.get_mut(reader.number()? as usize);
        volume.ok_or(Failure::Damaged("a key is a volume's"))?.under =
            Under::Key(reader.take(32)?.try_into().unwrap());
    }
    Ok(Table {
        link: own,
        parent,
        set,
        address,
        volumes,
        snapshots,
        is_guest: false,
    })
}

fn named<'a>(folder: &'a Folder, name: &str) -> Result<&'a [u8]> {
    let bytes = folder.get(&format!("{name}.holz"));
    bytes
        .map(Vec::as_slice)
        .ok_or(Failure::Damaged("a file is there"))
}

fn commit(folder: &Folder, number: u64, decrypt: Option<Decrypt>) -> Result<Table> {
    let bytes = named(folder, &format!("commit-{number:010}"))?;
    must(
        bytes == named(folder, &format!("commit-{number:010}.copy"))?,
        "a copy has the same bytes",
    )?;
    let (frames, is_guest) = file(bytes, None, decrypt)?;
    must(
        frames.len() == 1 && frames[0].frame.kind == TABLE,
        "a commit has a table",
    )?;
    let table = table(&frames[0].frame.payload)?;
    must(table.link.number == number, "a commit has its number")?;
    file(bytes, Some(table.link.id), decrypt).map(|_| Table { is_guest, ..table })
}

/// The age files that the pointer repeats, which must be those of the keys' own files.
pub fn key_files(folder: &Folder) -> Result<Vec<Vec<u8>>> {
    let keys_in = |bytes: &[u8]| -> Result<Vec<Vec<u8>>> {
        let frames = file(bytes, None, None)?.0.into_iter().map(|it| it.frame);
        Ok(frames
            .filter(|it| it.kind == KEY)
            .map(|it| it.payload)
            .collect())
    };
    let repeated = keys_in(named(folder, "latest")?)?;
    for (_, bytes) in folder.iter().filter(|(name, _)| name.starts_with("key-")) {
        must(
            keys_in(bytes)?.iter().all(|key| repeated.contains(key)),
            "the pointer has every key",
        )?;
    }
    Ok(repeated)
}

impl Set {
    pub fn open(folder: &Folder, decrypt: Option<Decrypt>) -> Result<Self> {
        let pointer = file(named(folder, "latest")?, Some(0), None)?.0;
        let pointer = pointer.iter().find(|it| it.frame.kind == POINTER);
        let mut number =
            Reader(&pointer.ok_or(Failure::Damaged("it points"))?.frame.payload).fixed(4)?;
        while named(folder, &format!("commit-{:010}", number + 1)).is_ok() {
            number += 1;
        }
        let newest = commit(folder, number, decrypt)?;
        let (set, address) = (newest.set, newest.address);
        let follow = |link: Link| {
            let table = commit(folder, link.number, decrypt)?;
            must(
                table.link == link && table.set == set,
                "a link leads to its commit",
            )
            .map(|()| table)
        };
        let mut chain = vec![newest];
        while let Some(parent) = chain[0].parent {
            chain.insert(0, follow(parent)?);
        }
        let own = chain.iter().filter(|table| !table.is_guest).count();
        must(own <= 64, "a chain has at most 64 commits")?;
        must(!chain[0].is_guest, "a guest's commit has a parent")?;
        let mut set = Self {
            parts: Vec::new(),
            blocks: BTreeMap::new(),
            address,
            blanks: 0,
            chain: chain.len(),
        };
        let (mut snapshots, mut chunks) = (BTreeMap::new(), Vec::new());
        let mut before = 0;
        for table in chain {
            let mut stored = table.volumes.iter().flat_map(|it| &it.frames);
            let only_adds = table.address >= before
                && table.snapshots.keys().next() > snapshots.keys().next_back()
                && table.snapshots.values().flatten().all(|it| it.1.is_ok())
                && stored.all(|Listed { head, .. }| match head.0[0] as u8 {
                    BLOCK => head.0[2] >= before,
                    _ => table.snapshots.contains_key(&head.0[3]),
                });
            must(!table.is_guest || only_adds, "a guest only adds")?;
            before = table.address;
            for volume in &table.volumes {
                set.add_volume(folder, volume, decrypt, &mut chunks)?;
            }
            snapshots.extend(table.snapshots);
        }
        set.check_chunks(&chunks)?;
        for (key, held) in snapshots {
            let mut frames = Vec::new();
            for (head, payload) in held {
                let payload = payload.or_else(|holder| {
                    let held = follow(holder)?.snapshots.remove(&key).unwrap_or_default();
                    let found = held
                        .into_iter()
                        .find(|it| it.0 == head)
                        .and_then(|it| it.1.ok());
                    found.ok_or(Failure::Damaged("a holder has the payload"))
                })?;
                frames.push(head.with(&payload));
            }
            set.add_snapshot(key, &frames)?;
        }
        must(!set.parts.is_empty(), "there is a snapshot").map(|()| set)
    }

    fn add_volume(
        &mut self,
        folder: &Folder,
        volume: &Volume,
        decrypt: Option<Decrypt>,
        chunks: &mut Vec<Frame>,
    ) -> Result<()> {
        let Link { number, id } = volume.link;
        let bytes = named(folder, &format!("volume-{number:010}-{id:016x}"))?;
        must(bytes.len() as u64 == volume.size, "a volume has its size")?;
        let under_its_key = |_: Under, parts: [&[u8]; 3]| decrypt.unwrap()(volume.under, parts);
        let (frames, _) = file(bytes, Some(id), decrypt.map(|_| &under_its_key as _))?;
        for listed in &volume.frames {
            let placed = frames.iter().find(|it| it.offset == listed.offset);
            let placed = placed
                .filter(|it| it.stored == listed.stored && Head::of(&it.frame) == listed.head);
            let frame = &placed
                .ok_or(Failure::Damaged("a frame is where the table says"))?
                .frame;
            if frame.kind != BLOCK {
                must(frame.kind == CHUNKS, "a volume has blocks and chunks")?;
                chunks.extend((listed.blanks == 0).then(|| frame.clone()));
                continue;
            }
            let decoded = decode_frame(frame, &mut Seen::new())?;
            let zeros = decoded.iter().filter(|&&byte| byte == 0).count();
            must(zeros as u64 >= listed.blanks, "blanks are zeros")?;
            self.blanks += listed.blanks;
            let end = frame.start + frame.length as u64;
            must(end <= self.address, "no block passes the address")?;
            let before = self.blocks.range(..end).next_back();
            let is_free = before.is_none_or(|(start, it)| start + it.len() as u64 <= frame.start);
            must(is_free, "blocks do not overlap")?;
            self.blocks.insert(frame.start, decoded);
        }
        Ok(())
    }

    /// No listed chunk may touch a blank, so each that lies in blocks has its hash.
    fn check_chunks(&self, lists: &[Frame]) -> Result<()> {
        for list in lists {
            let (mut reader, mut end) = (Reader(&list.payload), 0);
            while !reader.is_empty() {
                let start = (end as i128 + reader.signed()?) as usize;
                end = start + reader.number()? as usize;
                let (hash, bytes) = (
                    reader.take(32)?,
                    self.bytes(start as u64, (end - start) as u64),
                );
                must(
                    bytes.is_none_or(|it| blake3::hash(&it).as_bytes() == hash),
                    "a chunk has its hash",
                )?;
            }
        }
        Ok(())
    }

    fn add_snapshot(&mut self, key: u64, frames: &[Frame]) -> Result<()> {
        let mut entries = Vec::new();
        for slice in frames.iter().filter(|frame| frame.kind == SLICE) {
            must(
                key == 1 && slice.start == entries.len() as u64,
                "slices are in order",
            )?;
            entries.extend(read_slice(
                &decode_frame(slice, &mut Seen::new())?,
                &mut Seen::new(),
            )?);
        }
        let end = frames.iter().find(|frame| frame.kind == END);
        must(
            end.map(|end| end.length) == (key == 1).then_some(entries.len()),
            "the first has an end",
        )?;
        entries.retain(|entry| !entry.unfinished);
        let tree = entries
            .into_iter()
            .map(|it| (snapshots::place(&it.path), it));
        let frames = Vec::from_iter(frames);
        let part = snapshots::part(key, &frames, tree.collect(), &self.parts, &mut Seen::new())?;
        self.parts.push(part);
        Ok(())
    }

    /// The bytes of the file `entry`.
    pub fn content(&self, entry: &Entry) -> Result<Vec<u8>> {
        let (mut parts, mut data) = (deflate::parts(entry)?, Vec::new());
        for (part, stored) in &mut parts {
            for extent in stored.iter_mut().chain([part]) {
                if let Extent::Data { address, length } = extent {
                    let bytes = self.bytes(*address, *length);
                    *address = data.len() as u64;
                    data.extend(bytes.ok_or(Failure::Damaged("data lies in blocks"))?);
                }
            }
        }
        deflate::file(&parts, &data, &mut Seen::new())
    }

    /// The data at an `address`, if blocks have all of it.
    fn bytes(&self, address: u64, length: u64) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        while let left @ 1.. = length as usize - bytes.len() {
            let next = address + bytes.len() as u64;
            let (start, block) = self.blocks.range(..=next).next_back()?;
            let rest = block
                .get((next - start) as usize..)
                .filter(|it| !it.is_empty())?;
            bytes.extend(&rest[..left.min(rest.len())]);
        }
        Some(bytes)
    }
}
