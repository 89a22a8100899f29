//! Finds an archive's frames.
//!
//! Each head gives its frame's length, so the reader hops from head to head. Listing has to visit
//! the slice before every block anyway, which is why there is no index. Where a hop lands on no
//! head, the reader searches for the next sync word, so salvage is the same walk as any other.

use std::cell::OnceCell;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use xxhash_rust::xxh3::Xxh3Default;

use super::frame::{self, HEAD_LEN, HEADER_LEN, Head, SIGNATURE, SYNC, kind};
use super::payload::STRETCH_HEAD_LEN;
use super::{Fault, limits};
use crate::codec::{MAX_BLOCK_LEN, Method, STRETCH_LEN};

/// How far a file with neither header nor end is searched for a frame, before it is called no
/// archive. That is past the first block at any level's default size.
const SEARCH_LEN: u64 = 256 << 20;
/// The least that a disk fails to read at once.
const SECTOR_LEN: u64 = 512;

/// Where an archive's bytes are. A file is read, not mapped, so that a bad sector or a truncation
/// is an error and not a signal.
#[derive(Debug)]
pub enum Medium {
    File(File, u64),
    Bytes(Vec<u8>),
}

impl Medium {
    pub const CUT: &str = "the archive is cut short";

    pub fn size(&self) -> u64 {
        match self {
            Self::File(_, len) => *len,
            Self::Bytes(bytes) => bytes.len() as u64,
        }
    }

    pub fn read_exact(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        super::require(offset + buffer.len() as u64 <= self.size(), Self::CUT)?;
        match self {
            Self::File(file, _) => match file.read_exact_at(buffer, offset) {
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(Fault::Damaged(Self::CUT));
                }
                result => result?,
            },
            Self::Bytes(bytes) => buffer.copy_from_slice(&bytes[offset as usize..][..buffer.len()]),
        }
        Ok(())
    }
}

/// Reads a medium in search of frames, and goes on past what cannot be read.
struct Explorer<'a> {
    medium: &'a Medium,
    /// The first read that failed, and where.
    failure: OnceCell<(u64, io::Error)>,
}

