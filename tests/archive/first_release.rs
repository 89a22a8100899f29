//! The command line of holzar 1.0, on which scripts rely. Flags and keys may be added, but none may go.

use serde_json::Value;

use crate::sandbox::{Sandbox, prose};

/// What every command that reads an archive takes.
const READING: &str = "--max-output 1M -T 1 --threads 1 --memory 1G";
const PROGRESS: &str =
    "-q --quiet --progress auto --progress tui --progress plain --progress none --stay";
const EXCLUDING: &str = "--exclude '*.o' --exclude-from patterns";

fn packed() -> Sandbox {
    let s = Sandbox::new();
    s.write("t/a", prose(0, 3000));
    s.write("patterns", "*.x\n");
    s.sh("ln t/a t/b; ln -s a t/c; on_unix mkfifo t/d; holzar pack t");
    s
}

/// Each of `keys` is a path of names, such as `tokens/holz/count`.
#[track_caller]
fn assert_has(object: &Value, is_of_type: fn(&Value) -> bool, keys: &str) {
    for key in keys.split_whitespace() {
        let value = object.pointer(&format!("/{key}"));
        assert!(value.is_some_and(is_of_type), "{key} in {object}");
    }
}

#[test]
fn every_command_takes_its_flags() {
    let s = packed();
    for line in [
        "pack t -o t.holz -f -2 -3 -4 -5 -6 -7 -8 -9 -1 -T 1 --threads 1 --memory 1G",
        "pack t --output t.holz --force --block-size 64K --verify --reproducible --json",
        &format!("pack t -f {PROGRESS} {EXCLUDING} --gitignore --one-file-system"),
        "pack t/c --dereference",
        "pack --files-from - -o listed.holz < <(echo t/a)",
        "pack --files-from - --null -o null.holz < <(printf 't/a\\0')",
        #[cfg(unix)]
        "pack --files-from <(echo t/a) -fo listed.holz",
        "pack - --name piped <t/a",
        &format!("unpack t.holz t/a -C o -f {READING} {PROGRESS} {EXCLUDING} --include a"),
        "unpack t.holz --directory o --force --strip-components 1 --numeric-owner",
        "unpack - -C o --skip-existing <t.holz",
        "unpack t.holz --to-tar other.tar",
        "pack --from-tar other.tar",
        &format!("list t.holz t -l --long --json {READING} {EXCLUDING} --include a"),
        &format!("test t.holz --against . {READING} {PROGRESS}"),
        &format!("cat t.holz t/a t/b {READING}"),
        &format!("info t.holz --json {READING}"),
        &format!("browse t.holz {READING}"),
        "analyze t/a --parsings all,holz,holz-opt,holz-k,rightmost,nsvpsv,bitopt --context 1 \
         --verify --factors --prefix 100 --memory 1G --json",
        "man",
        "completions bash",
        "completions zsh",
        "completions fish",
        "help pack",
        "-h",
        "--help",
        "-V",
        "--version",
    ] {
        s.sh(&format!("holzar {line}"));
    }
}

#[test]
fn the_exit_codes_keep_their_meanings() {
    let s = packed();
    for (code, line) in [
        (1, "pack t"),
        (1, "unpack t.holz missing"),
        (1, "list t/a"),
        (2, "pack -"),
        (2, "unpack t.holz --force --skip-existing"),
        (3, "unpack t.holz"),
    ] {
        s.exits(code, &format!("holzar {line}"));
    }
    s.exits(1, "echo more >>t/a; holzar test t.holz --against .");
}

#[test]
fn pack_and_info_keep_their_keys() {
    let s = packed();
    let pack = s.sh("holzar pack t -f --json").json();
    let info = s.sh("holzar info t.holz --json").json();
    for object in [&pack, &info] {
        let keys = "entries files input_bytes unique_bytes archive_bytes catalog_bytes blocks";
        assert_has(object, Value::is_u64, keys);
    }
    assert_has(
        &pack,
        Value::is_u64,
        "level holz_sources/lsh holz_sources/neighbour",
    );
    for token in ["literal", "holz", "distance", "repeat"] {
        assert_has(&pack["tokens"][token], Value::is_u64, "count bytes");
    }
    assert_has(&pack, Value::is_f64, "seconds");
    assert_has(&pack, Value::is_boolean, "complete");
    assert_has(&info, Value::is_u64, "format largest_block unpack_memory");
    assert_has(&info, Value::is_string, "methods/0");
}

#[cfg(unix)]
#[test]
fn list_keeps_its_keys() {
    let s = packed();
    s.write(b"t/\xff", "");
    let listed = s.sh("holzar pack t -f; holzar list t.holz --json");
    let entries = listed.objects();
    let types = Vec::from_iter(entries.iter().map(|entry| entry["type"].as_str().unwrap()));
    assert_eq!(
        types,
        ["directory", "file", "file", "symlink", "fifo", "file"]
    );
    for entry in &entries {
        assert_has(entry, Value::is_u64, "size mode mtime mtime_nsec uid gid");
        assert_has(entry, Value::is_string, "path user group");
    }
    assert_has(&entries[1], Value::is_u64, "coded_size");
    assert_has(&entries[1], Value::is_f64, "entropy");
    assert_has(
        &entries[1],
        Value::is_boolean,
        "duplicate entropy_is_estimate",
    );
    assert_eq!(entries[2]["hard_link"], "t/a");
    assert_eq!(entries[3]["target"], "a");
    assert_eq!(entries[5]["path_hex"], "742fff");
    let node = s
        .sh("holzar pack /dev/null -o null.holz; holzar list null.holz --json")
        .json();
    assert_eq!(node["type"], "char_device");
    assert_has(&node, Value::is_u64, "device/0 device/1");
}

#[test]
fn analyze_keeps_its_keys() {
    let line = "printf abbabb | holzar analyze - --factors --json";
    let report = Sandbox::new().sh(line).json();
    assert_has(&report, Value::is_string, "path");
    assert_has(&report, Value::is_u64, "n sigma z r");
    assert_has(&report, Value::is_f64, "h/0 h/4");
    assert_has(&report, Value::is_boolean, "verified");
    let parsing = &report["parsings"]["holz"];
    assert_has(parsing, Value::is_u64, "factors gamma_bits delta_bits");
    assert_has(parsing, Value::is_i64, "pairs/0/0 pairs/0/1");
}

#[test]
fn the_least_memory_that_it_took_still_does() {
    let s = Sandbox::new();
    s.write("t/a", prose(0, 100 << 10));
    // The MiB that it named, to pack and to unpack.
    for (level, pack, unpack) in [(1, 38, 17), (3, 56, 17), (5, 73, 17), (7, 94, 21)] {
        s.sh(&format!(
            "holzar pack t -{level} -fo free.holz; holzar pack t -{level} -f --memory {pack}M
            cmp t.holz free.holz; holzar unpack t.holz -C {level} --memory {unpack}M
            holzar cat t.holz t/a --memory {unpack}M | cmp - t/a"
        ));
        s.assert_same("t", &format!("{level}/t"));
        let half = format!("holzar pack t -{level} -f --memory {}M", pack / 2);
        s.exits(1, &half).says("MiB of memory");
    }
    if s.takes_limits() {
        s.exits(1, "ulimit -v 330000; holzar pack - --name a -1fo a.holz")
            .says("MiB of memory");
    }
    for (level, pack) in [(1, 277), (3, 341), (7, 1247), (9, 1385)] {
        s.sh(&format!(
            "echo | holzar pack - --name a -{level} -fo a.holz --memory {pack}M"
        ));
    }
}
