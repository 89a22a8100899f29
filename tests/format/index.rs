//! The index: how few requests it leaves, what it costs, and that nothing depends on it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use holzar::{
    AddOptions, Archive, Control, Fetched, Level, Location, Output, PackOptions, ReadOptions, Span,
    Storage, UnpackOptions,
};
use xxhash_rust::xxh3::xxh3_64;

use super::decoder::index::{self, COPY, INDEX};
use super::decoder::{BLOCK, Failure, SLICE};
use crate::frames::{HEAD, frames, frames_of};
use crate::sandbox::{Sandbox, noise};

/// An archive on another machine, which counts what is asked of it.
#[derive(Clone)]
struct Far {
    archive: Arc<[u8]>,
    requests: Arc<AtomicU64>,
    bytes: Arc<AtomicU64>,
}

impl Storage for Far {
    fn read(&self, _name: &str, span: Span) -> io::Result<Fetched<'_>> {
        let size = self.archive.len() as u64;
        let range = span.within(size);
        self.requests.fetch_add(1, Relaxed);
        self.bytes.fetch_add(range.end - range.start, Relaxed);
        let bytes = &self.archive[range.start as usize..range.end as usize];
        Ok(Fetched::new(size, "", bytes))
    }
}

/// How an archive is made and read.
#[derive(Clone)]
struct Kind {
    pack: PackOptions,
    read: ReadOptions,
}

impl Kind {
    fn clear(recovery: &str) -> Self {
        let mut pack = PackOptions::default();
        (pack.level, pack.recovery) = (Level::new(0).unwrap(), recovery.parse().unwrap());
        let read = ReadOptions::default();
        Self { pack, read }
    }

    #[cfg(feature = "encryption")]
    fn encrypted(recovery: &str) -> Self {
        let (mut kind, key) = (Self::clear(recovery), golden("age.key"));
        kind.pack.encryption = crate::encryption::support::options(0).encryption;
        kind.read.keys.identities = vec![holzar::Identity::parse("key", &key).unwrap()];
        kind
    }

    fn both(recovery: &str) -> Vec<Self> {
        vec![
            Self::clear(recovery),
            #[cfg(feature = "encryption")]
            Self::encrypted(recovery),
        ]
    }

    /// The files `t/0` and up, one to a block of `len` bytes.
    fn blocks(&self, s: &Sandbox, count: u64, len: usize) -> Vec<u8> {
        (0..count).for_each(|file| s.write(format!("t/{file}"), noise(file, len)));
        let (mut options, mut archive) = (self.pack.clone(), Vec::new());
        options.block_size = Some(len as u64);
        let output = Output::Writer(&mut archive);
        holzar::pack(&[s.path("t")], output, &options, &Control::new()).unwrap();
        archive
    }

    /// Adds `t` to `a.holz`, with `len` new bytes in `t/new`.
    fn add(&self, s: &Sandbox, seed: u64, len: usize) -> Vec<u8> {
        s.write("t/new", noise(seed, len));
        let mut options = AddOptions::default();
        (options.pack, options.keys) = (self.pack.clone(), self.read.keys.clone());
        options.recovery = Some(self.pack.recovery);
        holzar::add(&[s.path("t")], s.path("a.holz"), &options, &Control::new()).unwrap();
        s.read("a.holz")
    }

    fn try_open(&self, archive: &[u8]) -> (holzar::Result<Archive>, Far) {
        let far = Far {
            archive: archive.into(),
            requests: Arc::default(),
            bytes: Arc::default(),
        };
        let location = Location::from_storage("far", far.clone());
        (Archive::open_at(&location, &self.read), far)
    }

    /// Opens `archive` from afar, which must show what a walk does.
    #[track_caller]
    fn open(&self, archive: &[u8]) -> (Archive, Far) {
        let (opened, far) = self.try_open(archive);
        let walked = Archive::from_bytes(archive.to_vec(), &self.read).unwrap();
        let opened = opened.unwrap();
        assert_eq!(opened.entries(), walked.entries());
        assert_eq!(opened.snapshot_number(), walked.snapshot_number());
        (opened, far)
    }

    /// The parts of the index, as the second decoder finds them.
    fn parts(&self, archive: &[u8]) -> Result<usize, Failure> {
        #[cfg(feature = "encryption")]
        if self.pack.encryption.is_some() {
            let file = &archive[frames_of(archive, 4)[0].clone()][HEAD..];
            let master = open_age("age", file).unwrap().try_into().unwrap();
            let decrypt = |at| super::decoder::encryption::open_at(archive, at, &master);
            return index::check(archive, Some(&decrypt));
        }
        index::check(archive, None)
    }
}

