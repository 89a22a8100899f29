//! Transformed media under the options and commands.

use super::{decode, samples, transforms, with_samples};
use crate::format::decoder::frames;
use crate::sandbox::{Sandbox, needed_mib, prose};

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
fn the_level_chooses_the_transforms_and_the_flags_overrule_it() {
    let sandbox = with_samples();
    for (flags, due) in [
        ("-0", "- - - - - - - - tensor tensor"),
        ("", ALL),
        ("-1 --recompress --verify", ALL),
        ("--no-recompress", NONE),
    ] {
        sandbox.sh(&format!(
            "holzar pack t -f {flags}; holzar test t.holz --against ."
        ));
        assert_eq!(transforms(&sandbox, "t.holz"), due, "{flags}");
    }
    let long = sandbox
        .sh("holzar pack t -0f; holzar list -l t.holz t/9.tensor")
        .out;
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
fn deflate_is_announced_only_where_the_header_came_too_early() {
    let sandbox = with_text();
    let check = |command: &str, features: u8, due: &str| {
        sandbox.sh(&format!("holzar {command}"));
        assert_eq!(sandbox.read("t.holz")[10], features, "{command}");
        assert_eq!(kinds(&sandbox, "t.holz"), due, "{command}");
        decode(&sandbox, "t.holz");
    };
    check("pack t", 0, "1 2 3");
    sandbox.write("t/b", prose(1, 5000));
    sandbox.sh("gzip t/b; tar cf t.tar t");
    check("add t.holz t", 0, "1 2 3 8 2 9 10 11");
    assert_eq!(transforms(&sandbox, "t.holz"), "- deflate");
    sandbox.sh("rm t.holz");
    check("pack t", 2, "1 2 3");
    check("pack --from-tar t.tar -fo t.holz", 0, "!0 1 2 3");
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
        ("-0 --no-recompress", "--from-tar t.tar", NONE),
        ("-0 --recompress", "-0", ALL),
    ] {
        sandbox.sh(&format!(
            "rm -f t.holz; holzar pack t {first}; touch t/*; tar cf t.tar t"
        ));
        let before = sandbox.stat("t.holz").len();
        let tree = if second.contains("tar") { "" } else { "t" };
        sandbox.sh(&format!("holzar add t.holz {tree} {second}"));
        assert_eq!(transforms(&sandbox, "t.holz"), due);
        assert!(sandbox.stat("t.holz").len() < before + 2000);
    }
}

#[test]
fn threads_change_no_byte_and_streams_are_searched() {
    let sandbox = with_samples();
    sandbox.sh("rm t/*.tensor; cat t/* > all; mv all t; tar cf t.tar --sort=name t");
    for (input, last) in [
        ("t -0 --recompress", "png"),
        ("--from-tar t.tar -0 --recompress", "png"),
        ("--from-tar t.tar", "jpeg"),
    ] {
        let pack = format!("holzar pack --block-size 16K {input}");
        sandbox.sh(&format!(
            "{pack} --threads 1 -fo t.holz; {pack} --threads 5 -o - | cmp - t.holz
             holzar cat t.holz t/all | cmp - t/all; holzar test - --against . < t.holz"
        ));
        assert_eq!(
            transforms(&sandbox, "t.holz"),
            format!("jpeg jpeg png png png sound sound sound {last}")
        );
    }
}

#[test]
fn a_jpeg_within_a_file_is_found_unasked_if_that_begins_as_a_bundle() {
    let sandbox = Sandbox::new();
    for (name, start) in [("a", "%PDF-1.4\nstream\n"), ("b", "some other format")] {
        let parts = [start.as_bytes(), samples::PROGRESSIVE, b"\nendstream"];
        sandbox.write(format!("t/{name}"), parts.concat());
    }
    sandbox.sh("tar cf t/c -C t b");
    for (flags, due) in [("", "jpeg - jpeg"), ("-0 --recompress", "jpeg jpeg jpeg")] {
        sandbox.sh("rm -rf t.holz out");
        sandbox.round_trip(flags);
        assert_eq!(transforms(&sandbox, "t.holz"), due);
    }
    sandbox.sh("holzar pack - --name c -o c.holz < t/c; holzar cat c.holz c | cmp - t/c");
    assert_eq!(transforms(&sandbox, "c.holz"), "jpeg");
}

