//! The commands' output and selection.

use std::sync::{Arc, Mutex};

use holzar::{Control, Event, Output, PackOptions, Stage};

use crate::sandbox::{Sandbox, noise, prose};

fn small_tree() -> Sandbox {
    let s = Sandbox::new();
    s.write("t/a.txt", prose(0, 20_000));
    s.write("t/d/copy.txt", prose(0, 20_000));
    s.write("t/d/[x]", "literal");
    s.write("t/dd/noise", noise(1, 30_000));
    s.sh("holzar pack t");
    s
}

#[test]
fn pack_and_info_give_their_figures_as_json() {
    let s = small_tree();
    let (packed, info) = (
        s.sh("holzar pack t --force --json").json(),
        s.sh("holzar info t.holz --json").json(),
    );
    for (key, value) in [
        ("input_bytes", 70_007),
        ("unique_bytes", 50_007),
        ("files", 4),
        ("archive_bytes", s.stat("t.holz").len()),
    ] {
        assert_eq!(
            (&packed[key], &info[key]),
            (&value.into(), &value.into()),
            "{key}"
        );
    }
    let holz = packed["tokens"]["holz"]["count"].as_u64().unwrap();
    assert!(holz > 0 && packed["seconds"].is_f64());
    assert_eq!(
        ["lsh", "neighbour", "hash"]
            .map(|key| packed["holz_sources"][key].as_u64().unwrap())
            .iter()
            .sum::<u64>(),
        holz
    );
    assert!(s.sh("holzar info t.holz").out.contains("MiB to unpack"));
}

#[test]
fn paths_are_literal_and_patterns_are_not() {
    let s = small_tree();
    let listed = |arguments: &str| {
        s.sh(&format!("holzar list t.holz {arguments}"))
            .lines()
            .join(" ")
    };
    assert_eq!(listed("./t/d/"), "t/d t/d/[x] t/d/copy.txt");
    assert_eq!(listed("'t/d/[x]' t/a.txt"), "t/a.txt t/d/[x]");
    assert_eq!(listed("--include '*.txt' --exclude d"), "t/a.txt");
    for script in [
        "list t.holz 't/*.txt'",
        "unpack t.holz t/a.txt t/b -C out",
        "cat t.holz t/a",
        "list t.holz ''",
    ] {
        assert_eq!(
            s.exits(1, &format!("holzar {script}"))
                .says("is not in the archive")
                .out,
            ""
        );
    }
    s.exits(1, "holzar unpack t.holz --include '*.rs' -C out")
        .says("nothing in the archive matches *.rs");
    assert!(!s.path("out").exists());
    s.exits(1, "holzar cat t.holz t/d")
        .says("not a regular file");
    assert_eq!(
        s.sh("holzar cat - 't/d/[x]' 't/d/[x]' <t.holz").out,
        "literalliteral"
    );
}

#[test]
fn the_catalog_keeps_entropy_coded_size_and_duplicates() {
    let s = small_tree();
    let [text, copy, noise] = ["a.txt", "d/copy.txt", "dd/noise"]
        .map(|name| s.sh(&format!("holzar list t.holz t/{name} --json")).json());
    assert_eq!(
        (&copy["duplicate"], &copy["coded_size"], &copy["entropy"]),
        (&true.into(), &0.into(), &text["entropy"])
    );
    assert!((1000..8000).contains(&text["coded_size"].as_u64().unwrap()));
    assert!((29_000..32_000).contains(&noise["coded_size"].as_u64().unwrap()));
    assert!(noise["entropy"].as_f64() > Some(6.0) && text["entropy"].as_f64() < Some(3.0));
    assert!(
        s.sh("holzar list -l t.holz t/d/copy.txt")
            .out
            .contains(" 20000 dup ")
    );
}

#[test]
fn listing_decodes_no_block_and_cat_only_its_own() {
    let s = small_tree();
    s.sh("holzar pack t --force --block-size 8K");
    let mut archive = s.read("t.holz");
    let in_last_block = archive.len() - 40;
    archive[in_last_block] ^= 1;
    s.write("t.holz", archive);
    s.sh("holzar list -l t.holz; holzar info t.holz; holzar cat t.holz t/a.txt | cmp - t/a.txt; holzar unpack t.holz t/a.txt -C out");
    s.exits(1, "holzar test t.holz").says("t/dd/noise");
}

