//! What a snapshot records of its inputs and of what it lacks, and what `prune` makes of that.

use serde_json::json;

use crate::frames::frames_of;
use crate::sandbox::Sandbox;

/// `a.holz` with a whole snapshot of `t`, made by `first`, and two that lack `t/d` and `t/f`.
fn one_good_night(first: &str) -> Sandbox {
    let s = Sandbox::unprivileged();
    s.sh(&format!(
        "mkdir -p t/d; echo x | tee t/d/a t/f t/gone t/keep; holzar {first}; chmod 0 t/d t/f; rm t/gone"
    ));
    for _ in 0..2 {
        s.exits(3, "holzar add a.holz t --recovery 0");
    }
    s
}

#[test]
fn readers_say_what_a_snapshot_lacks() {
    let s = one_good_night("add a.holz t");
    let listed = s.sh("holzar snapshots a.holz --json").objects();
    assert_eq!(
        [&listed[0]["incomplete"], &listed[1]["incomplete"]],
        [false, true]
    );
    assert_eq!(
        listed[1]["unread"],
        json!([{"path": "t/d"}, {"path": "t/f"}])
    );
    let table = s.sh("holzar snapshots a.holz");
    assert!(!table.lines()[1].contains("incomplete"));
    assert!(table.lines()[2].contains("(incomplete: t/d and more could not be read)"));

    let lacking = "t/d: snapshot 3 was made without it (cannot read: Permission denied)";
    s.sh("holzar unpack a.holz -qC out").says(lacking);
    s.sh("holzar unpack a.holz --to-tar a.tar").says(lacking);
    s.exits(1, "holzar unpack a.holz t/d/a -C part")
        .says(lacking);
    assert_eq!(s.sh("holzar unpack a.holz t/keep -qC part").err, "");
    assert_eq!(s.sh("holzar unpack a.holz --snapshot 1 -qC old").err, "");

    let changes = s.sh("holzar diff a.holz 1 3 --json");
    let removed = changes
        .says(lacking)
        .objects()
        .into_iter()
        .filter(|it| it["change"] == "removed");
    let marks = Vec::from_iter(removed.map(|it| json!([it["path"], it["unread"]])));
    let due = json!([
        ["t/d", true],
        ["t/d/a", true],
        ["t/f", true],
        ["t/gone", false]
    ]);
    assert_eq!(json!(marks), due);
}

#[test]
fn pack_records_gaps_but_no_host_or_source() {
    let s = Sandbox::unprivileged();
    s.exits(
        3,
        "mkdir -p x/t/d; echo x >x/t/a; chmod 0 x/t/d; holzar pack x/t -o a.holz",
    );
    s.sh("chmod 755 x/t/d; holzar add a.holz x/t; holzar add a.holz x/../x/t/ --reproducible");
    let listed = s.sh("holzar snapshots a.holz --json").objects();
    let facts = |index: usize| ["host", "sources", "unread"].map(|key| listed[index][key].clone());
    let [host, path] =
        ["uname -n", "echo $(pwd -P)/x/t"].map(|script| s.sh(script).lines()[0].to_owned());
    assert_eq!(facts(0), [json!(null), json!([]), json!([{"path": "t/d"}])]);
    assert_eq!(facts(1), [json!(host), json!([{"path": path}]), json!([])]);
    assert_eq!(facts(2), [json!(null), json!([]), json!([])]);
}

#[test]
fn prune_keeps_the_newest_whole_snapshot() {
    for first in ["add a.holz t", "pack t -o a.holz"] {
        let s = one_good_night(first);
        s.exits(1, "holzar prune a.holz --drop 1")
            .says("--allow-incomplete");
        // What is recorded must survive the first.
        for _ in 0..2 {
            s.sh("holzar prune a.holz --keep-last 1 -q")
                .says("snapshot 1 stays too");
            assert_eq!(s.numbers(""), [1, 3]);
        }
        s.sh("holzar cat a.holz t/d/a --snapshot 1; holzar prune a.holz --keep-last 1 --allow-incomplete");
        assert_eq!(s.numbers(""), [3]);
    }
}

#[test]
fn a_whole_snapshot_of_other_inputs_does_not_count() {
    let s = one_good_night("add a.holz t");
    s.sh("mkdir -p other/t; echo x >other/t/a; holzar add a.holz other/t; holzar prune a.holz --keep-last 2");
    assert_eq!(s.numbers(""), [1, 3, 4]);
}

#[test]
fn a_damaged_record_does_not_pass_for_whole() {
    let s = one_good_night("add a.holz t --recovery 0");
    let mut bytes = s.read("a.holz");
    for frame in frames_of(&bytes, 144).into_iter().skip(1) {
        bytes[frame.end - 1] ^= 1;
    }
    s.write("a.holz", bytes);
    assert!(s.sh("holzar snapshots a.holz").lines()[3].contains("incomplete"));
    s.sh("holzar prune a.holz --keep-last 1");
    assert_eq!(s.numbers(""), [1, 3]);
}

#[test]
fn the_last_snapshot_of_a_source_is_named() {
    let s = Sandbox::new();
    s.sh("mkdir -p {1,2}/docs; echo x | tee {1,2}/docs/a; for n in 1 1 2 2; do holzar add a.holz $n/docs; done");
    assert_eq!(s.sh("holzar prune a.holz --drop 1,3 -q").err, "");
    let ran = s.sh("holzar prune a.holz --keep-last 1 --json --dry-run");
    ran.says("snapshot 2 is the last one of").says("/1/docs");
    assert_eq!(ran.json()["lost_sources"].as_array().unwrap().len(), 1);
    // A folder above it stands for it.
    s.sh("holzar add a.holz 1 2 --allow-missing");
    assert_eq!(s.sh("holzar prune a.holz --keep-last 1 -q").err, "");
}

#[test]
fn a_quiet_prune_names_only_labels_that_are_no_series() {
    let s = Sandbox::new();
    s.sh("echo x >f; for label in 2026-01-31 before-move 2026-02-01; do holzar add a.holz f --label $label; done");
    s.sh("holzar prune a.holz --keep-last 2 -n")
        .says("2026-01-31");
    assert_eq!(s.sh("holzar prune a.holz --keep-last 2 -q").err, "");
    s.sh("holzar prune a.holz --keep-last 1 -q")
        .says("before-move");
}

#[test]
fn a_listed_input_must_not_go_empty_unseen() {
    for list in ["echo mnt/a; echo mnt/b", "find mnt/a mnt/b"] {
        let s = Sandbox::new();
        let recursive = if list.starts_with("echo") {
            "--recursive"
        } else {
            ""
        };
        let add = format!("({list}) | holzar add a.holz -q --files-from - {recursive}");
        s.sh(&format!(
            "mkdir -p mnt/{{a,b}}; echo x | tee mnt/{{a,b}}/{{f,g}}; {add}"
        ));
        assert_eq!(s.sh(&format!(": >mnt/a/f; {add}")).err, "");
        s.exits(1, &format!("rm mnt/a/g; {add}"))
            .says("mnt/a had data");
        s.sh(&format!("{add} --allow-empty"));
    }
    let (s, add) = (
        Sandbox::new(),
        "find t -type f | holzar add a.holz -q --files-from -",
    );
    s.sh(&format!(
        "mkdir t; echo x | tee t/f t/g; {add}; : >t/f; {add}"
    ))
    .says("t/f: had data");
}
