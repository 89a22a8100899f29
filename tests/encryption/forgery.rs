//! Archives that were changed by someone who made every checksum right.

use holzar::{Archive, Control, Error, KeyError, Output};

use super::stored::{ENCRYPTED, Frame, KEY, PREFACE, Stored, age_file};
use super::support::{PASSPHRASE, cheap, open_age, options, reading};
use crate::format::decoder::{self, encryption};
use crate::sandbox::{noise, prose};

/// A stream, which can be read forward and in place.
struct Victim {
    data: Vec<u8>,
    stored: Stored,
    master: [u8; 32],
}

impl Victim {
    fn new(data: Vec<u8>, block_size: u64) -> Self {
        let (mut archive, options) = (Vec::new(), options(block_size));
        holzar::compress_stream(
            &mut &data[..],
            Output::Writer(&mut archive),
            &options,
            &Control::new(),
        )
        .unwrap();
        let (stored, master) = cheap(&archive);
        let victim = Self {
            data,
            stored,
            master,
        };
        assert_eq!(victim.verdicts(&victim.stored.to_bytes()), [true; 3]);
        victim
    }

    /// Of two blocks.
    fn small(seed: u64) -> Self {
        Self::new(prose(seed, 4200), 4096)
    }

    /// Whether `test`, the filter and the second decoder each take `archive` for sound. None may give
    /// a wrong byte.
    fn verdicts(&self, archive: &[u8]) -> [bool; 3] {
        let (options, control) = (reading(), Control::new());
        let tested = Archive::from_bytes(archive.to_vec(), &options).is_ok_and(|archive| {
            let content = archive.find("data").and_then(|file| archive.read(file));
            assert!(content.is_err() || content.is_ok_and(|content| content == self.data));
            archive
                .test(&control)
                .is_ok_and(|summary| summary.losses == 0)
        });
        let mut output = Vec::new();
        let filtered =
            holzar::decompress_stream(&mut &archive[..], &mut output, &options, &Control::new());
        assert!(self.data.starts_with(&output));
        let clear = encryption::decrypt(archive, |file| open_age("passphrase", file));
        let decoded = clear.and_then(|clear| decoder::Archive::open(&clear));
        [
            tested,
            filtered.is_ok_and(|summary| summary.losses == 0),
            decoded.is_ok(),
        ]
    }

    #[track_caller]
    fn reports(&self, what: &str, change: impl FnOnce(&mut Stored)) {
        let mut stored = self.stored.clone();
        change(&mut stored);
        assert_eq!(self.verdicts(&stored.to_bytes()), [false; 3], "{what}");
    }
}

/// Numbers the encrypted frames from 0 again.
fn renumber(stored: &mut Stored) {
    let frames = stored
        .frames
        .iter_mut()
        .filter(|frame| frame.is_encrypted());
    for (number, frame) in (0u64..).zip(frames) {
        frame.head[10..18].copy_from_slice(&number.to_le_bytes());
    }
}

#[test]
fn frames_that_are_dropped_repeated_or_moved_are_reported() {
    let victim = Victim::small(1);
    let frames = &victim.stored.frames;
    for (at, frame) in frames.iter().enumerate() {
        for then in [|_: &mut Stored| {}, renumber] {
            let reports = |what: &str, change: &dyn Fn(&mut Vec<Frame>)| {
                victim.reports(&format!("{what} {at}"), |stored| {
                    change(&mut stored.frames);
                    then(stored);
                });
            };
            reports("drop", &|frames| drop(frames.remove(at)));
            reports("cut at", &|frames| frames.truncate(at));
            reports("repeat", &|frames| frames.insert(at, frame.clone()));
            reports("append", &|frames| frames.push(frame.clone()));
            for other in (0..at).filter(|&other| frames[other] != *frame) {
                reports("swap", &|frames| frames.swap(at, other));
            }
        }
    }
}

#[test]
fn a_change_to_any_field_is_reported() {
    let victim = Victim::small(1);
    for at in 8..22 {
        victim.reports(&format!("header {at}"), |stored| stored.header[at] ^= 2);
    }
    for (number, frame) in victim.stored.frames.iter().enumerate() {
        // A key frame's start is its checksum.
        for at in [4, 5, 6, 10, 18]
            .into_iter()
            .filter(|&at| at != 10 || frame.kind() != KEY)
        {
            victim.reports(&format!("head {number}, {at}"), |stored| {
                stored.frames[number].head[at] ^= 3
            });
        }
        let end = frame.payload.len() - if frame.is_encrypted() { 8 } else { 0 };
        for at in (0..end).step_by(end / 7).chain([end - 1]) {
            victim.reports(&format!("payload {number}, {at}"), |stored| {
                stored.frames[number].payload[at] ^= 1
            });
        }
        victim.reports("longer", |stored| {
            stored.frames[number].payload.extend([0; 8])
        });
    }
}

