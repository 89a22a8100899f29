//! "Structure 0: numbers".

use super::super::reader::Reader;
use super::super::{Failure, Result, Seen, must};
use super::forms::signed;

/// The `v` of the fill.
const FILL: u64 = u64::MAX;

pub fn undo(
    mut stored: Reader,
    mut text: Reader,
    length: usize,
    seen: &mut Seen,
) -> Result<Vec<u8>> {
    let e = stored.at_most(47)?;
    let width = e % 8 + 1;
    let lead = stored.at_most(length.min(width - 1))?;
    let count = (length - lead) / width;
    let (size, tap_count) = (stored.at_most(count)?, stored.at_most(16)?);
    let has_fill = stored.at_most(1)? == 1;
    let mut taps = Vec::new();
    for _ in 0..tap_count {
        let (lag, weight) = (stored.at_most(count)?, signed(stored.value()?));
        must(lag >= 1, "a lag is not 0")?;
        taps.push((lag, weight));
    }
    let fill = if has_fill { stored.value()? } else { 0 };
    let (front, rest) = stored.take(length - count * width)?.split_at(lead);
    let bits = stored.0.iter();
    let mut bits = bits.flat_map(|byte| (0..8).rev().map(move |i| u64::from(byte >> i & 1)));

    let mut palette: Vec<u64> = Vec::new();
    for _ in 0..size {
        palette.push(palette.last().unwrap_or(&0).wrapping_add(text.value()?));
    }
    let mut is_data = vec![true; if has_fill { 0 } else { count }];
    let mut turn = true;
    while is_data.len() < count {
        let run = text.at_most(count - is_data.len())?;
        is_data.resize(is_data.len() + run, turn);
        turn = !turn;
    }

    let (mut result, mut numbers, mut latest) = (front.to_vec(), Vec::new(), 0);
    for is_data in is_data {
        let (mut v, mut key) = (FILL, fill);
        if is_data {
            let difference = difference(text.byte()?, &mut bits)?;
            v = predict(&taps, &numbers, latest, seen).wrapping_add(difference);
            let found = if size == 0 {
                Some(&v)
            } else {
                palette.get(v as usize)
            };
            key = *found.ok_or(Failure::Damaged("a key is in the palette"))?;
            latest = v;
        }
        numbers.push(v);
        result.extend(element(key, e));
    }
    must(text.is_empty(), "nothing follows the symbols")?;
    must(bits.count() < 8, "the bits are used up")?;
    result.extend(rest);

    seen.insert(if e & 8 == 0 {
        "little-endian"
    } else {
        "big-endian"
    });
    seen.insert(["order 0", "order 1", "order 2"][e >> 4]);
    let parts = [
        ("lead", lead),
        ("loose rest", rest.len()),
        ("palette", size),
        ("fill", has_fill.into()),
    ];
    seen.extend(parts.iter().filter(|part| part.1 > 0).map(|part| part.0));
    Ok(result)
}

fn difference(s: u8, bits: &mut impl Iterator<Item = u64>) -> Result<u64> {
    must(s < 252, "a symbol is under 252")?;
    let k = (s / 4).saturating_sub(1);
    let mut value = u64::from(s - 4 * k);
    for _ in 0..k {
        value = 2 * value + bits.next().ok_or(Failure::Damaged("the bits suffice"))?;
    }
    Ok(signed(value))
}

/// `base + (sum >> 8)` for the element that follows those with these `numbers`.
fn predict(taps: &[(usize, u64)], numbers: &[u64], latest: u64, seen: &mut Seen) -> u64 {
    let present = taps.iter().filter_map(|&(lag, weight)| {
        let v = numbers[numbers.len().checked_sub(lag)?];
        (v != FILL).then_some((v, weight))
    });
    let base = present.clone().next().map_or(latest, |(v, _)| v);
    let terms = present.map(|(v, weight)| weight.wrapping_mul(v.wrapping_sub(base)));
    let sum = terms.fold(128, u64::wrapping_add);
    if sum != 128 {
        seen.insert("weights");
    }
    base.wrapping_add((sum as i64 >> 8) as u64)
}

fn element(key: u64, e: usize) -> Vec<u8> {
    let width = e % 8 + 1;
    let top = 1 << (8 * width - 1);
    let flipped = match e >> 4 {
        0 => key,
        2 if key & top == 0 => !key,
        _ => key ^ top,
    };
    let mut bytes = flipped.to_le_bytes()[..width].to_vec();
    if e & 8 != 0 {
        bytes.reverse();
    }
    bytes
}