impl Explorer<'_> {
    fn size(&self) -> u64 {
        self.medium.size()
    }

    /// Up to `len` bytes; fewer at the end. A sector that cannot be read is filled with ones.
    fn read(&self, offset: u64, len: usize) -> Result<Vec<u8>, Fault> {
        let offset = offset.min(self.size());
        let mut bytes = vec![0; (self.size() - offset).min(len as u64) as usize];
        let error = match self.medium.read_exact(&mut bytes, offset) {
            Err(Fault::Io(error)) => error,
            read => return read.map(|()| bytes),
        };
        let _ = self.failure.set((offset, error));
        let (mut at, mut rest) = (offset, &mut bytes[..]);
        while !rest.is_empty() {
            let sector;
            let len = (SECTOR_LEN - at % SECTOR_LEN) as usize;
            (sector, rest) = rest.split_at_mut(len.min(rest.len()));
            if self.medium.read_exact(sector, at).is_err() {
                sector.fill(u8::MAX);
            }
            at += sector.len() as u64;
        }
        Ok(bytes)
    }

    /// Whether there are only zeros from `offset` on.
    fn is_padding(&self, offset: u64) -> Result<bool, Fault> {
        for at in (offset..self.size()).step_by(STRETCH_LEN) {
            if self.read(at, STRETCH_LEN)?.iter().any(|&byte| byte != 0) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn head_at(&self, offset: u64) -> Result<Option<Head>, Fault> {
        Ok(Head::parse(&self.read(offset, HEAD_LEN)?))
    }

    /// The first head that begins in `from..to` and that `is_wanted`.
    fn search(
        &self,
        mut from: u64,
        to: u64,
        is_wanted: impl Fn(Head) -> bool,
    ) -> Result<Option<(u64, Head)>, Fault> {
        let mut step = 256;
        while from < to.min(self.size()) {
            let bytes = self.read(from, step + HEAD_LEN - 1)?;
            let syncs = bytes
                .windows(HEAD_LEN)
                .enumerate()
                .filter(|(_, head)| head[..4] == SYNC);
            let mut heads =
                syncs.filter_map(|(at, head)| Some((from + at as u64, Head::parse(head)?)));
            if let Some(found) = heads.find(|&(_, head)| is_wanted(head)) {
                return Ok(Some(found));
            }
            from += step as u64;
            step = (2 * step).min(1 << 20);
        }
        Ok(None)
    }
}

/// A slice or a block, and where its payload begins.
#[derive(Debug, Clone, Copy)]
pub struct Frame {
    pub head: Head,
    pub method: Method,
    pub offset: u64,
}

/// The frames that were found, in order.
#[derive(Debug, Default)]
pub struct Layout {
    pub slices: Vec<Frame>,
    /// By rising address, without overlap.
    pub blocks: Vec<Frame>,
    pub end: Option<Head>,
    /// What is wrong, in words.
    pub damage: Vec<String>,
    /// The zeros after the last frame, as a tape adds them.
    pub padding: u64,
    skippable: Vec<(u64, Head)>,
}

impl Layout {
    pub fn read(medium: &Medium) -> Result<Self, Fault> {
        let failure = OnceCell::new();
        let explorer = Explorer { medium, failure };
        match (Self::walk(&explorer), explorer.failure.into_inner()) {
            (Ok(mut layout), Some((offset, error))) => {
                let damage = format!("the archive cannot be read at byte {offset}: {error}");
                layout.damage.insert(0, damage);
                Ok(layout)
            }
            (Err(Fault::NotAnArchive | Fault::Damaged(_)), Some((_, error))) => Err(error.into()),
            (walked, _) => walked,
        }
    }

    fn walk(medium: &Explorer<'_>) -> Result<Self, Fault> {
        let mut layout = Self::default();
        let id = layout.identify(medium)?;
        // Where the next head should be, and where to search from if it is not. The second lies
        // before the first, since bytes may be missing from the last payload.
        let (mut next, mut payload) = (HEADER_LEN as u64, 0);
        while next != medium.size() {
            let is_next = |head: Head| head.id == id && layout.can_follow(head);
            let (at, head) = match medium.head_at(next)?.filter(|&head| is_next(head)) {
                Some(head) => (next, head),
                None if layout.end.is_some()
                    && next < medium.size()
                    && medium.is_padding(next)? =>
                {
                    layout.padding = medium.size() - next;
                    break;
                }
                None => match medium.search(payload, u64::MAX, is_next)? {
                    Some((at, head)) => {
                        layout.damage.push(format!(
                            "the archive is damaged between bytes {} and {at}",
                            if at < next { payload } else { next }
                        ));
                        (at, head)
                    }
                    None => break,
                },
            };
            payload = at + HEAD_LEN as u64;
            next = payload + u64::from(head.payload_len);
            layout.add(head, payload)?;
        }
        let size = medium.size() - layout.padding;
        let left = size.saturating_sub(next);
        let covered: u64 = layout
            .blocks
            .iter()
            .map(|block| u64::from(block.head.len))
            .sum();
        let last_word = match layout.end {
            Some(_) if left > 0 => format!("{left} stray bytes follow the archive's end"),
            Some(end) if next == size && end.start == covered => return Ok(layout),
            Some(_) if next == size => "blocks are missing from the archive".to_owned(),
            None if left >= HEAD_LEN as u64 => {
                format!("the archive is damaged from byte {next} on")
            }
            _ => Medium::CUT.to_owned(),
        };
        layout.damage.push(last_word);
        Ok(layout)
    }

    /// Whether the frames that a reader skips can be read, and match their checksums.
    pub fn skippable_frames_are_sound(&self, medium: &Medium) -> bool {
        for &(offset, head) in &self.skippable {
            let (mut hasher, end) = (Xxh3Default::new(), offset + u64::from(head.payload_len));
            for at in (offset..end).step_by(STRETCH_LEN) {
                let mut bytes = vec![0; STRETCH_LEN.min((end - at) as usize)];
                if medium.read_exact(&mut bytes, at).is_err() {
                    return false;
                }
                hasher.update(&bytes);
            }
            if hasher.digest() != head.start {
                return false;
            }
        }
        true
    }

    /// The id that this archive's frames carry.
    fn identify(&mut self, medium: &Explorer<'_>) -> Result<u32, Fault> {
        let start = medium.read(0, HEADER_LEN)?;
        if let Some(Some(id)) = start.first_chunk().map(frame::parse_header).transpose()? {
            return Ok(id);
        }
        self.damage
            .push("the archive's header is damaged".to_owned());
        // An archive may hold another, so trust first the places where only the outer has a head.
        let last = medium.head_at(medium.size().saturating_sub(HEAD_LEN as u64))?;
        if let Some(head) = medium.head_at(HEADER_LEN as u64)?.or(last) {
            return Ok(head.id);
        }
        let is_signed = !start.is_empty() && SIGNATURE.iter().zip(&start).all(|(a, b)| a == b);
        match medium.search(0, SEARCH_LEN, |_| true)? {
            // A whole header further on belongs to an archive that this file merely contains.
            Some((at, _))
                if !is_signed
                    && at >= HEADER_LEN as u64
                    && medium.read(at - HEADER_LEN as u64, 8)? == SIGNATURE =>
            {
                Err(Fault::NotAnArchive)
            }
            Some((_, head)) => Ok(head.id),
            None if !is_signed => Err(Fault::NotAnArchive),
            None if start.len() < HEADER_LEN => Err(Fault::Damaged(Medium::CUT)),
            None => Err(Fault::Damaged(
                "the header is damaged, and no frame is left",
            )),
        }
    }

    /// Whether `head` is within the limits, and in order after the frames so far.
    fn can_follow(&self, head: Head) -> bool {
        let data_end = self.blocks.last().map_or(0, |block| block.head.end());
        let method = Method::from_id(head.method);
        let is_sized = |most: usize| {
            let longest = method.map_or(1, |method| method.longest_stretch(head.len as usize));
            let stretches = (head.len as usize).div_ceil(longest.max(1));
            (1..=most).contains(&(head.len as usize))
                && head.payload_len as usize >= stretches * STRETCH_HEAD_LEN
        };
        match head.kind {
            // A newer method may have other limits.
            kind::SLICE | kind::BLOCK if method.is_none() => true,
            kind::SLICE | kind::BLOCK | kind::END if self.end.is_some() => false,
            kind::SLICE => {
                let is_later = self
                    .slices
                    .last()
                    .is_none_or(|last| head.start > last.head.start);
                is_later && head.start < limits::ENTRIES && is_sized(limits::SLICE_LEN)
            }
            kind::BLOCK => {
                head.start >= data_end && head.end() <= limits::DATA_LEN && is_sized(MAX_BLOCK_LEN)
            }
            kind::END => {
                let is_bare = head.method == 0 && head.payload_len == 0;
                is_bare
                    && (data_end..=limits::DATA_LEN).contains(&head.start)
                    && u64::from(head.len) <= limits::ENTRIES
            }
            _ => true,
        }
    }

    fn add(&mut self, head: Head, offset: u64) -> Result<(), Fault> {
        let frame = || match Method::from_id(head.method) {
            Some(method) => Ok(Frame {
                head,
                method,
                offset,
            }),
            None => Err(Fault::Newer(format!("block method {}", head.method))),
        };
        match head.kind {
            kind::SLICE => self.slices.push(frame()?),
            kind::BLOCK => self.blocks.push(frame()?),
            kind::END => self.end = Some(head),
            kind::SKIPPABLE.. => self.skippable.push((offset, head)),
            other => return Err(Fault::Newer(format!("a frame of kind {other}"))),
        }
        Ok(())
    }
}
