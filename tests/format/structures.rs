//! Segments under filter 7 that no encoder writes: at the edges of the page's rules, and at random.

use super::agreement::Verdict::{self, Damaged, Sound};
use super::agreement::{ROUNDS, assert_mixed};
use super::assemble::{self, number};
use super::codes::{block_verdict, coded};
use super::data::{self, Random};
use super::decoder::{self, Coder, Reader, Seen};
use super::forge::Forgery;

const NUMBERS: usize = 0;
const FIELDS: usize = 1;
const PLANES: usize = 2;

/// A stretch of one segment.
#[derive(Clone)]
struct Segment {
    structure: usize,
    length: usize,
    stored: Vec<u8>,
    text: Vec<u8>,
}

fn segment(structure: usize, length: usize, stored: &[u8], text: &[u8]) -> Segment {
    let (stored, text) = (stored.into(), text.into());
    Segment {
        structure,
        length,
        stored,
        text,
    }
}

/// The code of any text, under method 6.
fn code(text: &[u8]) -> Vec<u8> {
    let mut forgery = Forgery::new(6, 1);
    if !text.is_empty() {
        forgery.run(text);
    }
    let frames = decoder::frames(&forgery.archive()).unwrap();
    assemble::stored(&frames[0])[if text.is_empty() { 2 } else { 1 }..].into()
}

impl Segment {
    /// The stretch's stored bytes. A text that is too long gets an `r` of 0.
    fn stretch(&self) -> Vec<u8> {
        let r = self.length.saturating_sub(self.text.len());
        let head = [7, self.structure, r, self.stored.len()]
            .map(number)
            .concat();
        [head, self.stored.clone(), code(&self.text)].concat()
    }

    fn verdict(&self) -> Verdict {
        block_verdict(6, &self.stretch(), self.length)
    }

    fn decoded(&self) -> decoder::Result<Vec<u8>> {
        Coder::new(6, self.length).decode(&self.stretch(), self.length, &mut Seen::new())
    }
}

fn values(values: &[u64]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for &value in values {
        let more = (1..=(value | 1).ilog2() / 7).rev();
        bytes.extend(more.map(|place| (value >> (7 * place)) as u8 | 128));
        bytes.push(value as u8 & 127);
    }
    bytes
}

/// A column of numbers with the marker `#`, alone in its segment.
fn column(pattern: &str, shape: u8, base: u8, content: &[u8], length: usize) -> Segment {
    let (front, back) = (
        [1, b'#', pattern.len() as u8],
        [shape, base, content.len() as u8],
    );
    let stored = [&front, pattern.as_bytes(), &back].concat();
    segment(FIELDS, length, &stored, &[b"#", content].concat())
}

fn check<const N: usize>(cases: [(&str, Segment, Verdict); N]) {
    for (what, segment, expected) in cases {
        assert_eq!(segment.verdict(), expected, "{what}");
    }
}

#[test]
fn numbers_are_written_as_the_page_says() {
    let cases = [
        (-1250, "0.00", 0, "-12.50"),
        (-1250, "0.00", 1, "-12.5"),
        (93005, "00:00:00", 0, "09:30:05"),
        (1000, "0.00", 2 * 5 + 1, "   10"),
        (100, "0", 2 * 3 + 1, "  1"),
        (i64::MIN, "x", 0, "-9223372036854775808x"),
    ];
    for (number, pattern, shape, written) in cases {
        let content = values(&[(number << 1 ^ number >> 63) as u64]);
        let segment = column(pattern, shape, 0, &content, written.len());
        assert_eq!(segment.decoded().unwrap(), written.as_bytes());
        assert_eq!(segment.verdict(), Sound, "{written}");
    }
}

