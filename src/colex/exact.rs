//! The encoder's exact order: the static BWT gives each prefix its row, and the marker its rank.

use super::{Landing, Marker, Order, Place, Row, Scorer, Seed, StaticBwt};
use crate::machine::{Isa, OutOfMemory, Table, prefetch};

/// The marked prefixes of a text that is known in full.
pub struct ExactOrder<'a> {
    prefixes: &'a [u32],
    places: &'a [Place],
    marker: Marker,
    /// The same marks by position, so that a match found by distance is checked without its row.
    by_position: Table<u64>,
}

impl<'a> ExactOrder<'a> {
    /// An order with no marks. `places` must be those of `bwt`.
    pub fn new(bwt: &'a StaticBwt, places: &'a [Place]) -> Result<Self, OutOfMemory> {
        Ok(Self {
            prefixes: bwt.prefixes(),
            places,
            marker: Marker::new(places.len())?,
            by_position: Table::zeroed(places.len() / 64 + 2)?,
        })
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
        let row = self.places[prefix].row;
        let [before, after] = self.marker.around(row);
        let neighbours = [self.prefix_in(before), self.prefix_in(after)];
        let mut shared = [0; 2];
        for side in 0..2 {
            if neighbours[side] != 0 {
                shared[side] = isa.common_suffix(text, prefix, neighbours[side] as usize);
            }
        }
        let landing = Landing::exact(prefix, self.marker.count(), self.marker.rank(row), neighbours, shared);
        if landing.marked {
            self.marker.mark(row);
            self.by_position[prefix / 64] |= 1 << (prefix % 64);
        }
        landing
    }
}

impl Scorer for ExactOrder<'_> {
    #[inline(always)]
    fn gap(&self, _: &[u8], prefix: usize) -> u32 {
        self.marker.rank(self.places[prefix].row)
    }

    #[inline(always)]
    fn seed(&self, prefix: usize, _: &Landing) -> Seed {
        Seed { source: prefix as u32, row: self.places[prefix].row }
    }

    #[inline(always)]
    fn marked(&self, source: usize) -> Option<Seed> {
        if self.by_position[source / 64] >> (source % 64) & 1 == 0 {
            return None;
        }
        Some(Seed { source: source as u32, row: self.places[source].row })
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
        if let Some(place) = self.places.get(prefix) {
            self.marker.prefetch(place.row);
        }
    }

    #[inline(always)]
    fn prefetch_marks(&self, source: usize) {
        prefetch(&self.by_position, source / 64);
    }

    #[inline(always)]
    fn prefetch_seeds(&self, source: usize, len: usize) {
        let words = &self.by_position[source / 64..][..2];
        let bits = (u128::from(words[1]) << 64 | u128::from(words[0])) >> (source % 64);
        let mut bits = bits as u64 & ((1 << len.min(48)) - 1);
        while bits != 0 {
            prefetch(self.places, source + bits.trailing_zeros() as usize);
            bits &= bits - 1;
        }
    }

    #[inline(always)]
    fn prefetch_landings(&self, text: &[u8], prefixes: &mut [u32]) {
        for batch in prefixes.chunks(8) {
            let mut rows = [[None; 2]; 8];
            for (rows, &prefix) in rows.iter_mut().zip(batch) {
                *rows = self.marker.around(self.places[prefix as usize].row);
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
