//! `add`, `snapshots`, `diff`, and every reader's `--snapshot`.

use serde_json::json;

use super::three;
use crate::sandbox::{SAME, Sandbox};

#[test]
fn each_snapshot_is_the_tree_as_it_was() {
    let s = three("");
    (1..=3).for_each(|number| s.assert_restores(number, ""));
    s.sh("holzar test a.holz --against . --strict").says(SAME);
    s.sh("holzar test a.holz")
        .says("intact, with 2 earlier snapshots");
    s.sh("holzar test a.holz --snapshot 1 --against 1 --strict");
    s.sh("holzar cat a.holz t/text --snapshot 1 | cmp - 1/t/text");
    s.sh("cat a.holz | holzar list - --snapshot old | grep -x t/d/noise");
    s.sh(
        "holzar browse a.holz --snapshot 1 | grep t/d/noise; holzar browse a.holz | grep t/e/noise",
    );
    s.sh("holzar -d --snapshot 1 <a.holz | tar t | grep gone; holzar -d <a.holz | tar t | grep e/noise");
    let info = s.sh("holzar info a.holz --json --snapshot old").json();
    assert_eq!(
        [&info["snapshots"], &info["snapshot"], &info["files"]],
        [3, 2, 4]
    );
    for name in ["0", "4", "newer"] {
        s.exits(1, &format!("holzar list a.holz --snapshot {name}"))
            .says("there is no snapshot")
            .says("holzar snapshots");
    }
}

#[test]
fn the_list_accounts_for_every_byte() {
    let s = three("--reproducible");
    let all = s.sh("holzar snapshots a.holz --json").objects();
    let sizes = all.iter().map(|it| it["added_bytes"].as_u64().unwrap());
    assert_eq!(sizes.sum::<u64>(), s.stat("a.holz").len());
    let added = s
        .sh("SOURCE_DATE_EPOCH=86400 holzar add a.holz t --reproducible --json")
        .json();
    let mut last = s
        .sh("holzar snapshots a.holz --json")
        .objects()
        .pop()
        .unwrap();
    assert_eq!(
        last.as_object_mut().unwrap().remove("freed_bytes"),
        Some(json!(0))
    );
    let due = json!({"number": 4, "time": 86400, "label": null, "files": 4, "size": 100_012, "host": null, "sources": [], "incomplete": false, "unread": [],
        "added_bytes": last["added_bytes"]});
    assert_eq!([&last, &added["snapshot"]], [&due; 2]);
    let table = s.sh("TZ=UTC holzar snapshots a.holz");
    assert!(table.lines()[3].contains(" new ") && table.lines()[4].contains("4  1970-01-02 00:00"));
}

#[test]
fn reproducible_histories_are_equal() {
    let [a, b] = ["-T1", "-T2 --no-mmap"]
        .map(|flags| three(&format!("--reproducible {flags}")).read("a.holz"));
    assert!(a == b);
}

#[test]
fn no_committed_byte_changes_even_of_the_first_release() {
    let s = Sandbox::new();
    let golden = format!(
        "{}/tests/format/golden/blocks.holz",
        env!("CARGO_MANIFEST_DIR")
    );
    s.sh(&format!(
        "cp '{golden}' a.holz; chmod u+w a.holz; holzar unpack a.holz; echo new >t/new; holzar add a.holz t -1
        cmp -n $(stat -c %s '{golden}') '{golden}' a.holz; holzar test a.holz --against ."
    ));
    let all = s.sh("holzar snapshots a.holz --json").objects();
    assert!(all[0]["time"].is_null() && all[0]["files"].as_u64() < all[1]["files"].as_u64());
    assert!(all[1]["added_bytes"].as_u64().unwrap() < 2000, "{all:?}");
}

#[test]
fn diff_tells_content_from_metadata() {
    let s = three("--reproducible");
    assert_eq!(
        s.sh("holzar diff a.holz 1 2").lines(),
        ["- t/d/gone", "+ t/hard", "+ t/new", "M t/text"]
    );
    let due = [
        "- t/d",
        "- t/d/noise",
        "+ t/e",
        "+ t/e/noise",
        #[cfg(unix)]
        "M t/link",
        #[cfg(unix)]
        "m t/text",
    ];
    assert_eq!(s.sh("holzar diff a.holz old new").lines(), due);
    s.sh("echo TWO >t/new; holzar add a.holz t --reproducible; echo two >t/new; holzar add a.holz t --reproducible");
    let due = json!({
        "change": "changed", "path": "t/new", "type": "file", "old_size": 4, "new_size": 4,
        "content": true, "time": false, "attributes": false,
    });
    assert_eq!(s.sh("holzar diff a.holz 3 4 --json").objects()[1], due);
    assert_eq!(s.sh("holzar diff a.holz 3 5").out, "");
}

#[test]
fn streams_and_tar_files_are_snapshots_too() {
    let s = three("--recovery 0");
    let added = s
        .sh("tar c t | holzar add a.holz --from-tar - --json")
        .json();
    assert_eq!(added["unique_bytes"], 0);
    s.sh("holzar test a.holz --against .");
    s.exits(
        1,
        "tar c t | head -c 30000 | holzar add a.holz --from-tar -",
    )
    .says("cut short");
    assert_eq!(s.numbers(""), [1, 2, 3, 4]);
    s.sh("holzar add b.holz - --name dump <1/t/text");
    let added = s
        .sh("holzar add b.holz - --name dump --json <t/text")
        .json();
    assert_eq!(added["unique_bytes"], 4);
    s.sh("holzar cat b.holz dump | cmp - t/text");
}

#[test]
fn the_archive_may_lie_in_its_tree_or_be_an_empty_file() {
    let s = Sandbox::new();
    s.sh("mkdir t; echo x >t/f; : >t/a.holz; for _ in 1 2; do holzar add t/a.holz -C t .; done");
    assert!(!s.sh("holzar list t/a.holz").out.contains("holz"));
    assert_eq!(s.sh("holzar snapshots t/a.holz --json").lines().len(), 2);
}

#[test]
fn what_cannot_take_a_snapshot_is_left_alone() {
    let s = Sandbox::new();
    s.sh("echo precious >f; echo x >g; holzar <g >stream.holz; mkdir d; holzar pack g; cp g.holz before");
    s.exits(1, "holzar add f g").says("not a holzar archive");
    s.exits(1, "holzar add stream.holz g")
        .says("the filter made it");
    s.exits(2, "holzar add d g").says("regular file");
    s.exits(2, "holzar add - g").says("not a pipe");
    s.exits(2, "holzar add g.holz g.holz")
        .says("both an input and the output");
    for label in ["7", "+7", "' 7'", "''", "$'a\\nb'"] {
        s.exits(2, &format!("holzar add g.holz g --label={label}"))
            .says("a label");
    }
    s.sh("cmp g.holz before; grep -x precious f");
}
