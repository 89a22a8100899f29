//! "Header" and "Frames".

use xxhash_rust::xxh3::xxh3_64;

use super::reader::Reader;
use super::snapshots::{APPENDED_SLICE, BEGIN, COMMIT, EDITS};
use super::{Failure, Result, must};

pub const SLICE: u8 = 1;
pub const BLOCK: u8 = 2;
pub const END: u8 = 3;
const ANNOUNCEMENT: u8 = 16;
pub const LEAP: u8 = 17;

#[derive(Clone)]
pub struct Frame {
    pub kind: u8,
    pub method: u8,
    pub start: u64,
    pub length: usize,
    pub payload: Vec<u8>,
}

impl Frame {
    pub fn is_skippable(&self) -> bool {
        self.kind >= 128 || self.kind == ANNOUNCEMENT
    }
}

/// All frames of an archive, each checked by itself.
pub fn frames(archive: &[u8]) -> Result<Vec<Frame>> {
    let mut signature = archive.iter().zip(b"\x89HOLZ\r\n\x1a");
    if archive.is_empty() || signature.any(|(found, due)| found != due) {
        return Err(Failure::NoArchive);
    }
    let mut reader = Reader(archive);
    let id = header(&mut reader)?;
    let mut frames: Vec<Frame> = Vec::new();
    while !reader.is_empty() {
        if reader.0.iter().all(|&byte| byte == 0) && frames.iter().any(|frame| frame.kind == END) {
            break;
        }
        frames.push(frame(&mut reader, id)?);
    }
    frames.iter().try_for_each(check)?;
    Ok(frames)
}

/// Takes a structure of `size` bytes and returns those before its checksum.
pub fn checked<'a>(reader: &mut Reader<'a>, size: usize) -> Result<Reader<'a>> {
    let bytes = reader.take(size - 4)?;
    must(
        reader.fixed(4)? == xxh3_64(bytes) & 0xFFFF_FFFF,
        "the checksum holds",
    )?;
    Ok(Reader(bytes))
}

/// Returns the id.
fn header(reader: &mut Reader) -> Result<u64> {
    let mut header = checked(reader, 26)?;
    let _signature = header.take(8)?;
    let version = header.fixed(2)?;
    let required = header.fixed(4)?;
    let _optional = header.fixed(4)?;
    must(version != 0, "the version is not 0")?;
    if version > 1 || required & !2 != 0 {
        return Err(Failure::Newer);
    }
    header.fixed(4)
}

fn frame(reader: &mut Reader, id: u64) -> Result<Frame> {
    let mut head = checked(reader, 30)?;
    must(
        head.take(4)? == b"\xB7HZ\xF1",
        "a frame starts with the sync word",
    )?;
    let kind = head.byte()?;
    let method = head.byte()?;
    must(head.fixed(4)? == id, "a frame has the header's id")?;
    if !matches!(
        (kind, method),
        (SLICE | BLOCK | APPENDED_SLICE | EDITS, 0..=10)
            | (ANNOUNCEMENT, 0..=4)
            | (END | BEGIN | COMMIT | LEAP | 128.., _)
    ) {
        return Err(Failure::Newer);
    }
    Ok(Frame {
        kind,
        method,
        start: head.fixed(8)?,
        length: head.fixed(4)? as usize,
        payload: reader.take(head.fixed(4)? as usize)?.to_vec(),
    })
}

fn check(frame: &Frame) -> Result<()> {
    match frame.kind {
        SLICE | APPENDED_SLICE | EDITS => must(
            (1..=1 << 27).contains(&frame.length),
            "a slice has 1 to 2^27 bytes",
        ),
        BLOCK => must(
            (1..=1 << 30).contains(&frame.length),
            "a block has 1 to 2^30 bytes",
        ),
        END | BEGIN | COMMIT | LEAP => must(
            frame.method == 0 && frame.payload.is_empty(),
            "the end has no method or payload",
        ),
        _ => must(
            frame.start == xxh3_64(&frame.payload),
            "a skippable payload is sound",
        ),
    }
}
