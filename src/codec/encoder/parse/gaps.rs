//! Finds long repeats by a locality-sensitive hash, so that no exact structure has to look inside them.
//!
//! One prefix in sixteen is an *anchor*, chosen by its last bytes, so that two copies of a text have the
//! same anchors. An anchor's last 32 bytes lead to the latest prefix that ends alike, and the text says
//! how far the two agree. The middle of a long repeat then becomes a *gap*: it is not sorted, hashed or
//! searched, and no token starts in it. Its two ends stay, so the parse still chooses where the factor
//! over it starts and ends, and which source it takes.

use std::ops::Range;

use super::entry::{check_bits, entry};
use crate::colex::{KEY_LEN, PAD, Sections};
use crate::machine::{Isa, OutOfMemory, Table, prefetch, word};

/// The skipped middles of long repeats start and end at multiples of this, so that a small table maps past them.
pub const CELL: usize = 16;

/// The fewest bytes at a long repeat's start that are still searched, so that the parse can choose its source.
const HEAD: usize = 8;
/// The fewest bytes at a long repeat's end that are still searched, for the next match. They include a sort key.
const TAIL: usize = KEY_LEN + 8;

/// A section of text, skipped repeats included, spans at most this many times the bytes sorted. That bounds memory.
pub const SPAN: usize = 2;

/// One position in `2^ANCHOR_BITS` is hashed to find long repeats. Fewer are quicker, and miss more short ones.
const ANCHOR_BITS: u32 = 4;
/// How many positions the search for long repeats looks up together, so that their cache misses overlap.
const BATCH: usize = 512;

/// The bytes `start..end` of the text, which also stand `distance` earlier.
#[derive(Debug, Clone, Copy)]
pub struct Repeat {
    start: u32,
    end: u32,
    distance: u32,
}

/// The middle of a long repeat, which the sort and the searches leave out.
#[derive(Debug, Clone, Copy)]
pub struct Gap {
    /// The first byte that is left out. A token may still start here.
    pub start: usize,
    /// The byte after the last that is left out.
    pub end: usize,
    /// Where the whole repeat starts and ends, clipped to the range that one thread parses.
    pub repeat: [u32; 2],
    /// How much earlier the repeat's source stands.
    pub distance: u32,
}

impl Gap {
    /// The first position after the skipped bytes at which a token may start: its sort key lies wholly past them.
    #[inline(always)]
    pub fn resume(&self) -> usize {
        self.end + KEY_LEN
    }

    /// The skipped middles of repeats, among the ascending `gaps`, that start in `range`.
    pub fn among<'a>(gaps: &'a [Self], range: &Range<usize>) -> &'a [Self] {
        let [first, end] =
            [range.start, range.end].map(|at| gaps.partition_point(|gap| gap.start < at));
        &gaps[first..end]
    }

    /// The middles of the ascending `repeats` that can be skipped within the range `lane`, of `least` bytes or more.
    pub fn within(lane: &Range<usize>, repeats: &[Repeat], least: usize) -> Vec<Self> {
        let first = repeats.partition_point(|repeat| repeat.end as usize <= lane.start);
        let inside = repeats[first..]
            .iter()
            .take_while(|repeat| (repeat.start as usize) < lane.end);
        let gap = |repeat: &Repeat| {
            let (from, to) = (
                lane.start.max(repeat.start as usize),
                lane.end.min(repeat.end as usize),
            );
            let start = (from + HEAD).next_multiple_of(CELL);
            let end = to.saturating_sub(TAIL) / CELL * CELL;
            (start + least <= end).then_some(Self {
                start,
                end,
                repeat: [from as u32, to as u32],
                distance: repeat.distance,
            })
        };
        inside.filter_map(gap).collect()
    }
}

/// Cuts a text of `len` bytes into the fewest sections such that none has much more than `most` bytes
/// to sort, without the middles of `repeats`, and none spans more than [`SPAN`] times that.
pub fn sections(len: usize, repeats: &[Repeat], least_gap: usize, most: usize) -> Sections {
    let sorted = |range: Range<usize>| {
        let gaps = Gap::within(&range, repeats, least_gap);
        range.len() - gaps.iter().map(|gap| gap.end - gap.start).sum::<usize>()
    };
    let counts = len.div_ceil(SPAN * most).max(1)..len.div_ceil(most);
    let mut tries = counts.map(|count| Sections::even(len, len.div_ceil(count)));
    let fitting =
        tries.find(|sections| sections.up_to(PAD + len).all(|range| sorted(range) <= most));
    fitting.unwrap_or(Sections::even(len, most))
}

/// The parts of `range` that lie outside the ascending `gaps`, which are all within it.
pub fn outside(range: Range<usize>, gaps: &[Gap]) -> impl Iterator<Item = Range<usize>> {
    let starts = [range.start]
        .into_iter()
        .chain(gaps.iter().map(|gap| gap.end));
    let ends = gaps.iter().map(|gap| gap.start).chain([range.end]);
    starts.zip(ends).map(|(start, end)| start..end)
}

/// The most memory that finding and listing the long repeats of a text of `len` bytes takes.
pub fn memory(len: usize) -> u64 {
    (len / (CELL + (HEAD + TAIL).next_multiple_of(CELL)) * size_of::<Gap>()) as u64
}

/// The entries in the hash table that finds the long repeats of a text of `len` bytes.
fn slots(len: usize) -> usize {
    (len >> ANCHOR_BITS).clamp(64, 1 << 21).next_power_of_two()
}

