//! The filters of structured data, there and back.

use proptest::prelude::*;

use super::numbers::Array;
use super::rewrite::Rewrite;
use super::*;
use crate::codec::filter::Structure;
use crate::codec::filter::numbers::Element;
use crate::codec::segment::Head;
use crate::codec::{Level, Unobserved, encode};
use crate::testing::{Random, seeded};

fn undone(structure: Structure, rewrite: &Rewrite, len: usize) -> Option<Vec<u8>> {
    let mut bytes = vec![0xaa; len];
    structure
        .undo(&rewrite.text, &rewrite.stored, &mut bytes)
        .map(|()| bytes)
}

/// One field of a record, now and then an odd one.
fn field(kind: usize, row: usize, random: &mut Random) -> String {
    const ODD: [&str; 16] = [
        "",
        "NaN",
        "-0",
        "-0.00",
        "007",
        "1e-7",
        "\"1,5\"",
        "\"a \"\"7\"\"\n\"",
        "-",
        "1.",
        ".5",
        "1-2-3",
        "99999999999999999999",
        "-9223372036854775808",
        "\0\u{1}é",
        "12:3",
    ];
    let number = random.below(3000) as i64 - 500;
    match kind {
        _ if random.below(40) == 0 => ODD[random.below(ODD.len())].to_owned(),
        0 => (1000 + row).to_string(),
        1 => format!("{:.2}", number as f64 / 100.0),
        2 => format!("{}", number as f64 / 8.0),
        3 => format!("{number:7}"),
        4 => format!(
            "2026-03-01T{:02}:{:02}:{:02}",
            row / 600,
            row / 10 % 60,
            row % 10 * 6
        ),
        5 => format!("{}", number as f64 / 7.0),
        6 => format!("{:06}", number.abs()),
        _ => ["red", "green"][random.below(2)].to_owned(),
    }
}

/// Ragged rows with mixed line ends, as a table or as JSON lines.
fn records(kinds: &[usize], rows: usize, as_json: bool, random: &mut Random) -> Vec<u8> {
    let mut text = String::new();
    for row in 0..rows {
        let kept = if random.below(30) == 0 {
            random.below(kinds.len())
        } else {
            kinds.len()
        };
        let fields =
            kinds[..kept]
                .iter()
                .zip('a'..)
                .map(|(&kind, name)| match field(kind, row, random) {
                    field if as_json => format!("{{\"{name}\": {field}}}"),
                    field => field,
                });
        text += &fields.collect::<Vec<_>>().join(",");
        text += ["\n", "\r\n", "\r", "\n\n"][random.below(80).saturating_sub(76)];
    }
    text.into_bytes()
}

fn reads(count: usize, random: &mut Random) -> Vec<u8> {
    let read = |index: usize| {
        let len = [50, 50, 50, 7, 0][random.below(5)];
        let name = format!("@run.{index} lane:{}\n", random.below(8));
        [
            name.into_bytes(),
            random.letters(len, b"ACGT"),
            b"\n+\n".to_vec(),
            random.letters(len, b"@+5FFF"),
            b"\n".to_vec(),
        ]
        .concat()
    };
    (0..count).flat_map(read).collect()
}

/// A smooth surface, 97 wide, of floats with two decimals and with holes.
fn grid(len: usize, hole: f32, random: &mut Random) -> Vec<u8> {
    let bumps: Vec<i32> = (0..97).map(|_| random.below(3000) as i32).collect();
    let height = |index: usize| match (index % 97, index / 97) {
        (x, y) if (x + y / 3) % 50 < 9 => hole,
        (x, y) => (bumps[x] + 5 * y as i32 - 2000 + random.below(4) as i32) as f32 / 100.0,
    };
    (0..len).map(height).flat_map(f32::to_be_bytes).collect()
}

/// Records of 24 bytes: an address that grows, a kind, and a size.
fn table(rows: usize, random: &mut Random) -> Vec<u8> {
    let row = |address: &mut u64, _| {
        *address += 8 * (1 + random.below(3) as u64);
        Some([
            *address,
            0x0b00_0000_0001 + random.below(2) as u64,
            0x77_0000 + random.below(16) as u64,
        ])
    };
    (0..rows)
        .scan(0x40_0000, row)
        .flatten()
        .flat_map(u64::to_le_bytes)
        .collect()
}

fn arrays() -> impl Strategy<Value = Vec<u8>> {
    let odd = [
        f32::NAN,
        -f32::NAN,
        f32::from_bits(u32::MAX),
        f32::INFINITY,
        -0.0,
        1e34,
    ];
    (
        any::<u64>(),
        0..3,
        0..2500usize,
        prop::sample::select(odd.to_vec()),
    )
        .prop_map(|(seed, kind, len, hole)| {
            let random = &mut Random(seed);
            match kind {
                0 => grid(len, hole, random),
                1 => random.repetitive(len, &[0, 0, 0x7f, 0x80, 0xff, 0xff]),
                _ => random.noise(len % 70),
            }
        })
}

