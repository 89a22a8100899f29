//! Filter 7, both ways. An input starts with a structure's number, or with 3.
//!
//! After a structure's number come the segment's length in three bytes and that of its description
//! in two, then the description and the text. After 3 come bytes to code and decode again.

#![no_main]

mod blocks;
mod corpus;

use holzar::codec::{Filter, Level, Recipe, STRETCH_LEN, Structure};

const STRUCTURES: [Structure; 3] = [Structure::Numbers, Structure::Fields, Structure::Planes];

libfuzzer_sys::fuzz_target!(init: corpus::plant("structure", seeds()), |input: &[u8]| {
    match input {
        [3, block @ ..] if !block.is_empty() => round_trip(block),
        _ => drop(undo(input)),
    }
});

/// What a forged segment yields. None of it may be left from what the buffer held before.
fn undo(input: &[u8]) -> Option<Vec<u8>> {
    let (&[number, a, b, c, d, e], rest) = input.split_first_chunk()?;
    let filter = Filter::Structured(*STRUCTURES.get(usize::from(number))?);
    let len = u32::from_le_bytes([a, b, c, 0]) as usize;
    let (stored, text) = rest.split_at_checked(u16::from_le_bytes([d, e]).into())?;
    (text.len() <= len && (1..=STRETCH_LEN).contains(&len)).then_some(())?;
    let [zeros, ones] = [0, 0xff].map(|before| {
        let mut bytes = vec![before; len];
        filter.undo(text, stored, &mut bytes).ok().map(|()| bytes)
    });
    assert!(zeros == ones);
    zeros
}

/// Holds the trials of the higher levels before the quickest method.
fn round_trip(block: &[u8]) {
    let recipe = Recipe {
        holds_trials: true,
        ..*Recipe::of(Level::new(0).unwrap())
    };
    let coded = blocks::encode(block, &[block.len()], &recipe);
    assert!(blocks::decode(coded.method, &coded.code.stretches).unwrap() == block);
}

fn seeds() -> Vec<Vec<u8>> {
    let forged: [(u8, u8, &[u8], &[u8]); _] = [
        // Two taps; a lead and a palette; a fill; the longest difference.
        (0, 4, &[0, 0, 0, 2, 0, 1, 3, 2, 9], &[1, 2, 3, 4]),
        (0, 9, &[43, 1, 2, 0, 0, 9], &[5, 5, 0, 2]),
        (0, 8, &[17, 0, 0, 0, 1, 9], &[0, 3, 1, 2]),
        (0, 8, &[7, 0, 0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8], &[251]),
        // Strings; numbers that are padded, trimmed and their own base.
        (1, 8, b"\x01#\x00\x06", b"##abcd##"),
        (1, 11, b"\x01#\x040.00\x0b\x01\x02", b"#,#\x14\x7f"),
        (2, 17, &[8, 0x55], b"seventeen letters"),
    ];
    let mut seeds = Vec::new();
    for (number, len, stored, text) in forged {
        let seed = [&[number, len, 0, 0, stored.len() as u8, 0], stored, text].concat();
        assert!(undo(&seed).is_some(), "{seed:?}");
        seeds.push(seed);
    }
    let samples = blocks::samples().into_iter();
    seeds.extend(samples.map(|parts| [vec![3], parts.concat()].concat()));
    seeds
}
