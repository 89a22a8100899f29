//! Arrays of integers and floats: each element becomes its difference from a prediction.
//!
//! The text gets one symbol for the size of each difference. The bits below that are noise, and are
//! stored, so the text is a half to an eighth of the array, and quick to sort and parse.
//!
//! Measurements seldom use all the values that their type has: they were rounded to decimals, or
//! scaled from integers. With a *palette* of the values that occur, an element is its rank among those.

mod element;
pub mod predictor;

pub use element::{Element, Order};

use super::values::{take_size, take_value, unfold_sign};
use crate::codec::bits::{peek, top};
use predictor::{MAX_TAPS, MISSING, Tap, predict};

/// The bits of a difference after its leading 1 that its symbol holds.
pub const FINE: u32 = 2;

/// Undoes the filter for number arrays: fills `bytes` from the `text` and the `stored` bytes that it made.
pub fn undo(mut text: &[u8], mut stored: &[u8], bytes: &mut [u8]) -> Option<()> {
    let element = Element::from_id(take_size(&mut stored, 48)?)?;
    let (head, body) = bytes.split_at_mut_checked(take_size(&mut stored, element.width - 1)?)?;
    let count = body.len() / element.width;
    let (body, tail) = body.split_at_mut(count * element.width);
    let [palette_len, taps, has_fill] =
        [count, MAX_TAPS, 1].map(|most| take_size(&mut stored, most));
    let tap = |_| {
        let lag = take_size(&mut stored, count).filter(|&lag| lag > 0)?;
        Some(Tap {
            lag,
            weight: unfold_sign(take_value(&mut stored)?),
        })
    };
    let taps: Vec<Tap> = (0..taps?).map(tap).collect::<Option<_>>()?;
    let fill = if has_fill? == 1 {
        Some(take_value(&mut stored)?)
    } else {
        None
    };
    for loose in [head, tail] {
        loose.copy_from_slice(stored.split_off(..loose.len())?);
    }

    let mut key = 0u64;
    let next_key = |_| {
        key = key.wrapping_add(take_value(&mut text)?);
        Some(key)
    };
    let palette: Vec<u64> = (0..palette_len?).map(next_key).collect::<Option<_>>()?;
    // The runs take turns: of data, and of the fill.
    let (mut runs, mut left) = (Vec::new(), count);
    while left > 0 {
        let run = if fill.is_some() {
            take_size(&mut text, left)?
        } else {
            left
        };
        left -= run;
        runs.push(run as u32);
    }

    let (mut values, mut latest, mut at) = (Vec::with_capacity(count), 0, 0);
    let mut put = |index: usize, key: u64| {
        let (room, bytes) = (&mut body[index * element.width..], element.bytes(key));
        match room.first_chunk_mut() {
            Some(eight) => *eight = bytes,
            None => room[..element.width].copy_from_slice(&bytes[..element.width]),
        }
    };
    for (turn, run) in runs.into_iter().enumerate() {
        let indices = values.len()..values.len() + run as usize;
        if let Some(fill) = fill.filter(|_| turn % 2 == 1) {
            values.resize(indices.end, MISSING);
            indices.for_each(|index| put(index, fill));
            continue;
        }
        for (index, &symbol) in indices.zip(text.split_off(..run as usize)?) {
            let difference = read_difference(symbol, stored, &mut at)?;
            latest = predict(&taps, &values, index, latest).wrapping_add_signed(difference);
            values.push(latest);
            put(
                index,
                if palette.is_empty() {
                    latest
                } else {
                    *palette.get(usize::try_from(latest).ok()?)?
                },
            );
        }
    }
    (text.is_empty() && at.div_ceil(8) == stored.len()).then_some(())
}

/// The difference that has this `symbol`, and its further bits in `bits` from `at` on.
#[inline(always)]
fn read_difference(symbol: u8, bits: &[u8], at: &mut usize) -> Option<i64> {
    let extra = (u32::from(symbol) >> FINE).saturating_sub(1);
    let mut number = u64::from(u32::from(symbol) - (extra << FINE));
    let mut take = |count: u32| {
        number = number << count | top(peek(bits, *at), count);
        *at += count as usize;
    };
    if extra > 32 {
        take((extra < 64 - FINE).then_some(extra - 32)?);
    }
    take(extra.min(32));
    Some(unfold_sign(number))
}
