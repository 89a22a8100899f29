//! Codes bytes and decodes them again. An input is a level's number, then the bytes.

#![no_main]

mod blocks;
mod corpus;

use holzar::codec::{Level, Unobserved, encode};

libfuzzer_sys::fuzz_target!(init: corpus::plant("round_trip", seeds()), |input: &[u8]| {
    if let [number, block @ ..] = input
        && let Some(level) = Level::new(*number).filter(|_| !block.is_empty())
    {
        let coded = encode(block, &[block.len()], level, &mut Unobserved).unwrap();
        assert!(blocks::decode(coded.method, &coded.stretches).unwrap() == block);
    }
});

fn seeds() -> impl Iterator<Item = Vec<u8>> {
    let at_levels =
        |parts: Vec<Vec<u8>>| [1, 3, 5, 9].map(|level| [vec![level], parts.concat()].concat());
    blocks::samples().into_iter().flat_map(at_levels)
}
