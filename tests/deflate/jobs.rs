//! Recompressed files under every option and command.

use std::io::{Read, Seek, SeekFrom};

use holzar::{Archive, Control, Event, Level, Output, PackOptions};

use super::{figure, python, round_trip, streams, with_text};
use crate::sandbox::{Sandbox, noise, works};

/// `t` with ten small gzip files, and `long.gz`: four pieces, since a piece has only so many blocks.
fn mixed() -> Option<Sandbox> {
    let sandbox = works("python3 -c 'import zlib'").then(|| with_text(60_000))?;
    python(
        &sandbox,
        "for at in range(10): put(f'{at}.gz', gzip.compress(text[at * 900:][:2000], 9))
encoder = zlib.compressobj(6, 8, 31)
lines = (encoder.compress(text[at:at + 4]) + encoder.flush(zlib.Z_SYNC_FLUSH) for at in range(0, len(text), 4))
put('long.gz', b''.join(lines) + encoder.flush())
put('plain', text[:5000])",
    );
    Some(sandbox)
}

#[test]
fn it_is_on_from_the_default_level_and_the_last_flag_counts() {
    let sandbox = with_text(5000);
    sandbox.sh("gzip < text > t/a");
    for (flags, is_on) in [
        ("-4", false),
        ("-5", true),
        ("-7", true),
        ("-9 --no-recompress", false),
        ("-0 --no-recompress --recompress --verify", true),
        ("--recompress --no-recompress", false),
    ] {
        let summary = round_trip(&sandbox, flags);
        assert_eq!(streams(&summary), [is_on.into(), 0], "{flags}");
        assert_eq!(figure(&summary, "/deflate/missed_bytes") == 0, is_on);
        let listed = sandbox.sh("holzar list --json t.holz t/a").json();
        assert_eq!(listed["recompressed"], is_on);
        assert_eq!(listed["size"], sandbox.stat("t/a").len());
        let long = sandbox.sh("holzar list -l t.holz t/a").out;
        assert_eq!(long.ends_with(" t/a (recompressed)\n"), is_on);
        let info = sandbox.sh("holzar info --json t.holz").json();
        assert_eq!(info["recompressed_files"], u64::from(is_on));
        // holzar 1.0 calls an archive with any required feature newer.
        assert_eq!(sandbox.read("t.holz")[10], 2 * u8::from(is_on));
    }
}

#[test]
fn below_level_7_streams_are_left_that_gain_little_or_unpack_slowly() {
    if !works("zopfli -h") {
        return;
    }
    let sandbox = with_text(20_000);
    sandbox.write("noise", noise(1, 50_000));
    sandbox.sh("cat noise text | gzip > t/a; zopfli -c text > t/b");
    assert_eq!(streams(&round_trip(&sandbox, "")), [0, 2]);
    assert_eq!(streams(&round_trip(&sandbox, "-0 --recompress")), [2, 0]);
}

#[test]
fn long_runs_never_come_out_larger_than_their_deflate_stream_would() {
    let sandbox = with_text(0);
    let runs = (0..400).flat_map(|run| [(run % 200) as u8; 1000]);
    sandbox.write("runs", Vec::from_iter(runs));
    sandbox.sh("gzip -9 < runs > t/a");
    for level in ["-0", "-5"] {
        let [with, without] = ["--recompress", "--no-recompress"]
            .map(|flag| round_trip(&sandbox, &format!("{level} {flag} --recovery 0")))
            .map(|summary| figure(&summary, "/archive_bytes"));
        assert!(with <= without + without / 20, "{level}: {with} {without}");
    }
}

#[test]
fn the_summary_names_the_flag_from_a_tenth_on() {
    let sandbox = with_text(100_000);
    for (len, is_named) in [(3000, false), (30_000, true)] {
        sandbox.sh(&format!(
            "cp text t; head -c {len} text | gzip > t/a; tar cf t.tar t"
        ));
        for input in ["t", "t.tar", "t.tar --block-size 4K", "--from-tar t.tar"] {
            let packed = sandbox.sh(&format!("holzar pack -0f -o a.holz {input}"));
            assert_eq!(packed.err.contains("--recompress"), is_named, "{input}");
        }
    }
}

