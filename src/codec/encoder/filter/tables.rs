//! Judges whether the filter `fields` pays on a table, and which numerals should stay in their rows.
//!
//! A quick parse has no model of a row, so it overrates columns. It settles only the clear cases,
//! and the level's own method the others.

use super::fields::{apply, linked_places};
use super::judges::{Judges, SEGMENT_OVERHEAD, SizeOf};
use crate::codec::filter::Filter;

/// The bounds on the length of the sample that the quick parse codes.
const QUICK_SAMPLE: [usize; 2] = [8 << 10, 64 << 10];

/// The bounds on the length of the sample that the level's own method codes.
const OWN_SAMPLE: [usize; 2] = [16 << 10, 256 << 10];

/// The most bytes of a table that are searched for columns whose numbers can be told from others in their row.
const LINK_SAMPLE: usize = 256 << 10;

/// Below this percentage under the quick parse, columns pay under any parse.
const SURE_PERCENT: usize = 70;

/// Below this percentage under the quick parse, columns get the benefit of a doubt under context mixing.
const STRIKING_PERCENT: usize = 62;

/// From this percentage under the quick parse, columns pay under no method.
const HOPELESS_PERCENT: usize = 105;

/// Columns must come under this percentage with the level's own method.
const MAX_PERCENT: usize = 98;

/// Text with many digits, from one file.
pub struct Table<'a> {
    pub text: &'a [u8],
    /// The simple filter that the text has so far.
    pub filter: Filter,
    /// The percentage that columns are taken to cost by hiding the text from other files.
    pub handicap: usize,
}

impl Table<'_> {
    /// The places that should stay in their rows, or `None` if the table is best left as it is.
    pub fn judge(&self, judges: &Judges<'_>) -> Option<Vec<u64>> {
        let sample = |share: usize, [least, most]: [usize; 2]| {
            self.middle((self.text.len() / share).clamp(least, most))
        };
        let (quick, _) = self.best(sample(8, QUICK_SAMPLE), vec![Vec::new()], judges.quick)?;
        if quick >= HOPELESS_PERCENT {
            return None;
        }
        let linked = linked_places(self.middle(LINK_SAMPLE));
        if quick < SURE_PERCENT && linked.is_empty() && !judges.mixes_contexts {
            return Some(Vec::new());
        }
        let mut choices = vec![linked, Vec::new()];
        choices.dedup();
        let (percent, staying) = self.best(sample(16, OWN_SAMPLE), choices, judges.own)?;
        // Context mixing learns columns slowly, so a sample underrates those that a parse finds very good.
        let most = if quick < STRIKING_PERCENT && judges.mixes_contexts {
            110
        } else {
            MAX_PERCENT
        };
        (percent < most).then_some(staying)
    }

    /// The `len` bytes in the middle of the text, or all of it if that is not twice as much.
    fn middle(&self, len: usize) -> &[u8] {
        match self.text.len().checked_sub(2 * len) {
            Some(rest) => &self.text[(rest + len) / 2..][..len],
            None => self.text,
        }
    }

    /// The best for `sample` of the `choices` of places that stay, after its size as a percentage of
    /// that without columns.
    fn best(
        &self,
        sample: &[u8],
        choices: Vec<Vec<u64>>,
        size_of: SizeOf<'_>,
    ) -> Option<(usize, Vec<u64>)> {
        let sized = choices.into_iter().filter_map(|staying| {
            let rewrite = apply(sample, &staying)?;
            Some((
                size_of(&rewrite.text, Filter::None)? + rewrite.stored.len(),
                staying,
            ))
        });
        let (size, staying) = sized.min_by_key(|&(size, _)| size)?;
        // A longer table pays for the head of its segment only once.
        let overhead = SEGMENT_OVERHEAD * sample.len() / self.text.len();
        let plain = size_of(sample, self.filter)?.max(1);
        Some((100 * (size + overhead) / plain + self.handicap, staying))
    }
}
