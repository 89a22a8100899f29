//! The golden archives, which both decoders must open for ever.
//!
//! Beside each lies a list of the BLAKE3 hashes of the files that it was made from.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use super::path;
use super::recipes::RECIPES;
use crate::encryption::support::{open_age, sandbox};
use crate::format::decoder::sets::Folder;
use crate::format::decoder::{self, Archive, Body, PIECES, encryption, index, page, signatures};
use crate::format::sets::{self, Files};
use crate::frames::{HEAD, frames, frames_of};
use crate::media::producers::IN_SAMPLES;

/// The hash of each file, by its snapshot's number and its path, as in `2/t/text`.
pub type Contents = BTreeMap<String, String>;

/// The hashes of the files below `root`.
pub fn hashes_in(root: &Path) -> Contents {
    let found = walkdir::WalkDir::new(root).into_iter().map(Result::unwrap);
    let files = found.filter(|found| found.file_type().is_file());
    let hashes = files.map(|file| {
        let name = file.relative_path().to_str().unwrap().replace('\\', "/");
        (name, hash(&fs::read(file.path()).unwrap()))
    });
    hashes.collect()
}

fn hash(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex()[..32].to_owned()
}

fn contents(name: &str) -> Contents {
    let list = fs::read_to_string(path(&format!("{name}.txt"))).unwrap();
    let lines = list.lines().map(|line| line.split_once(' ').unwrap());
    Contents::from_iter(lines.map(|(hash, path)| (path.into(), hash.into())))
}

fn read(name: &str) -> Vec<u8> {
    fs::read(path(name)).expect(name)
}

fn folder(name: &str) -> Folder {
    let names = fs::read_dir(path(name)).unwrap();
    let names = names.map(|found| found.unwrap().file_name().into_string().unwrap());
    Folder::from_iter(names.map(|file| (file.clone(), read(&format!("{name}/{file}")))))
}

/// The single file `name`, out of its page and in the clear.
fn clear(name: &str) -> Vec<u8> {
    let archive = page::archive_in(&read(name)).unwrap();
    match archive[10] & 1 {
        0 => archive,
        _ => encryption::decrypt(&archive, |file| open_age("age", file)).expect(name),
    }
}

/// The files of each snapshot in the single file `name`, as the second decoder finds them.
fn trees_of(name: &str, seen: &mut decoder::Seen) -> BTreeMap<u64, Files> {
    let (bytes, mut trees) = (clear(name), BTreeMap::new());
    let newest = Archive::open(&bytes).expect(name);
    let earlier = newest.parts.iter().rev().skip(1).map(|part| part.number);
    let earlier =
        Vec::from_iter(earlier.map(|it| (it, Archive::open_at(&bytes, Some(it)).unwrap())));
    let number = newest.parts.last().unwrap().number;
    for (number, archive) in earlier.into_iter().chain([(number, newest)]) {
        let files = (archive.entries.values()).filter(|it| matches!(it.body, Body::File(_)));
        let files = files.map(|it| (it.path.escape_ascii().to_string(), archive.bytes(it)));
        trees.insert(number, files.collect());
        seen.extend(archive.seen.get(&PIECES).into_iter().flatten());
    }
    trees
}

#[test]
fn holzar_restores_each_snapshot_and_checks_each_signature() {
    for recipe in RECIPES {
        let s = sandbox();
        let archive = format!("a {}", recipe.flags);
        let listed = s.sh(&format!(
            "cp -r '{}' a; holzar test {archive}; holzar snapshots {archive} --json",
            path(recipe.name)
        ));
        for number in listed.objects().iter().map(|it| &it["number"]) {
            let unpack = format!("holzar unpack {archive} --snapshot {number} -C out/{number}");
            s.sh(&unpack);
        }
        let name = recipe.name;
        assert_eq!(hashes_in(&s.path("out")), contents(name), "{name}");
    }
}

#[test]
fn the_second_decoder_restores_each_snapshot_and_meets_all_of_the_transforms() {
    let mut seen = decoder::Seen::new();
    for name in RECIPES.iter().map(|recipe| recipe.name) {
        let trees = match Path::new(&path(name)).is_dir() {
            true => sets::trees_of(&sets::decoded(&folder(name))),
            false => trees_of(name, &mut seen),
        };
        let mut found = Contents::new();
        for (number, files) in trees {
            found.extend((files.iter()).map(|(path, it)| (format!("{number}/{path}"), hash(it))));
        }
        assert_eq!(found, contents(name), "{name}");
    }
    for part in IN_SAMPLES.split(", ").chain(["skip"]) {
        assert!(seen.contains(part), "{part}");
    }
}

#[test]
fn they_have_every_new_kind_of_frame() {
    let mut kinds = BTreeSet::new();
    for name in RECIPES.iter().map(|recipe| recipe.name) {
        let files = match Path::new(&path(name)).is_dir() {
            true => folder(name).into_values().collect(),
            false => vec![page::archive_in(&read(name)).unwrap(), clear(name)],
        };
        kinds.extend(files.iter().flat_map(|it| frames(it)).map(|it| it.0));
    }
    // A lock, of kind 14, lasts only while its writer runs.
    for kind in [12, 13, 16, 17].into_iter().chain(143..=151) {
        assert!(kinds.contains(&kind), "{kind}");
    }
    assert!(sets::decoded(&folder("set")).blanks > 0);
    assert!(index::check(&read("indexed.holz"), None).unwrap() > 0);
}

#[test]
fn the_second_decoder_finds_the_statements_that_holzar_shows() {
    let s = sandbox();
    for name in ["signed.holz", "signed-pruned.holz"] {
        let bytes = read(name);
        let (frames, data) = (decoder::frames(&bytes), Archive::open(&bytes).unwrap().data);
        let (statement, _) = signatures::check(&frames.unwrap(), &data).unwrap();
        let info = s.sh(&format!("holzar info '{}' --json", path(name))).json();
        assert_eq!(info["signature"]["statement"], statement);
    }
}

#[test]
fn the_bundle_opens_by_its_passphrase_and_records_its_recipients() {
    let (s, bundle) = (sandbox(), read("bundle.holz"));
    s.write("a", &bundle);
    let keys = s.sh("holzar key list a --passphrase-file passphrase.key --json");
    let keys = keys.json()["keys"].as_array().unwrap().clone();
    let kinds = BTreeSet::from_iter(keys.iter().map(|key| key["kind"].as_str().unwrap()));
    assert_eq!(kinds, ["age", "passphrase", "ssh-ed25519"].into());
    let payload = &bundle[frames_of(&bundle, 4)[0].clone()][HEAD..];
    assert!(!payload.starts_with(b"age-"));
}