#[test]
fn test_against_finds_each_difference() {
    let s = small_tree();
    s.sh("ln -s a t/link; truncate -s 1M t/hole; holzar pack t --force; holzar test t.holz --against .; holzar test t.holz --against t");
    s.sh("touch t/new; holzar test t.holz --against .")
        .says("t/new: is on disk, but not in the archive");
    s.sh("cd t; printf '?' 1<>a.txt; echo >>d/copy.txt; rm 'd/[x]'; chmod 600 dd/noise; ln -sf b link; printf x 1<>hole");
    let ran = s.exits(1, "holzar test t.holz --against .");
    for words in [
        "a.txt: on disk, its content",
        "copy.txt: on disk, its size",
        "[x]: on disk, it is missing",
        #[cfg(unix)]
        "its mode",
        #[cfg(unix)]
        "its target",
        "hole: on disk, its content",
    ] {
        ran.says(words);
    }
}

#[test]
fn wrong_usage_exits_with_2_and_the_last_level_counts() {
    let s = small_tree();
    for script in [
        "--bogus",
        "pack",
        "pack t --block-size 0",
        "pack t --memory lots",
        "unpack t.holz --force --skip-existing",
        "cat t.holz",
    ] {
        s.exits(2, &format!("holzar {script}"));
    }
    assert_eq!(
        s.sh("holzar pack t -9 -2 --force --json --block-size 5G")
            .says("1 GiB")
            .json()["level"],
        2
    );
    assert_eq!(
        s.sh("holzar pack t -9 -0 --force --json").json()["level"],
        0
    );
}

#[test]
fn the_last_reports_add_up_to_the_blocks() {
    let s = small_tree();
    let reports = Arc::new(Mutex::new(std::collections::BTreeMap::new()));
    let record = Arc::clone(&reports);
    let control = Control::with_listener(move |event| {
        if let Event::File(file) = event {
            record.lock().unwrap().insert(file.id, file);
        }
    });
    control.report_files(true);
    let mut options = PackOptions::default();
    options.block_size = Some(16 << 10);
    let summary = holzar::pack(
        &[s.path("t")],
        Output::Writer(&mut Vec::new()),
        &options,
        &control,
    )
    .unwrap();
    let reports = reports.lock().unwrap();
    // The header and the end, then a head and one stretch's head for each block.
    let framing = 26 + 30 + summary.blocks * (30 + 24);
    assert_eq!(
        reports.values().map(|file| file.coded_bits).sum::<u64>(),
        8 * (summary.archive_bytes - summary.catalog_bytes - framing)
    );
    assert_eq!(
        reports.values().map(|file| file.size).sum::<u64>(),
        summary.input_bytes
    );
    assert!(
        reports
            .values()
            .all(|file| file.entropy.is_some() && file.source.as_ref().unwrap().is_file())
    );
    let progress = control.progress();
    assert_eq!(
        (
            progress.stage,
            progress.fraction,
            progress.files,
            progress.bytes
        ),
        (Stage::Done, Some(1.0), 4, 70_007)
    );
}

#[test]
fn a_long_file_is_reported_while_it_is_coded() {
    let (sender, sizes) = std::sync::mpsc::channel();
    let control = Control::with_listener(move |event| {
        if let Event::File(file) = event {
            sender.send(file.size).unwrap();
        }
    });
    control.report_files(true);
    let s = Sandbox::new();
    s.write("long", prose(0, 1 << 20));
    let mut options = PackOptions::default();
    options.level = holzar::Level::new(1).unwrap();
    holzar::pack(
        &[s.path("long")],
        Output::Writer(&mut Vec::new()),
        &options,
        &control,
    )
    .unwrap();
    let sizes: Vec<u64> = sizes.try_iter().collect();
    assert!(
        sizes.is_sorted() && sizes[0] < 1 << 20 && sizes.ends_with(&[1 << 20]),
        "{sizes:?}"
    );
}

#[test]
fn an_entry_is_read_only_from_its_own_archive() {
    let [short, long] = [&b"short"[..], b"longer"].map(|bytes| {
        let packed = holzar::compress(bytes, holzar::Level::DEFAULT).unwrap();
        holzar::Archive::from_bytes(packed, &Default::default()).unwrap()
    });
    let entry = short.find("data").unwrap();
    assert_eq!(short.read(entry).unwrap(), b"short");
    assert!(matches!(long.read(entry), Err(holzar::Error::NotFound(_))));
}
