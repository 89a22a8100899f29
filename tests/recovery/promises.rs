//! What the default survives, through the library.

use std::io::{Cursor, Seek, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use holzar::{Archive, Control, Output, ReadOptions};

use super::harm::{BLOCK, HEAD, flipped, frames, frames_of, packed, places, with};
use crate::sandbox::{Sandbox, noise, open_on_disk};

const MIB: usize = 1 << 20;

#[track_caller]
fn assert_files(archive: &Archive, files: &[u8]) {
    assert!(archive.warnings().iter().all(|warning| !warning.is_loss()));
    let (entries, mut read): (Vec<_>, _) = (archive.entries().iter().skip(1).collect(), Vec::new());
    archive
        .copy_to(&entries, &mut read, &Control::new())
        .unwrap();
    assert!(read == files);
}

fn files(len: usize) -> Vec<u8> {
    (0..8)
        .map(|seed| noise(seed, len / 8))
        .collect::<Vec<_>>()
        .concat()
}

/// Harms an archive of `len` bytes at its ends, in every `step`th head and payload, and at `count` more places.
fn survives(len: usize, step: usize, count: usize, harm: fn(&[u8], usize) -> Vec<u8>) {
    let s = Sandbox::new();
    let (bare, sound, files) = (
        packed(&s, len, "--recovery 0"),
        packed(&s, len, ""),
        files(len),
    );
    assert!(sound.len() - bare.len() <= bare.len() / 200);
    let frames = frames(&sound).into_iter().rev();
    let chosen =
        frames.flat_map(|(_, frame)| [frame.start + 9, frame.end.min(frame.start + HEAD + 5) - 1]);
    for at in chosen
        .step_by(step)
        .chain([0])
        .chain(places(count, sound.len()))
    {
        let (damaged, mut repaired) = (harm(&sound, at), Vec::new());
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&damaged)
            .and_then(|()| file.rewind())
            .unwrap();
        let output = Output::Writer(&mut repaired);
        let summary = holzar::repair(file, output, &Default::default(), &Control::new()).unwrap();
        assert!(
            summary.repaired && summary.losses == 0 && repaired == sound,
            "at {at}"
        );
        assert_files(
            &Archive::from_bytes(damaged, &ReadOptions::default()).unwrap(),
            &files,
        );
    }
}

fn without_sector(archive: &[u8], at: usize) -> Vec<u8> {
    // Every other one is not aligned, as in a file that lies within another.
    let start = if at.is_multiple_of(2) {
        at / 4096 * 4096
    } else {
        at
    };
    let sector = start..archive.len().min(start + 4096);
    with(archive, sector.clone(), &vec![0; sector.len()])
}

#[test]
fn one_mib_survives_any_changed_byte() {
    survives(MIB, 1, 30, flipped);
}

#[test]
fn eight_mib_survive_any_lost_sector() {
    survives(8 * MIB, 5, 2, without_sector);
}

#[test]
#[ignore = "takes some minutes"]
fn both_survive_at_two_thousand_places() {
    survives(MIB, 1, 2000, flipped);
    survives(8 * MIB, 1, 2000, without_sector);
}

fn open(archive: &[u8], bad: Range<usize>) -> (Archive, Arc<AtomicU64>) {
    let (bytes, bad) = (
        Cursor::new(archive.to_vec()),
        bad.start as u64..bad.end as u64,
    );
    open_on_disk(bytes, bad, &ReadOptions::default())
}

#[test]
fn unreadable_sectors_are_repaired_and_fail_the_test() {
    let sound = packed(&Sandbox::new(), MIB, "--recovery 5");
    let in_block = frames_of(&sound, BLOCK)[3].start + 9000;
    for at in [0, in_block, sound.len() - 20_000, sound.len() - 1] {
        let start = at / 4096 * 4096;
        let (archive, _) = open(&sound, start..start + 4096);
        assert_files(&archive, &files(MIB));
        let summary = archive.test(&Control::new()).unwrap();
        assert_eq!((summary.files, summary.losses), (8, 1), "at {at}");
        assert!(summary.repair_margin > Some(30_000), "at {at}");
    }
}

#[test]
fn a_sound_archive_is_read_without_its_records() {
    let s = Sandbox::new();
    let [bare, protected] = ["--recovery 0", "--recovery 20"].map(|flags| {
        let bytes = packed(&s, MIB, flags);
        let (archive, read) = open(&bytes, 0..0);
        assert_files(&archive, &files(MIB));
        assert_eq!(archive.notice_of_repairs(), None);
        read.load(Relaxed) as usize - HEAD * frames(&bytes).len()
    });
    assert_eq!(bare, protected);
}
