//! Recreates a deflate piece from forged bytes. An input is its length in two bytes, then what is stored.

#![no_main]

mod corpus;
mod streams;

use holzar::transform::deflate::recreate;

libfuzzer_sys::fuzz_target!(init: corpus::plant("piece", seeds()), |input: &[u8]| {
    if let Some((&len, stored)) = input.split_first_chunk() {
        let len = u16::from_le_bytes(len).into();
        assert!(recreate(stored, len, &|| true).map_or(len, |bytes| bytes.len()) == len);
    }
});

fn seeds() -> Vec<Vec<u8>> {
    let input = |(original, stored): (&[u8], Vec<u8>)| {
        [&(original.len() as u16).to_le_bytes()[..], &stored].concat()
    };
    let files = streams::samples();
    let starts = files
        .iter()
        .flat_map(|file| [&file[..], &file[..file.len().min(400)]]);
    starts.flat_map(streams::pieces).map(input).collect()
}
