//! Feeds the block decoder, under every method and filter, with no checksum in the way.
//!
//! An input is a method's number, then stretches: the decoded length and the stored length in two
//! bytes each, and the stored bytes. The last stretch takes whatever is left.

#![no_main]

mod blocks;
mod corpus;

use std::collections::BTreeSet;

use blocks::{decode, encode, samples};
use holzar::codec::{Level, Method, Recipe, Stretch};
use holzar::format::frame::{HEAD_LEN, HEADER_LEN, Head, STRETCH_HEAD_LEN};

/// The heads of a stretch that is one segment, under the filters that keep its length.
const HEADS: [&[u8]; 5] = [
    &[2, 9],
    &[3, 8],
    &[4, 3],
    &[6, 0xe1, 0xc4, 0x8d, 0x23],
    &[7, 2, 0, 2, 3, 5],
];
const FILTERS: usize = 8;

/// Archives with short frames of the methods that are only read.
const GOLDEN: [&[u8]; 4] = [
    include_bytes!("../../tests/format/golden/filters-shallow.holz"),
    include_bytes!("../../tests/format/golden/filters-exact.holz"),
    include_bytes!("../../tests/format/golden/entries.holz"),
    include_bytes!("../../tests/format/golden/blocks.holz"),
];

libfuzzer_sys::fuzz_target!(init: corpus::plant("block", seeds()), |input: &[u8]| {
    run(input);
});

/// What `input` decodes to.
fn run(input: &[u8]) -> Option<Vec<u8>> {
    let (&first, mut rest) = input.split_first()?;
    let mut stretches = Vec::new();
    while let ([a, b, c, d, bytes @ ..], ..5) = (rest, stretches.len()) {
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

/// A stretch as an input has it.
fn spelt(len: usize, stored: &[u8]) -> Vec<u8> {
    let lens = [len, stored.len()].map(|len| (len as u16).to_le_bytes());
    [lens.as_flattened(), stored].concat()
}

/// The frames of an archive that are short enough for an input.
fn short_frames(archive: &[u8]) -> Vec<(Method, Stretch)> {
    let (mut frames, mut rest) = (Vec::new(), &archive[HEADER_LEN..]);
    while let Some(head) = rest.get(..HEAD_LEN).and_then(Head::parse) {
        let payload;
        (payload, rest) = rest[HEAD_LEN..].split_at(head.payload_len as usize);
        if !payload.is_empty() && head.len <= u16::MAX.into() {
            let (len, stored) = (head.len as usize, payload[STRETCH_HEAD_LEN..].to_vec());
            frames.push((
                Method::from_id(head.method).unwrap(),
                Stretch { len, stored },
            ));
        }
    }
    frames
}

/// Blocks of one stretch.
fn blocks() -> Vec<(Method, Stretch)> {
    let mut blocks: Vec<_> = GOLDEN.into_iter().flat_map(short_frames).collect();
    let [fast, cut, frozen, strong] = [0, 1, 5, 7].map(|n| *Recipe::of(Level::new(n).unwrap()));
    let [bwt, context] =
        [&[Method::BWT], &[Method::CONTEXT]].map(|methods| Recipe { methods, ..strong });
    let mut from_neighbour = 0;
    for parts in samples() {
        let ends: Vec<usize> = (1..=parts.len())
            .map(|count| parts[..count].concat().len())
            .collect();
        for recipe in [fast, cut, frozen, strong, bwt, context] {
            let mut coded = encode(&parts.concat(), &ends, &recipe);
            from_neighbour += coded.code.stats.from_neighbour;
            blocks.push((coded.method, coded.code.stretches.remove(0)));
        }
    }
    // Method 4 is no longer written, but differs only in its number.
    let column = blocks
        .iter()
        .find(|(method, _)| *method == Method::BWT)
        .unwrap();
    blocks.push((Method::from_id(4).unwrap(), column.1.clone()));
    assert!(from_neighbour > 0, "no seed reaches the frozen order");
    blocks
}

/// Valid inputs, which between them have every method and every filter.
fn seeds() -> Vec<Vec<u8>> {
    let (mut seeds, mut methods, mut filters) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for (method, Stretch { len, stored }) in blocks() {
        let mut forms = vec![stored.clone()];
        if let ([0, code @ ..], true) = (&*stored, method != Method::STORED) {
            forms.extend(HEADS.map(|head| [head, code].concat()));
        }
        for stored in forms {
            let seed = [vec![method.id()], spelt(len, &stored)].concat();
            assert!(run(&seed).is_some());
            methods.insert(method.id());
            filters.extend((method != Method::STORED).then_some(stored[0] & 7));
            seeds.push(seed);
        }
        // No encoder ends a stretch so soon, but most methods take one of these as a second.
        let first = [vec![method.id()], spelt(len, &stored)].concat();
        let seconds = [spelt(len, &stored), spelt(9, &[0; 4]), spelt(9, &[0])];
        let longer = seconds.map(|second| [&first[..], &second].concat());
        seeds.extend(longer.into_iter().find(|seed| run(seed).is_some()));
    }
    assert_eq!(methods.len(), Method::ALL.len(), "{methods:?}");
    assert_eq!(filters.len(), FILTERS, "{filters:?}");
    seeds
}
