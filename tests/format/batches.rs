//! Batches of method 5 at the edges of the page's rules.

use super::agreement::Verdict::{Damaged, Sound};
use super::assemble::number;
use super::codes::block_verdict;
use super::decoder::{Coder, Seen};

#[test]
fn the_example_batch_means_what_the_page_says() {
    let (_, example) = include_str!("../../docs/format.md")
        .split_once("yields `abababa`:\n\n```text\n")
        .unwrap();
    let lines = example.lines().take_while(|line| *line != "```");
    let words = lines.flat_map(|line| line[..36].split_whitespace());
    let mut stored = vec![0];
    stored.extend(words.map(|word| u8::from_str_radix(word, 16).unwrap()));
    let decoded = Coder::new(5, 7).decode(&stored, 7, &mut Seen::new());
    assert_eq!(decoded.unwrap(), b"abababa");
    assert_eq!(block_verdict(5, &stored, 7), Sound);
}

/// A column in which every symbol is `s`.
fn lone(s: usize) -> Vec<u8> {
    let nibbles = [vec![15; s / 16], vec![12; s % 16], vec![0, 9]].concat();
    let code = nibbles.chunks_exact(2).map(|pair| pair[0] << 4 | pair[1]);
    code.chain([0; 4]).collect()
}

/// A batch of `l` literals and one factor, given its symbols.
fn batch(l: usize, symbols: &[usize], extra: &[u8]) -> Vec<u8> {
    let literals = (l > 0).then_some(&97);
    let columns = literals.into_iter().chain(symbols).flat_map(|&s| lone(s));
    [
        number(l),
        vec![1],
        columns.collect(),
        number(extra.len()),
        extra.into(),
    ]
    .concat()
}

/// A batch of `l` literals alone, given their column.
fn literals(l: u8, column: &[u8]) -> Vec<u8> {
    [&[l, 0], column, &[0]].concat()
}

#[test]
fn both_decoders_draw_each_line_in_the_same_place() {
    let longest = (7 << 17) + 3;
    let twice = |batch: Vec<u8>| batch.repeat(2);
    let cases = [
        ("no code", Vec::new(), 3, Damaged),
        (
            "an empty batch first",
            [vec![0; 3], batch(0, &[0, 0], &[])].concat(),
            3,
            Damaged,
        ),
        ("two batches", twice(batch(0, &[0, 0], &[])), 6, Sound),
        (
            "a batch too many",
            twice(batch(0, &[0, 0], &[])),
            3,
            Damaged,
        ),
        ("a batch too few", twice(batch(0, &[0, 0], &[])), 9, Damaged),
        (
            "2^32 factors",
            [vec![0], number(1_u64 << 32), lone(0), lone(0), vec![0]].concat(),
            3,
            Damaged,
        ),
        ("the first zero", batch(0, &[22, 0], &[0]), 3, Sound),
        ("the byte before it", batch(0, &[19, 0], &[16]), 3, Damaged),
        (
            "the farthest distance",
            batch(0, &[118, 0], &[255; 4]),
            3,
            Damaged,
        ),
        (
            "a head without a distance",
            batch(0, &[119, 0], &[]),
            3,
            Damaged,
        ),
        (
            "the last length",
            batch(0, &[0, 91], &[0; 3]),
            longest,
            Sound,
        ),
        (
            "a byte too long",
            batch(0, &[0, 91], &[0, 0, 128]),
            longest,
            Damaged,
        ),
        (
            "ignored bits",
            batch(0, &[0, 91], &[0, 0, 127]),
            longest,
            Sound,
        ),
        (
            "too few extra bits",
            batch(0, &[0, 91], &[0; 2]),
            longest,
            Damaged,
        ),
        ("too many", batch(0, &[0, 91], &[0; 4]), longest, Damaged),
        (
            "a length past the last",
            batch(0, &[0, 92], &[]),
            3,
            Damaged,
        ),
        (
            "a run of all literals",
            batch(2, &[128, 0, 1], &[]),
            5,
            Sound,
        ),
        ("a run of more", batch(2, &[128, 0, 2], &[]), 6, Damaged),
        (
            "a run past the last",
            batch(2, &[128, 0, 92], &[]),
            5,
            Damaged,
        ),
        (
            "literals after the factor",
            batch(2, &[0, 1], &[]),
            6,
            Sound,
        ),
        ("and past the share", batch(2, &[0, 1], &[]), 5, Damaged),
        ("the last literal", literals(1, &lone(255)), 1, Sound),
        ("one past it", literals(1, &lone(256)), 1, Damaged),
        (
            "words that overfill",
            literals(1, &[0x10, 1, 0, 0, 0, 0]),
            1,
            Damaged,
        ),
        (
            "a word for each stream",
            literals(2, &[0x11, 1, 0, 1, 255, 0, 0]),
            2,
            Sound,
        ),
        (
            "a stream too short",
            literals(2, &[0x11, 1, 0, 0, 0, 0]),
            2,
            Damaged,
        ),
        (
            "a stream too long",
            literals(1, &[0x11, 1, 0, 1, 0, 0, 0]),
            1,
            Damaged,
        ),
        (
            "a batch for each byte",
            literals(1, &lone(0)).repeat(150),
            150,
            Sound,
        ),
    ];
    for (what, code, n, expected) in cases {
        let stored = [vec![0], code].concat();
        assert_eq!(block_verdict(5, &stored, n), expected, "{what}");
    }
}
