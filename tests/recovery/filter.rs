//! Streams, from a file and from a pipe.

use std::io::Read;

use holzar::{Control, Decoder, ReadOptions};

use super::harm::{BLOCK, PARITY, flipped, frames, frames_of, with};
use crate::sandbox::{Sandbox, noise};

const LEN: usize = 400_000;

fn stream(s: &Sandbox, flags: &str) -> Vec<u8> {
    s.write("data", noise(0, LEN));
    s.sh(&format!("holzar -0 --block-size 50K {flags} < data"))
        .bytes
}

fn decoded(archive: &[u8], options: &ReadOptions) -> Option<Vec<u8>> {
    let mut decoder = Decoder::new(archive, options, &Control::new()).unwrap();
    let mut bytes = Vec::new();
    decoder.read_to_end(&mut bytes).ok().map(|_| bytes)
}

#[test]
fn the_filter_repairs_a_file_and_a_pipe() {
    let s = Sandbox::new();
    let sound = stream(&s, "--recovery 5");
    s.write("sound.holz", &sound);
    let (block, parity) = (&frames_of(&sound, BLOCK)[3], &frames_of(&sound, PARITY)[0]);
    let inside = block.start + 999;
    for damaged in [
        flipped(&sound, 3),
        flipped(&sound, block.start + 5),
        flipped(&sound, inside),
        flipped(&sound, parity.start),
        flipped(&sound, sound.len() - 1),
        with(&sound, inside..inside + 9000, b""),
        with(&sound, inside..inside, &noise(9, 70_000)),
        with(&sound, parity.start + 99..parity.start + 100, b""),
        with(&sound, parity.start + 99..sound.len(), b""),
    ] {
        s.write("d.holz", damaged);
        for input in ["holzar -d < d.holz", "cat d.holz | holzar -d"] {
            let said = s.sh(&format!("{input} | cmp - data")).err;
            assert_eq!(said.matches("repaired in memory").count(), 1, "{said}");
        }
    }
    s.write("d.holz", with(&sound, inside..inside + 1, b""));
    s.sh("cat d.holz sound.holz d.holz | TMPDIR=/missing holzar -d | cmp - <(cat data data data)");
    s.write("d.holz", with(&sound, 0..9000, b""));
    s.sh("holzar -d < d.holz | cmp - data");
}

#[test]
fn what_is_joined_to_a_cut_archive_is_not_taken_for_its_damage() {
    let s = Sandbox::new();
    let sound = stream(&s, "--recovery 5");
    s.write("cut", &sound[..sound.len() - 9000]);
    s.sh("echo more | holzar -0 | cat cut - > joined; cp joined copy");
    s.sh("cat joined | holzar -d | cmp - <(cat data; echo more)");
    s.sh("holzar -d < joined | cmp - <(cat data; echo more)");
    s.exits(3, "holzar repair joined");
    s.sh("cmp joined copy");
}

#[test]
fn each_of_several_joined_streams_is_repaired_from_a_file() {
    let s = Sandbox::new();
    let sound = stream(&s, "--recovery 5");
    let other = s.sh("echo hello | holzar -0").bytes;
    let block = frames_of(&sound, BLOCK)[3].start;
    for at in [3, block + 5, block + 999, sound.len() - 1] {
        let damaged = flipped(&sound, at);
        s.write("last", [&other[..], &damaged].concat());
        s.write("twice", [&sound[..], &damaged].concat());
        s.sh("holzar -d < last | cmp - <(echo hello; cat data)")
            .says("repaired in memory");
        s.sh("holzar -d < twice | cmp - <(cat data data)");
    }
    s.write("first", [flipped(&sound, block + 999), other].concat());
    s.sh("holzar -d < first | cmp - <(cat data; echo hello)");
}

#[test]
fn past_the_limit_the_filter_stops_after_right_bytes() {
    let s = Sandbox::new();
    let sound = stream(&s, "--recovery 5");
    let at = frames_of(&sound, BLOCK)[3].start + 99;
    s.write("d.holz", with(&sound, at..at + 40_000, &[0; 40_000]));
    for command in ["holzar -d < d.holz", "holzar -d < <(cat d.holz)"] {
        let ran = s.exits(1, command);
        assert!(ran.says("block 4 is damaged").bytes == s.read("data")[..3 * 51_200]);
    }
}

#[test]
fn a_decoder_repairs_any_changed_byte_unless_it_may_keep_nothing() {
    let s = Sandbox::new();
    let (sound, data) = (stream(&s, ""), Some(noise(0, LEN)));
    for (_, frame) in frames(&sound) {
        for at in [frame.start, frame.end - 1] {
            let found = decoded(&flipped(&sound, at), &ReadOptions::default());
            assert!(found == data, "at {at}");
        }
    }
    let mut options = ReadOptions::default();
    options.forget_input = true;
    assert!(decoded(&sound, &options) == data);
    assert!(decoded(&flipped(&sound, 9000), &options).is_none());
}
