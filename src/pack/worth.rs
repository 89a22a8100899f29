//! Judges whether a piece is stored, or the bytes that it stands for.
//!
//! A transform holds its piece against the file's bytes. But the codec may shrink those too: deflate turns
//! long runs into a pattern of bits that repeats, while their plain bytes cost something for each run.

use super::PackOptions;
use crate::codec::{self, Level, Unobserved};
use crate::transform::Transform;
use crate::transform::encoders::{Expanded, LOOKAHEAD};

/// Fewer bytes have too little to lose for a trial.
const LEAST_TRIED: usize = 1024;
/// How many bytes are coded to see whether a trial is needed.
const GLANCE_LEN: usize = 32 << 10;
/// How many bytes the job's own level codes in a trial.
const SAMPLE_LEN: usize = 192 << 10;
/// Deflate streams with so many times as many plain bytes get a trial in any case.
const FLAT: usize = 8;
/// What a piece of media must save to be used unasked, beside a 32nd of its length. It costs two extents.
const LEAST_SAVING: usize = 32;

/// Whether `piece` is stored in place of its `original` bytes.
pub fn is_kept(original: &[u8], piece: &Expanded, options: &PackOptions) -> bool {
    let (len, stored) = (original.len(), &piece.stored[..]);
    let loses = match piece.transform {
        Transform::DEFLATE => len >= LEAST_TRIED && plain_loses(original, stored, options.level),
        _ if !options.recompresses() && stored.len() + len / 32 + LEAST_SAVING > len => true,
        // Its search has seen to it that the floats do not repeat.
        Transform::TENSOR => false,
        _ => len >= LEAST_TRIED && code_loses(original, stored.len()),
    };
    !loses
}

/// Whether the quickest level makes less of `original` than a transform's code, of `code_len` bytes.
fn code_loses(original: &[u8], code_len: usize) -> bool {
    let len = original.len();
    quick_size(original, GLANCE_LEN) < (code_len / 4 * 5).min(len / 8 * 7)
        && quick_size(original, LOOKAHEAD) < code_len
}

/// Whether `level` makes clearly more of the `plain` form of deflate streams than of their `original` bytes.
/// A near thing goes to the plain bytes, which other files may share.
fn plain_loses(original: &[u8], plain: &[u8], level: Level) -> bool {
    let len = original.len();
    if plain.len() < FLAT * len && quick_size(original, GLANCE_LEN) >= len / 8 * 7 {
        return false;
    }
    let [as_it_is, inflated] = [original, plain].map(|bytes| quick_size(bytes, LOOKAHEAD));
    // A stream that deflate only stored has the same bytes either way.
    if inflated <= as_it_is + as_it_is / 32 && (as_it_is >= len / 8 * 7 || plain.len() < 2 * len) {
        return false;
    }
    let at_level = |bytes: &[u8], quick: usize| {
        let sample = middle(bytes, SAMPLE_LEN);
        let own = size(sample, level.min(Level::DEFAULT));
        scaled(quick, own, size(sample, Level::QUICKEST))
    };
    let as_it_is = at_level(original, as_it_is);
    at_level(plain, inflated) > as_it_is + as_it_is / 32
}

/// About what the quickest level makes of `bytes`, by at `most` so many of them.
fn quick_size(bytes: &[u8], most: usize) -> usize {
    let sample = middle(bytes, most);
    scaled(bytes.len(), size(sample, Level::QUICKEST), sample.len())
}

/// What `level` makes of `bytes`. If memory is short for that, they count as they are.
fn size(bytes: &[u8], level: Level) -> usize {
    let coded = codec::encode(bytes, &[bytes.len()], level, &mut Unobserved);
    coded.map_or(bytes.len(), |coded| coded.code.stored_len())
}

fn middle(bytes: &[u8], most: usize) -> &[u8] {
    let len = bytes.len().min(most);
    &bytes[(bytes.len() - len) / 2..][..len]
}

fn scaled(value: usize, times: usize, over: usize) -> usize {
    (value as u64 * times as u64 / over.max(1) as u64) as usize
}
