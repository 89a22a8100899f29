//! Feeds the block decoder, under every method and filter, with no checksum in the way.
//!
//! An input is a method's number, then stretches: the decoded length and the stored length in two
//! bytes each, and the stored bytes. The last stretch takes whatever is left.

#![no_main]

mod corpus;

use corpus::{noise, prose};
use holzar::codec::{Decoder, Level, Method, Unobserved, encode};

libfuzzer_sys::fuzz_target!(init: corpus::plant("block", seeds()), |input: &[u8]| decode(input));

fn decode(input: &[u8]) {
    let Some((method, mut rest)) = input.split_first() else {
        return;
    };
    let Some(method) = Method::from_id(*method) else {
        return;
    };
    let mut stretches = Vec::new();
    while let ([a, b, c, d, bytes @ ..], ..4) = (rest, stretches.len()) {
        let stored;
        (stored, rest) = bytes.split_at(bytes.len().min(u16::from_le_bytes([*c, *d]).into()));
        stretches.push((stored, usize::from(u16::from_le_bytes([*a, *b]).max(1))));
    }
    let total = stretches.iter().map(|(_, len)| len).sum::<usize>();
    let Ok(mut decoder) = Decoder::new(method, total.max(1)) else {
        return;
    };
    for (stored, len) in stretches {
        let Ok(bytes) = decoder.next_stretch(stored, len) else {
            return;
        };
        assert_eq!(bytes.len(), len);
    }
}

/// A valid block at each level, for data that calls for each filter.
fn seeds() -> Vec<Vec<u8>> {
    let random = noise(2400);
    let x86 = random[..240]
        .iter()
        .flat_map(|&byte| [0x48, 0x89, 0xc7, 0xe8, byte | 1, 3, 0, 0, 0x90, 0xc3]);
    let arm64 = random[..300]
        .iter()
        .flat_map(|&byte| [byte, 1, 0, 0x94, 0xe0, 3, byte % 4, 0xaa]);
    let samples = (0..)
        .zip(&random)
        .map(|(at, byte): (u32, _)| (at * 7 + at / 256) as u8 ^ byte & 3);
    let lines = (0..).zip(&random).map(|(at, byte)| {
        if at % 61 == 60 {
            b'\n'
        } else {
            b"ACGT"[usize::from(byte % 4)]
        }
    });
    let mut blocks: Vec<Vec<Vec<u8>>> = [
        prose(60),
        prose(2400),
        b"ab".repeat(900),
        x86.collect(),
        arm64.collect(),
        samples.collect(),
        lines.collect(),
        random.clone(),
    ]
    .map(|part| vec![part])
    .into();
    blocks.push(vec![prose(500), noise(9000), prose(700)]);

    let mut seeds = Vec::new();
    for (parts, level) in blocks
        .iter()
        .flat_map(|parts| [1, 5, 8, 9].map(|level| (parts, level)))
    {
        let ends: Vec<usize> = (1..=parts.len())
            .map(|count| parts[..count].concat().len())
            .collect();
        let coded = encode(
            &parts.concat(),
            &ends,
            Level::new(level).unwrap(),
            &mut Unobserved,
        )
        .unwrap();
        let mut seed = vec![coded.method.id()];
        for stretch in coded.stretches {
            seed.extend(
                [stretch.len, stretch.stored.len()]
                    .map(|len| (len as u16).to_le_bytes())
                    .concat(),
            );
            seed.extend(stretch.stored);
        }
        seeds.push(seed);
    }
    seeds
}
