//! What the unit tests share.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// A property test that runs the same `cases` inputs every time.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(0x484f_4c5a),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Texts over one to four letters, the extreme bytes among them, so that repeats abound.
pub fn small_alphabet_text(max_len: usize) -> impl Strategy<Value = Vec<u8>> {
    (1..=4usize).prop_flat_map(move |sigma| {
        let letters = prop::sample::select([0, b'a', 255, b'b'][..sigma].to_vec());
        prop::collection::vec(letters, 0..max_len)
    })
}