#[cfg(feature = "encryption")]
use crate::encryption::support::{golden, open_age};

fn losses(archive: &Archive) -> u64 {
    archive.test(&Control::new()).unwrap().losses
}

#[track_caller]
fn read(archive: &Archive, path: &str) -> Vec<u8> {
    archive.read(archive.find(path).unwrap()).unwrap()
}

/// Makes the checksums of the skippable frame at `frame` right.
fn reseal(frame: &mut [u8]) {
    let checksum = xxh3_64(&frame[HEAD..]).to_le_bytes();
    frame[10..18].copy_from_slice(&checksum);
    let checksum = (xxh3_64(&frame[..26]) as u32).to_le_bytes();
    frame[26..HEAD].copy_from_slice(&checksum);
}

#[test]
fn seventy_five_blocks_are_listed_in_four_requests() {
    for kind in ["0", "1", "25"].into_iter().flat_map(Kind::both) {
        let archive = kind.blocks(&Sandbox::new(), 75, 16 << 10);
        assert_eq!(kind.parts(&archive), Ok(1));
        let (opened, far) = kind.open(&archive);
        let requests = far.requests.load(Relaxed);
        assert!(
            requests <= 4 && far.bytes.load(Relaxed) < 260 << 10,
            "{requests}"
        );
        assert_eq!(read(&opened, "t/40"), noise(40, 16 << 10));
        assert!(far.requests.load(Relaxed) <= requests + 2);
        assert_eq!(losses(&opened), 0);
    }
}

#[test]
fn a_hundred_snapshots_are_listed_in_twenty_requests() {
    for (kind, len) in Kind::both("1").into_iter().zip([135_000, 9]) {
        let s = Sandbox::new();
        (0..50).for_each(|file| s.write(format!("t/{file}"), noise(file, 9000)));
        for number in 1..=100 {
            // Only the last snapshots need lie too far apart for one request.
            let len = if number > 80 { len } else { 9 };
            let archive = kind.add(&s, 100 + number, len);
            // The catalog of the 96th is built on the most others.
            if matches!(number, 96 | 100) {
                let (opened, far) = kind.open(&archive);
                let requests = far.requests.load(Relaxed);
                assert!(requests <= 20, "{requests} for {number}");
                assert!(far.bytes.load(Relaxed) < 400 << 10);
                assert!(matches!(kind.parts(&archive), Ok(1..=4)));
                assert_eq!(read(&opened, "t/new"), noise(100 + number, len));
                assert_eq!(read(&opened, "t/7"), noise(7, 9000));
            }
        }
    }
}

#[test]
fn small_archives_and_small_snapshots_stay_small() {
    let (s, kind) = (Sandbox::new(), Kind::clear("0"));
    let has_index = |archive: &[u8]| !frames_of(archive, INDEX).is_empty();
    assert!(!has_index(&kind.blocks(&Sandbox::new(), 15, 4096)));
    assert!(!has_index(&kind.blocks(&Sandbox::new(), 2, 300_000)));
    let first = kind.blocks(&s, 40, 8192);
    s.write("a.holz", &first);
    let added = |archive: &[u8]| frames(archive).split_off(frames(&first).len());
    let archive = (0..5).fold(Vec::new(), |_, seed| kind.add(&s, seed, 9));
    assert!(added(&archive).iter().all(|frame| frame.0 != INDEX));
    assert!(kind.open(&archive).1.requests.load(Relaxed) <= 3);

    let archive = (5..35).fold(Vec::new(), |_, seed| kind.add(&s, seed, 13_000));
    let indexes = added(&archive).into_iter().filter(|frame| frame.0 == INDEX);
    let bytes: usize = indexes.map(|frame| frame.1.len()).sum();
    assert!((1..30 * 13_000 / 40).contains(&bytes), "{bytes}");
}

#[test]
fn a_long_index_is_found_through_a_short_one() {
    let (kind, mut archive) = (Kind::clear("0"), Vec::new());
    let mut options = kind.pack.clone();
    options.block_size = Some(4096);
    let text = (0..6000u32).flat_map(|block| block.to_le_bytes().repeat(1024));
    let (text, output) = (Vec::from_iter(text), Output::Writer(&mut archive));
    holzar::compress_stream(&mut &text[..], output, &options, &Control::new()).unwrap();
    assert_eq!(kind.parts(&archive), Ok(2));
    assert!(kind.open(&archive).1.requests.load(Relaxed) <= 4);
}