#[test]
fn the_edges_of_a_head() {
    let code = code(b"abc");
    let cases: [(&str, &[u8], _); _] = [
        ("planes", &[2, 0, 2, 1, 0], Sound),
        ("structure 3", &[3, 0, 2, 1, 0], Damaged),
        ("structure 258", &[0x82, 2, 0, 2, 1, 0], Damaged),
        ("an r over the length", &[2, 4, 2, 1, 0], Damaged),
        (
            "an r of 2^32",
            &[2, 128, 128, 128, 128, 16, 2, 1, 0],
            Damaged,
        ),
        (
            "an s past the end",
            &[2, 0, 255, 255, 255, 255, 15, 1, 0],
            Damaged,
        ),
    ];
    for (what, head, expected) in cases {
        let stored = [&[7], head, &code].concat();
        assert_eq!(block_verdict(6, &stored, 3), expected, "{what}");
    }
}

/// Only a column is a stretch long enough to have a longer one.
#[test]
fn the_longest_segment() {
    let words = data::prose(&mut Random(10), 2000);
    for (length, expected) in [(1 << 20, Sound), ((1 << 20) + 8, Damaged)] {
        // Runs of eight-byte elements: none of data, and of the fill as many as suit a column.
        let mut runs: Vec<u64> = words.iter().map(|&byte| u64::from(byte % 64)).collect();
        runs.push(length as u64 / 8 - runs.iter().sum::<u64>());
        let text: Vec<u8> = runs.iter().flat_map(|&run| values(&[0, run])).collect();
        let (method, code) = coded(&text, "-9");
        assert_eq!(method, 9);
        let head = [7, NUMBERS, length - text.len(), 6].map(number).concat();
        let stored = [&head[..], &[7, 0, 0, 0, 1, 9], &code].concat();
        assert_eq!(block_verdict(method, &stored, length), expected, "{length}");
    }
}

#[test]
fn the_edges_of_numbers() {
    let of = |length, stored: &[u8], text: &[u8]| segment(NUMBERS, length, stored, text);
    let taps = |count: u8| [vec![0, 0, 0, count, 0], [1, 3].repeat(count.into())].concat();
    let bits = |count: usize| [vec![7, 0, 0, 0, 0], vec![0xA5; count]].concat();
    let long_zero = [vec![0xFF; 500], vec![128; 9], vec![0; 5]].concat();
    let huge = values(&[u64::MAX]);
    check([
        ("no description", of(2, &[], &[1, 2]), Damaged),
        ("the last element", of(8, &[47, 0, 0, 0, 0], &[1]), Sound),
        ("an element more", of(1, &[48, 0, 0, 0, 0], &[1]), Damaged),
        ("a value that wraps to 0", of(1, &long_zero, &[1]), Sound),
        ("the longest lead", of(3, &[1, 1, 0, 0, 0, 9], &[1]), Sound),
        (
            "a lead of an element",
            of(4, &[1, 2, 0, 0, 0, 9, 9], &[1]),
            Damaged,
        ),
        ("only a lead", of(2, &[7, 2, 0, 0, 0, 9, 9], &[]), Sound),
        (
            "a lead past the end",
            of(2, &[7, 3, 0, 0, 0, 9, 9, 9], &[]),
            Damaged,
        ),
        (
            "too few loose bytes",
            of(3, &[1, 0, 0, 0, 0], &[1]),
            Damaged,
        ),
        (
            "the largest palette",
            of(8, &[3, 0, 2, 0, 0], &[5, 5, 0, 2]),
            Sound,
        ),
        (
            "a larger palette",
            of(8, &[3, 0, 3, 0, 0], &[5, 5, 5, 0, 2]),
            Damaged,
        ),
        (
            "a huge palette",
            of(8, &[&[3, 0], &huge[..], &[0, 0]].concat(), &[5]),
            Damaged,
        ),
        (
            "a key past the palette",
            of(8, &[3, 0, 2, 0, 0], &[5, 5, 0, 4]),
            Damaged,
        ),
        (
            "a key before it",
            of(8, &[3, 0, 2, 0, 0], &[5, 5, 0, 1]),
            Damaged,
        ),
        ("the most taps", of(3, &taps(16), &[1, 2, 3]), Sound),
        ("a tap more", of(3, &taps(17), &[1, 2, 3]), Damaged),
        (
            "the longest lag",
            of(2, &[0, 0, 0, 1, 0, 2, 3], &[1, 2]),
            Sound,
        ),
        (
            "a longer lag",
            of(2, &[0, 0, 0, 1, 0, 3, 3], &[1, 2]),
            Damaged,
        ),
        (
            "a lag of 0",
            of(2, &[0, 0, 0, 1, 0, 0, 3], &[1, 2]),
            Damaged,
        ),
        (
            "empty runs",
            of(8, &[1, 0, 0, 0, 1, 9], &[0, 0, 0, 3, 1, 2]),
            Sound,
        ),
        ("two fills", of(8, &[1, 0, 0, 0, 2, 9], &[0, 4]), Damaged),
        (
            "a run past the end",
            of(8, &[1, 0, 0, 0, 1, 9], &[0, 5]),
            Damaged,
        ),
        ("too few runs", of(8, &[1, 0, 0, 0, 1, 9], &[0, 3]), Damaged),
        (
            "a run after the end",
            of(8, &[1, 0, 0, 0, 1, 9], &[0, 4, 0]),
            Damaged,
        ),
        (
            "a huge run",
            of(16, &[1, 0, 0, 0, 1, 9], &[&[1], &huge[..]].concat()),
            Damaged,
        ),
        ("the last symbol", of(8, &bits(8), &[251]), Sound),
        ("a symbol more", of(8, &bits(8), &[252]), Damaged),
        ("too few bits", of(8, &bits(7), &[251]), Damaged),
        ("seven bits left", of(8, &bits(1), &[8]), Sound),
        ("eight bits left", of(8, &bits(1), &[7]), Damaged),
        ("too few symbols", of(16, &bits(0), &[1]), Damaged),
        ("too many symbols", of(8, &bits(0), &[1, 1]), Damaged),
    ]);
}

