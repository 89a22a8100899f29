//! What holzar never writes: both decoders must accept it alike, or refuse it alike.

use xxhash_rust::xxh3::xxh3_64;

use super::assemble::{self, example};
use super::data::Random;
use super::decoder::{self, Archive, BLOCK, Failure, Frame, SLICE, Seen};
use super::tree::{self, Item, Kind, SECOND, Tree};
use super::{binary, golden};

/// For each seeded test. Raise it to search for a disagreement.
pub const ROUNDS: usize = 120;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    Sound,
    NoArchive,
    Newer,
    Damaged,
}

/// The verdict of both decoders, which must list a sound archive alike. The checksums make sure
/// that they decode its bytes alike.
pub fn verdict(archive: &[u8], what: &str) -> Verdict {
    let opened = Archive::open(archive);
    let second = match opened {
        Ok(_) => Verdict::Sound,
        Err(Failure::NoArchive) => Verdict::NoArchive,
        Err(Failure::Newer) => Verdict::Newer,
        Err(Failure::Damaged(_)) => Verdict::Damaged,
    };
    let output = binary::run(["test", "-"], archive);
    let message = String::from_utf8_lossy(&output.stderr);
    let real = match output.status.code() {
        Some(0) => Verdict::Sound,
        Some(1) if message.contains("not a holzar archive") => Verdict::NoArchive,
        Some(1) if message.contains("made by a newer holzar") => Verdict::Newer,
        Some(1) => Verdict::Damaged,
        _ => panic!("{what}: {}: {message}", output.status),
    };
    assert_eq!(
        real,
        second,
        "{what}: {message} against {:?}",
        opened.as_ref().err()
    );
    // A code that breaks a rule must be refused for that, and not only by the checksum after it.
    if message.contains("checksum mismatch after decoding") {
        let rule = Failure::Damaged("the decoded bytes are sound");
        assert_eq!(opened.as_ref().err(), Some(&rule), "{what}");
    }
    if let Some(opened) = opened.ok().filter(|opened| !opened.entries.is_empty()) {
        let listed = binary::listing(archive).into_iter();
        let listed = listed.map(|(path, object)| (path, binary::item(&object)));
        let described = tree::without_holes_and_attributes(tree::described(&opened));
        tree::assert_same(&listed.collect(), &described, what);
    }
    real
}

/// A test of agreement says little unless it has met both verdicts often.
pub fn assert_mixed(verdicts: &[Verdict]) {
    for verdict in [Verdict::Sound, Verdict::Damaged] {
        let count = verdicts.iter().filter(|&&met| met == verdict).count();
        assert!(count >= verdicts.len() / 10, "{count} {verdict:?}");
    }
}

#[test]
fn the_example_slice_means_what_the_page_says() {
    let archive = Archive::open(&assemble::archive(&example())).unwrap();
    let file = Item::file(b"hi\n".into());
    let items = [
        ("d", Item::new(Kind::Folder)),
        ("d/a.txt", file.clone()),
        ("d/b.txt", file),
    ];
    let time = 1000 * SECOND;
    let expected = Tree::from(items.map(|(path, item)| (path.into(), Item { time, ..item })));
    tree::assert_same(&tree::decoded(&archive), &expected, "the example");
    let figures: Vec<_> = archive
        .entries
        .values()
        .map(|entry| entry.figures)
        .collect();
    assert_eq!(figures, [None, Some((0, 25)), Some((0, 0))]);
}

#[test]
fn headers() {
    use Verdict::*;
    let sound = assemble::archive(&example());
    let with = |version, required, optional| {
        [&assemble::header(version, required, optional), &sound[26..]].concat()
    };
    let flipped = |at: usize| {
        let mut archive = sound.clone();
        archive[at] ^= 2;
        archive
    };
    let cases = [
        ("nothing", Vec::new(), NoArchive),
        (
            "text",
            b"These bytes are more than a header's, and no archive.".into(),
            NoArchive,
        ),
        ("half a signature", sound[..4].into(), Damaged),
        ("half a header", sound[..13].into(), Damaged),
        ("only a header", sound[..26].into(), Damaged),
        ("a byte after the end", [&sound[..], &[1]].concat(), Damaged),
        ("zeros after the end", [&sound[..], &[0; 9]].concat(), Sound),
        ("zeros and a byte", [&sound[..], &[0, 1]].concat(), Damaged),
        ("a version without its checksum", flipped(8), Damaged),
        ("a kind without its checksum", flipped(30), Damaged),
        ("version 0", with(0, 0, 0), Damaged),
        ("version 2", with(2, 0, 0), Newer),
        ("a required feature", with(1, 1 << 30, 0), Newer),
        ("optional features", with(1, 0, u32::MAX), Sound),
    ];
    for (what, archive, expected) in cases {
        assert_eq!(verdict(&archive, what), expected, "{what}");
    }
}

