//! The bytes of one index frame.

use xxhash_rust::xxh3::xxh3_64;

use super::rows::{MOST_ROWS, Row, holds};
use crate::format::column::{ColumnReader, ColumnWriter, narrow};
use crate::format::frame::{Head, Header, kind};
use crate::format::snapshot::note::NOTE_LEN;
use crate::format::{Fault, require};

/// The most earlier index frames that one may build on.
pub const MOST_PARTS: usize = 64;
/// The most bytes in the stored payloads of an index frame and of those that it builds on.
pub const MOST_BYTES: u64 = 1 << 26;
pub const MALFORMED: &str = "the index is malformed";

/// Names an index frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Link {
    /// The offset of the frame's head.
    pub at: u64,
    pub stored_len: u32,
    /// The checksum of the frame's payload, decrypted.
    pub checksum: u64,
}

/// What an index frame holds.
#[derive(Debug, PartialEq, Eq)]
pub struct Part {
    /// The offset at which the frame's head was written.
    pub at: u64,
    /// The index frames that list all before this one's rows, in order.
    pub earlier: Vec<Link>,
    /// The frames from the last of those on, or from the header, up to this one.
    pub rows: Vec<Row>,
}

/// The payload of the index frame `at` this offset, which lists `rows` after the `earlier` frames.
pub fn encode(at: u64, earlier: &[Link], rows: &[Row], is_encrypted: bool) -> Vec<u8> {
    let mut out = ColumnWriter::default();
    out.number(at);
    out.number(earlier.len() as u64);
    for link in earlier {
        out.number(link.at);
        out.number(link.stored_len.into());
        out.0.extend(link.checksum.to_le_bytes());
    }
    let (mut starts, mut has_run) = ([0; kind::SKIPPABLE as usize], false);
    for row in rows {
        let head = row.head;
        out.0.push(head.kind);
        out.number(head.payload_len.into());
        if row.is_outer() {
            continue;
        }
        out.0.push(head.method);
        out.number(head.len.into());
        match head.kind {
            held if holds(held) => out.0.extend(&row.payload),
            kind::SKIPPABLE.. => out.0.extend(head.start.to_le_bytes()),
            other => {
                let before = std::mem::replace(&mut starts[usize::from(other)], head.start);
                out.difference(head.start, before);
            }
        }
        if is_encrypted {
            out.number((row.stored_len - head.payload_len).into());
            if !has_run {
                out.0.extend(row.run.to_le_bytes());
            }
            has_run = !kind::closes(head.kind);
        }
    }
    out.0
}

/// Reads the `payload` of an index frame in the archive with this `header`.
pub fn decode(payload: &[u8], header: Header) -> Result<Part, Fault> {
    let mut bytes = ColumnReader(payload);
    let (at, count) = (bytes.number()?, bytes.count()?);
    require(count <= MOST_PARTS, MALFORMED)?;
    let mut earlier = Vec::new();
    for _ in 0..count {
        earlier.push(Link {
            at: bytes.number()?,
            stored_len: bytes.number()?,
            checksum: bytes.fixed()?,
        });
    }
    let (mut rows, mut starts, mut run) = (Vec::new(), [0; kind::SKIPPABLE as usize], None);
    while !bytes.0.is_empty() {
        require(rows.len() < MOST_ROWS, MALFORMED)?;
        let head = Head::plain(bytes.byte()?, header.id, 0, bytes.number()?);
        let row = rows.push_mut(Row::of(head));
        require(row.head == head, MALFORMED)?;
        if row.is_outer() {
            continue;
        }
        (row.head.method, row.head.len) = (bytes.byte()?, bytes.number()?);
        row.head.start = match head.kind {
            held if holds(held) => {
                require(head.payload_len <= NOTE_LEN, MALFORMED)?;
                row.payload = bytes.bytes(head.payload_len as usize)?.to_vec();
                xxh3_64(&row.payload)
            }
            kind::SKIPPABLE.. => bytes.fixed()?,
            other => {
                let start = &mut starts[usize::from(other)];
                *start = bytes.difference(*start)?;
                *start
            }
        };
        if header.features.is_encrypted() {
            row.stored_len =
                narrow(u64::from(head.payload_len) + u64::from(bytes.number::<u32>()?))?;
            row.run = run.map_or_else(|| bytes.fixed(), Ok)?;
            run = (!kind::closes(head.kind)).then_some(row.run);
        }
    }
    Ok(Part { at, earlier, rows })
}
