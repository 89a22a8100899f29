//! `--max` and `Level::MAX`, through each way in and out.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};

use holzar::{Control, Decoder, Encoder, Event, Level, Output, PackOptions, ReadOptions};
use serde_json::json;

use crate::sandbox::{Sandbox, noise};

/// Words from a wide vocabulary, on which mixing contexts beats level 9.
fn words(seed: u64, len: usize) -> Vec<u8> {
    let letters = noise(0, 8 * 256);
    let word = |&index: &u8| {
        let letters = &letters[8 * usize::from(index)..][..3 + usize::from(index % 6)];
        letters.iter().map(|byte| b'a' + byte % 26).chain([b' '])
    };
    noise(seed, len).iter().flat_map(word).take(len).collect()
}

fn tree() -> Sandbox {
    let s = Sandbox::new();
    s.write("t/a", words(1, 20_000));
    s.write("t/sub/b", words(2, 12_000));
    s
}

fn max(block_size: u64) -> PackOptions {
    let mut options = PackOptions::default();
    (options.level, options.block_size) = (Level::MAX, Some(block_size));
    options
}

#[test]
fn it_packs_smaller_than_level_9_and_says_what_it_did() {
    let s = tree();
    s.round_trip("--max --verify");
    s.sh("holzar pack t -9 -o nine.holz; holzar test t.holz --against .");
    assert!(s.stat("t.holz").len() < s.stat("nine.holz").len());
    assert_eq!(s.sh("holzar cat t.holz t/sub/b").bytes, s.read("t/sub/b"));
    assert!(s.sh("holzar info t.holz").out.contains("(context)"));
    let info = s.sh("holzar info t.holz --json").json();
    assert_eq!(info["methods"], json!(["context"]));
}

#[test]
fn each_block_keeps_the_smallest_method() {
    let s = Sandbox::new();
    let blocks = [
        words(1, 16 << 10),
        noise(2, 16 << 10),
        b"ab".repeat(8 << 10),
    ];
    s.write("f", blocks.concat());
    s.sh("holzar --max --block-size 16K <f >f.holz; holzar -d <f.holz | cmp - f");
    let info = s.sh("holzar info f.holz --json").json();
    let methods = info["methods"].as_array().unwrap();
    assert!(
        methods.len() == 3
            && methods.contains(&json!("context"))
            && methods.contains(&json!("stored")),
        "{info}"
    );
}

#[test]
fn the_last_level_counts_and_json_calls_it_10() {
    let s = Sandbox::new();
    s.write("f", "some bytes");
    for (flags, level) in [
        ("--max", 10),
        ("-9 --max", 10),
        ("--max -9", 9),
        ("--max -0 --max", 10),
    ] {
        let summary = s
            .sh(&format!("holzar pack f --force --json {flags}"))
            .json();
        assert_eq!(summary["level"], level, "{flags}");
    }
}

#[test]
fn the_help_says_what_it_costs_to_unpack() {
    let help = Sandbox::new().sh("holzar pack -h").out;
    let (_, rest) = help.split_once("  --max ").unwrap();
    let (words, _) = rest.split_once("  --").unwrap();
    assert!(
        words.contains("unpack") && words.contains("slower"),
        "{words}"
    );
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_memory() {
    let s = tree();
    let pack = "holzar pack t --max --block-size 16K --force";
    let refused = s.exits(1, &format!("{pack} --memory 1M"));
    let least = crate::sandbox::needed_mib(&refused.err);
    s.sh(&format!(
        "{pack} -T1 -o one.holz
        for flags in -T2 -T7 '-T7 --memory {least}M'; do {pack} $flags; cmp one.holz t.holz; done"
    ));

    let least = s.sh("holzar info t.holz --json").json()["unpack_memory"]
        .as_u64()
        .unwrap();
    let unpack = "holzar unpack t.holz -C out -T7 --memory";
    s.exits(1, &format!("{unpack} 1M")).says("MiB of memory");
    s.sh(&format!("{unpack} {least}"));
    s.assert_same("t", "out/t");
}

#[test]
fn damage_costs_only_its_block() {
    let s = tree();
    s.sh("holzar pack t --max --block-size 20000");
    let mut archive = s.read("t.holz");
    let near_the_end = archive.len() - 60;
    archive[near_the_end] ^= 1;
    s.write("t.holz", archive);
    s.exits(3, "holzar unpack t.holz -C out").says("damaged");
    let restored = ["a", "sub/b"].map(|name| {
        std::fs::read(s.path(format!("out/t/{name}"))).ok() == Some(s.read(&format!("t/{name}")))
    });
    assert_eq!(restored, [true, false]);
}

#[test]
fn the_library_has_it_above_every_numbered_level() {
    let nine = Level::new(9).unwrap();
    assert!(Level::MAX > nine && Level::MAX.number() == 10 && Level::new(10).is_none());
    let text = words(3, 10_000);
    let packed = holzar::compress(&text, Level::MAX).unwrap();
    assert!(packed.len() < holzar::compress(&text, nine).unwrap().len());
    assert!(holzar::decompress(&packed).unwrap() == text);
    for short in [&b""[..], b"a", &[0; 65]] {
        let packed = holzar::compress(short, Level::MAX).unwrap();
        assert_eq!(holzar::decompress(&packed).unwrap(), short);
    }
}

#[test]
fn an_encoder_writes_what_the_filter_does() {
    let (s, text) = (Sandbox::new(), words(4, 12_000));
    let mut encoder = Encoder::new(Vec::new(), &max(8 << 10), &Control::new()).unwrap();
    encoder.write_all(&text).unwrap();
    let archive = encoder.finish().unwrap();
    s.write("f", &text);
    assert!(s.sh("holzar --max --block-size 8K <f").bytes == archive);

    let mut decoder = Decoder::new(&archive[..], &ReadOptions::default(), &Control::new()).unwrap();
    let mut decoded = Vec::new();
    decoder.read_to_end(&mut decoded).unwrap();
    assert!(decoded == text);
}

/// Two encoders report on each block, and either may win.
#[test]
fn the_last_reports_are_those_of_the_code_that_was_kept() {
    for (kind, is_mixed) in [
        (words as fn(u64, usize) -> Vec<u8>, true),
        (|seed, len| [seed as u8, 9].repeat(len / 2), false),
    ] {
        let s = Sandbox::new();
        (1..4).for_each(|seed| s.write(format!("t/{seed}"), kind(seed, 5000)));
        let bits = Arc::new(Mutex::new(BTreeMap::new()));
        let record = Arc::clone(&bits);
        let control = Control::with_listener(move |event| {
            if let Event::File(file) = event {
                record.lock().unwrap().insert(file.id, file.coded_bits);
            }
        });
        control.report_files(true);
        let mut archive = Vec::new();
        let output = Output::Writer(&mut archive);
        let summary = holzar::pack(&[s.path("t")], output, &max(1 << 20), &control).unwrap();
        s.write("t.holz", archive);
        assert_eq!(
            s.sh("holzar info t.holz").out.contains("(context)"),
            is_mixed
        );
        // The header, the end, and the heads of one block and its stretch.
        let code = summary.archive_bytes - summary.catalog_bytes - (26 + 30 + 30 + 24);
        assert_eq!(bits.lock().unwrap().values().sum::<u64>(), 8 * code);
    }
}
