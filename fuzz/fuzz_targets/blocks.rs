//! What the targets for the codec share.

#[path = "../../tests/format/data.rs"]
#[allow(dead_code, reason = "the tests of the format use the rest")]
mod data;
#[path = "../../tests/format/structured_data.rs"]
mod structured_data;

use holzar::codec::{
    Coded, Decoder, Method, NextStretch, Recipe, Stretch, Unobserved, encode_with,
};
use holzar::machine::Cpu;

use crate::corpus::{noise, prose};
use structured_data::{STRUCTURED, blobs, source};

/// The block, unless the decoder rejects it. One that looks ahead must agree on every stretch.
pub fn decode(method: Method, stretches: &[Stretch]) -> Option<Vec<u8>> {
    let total: usize = stretches.iter().map(|stretch| stretch.len).sum();
    let (mut decoder, mut block) = (Decoder::new(method, total.max(1)).ok()?, Vec::new());
    let mut eager = (stretches.len() > 1).then(|| Decoder::new(method, total).unwrap());
    for (index, Stretch { len, stored }) in stretches.iter().enumerate() {
        let bytes = decoder.next_stretch(stored, *len);
        if let Some(eager) = &mut eager {
            let next = stretches.get(index + 1);
            let next = next.map(|next| NextStretch {
                stored: &next.stored,
                len: next.len,
            });
            assert!(eager.next_stretch_before(stored, *len, next) == bytes);
        }
        assert_eq!(bytes.ok()?.len(), *len);
        block.extend(bytes.ok()?);
    }
    Some(block)
}

/// Codes a block by a recipe's own methods. A lower level's would often win in so short a block.
pub fn encode(block: &[u8], part_ends: &[usize], recipe: &Recipe) -> Coded {
    let recipe = Recipe {
        below: None,
        ..*recipe
    };
    encode_with(Cpu::best(), block, part_ends, &recipe, &mut Unobserved).unwrap()
}

/// Blocks, in parts, that call for each filter, and for raw noise. Some are long enough to have a frozen order.
pub fn samples() -> Vec<Vec<Vec<u8>>> {
    let random = noise(2400);
    let call = |&byte: &u8| [0x48, 0x89, 0xc7, 0xe8, byte | 1, 3, 0, 0, 0x90, 0xc3];
    let branch = |&byte: &u8| [byte, 1, 0, 0x94, 0xe0, 3, byte % 4, 0xaa];
    let sample = |(at, byte): (usize, &u8)| (at * 7 + at / 256) as u8 ^ byte & 3;
    let base = |(at, byte): (usize, &u8)| match at % 61 {
        60 => b'\n',
        _ => b"ACGT"[usize::from(byte % 4)],
    };
    let made = |kind: data::Kind, len| vec![kind(&mut data::Random(1), len)];
    let mut samples = vec![
        vec![prose(60)],
        vec![prose(2400)],
        vec![b"ab".repeat(900)],
        vec![random[..240].iter().flat_map(call).collect()],
        vec![random[..300].iter().flat_map(branch).collect()],
        vec![random.iter().enumerate().map(sample).collect()],
        vec![random.iter().enumerate().map(base).collect()],
        vec![random.iter().map(|byte| byte % 2).collect()],
        vec![random.clone()],
        vec![noise(9000), prose(700)],
        vec![prose(14_000)],
        made(blobs, 3000),
        made(source, 3000),
    ];
    samples.extend(STRUCTURED.map(|(_, kind)| made(kind, 16_000)));
    samples
}
