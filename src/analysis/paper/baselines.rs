//! The three parsings by text distance that the paper compares HOLZ with.
//!
//! Each parses `text[from..]`, and every letter of that must occur before `from`.

use super::Factor;
use super::factor::Offsets;
use super::recency::Recency;
use super::shortest_path::cheapest;
use super::suffixes::Suffixes;
use crate::machine::OutOfMemory;

/// The greedy LZ77 parsing, with each source taken from the nearest earlier suffixes in the suffix array.
pub(super) fn nsv_psv(text: &[u8], from: u32) -> Result<Vec<Factor>, OutOfMemory> {
    let suffixes = Suffixes::sort(text)?;
    Ok(suffixes.greedy(from as usize)?.flatten().collect())
}

/// The greedy parsing with the nearest sources.
pub(super) fn rightmost(text: &[u8], from: u32) -> Result<Vec<Factor>, OutOfMemory> {
    let suffixes = Suffixes::sort(text)?;
    let mut factors: Vec<Factor> = suffixes.greedy(from as usize)?.flatten().collect();
    let mut recency = Recency::new(&suffixes)?;
    let mut position = from;
    for Factor { offset, len } in &mut factors {
        recency.advance(position);
        let mut keep_nearest = |other: Factor| {
            *offset = other.offset.min(*offset);
            offset.unsigned_abs()
        };
        recency.walk::<true>(*len, &mut keep_nearest);
        recency.walk::<false>(*len, &mut keep_nearest);
        position += *len;
    }
    Ok(factors)
}

/// The LZ77 parsings that take the fewest bits, under the Elias gamma and delta codes.
pub(super) fn optimal(text: &[u8], from: u32) -> Result<[Vec<Factor>; 2], OutOfMemory> {
    let mut recency = Recency::new(&Suffixes::sort(text)?)?;
    cheapest(
        Offsets::Text,
        from,
        text.len() as u32,
        move |position, [earlier, later]| {
            let keep = |list: &mut Vec<Factor>, factor: Factor| {
                list.pop_if(|farther| farther.len == factor.len);
                list.push(factor);
                1 << factor.offset_class()
            };
            recency.advance(position);
            recency.walk::<true>(1, |factor| keep(earlier, factor));
            recency.walk::<false>(1, |factor| keep(later, factor));
            earlier.reverse();
            later.reverse();
        },
    )
}
