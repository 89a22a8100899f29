//! Finds the length of binary records, and applies the filter `planes`.

use super::rewrite::Rewrite;
use super::sample::entropy_of;
use crate::codec::filter::planes::MAX_STRIDE;
use crate::codec::filter::values::put_value;
use crate::machine::chunk;

/// The length of the records in `bytes`, if they seem to have one.
pub fn stride(bytes: &[u8]) -> Option<usize> {
    const WINDOW: usize = 128;
    const WINDOWS: usize = 8;
    let starts = (MAX_STRIDE..bytes.len().checked_sub(WINDOW)?).step_by(bytes.len() / WINDOWS + 1);
    let mut equal = [0u32; MAX_STRIDE + 1];
    for start in starts {
        let window: &[u8; WINDOW] = chunk(bytes, start);
        // A run of one byte agrees with itself at every distance.
        let changes: [u8; WINDOW] =
            std::array::from_fn(|at| u8::from(window[at] != bytes[start + at - 1]));
        for (lag, equal) in equal.iter_mut().enumerate().skip(2) {
            let pairs = window
                .iter()
                .zip(chunk::<WINDOW>(bytes, start - lag))
                .zip(changes);
            *equal += u32::from(
                pairs
                    .map(|((a, b), counts)| u8::from(a == b) & counts)
                    .sum::<u8>(),
            );
        }
    }
    let most = *equal.iter().max()? as usize;
    let mean = equal.iter().sum::<u32>() as usize / MAX_STRIDE;
    let stride = equal
        .iter()
        .position(|&count| 4 * count as usize >= 3 * most)?;
    (12 * most > WINDOWS * WINDOW && 2 * most > 5 * mean && bytes.len() >= 64 * stride)
        .then_some(stride)
}

/// Takes `bytes` as records of `stride` bytes, and groups the bytes by their place in the record.
pub fn apply(bytes: &[u8], stride: usize) -> Rewrite {
    let (mut text, mut stored) = (Vec::with_capacity(bytes.len()), Vec::new());
    put_value(&mut stored, stride as u64);
    for place in 0..stride {
        let plane = || bytes.iter().copied().skip(place).step_by(stride);
        let steps = || {
            plane().scan(0, |before, byte| {
                Some(byte.wrapping_sub(std::mem::replace(before, byte)))
            })
        };
        // A model sees the byte before, so it finds runs by itself.
        let changes = plane()
            .zip(steps())
            .filter(|&(_, step)| step != 0)
            .take(4096);
        let as_steps = 5 * entropy_of(changes.clone().map(|(_, step)| step))
            < 4 * entropy_of(changes.map(|(byte, _)| byte));
        if place % 8 == 0 {
            stored.push(0);
        }
        stored
            .last_mut()
            .into_iter()
            .for_each(|flags| *flags |= u8::from(as_steps) << (place % 8));
        match as_steps {
            true => text.extend(steps()),
            false => text.extend(plane()),
        }
    }
    Rewrite { text, stored }
}
