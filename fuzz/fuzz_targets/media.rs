//! Feeds the transforms of media. An input's first byte is 0 for a file, whose every piece must come back from its
//! stored bytes alone. Otherwise it is a transform, and a length in two bytes and forged stored bytes follow.

#![no_main]

mod corpus;
#[path = "../../src/transform/samples/mod.rs"]
mod samples;

use holzar::transform::encoders::Expanded;
use holzar::transform::{Scanner, Transform, Transforms};

libfuzzer_sys::fuzz_target!(init: corpus::plant("media", seeds()), |input: &[u8]| {
    match *input {
        [0, ref file @ ..] => {
            for (original, piece) in pieces(file) {
                let again = (piece.transform.row().recreate)(&piece.stored, original.len(), &|| true);
                assert!(again.as_deref() == Ok(original));
            }
        }
        [number, low, high, ref stored @ ..] => {
            if let Some(transform) = Transform::from_number(number) {
                let len = u16::from_le_bytes([low, high]).into();
                let result = (transform.row().recreate)(stored, len, &|| true);
                assert!(result.map_or(len, |bytes| bytes.len()) == len);
            }
        }
        _ => {}
    }
});

/// The pieces of `file`, each after its bytes.
fn pieces(mut file: &[u8]) -> Vec<(&[u8], Expanded)> {
    let (mut scanner, mut pieces) = (Scanner::new(Transforms::ALL), Vec::new());
    while !file.is_empty() {
        let (gap, found) = scanner.next(file);
        file = &file[gap..];
        if let Some(found) = found {
            let original;
            (original, file) = file.split_at(found.len);
            let (piece, _) = found.expand(original, Default::default(), &|| true);
            pieces.extend(piece.map(|piece| (original, piece)));
        }
    }
    pieces
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (_, file) in samples::all() {
        for (original, piece) in pieces(&file) {
            let len = (original.len() as u16).to_le_bytes();
            seeds.push([&[piece.transform.number()], &len[..], &piece.stored].concat());
        }
        seeds.push([&[0], &file[..]].concat());
    }
    seeds
}
