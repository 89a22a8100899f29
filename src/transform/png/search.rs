//! Finds PNG images anywhere in a file, and follows each one's stream and rows from piece to piece.

use super::encode::Band;
use super::rows::{FILTERS, MAX_WIDTH, Shape, undo_filter};
use crate::transform::deflate::{Found, MAX_HISTORY, Scanner};
use crate::transform::signature::{HEADER_LEN, find_pair};

/// How every PNG file begins: its signature, and the length and name of its header.
const START: &[u8] = b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR";
/// The most chunks before the image's data.
const MAX_CHUNKS: usize = 64;

/// An image whose stream is being read.
pub struct Picture {
    shape: Shape,
    is_indexed: bool,
    /// How far from the image's start its first chunk of data lies, until that is reached.
    start: usize,
    has_begun: bool,
    scanner: Scanner,
    /// The latest whole rows, unfiltered: those that the next piece may copy from, and one before them.
    /// There are none once a row has had no filter.
    rows: Option<Vec<u8>>,
    /// The filtered bytes after the whole rows.
    partial: Vec<u8>,
}

impl Picture {
    /// The image with which `bytes` begin, if it is of a kind that is coded by its pixels.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let bytes = &bytes[..bytes.len().min(HEADER_LEN)];
        let &[a, b, c, d, _, _, _, _, depth, colour, 0, 0, 0] =
            bytes.strip_prefix(START)?.first_chunk()?
        else {
            return None;
        };
        let channels = match (colour, depth) {
            (0 | 3, 1 | 2 | 4 | 8) => 1,
            // The two bytes of a grey pixel of 16 bits count as channels.
            (4, 8) | (0, 16) => 2,
            (2, 8) => 3,
            (6, 8) => 4,
            _ => return None,
        };
        let width =
            (u64::from(u32::from_be_bytes([a, b, c, d])) * u64::from(depth.min(8))).div_ceil(8);
        (1..=MAX_WIDTH as u64).contains(&width).then_some(())?;
        let next = |&at: &usize| {
            let len = u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?);
            Some(at + 12 + HEADER_LEN.min(len as usize))
        };
        let mut chunks = std::iter::successors(Some(8), next).take(MAX_CHUNKS);
        let start = chunks.find(|&at| bytes.get(at + 4..at + 8) == Some(b"IDAT"))?;
        Some(Self {
            shape: Shape {
                width: width as usize,
                channels,
                is_opaque: false,
                is_smooth: false,
            },
            is_indexed: colour == 3 || depth < 8,
            start,
            has_begun: false,
            scanner: Scanner::default(),
            rows: Some(Vec::new()),
            partial: Vec::new(),
        })
    }

    /// Goes on through the image from the start of `rest`: how many ordinary bytes come next, and the part of
    /// the stream that follows them. None once the stream is over, or cannot be followed.
    pub fn next(&mut self, rest: &[u8]) -> Option<(usize, Option<Found>)> {
        if self.start > 0 {
            return Some((std::mem::take(&mut self.start), None));
        }
        // The name of the first chunk, four bytes in, is where the scanner sees a header.
        let until = 5 * usize::from(!std::mem::replace(&mut self.has_begun, true));
        let (gap, found) = self.scanner.next_before(rest, until);
        Some((gap, Some(found?)))
    }

    /// The rows that hold the plain bytes of `found`, the part that was read last, if all have filters.
    pub fn band(&mut self, found: &Found, may_inflate: bool) -> Option<Band> {
        let (mut rows, row_len) = (self.rows.take()?, self.shape.row_len());
        let (history, whole) = (found.history(), rows.len());
        // The row above the first that is needed comes along, unless that is the image's first.
        let start = whole + self.partial.len() - history;
        let first = (start / row_len).saturating_sub(1) * row_len;
        rows.append(&mut self.partial);
        rows.extend_from_slice(&found.text()[history..]);
        let (end, whole_end) = (rows.len(), rows.len() / row_len * row_len);
        self.partial = rows[whole_end..].to_vec();
        rows.resize(end.next_multiple_of(row_len), 0);

        let zeros = vec![0; row_len];
        for at in (whole..end).step_by(row_len) {
            let (earlier, row) = rows.split_at_mut(at);
            let above = at
                .checked_sub(row_len)
                .map_or(&zeros[..], |above| &earlier[above..]);
            (row[0] < FILTERS).then_some(())?;
            undo_filter(
                row[0],
                self.shape.channels,
                &above[1..],
                &mut row[1..row_len],
            );
        }
        // What the piece lacks of its last row may be anything, and this keeps it opaque.
        rows[end..].fill(255);
        let kept = (MAX_HISTORY.div_ceil(row_len) + 1) * row_len;
        self.rows = Some(rows[whole_end.saturating_sub(kept)..whole_end].to_vec());
        rows.drain(..first);
        Some(Band {
            shape: self.shape,
            is_indexed: self.is_indexed,
            may_inflate,
            rows,
            skip: start - first,
        })
    }
}

/// Where the first image begins that can be coded by its pixels, of those that do before `until`.
pub fn find(bytes: &[u8], until: usize) -> Option<usize> {
    let may_start = |a: u8, b: u8| (a == START[0]) & (b == START[1]);
    find_pair(bytes, 0..until, may_start, |at| {
        Picture::read(&bytes[at..]).map(|_| at)
    })
}
