//! `find`, the names of snapshots, and what `snapshots` tells of each.

use super::three;
use crate::sandbox::{Sandbox, noise};

#[test]
fn each_version_is_listed_with_its_snapshots() {
    let s = three("");
    let found = s.sh("holzar find a.holz 'te*' gone noise");
    let ends = found.lines().into_iter().map(|line| {
        let words = Vec::from_iter(line.split_whitespace());
        [words[0], words[1], words[4]].join(" ")
    });
    let due = [
        "1 4 t/d/gone",
        "1-2 40000 t/d/noise",
        "3 40000 t/e/noise",
        "1 60000 t/text",
        "2-3 60004 t/text",
    ];
    assert_eq!(Vec::from_iter(ends), due);
    let piped = s.sh("cat a.holz | holzar find - new --json").json();
    assert_eq!(piped["snapshots"], serde_json::json!([2, 3]));
    for command in ["cat", "list", "unpack -C out"] {
        s.exits(1, &format!("holzar {command} a.holz t/d/noise"))
            .says("but in snapshots 1-2");
    }
}

#[test]
fn a_label_goes_before_latest_and_dates() {
    let s = Sandbox::new();
    let add = |time: u64, flags: &str| {
        s.sh(&format!(
            "echo {time} >f; SOURCE_DATE_EPOCH={time} holzar add a.holz f -0 --reproducible {flags}"
        ));
    };
    let number = |zone: &str, name: &str| {
        let info = s.sh(&format!(
            "TZ={zone} holzar info a.holz --json --snapshot '{name}'"
        ));
        info.json()["snapshot"].as_u64().unwrap()
    };
    add(86_400 + 30, "--label a,b");
    add(2 * 86_400 - 1, "--label twice");
    add(2 * 86_400, "--label twice");
    let names = [
        "1970-01-02 00:00",
        "1970-01-02",
        "1970-01-03T01:00+01:00",
        "latest",
    ];
    assert_eq!(names.map(|name| number("UTC0", name)), [1, 2, 3, 3]);
    assert_eq!(number("CET-1", "1970-01-02"), 1);
    s.exits(1, "TZ=UTC0 holzar list a.holz --snapshot 1970-01-01")
        .says("made by");
    add(9 * 86_400, "--label latest");
    add(10 * 86_400, "--label 1970-01-02");
    assert_eq!(
        [number("UTC0", "latest"), number("UTC0", "1970-01-02")],
        [4, 5]
    );

    s.exits(2, "holzar prune a.holz --drop twice").says("2,3");
    s.exits(1, "holzar prune a.holz --drop 1970-01-03");
    s.sh("holzar prune a.holz --drop a,b --drop 2,3");
    assert_eq!(s.numbers(""), [4, 5]);
}

#[test]
fn a_snapshot_frees_what_no_other_uses() {
    let s = Sandbox::new();
    s.write("t/shared", noise(1, 50_000));
    for (seed, len) in [(2, 0), (3, 30_000), (4, 10_000)] {
        s.write("t/own", noise(seed, len));
        s.sh("holzar add a.holz t -0 --recovery 0");
    }
    let all = s.sh("holzar snapshots a.holz --json").objects();
    let freed = all
        .iter()
        .map(|it| it["freed_bytes"].as_u64().unwrap() / 1000);
    assert_eq!(Vec::from_iter(freed), [0, 30, 10]);
    let table = s.sh("holzar snapshots a.holz");
    let (row, host) = (table.lines()[1], all[0]["host"].as_str().unwrap());
    assert!(row.contains(host) && row.ends_with("/t"), "{row}");
}
