//! docs/format/deflate.md.
//!
//! golden/1.1/deflate.holz is never made again. Its files are text of docs/format.md from the encoders
//! that they are named after, and `odd.gz` from the generator in src/transform/deflate/tests.rs. They were
//! taken apart with pieces of 9,000 bytes, so that a small stream is split, and put in stored frames.

use xxhash_rust::xxh3::xxh3_64;

use super::agreement::{ROUNDS, Verdict, assert_mixed, verdict};
use super::data::Random;
use super::decoder::{self, Archive, BLOCK, Extent, PIECES, SLICE};
use super::tree::{Item, Tree};
use super::{assemble, binary, golden};

/// With the XXH3 of each.
const FILES: [(&str, u64); 14] = [
    ("7z.gz", 0x754f3d48a08cfc3b),
    ("chromium.gz", 0x75c31bf0e23726f0),
    ("cut.gz", 0xc78e420e9b6e274e),
    ("deep-code", 0x2e6865781e3dd6c6),
    ("go.gz", 0x72d3b30b83509bae),
    ("greedy.gz", 0x939a580fe69ed262),
    ("image.png", 0x2e26c2c0105dce73),
    ("libdeflate.gz", 0xa1f0015ec9e87446),
    ("nested.zip.gz", 0xdaaa4d934dbee4b0),
    ("odd.gz", 0xb177770c763ede0f),
    ("small-hash", 0xf8bc7183a334fb5f),
    ("split.gz", 0xd5c4b652d92b024b),
    ("zlib-ng", 0x09cd803aeca6d5e5),
    ("zopfli.gz", 0xb7d90511ff9fa143),
];

#[test]
fn both_decoders_open_the_golden_archive_which_has_all_of_the_page() {
    let bytes = golden::read("1.1/deflate");
    let (second, real) = (Archive::open(&bytes).unwrap(), binary::listed(&bytes));
    assert_eq!(second.entries.len(), FILES.len());
    for (name, checksum) in FILES {
        let file = second.bytes(&second.entries[name.as_bytes()]);
        assert_eq!(xxh3_64(&file), checksum, "{name}");
        assert!(real[name.as_bytes()].bytes == file, "{name}");
    }

    // The page writes its names in capitals, and each must have had a value other than 0.
    let page = include_str!("../../docs/format/deflate.md");
    let (_, rules) = page.split_once("Below, `NAME[context]`").unwrap();
    let words = rules.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
    let is_name =
        |word: &&str| word.len() > 2 && word.bytes().all(|byte| matches!(byte, b'A'..=b'Z' | b'_'));
    let others = "nested piece, split block, stored block, greedy, none chosen, other zlib hash, \
        Chromium's hash, zlib-ng's hash, Go's hash";
    let mut missing: Vec<&str> = words.filter(is_name).chain(others.split(", ")).collect();
    missing.retain(|name| !second.seen[&PIECES].contains(name));
    assert!(missing.is_empty(), "never met: {missing:?}");
}

#[test]
fn the_second_decoder_opens_what_holzar_recompresses() {
    let file = |bytes: &[u8]| Item::file(bytes.into());
    let jar = include_bytes!("../deflate/fixtures/java.jar");
    let items = [
        ("a.jar", file(jar)),
        ("b.jar", file(&[&b"#!/bin/sh\n"[..], jar].concat())),
        ("go.gz", file(include_bytes!("../deflate/fixtures/go.gz"))),
    ];
    let files = Tree::from(items.map(|(path, item)| (path.into(), item)));
    let options = ["-0", "--recompress", "--block-size", "8K"];
    let archive = Archive::open(&binary::pack_tar(&super::tar::stream(&files), &options)).unwrap();
    assert!(archive.seen[&PIECES].contains("MORE"));
    for (path, item) in &files {
        assert!(archive.bytes(&archive.entries[path]) == item.bytes);
    }
}

