//! What the unit tests share.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::colex::PAD;
use crate::format::entry::{Body, Entry, Time};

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

/// An entry with no time, rights or owners.
pub fn entry(path: &str, body: Body) -> Entry {
    let path = path.as_bytes().into();
    Entry::new(path, body, Time::default(), Default::default())
}

/// A text between the paddings that the codec gives it.
pub fn padded(text: &[u8]) -> Vec<u8> {
    [&[0; PAD], text, &[0; PAD]].concat()
}

/// SplitMix64, for inputs too large to build from strategies.
#[derive(Debug, Clone, Copy)]
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ mixed >> 31) % limit as u64) as usize
    }

    pub fn letters(&mut self, len: usize, alphabet: &[u8]) -> Vec<u8> {
        (0..len)
            .map(|_| alphabet[self.below(alphabet.len())])
            .collect()
    }

    pub fn noise(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.below(256) as u8).collect()
    }

    /// Fresh letters by turns with copies, short and long, near and far.
    pub fn repetitive(&mut self, len: usize, alphabet: &[u8]) -> Vec<u8> {
        let mut text = Vec::new();
        while text.len() < len {
            let fresh = 1 + self.below(12);
            text.extend(self.letters(fresh, alphabet));
            let [reach, longest] = [[4, 90], [text.len(), 24], [text.len(), 300]][self.below(3)];
            let distance = 1 + self.below(reach.min(text.len()));
            for _ in 0..self.below(longest) {
                text.push(text[text.len() - distance]);
            }
        }
        text.truncate(len);
        text
    }
}
