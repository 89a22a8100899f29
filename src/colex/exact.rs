//! The encoder's exact order: the static BWT gives each prefix its row, and the marker its rank.

use bytemuck::{Pod, Zeroable};

use super::order::max_marks;
use super::{Landing, Marker, Order, Place, Row, Scorer, Seed, StaticBwt};
use crate::machine::{Isa, OutOfMemory, Table, prefetch};

/// Which of 64 positions are marked, and how many marks were made before the first of them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Marks {
    bits: u64,
    before: u64,
}

/// The marked prefixes of a text that is known in full.
pub struct ExactOrder<'a> {
    prefixes: &'a [u32],
    marker: Marker,
    /// The rows of the prefixes from `first` on, which are being parsed.
    rows: Vec<Row>,
    first: usize,
    /// The marks by position, and their rows in that order, for sources found by distance.
    by_position: Table<Marks>,
    marked_rows: Table<Row>,
}

impl<'a> ExactOrder<'a> {
    /// An order with no marks.
    pub fn new(bwt: &'a StaticBwt) -> Result<Self, OutOfMemory> {
        let rows = bwt.prefixes().len();
        Ok(Self {
            prefixes: bwt.prefixes(),
            marker: Marker::new(rows)?,
            rows: Vec::new(),
            first: 0,
            by_position: Table::zeroed(rows / 64 + 1)?,
            marked_rows: Table::zeroed(max_marks(rows))?,
        })
    }

    /// The most memory that an order for `len` bytes takes.
    pub fn memory(len: usize) -> u64 {
        (len / 6 + len / 4 + 4 * max_marks(len)) as u64
    }

    #[inline(always)]
    fn row(&self, prefix: usize) -> Row {
        self.rows[prefix - self.first]
    }

    /// Where the row of the first mark from `source` on is kept, and whether that is `source`.
    #[inline(always)]
    fn mark_index(&self, source: usize) -> (usize, bool) {
        let Marks { bits, before } = self.by_position[source / 64];
        let earlier = (bits & ((1 << (source % 64)) - 1)).count_ones();
        (
            before as usize + earlier as usize,
            bits >> (source % 64) & 1 == 1,
        )
    }

    #[inline(always)]
    fn prefix_in(&self, row: Option<Row>) -> u32 {
        row.map_or(0, |row| self.prefixes[row.0 as usize])
    }
}

impl Order for ExactOrder<'_> {
    const TWO_SIDED: bool = true;

    #[inline(always)]
    fn land(&mut self, isa: impl Isa, text: &[u8], prefix: usize) -> Landing {
        let row = self.row(prefix);
        let [before, after] = self.marker.around(row);
        let neighbours = [self.prefix_in(before), self.prefix_in(after)];
        let mut shared = [0; 2];
        for side in 0..2 {
            if neighbours[side] != 0 {
                shared[side] = isa.common_suffix(text, prefix, neighbours[side] as usize);
            }
        }
        let landing = Landing::exact(
            prefix,
            self.marker.count(),
            self.marker.rank(row),
            neighbours,
            shared,
        );
        if landing.marked {
            let marks = &mut self.by_position[prefix / 64];
            marks.before = u64::from(self.marker.count() - marks.bits.count_ones());
            marks.bits |= 1 << (prefix % 64);
            self.marked_rows[self.marker.count() as usize] = row;
            self.marker.mark(row);
        }
        landing
    }
}

impl Scorer for ExactOrder<'_> {
    fn approach(&mut self, first: usize, places: &[Place]) {
        self.first = first;
        self.rows.clear();
        self.rows.extend(places.iter().map(|place| place.row));
    }

    #[inline(always)]
    fn gap(&self, _: &[u8], prefix: usize) -> u32 {
        self.marker.rank(self.row(prefix))
    }

    #[inline(always)]
    fn seed(&self, prefix: usize, _: &Landing) -> Seed {
        Seed {
            source: prefix as u32,
            row: self.row(prefix),
        }
    }

    #[inline(always)]
    fn marked(&self, source: usize) -> Option<Seed> {
        match self.mark_index(source) {
            (index, true) => Some(Seed {
                source: source as u32,
                row: self.marked_rows[index],
            }),
            _ => None,
        }
    }

    #[inline(always)]
    fn reaches(&self, _: &[u8], _: usize, _: usize) -> bool {
        true
    }

    #[inline(always)]
    fn rank(&self, row: Row) -> u32 {
        self.marker.rank(row)
    }

    #[inline(always)]
    fn prefetch_rank(&self, row: Row) {
        self.marker.prefetch(row);
    }

    #[inline(always)]
    fn prefetch_gap(&self, prefix: usize) {
        if let Some(&row) = self.rows.get(prefix - self.first) {
            self.marker.prefetch(row);
        }
    }

    #[inline(always)]
    fn prefetch_marks(&self, source: usize) {
        prefetch(&self.by_position, source / 64);
    }

    #[inline(always)]
    fn prefetch_seeds(&self, source: usize) {
        prefetch(&self.marked_rows, self.mark_index(source).0);
    }

    #[inline(always)]
    fn prefetch_landings(&self, text: &[u8], prefixes: &[u32]) {
        for batch in prefixes.chunks(8) {
            let mut rows = [[None; 2]; 8];
            for (rows, &prefix) in rows.iter_mut().zip(batch) {
                *rows = self.marker.around(self.row(prefix as usize));
                for row in rows.iter().flatten() {
                    prefetch(self.prefixes, row.0 as usize);
                }
            }
            for &row in rows[..batch.len()].as_flattened() {
                let neighbour = self.prefix_in(row) as usize;
                prefetch(text, neighbour.wrapping_sub(1));
                prefetch(text, neighbour.wrapping_sub(64));
            }
        }
    }
}
