//! Decides when an archive gets an index, and what that lists.

use super::find::REACH;
use super::listing::Stored;
use super::payload::{self, Link, MOST_BYTES, MOST_PARTS};
use super::rows::{self, GAP, MOST_ROWS, Row, placed};
use super::slices::MOST_COPIED;
use crate::format::encryption::Envelope;
use crate::format::frame::{HEAD_LEN, Head, kind};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::{Fault, unless_damaged};

/// How far back the last index may lie before another is due. The rest of a reader's reach is for the
/// note and the key frame.
const DISTANCE: u64 = REACH - (16 << 10);
/// The shortest archive that gets an index for its size alone. A shorter one needs more than `FEW` blocks and snapshots.
const LONG: u64 = 1 << 20;
const FEW: usize = 3;
/// A new index frame takes over the rows of the last while those are at most so many times its own. More
/// saves requests, and costs bytes.
const GROWTH: usize = 4;
/// A new index frame also takes rows over while it has so many bytes of new frames for each of its rows.
const BYTES_PER_ROW: u64 = 4 << 10;
/// Slices in so many places between the blocks are copied whatever that costs. Those in fewer are copied
/// only if they are a thousandth of the archive.
const SCATTERED: usize = 32;

/// Sees every frame that is written, and makes the payloads of the index.
#[derive(Default)]
pub struct Indexer {
    /// All frames so far, or none once they are too many.
    rows: Vec<Row>,
    is_full: bool,
    /// The frames of the newest index, each with its place among the rows.
    parts: Vec<(Link, usize)>,
    /// The payloads of the slices that were written, while a copy of them may be made.
    slices: Option<Vec<u8>>,
}

impl Indexer {
    /// An indexer for a new archive.
    pub fn new() -> Self {
        Self {
            slices: Some(Vec::new()),
            ..Self::default()
        }
    }

    /// An indexer for what is appended to the whole snapshots of `layout`, unless those are damaged or a
    /// guest's, whose keys no row can stand for. It builds on the newest index only if that is true.
    pub fn resume(frames: &FrameReader, layout: &Layout) -> Result<Option<Self>, Fault> {
        if layout.envelope.as_ref().is_some_and(Envelope::has_guests) {
            return Ok(None);
        }
        let Some(rows) = rows::found(frames, layout)?.filter(|rows| !rows.is_empty()) else {
            return Ok(None);
        };
        let newest = placed(&rows).filter(|(_, row)| row.head.kind == kind::INDEX);
        let read = |(at, _)| unless_damaged(Stored::of(frames, layout.header).listing(at));
        let listing = newest.last().map(read).transpose()?.flatten();
        let listing = listing.filter(|listing| rows.starts_with(&listing.rows));
        let place = |link: Link| {
            (
                link,
                placed(&rows).take_while(|&(at, _)| at < link.at).count(),
            )
        };
        let parts = listing.into_iter().flat_map(|listing| listing.parts);
        Ok(Some(Self {
            parts: parts.map(place).collect(),
            rows,
            ..Self::default()
        }))
    }

    /// Takes note of a frame that is stored with this `head`.
    pub fn add_stored(&mut self, head: Head) {
        self.is_full |= self.rows.len() == MOST_ROWS;
        match self.is_full {
            true => self.rows = Vec::new(),
            false => rows::push(&mut self.rows, Row::of(head)),
        }
    }

    /// Takes note of `len` bytes of recovery records in the archive with this `id`.
    pub fn add_records(&mut self, id: u32, len: usize) {
        match u32::try_from(len) {
            Ok(0) => {}
            Ok(len) => self.add_stored(Head::plain(GAP, id, 0, len - HEAD_LEN as u32)),
            Err(_) => self.is_full = true,
        }
    }

    /// Takes note of the `head` and the `payload` of the frame that was stored last, as they are before
    /// the write with the id `run` has encrypted them, if any has.
    pub fn describe(&mut self, head: Head, payload: &[&[u8]], run: u64) {
        let Some(row) = self.rows.last_mut() else {
            return;
        };
        (row.head, row.run) = (head, run);
        match head.kind {
            held if rows::holds(held) => row.payload = payload.concat(),
            kind::SLICE => {
                let room = MOST_COPIED.saturating_sub(head.payload_len) as usize;
                self.slices.take_if(|slices| slices.len() > room);
                if let Some(slices) = &mut self.slices {
                    slices.extend(payload.concat());
                }
            }
            _ => {}
        }
    }

    /// Whether a snapshot that has come to this `offset` needs an index.
    pub fn is_due(&self, offset: u64) -> bool {
        let counts = |row: &&Row| matches!(row.head.kind, kind::BLOCK | kind::BEGIN);
        let is_worth_it = offset >= LONG || self.rows.iter().filter(counts).count() >= FEW;
        let last = self.parts.last().map_or(0, |(link, _)| link.at);
        !self.is_full && is_worth_it && offset - last > DISTANCE
    }

    /// The payload for a copy of the slices, if that pays in an archive of `size` bytes.
    pub fn take_slices(&mut self, size: u64) -> Option<Vec<u8>> {
        let kinds = self.rows.iter().map(|row| row.head.kind);
        let kinds = Vec::from_iter(kinds.filter(|&it| matches!(it, kind::SLICE | kind::BLOCK)));
        let runs = kinds.chunk_by(u8::eq);
        let places = runs.filter(|run| run[0] == kind::SLICE).count();
        let is_cheap = |slices: &Vec<u8>| places > 1 && slices.len() as u64 <= size / 1000;
        (self.slices.take()).filter(|slices| places >= SCATTERED || is_cheap(slices))
    }

    /// The payload of an index frame `at` this offset, if it is within the limits. With `merges` it lists
    /// the rows of short earlier frames anew.
    pub fn payload(&mut self, at: u64, is_encrypted: bool, merges: bool) -> Option<Vec<u8>> {
        let first_row = |parts: &[(Link, usize)]| parts.last().map_or(0, |&(_, place)| place);
        let last = self.parts.last().map_or(0, |(link, _)| link.at);
        let paid_for = ((at - last) / BYTES_PER_ROW) as usize;
        while let [before @ .., (_, place)] = &self.parts[..]
            && let (own, taken) = (
                self.rows.len().checked_sub(*place)?,
                place - first_row(before),
            )
            && merges
            && (taken <= GROWTH * own || own + taken <= paid_for || before.len() + 2 >= MOST_PARTS)
        {
            self.parts.pop();
        }
        let earlier = Vec::from_iter(self.parts.iter().map(|&(link, _)| link));
        let rows = self.rows.get(first_row(&self.parts)..)?;
        let payload = payload::encode(at, &earlier, rows, is_encrypted);
        (payload.len() as u64 <= MOST_BYTES / 2).then_some(payload)
    }

    /// Takes note that the frame which was stored last is an index frame, `at` this offset.
    pub fn add_part(&mut self, at: u64) {
        if let Some(row) = self.rows.last() {
            let link = Link {
                at,
                stored_len: row.stored_len,
                checksum: row.head.start,
            };
            self.parts.push((link, self.rows.len() - 1));
        }
    }
}
