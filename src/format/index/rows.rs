//! What an index says of each frame.

use crate::format::Fault;
use crate::format::frame::{HEAD_LEN, HEADER_LEN, Head, kind};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::snapshot::note::NOTE_LEN;

/// The kind that stands for any run of frames which a reader passes over, such as recovery records.
pub const GAP: u8 = 130;
/// The most rows in all parts of an index. An archive with more frames gets no further index.
pub const MOST_ROWS: usize = 1 << 20;

/// Whether an index has the payloads of frames of this `kind`, each of which opening an archive may read.
pub fn holds(kind: u8) -> bool {
    matches!(kind, kind::NOTE | kind::SEAL)
}

/// One stored frame, or one run of frames that a reader passes over.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Row {
    /// The frame's head, decrypted if it is an inner one. Of a key frame or a gap, only the kind and the length count.
    pub head: Head,
    /// The length of the payload as it is stored.
    pub stored_len: u32,
    /// The id of the write that encrypted the frame, or 0.
    pub run: u64,
    /// The payload, if the frame is of a kind that [the index holds](holds).
    pub payload: Vec<u8>,
}

impl Row {
    /// The row of the frame that is stored with this `head`, as far as that tells.
    pub fn of(head: Head) -> Self {
        let bare = |kind| Head::plain(kind, head.id, 0, head.payload_len);
        Self {
            head: match head.kind {
                kind::KEY => bare(kind::KEY),
                other if kind::is_parity(other) || other == kind::HANDOVER => bare(GAP),
                _ => head,
            },
            stored_len: head.payload_len,
            run: 0,
            payload: Vec::new(),
        }
    }

    /// Whether the row is a key frame or a gap, which are never encrypted.
    pub fn is_outer(&self) -> bool {
        matches!(self.head.kind, kind::KEY | GAP)
    }

    /// The bytes that the row stands for in the archive.
    pub fn frame_len(&self) -> u64 {
        HEAD_LEN as u64 + u64::from(self.stored_len)
    }
}

/// Adds `row` to `rows`. A gap joins the one before it.
pub fn push(rows: &mut Vec<Row>, row: Row) {
    let last = rows.last_mut();
    if let Some(last) = last.filter(|last| (last.head.kind, row.head.kind) == (GAP, GAP))
        && let Ok(len) = u32::try_from(u64::from(last.stored_len) + row.frame_len())
    {
        (last.stored_len, last.head.payload_len) = (len, len);
    } else {
        rows.push(row);
    }
}

/// Each of `rows`, which begin after the header, with the offset of its head.
pub fn placed(rows: &[Row]) -> impl Iterator<Item = (u64, &Row)> + Clone {
    rows.iter().scan(HEADER_LEN as u64, |next, row| {
        Some((std::mem::replace(next, *next + row.frame_len()), row))
    })
}

/// The rows of the whole snapshots that a walk has found, unless their frames or notes are damaged.
pub fn found(frames: &FrameReader, layout: &Layout) -> Result<Option<Vec<Row>>, Fault> {
    if !layout.damage.is_empty() {
        return Ok(None);
    }
    let (mut rows, mut at) = (Vec::new(), HEADER_LEN as u64);
    for &stored in &layout.heads {
        let (offset, mut row) = (at + HEAD_LEN as u64, Row::of(stored));
        at += stored.frame_len();
        if at > layout.used_len {
            break;
        }
        match frames.unlocked().map(|it| it.listed_at(offset)) {
            Some(Some(listed)) => (row.head, row.run) = (listed.inner, listed.run),
            Some(None) if !row.is_outer() => {
                row = Row::of(Head {
                    kind: GAP,
                    ..stored
                })
            }
            _ => {}
        }
        if holds(row.head.kind) {
            match frames.read_skippable(offset, row.head, NOTE_LEN) {
                Err(fault) if fault.is_damage() => return Ok(None),
                payload => row.payload = payload?,
            }
        }
        push(&mut rows, row);
    }
    Ok(Some(rows))
}
