//! A filtered block: the text that is parsed, and the heads of its stretches.

use std::ops::Range;

use super::filter::Region;
use super::ledger::Ledger;
use crate::codec::block::STRETCH_LEN;
use crate::codec::filter::Filter;
use crate::codec::segment::Segment;
use crate::colex::PAD;
use crate::machine::{OutOfMemory, Table};

/// A block after its filters: the text to be compressed, and which filter each range of the block got.
pub struct Layout {
    padded: Table<u8>,
    text_len: usize,
    /// The filtered ranges of each part of the block, with what each filter stores, unless that is its input.
    stretches: Vec<Vec<(Segment, Vec<u8>)>>,
    /// The bits spent on each file of the block, which so far are those of its stored bytes.
    pub ledger: Ledger,
}

impl Layout {
    /// Applies the filters of `regions`, which cover a `block` that holds `parts` files.
    pub fn new(block: &[u8], parts: usize, mut regions: Vec<Region>) -> Result<Self, OutOfMemory> {
        regions.dedup_by(|next, region| region.take_in(next));
        let mut padded = Table::zeroed(block.len() + 2 * PAD)?;
        let mut stretches =
            vec![Vec::<(Segment, Vec<u8>)>::new(); block.len().div_ceil(STRETCH_LEN)];
        let (mut ends, mut opening) = (vec![0; parts], vec![0; parts]);
        let mut text_len = 0;
        for region in regions {
            let part = region.part;
            let segments = &mut stretches[region.range.start / STRETCH_LEN];
            let (segment, stored) = filtered(block, region, &mut padded[PAD + text_len..]);
            text_len += segment.text_len;
            ends[part] = text_len;
            let is_stored = segment.filter == Filter::Store;
            opening[part] += 8 * if is_stored { segment.len } else { stored.len() } as u64;
            match segments.last_mut() {
                Some((last, _))
                    if last.filter == segment.filter
                        && (is_stored || last.filter == Filter::None) =>
                {
                    last.len += segment.len;
                    last.text_len += segment.text_len;
                }
                _ => segments.push((segment, stored)),
            }
        }
        for part in 1..ends.len() {
            ends[part] = ends[part].max(ends[part - 1]);
        }
        Ok(Self {
            padded,
            text_len,
            stretches,
            ledger: Ledger::new(ends, opening),
        })
    }

    /// The text between its two paddings of [`PAD`] zeros.
    pub fn text(&self) -> &[u8] {
        &self.padded[..self.text_len + 2 * PAD]
    }

    /// Where each stretch (a checksummed part of the block) starts in the filtered text, and where the last ends.
    pub fn bounds(&self) -> Vec<usize> {
        let mut bounds = vec![PAD];
        for segments in &self.stretches {
            let len: usize = segments.iter().map(|(segment, _)| segment.text_len).sum();
            bounds.push(bounds[bounds.len() - 1] + len);
        }
        bounds
    }

    /// The header that lists the filters and stored bytes of these `stretches`, or checksummed parts, of `block`.
    pub fn head(&self, block: &[u8], stretches: Range<usize>) -> Vec<u8> {
        let mut bytes =
            &block[stretches.start * STRETCH_LEN..block.len().min(stretches.end * STRETCH_LEN)];
        let mut head = Vec::new();
        for (segment, stored) in self.stretches[stretches].iter().flatten() {
            let own;
            (own, bytes) = bytes.split_at(segment.len);
            let stored = if segment.filter == Filter::Store {
                own
            } else {
                stored
            };
            segment.put(stored, bytes.is_empty(), &mut head);
        }
        head
    }
}

/// Filters a `region` of `block` into the start of `room`. Returns its segment and its stored bytes.
fn filtered(block: &[u8], region: Region, room: &mut [u8]) -> (Segment, Vec<u8>) {
    let (bytes, mut filter) = (&block[region.range], region.filter);
    let len = bytes.len();
    let (text_len, stored) = if let Some(rewrite) = region.rewrite {
        room[..rewrite.text.len()].copy_from_slice(&rewrite.text);
        (rewrite.text.len(), rewrite.stored)
    } else if let Some(text_len) = filter.apply(bytes, &mut room[..len]) {
        (text_len, Vec::new())
    } else {
        filter = Filter::None;
        room[..len].copy_from_slice(bytes);
        (len, Vec::new())
    };
    (
        Segment {
            filter,
            len,
            text_len,
        },
        stored,
    )
}
