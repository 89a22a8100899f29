use proptest::prelude::*;

use super::write::BatchWriter;
use crate::codec::block::DecodeError;
use crate::codec::encoder::ledger::Ledger;
use crate::codec::fast::symbols::Factor;
use crate::codec::fast::{Reader, huffman};
use crate::codec::text_reader::{StretchCode, TextReader};
use crate::colex::PAD;
use crate::machine::Cpu;
use crate::testing::{Random, seeded};

fn read(code: &[u8], len: usize) -> Result<Vec<u8>, DecodeError> {
    let (mut text, range) = (vec![0; len + 2 * PAD], PAD..PAD + len);
    let stretch = StretchCode {
        code,
        range: range.clone(),
        cpu: Cpu::best(),
        next: None,
    };
    Reader::default().read(&mut text, stretch)?;
    Ok(text[range].to_vec())
}

/// The padded text that `factors` make, byte by byte, with noise for their literals.
fn text_of(factors: &mut [Factor], last_run: usize) -> Vec<u8> {
    let (mut text, mut random) = (vec![0; PAD], Random(1));
    for factor in factors {
        text.extend(random.noise(factor.run as usize));
        factor.distance = factor.distance.min(text.len() as u32);
        for _ in 0..factor.len {
            text.push(text[text.len() - factor.distance as usize]);
        }
    }
    [text, random.noise(last_run), vec![0; PAD]].concat()
}

fn written(text: &[u8], factors: &[Factor], ends: Vec<usize>) -> (Vec<u8>, Ledger) {
    let (opening, mut code) = (vec![0; ends.len()], Vec::new());
    let mut writer = BatchWriter::new(Ledger::new(ends, opening));
    writer.write(text, PAD..text.len() - PAD, factors, &mut code);
    (code, writer.ledger)
}

fn factors() -> impl Strategy<Value = Vec<Factor>> {
    let number = |least: u32| (0..12u32).prop_flat_map(move |bits| least..least + (1 << bits));
    let factor = (number(0), number(3), number(1)).prop_map(|(run, len, distance)| Factor {
        run,
        len,
        distance,
    });
    prop::collection::vec(factor, 1..90)
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_column_comes_back(seed: u64, len in 0..9000usize, skew in 0..20usize) {
        // Rare symbols among very common ones would have codes that are too long.
        let random = &mut Random(seed);
        let mut symbol = || (0..skew).find(|_| random.below(2) == 0).unwrap_or_else(|| random.below(256));
        let column: Vec<u8> = (0..len).map(|_| symbol() as u8).collect();
        let (mut code, mut back) = (Vec::new(), vec![0; len]);
        huffman::encode(&column, &mut Vec::new(), &mut code);
        let mut rest = &code[..];
        huffman::decode(&mut rest, 256, &mut back).unwrap();
        prop_assert!(back == column && rest.is_empty());
    }

    #[test]
    fn any_factors_come_back(mut factors in factors(), last_run in 0..50usize, part_len in 1..3000usize) {
        let text = text_of(&mut factors, last_run);
        let len = text.len() - 2 * PAD;
        let ends: Vec<_> = (part_len..len).step_by(part_len).chain([len, len]).collect();
        let (code, ledger) = written(&text, &factors, ends.clone());
        prop_assert!(read(&code, len).unwrap() == text[PAD..][..len]);
        prop_assert!(ledger.finished().len() >= ends.len() - 1);
    }

    #[test]
    fn a_cut_batch_is_an_error_and_a_forged_one_no_panic(
        mut factors in factors(), changes: [(prop::sample::Index, u8); 20],
    ) {
        factors.iter_mut().for_each(|factor| factor.run %= 3);
        let text = text_of(&mut factors, 0);
        let len = text.len() - 2 * PAD;
        let (code, _) = written(&text, &factors, vec![len]);
        for (at, byte) in changes {
            prop_assert!(read(&code[..at.index(code.len())], len).is_err());
            let mut code = code.clone();
            *at.get_mut(&mut code) = byte;
            let _ = read(&code, len);
        }
    }
}

#[test]
fn the_longest_numbers_come_back() {
    let factor = |run, len, distance| Factor { run, len, distance };
    for mut factors in [
        [factor(500_000, 500_000, 400_000)],
        [factor(0, 1 << 20, 1)],
        [factor((1 << 20) - 3, 3, 1 << 19)],
    ] {
        let text = text_of(&mut factors, 0);
        let len = text.len() - 2 * PAD;
        assert!(read(&written(&text, &factors, vec![len]).0, len).unwrap() == text[PAD..][..len]);
    }
}

#[test]
fn each_fault_is_named() {
    // The example in the specification.
    let example = [
        &[2, 1][..],
        &[0xff, 0xff, 0xff, 0xc1, 0x10, 1, 0x00, 1, 0x80, 0, 0],
        &[0xff, 0xff, 0xff, 0xff, 0xc0, 0, 0, 0, 0],
        &[0xd0, 0, 0, 0, 0],
        &[0xc0, 0, 0, 0, 0],
        &[0],
    ]
    .concat();
    assert_eq!(read(&example, 7).unwrap(), b"abababa");
    let changed = |at: usize, byte: u8| {
        let mut code = example.clone();
        code[at] = byte;
        code
    };
    let faults = [
        (vec![0, 0], "a batch has the wrong number of tokens"),
        (changed(1, 2), "a batch has the wrong number of tokens"),
        (changed(5, 0xc2), "a Huffman code is not complete"),
        (changed(7, 99), "a stretch ends within a stream"),
        (changed(22, 0xe0), "a batch passes the end of its stretch"),
        (
            [&example[..22], &[0; 5], &[0xd0], &[0; 5]].concat(),
            "a batch has too few literals",
        ),
        (
            [
                &example[..17],
                &[0xff, 0xff, 0xff, 0xff, 0x00],
                &[0; 4],
                &example[22..],
            ]
            .concat(),
            "a Huffman code is not complete",
        ),
        (
            [&example[..17], &[0xff, 0xff, 0xff, 0xe0], &example[18..]].concat(),
            "a factor's source lies before the text",
        ),
        (
            [&example[..32], &[1, 0]].concat(),
            "a stream has the wrong length",
        ),
        (
            [&example[..], &[0]].concat(),
            "a stretch goes on after its last batch",
        ),
    ];
    for (code, fault) in faults {
        assert_eq!(read(&code, 7), Err(DecodeError::Damaged(fault)));
    }
}
