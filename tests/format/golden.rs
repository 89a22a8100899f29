//! The archives in golden/, which both decoders must open for ever. None is ever made again.
//!
//! Those of holzar 1.0 lie at the top, and each later release that adds to the format has a folder.

use std::fs;
use std::path::{Path, PathBuf};

use super::decoder::{Archive, Seen};
use super::recipes::{FIRST_RELEASE, RECOVERY, Recipe, SECOND_RELEASE, Source};
use super::tree::{assert_same, decoded, without_holes_and_attributes};
use super::{binary, tar};

pub fn path(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/golden");
    folder.join(format!("{name}.holz"))
}

pub fn read(name: &str) -> Vec<u8> {
    fs::read(path(name)).expect(name)
}

/// The parts of the format that must be met in slices, or in the blocks of a method.
type Required = Vec<(Option<u8>, Vec<&'static str>)>;

const FILTERS: &str = "none, store, x86, x86 call, x86 operand, x86 far, arm64, arm64 call, \
    arm64 page, delta, lines, long line, letters";

fn all(lists: &[&'static str]) -> Vec<&'static str> {
    lists.iter().flat_map(|list| list.split(", ")).collect()
}

#[test]
fn the_second_decoder_meets_all_of_the_first_release_in_its_golden_archives() {
    let slices = "slice, later slice, stored slice, coded slice, folder, empty file, file, copy, \
        file of extents, symlink, fifo, character device, block device, hard link, unfinished, \
        new data, data at an address, hole, zeros, expected rank, other rank, recent time, \
        older time, nanoseconds, seconds, owners, no owners, attributes, earlier record";
    let tokens = "later stretch, byte, upper base, lower base, source before, distance, repeat, \
        older repeat, long length, mark cap";
    let ordered = "source after, twin";
    let required = vec![
        (None, all(&[slices])),
        (Some(0), all(&["block"])),
        (Some(1), all(&[FILTERS, tokens])),
        (
            Some(2),
            all(&[FILTERS, tokens, ordered, "over 16 raw bits"]),
        ),
        (Some(3), all(&[FILTERS, tokens, ordered, "later block"])),
        (Some(4), all(&[FILTERS])),
    ];
    open_and_meet(FIRST_RELEASE, required);
}

#[test]
fn the_second_decoder_meets_all_of_the_later_methods_in_their_golden_archives() {
    let tokens = "later stretch, distance, repeat, older repeat";
    let batches = "later batch, lone symbol, words, longest word, long length, long run";
    let symbols = "byte, upper base, lower base, noise, cut, small magnitude, magnitude, \
        full magnitude";
    let counts = "run HIGH, run REST, length HIGH, length REST";
    let frozen = "backwards, forwards, shortest epoch, longer epoch, longest epoch";
    // Method 8 starts one only after 32 MiB, so forged.rs meets its later sections.
    let sections = "later section";
    let strong = "byte after bases, factor after bases, long length";
    let structures = "numbers, little-endian, big-endian, order 0, order 1, order 2, lead, \
        loose rest, palette, fill, weights, fields, string, latest string, no base, own base, \
        other base, digits left over, negative, trimmed, trimmed point, padded, planes, \
        added plane, plain plane";
    let context = "later stretch, byte, flag, refuted, twin, deep tree, former lead, full line, \
        second group, later group";
    let place = "snake case, camel case, table, last field, bracket, brace, closing bracket, tag, \
        empty tag, closing tag";
    let required = vec![
        (Some(5), all(&[FILTERS, tokens, batches])),
        (
            Some(6),
            all(&[FILTERS, tokens, symbols, counts, "structured"]),
        ),
        (
            Some(7),
            all(&[
                FILTERS, tokens, symbols, counts, frozen, sections, structures,
            ]),
        ),
        (
            Some(8),
            all(&[FILTERS, tokens, symbols, frozen, strong, "structured"]),
        ),
        (Some(9), all(&[FILTERS, "structured"])),
        (Some(10), all(&[FILTERS, "structured", context, place])),
    ];
    open_and_meet(SECOND_RELEASE, required);
}

/// The archives must hold their trees, and between them all that is `missing`.
fn open_and_meet(recipes: &[Recipe], mut missing: Required) {
    for recipe in recipes {
        let archive = Archive::open(&read(recipe.name)).expect(recipe.name);
        assert_same(&decoded(&archive), &(recipe.tree)(), recipe.name);
        for (place, parts) in &mut missing {
            let seen: Option<&Seen> = archive.seen.get(place);
            parts.retain(|part| !seen.is_some_and(|seen| seen.contains(part)));
        }
    }
    assert!(
        missing.iter().all(|(_, parts)| parts.is_empty()),
        "never met: {missing:?}"
    );
}

#[test]
fn holzar_opens_every_golden_archive() {
    // Their catalogs are like the others', so the checksums of their bytes tell enough.
    for recipe in SECOND_RELEASE {
        binary::printed(["test", "-"], &read(recipe.name));
    }
    for recipe in FIRST_RELEASE {
        let archive = read(recipe.name);
        binary::printed(["test", "-"], &archive);
        let expected = without_holes_and_attributes((recipe.tree)());
        assert_same(&binary::listed(&archive), &expected, recipe.name);
    }
}

/// It was made by `seq 3000 | holzar -0 --block-size 4K`.
#[test]
fn both_decoders_open_the_golden_stream() {
    let (stream, lines) = (read("1.1/stream"), (1..=3000).map(|n| format!("{n}\n")));
    let content = String::from_iter(lines).into_bytes();
    assert_eq!(stream[14], 2, "the promise of a stream");
    assert!(Archive::open(&stream).unwrap().data == content);
    assert!(binary::printed(["-d"], &stream) == content);
}

/// No listing shows them, and not every disk and user can restore them. A tar stream carries them
/// into a new archive, in which the second decoder finds them.
#[test]
fn holzar_finds_the_holes_and_attributes_of_golden_archives() {
    for recipe in FIRST_RELEASE
        .iter()
        .filter(|recipe| matches!(recipe.source, Source::Tar))
    {
        let stream = binary::printed(["unpack", "-", "--to-tar", "-"], &read(recipe.name));
        let again = Archive::open(&binary::pack_tar(&stream, &["-1"])).unwrap();
        assert_same(&decoded(&again), &(recipe.tree)(), recipe.name);
    }
}

#[test]
fn holzar_shows_the_figures_as_the_page_defines_them() {
    let archive = read("blocks");
    let entries = Archive::open(&archive).unwrap().entries;
    let mut compared = 0;
    for (path, object) in binary::listing(&archive) {
        let Some((entropy, cost)) = entries[&path].figures else {
            continue;
        };
        let figure = |key: &str| object[key].as_f64().unwrap();
        assert!(
            (figure("entropy") - f64::from(entropy) / 31.0).abs() < 0.01,
            "{object}"
        );
        assert_eq!(object["duplicate"], cost == 0, "{object}");
        if cost > 0 {
            let bits = 32.0 * figure("size") * (-f64::from(cost - 1) / 12.0).exp2();
            assert!((figure("coded_size") - bits / 8.0).abs() <= 1.0, "{object}");
            compared += 1;
        }
    }
    assert!(compared > 30);
}

#[test]
#[ignore = "writes into the repository; run it after adding a recipe"]
fn write_those_that_are_missing() {
    let recipes = SECOND_RELEASE.iter().chain(RECOVERY);
    for recipe in recipes.filter(|recipe| !path(recipe.name).exists()) {
        let tree = (recipe.tree)();
        let archive = match recipe.source {
            Source::Folder => binary::pack_folder(&tree, recipe.options),
            Source::Tar => binary::pack_tar(&tar::stream(&tree), recipe.options),
        };
        let opened = Archive::open(&archive).expect(recipe.name);
        assert_same(&decoded(&opened), &tree, recipe.name);
        fs::write(path(recipe.name), archive).unwrap();
    }
}
