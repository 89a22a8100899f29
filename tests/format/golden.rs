//! The archives under golden/, which both decoders must open for ever. None is ever made again.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use crate::decoder::{Archive, Seen};
use crate::recipes::{RECIPES, Source};
use crate::tree::{assert_same, decoded, without_holes_and_attributes};
use crate::{binary, tar};

fn path(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/golden");
    folder.join(name).with_extension("holz")
}

pub fn read(name: &str) -> Vec<u8> {
    fs::read(path(name)).expect(name)
}

/// What the archives must hold between them: in slices, and in the blocks of each method.
fn required() -> [(Option<u8>, Vec<&'static str>); 6] {
    let slices = "slice, later slice, stored slice, coded slice, folder, empty file, file, copy, \
        file of extents, symlink, fifo, character device, block device, hard link, unfinished, \
        new data, data at an address, hole, zeros, expected rank, other rank, recent time, \
        older time, nanoseconds, seconds, owners, no owners, attributes, earlier record";
    let filters = "none, store, x86, x86 call, x86 operand, x86 far, arm64, arm64 call, \
        arm64 page, delta, lines, long line, letters";
    let tokens = "later stretch, byte, upper base, lower base, source before, distance, repeat, \
        older repeat, long length, mark cap";
    let ordered = "source after, twin";
    let all = |lists: &[&'static str]| lists.iter().flat_map(|list| list.split(", ")).collect();
    [
        (None, all(&[slices])),
        (Some(0), all(&["block"])),
        (Some(1), all(&[filters, tokens])),
        (
            Some(2),
            all(&[filters, tokens, ordered, "over 16 raw bits"]),
        ),
        (Some(3), all(&[filters, tokens, ordered, "later block"])),
        (Some(4), all(&[filters])),
    ]
}

#[test]
fn the_second_decoder_opens_every_golden_archive_and_meets_all_of_the_format() {
    let mut missing = required();
    for recipe in RECIPES {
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
    for recipe in RECIPES {
        let archive = read(recipe.name);
        binary::printed(["test", "-"], &archive);
        let expected = without_holes_and_attributes((recipe.tree)());
        assert_same(&binary::listed(&archive), &expected, recipe.name);
    }
}

/// No listing shows them, and not every disk and user can restore them. A tar stream carries them
/// into a new archive, in which the second decoder finds them.
#[test]
fn holzar_finds_the_holes_and_attributes_of_golden_archives() {
    for recipe in RECIPES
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
fn write_the_missing_golden_archives() {
    for recipe in RECIPES.iter().filter(|recipe| !path(recipe.name).exists()) {
        let tree = (recipe.tree)();
        let archive = match recipe.source {
            Source::Folder => binary::pack_folder(&tree, recipe.options),
            Source::Tar => binary::pack_tar(&tar::stream(&tree), recipe.options),
        };
        let opened = Archive::open(&archive).expect(recipe.name);
        assert_same(&decoded(&opened), &tree, recipe.name);
        File::create_new(path(recipe.name))
            .unwrap()
            .write_all(&archive)
            .unwrap();
    }
}