/// Random structured data, cut anywhere, with the filter for its kind and that filter's output.
fn rewrites() -> impl Strategy<Value = (Structure, Vec<u8>, Option<Rewrite>)> {
    let numbers = (
        arrays(),
        prop_oneof![Just(43), 0..48usize],
        0..8usize,
        0..9usize,
    )
        .prop_map(|(bytes, id, phase, cut)| {
            let element = Element::from_id(id).unwrap();
            let bytes = bytes[..bytes.len().saturating_sub(cut)].to_vec();
            let rewrite = numbers::apply(
                &bytes,
                Array {
                    element,
                    phase: phase % 3 / 2 % element.width,
                },
                0,
            );
            (Structure::Numbers, bytes, rewrite)
        });
    let fields = (any::<u64>(), prop::collection::vec(0..8usize, 1..7), 0..3).prop_map(
        |(seed, kinds, shape)| {
            let random = &mut Random(seed);
            let text = if shape == 2 {
                reads(150, random)
            } else {
                records(&kinds, 150, shape == 1, random)
            };
            let bytes = text[random.below(30)..text.len() - random.below(30)].to_vec();
            (Structure::Fields, bytes.clone(), fields::apply(&bytes, &[]))
        },
    );
    let planes = (arrays(), 1..=256usize).prop_map(|(bytes, stride)| {
        (
            Structure::Planes,
            bytes.clone(),
            Some(planes::apply(&bytes, stride)),
        )
    });
    prop_oneof![numbers, fields, planes]
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn every_rewrite_is_undone_and_a_damaged_one_does_no_harm(
        (structure, bytes, rewrite) in rewrites(), at: prop::sample::Index, byte: u8, in_text: bool,
    ) {
        prop_assume!(rewrite.is_some());
        let mut rewrite = rewrite.unwrap();
        prop_assert_eq!(undone(structure, &rewrite, bytes.len()), Some(bytes.clone()));
        let part = if in_text && !rewrite.text.is_empty() { &mut rewrite.text } else { &mut rewrite.stored };
        *at.get_mut(part) = byte;
        undone(structure, &rewrite, bytes.len());
    }
}

#[test]
fn qualities_that_look_like_a_sign_and_then_like_numbers_come_back() {
    let (random, mut bytes) = (&mut Random(1), b"@read.0\nA\n+\n-\n".to_vec());
    for index in 1..300 {
        bytes.extend(format!("@read.{index}\nACGTAC\n+\n").into_bytes());
        bytes.extend(random.letters(6, b"123456789"));
        bytes.push(b'\n');
    }
    let rewrite = fields::apply(&bytes, &[]).unwrap();
    assert_eq!(
        undone(Structure::Fields, &rewrite, bytes.len()),
        Some(bytes)
    );
}

/// The filter of a block's first segment, and its size against that at the best level without trials.
fn tried(block: &[u8]) -> (Filter, f64) {
    let [with, without] = [3, 2].map(|level| {
        encode(
            block,
            &[block.len()],
            Level::new(level).unwrap(),
            &mut Unobserved,
        )
        .unwrap()
        .code
    });
    let first = Head::new(&with.stretches[0].stored, block.len())
        .next_segment()
        .unwrap()
        .unwrap();
    (
        first.0.filter,
        with.stored_len() as f64 / without.stored_len() as f64,
    )
}

#[test]
fn each_kind_of_data_gets_the_rewrite_that_pays() {
    let random = &mut Random(1);
    for (block, structure, most) in [
        (grid(15_000, f32::NAN, random), Structure::Numbers, 0.6),
        (
            records(&[0, 1, 4, 7], 1500, false, random),
            Structure::Fields,
            0.8,
        ),
        (
            records(&[4, 0, 3, 7], 900, true, random),
            Structure::Fields,
            0.8,
        ),
        (table(2500, random), Structure::Planes, 0.8),
    ] {
        let (filter, ratio) = tried(&block);
        assert!(
            filter == Filter::Structured(structure) && ratio < most,
            "{structure:?}: {filter:?}, {ratio}"
        );
    }
}

#[test]
fn a_rewrite_that_would_hide_repeats_is_not_made() {
    let random = &mut Random(2);
    let rows: Vec<String> = (0..40)
        .map(|_| {
            (0..12)
                .map(|_| format!("{},", random.below(90_000)))
                .collect()
        })
        .collect();
    let repeated: String = (0..600)
        .map(|_| rows[random.below(40)].clone() + "\n")
        .collect();
    assert_eq!(tried(repeated.as_bytes()).0, Filter::None);

    let surface = grid(15_000, f32::NAN, random);
    let block = [&surface[..], &surface[4000..]].concat();
    let ends = [surface.len(), 2 * surface.len() - 4000];
    let code = encode(&block, &ends, Level::new(3).unwrap(), &mut Unobserved)
        .unwrap()
        .code;
    assert!(
        code.part_bits[1] < code.part_bits[0] / 20,
        "{:?}",
        code.part_bits
    );
}

#[test]
fn numerals_that_follow_from_each_other_stay_in_their_rows() {
    let random = &mut Random(3);
    let routes: Vec<[usize; 3]> = (0..200)
        .map(|_| [(); 3].map(|()| random.below(9000)))
        .collect();
    let row = |index: usize| {
        let [a, b, c] = routes[random.below(routes.len())];
        let [x, y] = [(); 2].map(|()| random.below(900));
        format!("{index},{a},{x},{b},{y},{c}\n")
    };
    let table: String = (0..3000).map(row).collect();
    let staying = fields::linked_places(table.as_bytes());
    assert_eq!(staying.len(), 3);
    let rewrite = fields::apply(table.as_bytes(), &staying).unwrap();
    let last_field = format!(",{}\n", routes[0][2]);
    assert!(memchr::memmem::find(&rewrite.text, last_field.as_bytes()).is_some());
    assert_eq!(
        undone(Structure::Fields, &rewrite, table.len()),
        Some(table.into_bytes())
    );
}
