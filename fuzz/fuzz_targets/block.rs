//! Feeds the block decoder, under every method and filter, with no checksum in the way.
//!
//! An input is a method's number, then stretches: the decoded length and the stored length in two
//! bytes each, and the stored bytes. The last stretch takes whatever is left.

#![no_main]

mod blocks;
mod corpus;

use std::collections::BTreeSet;

use blocks::{decode, samples};
use holzar::codec::{Level, Method, Stretch, Unobserved, encode};

/// The heads of a stretch that is one segment, under the filters that keep its length.
const HEADS: [&[u8]; 4] = [&[2, 9], &[3, 8], &[4, 3], &[6, 0xe1, 0xc4, 0x8d, 0x23]];
const FILTERS: usize = 7;

libfuzzer_sys::fuzz_target!(init: corpus::plant("block", seeds()), |input: &[u8]| {
    run(input);
});

/// What `input` decodes to.
fn run(input: &[u8]) -> Option<Vec<u8>> {
    let (&first, mut rest) = input.split_first()?;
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

/// Valid inputs, which between them have every method and every filter.
fn seeds() -> Vec<Vec<u8>> {
    let (mut seeds, mut methods, mut filters) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
    for parts in samples() {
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
        }
    }
    assert!(
        Method::from_id(methods.len() as u8).is_none(),
        "{methods:?}"
    );
    assert_eq!(filters.len(), FILTERS, "{filters:?}");
    seeds
}
