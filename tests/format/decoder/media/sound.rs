//! "Sound".

use super::code::{Code, slot, unfold};
use crate::format::decoder::reader::Reader;
use crate::format::decoder::{Result, Seen, must};

#[derive(Default, Clone)]
struct Channel {
    wide: [i32; 32],
    narrow: [i32; 16],
    narrow_inputs: [i64; 16],
    last: i64,
    quick: i64,
    slow: i64,
}

fn predict(weights: &[i32], inputs: &[i64]) -> i64 {
    let sum: i64 = weights
        .iter()
        .zip(inputs)
        .map(|(&w, x)| i64::from(w) * x)
        .sum();
    ((sum + (1 << 19)) >> 20).clamp(-(1 << 24), 1 << 24)
}

/// Teaches a filter the error `e`, and gives it its `next` input.
fn teach(weights: &mut [i32], inputs: &mut [i64], e: i64, next: i64) {
    let norm = inputs.iter().map(|x| x * x).sum::<i64>() + e * e + 64;
    let d = (norm.ilog2() / 2).saturating_sub(12);
    let gain = (e << 28) / (norm >> d);
    for (weight, input) in weights.iter_mut().zip(&*inputs) {
        *weight = (i64::from(*weight) + ((gain * (input >> d) + 2048) >> 12)) as i32;
    }
    inputs.rotate_right(1);
    inputs[0] = next;
}

pub fn decode(mut stored: Reader, length: usize, seen: &mut Seen) -> Result<Vec<u8>> {
    let [count, form, zeros] = [stored.byte()?, stored.byte()?, stored.byte()?].map(usize::from);
    let width = form % 4;
    must(
        (1..=8).contains(&count) && form < 16 && zeros < 8 * width,
        "a format of samples",
    )?;
    must(length.is_multiple_of(count * width), "samples are whole")?;
    let named = [
        (form & 4, "big-endian"),
        (form & 8, "unsigned"),
        (zeros, "unused bits"),
        (count - 1, "channels"),
    ];
    seen.extend(
        named
            .iter()
            .filter(|(is, _)| *is != 0)
            .map(|(_, name)| name),
    );
    let b = 8 * width - zeros;
    let (mut channels, mut inputs) = (vec![Channel::default(); count], [0; 32]);
    let (mut code, mut result) = (Code::new(stored, seen)?, Vec::new());
    for turn in 0..length / width {
        let it = &mut channels[turn % count];
        let mut k = (it.quick | 32).ilog2() as usize - 5;
        let (mut contexts, mut f) = ([it.quick >> k, slot(it.slow >> k, 23)], 0);
        loop {
            let s = code.symbol("QUOTIENT", [20, 800, 20], &[&contexts[..1], &contexts[1..]])?;
            f += s << k;
            if s < 15 || k >= 22 {
                break;
            }
            (k, contexts) = (k + 1, [64, 0]);
        }
        let f = (f + code.raw(k)) % (1 << b);
        it.quick += (16 * f - it.quick) >> 4;
        it.slow += (16 * f - it.slow) >> 7;

        let base = it.last - (it.last >> 4);
        let (wide, narrow) = (
            predict(&it.wide, &inputs),
            predict(&it.narrow, &it.narrow_inputs),
        );
        let half = 1 << (b - 1);
        it.last = (base + wide + narrow + unfold(f) + half).rem_euclid(2 * half) - half;
        let x = it.last - base;
        teach(&mut it.wide, &mut inputs, x - wide, x);
        teach(
            &mut it.narrow,
            &mut it.narrow_inputs,
            x - wide - narrow,
            x - wide,
        );

        let mut bytes = (it.last << zeros).to_le_bytes()[..width].to_vec();
        bytes[width - 1] ^= if form & 8 != 0 { 128 } else { 0 };
        if form & 4 != 0 {
            bytes.reverse();
        }
        result.extend(bytes);
    }
    code.finish().map(|()| result)
}
