//! Holds every parsing and measure against its definition, written out with no thought of speed.

use std::cmp::Reverse;

use proptest::prelude::*;

use super::dynamic_bwt::DynamicBwt;
use super::{Code, Error, Factor, Parsing, analyze, parse, virtual_prefix};
use crate::testing::{seeded, small_alphabet_text};

/// A text for the brute-force parsers, after the made-up prefix that gives each letter a first source.
struct Plain {
    text: Vec<u8>,
    from: usize,
}

impl Plain {
    fn new(text: &[u8], context: u32) -> Self {
        let prefix = virtual_prefix::build(text, context).unwrap();
        Self {
            text: [&prefix, text].concat(),
            from: prefix.len(),
        }
    }

    fn common(&self, a: usize, b: usize) -> u32 {
        let pairs = self.text[a..].iter().zip(&self.text[b..]);
        pairs.take_while(|(a, b)| a == b).count() as u32
    }

    /// For each earlier start, the longest factor at `p` from it. An offset is a difference of `place`s.
    fn sources(&self, p: usize, place: impl Fn(usize) -> i32) -> Vec<Factor> {
        let factor = |j| Factor {
            offset: place(p) - place(j),
            len: self.common(j, p),
        };
        (0..p).map(factor).collect()
    }

    /// For each earlier start, the longest factor at `p` from it, by text distance.
    fn by_distance(&self, p: usize) -> Vec<Factor> {
        self.sources(p, |start| start as i32)
    }

    /// For each earlier start, the longest factor at `p` from it, by co-lex offset.
    fn by_rank(&self, p: usize) -> Vec<Factor> {
        let mut sorted: Vec<usize> = (0..=p).collect();
        sorted.sort_by(|&a, &b| self.text[..a].iter().rev().cmp(self.text[..b].iter().rev()));
        let rank = |prefix| sorted.iter().position(|&other| other == prefix).unwrap() as i32;
        self.sources(p, rank)
    }

    fn greedy(&self, mut choose: impl FnMut(usize) -> Factor) -> Vec<Factor> {
        let (mut p, mut factors) = (self.from, Vec::new());
        while p < self.text.len() {
            factors.push(choose(p));
            p += factors.last().unwrap().len as usize;
        }
        factors
    }

    /// The bits of the cheapest parsing, found by trying every length from every source.
    fn fewest_bits(&self, code: Code, sign: u64, sources: impl Fn(usize) -> Vec<Factor>) -> u64 {
        let bits = |value: u32| u64::from(code.class_bits(value.ilog2()));
        let mut rest = vec![0; self.text.len() + 1];
        for p in (self.from..self.text.len()).rev() {
            let arcs = sources(p)
                .into_iter()
                .flat_map(|f| (1..=f.len).map(move |len| (f.offset, len)));
            let costs = arcs.map(|(offset, len)| {
                sign + bits(offset.unsigned_abs()) + bits(len) + rest[p + len as usize]
            });
            rest[p] = costs.min().unwrap();
        }
        rest[self.from]
    }
}

/// The nearest of the sources that give `len` bytes; of two as near, the one with a positive offset.
fn nearest(sources: Vec<Factor>, len: u32) -> Factor {
    let long_enough = sources.into_iter().filter(|factor| factor.len >= len);
    let nearest = long_enough.min_by_key(|factor| (factor.offset.abs(), factor.offset < 0));
    let offset = nearest.unwrap().offset;
    Factor { offset, len }
}

fn longest(sources: Vec<Factor>) -> Factor {
    let len = sources.iter().map(|factor| factor.len).max().unwrap();
    nearest(sources, len)
}

/// The paper's encoder. It searches backward in the dynamic BWT while extending it, walks from the
/// nearest rows of the last range back to their sources, and discounts the rows it has inserted.
fn dynamic_holz(text: &[u8]) -> Vec<Factor> {
    let plain = Plain::new(text, 0);
    let mut bwt = DynamicBwt::new(&plain.text[..plain.from]);
    plain.greedy(|p| {
        let (rank, mut range, mut inserted) = (bwt.current(), 0..p as u32 + 1, Vec::new());
        for &byte in &plain.text[p..] {
            let (start, end) = (bwt.lf(byte, range.start), bwt.lf(byte, range.end));
            if start == end {
                break;
            }
            range = start..end + 1;
            bwt.push(byte);
            inserted
                .iter_mut()
                .for_each(|row| *row += u32::from(*row >= bwt.current()));
            inserted.push(bwt.current());
        }
        let len = inserted.len() as u32;
        let shorten = |row: u32| {
            let leads_here = |&from: &u32| {
                bwt.next_byte(from)
                    .is_some_and(|byte| bwt.lf(byte, from) == row)
            };
            (0..=p as u32 + len).find(leads_here).unwrap()
        };
        let ends = [bwt.current() - 1, bwt.current() + 1]
            .into_iter()
            .filter(|row| range.contains(row));
        let sources = ends.map(|end| {
            let source = (0..len).fold(end, |row, _| shorten(row));
            let source = source - inserted.iter().filter(|&&row| row < source).count() as u32;
            Factor {
                offset: rank as i32 - source as i32,
                len,
            }
        });
        nearest(sources.collect(), len)
    })
}

