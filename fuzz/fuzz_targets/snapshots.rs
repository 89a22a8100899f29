//! Reads, adds to and prunes histories.
//!
//! An input's first byte says what the rest is: the payloads of an append, to be framed; a tail for a
//! sound history; or the versions of a file.

#![no_main]

mod corpus;
mod frames;
mod options;

use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use frames::stored;
use holzar::format::coded::Contents;
use holzar::format::frame::kind;
use holzar::format::reader::FrameReader;
use holzar::format::writer::{FrameWriter, Position};
use holzar::{AddOptions, Archive, Control, Input, Level, PruneOptions, Recovery, SnapshotName};

const SEPARATOR: u8 = 0xf7;
/// The kinds of frame whose payloads an input gives.
const KINDS: [u8; 7] = [
    kind::APPENDED_SLICE,
    kind::EDITS,
    kind::CHUNKS,
    kind::STAMPS,
    kind::NOTE,
    kind::EARLY_SLICE,
    kind::COVERAGE,
];

static PATH: LazyLock<PathBuf> =
    LazyLock::new(|| std::env::temp_dir().join(format!("holzar-fuzz-{}.holz", std::process::id())));
/// An archive of one snapshot.
static FIRST: LazyLock<Vec<u8>> = LazyLock::new(|| {
    fs::write(&*PATH, b"").unwrap();
    add("f", &corpus::noise(600)).unwrap();
    fs::read(&*PATH).unwrap()
});

libfuzzer_sys::fuzz_target!(init: corpus::plant("snapshots", seeds()), |input: &[u8]| {
    match input {
        [0, payloads @ ..] => {
            let archive = appended(payloads);
            salvage(&archive);
            build_on(archive)
        }
        [1, tail @ ..] => build_on([&FIRST, tail].concat()),
        [2, versions @ ..] => keep(versions),
        _ => {}
    }
    // An add keeps a copy of a tail that has zeros.
    let _ = fs::remove_file(PATH.with_extension("holz.tail-1"));
});

fn add(name: &str, mut content: &[u8]) -> holzar::Result<u64> {
    let mut options = AddOptions::default();
    (options.pack.level, options.pack.recovery) = (Level::new(0).unwrap(), Recovery::NONE);
    (options.pack.block_size, options.pack.resources.threads) = (Some(4096), 1.try_into().ok());
    (options.allow_missing, options.allow_empty) = (true, true);
    options.pack.reproducible = Some(0);
    let (name, reader) = (name.into(), &mut content);
    let added = holzar::add(
        Input::Stream { name, reader },
        &*PATH,
        &options,
        &Control::new(),
    )?;
    Ok(added.snapshot.number)
}

fn open_at(snapshot: Option<SnapshotName>) -> holzar::Result<Archive> {
    let mut options = options::reading(512);
    options.snapshot = snapshot;
    Archive::from_bytes(fs::read(&*PATH).unwrap(), &options)
}

fn read(number: u64) -> Vec<u8> {
    let archive = open_at(None)
        .unwrap()
        .at(&SnapshotName::Number(number))
        .unwrap();
    archive.read(archive.find("f").unwrap()).unwrap()
}

/// Tests what is left of the append in `archive` without its commit.
fn salvage(archive: &[u8]) {
    fs::write(&*PATH, &archive[..archive.len() - 1]).unwrap();
    if let Ok(left) = open_at(Some(SnapshotName::Number(2))) {
        assert!(!left.test(&Control::new()).is_ok_and(|it| it.losses == 0));
    }
}

fn prune(keep_last: u64) -> holzar::Result<()> {
    let mut options = PruneOptions::default();
    options.keep_last = Some(keep_last);
    holzar::prune(&*PATH, &options, &Control::new()).map(drop)
}

/// The first snapshot, and an append with these payloads and a block.
fn appended(payloads: &[u8]) -> Vec<u8> {
    let layout = FrameReader::new(Arc::new(FIRST.clone())).layout().unwrap();
    let (mut archive, mut position) = (FIRST.clone(), Position::default());
    (position.offset, position.address) = (layout.used_len, layout.data_len());
    let mut writer = FrameWriter::resume(&mut archive, layout.header, position, None);
    writer.begin_snapshot(2).unwrap();
    let address = position.address;
    writer
        .write(&[stored(Contents::Block { address }, &[7; 100])])
        .unwrap();
    let frames = KINDS
        .into_iter()
        .zip(payloads.split(|&byte| byte == SEPARATOR));
    for (index, (kind, payload)) in (0..).zip(frames.filter(|(_, payload)| !payload.is_empty())) {
        match kind {
            kind::SKIPPABLE.. => writer.write_skippable(kind, payload).unwrap(),
            _ => writer
                .write(&[stored(
                    Contents::Appended {
                        kind,
                        key: 2,
                        index,
                    },
                    payload,
                )])
                .unwrap(),
        }
    }
    writer.finish().unwrap();
    archive
}

