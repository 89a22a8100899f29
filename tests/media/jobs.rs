//! Transformed media under the options and commands.

use super::{decode, samples, transforms, with_samples};
use crate::format::decoder::frames;
use crate::sandbox::Sandbox;

const ALL: &str = "jpeg jpeg png png png sound sound sound tensor tensor";
const NONE: &str = "- - - - - - - - - -";

/// A sandbox whose tree `t` has only text.
fn with_text() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("t/a", "text");
    sandbox
}

/// The kinds of frame in `archive` that holzar 1.1 cannot skip, each announcement as `!` and its transform.
fn kinds(sandbox: &Sandbox, archive: &str) -> String {
    let bytes = sandbox.read(archive);
    assert_eq!(
        bytes[10] & !2,
        0,
        "the header has a feature that holzar 1.1 lacks"
    );
    let required = frames(&bytes)
        .unwrap()
        .into_iter()
        .filter(|frame| frame.kind < 128);
    let words = required.map(|frame| match frame.kind {
        16 => format!("!{}", frame.method),
        kind => kind.to_string(),
    });
    Vec::from_iter(words).join(" ")
}

#[test]
fn the_flag_turns_the_transforms_on() {
    let sandbox = with_samples();
    for (flags, due) in [("-0", NONE), ("-1 --recompress --verify", ALL)] {
        sandbox.sh(&format!(
            "holzar pack t -f {flags}; holzar test t.holz --against ."
        ));
        assert_eq!(transforms(&sandbox, "t.holz"), due, "{flags}");
    }
    let long = sandbox.sh("holzar list -l t.holz t/9.tensor").out;
    assert!(long.ends_with(" t/9.tensor (recompressed: tensor)\n"));
}

#[test]
fn a_transform_is_announced_before_its_first_use_and_only_then() {
    let sandbox = with_text();
    sandbox.sh("holzar pack t -0 --recompress");
    assert_eq!(kinds(&sandbox, "t.holz"), "1 2 3");
    sandbox.write("t/b", samples::BASELINE);
    sandbox.sh("holzar add t.holz t -0 --recompress");
    assert_eq!(kinds(&sandbox, "t.holz"), "1 2 3 8 2 !1 9 10 11");
    sandbox.write("t/a", samples::wave(1, 2, 1500));
    sandbox.sh("holzar add t.holz t -0 --recompress");
    assert!(kinds(&sandbox, "t.holz").ends_with("11 8 2 !3 10 11"));
    decode(&sandbox, "t.holz");

    sandbox.sh("holzar prune t.holz --keep-last 1; holzar test t.holz --against .");
    assert!(kinds(&sandbox, "t.holz").starts_with("!1 !3 1 2"));
    sandbox
        .sh("rm t/?; echo text > t/c; holzar add t.holz t -0; holzar prune t.holz --keep-last 1");
    assert_eq!(kinds(&sandbox, "t.holz"), "1 2 3");
}

#[test]
fn an_unknown_transform_is_newer() {
    let sandbox = with_text();
    sandbox.write("t/b", samples::BASELINE);
    sandbox.sh("holzar pack t -0 --recompress --recovery 0");
    let mut archive = sandbox.read("t.holz");
    let head = &mut archive[26..56];
    assert_eq!(head[4..6], [16, 1]);
    head[5] = 5;
    let checksum = xxhash_rust::xxh3::xxh3_64(&head[..26]) as u32;
    head[26..].copy_from_slice(&checksum.to_le_bytes());
    sandbox.write("t.holz", archive);
    sandbox
        .exits(1, "holzar list t.holz")
        .says("newer")
        .says("transform 5");
}

#[test]
fn a_file_that_is_added_again_keeps_its_form_and_shares_its_data() {
    let sandbox = with_samples();
    for (first, second, due) in [
        ("-0 --no-recompress", "", NONE),
        ("-0 --recompress", "-0", ALL),
    ] {
        sandbox.sh(&format!("rm -f t.holz; holzar pack t {first}; touch t/*"));
        let before = sandbox.stat("t.holz").len();
        sandbox.sh(&format!("holzar add t.holz t {second}"));
        assert_eq!(transforms(&sandbox, "t.holz"), due);
        assert!(sandbox.stat("t.holz").len() < before + 2000);
    }
}

#[test]
fn threads_change_no_byte_and_streams_are_searched() {
    let sandbox = with_samples();
    sandbox.sh("rm t/*.tensor; cat t/* > all; mv all t; tar cf t.tar --sort=name t");
    for input in ["t", "--from-tar t.tar"] {
        let pack = format!("holzar pack -0 --recompress --block-size 16K {input}");
        sandbox.sh(&format!(
            "{pack} --threads 1 -fo t.holz; {pack} --threads 5 -o - | cmp - t.holz
             holzar cat t.holz t/all | cmp - t/all; holzar test - --against . < t.holz"
        ));
        assert_eq!(
            transforms(&sandbox, "t.holz"),
            "jpeg jpeg png png png sound sound sound png"
        );
    }
}

#[test]
#[cfg(feature = "encryption")]
fn media_work_under_encryption() {
    let sandbox = with_text();
    sandbox.write("t/b", samples::BASELINE);
    let key = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/encryption/golden/age.key"
    );
    sandbox.sh(&format!(
        "cp '{key}' key; holzar pack t -0 --recompress -r $(grep -o 'age1.*' key)
         cp t/b t/c; holzar add t.holz t -0 --recompress -i key; holzar test - -i key --against . < t.holz"
    ));
    assert_eq!(transforms(&sandbox, "t.holz -i key"), "- jpeg jpeg");
    assert_eq!(sandbox.read("t.holz")[10], 3);
}
