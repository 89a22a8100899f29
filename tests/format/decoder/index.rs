//! docs/format/index.md.

use xxhash_rust::xxh3::xxh3_64;

use super::reader::{Reader, narrow};
use super::snapshots::COMMIT;
use super::{END, Result, SLICE, must};

pub const INDEX: u8 = 145;
pub const COPY: u8 = 146;
const KEY: u8 = 4;
const GAP: u8 = 130;
const NOTE: u8 = 140;
const SEAL: u8 = 148;

#[derive(Clone, Debug, Default, PartialEq)]
struct Row {
    kind: u8,
    method: u8,
    start: u64,
    length: u64,
    payload_length: u64,
    stored_length: u64,
    run: u64,
    note: Vec<u8>,
}

/// A frame or a gap, with its offset and its payload.
struct Placed {
    at: u64,
    row: Row,
    payload: Vec<u8>,
}

/// Gives the run and the inner frame of the encrypted frame at an offset.
pub type Decrypt<'a> = &'a dyn Fn(usize) -> Result<(u64, Vec<u8>)>;

/// Holds the last index of a sound archive, and the copy, against the frames. Gives the number of that index's
/// parts, itself included, or 0 if there is none or it is stale.
pub fn check(archive: &[u8], decrypt: Option<Decrypt>) -> Result<usize> {
    let frames = placed(archive, decrypt)?;
    let of_kind = |kind: u8| frames.iter().filter(move |frame| frame.row.kind == kind);
    let slices = Vec::from_iter(of_kind(SLICE).flat_map(|slice| slice.payload.clone()));
    must(
        of_kind(COPY).all(|copy| copy.payload == slices),
        "the copy is true",
    )?;
    let Some(last) = of_kind(INDEX).next_back() else {
        return Ok(0);
    };
    let mut payload = Reader(&last.payload);
    if payload.number()? != last.at {
        return Ok(0);
    }
    let mut parts = Vec::new();
    for _ in 0..payload.number()? {
        let link = (payload.number()?, payload.number()?, payload.fixed(8)?);
        let is_it = |it: &&Placed| link == (it.at, it.row.stored_length, xxh3_64(&it.payload));
        let part = of_kind(INDEX).find(is_it);
        must(
            part.is_some() && parts.len() < 64,
            "a part is an index frame",
        )?;
        parts.extend(part);
    }
    parts.push(last);
    let mut listing = Vec::new();
    for part in &parts {
        listing.extend(rows(&part.payload, decrypt.is_some())?);
        let before = frames.iter().take_while(|frame| frame.at < part.at);
        must(
            before.map(|frame| &frame.row).eq(&listing),
            "the rows are true",
        )?;
    }
    Ok(parts.len())
}

fn placed(archive: &[u8], decrypt: Option<Decrypt>) -> Result<Vec<Placed>> {
    let (mut frames, mut next) = (Vec::<Placed>::new(), 26);
    while next < archive.len() {
        let (at, (mut row, mut payload)) = (next, frame(&archive[next..])?);
        next += 30 + payload.len();
        let stored_length = row.payload_length;
        let bare = |kind| Row {
            kind,
            payload_length: stored_length,
            ..Row::default()
        };
        match (row.kind, decrypt) {
            (KEY, _) => row = bare(KEY),
            (129..=139, _) | (128.., Some(_)) => row = bare(GAP),
            (_, Some(decrypt)) => {
                let (run, inner) = decrypt(at)?;
                (row, payload) = frame(&inner)?;
                row.run = run;
            }
            _ => {}
        }
        row.stored_length = stored_length;
        match frames.last_mut() {
            Some(last) if (last.row.kind, row.kind) == (GAP, GAP) => {
                last.row.payload_length += 30 + stored_length;
                last.row.stored_length += 30 + stored_length;
            }
            _ => frames.push(Placed {
                at: at as u64,
                row,
                payload,
            }),
        }
    }
    Ok(frames)
}

/// The row and the payload of the frame that `bytes` begin with.
fn frame(bytes: &[u8]) -> Result<(Row, Vec<u8>)> {
    let mut head = Reader(&bytes[4..]);
    let (kind, method, _id) = (head.byte()?, head.byte()?, head.take(4)?);
    let (start, length, payload_length) = (head.fixed(8)?, head.fixed(4)?, head.fixed(4)?);
    let payload = head.take(4 + payload_length as usize)?[4..].to_vec();
    let row = Row {
        kind,
        method,
        start,
        length,
        payload_length,
        note: if matches!(kind, NOTE | SEAL) {
            payload.clone()
        } else {
            Vec::new()
        },
        ..Row::default()
    };
    Ok((row, payload))
}

/// "The payload".
fn rows(payload: &[u8], is_encrypted: bool) -> Result<Vec<Row>> {
    let mut payload = Reader(payload);
    let _place = payload.number()?;
    for _ in 0..payload.number()? {
        let _part = (payload.number()?, payload.number()?, payload.take(8)?);
    }
    let mut rows = Vec::<Row>::new();
    while !payload.is_empty() {
        let mut row = Row {
            kind: payload.byte()?,
            payload_length: payload.number()?,
            ..Row::default()
        };
        row.stored_length = row.payload_length;
        if !matches!(row.kind, KEY | GAP) {
            (row.method, row.length) = (payload.byte()?, payload.number()?);
            if matches!(row.kind, NOTE | SEAL) {
                row.note = payload.take(row.payload_length as usize)?.to_vec();
                row.start = xxh3_64(&row.note);
            } else if row.kind >= 128 {
                row.start = payload.fixed(8)?;
            } else {
                let before = rows.iter().rfind(|other| other.kind == row.kind);
                let before = before.map_or(0, |other| i128::from(other.start));
                row.start = narrow(before + payload.signed()?)?;
            }
            if is_encrypted {
                row.stored_length += payload.number()?;
                row.run = match rows.iter().rfind(|other| !matches!(other.kind, KEY | GAP)) {
                    Some(other) if !matches!(other.kind, END | COMMIT) => other.run,
                    _ => payload.fixed(8)?,
                };
            }
        }
        rows.push(row);
    }
    Ok(rows)
}