#[test]
fn plain_bytes_are_shared_with_other_zips_and_with_unzipped_files() {
    if !works("zip -v") {
        return;
    }
    let sandbox = with_text(60_000);
    sandbox.sh(
        "cd t; split -b 5000 ../text; zip -q -1 ../1.zip *; echo new >> xac
        zip -q -9 ../2.zip *; mv ../?.zip .; cp 1.zip copy.zip; ln 2.zip link.zip",
    );
    let summary = round_trip(&sandbox, "-0 --recompress --block-size 16K");
    assert!(figure(&summary, "/unique_bytes") < 60_000 + 5000 + 6000);
    let listed = sandbox.sh("holzar list --json t.holz t/copy.zip").json();
    assert_eq!([&listed["duplicate"], &listed["recompressed"]], [true; 2]);
}

#[test]
fn threads_change_no_byte_and_every_reader_gives_the_file() {
    let Some(sandbox) = mixed() else { return };
    let flags = "-0 --recompress --block-size 32K";
    assert_eq!(
        streams(&round_trip(&sandbox, &format!("{flags} --threads 1"))),
        [11, 0]
    );
    sandbox.sh(&format!(
        "holzar pack t {flags} --threads 5 -o - | cmp - t.holz
         holzar test t.holz --against . --threads 5
         holzar cat t.holz t/long.gz --threads 3 | cmp - t/long.gz
         holzar unpack - --to-tar - < t.holz | tar x --one-top-level=u; diff -r t u/t"
    ));

    let (archive, original) = (
        Archive::open(sandbox.path("t.holz")).unwrap(),
        sandbox.read("t/long.gz"),
    );
    let entry = archive.find("t/long.gz").unwrap();
    assert!(entry.is_recompressed());
    assert!(archive.read_head(entry, 999, &Control::new()).unwrap() == original[..999]);
    let mut reader = archive.open_file(entry).unwrap();
    for at in [original.len() - 50_000, 5, 70_000, 0] {
        let mut part = vec![0; 50_000];
        reader.seek(SeekFrom::Start(at as u64)).unwrap();
        part.chunks_mut(7000)
            .for_each(|part| reader.read_exact(part).unwrap());
        assert!(part == original[at..][..50_000]);
    }
}

#[test]
fn tar_streams_and_standard_input_are_seen_through() {
    let sandbox = with_text(9000);
    sandbox.sh("gzip < text > t/a.gz; cp fixtures/java.jar t; tar cf t.tar t");
    for (input, check) in [
        ("--from-tar t.tar", "holzar test a.holz --against ."),
        ("- --name x < t.tar", "holzar cat a.holz x | cmp - t.tar"),
    ] {
        let script = format!("holzar pack -0f --recompress --json -o a.holz {input}");
        assert_eq!(streams(&sandbox.sh(&script).json()), [4, 0]);
        sandbox.sh(check);
    }
    // The filter's streams are read as they come, and have no pieces.
    sandbox.sh("holzar -7 < t.tar | holzar -d | cmp - t.tar");
}

