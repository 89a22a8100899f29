//! Changes, drops, swaps and replays each frame of a signed archive, with all checksums and the parity made right.

use std::io::{Seek, Write};

use holzar::{Archive, Control, Output, ReadOptions, Signers, SnapshotName};
use xxhash_rust::xxh3::xxh3_64;

use super::{add_nights, signers};
use crate::format::assemble;
use crate::format::decoder::{self, BLOCK, Frame, Seen, decode_frame, frames};
use crate::frames::{HEAD, frames_of};
use crate::sandbox::{Sandbox, noise};

const CHUNKS: u8 = 141;
const EARLY_SLICE: u8 = 143;

/// The frames of three signed snapshots, without those that only belong to this one file, and what trusts them.
fn history(s: &Sandbox) -> (Vec<Frame>, ReadOptions) {
    s.sh("holzar pack -q1 t -o a.holz --sign ann --block-size 64K");
    add_nights(s, "a.holz --sign ann", 2..=2);
    s.write("t/long", noise(7, 600_000));
    s.sh("rm t/text; holzar add -q1 a.holz t --sign ann --block-size 550K; cp -a t night3");
    let mut all = frames(&s.read("a.holz")).unwrap();
    all.retain(|frame| !matches!(frame.kind, 129 | 130 | 145 | 146));
    let mut options = ReadOptions::default();
    options.trust.signers = Some(Signers::parse(&s.read("ann.pub")).unwrap());
    (all, options)
}

/// The archive of `frames`, with recovery records unless it is too broken to get any.
fn protected(frames: &[Frame]) -> Vec<u8> {
    let (bare, mut file, mut bytes) = (
        assemble::archive(frames),
        tempfile::tempfile().unwrap(),
        Vec::new(),
    );
    file.write_all(&bare).and_then(|()| file.rewind()).unwrap();
    let (output, strength) = (Output::Writer(&mut bytes), Default::default());
    let done = holzar::protect(file, output, strength, &Default::default(), &Control::new());
    if done.is_ok() { bytes } else { bare }
}

/// Whether the archive of `frames` passes a test. Whatever it gives out must be what was signed.
#[track_caller]
fn passes(s: &Sandbox, frames: &[Frame], options: &ReadOptions) -> bool {
    let Ok(archive) = Archive::from_bytes(protected(frames), options) else {
        return false;
    };
    for number in 2..=3 {
        let Ok(snapshot) = archive.at(&SnapshotName::Number(number)) else {
            continue;
        };
        let names = snapshot.entries().iter().skip(1).map(|entry| {
            let name = &holzar::escape(entry.path())[2..];
            let is_right = |bytes| bytes == s.read(&format!("night{number}/{name}"));
            assert!(
                snapshot.read(entry).map_or(true, is_right),
                "{name} is forged"
            );
            name.to_owned()
        });
        assert_eq!(Vec::from_iter(names), s.names(&format!("night{number}")));
    }
    archive
        .test(&Control::new())
        .is_ok_and(|summary| summary.losses == 0)
}

/// `frame` with another bit `at` some place in what it holds, or in its head if it holds nothing.
fn changed(frame: &Frame, at: usize) -> Frame {
    let flip = |mut bytes: Vec<u8>| {
        let at = at % bytes.len();
        bytes[at] ^= 1;
        bytes
    };
    let mut frame = frame.clone();
    if frame.payload.is_empty() {
        frame.length += 1;
    } else if frame.is_skippable() {
        frame.payload = flip(frame.payload);
        frame.start = xxh3_64(&frame.payload);
    } else {
        let plain = flip(decode_frame(&frame, &mut Seen::new()).unwrap());
        frame = assemble::frame(frame.kind, 0, frame.start, &plain, &plain);
    }
    frame
}

