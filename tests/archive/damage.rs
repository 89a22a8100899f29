//! Damage is always reported, and costs little.

use holzar::{Archive, Control, Error, ReadOptions};

use super::forge::{BLOCK, SLICE};
use crate::frames::frames_of;
use crate::sandbox::{Sandbox, noise, prose};

/// An archive of four files, each in a block of its own.
fn four_blocks(s: &Sandbox, content: fn(u64, usize) -> Vec<u8>) -> Vec<u8> {
    (0..4).for_each(|seed| s.write(format!("t/{seed}"), content(seed, 4000)));
    s.sh("holzar pack t -1 --block-size 4K --reproducible");
    let archive = s.read("t.holz");
    assert_eq!(frames_of(&archive, BLOCK).len(), 4);
    archive
}

/// Unpacks `archive`, which must be reported as damaged, and gives the files that came back right.
fn salvage(s: &Sandbox, archive: &[u8]) -> Vec<String> {
    s.write("damaged.holz", archive);
    s.exits(1, "holzar test damaged.holz");
    s.exits(3, "rm -rf out; holzar unpack damaged.holz -C out");
    let names = s.names("out/t");
    names
        .iter()
        .for_each(|name| assert!(s.read(&format!("out/t/{name}")) == s.read(&format!("t/{name}"))));
    names
}

#[test]
fn every_cut_and_a_flip_in_every_byte_are_reported() {
    let s = Sandbox::new();
    let sound = four_blocks(&s, |seed, len| {
        [prose(seed, 400), vec![b'.'; len - 400]].concat()
    });
    let mut options = ReadOptions::default();
    options.resources.threads = 1.try_into().ok();
    options.resources.memory = Some(1 << 30);
    assert!(sound.len() < 4000);
    let least = frames_of(&sound, SLICE)[0].end;
    for case in 0..2 * sound.len() {
        let mut bytes = sound.clone();
        match case / sound.len() {
            0 => bytes.truncate(case),
            round => bytes[case % sound.len()] ^= 1 << ((round + case % sound.len()) % 8),
        }
        // No flip may cost the whole archive. Only a cut that leaves no slice of the catalog does.
        let archive = match Archive::from_bytes(bytes, &options) {
            Ok(archive) => archive,
            Err(Error::NotAnArchive) if case == 0 => continue,
            Err(Error::Damaged(why)) if case < least && why.contains("cut short") => continue,
            Err(error) => panic!("case {case}: {error}"),
        };
        let summary = archive
            .unpack(s.path("out"), &Default::default(), &Control::new())
            .unwrap();
        assert!(summary.losses > 0, "case {case}");
        assert!(summary.files >= 3 || case < sound.len(), "case {case}");
        for name in s.names("out/t") {
            assert!(
                s.read(&format!("out/t/{name}")) == s.read(&format!("t/{name}")),
                "case {case}"
            );
            std::fs::remove_file(s.path(format!("out/t/{name}"))).unwrap();
        }
    }
}

#[test]
fn a_damaged_block_costs_only_its_own_files() {
    let s = Sandbox::new();
    let sound = four_blocks(&s, prose);
    let block = frames_of(&sound, BLOCK)[1].clone();
    let changes = [
        (block.start + 5..block.start + 6, &b"?"[..]),
        (block.end - 9..block.end - 8, b"?"),
        (block.end - 99..block.end - 9, b""),
        (block.end - 9..block.end - 9, b"extra"),
        (block, b""),
    ];
    for (place, bytes) in changes {
        let mut archive = sound.clone();
        archive.splice(place, bytes.iter().copied());
        assert_eq!(salvage(&s, &archive), ["0", "2", "3"]);
        s.exits(1, "holzar test damaged.holz")
            .says("t/1: its data is damaged");
        assert_eq!(
            s.exits(3, "holzar unpack damaged.holz --to-tar - | tar t")
                .lines(),
            ["t/", "t/0", "t/2", "t/3"]
        );
        s.exits(1, "holzar cat damaged.holz t/1");
    }
}

#[test]
fn files_come_back_without_the_header_the_end_or_a_slice() {
    let s = Sandbox::new();
    let sound = four_blocks(&s, prose);
    let (all, len) = (["0", "1", "2", "3"], sound.len());
    assert_eq!(salvage(&s, &[&[0; 26], &sound[26..]].concat()), all);
    assert_eq!(salvage(&s, &sound[26..]), all);
    assert_eq!(salvage(&s, &sound[..len - 30]), all);
    assert_eq!(salvage(&s, &[&sound[..], b"\n"].concat()), all);
    assert_eq!(salvage(&s, &sound.repeat(2)), all);
    assert_eq!(salvage(&s, &sound[400..len - 400]), ["1", "2"]);
    let mut archive = sound.clone();
    archive[frames_of(&sound, SLICE)[2].end - 1] ^= 1;
    assert_eq!(salvage(&s, &archive), ["0", "1", "3"]);
    s.exits(3, "holzar list damaged.holz")
        .says("slice 3 of the catalog is damaged");
}

#[test]
fn an_archive_inside_a_damaged_one_is_not_taken_for_it() {
    let s = Sandbox::new();
    four_blocks(&s, noise);
    s.sh("rm t/*; mv t.holz t/inner");
    s.write("t/z", noise(9, 17_000));
    s.sh("holzar pack t -1 --block-size 20K");
    let mut archive = s.read("t.holz");
    let head = frames_of(&archive, BLOCK)[0].start;
    archive[head] ^= 1;
    archive[0] ^= 1;
    assert_eq!(salvage(&s, &archive), ["z"]);
}

#[test]
fn a_cut_block_gives_what_lies_before_the_cut() {
    let s = Sandbox::new();
    (10..26).for_each(|seed| s.write(format!("t/{seed}"), prose(seed, 256 << 10)));
    assert_eq!(s.sh("holzar pack t -1 --json").json()["blocks"], 1);
    let archive = s.read("t.holz");
    assert!(salvage(&s, &archive[..archive.len() / 10 * 9]).len() >= 11);
}

#[test]
fn cat_gives_the_start_of_a_long_file_in_a_cut_archive() {
    let s = Sandbox::new();
    s.write("dump", noise(0, 100_000));
    s.sh("holzar pack - --name dump -1 --block-size 10K <dump; head -c 60000 dump.holz >cut.holz");
    let start = s.exits(1, "holzar cat cut.holz dump").bytes;
    assert!(start.len() > 40_000 && s.read("dump").starts_with(&start));
    s.exits(3, "holzar unpack cut.holz -C out")
        .says("dump: its data is damaged");
    assert!(s.names("out").is_empty());
}

#[test]
fn other_files_are_called_no_archive() {
    let s = Sandbox::new();
    s.sh("echo some text >text; : >empty; holzar pack text; tar cf holding.tar text.holz");
    for script in [
        "list text",
        "list empty",
        "unpack - <text",
        "test /dev/zero",
    ] {
        s.exits(1, &format!("holzar {script}"))
            .says("not a holzar archive");
    }
    // What holds an archive is not taken for that one.
    assert_eq!(s.sh("holzar list holding.tar").lines(), ["text.holz"]);
    for len in [1, 3, 20] {
        s.sh(&format!("head -c {len} text.holz >cut"));
        for script in ["holzar list cut", "cat cut | holzar list -"] {
            s.exits(1, script).says("cut short");
        }
    }
    s.exits(1, "holzar list .").says("is a directory");
}
