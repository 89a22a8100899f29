//! Quick looks at a file, with which the transforms find what they take.

use std::ops::Range;

/// The most bytes from its start that decide whether something is a header.
pub const HEADER_LEN: usize = 1 << 20;

/// How many byte positions are tested at once.
const LANES: usize = 32;

/// The first thing that `confirm` makes of a place in `starts` where two bytes `may_start` a header.
/// That test should have no branches.
#[inline(always)]
pub fn find_pair<T>(
    bytes: &[u8],
    starts: Range<usize>,
    may_start: impl Fn(u8, u8) -> bool,
    mut confirm: impl FnMut(usize) -> Option<T>,
) -> Option<T> {
    for from in starts.clone().step_by(LANES) {
        // Without branches, this is a few vector instructions.
        let is_quiet = bytes[from..]
            .first_chunk::<{ LANES + 1 }>()
            .is_some_and(|next| {
                !(0..LANES).fold(false, |any, at| any | may_start(next[at], next[at + 1]))
            });
        if !is_quiet {
            let pairs = (from..starts.end.min(from + LANES)).zip(bytes[from..].windows(2));
            let mut places = pairs.filter(|(_, pair)| may_start(pair[0], pair[1]));
            if let Some(found) = places.find_map(|(at, _)| confirm(at)) {
                return Some(found);
            }
        }
    }
    None
}

/// About how many in a hundred of `keys` are equal to an earlier one. It is good for a few thousand.
pub fn repeated_share(keys: impl Iterator<Item = u64>) -> usize {
    let (mut seen, mut repeats, mut all) = ([0u16; 4096], 0, 0);
    for key in keys {
        let hash = (key ^ key >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (place, check) = (&mut seen[(hash >> 52) as usize], (hash >> 36) as u16 | 1);
        repeats += usize::from(std::mem::replace(place, check) == check);
        all += 1;
    }
    100 * repeats / all.max(1)
}
