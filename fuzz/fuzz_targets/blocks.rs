//! What the targets for the codec share.

use holzar::codec::{Decoder, Method, Stretch};

use crate::corpus::{noise, prose};

/// The block, unless the decoder rejects it.
pub fn decode(method: Method, stretches: &[Stretch]) -> Option<Vec<u8>> {
    let total: usize = stretches.iter().map(|stretch| stretch.len).sum();
    let (mut decoder, mut block) = (Decoder::new(method, total.max(1)).ok()?, Vec::new());
    for Stretch { len, stored } in stretches {
        let bytes = decoder.next_stretch(stored, *len).ok()?;
        assert_eq!(bytes.len(), *len);
        block.extend(bytes);
    }
    Some(block)
}

/// Blocks, in parts, that call for each filter.
pub fn samples() -> Vec<Vec<Vec<u8>>> {
    let random = noise(2400);
    let call = |&byte: &u8| [0x48, 0x89, 0xc7, 0xe8, byte | 1, 3, 0, 0, 0x90, 0xc3];
    let branch = |&byte: &u8| [byte, 1, 0, 0x94, 0xe0, 3, byte % 4, 0xaa];
    let sample = |(at, byte): (usize, &u8)| (at * 7 + at / 256) as u8 ^ byte & 3;
    let base = |(at, byte): (usize, &u8)| match at % 61 {
        60 => b'\n',
        _ => b"ACGT"[usize::from(byte % 4)],
    };
    vec![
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
    ]
}