#[test]
fn the_edges_of_fields() {
    let of = |length, stored: &[u8], text: &[u8]| segment(FIELDS, length, stored, text);
    let unused = |count: u8| {
        let columns = (0..count).flat_map(|index| [255 - index, 0, 0]);
        values(&[count.into()])
            .into_iter()
            .chain(columns)
            .collect::<Vec<_>>()
    };
    let strings = |length: u64| [vec![1, b'#', 0], values(&[length])].concat();
    let zeros = |count: usize| "0".repeat(count);
    // It would be 400 MB long.
    let echo = [vec![b'#'; 14_000], vec![b'a'; 30_000], vec![b'#'; 14_000]].concat();
    check([
        ("no columns", of(2, &[0], b"ab"), Sound),
        ("a byte after the columns", of(2, &[0, 0], b"ab"), Damaged),
        ("too short a result", of(3, &[0], b"ab"), Damaged),
        ("the most columns", of(2, &unused(128), b"ab"), Sound),
        ("a column more", of(2, &unused(129), b"ab"), Damaged),
        (
            "a marker twice",
            of(2, &[2, 9, 0, 0, 9, 0, 0], b"ab"),
            Damaged,
        ),
        ("a string twice", of(8, &strings(6), b"##abcd##"), Sound),
        (
            "too long a result",
            of(9, &strings(7), b"##abcde##"),
            Damaged,
        ),
        (
            "far too long a result",
            of(1 << 20, &strings(44_000), &echo),
            Damaged,
        ),
        (
            "an empty first string",
            of(14, &strings(10), b"####abcdefg##"),
            Sound,
        ),
        (
            "a string without its end",
            of(8, &strings(5), b"##abcd#"),
            Damaged,
        ),
        (
            "a content past the text",
            of(8, &strings(9), b"##abcd##"),
            Damaged,
        ),
        (
            "a huge content",
            of(8, &strings(u64::MAX), b"##abcd##"),
            Damaged,
        ),
        (
            "the longest pattern",
            column(&zeros(32), 0, 0, &[2], 32),
            Sound,
        ),
        (
            "a longer pattern",
            column(&zeros(33), 0, 0, &[2], 33),
            Damaged,
        ),
        ("the greatest width", column("0", 65, 0, &[2], 32), Sound),
        ("a greater width", column("0", 66, 0, &[2], 33), Damaged),
        ("the last base", column("000", 0, 1, &[2], 3), Sound),
        ("a base past it", column("000", 0, 2, &[2], 3), Damaged),
        (
            "a number without its end",
            column("000", 0, 0, &[130], 3),
            Damaged,
        ),
        (
            "a number left over",
            column("000", 0, 0, &[2, 2], 3),
            Damaged,
        ),
    ]);
}