#[test]
fn what_lies_among_coded_media_gets_the_levels_method() {
    let sandbox = Sandbox::new();
    sandbox.write("t/a", samples::weights(1, 600_000, 4));
    sandbox.write("t/b", "the cat sat on the mat. ".repeat(16));
    let summary = sandbox.sh("holzar pack t --json").json();
    let tokens = summary["tokens"].as_object().unwrap().values();
    let searched = tokens.map(|tally| tally["bytes"].as_u64().unwrap());
    assert_eq!(searched.sum::<u64>(), 24 * 16);
    let info = sandbox.sh("holzar info t.holz --json").json();
    assert!(info["methods"].to_string().contains("frozen"), "{info}");
    decode(&sandbox, "t.holz");
}

#[test]
fn media_go_through_sets_copies_and_prunes() {
    let sandbox = with_samples();
    sandbox.write("t/old", prose(1, 9000));
    sandbox.sh(
        "holzar pack t -1 --recompress -o set --volume-size 1M; rm t/old; holzar add set t -1
         holzar copy set file.holz --single-file; cp file.holz copy.holz
         holzar copy file.holz again --volume-size 1M; holzar copy again copy.holz
         holzar prune set --keep-last 1; holzar copy set pruned.holz --single-file
         holzar prune file.holz --keep-last 1",
    );
    for archive in ["set", "again", "file.holz", "pruned.holz"] {
        sandbox.sh(&format!("holzar test {archive} --against ."));
        assert_eq!(transforms(&sandbox, archive), ALL, "{archive}");
    }
    for archive in ["file.holz", "copy.holz", "pruned.holz"] {
        assert!(kinds(&sandbox, archive).starts_with("!1 !2 !3 !4 "));
    }
}

#[test]
fn damage_is_repaired_or_costs_only_the_files_that_need_it() {
    let sandbox = with_samples();
    for (recovery, code) in [(50, 0), (0, 3)] {
        sandbox.sh(&format!(
            "holzar pack t -0f --recompress --block-size 8K --recovery {recovery}"
        ));
        let mut archive = sandbox.read("t.holz");
        let blocks = frames(&archive).unwrap().into_iter();
        let payload = blocks
            .filter(|frame| frame.kind == 2)
            .nth(2)
            .unwrap()
            .payload;
        let at = memchr::memmem::find(&archive, &payload).unwrap() + payload.len() / 2;
        archive[at] ^= 1;
        sandbox.write("t.holz", archive);
        sandbox.exits(code, "rm -rf out; holzar unpack t.holz -C out");
        let whole = sandbox.names("out/t").len();
        assert!(whole >= 7 && (whole == 10) == (code == 0), "{whole}");
        sandbox.sh("cd out; for file in t/*; do cmp $file ../$file; done");
    }
}

#[test]
fn media_stay_as_they_are_where_memory_is_short_unless_they_were_asked_for() {
    let sandbox = with_text();
    sandbox.write("t/a", samples::FLAT);
    let refused = sandbox.exits(1, "holzar pack t --memory 1M");
    let pack = format!("holzar pack t --memory {}M", needed_mib(&refused.err));
    sandbox
        .exits(1, &format!("{pack} --recompress"))
        .says("--no-recompress");
    sandbox.sh(&pack).says("memory is too short");
    assert_eq!(transforms(&sandbox, "t.holz"), "-");
}

#[test]
#[cfg(feature = "encryption")]
fn media_work_under_encryption() {
    let sandbox = with_text();
    sandbox.write("t/b", samples::BASELINE);
    sandbox.write("t/d", prose(1, 5000));
    sandbox.sh("gzip t/d");
    let key = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/encryption/golden/age.key"
    );
    sandbox.sh(&format!(
        "cp '{key}' key; holzar pack t -r $(grep -o 'age1.*' key)
         cp t/b t/c; holzar add t.holz t -i key; holzar test - -i key --against . < t.holz"
    ));
    assert_eq!(transforms(&sandbox, "t.holz -i key"), "- jpeg jpeg deflate");
    assert_eq!(
        sandbox.read("t.holz")[10],
        1,
        "the header tells of the files"
    );
}