#[test]
fn no_frame_can_be_changed_dropped_swapped_or_replayed() {
    let Some(s) = signers() else { return };
    let (all, options) = history(&s);
    let kinds = std::collections::BTreeSet::from_iter(all.iter().map(|frame| frame.kind));
    assert!(kinds.into_iter().eq([
        1, 2, 3, 8, 9, 10, 11, 140, 141, 142, 143, 144, 147, 148, 149
    ]));
    assert!(passes(&s, &all, &options));
    let passes_with = |edit: &dyn Fn(&mut Vec<Frame>)| {
        let mut frames = all.clone();
        edit(&mut frames);
        passes(&s, &frames, &options)
    };
    for (index, frame) in all.iter().enumerate() {
        let what = format!("frame {index}, of kind {}", frame.kind);
        for at in [index, 977 * index + 40] {
            assert!(
                !passes_with(&|all| all[index] = changed(frame, at)),
                "changed {what}"
            );
        }
        // A copy may do without these, and they say nothing of what a snapshot holds.
        let is_hint = matches!(frame.kind, CHUNKS | EARLY_SLICE);
        assert_eq!(
            passes_with(&|all| drop(all.remove(index))),
            is_hint,
            "dropped {what}"
        );
        assert!(
            !passes_with(&|all| all.insert(index, frame.clone())),
            "doubled {what}"
        );
        assert!(
            !passes_with(&|all| all.push(frame.clone())),
            "replayed {what}"
        );

        // The next of its kind and this one each take the other's place, with the head that fits there.
        let other = (index + 1..all.len()).find(|&other| all[other].kind == frame.kind);
        if let Some(other) = other.filter(|_| !is_hint && !frame.payload.is_empty()) {
            let moved = |from: &Frame, to: &Frame| match from.is_skippable() {
                true => Frame {
                    length: to.length,
                    ..from.clone()
                },
                false => {
                    let plain = decode_frame(from, &mut Seen::new()).unwrap();
                    assemble::frame(to.kind, 0, to.start, &plain, &plain)
                }
            };
            let swapped = (moved(&all[other], frame), moved(frame, &all[other]));
            let is_same = swapped.0.payload == frame.payload;
            assert_eq!(
                passes_with(&|all| (all[index], all[other]) = swapped.clone()),
                is_same,
                "swapped {what}"
            );
        }
    }
    let stranger = Frame {
        kind: 200,
        method: 0,
        start: xxh3_64(&[]),
        length: 3,
        payload: Vec::new(),
    };
    assert!(!passes_with(&|all| all.push(stranger.clone())));
}

#[test]
fn a_snapshot_without_changes_cannot_lose_its_begin_and_commit() {
    let Some(s) = signers() else { return };
    (0..200).for_each(|file| s.write(format!("t/{file}"), ""));
    s.sh("for night in 1 2 3; do holzar add -q1 a.holz t --sign ann --recovery 0; done");
    let mut all = frames(&s.read("a.holz")).unwrap();
    all.retain(|frame| !matches!((frame.kind, frame.length), (8 | 11, 2)));
    s.write("b.holz", assemble::archive(&all));
    assert_eq!(
        s.sh("holzar snapshots b.holz --json")
            .out
            .matches("\"number\"")
            .count(),
        2
    );
    s.exits(1, "holzar snapshots b.holz --signers ann.pub")
        .says("snapshot 2 has changed");
}

#[test]
#[cfg(feature = "encryption")]
fn a_forged_handover_cannot_have_a_guest_sign_other_data() {
    const HANDOVER: u8 = 151;
    // Where a handover has the newest snapshot's number, while the generation takes one byte.
    const NUMBER: usize = 25;
    let Some(s) = signers() else { return };
    let forge = |edit: &dyn Fn(&mut Vec<u8>)| {
        let mut bytes = s.read("a.holz");
        let place = frames_of(&bytes, HANDOVER).pop().unwrap();
        let (mut head, mut payload) = (
            bytes[place.start..][..26].to_vec(),
            bytes[place.start + HEAD..place.end].to_vec(),
        );
        edit(&mut payload);
        head[10..18].copy_from_slice(&xxh3_64(&payload).to_le_bytes());
        head[22..26].copy_from_slice(&(payload.len() as u32).to_le_bytes());
        head.extend((xxh3_64(&head) as u32).to_le_bytes());
        bytes.splice(place, [head, payload].concat());
        s.write("a.holz", bytes);
    };
    let add = "holzar add -q1 a.holz t -R eve.pub --sign ann --recovery 0";
    s.sh(&format!("{add}; cp a.holz first; rm -r .cache"));
    s.write("t/secret", noise(2, 50_000));
    s.sh(&format!("{add}; cp t/secret secret"));
    let second = s.read("a.holz");
    let reader = "XDG_STATE_HOME=$PWD/reader holzar list a.holz -i eve --signers ann.pub";
    s.sh(reader);
    let mark = second[..frames_of(&second, HANDOVER).pop().unwrap().end]
        .last_chunk::<8>()
        .unwrap();

    // The storage hides snapshot 2, has other data put at its addresses, and then claims to have it.
    s.write("t/secret", noise(3, 50_000));
    s.sh("cp first a.holz");
    forge(&|payload| payload[NUMBER..][..2].fill(2));
    s.sh(&format!("{add} --no-cache; cp secret t/secret"));
    s.exits(1, reader)
        .says("snapshot 2, which this machine has seen, is gone");
    forge(&|payload| payload.extend(mark));
    s.sh(add);
    s.sh("holzar cat a.holz t/secret -i eve >unchecked; ! cmp -s unchecked secret");
    let ran = s.exits(1, "holzar cat a.holz t/secret -i eve --signers ann.pub");
    assert_eq!(ran.says("builds on a snapshot that is gone").out, "");
}