#[test]
fn damage_to_the_index_costs_nothing_and_a_test_sees_all_damage() {
    let kind = Kind::clear("0");
    let archive = kind.blocks(&Sandbox::new(), 40, 8192);
    let entries = kind.open(&archive).0.entries().to_vec();
    let [copy, index] = [COPY, INDEX].map(|kind| frames_of(&archive, kind)[0].clone());
    let [slice, block] = [SLICE, BLOCK].map(|kind| frames_of(&archive, kind)[3].clone());
    let heads = [index.start + 12, slice.start + 12, block.start + 12];
    for at in [copy.end - 9, index.end - 9, slice.end - 1]
        .into_iter()
        .chain(heads)
    {
        let mut damaged = archive.clone();
        damaged[at] ^= 1;
        let opened = kind.try_open(&damaged).0.unwrap();
        assert_eq!(opened.entries(), entries);
        assert_eq!(read(&opened, "t/20"), noise(20, 8192));
        assert!(losses(&opened) > 0, "{at}");
    }
}

#[test]
fn a_forged_index_changes_nothing_that_is_unpacked_and_is_reported() {
    let (s, kind) = (Sandbox::new(), Kind::clear("0"));
    let archive = kind.blocks(&s, 33, 4096);
    let [copy, index] = [COPY, INDEX].map(|kind| frames_of(&archive, kind)[0].clone());
    let rows = (HEAD..HEAD + 40).map(|at| (&index, at));
    let exports = |archive: &Archive| {
        [Archive::write_tar, Archive::write_zip].map(|write| {
            let (mut bytes, options) = (Vec::new(), UnpackOptions::default());
            let summary = write(
                archive,
                Output::Writer(&mut bytes),
                &options,
                &Control::new(),
            );
            (summary.unwrap().losses, bytes)
        })
    };
    let (mut reported, exported) = (0, exports(&kind.open(&archive).0));
    for (frame, at) in rows.chain([(&copy, HEAD + 3), (&copy, HEAD + 50)]) {
        let mut forged = archive.clone();
        forged[frame.start + at] ^= 1 << (at % 3);
        reseal(&mut forged[frame.clone()]);
        let (opened, out) = (kind.open(&forged).0, format!("{}-{at}", frame.start));
        let unpacked = opened.unpack(s.path(&out), &UnpackOptions::default(), &Control::new());
        assert_eq!(unpacked.unwrap().losses, 0);
        s.assert_same("t", &format!("{out}/t"));
        assert!(exports(&opened) == exported);
        let is_reported = losses(&opened) > 0;
        assert!(!is_reported || kind.parts(&forged).is_err());
        reported += u32::from(is_reported);
    }
    assert!(reported > 10, "{reported}");
}

#[test]
fn a_stale_index_costs_time_until_the_next_add() {
    for kind in Kind::both("0") {
        let s = Sandbox::new();
        s.write("a.holz", kind.blocks(&s, 40, 8192));
        let protected = Kind {
            pack: Kind::clear("10").pack,
            ..kind.clone()
        };
        (0..3).for_each(|seed| drop(protected.add(&s, 50 + seed, 150_000)));
        s.sh("holzar protect a.holz --recovery 0");
        let stale = s.read("a.holz");
        assert_eq!(kind.parts(&stale), Ok(0));
        assert_eq!(losses(&kind.open(&stale).0), 0);
        let fresh = kind.add(&s, 60, 9);
        assert_eq!(kind.parts(&fresh), Ok(1));
        assert_eq!(read(&kind.open(&fresh).0, "t/7"), noise(7, 8192));

        // A cut leaves an index in an unfinished snapshot.
        let (cut, _) = kind.open(&fresh[..fresh.len() - 1]);
        assert!(cut.warnings()[0].message.contains("unfinished"));
    }
}

#[cfg(feature = "encryption")]
#[test]
fn a_listed_frame_from_a_copy_that_has_grown_apart_is_refused() {
    let (s, kind) = (Sandbox::new(), Kind::encrypted("0"));
    let first = kind.blocks(&s, 4, 8192);
    let [ours, theirs] = [1, 2].map(|seed| {
        s.write("a.holz", &first);
        kind.add(&s, 10 + seed, 300_000)
    });
    let is_block = |frame: &std::ops::Range<usize>| frame.len() > 300_000;
    let block = frames_of(&ours, 5).into_iter().find(is_block).unwrap();
    assert_eq!(ours[block.clone()][..HEAD], theirs[block.clone()][..HEAD]);
    let mixed = [
        &ours[..block.start],
        &theirs[block.clone()],
        &ours[block.end..],
    ]
    .concat();
    let opened = kind.try_open(&mixed).0.unwrap();
    assert!(opened.warnings().is_empty());
    assert!(opened.read(opened.find("t/new").unwrap()).is_err());
    assert!(losses(&opened) > 0);
}
