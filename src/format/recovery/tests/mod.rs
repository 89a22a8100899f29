//! The layer by itself, on frames that hold any bytes. This file makes archives and damages them.

mod arithmetic;
mod forged;
mod protecting;
mod repairing;

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::{Condition, Protection, Protector, Recovery, Repaired};
use crate::format::Fault;
use crate::format::frame::{Head, Header};
use crate::format::source::Source;
use crate::testing::Random;

const ID: u32 = 0x1234_5678;
const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// Bytes, of which some cannot be read.
#[derive(Debug, Clone)]
struct Disk {
    bytes: Vec<u8>,
    bad: Vec<Range<usize>>,
}

impl Source for Disk {
    fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let range = offset as usize..offset as usize + buffer.len();
        if (self.bad.iter()).any(|bad| bad.start < range.end && range.start < bad.end) {
            return Err(Fault::Unreadable(io::Error::other("bad sector")));
        }
        buffer.copy_from_slice(&self.bytes[range]);
        Ok(())
    }
}

fn disk(bytes: &[u8]) -> Disk {
    let (bytes, bad) = (bytes.to_vec(), Vec::new());
    Disk { bytes, bad }
}

fn percent(percent: f64) -> Recovery {
    Recovery::percent(percent).unwrap()
}

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut random = Random(seed);
    let words = (0..len.div_ceil(8)).map(|_| (random.below(usize::MAX) as u64).to_le_bytes());
    words.collect::<Vec<_>>().as_flattened()[..len].to_vec()
}

/// A frame of a kind that nothing knows.
fn frame(id: u32, payload: &[u8]) -> Vec<u8> {
    let head = Head::plain(77, id, 0, payload.len() as u32);
    [&head.to_bytes(), payload].concat()
}

/// Adds frames with these payloads, and a last one, to what `protector` has seen of `archive`.
fn extend<'a>(
    archive: &mut Vec<u8>,
    mut protector: Protector,
    id: u32,
    payloads: impl IntoIterator<Item = &'a [u8]>,
) {
    if archive.is_empty() {
        let features = Default::default();
        archive.extend(Header { features, id }.to_bytes());
        protector.cover(archive);
    }
    for payload in payloads {
        let frame = frame(id, payload);
        archive.extend(protector.before_frame(id, frame.len() as u64).unwrap());
        protector.cover(&frame);
        archive.extend_from_slice(&frame);
    }
    archive.extend(protector.finish(id, &frame(id, b"the end")).unwrap());
}

fn archive(data: &[u8], strength: Recovery) -> Vec<u8> {
    protected(Protector::new(strength), ID, data.chunks(300 * KIB))
}

/// A new archive of frames with these payloads.
fn protected<'a>(with: Protector, id: u32, payloads: impl Iterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut archive = Vec::new();
    extend(&mut archive, with, id, payloads);
    archive
}

fn open(disk: Disk) -> Option<Repaired> {
    let repaired = Repaired::new(Arc::new(disk)).unwrap();
    repaired.inspect(|repaired| repaired.lay_out().unwrap())
}

fn protection(archive: &[u8]) -> Protection {
    open(disk(archive)).unwrap().protection()
}

fn repair_all(disk: Disk) -> (Vec<u8>, Condition) {
    let repaired = open(disk).expect("no records were found");
    let mut bytes = vec![0; repaired.size() as usize];
    for (part, at) in bytes.chunks_mut(100_003).zip((0..).step_by(100_003)) {
        repaired.read_exact(part, at).unwrap();
    }
    (bytes, repaired.check().map(Result::unwrap).min().unwrap().0)
}

#[track_caller]
fn assert_repairs(damaged: Disk, original: &[u8], what: impl std::fmt::Debug) {
    let is_changed = damaged.bytes != original || !damaged.bad.is_empty();
    let (bytes, condition) = repair_all(damaged);
    assert!(bytes == original, "{what:?}: {condition:?}");
    match condition {
        Condition::Sound => assert!(!is_changed, "{what:?} went unnoticed"),
        Condition::Repairable { .. } => assert!(is_changed, "{what:?}"),
        _ => panic!("{what:?}: {condition:?}"),
    }
}

/// Harms `len` bytes of `original` from `at` on, and requires that they are repaired.
#[track_caller]
fn assert_survives(original: &[u8], kind: Harm, at: usize, len: usize) {
    let damaged = harm(disk(original), kind, at, len);
    assert_repairs(damaged, original, (original.len(), kind, at, len));
}

#[derive(Debug, Clone, Copy)]
enum Harm {
    Flip,
    Zero,
    Unreadable,
    Insert,
    Drop,
}

const HARMS: [Harm; 5] = [
    Harm::Flip,
    Harm::Zero,
    Harm::Unreadable,
    Harm::Insert,
    Harm::Drop,
];

fn harm(mut disk: Disk, harm: Harm, at: usize, len: usize) -> Disk {
    let range = at..disk.bytes.len().min(at + len);
    match harm {
        Harm::Flip => disk.bytes[range].iter_mut().for_each(|byte| *byte ^= 0x21),
        Harm::Zero => disk.bytes[range].fill(0),
        Harm::Unreadable => disk.bad.push(range),
        Harm::Insert => drop(disk.bytes.splice(at..at, noise(at as u64, len))),
        Harm::Drop => drop(disk.bytes.drain(range)),
    }
    disk
}
