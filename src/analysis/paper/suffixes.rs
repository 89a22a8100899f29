//! The suffix array of the text as it stands, which the baselines, `z` and `r` are defined by.

use super::Factor;
use crate::colex::StaticBwt;
use crate::machine::{OutOfMemory, Table, prefetch};

/// How many rows ahead a pass starts loading.
const AHEAD: usize = 32;
/// The start given for a previous or next smaller value that does not exist.
const NONE: u32 = u32::MAX;

/// The `n + 1` suffixes of a text in lexicographic order, the empty one first.
pub(super) struct Suffixes<'a> {
    pub text: &'a [u8],
    /// The reversed text's prefixes in co-lex order, which is the order of the text's suffixes.
    mirrored: StaticBwt,
}

impl<'a> Suffixes<'a> {
    pub fn sort(text: &'a [u8]) -> Result<Self, OutOfMemory> {
        let reversed: Vec<u8> = text.iter().rev().copied().collect();
        Ok(Self {
            text,
            mirrored: StaticBwt::sort(&reversed)?,
        })
    }

    /// Where the suffix in `row` starts.
    #[inline(always)]
    pub fn start(&self, row: usize) -> usize {
        self.text.len() - self.mirrored.prefixes()[row] as usize
    }

    /// Starts loading the item that a pass over the rows, now at `row`, will soon want.
    #[inline(always)]
    pub fn prefetch<T>(&self, row: usize, by_start: &[T]) {
        prefetch(by_start, self.start((row + AHEAD).min(self.text.len())));
    }

    /// The length of the common prefix of two suffixes, which is known to be at least `known`.
    #[inline(always)]
    pub fn common(&self, a: usize, b: usize, known: usize) -> usize {
        let pairs = self.text[a + known..].iter().zip(&self.text[b + known..]);
        known + pairs.take_while(|(a, b)| a == b).count()
    }

    /// The greedy LZ77 parsing of `text[from..]`, each factor from the better of its previous and
    /// next smaller values in the suffix array, or from the nearer if they match equally far.
    /// A byte's first occurrence has no source, and gives `None`.
    pub fn greedy(&self, from: usize) -> Result<impl Iterator<Item = Option<Factor>>, OutOfMemory> {
        let mut smaller = Table::<[u32; 2]>::zeroed(self.text.len() + 1)?;
        let mut top = NONE;
        for row in 0..=self.text.len() {
            self.prefetch(row, &smaller);
            let start = self.start(row) as u32;
            while top != NONE && top > start {
                let [previous, next] = &mut smaller[top as usize];
                (*next, top) = (start, *previous);
            }
            smaller[start as usize] = [top, NONE];
            top = start;
        }
        let mut position = from;
        Ok(std::iter::from_fn(move || {
            self.text.get(position)?;
            let best = (smaller[position].into_iter())
                .filter(|&source| source != NONE)
                .map(|source| (self.common(source as usize, position, 0) as u32, source))
                .max();
            let factor = best.filter(|&(len, _)| len > 0).map(|(len, source)| {
                let offset = position as i32 - source as i32;
                Factor { offset, len }
            });
            position += factor.map_or(1, |factor| factor.len as usize);
            Some(factor)
        }))
    }
}
