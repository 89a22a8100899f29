//! Seeds are made when a run starts, so that they always fit the format of the day.

#![allow(dead_code, reason = "not every target needs noise and prose")]

use std::path::Path;

/// Writes `seeds` to the corpus of `target`, before the fuzzer reads it.
pub fn plant(target: &str, seeds: impl IntoIterator<Item = Vec<u8>>) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("corpus")
        .join(target);
    std::fs::create_dir_all(&folder).unwrap();
    for (number, seed) in seeds.into_iter().enumerate() {
        std::fs::write(folder.join(format!("seed-{number}")), seed).unwrap();
    }
}

/// Bytes that do not compress.
pub fn noise(len: usize) -> Vec<u8> {
    (0..len)
        .map(|at| xxhash_rust::xxh3::xxh3_64(&at.to_le_bytes()) as u8)
        .collect()
}

/// Bytes that compress.
pub fn prose(len: usize) -> Vec<u8> {
    let words = [
        "the ",
        "rank ",
        "of ",
        "a ",
        "prefix, ",
        "source ",
        "factor.\n",
        "marker ",
    ];
    noise(len)
        .iter()
        .flat_map(|&byte| words[usize::from(byte % 8)].bytes())
        .take(len)
        .collect()
}