/// The repeats in a padded `text` whose skippable middle may reach `least_gap` bytes, in order and without overlap.
#[inline(always)]
pub fn find_repeats(
    isa: impl Isa,
    text: &[u8],
    least_gap: usize,
) -> Result<Vec<Repeat>, OutOfMemory> {
    let least = least_gap + HEAD + TAIL;
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let mut table = Table::<u32>::zeroed(slots(text.len()))?;
    let (shift, checks) = (64 - table.len().ilog2(), check_bits(text));
    let (mut repeats, end) = (Vec::new(), text.len() - PAD);
    let (mut at, mut covered) = (2 * PAD, PAD);
    let mut anchors = [(0, 0); BATCH];
    while at < end {
        let (batch, mut count) = (at..end.min(at + BATCH), 0);
        for (prefix, last) in batch.clone().zip(text[at - 8..].array_windows()) {
            anchors[count % BATCH].0 = prefix;
            count +=
                usize::from(u64::from_le_bytes(*last).wrapping_mul(ODD) >> (64 - ANCHOR_BITS) == 0);
        }
        for (prefix, hash) in &mut anchors[..count] {
            let mix = |hash: u64, back| {
                (hash.rotate_left(29) ^ word(text, *prefix - back)).wrapping_mul(ODD)
            };
            *hash = [8, 16, 24, 32].into_iter().fold(0, mix);
            prefetch(&table, (*hash >> shift) as usize);
        }
        // An anchor's hash gives way to its distance, which is huge if the check differs.
        for (prefix, hash) in &mut anchors[..count] {
            let entry = entry(checks, *hash, *prefix);
            *hash = entry
                .wrapping_sub(std::mem::replace(
                    &mut table[(*hash >> shift) as usize],
                    entry,
                ))
                .into();
            prefetch(text, prefix.wrapping_sub(*hash as usize));
        }
        for &(prefix, distance) in &anchors[..count] {
            if prefix <= covered || distance as usize >= prefix - PAD {
                continue;
            }
            let source = prefix - distance as usize;
            let stop = prefix + isa.common_prefix(text, prefix, source, end - prefix);
            let start = prefix
                - common_suffix(
                    isa,
                    text,
                    prefix,
                    source,
                    (prefix - covered).min(source - PAD),
                );
            if stop - start >= least {
                let [start, end, distance] =
                    [start, stop, distance as usize].map(|number| number as u32);
                repeats.push(Repeat {
                    start,
                    end,
                    distance,
                });
                covered = stop;
            }
        }
        at = batch.end.max(covered);
    }
    Ok(repeats)
}

/// How many bytes of `text` agree before the positions `a` and `b`, up to `limit`. Both must lie at
/// least that far past the padding.
#[inline(always)]
pub fn common_suffix(isa: impl Isa, text: &[u8], a: usize, b: usize, limit: usize) -> usize {
    let mut len = isa.common_suffix(text, a, b);
    let mut is_whole = len == PAD;
    while is_whole && len < limit {
        let more = isa.common_suffix(text, a - len, b - len);
        (len, is_whole) = (len + more, more == PAD);
    }
    len.min(limit)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::codec::encoder::parse::Section;
    use crate::colex::key;
    use crate::machine::Portable;
    use crate::testing::{Random, padded, seeded};

    /// A padded text of noise and of copies from it, and how many bytes lie in copies of 300 or more.
    fn copies(seed: u64) -> (Vec<u8>, usize) {
        let (mut random, mut long) = (Random(seed), 0);
        let mut text = random.letters(2000, b"abc");
        for _ in 0..12 {
            let (start, len) = (random.below(1400), random.below(600));
            text.extend_from_within(start..start + len);
            let between = random.below(40);
            text.extend(random.letters(between, b"abc"));
            long += if len >= 300 { len } else { 0 };
        }
        (padded(&text), long)
    }

    proptest! {
        #![proptest_config(seeded(40))]

        #[test]
        fn gaps_lie_in_true_repeats_and_take_most_of_the_long_ones(seed: u64) {
            let (text, long) = copies(seed);
            let gaps = Gap::within(&(PAD..text.len() - PAD), &find_repeats(Portable, &text, 32).unwrap(), 32);
            prop_assert!(gaps.is_sorted_by(|a, b| a.resume() < b.start));
            for gap in &gaps {
                let ([start, end], distance) = (gap.repeat.map(|at| at as usize), gap.distance as usize);
                prop_assert!(PAD + distance <= start && start < gap.start && gap.resume() < end);
                prop_assert_eq!(&text[start..end], &text[start - distance..end - distance]);
            }
            prop_assert!(gaps.iter().map(|gap| gap.end - gap.start).sum::<usize>() >= long / 2);
        }

        #[test]
        fn a_sort_without_gaps_orders_the_other_prefixes_as_a_plain_one_does(seed: u64) {
            let text = copies(seed).0;
            let all = PAD..text.len() - PAD;
            let gaps = Gap::within(&all, &find_repeats(Portable, &text, 32).unwrap(), 32);
            let section = Section::sort(&text, all.clone(), &gaps, 2).unwrap();
            let is_kept = |prefix: &usize| !gaps.iter().any(|gap| (gap.start + 1..gap.resume()).contains(prefix));
            let mut plain = Vec::from_iter(all.filter(is_kept));
            plain.sort_by_key(|&prefix| key(&text, prefix));
            prop_assert!(plain.is_sorted_by(|&a, &b| section.row(a) < section.row(b)));
            for prefix in plain {
                prop_assert_eq!(section.position(section.places(prefix..prefix).0) as usize, prefix);
            }
        }
    }
}