/// Whatever follows the first snapshot, that one stays, and what an add accepts comes back.
fn build_on(bytes: Vec<u8>) {
    fs::write(&*PATH, &bytes).unwrap();
    if let Ok(first) = open_at(Some(SnapshotName::Number(1))) {
        assert!(first.read(first.find("f").unwrap()).unwrap() == corpus::noise(600));
    }
    let Ok(newest) = open_at(None) else { return };
    let _ = (newest.info(), newest.test(&Control::new()));
    for snapshot in newest.snapshots().unwrap_or_default() {
        if let Ok(other) = newest.at(&SnapshotName::Number(snapshot.number)) {
            let _ = other.diff(&newest, &Control::new());
        }
    }
    if newest.info().unique_bytes > 1 << 20 || newest.info().unpacked_bytes > 1 << 20 {
        return;
    }
    let content = [&corpus::noise(500)[..], b"new"].concat();
    let added = add("f", &content);
    assert!(fs::read(&*PATH).unwrap().starts_with(&FIRST));
    if let Ok(number) = added {
        assert!(read(number) == content);
        if prune(2).is_ok() {
            assert!(read(number) == content);
        }
    }
}

/// Each version is a series of steps: bytes from the one before it, or as they are.
fn keep(input: &[u8]) {
    fs::write(&*PATH, &*FIRST).unwrap();
    let mut versions = vec![corpus::noise(600)];
    for steps in input.split(|&byte| byte == SEPARATOR).take(4) {
        let (old, mut new) = (&versions[versions.len() - 1], Vec::<u8>::new());
        for step in steps.chunks(3).take(100) {
            match *step {
                [0..128, start, len] => new.extend(
                    old.iter()
                        .cycle()
                        .skip(5 * usize::from(start))
                        .take(4 * usize::from(len)),
                ),
                _ => new.extend(step),
            }
        }
        add("f", &new).unwrap();
        versions.push(new);
    }
    prune(3).unwrap();
    for (index, version) in versions.iter().enumerate().rev().take(3) {
        assert!(read(index as u64 + 1) == *version);
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = vec![vec![2, 0, 0, 40, 200, 1, 2, 0, 60, 90, SEPARATOR, 0, 9, 99]];
    for name in ["f", "g"] {
        fs::write(&*PATH, &*FIRST).unwrap();
        add(name, &[&corpus::noise(400)[..], &[7; 100]].concat()).unwrap();
        let archive = fs::read(&*PATH).unwrap();
        let tail = &archive[FIRST.len()..];
        seeds.extend([tail, &tail[..tail.len() - 40]].map(|tail| [&[1], tail].concat()));
        let reader = FrameReader::new(Arc::new(archive.clone()));
        let layout = reader.layout().unwrap();
        let payloads = KINDS.map(|kind| {
            let coded = layout.later_snapshots[0]
                .catalog
                .iter()
                .find(|frame| frame.head.kind == kind);
            match (
                coded,
                layout.skippable.iter().rfind(|(_, head)| head.kind == kind),
            ) {
                (Some(&frame), _) => reader.decoder(frame).into_bytes().unwrap(),
                (_, Some(&(offset, head))) => {
                    reader.read_skippable(offset, head, u32::MAX).unwrap()
                }
                _ if kind == kind::STAMPS => vec![0, 6, 1, 2, 3, 4],
                _ if kind == kind::CHUNKS => [&[0, 100][..], &[9; 32]].concat(),
                // No source or gap. Then omissions with a pattern, a marker, a root and a hash.
                _ if kind == kind::COVERAGE => {
                    b"\0\0\0\0\x06\x01\x03*.o\x01\x01m\x01\x01f\x01f\x01\x02/f\x0112345678".to_vec()
                }
                _ => Vec::new(),
            }
        });
        seeds.push([vec![0], payloads.join(&SEPARATOR)].concat());
    }
    seeds
}
