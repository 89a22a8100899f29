//! Turns a block into the text that is parsed: picks a filter for each piece and applies it.

use std::ops::Range;

use super::block::STRETCH_LEN;
use super::filter::{Filter, sniff, unique_pieces};
use super::ledger::Ledger;
use super::segment::Segment;
use crate::colex::PAD;
use crate::machine::{OutOfMemory, Table};

/// A filter is chosen for this many bytes at a time, so that the sections of a program and the
/// members of a tar file each get their own.
const PIECE_LEN: usize = 64 << 10;

/// How a program starts. Its tables can look like samples, but they often repeat from afar,
/// and the delta filter would hide that.
const ELF_MAGIC: &[u8] = b"\x7fELF";

/// Bytes of one part and one stretch, under one filter.
struct Piece {
    range: Range<usize>,
    part: usize,
    filter: Filter,
}

/// The filters of a block, before they are applied.
pub struct Plan<'a> {
    block: &'a [u8],
    parts: usize,
    pieces: Vec<Piece>,
}

/// A filtered block.
pub struct Layout {
    padded: Table<u8>,
    text_len: usize,
    /// The segments of each stretch.
    pub stretches: Vec<Vec<Segment>>,
    /// The parts' accounts, charged with their stored bytes.
    pub ledger: Ledger,
}

impl Layout {
    /// The text between its two paddings of [`PAD`] zeros.
    pub fn text(&self) -> &[u8] {
        &self.padded[..self.text_len + 2 * PAD]
    }

    /// Where each stretch starts in the text, and where the last ends.
    pub fn bounds(&self) -> Vec<usize> {
        let mut bounds = vec![PAD];
        for segments in &self.stretches {
            let len: usize = segments.iter().map(|segment| segment.text_len).sum();
            bounds.push(bounds[bounds.len() - 1] + len);
        }
        bounds
    }
}

impl<'a> Plan<'a> {
    /// Looks at a block whose parts end at `part_ends`.
    pub fn new(block: &'a [u8], part_ends: &[usize]) -> Self {
        let mut pieces = Vec::new();
        let mut at = 0;
        for (part, &end) in part_ends.iter().enumerate() {
            let start = at;
            let is_program = block[start..end].starts_with(ELF_MAGIC);
            while at < end {
                let stop = end.min((at + 1).next_multiple_of(STRETCH_LEN));
                // A short rest joins the piece before it.
                let stop = if stop - at < PIECE_LEN * 3 / 2 {
                    stop
                } else {
                    at + PIECE_LEN
                };
                let filter = match sniff(&block[at..stop], (at - start) as u32) {
                    Filter::Delta(_) if is_program => Filter::None,
                    filter => filter,
                };
                pieces.push(Piece {
                    range: at..stop,
                    part,
                    filter,
                });
                at = stop;
            }
        }
        smooth(&mut pieces);

        let is_noise = |piece: &Piece| piece.filter == Filter::Store;
        let noise: Vec<_> = pieces
            .iter()
            .filter(|piece| is_noise(piece))
            .map(|piece| piece.range.clone())
            .collect();
        for (piece, unique) in pieces
            .iter_mut()
            .filter(|piece| is_noise(piece))
            .zip(unique_pieces(block, &noise))
        {
            if !unique {
                piece.filter = Filter::None;
            }
        }
        Self {
            block,
            parts: part_ends.len(),
            pieces,
        }
    }

    /// Whether so little is compressible that it is not worth a text.
    pub fn is_noise(&self) -> bool {
        let kept = self
            .pieces
            .iter()
            .filter(|piece| piece.filter != Filter::Store);
        kept.map(|piece| piece.range.len()).sum::<usize>() <= self.block.len() >> 12
    }

    /// Applies the filters.
    pub fn apply(mut self) -> Result<Layout, OutOfMemory> {
        self.pieces.dedup_by(|next, piece| {
            let joins = next.part == piece.part
                && next.range.start % STRETCH_LEN != 0
                && next.filter == piece.filter.advanced(piece.range.len());
            piece.range.end = if joins {
                next.range.end
            } else {
                piece.range.end
            };
            joins
        });
        let mut padded = Table::zeroed(self.block.len() + 2 * PAD)?;
        let mut stretches = vec![Vec::<Segment>::new(); self.block.len().div_ceil(STRETCH_LEN)];
        let (mut ends, mut opening) = (vec![0; self.parts], vec![0; self.parts]);
        let mut text_len = 0;
        for Piece {
            range,
            part,
            filter,
        } in self.pieces
        {
            let (bytes, len) = (&self.block[range.clone()], range.len());
            let room = &mut padded[PAD + text_len..][..len];
            let segment = match filter.apply(bytes, room) {
                Some(text_len) => Segment {
                    filter,
                    len,
                    text_len,
                },
                None => {
                    room.copy_from_slice(bytes);
                    Segment {
                        filter: Filter::None,
                        len,
                        text_len: len,
                    }
                }
            };
            text_len += segment.text_len;
            ends[part] = text_len;
            opening[part] += if filter == Filter::Store {
                8 * len as u64
            } else {
                0
            };
            let segments = &mut stretches[range.start / STRETCH_LEN];
            match segments.last_mut() {
                Some(last)
                    if last.filter == segment.filter
                        && matches!(last.filter, Filter::None | Filter::Store) =>
                {
                    last.len += segment.len;
                    last.text_len += segment.text_len;
                }
                _ => segments.push(segment),
            }
        }
        for part in 1..ends.len() {
            ends[part] = ends[part].max(ends[part - 1]);
        }
        Ok(Layout {
            padded,
            text_len,
            stretches,
            ledger: Ledger::new(ends, opening),
        })
    }
}

/// Gives a lone piece the filter that both its neighbours in the part have, since a sample can
/// mislead, and a change of filter hides matches. Nothing is stored on its neighbours' word.
fn smooth(pieces: &mut [Piece]) {
    for middle in 1..pieces.len().saturating_sub(1) {
        let [before, own, after] = &mut pieces[middle - 1..=middle + 1] else {
            continue;
        };
        let filter = before.filter.advanced(before.range.len());
        let agree = before.part == after.part && filter.advanced(own.range.len()) == after.filter;
        if agree && filter != Filter::Store && own.filter != Filter::Store {
            own.filter = filter;
        }
    }
}
