//! Holds the orders against a plain list of marks.

use proptest::prelude::*;

use super::*;
use crate::codec::legacy::index::Index;
use crate::codec::legacy::shallow::ShallowLists;
use crate::colex::PAD;
use crate::machine::{Portable, compiled_for};
use crate::testing::{Random, padded, seeded};

/// A plain model of the co-lex order for tests: the match sources in a sorted vector.
#[derive(Default)]
struct PlainOrder(Vec<usize>);

impl PlainOrder {
    /// How many sources sort before `prefix`, its neighbours, and whether it becomes a source itself.
    fn land(&mut self, text: &[u8], prefix: usize) -> (usize, [u32; 2], bool) {
        let context = |prefix: usize| text[prefix - DEPTH..prefix].iter().rev();
        let found = self
            .0
            .binary_search_by(|&mark| context(mark).cmp(context(prefix)));
        match found {
            Ok(twin) => (twin + 1, [self.0[twin] as u32, 0], false),
            Err(gap) => {
                let at = |index: usize| self.0.get(index).map_or(0, |&mark| mark as u32);
                let neighbours = [at(gap.wrapping_sub(1)), at(gap)];
                let marked = self.0.len() < prefix / 4 + 1024;
                if marked {
                    self.0.insert(gap, prefix);
                }
                (gap, neighbours, marked)
            }
        }
    }
}

/// A padded text with many prefixes that end alike, and the prefixes to insert: dense enough for the
/// cap on sources, and for a tree of three levels.
fn landings() -> impl Strategy<Value = (Vec<u8>, Vec<usize>, Random)> {
    (any::<u64>(), 1..7000usize, 1..=4usize, 1..8usize).prop_map(|(seed, len, sigma, stride)| {
        let mut random = Random(seed);
        let text = padded(&random.repetitive(len, &[255, 0, b'a', 128][..sigma]));
        let prefixes = (PAD..PAD + len)
            .filter(|_| random.below(stride) == 0)
            .collect();
        (text, prefixes, random)
    })
}

fn check_exact(isa: impl Isa, text: &[u8], prefixes: &[usize], mut random: Random) {
    let [mut eager, mut deferred] = [(); 2].map(|()| Index::new(text.len()).unwrap());
    let mut plain = PlainOrder::default();
    for &prefix in prefixes {
        let rank = random.below(plain.0.len() + 2);
        let source = plain.0.get(rank).copied();
        let (gap, neighbours, marked) = plain.land(text, prefix);
        let landing = eager.land(isa, text, prefix);
        assert_eq!(
            (landing.gap as usize, landing.neighbours, landing.marked),
            (gap, neighbours, marked)
        );

        let offset = Offset::between(landing.gap, rank as u32);
        assert_eq!(eager.resolve(isa, text, prefix, &landing, offset), source);
        let announced = deferred.announce(isa, text, prefix);
        if random.below(3) == 0 {
            assert_eq!(
                deferred.resolve(isa, text, prefix, &announced, offset),
                source
            );
        }
    }
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn the_exact_order_matches_a_sorted_vector((text, prefixes, random) in landings()) {
        check_exact(Portable, &text, &prefixes, random);
        compiled_for!(crate::machine::Cpu::best(), isa => check_exact(isa, &text, &prefixes, random));
    }

    #[test]
    fn the_shallow_order_matches_a_filtered_vector((text, prefixes, mut random) in landings()) {
        let mut decoder = ShallowLists::new(text.len()).unwrap();
        let mut marks = Vec::new();
        for prefix in prefixes {
            let group = || marks.iter().filter(|&&mark| text[mark - 2..mark] == text[prefix - 2..prefix]);
            let landing = decoder.land(Portable, &text, prefix);
            prop_assert_eq!(landing.gap as usize, group().count());
            let skip = random.below(landing.gap as usize + 2);
            let offset = Offset { after: false, skip: skip as u32 };
            let source = decoder.resolve(Portable, &text, prefix, &landing, offset);
            prop_assert_eq!(source, group().rev().nth(skip).copied());
            prop_assert_eq!(landing.marked, marks.len() < prefix / 4 + 1024);
            marks.extend(landing.marked.then_some(prefix));
        }
    }
}
