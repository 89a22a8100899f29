//! Whole blocks, there and back.

use std::ops::ControlFlow;

use proptest::prelude::*;

use super::block::Code;
use super::encoder::filter::{plan, sniff};
use super::encoder::smallest::{Coded, encode_with};
use super::filter::Filter;
use super::*;
use crate::machine::Cpu;
use crate::testing::{Random, seeded};

const KINDS: usize = 10;

/// Test data of some `kind`. Together the kinds reach each filter, each search and each model.
fn sample(kind: usize, len: usize, random: &mut Random) -> Vec<u8> {
    let mut bytes = match kind {
        0 => random.repetitive(len, b"etaoin shrdlu\n{}"),
        1 => random.noise(len),
        2 => random.letters(len, b"01"),
        3 => (0..=len / 60)
            .flat_map(|_| [random.letters(60, b"ACGT"), b"\n".to_vec()].concat())
            .collect(),
        4 => {
            let call = |at: usize, to: usize| ((to - at) as u32).to_le_bytes();
            (0..len)
                .step_by(8)
                .flat_map(|at| [*b"\x48\x89\xc7\xe8", call(at, len + 977 * random.below(9))])
                .flatten()
                .collect()
        }
        5 => {
            let word = |at: usize| {
                [0xf940_0000 + random.below(64), 0x9400_0000 + (len - at) / 4][at / 4 % 2]
            };
            (0..len)
                .step_by(4)
                .map(word)
                .flat_map(|word| (word as u32).to_le_bytes())
                .collect()
        }
        6 => (0..len)
            .scan([0u8; 2], |levels, at| {
                levels[at % 2] = levels[at % 2].wrapping_add(random.below(7) as u8);
                Some(levels[at % 2])
            })
            .collect(),
        7 => vec![0; len],
        8 => random.repetitive(len, b"acgtN"),
        _ => {
            let words: Vec<_> = (0..300)
                .map(|word| random.letters(2 + word % 7, b"etaoinshrdlu"))
                .collect();
            (0..len / 2 + 1)
                .map(|_| &words[random.below(300)][..])
                .collect::<Vec<_>>()
                .join(&b' ')
        }
    };
    bytes.truncate(len);
    bytes
}

/// A random block of several files, and where they end.
fn blocks() -> impl Strategy<Value = (Vec<u8>, Vec<usize>)> {
    let part = (0..KINDS, prop_oneof![1..40usize, 1..9000usize]);
    (any::<u64>(), prop::collection::vec(part, 1..5)).prop_map(|(seed, parts)| {
        let (mut random, mut block, mut ends) = (Random(seed), Vec::new(), Vec::new());
        for (kind, len) in parts {
            block.extend(sample(kind, len, &mut random));
            ends.push(block.len());
        }
        (block, ends)
    })
}

fn levels() -> impl Strategy<Value = Level> {
    (0..=10u8).prop_map(level)
}

fn level(number: u8) -> Level {
    Level::new(number).unwrap_or(Level::MAX)
}

fn packed(block: &[u8], level: Level) -> Coded {
    encode(block, &[block.len()], level, &mut Unobserved).unwrap()
}

fn size(coded: &Coded) -> usize {
    coded.code.stored_len()
}

/// Decodes with help on the best instruction set, and alone in portable code.
fn decoded(coded: &Coded) -> Result<Vec<u8>, DecodeError> {
    let stretches = &coded.code.stretches;
    let len = stretches.iter().map(|stretch| stretch.len).sum();
    let [mut best, mut portable] =
        [Cpu::best(), Cpu::Portable].map(|cpu| Decoder::on(cpu, coded.method, len).unwrap());
    let mut bytes = Vec::new();
    for (index, Stretch { len, stored }) in stretches.iter().enumerate() {
        let next = stretches.get(index + 1).map(|next| NextStretch {
            stored: &next.stored,
            len: next.len,
        });
        let stretch = best.next_stretch_before(stored, *len, next);
        assert!(stretch == portable.next_stretch(stored, *len));
        bytes.extend(stretch?);
    }
    Ok(bytes)
}

/// Offers more cores now and then, keeps the reports' `done`, and cancels once it has `patience` of them.
struct Watcher {
    done: Vec<f32>,
    patience: usize,
}

impl Watcher {
    fn new(patience: usize) -> Self {
        let done = Vec::new();
        Self { done, patience }
    }
}