#[test]
fn frames() {
    use Verdict::*;
    fn other(kind: u8, payload: &[u8]) -> Frame {
        Frame {
            kind,
            method: 11,
            start: xxh3_64(b"more"),
            length: 7,
            payload: payload.into(),
        }
    }
    // Each changes a slice, a block and an end.
    type Change = fn(&mut Vec<Frame>);
    let cases: [(&str, Change, Verdict); _] = [
        ("the block first", |f| f.swap(0, 1), Sound),
        (
            "a skippable frame",
            |f| f.insert(1, other(128, b"more")),
            Sound,
        ),
        ("one after the end", |f| f.push(other(255, b"more")), Sound),
        (
            "one that is damaged",
            |f| f.insert(0, other(200, b"less")),
            Damaged,
        ),
        ("kind 0", |f| f.insert(0, other(0, b"")), Newer),
        ("kind 127 after the end", |f| f.push(other(127, b"")), Newer),
        ("a slice of method 11", |f| f[0].method = 11, Newer),
        ("a block of method 11", |f| f[1].method = 11, Newer),
        ("an end of method 1", |f| f[2].method = 1, Damaged),
        ("an end of method 11", |f| f[2].method = 11, Damaged),
        ("an end with a payload", |f| f[2].payload.push(0), Damaged),
        ("an end with more bytes", |f| f[2].start += 1, Damaged),
        ("an end with fewer bytes", |f| f[2].start -= 1, Damaged),
        ("an end with more entries", |f| f[2].length += 1, Damaged),
        ("an end with fewer entries", |f| f[2].length -= 1, Damaged),
        ("no end", |f| f.truncate(2), Damaged),
        ("two ends", |f| f.push(f[2].clone()), Damaged),
        ("a block after the end", |f| f.swap(1, 2), Damaged),
        ("a slice twice", |f| f.insert(0, f[0].clone()), Damaged),
        ("a block twice", |f| f.insert(1, f[1].clone()), Damaged),
        (
            "a block that is longer than its stretches",
            |f| f[1].length += 1,
            Damaged,
        ),
        (
            "a byte after the stretches",
            |f| f[1].payload.push(0),
            Damaged,
        ),
        (
            "a file in no block",
            |f| *f = vec![f[0].clone(), assemble::end(0, 3)],
            Damaged,
        ),
        (
            "a block without files",
            |f| *f = vec![f[1].clone(), assemble::end(3, 0)],
            Sound,
        ),
        (
            "an empty block",
            |f| {
                f.insert(
                    1,
                    Frame {
                        length: 0,
                        payload: Vec::new(),
                        ..f[1]
                    },
                )
            },
            Damaged,
        ),
        (
            "a stored stretch that grows",
            |f| f[1] = assemble::frame(BLOCK, 0, 0, b"hi\n!", b"hi\n"),
            Damaged,
        ),
    ];
    for (what, change, expected) in cases {
        let mut frames = example();
        change(&mut frames);
        assert_eq!(
            verdict(&assemble::archive(&frames), what),
            expected,
            "{what}"
        );
    }
}

#[test]
fn slices_with_a_byte_changed() {
    let mut frames = decoder::frames(&golden::read("entries")).unwrap();
    let sound = decoder::decode_frame(&frames[0], &mut Seen::new()).unwrap();
    // Stored zeros do as well as the data, and are quicker to decode.
    let zeros = vec![0; frames[1].length];
    frames[1] = assemble::frame(BLOCK, 0, 0, &zeros, &zeros);

    let mut random = Random(1);
    let mut verdicts = Vec::new();
    for _ in 0..ROUNDS {
        let mut slice = sound.clone();
        // Most of it is names, in which a change means little.
        let at = loop {
            let at = random.below(slice.len());
            if !slice[at].is_ascii_lowercase() {
                break at;
            }
        };
        slice[at] ^= 1 << random.below(8);
        frames[0] = assemble::frame(SLICE, 0, 0, &slice, &slice);
        let archive = assemble::archive(&frames);
        let what = format!("byte {at} as {}", slice[at]);
        verdicts.push(verdict(&archive, &what));
    }
    assert_mixed(&verdicts);
}

#[test]
fn a_stream_is_one_file_that_is_its_blocks_in_order() {
    let bytes = [&[0; 70_000][..], b"between", &[0; 70_000]].concat();
    let archive = binary::run(["-1", "--block-size", "50K"], &bytes).stdout;
    assert_eq!(verdict(&archive, "a stream"), Verdict::Sound);
    assert_eq!(archive[14] & 2, 2);
    let opened = Archive::open(&archive).unwrap();
    let [file] = Vec::from_iter(opened.entries.values())[..] else {
        panic!("not one entry");
    };
    assert!(opened.bytes(file) == bytes && opened.data == bytes);
}