#[test]
fn records_that_are_dropped_repeated_or_moved_are_reported() {
    let victim = Victim::new(noise(2, 200_000), 1 << 20);
    let frames = &victim.stored.frames;
    let block = frames
        .iter()
        .position(|frame| frame.payload.len() > 200_000)
        .unwrap();
    let records = frames[block].clone().decrypt(&victim.master);
    assert_eq!(records.len(), 5);
    let orders: [&[usize]; 6] = [
        &[0, 2, 1, 3, 4],
        &[0, 1, 1, 3, 4],
        &[0, 1, 2, 4, 3],
        &[0, 1, 2, 3],
        &[0, 2, 3, 4],
        &[0, 1, 1, 2, 3, 4],
    ];
    for order in orders {
        victim.reports(&format!("{order:?}"), |stored| {
            let old = &frames[block].payload;
            let moved = order
                .iter()
                .flat_map(|&number| &old[records[number].clone()]);
            let payload = &mut stored.frames[block].payload;
            payload.splice(records[0].start..records[4].end, moved.copied());
            payload.resize(old.len(), 0);
        });
    }
}

#[test]
fn frames_of_another_archive_under_the_same_key_are_reported() {
    let [victim, other] = [1, 2].map(Victim::small);
    for (at, frame) in other.stored.frames.iter().enumerate() {
        for with_id in [false, true] {
            victim.reports(&format!("splice {at}"), |stored| {
                stored.frames[at] = frame.clone();
                if with_id {
                    stored.frames[at].head[6..10].copy_from_slice(&stored.header[18..22]);
                }
            });
        }
    }
    victim.reports("both keys", |stored| {
        stored.set_key_file(&other.stored.frames[0].payload)
    });
}

#[test]
fn frames_in_the_clear_are_never_used() {
    let victim = Victim::small(1);
    let clear =
        Stored::parse(&holzar::compress(b"forged", holzar::Level::new(0).unwrap()).unwrap());
    for mut frame in clear.frames.clone() {
        frame.head[6..10].copy_from_slice(&victim.stored.header[18..22]);
        for at in [0, 2, victim.stored.frames.len()] {
            victim.reports("inserted", |stored| stored.frames.insert(at, frame.clone()));
        }
    }
    victim.reports("no feature", |stored| stored.header[10] &= !1);
    // Nor does a lost header pass one off.
    let mut bytes = clear.to_bytes();
    bytes[..26].fill(0);
    let opened = Archive::from_bytes(bytes, &reading());
    assert!(matches!(opened, Err(Error::Key(KeyError::NotEncrypted))));
}

/// Anyone who has a public key can make tags that hold.
#[test]
fn records_that_are_authentic_but_break_the_rules_are_reported() {
    let victim = Victim::small(1);
    let forge = |number: usize, change: &dyn Fn(&mut [u8])| {
        let mut stored = victim.stored.clone();
        stored.frames[number].decrypt(&victim.master);
        change(&mut stored.frames[number].payload[PREFACE.start..]);
        stored.frames[number].encrypt(&victim.master);
        victim.verdicts(&stored.to_bytes())
    };
    let last = victim.stored.frames.len() - 1;
    for number in [2, last] {
        assert_eq!(forge(number, &|_| {}), [true; 3]);
        // The inner id and payload length, the generation, run and parent, the padding's length, the
        // features, and the next record's length.
        for at in [6, 22, 25, 30, 34, 42, 50, 53, 54, 58, 62, 65] {
            assert_eq!(
                forge(number, &|preface| preface[at] ^= 0x81),
                [false; 3],
                "{number}, {at}"
            );
        }
        assert_eq!(forge(number, &|preface| preface[4] = ENCRYPTED), [false; 3]);
        assert_eq!(forge(number, &|preface| preface[4] ^= 1), [false; 3]);
    }
}

#[test]
fn a_forged_key_frame_gets_a_quick_refusal() {
    let victim = Victim::small(1);
    let sound = age_file(&victim.master, PASSPHRASE, 1);
    let with_work = |work_factor: &str| {
        let at = sound.windows(3).position(|bytes| bytes == b" 1\n").unwrap();
        [&sound[..=at], work_factor.as_bytes(), &sound[at + 2..]].concat()
    };
    let (version, stanzas) = sound.split_at("age-encryption.org/v1\n".len());
    let with_another_stanza = [version, b"-> a\n\n", stanzas].concat();
    let many = [
        "age-encryption.org/v1\n",
        &"-> a\n\n".repeat(40_000),
        "--- \n",
    ]
    .concat();
    let cases = [
        (with_work("23"), "work factor is 23"),
        (with_work("255"), "work factor is 255"),
        (with_work("01"), "key frame is damaged"),
        (with_work("0"), "key frame is damaged"),
        (with_another_stanza, "key frame is damaged"),
        (with_work("-1"), "key frame is damaged"),
        (age_file(&[0; 33], PASSPHRASE, 1), "key frame is damaged"),
        (many.into_bytes(), "no key frame is left"),
    ];
    for (file, words) in cases {
        let mut stored = victim.stored.clone();
        stored.set_key_file(&file);
        let said = Archive::from_bytes(stored.to_bytes(), &reading())
            .unwrap_err()
            .to_string();
        assert!(said.contains(words), "{said}");
    }
}
