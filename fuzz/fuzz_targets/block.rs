//! Feeds the block decoder, under every method and filter, with no checksum in the way.
//!
//! An input is a method's number, then stretches: the decoded length and the stored length in two
//! bytes each, and the stored bytes. The last stretch takes whatever is left. Or it is `PLAIN` plus a
//! level, then bytes that must survive being coded.

#![no_main]

mod corpus;

use std::collections::BTreeSet;

use corpus::{noise, prose};
use holzar::codec::{Decoder, Level, Method, Stretch, Unobserved, encode};

const PLAIN: u8 = 0xf0;
/// The heads of a stretch that is one segment, under the filters that keep its length.
const HEADS: [&[u8]; 4] = [&[2, 9], &[3, 8], &[4, 3], &[6, 0xe1, 0xc4, 0x8d, 0x23]];
const FILTERS: usize = 7;

libfuzzer_sys::fuzz_target!(init: corpus::plant("block", seeds()), |input: &[u8]| {
    run(input);
});

/// What `input` decodes to.
fn run(input: &[u8]) -> Option<Vec<u8>> {
    let (&first, mut rest) = input.split_first()?;
    if let (Some(level), [_, ..]) = (first.checked_sub(PLAIN).and_then(Level::new), rest) {
        let coded = encode(rest, &[rest.len()], level, &mut Unobserved).unwrap();
        assert!(decode(coded.method, &coded.stretches).unwrap() == rest);
        return None;
    }
    let mut stretches = Vec::new();
    while let ([a, b, c, d, bytes @ ..], ..4) = (rest, stretches.len()) {
        let stored;
        (stored, rest) = bytes.split_at(bytes.len().min(u16::from_le_bytes([*c, *d]).into()));
        let len = u16::from_le_bytes([*a, *b]).max(1).into();
        stretches.push(Stretch {
            len,
            stored: stored.to_vec(),
        });
    }
    decode(Method::from_id(first)?, &stretches)
}

fn decode(method: Method, stretches: &[Stretch]) -> Option<Vec<u8>> {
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
fn blocks() -> Vec<Vec<Vec<u8>>> {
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

/// Valid inputs, which between them have every method and every filter.
fn seeds() -> Vec<Vec<u8>> {
    let (mut seeds, mut methods, mut filters) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for parts in blocks() {
        let block = parts.concat();
        let ends: Vec<usize> = (1..=parts.len())
            .map(|count| parts[..count].concat().len())
            .collect();
        for number in [1, 5, 8, 9] {
            let coded =
                encode(&block, &ends, Level::new(number).unwrap(), &mut Unobserved).unwrap();
            let mut forms = vec![coded.stretches[0].stored.clone()];
            if let ([0, code @ ..], true) =
                (&*coded.stretches[0].stored, coded.method != Method::Stored)
            {
                forms.extend(HEADS.map(|head| [head, code].concat()));
            }
            for stored in forms {
                let lens = [block.len(), stored.len()].map(|len| (len as u16).to_le_bytes());
                let seed = [&[coded.method.id()], lens.as_flattened(), &stored].concat();
                assert!(run(&seed).is_some());
                methods.insert(coded.method.id());
                filters.extend((coded.method != Method::Stored).then_some(stored[0] & 7));
                seeds.push(seed);
            }
            seeds.push([&[PLAIN + number], &block[..]].concat());
        }
    }
    assert!(
        Method::from_id(methods.len() as u8).is_none(),
        "{methods:?}"
    );
    assert_eq!(filters.len(), FILTERS, "{filters:?}");
    seeds
}
