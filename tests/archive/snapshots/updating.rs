//! `add --update`.

use crate::sandbox::Sandbox;

fn one() -> Sandbox {
    let s = Sandbox::new();
    s.sh(
        "mkdir -p t/d t/e u; for f in t/a t/d/x t/d/y t/e/z u/v; do echo $f >$f; done
        ln t/a t/d/hard; ln t/a t/e/hard; holzar add a.holz t u -0",
    );
    s
}

#[test]
fn the_named_paths_are_taken_anew_in_their_places() {
    let s = one();
    s.sh(
        "rm t/d/x; echo new >t/d/y; echo new >t/e/z; echo new >u/v; cp a.holz old.holz
        holzar add a.holz --update t/d -0 --dry-run; cmp a.holz old.holz
        holzar add a.holz --update t/d -0; cd u; holzar add ../a.holz -u v -0",
    );
    let changes = s.sh("holzar diff a.holz 1 3");
    assert_eq!(changes.lines(), ["m t/d", "- t/d/x", "M t/d/y", "M u/v"]);
    s.sh("echo dump | holzar add a.holz -u - --name dump -0; holzar test a.holz");
    assert_eq!(s.sh("holzar diff a.holz 3 4").lines(), ["+ dump"]);
    let last = s.sh("holzar snapshots a.holz --json").objects().remove(3);
    assert_eq!(last["sources"].as_array().unwrap().len(), 3);
    // Only the file whose change was not taken is read.
    let next = s.sh("holzar add a.holz t u -0 --allow-missing --dry-run");
    let is_read = |path: &str| next.lines().iter().any(|line| line.ends_with(path));
    assert_eq!(
        ["t/a", "t/d/y", "u/v", "t/e/z"].map(is_read),
        [false, false, false, true]
    );
    s.sh("holzar add a.holz t u -0 --allow-missing; holzar test a.holz --against . --strict");
}

#[test]
fn the_rest_stays_linked_when_its_first_name_is_replaced() {
    let s = one();
    s.sh("rm t/a; echo other >t/a; holzar add a.holz -u t/a -0; holzar unpack a.holz -C out");
    s.assert_same("t/d", "out/t/d");
    s.sh("cmp t/a out/t/a; test out/t/d/hard -ef out/t/e/hard");
}

#[test]
fn a_gap_stays_until_its_path_is_taken() {
    let s = one();
    let is_incomplete = || {
        s.sh("holzar snapshots a.holz --json")
            .objects()
            .pop()
            .unwrap()["incomplete"]
            == true
    };
    s.exits(3, "holzar add a.holz t u w --ignore-absent -0");
    s.sh("holzar add a.holz -u u -0");
    assert!(is_incomplete());
    s.sh("echo w >w; holzar add a.holz -u w -0");
    assert!(!is_incomplete());
    s.exits(1, "rm u/v; holzar add a.holz -u u -0")
        .says("now has none");
}

#[test]
fn the_folders_in_a_stripped_input_are_replaced_whole() {
    let s = one();
    s.sh("holzar add b.holz t u -0 --strip-components 1; rm t/d/y; holzar add b.holz -u t -0 --strip-components 1");
    let due = ["a", "d", "d/hard", "d/x", "e", "e/hard", "e/z", "v"];
    assert_eq!(s.sh("holzar list b.holz").lines(), due);
}
