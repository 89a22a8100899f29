//! Codes bytes and decodes them again. An input is a level's number, then the bytes.

#![no_main]

mod blocks;
mod corpus;

use holzar::codec::{Level, Recipe};

libfuzzer_sys::fuzz_target!(init: corpus::plant("round_trip", seeds()), |input: &[u8]| {
    if let [number, block @ ..] = input
        && let Some(level) = Level::new(*number).or((*number == Level::MAX.number()).then_some(Level::MAX))
        && !block.is_empty()
    {
        let coded = blocks::encode(block, &[block.len()], Recipe::of(level));
        assert!(blocks::decode(coded.method, &coded.code.stretches).unwrap() == block);
    }
});

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    let at_levels = |parts: Vec<Vec<u8>>| {
        [0, 1, 3, 5, 7, 9, 10].map(|level| [vec![level], parts.concat()].concat())
    };
    blocks::samples().into_iter().flat_map(at_levels)
}