/// Random texts, and texts of copied pieces, whose factors are long and overlap.
fn texts() -> impl Strategy<Value = Vec<u8>> {
    let copies = prop::collection::vec((any::<usize>(), 1..40usize, 0..3u8), 0..8);
    let copied = copies.prop_map(|copies| {
        let mut text = vec![0];
        for (source, len, letter) in copies {
            let source = source % text.len();
            (source..source + len).for_each(|from| text.push(text[from]));
            text.push(letter);
        }
        text
    });
    prop_oneof![
        small_alphabet_text(150),
        prop::collection::vec(any::<u8>(), 0..60),
        copied
    ]
}

fn verified(text: &[u8], parsing: Parsing) -> super::Parsed {
    let parsed = parse(text, parsing).unwrap();
    assert_eq!(parsed.verify(text), Ok(()));
    parsed
}

fn factors(text: &[u8], parsing: Parsing) -> Vec<Factor> {
    verified(text, parsing).factors(Code::Delta).to_vec()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn holz_matches_the_definition_and_the_dynamic_encoder(text in texts()) {
        let plain = Plain::new(&text, 0);
        let holz = factors(&text, Parsing::Holz);
        prop_assert_eq!(&holz, &plain.greedy(|p| longest(plain.by_rank(p))));
        prop_assert_eq!(&holz, &dynamic_holz(&text));
        prop_assert_eq!(&holz, &factors(&text, Parsing::HolzK(0)));
    }

    #[test]
    fn holz_k_matches_the_definition(text in small_alphabet_text(100), k in 1..4usize) {
        let plain = Plain::new(&text, k as u32);
        let expected = plain.greedy(|p| {
            nearest(plain.by_rank(p), longest(plain.by_distance(p - k)).len - k as u32)
        });
        prop_assert_eq!(factors(&text, Parsing::HolzK(k as u32)), expected);
    }

    #[test]
    fn greedy_baselines_match_the_definition(text in texts()) {
        let plain = Plain::new(&text, 0);
        prop_assert_eq!(factors(&text, Parsing::Rightmost), plain.greedy(|p| longest(plain.by_distance(p))));
        let expected = plain.greedy(|p| {
            let suffix = |start: usize| &plain.text[start..];
            let previous = (0..p).filter(|&j| suffix(j) < suffix(p)).max_by_key(|&j| suffix(j));
            let next = (0..p).filter(|&j| suffix(j) > suffix(p)).max_by_key(|&j| Reverse(suffix(j)));
            longest(previous.into_iter().chain(next).map(|j| plain.by_distance(p)[j]).collect())
        });
        prop_assert_eq!(factors(&text, Parsing::NsvPsv), expected);
    }

    #[test]
    fn optimal_parsings_cannot_be_beaten(text in texts()) {
        let plain = Plain::new(&text, 0);
        let (holz, text) = (verified(&text, Parsing::HolzOpt), verified(&text, Parsing::BitOpt));
        for code in Code::BOTH {
            prop_assert_eq!(holz.bits(code), plain.fewest_bits(code, 1, |p| plain.by_rank(p)));
            prop_assert_eq!(text.bits(code), plain.fewest_bits(code, 0, |p| plain.by_distance(p)));
        }
    }

    #[test]
    fn measures_match_the_definition(text in texts()) {
        let plain = Plain { text: text.clone(), from: 0 };
        let factors = plain.greedy(|p| Factor { offset: 1, len: (0..p).map(|j| plain.common(j, p)).fold(1, u32::max) });
        let mut starts: Vec<usize> = (0..=text.len()).collect();
        starts.sort_by_key(|&start| &text[start..]);
        let runs = starts.chunk_by(|&a, &b| text[..a].last() == text[..b].last());
        let measures = analyze(&text).unwrap();
        prop_assert_eq!((measures.z, measures.r), (factors.len(), runs.count()));
        for (order, measured) in measures.h.into_iter().enumerate() {
            let strings = || text.windows(order + 1);
            let count = |start: &[u8]| strings().filter(|other| other.starts_with(start)).count() as f64;
            let bits: f64 = strings().map(|string| (count(&string[..order]) / count(string)).log2()).sum();
            prop_assert!((measured - bits / text.len().max(1) as f64).abs() < 1e-9);
        }
    }
}

#[test]
fn verifying_against_another_text_fails() {
    for parsing in [
        Parsing::Holz,
        Parsing::HolzOpt,
        Parsing::HolzK(1),
        Parsing::BitOpt,
    ] {
        let parsed = parse(b"abbabb", parsing).unwrap();
        let code = Code::Gamma;
        for other in [&b"abbaba"[..], b"abbab", b"aaaaaa", b""] {
            assert_eq!(parsed.verify(other), Err(Error::Mismatch { parsing, code }));
        }
    }
}

#[test]
fn all_byte_values_are_letters() {
    let text: Vec<u8> = (0..=255).chain(0..=255).collect();
    assert_eq!(analyze(&text).unwrap().sigma, 256);
    let plain = Plain::new(&text, 0);
    assert_eq!(
        factors(&text, Parsing::Holz),
        plain.greedy(|p| longest(plain.by_rank(p)))
    );
}