/// An archive of one file with these extents, each as its numbers, and a block of `data`.
fn with_extents(extents: &[&[usize]], data: &[u8], is_unfinished: bool) -> Vec<u8> {
    let numbers = [&[extents.len()], &extents.concat()[..]].concat();
    let numbers: Vec<u8> = numbers.into_iter().flat_map(assemble::number).collect();
    let flags = [0x13 | u8::from(is_unfinished) << 5];
    let mut columns: [&[u8]; 16] = [&[]; _];
    columns[..3].copy_from_slice(&[&[0, 0], &flags, b"\0f\0"]);
    columns[7] = &numbers;
    for column in [4, 6, 10, 14, 15] {
        columns[column] = &[0];
    }
    let lens = columns.map(|column| column.len() as u8);
    let slice = [&[1, 0], &lens[..], &columns.concat()].concat();
    assemble::archive(&[
        assemble::frame(SLICE, 0, 0, &slice, &slice),
        assemble::frame(BLOCK, 0, 0, data, data),
        assemble::end(data.len(), 1),
    ])
}

/// The golden archive's pieces: the length and the stored bytes of each.
fn golden_pieces() -> Vec<(usize, Vec<u8>)> {
    let archive = Archive::open(&golden::read("1.1/deflate")).unwrap();
    let parts = archive
        .entries
        .values()
        .flat_map(|entry| decoder::parts(entry).unwrap());
    let piece = |(extent, stored): (Extent, Vec<Extent>)| match stored[..] {
        [Extent::Data { address, length }] => {
            let stored = &archive.data[address as usize..][..length as usize];
            Some((extent.length() as usize, stored.to_vec()))
        }
        _ => None,
    };
    let mut pieces: Vec<_> = parts.filter_map(piece).collect();
    pieces.sort_by_key(|(_, stored)| stored.len());
    pieces
}

#[test]
fn pieces_in_the_catalog_and_with_a_byte_changed() {
    use Verdict::*;
    let pieces = golden_pieces();
    let (len, ref stored) = pieces[0];
    let (marker, all) = ([0, len, stored.len()], 4 * stored.len());
    let cases: [(&str, &[&[usize]], bool, Verdict); _] = [
        ("whole", &[&marker, &[all]], false, Sound),
        ("in two", &[&marker, &[4], &[all - 4]], false, Sound),
        ("among zeros", &[&[6], &marker, &[all], &[7]], false, Sound),
        ("short", &[&marker, &[all - 4]], false, Damaged),
        ("short and unfinished", &[&marker, &[all - 4]], true, Sound),
        (
            "an extent past its end",
            &[&marker, &[all + 4]],
            true,
            Damaged,
        ),
        ("a hole in it", &[&marker, &[6]], true, Damaged),
        ("a piece in it", &[&marker, &marker, &[all]], true, Damaged),
        (
            "another length",
            &[&[0, len + 1, stored.len()], &[all]],
            false,
            Damaged,
        ),
        ("all zeros", &[&marker, &[all + 3]], false, Damaged),
        ("no length", &[&[0, 0, 1]], true, Damaged),
        ("no stored length", &[&[0, 1, 0]], true, Damaged),
        ("the longest", &[&[0, 1 << 22, 1 << 25]], true, Sound),
        ("too long", &[&[0, (1 << 22) + 1, 1]], true, Damaged),
        ("too much stored", &[&[0, 1, (1 << 25) + 1]], true, Damaged),
    ];
    for (what, extents, is_unfinished, expected) in cases {
        let archive = with_extents(extents, stored, is_unfinished);
        assert_eq!(verdict(&archive, what), expected, "{what}");
    }

    // The end of a code has bits to spare, so some changes there change nothing.
    let (mut random, mut verdicts) = (Random(2), Vec::new());
    for round in 0..ROUNDS / 2 {
        let (len, mut stored) = pieces[round % 5].clone();
        let end = 12
            + usize::from(stored[4])
            + 256 * usize::from(stored[5])
            + 10 * usize::from(stored[10]);
        let at = [end - 1, random.below(end)][round % 2];
        stored[at] ^= 1 << random.below(3);
        let archive = with_extents(
            &[&[0, len, stored.len()], &[4 * stored.len()]],
            &stored,
            false,
        );
        verdicts.push(verdict(&archive, &format!("round {round}")));
    }
    assert_mixed(&verdicts);
}