impl Observer for Watcher {
    fn report(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        self.done.push(progress.done);
        match self.done.len() < self.patience {
            true => ControlFlow::Continue(()),
            false => ControlFlow::Break(()),
        }
    }

    fn spare(&self) -> Spare {
        Spare {
            cores: [1, 5, 2, 0][self.done.len() % 4],
            memory: u64::MAX,
        }
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn every_level_round_trips_on_every_instruction_set((block, ends) in blocks(), level in levels()) {
        let coded = encode(&block, &ends, level, &mut Unobserved).unwrap();
        prop_assert!(decoded(&coded).unwrap() == block);
        prop_assert!(size(&coded) <= block.len());
        prop_assert_eq!(coded.code.part_bits.len(), ends.len());
        prop_assert_eq!(coded.code.part_bits.iter().sum::<u64>(), 8 * size(&coded) as u64);
        prop_assert!(encode_with(Cpu::Portable, &block, &ends, level.recipe(), &mut Unobserved).unwrap() == coded);
    }

    #[test]
    fn a_damaged_code_gives_an_error_or_the_stated_length(
        (block, _) in blocks(), level in levels(), at: prop::sample::Index, byte: u8, method in 0..16u8,
    ) {
        let mut coded = packed(&block, level);
        coded.method = Method::from_id(method).unwrap_or(coded.method);
        *at.get_mut(&mut coded.code.stretches[0].stored) = byte;
        if let Ok(bytes) = decoded(&coded) {
            prop_assert_eq!(bytes.len(), block.len());
        }
    }
}

#[test]
fn each_kind_of_data_gets_its_filter() {
    let filters: [_; KINDS] =
        std::array::from_fn(|kind| sniff(&sample(kind, 20_000, &mut Random(1)), 0));
    use Filter::*;
    assert_eq!(
        filters,
        [
            None,
            Store,
            Letters(*b"0101"),
            Lines(60),
            X86(0),
            Arm64(0),
            Delta(2),
            None,
            None,
            None
        ]
    );
}

#[test]
fn a_second_thread_changes_nothing_over_several_stretches() {
    let random = &mut Random(2);
    let parts = [
        (0, 700_000),
        (3, 60_000),
        (7, 200_000),
        (1, 1_200_000),
        (9, 150_000),
    ];
    let block = parts.map(|(kind, len)| sample(kind, len, random)).concat();
    for level in [0, 1, 3, 5, 9].map(level) {
        let mut watcher = Watcher::new(usize::MAX);
        let coded = encode(&block, &[block.len()], level, &mut watcher).unwrap();
        assert!(coded == packed(&block, level), "{level:?}");
        assert!(decoded(&coded).unwrap() == block, "{level:?}");
        assert!(
            watcher.done.is_sorted() && watcher.done.ends_with(&[1.0]),
            "{:?}",
            watcher.done
        );
    }
}

#[test]
fn more_threads_change_nothing_over_several_sections() {
    let block = [9, 0, 9]
        .map(|kind| sample(kind, 700_000, &mut Random(9)))
        .concat();
    let mut recipe = *Level::DEFAULT.recipe();
    recipe.settings.section_len = Some(600_000);
    let mut watcher = Watcher::new(usize::MAX);
    let observers: [&mut dyn Observer; 2] = [&mut watcher, &mut Unobserved];
    let [helped, alone] = observers.map(|observer| {
        encode_with(Cpu::best(), &block, &[block.len()], &recipe, observer).unwrap()
    });
    assert!(helped == alone && decoded(&alone).unwrap() == block);
    assert!(watcher.done.is_sorted(), "{:?}", watcher.done);
}

#[test]
fn an_observer_can_cancel_at_any_report() {
    let block = sample(0, 140_000, &mut Random(3));
    let run = |patience| {
        let mut watcher = Watcher::new(patience);
        let outcome = encode(&block, &[block.len()], level(9), &mut watcher);
        (outcome.err(), watcher.done.len())
    };
    for patience in 1..=run(usize::MAX).1 {
        assert_eq!(run(patience), (Some(EncodeError::Cancelled), patience));
    }
}

#[test]
fn bits_are_charged_to_the_part_that_takes_them() {
    let random = &mut Random(4);
    let parts = [
        sample(7, 50_000, random),
        sample(1, 10_000, random),
        sample(2, 40_000, random),
    ];
    for level in [0, 1, 5, 9].map(level) {
        let coded = encode(
            &parts.concat(),
            &[50_000, 60_000, 100_000],
            level,
            &mut Unobserved,
        )
        .unwrap();
        let [zeros, noise, bits] = coded.code.part_bits[..] else {
            panic!("three parts")
        };
        assert!(
            zeros < 400 && noise.abs_diff(80_000) < 800 && (40_000..60_000).contains(&bits),
            "{:?}",
            coded.code.part_bits
        );
    }
}

#[test]
fn the_default_level_writes_holz_factors_from_both_searches() {
    let block = [0, 9]
        .map(|kind| sample(kind, 100_000, &mut Random(5)))
        .concat();
    let Coded {
        method,
        code: Code { stats, .. },
    } = packed(&block, Level::DEFAULT);
    assert_eq!(method, Method::FROZEN);
    assert!(stats.from_lsh > 0 && stats.from_neighbour > 0, "{stats:?}");
    assert_eq!(
        stats.from_lsh + stats.from_neighbour + stats.from_hash,
        stats.holz.count
    );
    let tallies = [stats.literal, stats.holz, stats.distance, stats.repeat];
    assert_eq!(
        tallies.iter().map(|tally| tally.bytes).sum::<u64>(),
        200_000
    );
}

#[test]
fn level_9_keeps_the_smaller_method() {
    let prose = sample(9, 200_000, &mut Random(6));
    assert_eq!(packed(&prose, level(9)).method, Method::BWT);
    assert_eq!(
        packed(&sample(0, 400_000, &mut Random(6)), level(9)).method,
        Method::STRONG
    );
}

#[test]
fn the_top_level_keeps_the_smaller_of_mixing_and_level_9_on_any_number_of_cores() {
    let random = &mut Random(6);
    let prose = sample(9, 30_000, random);
    // One factor names all of a long repeat, where mixing pays a little for each byte.
    let repeat = random.noise(99).repeat(3000);
    for (block, method) in [
        (&prose[..], Method::CONTEXT),
        (&repeat[..], packed(&repeat, level(9)).method),
    ] {
        let mut watcher = Watcher {
            done: vec![0.0],
            patience: usize::MAX,
        };
        let coded = encode(block, &[block.len()], Level::MAX, &mut watcher).unwrap();
        assert_eq!(coded.method, method);
        assert!(
            coded == packed(block, Level::MAX) && size(&coded) <= size(&packed(block, level(9)))
        );
        assert!(watcher.done.is_sorted(), "{:?}", watcher.done);
        for patience in 1..3 {
            let outcome = encode(
                block,
                &[block.len()],
                Level::MAX,
                &mut Watcher::new(patience),
            );
            assert_eq!(outcome.err(), Some(EncodeError::Cancelled));
        }
    }
}

#[test]
fn noise_between_names_or_repeats_costs_next_to_its_length() {
    let random = &mut Random(7);
    let members: Vec<Vec<u8>> = (0..60).map(|_| random.noise(2000)).collect();
    let zip = members.join(&b"PK some/long/folder/that/every/member/has/in/its/name.txt"[..]);
    for level in [1, 5, 7].map(level) {
        let coded = packed(&zip, level);
        assert!(size(&coded) < 121_000, "{level:?}: {}", size(&coded));
        assert!(decoded(&coded).unwrap() == zip);
    }
    // The other copy stands in a region that is no noise.
    let noise = random.noise(64 << 10);
    let block = [&noise[..], &sample(9, 30_000, random), &noise[..30_000]].concat();
    assert!(size(&packed(&block, level(1))) < 80_000);
}

#[test]
fn noise_is_stored_unless_it_repeats() {
    let noise = Random(7).noise(200_000);
    assert_eq!(packed(&noise, Level::DEFAULT).method, Method::STORED);
    let twice = [&noise[..], b"!", &noise].concat();
    assert!(size(&packed(&twice, Level::DEFAULT)) < 215_000);
}

#[test]
fn a_program_gets_no_delta_filter() {
    let first_filter = |magic: &[u8]| {
        let block = [magic, &sample(6, 20_000, &mut Random(8))].concat();
        plan(&block, &[block.len()], &[], |_| true)[0].filter
    };
    assert_eq!(first_filter(b"RIFF"), Filter::Delta(2));
    assert_eq!(first_filter(b"\x7fELF"), Filter::None);
}