#[test]
fn the_edges_of_planes() {
    let of = |length, stride: u64, flags: usize| {
        let stored = [values(&[stride]), vec![0x55; flags]].concat();
        segment(PLANES, length, &stored, b"seventeen letters")
    };
    check([
        ("a ragged last record", of(17, 8, 1), Sound),
        ("too few flags", of(17, 9, 1), Damaged),
        ("too many flags", of(17, 8, 2), Damaged),
        ("a stride of 0", of(17, 0, 0), Damaged),
        ("the longest stride", of(17, 256, 32), Sound),
        ("a longer stride", of(17, 257, 33), Damaged),
        ("an r of 1", of(18, 8, 1), Damaged),
    ]);
}

/// A value of any size.
fn any(random: &mut Random) -> u64 {
    random.next() >> random.pick(&[0, 1, 30, 54, 58, 62])
}

fn random_numbers(random: &mut Random) -> Segment {
    let (e, count, taps) = (random.below(48), 12 + random.below(20), random.skewed(17));
    let (width, has_fill) = (e % 8 + 1, random.below(2));
    let (lead, rest) = (random.below(width), random.below(width));
    let mut stored = values(&[e, lead, 0, taps, has_fill].map(|value| value as u64));
    for _ in 0..taps {
        stored.extend(values(&[1 + random.skewed(count) as u64, any(random)]));
    }
    let (mut text, mut data) = (Vec::new(), count);
    if has_fill == 1 {
        stored.extend(values(&[any(random)]));
        let (first, fill) = (random.below(4), 4 + random.below(4));
        text.extend([first, fill, count - first - fill].map(|run| run as u8));
        data -= fill;
    }
    let symbols: Vec<usize> = (0..data).map(|_| random.skewed(252)).collect();
    let bits: usize = symbols.iter().map(|s| (s / 4).saturating_sub(1)).sum();
    stored.extend(data::noise(random, lead + rest + bits.div_ceil(8)));
    text.extend(symbols.iter().map(|&s| s as u8));
    segment(NUMBERS, lead + count * width + rest, &stored, &text)
}

fn random_fields(random: &mut Random) -> Segment {
    let skeleton = random.string(b"\0\x01\x02\x03,", 12);
    let (mut stored, mut text) = (vec![4], skeleton.clone());
    for marker in 0..4 {
        let (size, start) = (random.skewed(33), text.len());
        stored.extend([marker, size as u8]);
        if size > 0 {
            stored.extend(random.string(b"0000.:-\x01", size));
            stored.extend([random.below(66) as u8, random.below(5) as u8]);
        }
        for _ in skeleton.iter().filter(|&&byte| byte == marker) {
            let length = random.skewed(8);
            text.extend(match size {
                0 => [random.string(b"ab\x04", length), vec![marker]].concat(),
                _ => values(&[any(random)]),
            });
        }
        stored.extend(values(&[(text.len() - start) as u64]));
    }
    // Only undoing it tells its length.
    let undone = decoder::undo_fields(Reader(&stored), Reader(&text), 1000, &mut Seen::new());
    segment(FIELDS, undone.unwrap().len().max(1), &stored, &text)
}

#[test]
fn random_descriptions_with_or_without_a_bit_changed() {
    let random = &mut Random(6);
    let mut verdicts = Vec::new();
    for _ in 0..ROUNDS {
        let mut segment = random.pick(&[random_numbers, random_fields])(random);
        verdicts.push(segment.verdict());
        let part = if random.below(2) == 0 {
            &mut segment.stored
        } else {
            &mut segment.text
        };
        let at = random.skewed(part.len());
        part[at] ^= 1 << random.below(8);
        verdicts.push(segment.verdict());
    }
    assert_mixed(&verdicts);
    let sound = verdicts.iter().step_by(2).filter(|&&met| met == Sound);
    assert!(sound.count() > ROUNDS * 3 / 4);
}