#[test]
fn blocks_that_are_cut_anew_pass_only_with_the_signed_bytes() {
    let Some(s) = signers() else { return };
    let (all, options) = history(&s);
    for (len, wrong) in [
        (9_000, None),
        (50_001, None),
        (9_000, Some(130_000)),
        (50_001, Some(700_000)),
    ] {
        let recut = |frame: &Frame| {
            if frame.kind != BLOCK {
                return vec![frame.clone()];
            }
            let mut plain = decode_frame(frame, &mut Seen::new()).unwrap();
            let at = wrong.and_then(|wrong: u64| wrong.checked_sub(frame.start));
            if let Some(byte) = at.and_then(|at| plain.get_mut(at as usize)) {
                *byte ^= 1;
            }
            let starts = (frame.start..).step_by(len);
            Vec::from_iter(
                starts
                    .zip(plain.chunks(len))
                    .map(|(start, it)| assemble::frame(BLOCK, 0, start, it, it)),
            )
        };
        let frames = Vec::from_iter(all.iter().flat_map(recut));
        assert_eq!(
            passes(&s, &frames, &options),
            wrong.is_none(),
            "{len} {wrong:?}"
        );
    }
}

#[test]
fn no_command_gives_out_or_signs_over_a_forged_block() {
    let Some(s) = signers() else { return };
    let (mut all, _) = history(&s);
    let last = all.iter().rposition(|frame| frame.kind == BLOCK).unwrap();
    all[last] = changed(&all[last], 0);
    s.write("f.holz", protected(&all));
    s.sh("holzar test f.holz; holzar cat f.holz t/noise --signers ann.pub | cmp t/noise");
    for command in [
        "test f.holz --signers ann.pub",
        "unpack f.holz -C out --signers ann.pub",
        "unpack - -C out --force --signers ann.pub <f.holz",
        "unpack f.holz --to-tar f.tar --signers ann.pub",
        "cat f.holz t/long t/new --signers ann.pub >printed",
        "prune f.holz --keep-last 1 --sign ann",
        "add f.holz t --verify --sign ann",
        "sign f.holz --key eve --signers ann.pub",
    ] {
        s.exits(1, &format!("holzar {command}"))
            .says("a block is not what was signed");
    }
    s.sh("cd out; find . -type f | while read file; do cmp $file ../$file; done; cd ..; test ! -e f.tar");
    assert!(
        [s.read("t/long"), s.read("t/new")]
            .concat()
            .starts_with(&s.read("printed"))
    );
    assert_eq!(s.read("f.holz"), protected(&all));
}

#[test]
fn the_second_decoder_finds_the_statement_that_was_signed() {
    let Some(s) = signers() else { return };
    history(&s);
    for script in ["true", "holzar prune -q a.holz --drop 2 --sign ann"] {
        s.sh(script);
        let bytes = s.read("a.holz");
        let data = decoder::Archive::open(&bytes).unwrap().data;
        let (statement, signature) =
            decoder::signatures::check(&frames(&bytes).unwrap(), &data).unwrap();
        s.write("statement", statement);
        s.write("signature", signature);
        s.sh("(echo -----BEGIN SSH SIGNATURE-----; base64 signature; echo -----END SSH SIGNATURE-----) >statement.sig
              echo ann $(cat ann.pub) >allowed
              ssh-keygen -Y verify -f allowed -I ann -n holzar -s statement.sig <statement");
    }
}

#[test]
fn another_format_in_an_archives_place_is_noticed() {
    let Some(s) = signers() else { return };
    add_nights(&s, "a.holz --sign ann", 1..=1);
    s.sh("holzar unpack -q a.holz --to-tar a.tar; mv a.tar a.holz");
    s.sh("holzar list a.holz")
        .says("the archive is not signed, and the one");
    let accepted = "holzar list a.holz --accept-rollback; holzar list a.holz";
    assert_eq!(s.sh(accepted).err, "");
}
