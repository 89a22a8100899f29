//! Looks for deflate streams in a file. Every piece must come back from its stored bytes alone.

#![no_main]

mod corpus;
mod streams;

use holzar::transform::deflate::recreate;

libfuzzer_sys::fuzz_target!(init: corpus::plant("scan", seeds()), |file: &[u8]| {
    for (original, stored) in streams::pieces(file) {
        assert!(recreate(&stored, original.len(), &|| true).as_deref() == Ok(original));
    }
});

/// A cut stream does as well as a whole one, and is quicker.
fn seeds() -> impl Iterator<Item = Vec<u8>> {
    let cut = |file: Vec<u8>| [300, 1500].map(|len| file[..file.len().min(len)].to_vec());
    streams::samples().into_iter().flat_map(cut)
}