#[test]
fn members_that_wait_for_other_cores_keep_their_order_and_their_links() {
    let sandbox = with_text(20_000);
    sandbox.sh(
        "cd t; for n in 1 2 3 4 5 6 7; do mkdir $n; tail -c ${n}000 ../text | gzip > $n/a; echo $n > $n/b; done
         ln 2/a 2/c; ln -s a 3/c; ln -P 3/c 3/d; ln 1/b 7/c; : > 4/c; truncate -s 2M 5/c; cd ..
         tar cSf t.tar --sort=name t; gzip < text > t/6/a; tar rf t.tar t/6/a
         gzip -1 < text > t/6/a; ln t/6/a t/6/e; tar rf t.tar t/6/a t/6/e",
    );
    let pack = "holzar pack -0 --recompress --from-tar t.tar";
    sandbox.sh(&format!(
        "{pack} --threads 1 -o t.holz; {pack} --threads 5 -o - | cmp - t.holz
         holzar unpack t.holz -C out; diff -r t out/t; test out/t/6/a -ef out/t/6/e"
    ));
    let cut = format!("truncate -s 5000 t.tar; {pack} --threads 5 -o cut.holz");
    sandbox.exits(1, &cut).says("cut short");
}

#[test]
fn damage_costs_only_the_files_that_need_it() {
    let Some(sandbox) = mixed() else { return };
    sandbox.sh("holzar pack t -0 --recompress --block-size 16K --recovery 0");
    let (sound, original) = (sandbox.read("t.holz"), sandbox.read("t/long.gz"));
    let mut flipped = sound.clone();
    flipped[sound.len() * 2 / 3] ^= 1;
    for archive in [&flipped, &sound[..sound.len() * 2 / 3]] {
        sandbox.write("bad.holz", archive);
        let script = "rm -rf out; holzar unpack bad.holz -C out";
        sandbox.exits(3, script).says("t/long.gz");
        assert!(sandbox.names("out/t").len() >= 10);
        sandbox.sh("cd out; for file in t/*; do cmp $file ../$file; done");
        let start = sandbox.exits(1, "holzar cat bad.holz t/long.gz").bytes;
        assert!(start.len() > 10_000 && original.starts_with(&start));
    }
}

#[test]
#[cfg(feature = "encryption")]
fn pieces_work_under_encryption() {
    let sandbox = with_text(9000);
    let key = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/encryption/golden/age.key"
    );
    sandbox.sh(&format!(
        "cp fixtures/java.jar t; key=$(grep -o 'age1.*' '{key}')
         holzar pack t -0 --recompress -r $key; holzar test t.holz -i '{key}' --against .
         holzar list -l t.holz -i '{key}' | grep recompressed"
    ));
}

#[test]
fn too_little_memory_is_refused_at_the_start() {
    let sandbox = with_text(100_000);
    sandbox.sh("gzip < text > t/a; holzar pack t -0 --memory 30M -o - > /dev/null");
    let refused = sandbox.exits(1, "holzar pack t -0 --memory 30M --recompress");
    refused.says("MiB of memory").says("--no-recompress");
}

#[test]
fn reports_and_progress_count_the_bytes_of_the_file() {
    let sandbox = with_text(50_000);
    sandbox.sh("gzip -1 < text > t/a");
    let (sender, reports) = std::sync::mpsc::channel();
    let control = || {
        let sender = sender.clone();
        let control = Control::with_listener(move |event| drop(sender.send(event)));
        control.report_files(true);
        control
    };
    let check = |control: &Control| {
        let Some(Event::File(report)) = reports.try_iter().last() else {
            panic!("no report");
        };
        let (len, progress) = (sandbox.stat("t/a").len(), control.progress());
        assert!(report.recompressed && report.size == len && report.coded_bits < 7 * len);
        assert_eq!(
            (progress.total_bytes, progress.plain_bytes),
            (Some(len), len)
        );
    };

    let mut options = PackOptions::default();
    (options.level, options.recompress) = (Level::new(3).unwrap(), Some(true));
    let (packing, output) = (control(), Output::File(sandbox.path("t.holz")));
    let summary = holzar::pack(&[sandbox.path("t")], output, &options, &packing).unwrap();
    assert_eq!(summary.deflate.plain_bytes, 50_000);
    check(&packing);
    let (archive, testing) = (Archive::open(sandbox.path("t.holz")).unwrap(), control());
    assert_eq!(archive.test(&testing).unwrap().losses, 0);
    check(&testing);
}
