//! "The code" of docs/format/recovery.md, by its formula and by elimination.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::{Result, must};

const BASIS: [u16; 16] = [
    0x0001, 0xACCA, 0x3C0E, 0x163E, 0xC582, 0xED2E, 0x914C, 0x4012, 0x6C98, 0x10D8, 0x6A72, 0xB900,
    0xFDB8, 0xFB34, 0xFF38, 0x991E,
];

/// `[x]` for each number, and the number for each element.
static ELEMENTS: LazyLock<[Vec<u16>; 2]> = LazyLock::new(|| {
    let element = |x: usize| (0..16).fold(0, |sum, bit| sum ^ (BASIS[bit] * (x >> bit & 1) as u16));
    let elements: Vec<u16> = (0..1 << 16).map(element).collect();
    let mut numbers = vec![0; 1 << 16];
    (0..=u16::MAX).for_each(|x| numbers[usize::from(elements[usize::from(x)])] = x);
    [elements, numbers]
});

fn times(a: u16, b: u16) -> u16 {
    (0..16).rev().fold(0, |product: u16, bit| {
        product << 1 ^ (0x2D * (product >> 15)) ^ (a * (b >> bit & 1))
    })
}

/// `a` to the power of 2^16 - 2.
fn inverse(a: u16) -> u16 {
    let power = (0..14).fold(a, |power, _| times(times(power, power), a));
    times(power, power)
}

/// What shard `i` is multiplied by in parity shard `j`.
fn weight(m: usize, i: usize, j: usize) -> u16 {
    times(ELEMENTS[0][(m + i) / m], inverse(ELEMENTS[0][(m + i) ^ j]))
}

fn to_elements(shard: &[u8]) -> Vec<u16> {
    let number = |unit: &[u8], c: usize| usize::from(unit[c]) + 256 * usize::from(unit[32 + c]);
    let units = shard.chunks(64);
    (units.flat_map(|unit| (0..32).map(move |c| ELEMENTS[0][number(unit, c)]))).collect()
}

fn to_shard(elements: &[u16]) -> Vec<u8> {
    let byte =
        |unit: &[u16], at: usize| ELEMENTS[1][usize::from(unit[at % 32])].to_le_bytes()[at / 32];
    let units = elements.chunks(32);
    (units.flat_map(|unit| (0..64).map(move |at| byte(unit, at)))).collect()
}

fn add_times(sum: &mut [u16], row: &[u16], factor: u16) {
    (sum.iter_mut().zip(row)).for_each(|(sum, &element)| *sum ^= times(element, factor));
}

/// Parity shard `j` under the order `m`.
pub fn parity(shards: &[Vec<u8>], m: usize, j: usize) -> Vec<u8> {
    let mut sum = vec![0; shards[0].len() / 2];
    for (i, shard) in shards.iter().enumerate() {
        add_times(&mut sum, &to_elements(shard), weight(m, i, j));
    }
    to_shard(&sum)
}

/// All `n` shards, from those that are `known`. Parity shard `j` has the number `n + j`.
pub fn complete(known: &BTreeMap<usize, Vec<u8>>, n: usize, m: usize) -> Result<Vec<Vec<u8>>> {
    must(known.len() >= n, "enough shards are left")?;
    let lost: Vec<usize> = (0..n).filter(|i| !known.contains_key(i)).collect();
    let zeros = vec![0; known.values().next().map_or(0, Vec::len)];
    let mut shards: Vec<_> = (0..n)
        .map(|i| known.get(&i).unwrap_or(&zeros).clone())
        .collect();

    // Each equation is the weights of the lost shards, then what those must add up to.
    let equation = |(&number, stored): (&usize, &Vec<u8>)| {
        let mut sum = to_elements(stored);
        add_times(&mut sum, &to_elements(&parity(&shards, m, number - n)), 1);
        let weights = lost.iter().map(|&i| weight(m, i, number - n));
        weights.chain(sum).collect::<Vec<u16>>()
    };
    let mut rows: Vec<_> = known.range(n..).take(lost.len()).map(equation).collect();
    for at in 0..rows.len() {
        let factor = inverse(rows[at][at]);
        let pivot: Vec<u16> = rows[at].iter().map(|&x| times(x, factor)).collect();
        for row in &mut rows {
            let factor = row[at];
            add_times(row, &pivot, factor);
        }
        rows[at] = pivot;
    }
    for (&i, row) in lost.iter().zip(&rows) {
        shards[i] = to_shard(&row[lost.len()..]);
    }
    Ok(shards)
}
