//! Cuts a block into pieces, and gives each the filter that a glance at it suggests.

use std::ops::Range;

use super::Filter;
use super::repeats::unique_pieces;
use super::rewrite::Rewrite;
use super::sniff::sniff;
use crate::codec::block::STRETCH_LEN;

/// A filter is chosen for this many bytes at a time, so that the sections of a program and the
/// members of a tar file each get their own.
const PIECE_LEN: usize = 64 << 10;

/// How a program starts. Its tables can look like samples, but they often repeat from afar,
/// and the delta filter would hide that.
const ELF_MAGIC: &[u8] = b"\x7fELF";

/// Bytes of one part and one stretch, under one filter.
pub struct Piece {
    pub range: Range<usize>,
    pub part: usize,
    pub filter: Filter,
    /// What a filter of structured data made of it.
    pub rewrite: Option<Rewrite>,
}

impl Piece {
    /// `len` bytes that are a block by themselves.
    pub fn whole(len: usize, filter: Filter) -> Self {
        Self {
            range: 0..len,
            part: 0,
            filter,
            rewrite: None,
        }
    }

    /// Whether `next` follows it in the same part and stretch.
    pub fn adjoins(&self, next: &Self) -> bool {
        next.part == self.part && !next.range.start.is_multiple_of(STRETCH_LEN)
    }

    /// Grows by `next`, if its own filter goes on there.
    pub fn take_in(&mut self, next: &Self) -> bool {
        let joins = self.adjoins(next)
            && self.rewrite.is_none()
            && next.filter == self.filter.advanced(self.range.len());
        if joins {
            self.range.end = next.range.end;
        }
        joins
    }
}

/// The pieces of a block whose parts end at `part_ends`, with the filters that a level `allows`.
pub fn plan(block: &[u8], part_ends: &[usize], allows: fn(Filter) -> bool) -> Vec<Piece> {
    let (mut pieces, mut at) = (Vec::new(), 0);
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
                filter if allows(filter) => filter,
                _ => Filter::None,
            };
            pieces.push(Piece {
                range: at..stop,
                part,
                filter,
                rewrite: None,
            });
            at = stop;
        }
    }
    smooth(&mut pieces);

    if pieces.iter().any(|piece| piece.filter == Filter::Store) {
        let ranges: Vec<_> = pieces.iter().map(|piece| piece.range.clone()).collect();
        for (piece, is_unique) in pieces.iter_mut().zip(unique_pieces(block, &ranges)) {
            if piece.filter == Filter::Store && !is_unique {
                piece.filter = Filter::None;
            }
        }
    }
    pieces
}

/// Whether so little of `pieces` is compressible that it is not worth a text.
pub fn is_noise(pieces: &[Piece]) -> bool {
    let kept = pieces.iter().filter(|piece| piece.filter != Filter::Store);
    kept.map(|piece| piece.range.len()).sum::<usize>()
        <= pieces.last().map_or(0, |last| last.range.end >> 12)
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
