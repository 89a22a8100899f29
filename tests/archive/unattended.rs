//! Marked folders, absent inputs, dry runs, and the metadata of a release.

use crate::sandbox::{MetadataExt, Sandbox, has_gnu_tar};

#[test]
fn marked_folders_keep_only_their_markers_as_with_tar() {
    let s = Sandbox::new();
    s.write(
        "t/cache/CACHEDIR.TAG",
        "Signature: 8a477f597d28d172789f06886806bc55\n",
    );
    s.write(
        "t/false/CACHEDIR.TAG",
        "Signature: none that counts, though it is long enough",
    );
    for file in ["cache/deep/a", "false/b", "skip/.nobackup", "skip/c", "d"] {
        s.write(format!("t/{file}"), file);
    }
    let flags = "--exclude-caches --exclude-if-present .nobackup";
    let list = "holzar list a.holz | sed 's,/$,,' | sort";
    let listed = s.sh(&format!(
        "find t | holzar pack -0 --files-from - {flags} -o a.holz; {list}"
    ));
    let walked = s.sh(&format!("holzar pack -0f t {flags} -o a.holz; {list}"));
    assert!(walked.out.contains("false/b") && !walked.out.contains("deep"));
    assert_eq!(listed.out, walked.out);
    s.sh(&format!("holzar test a.holz --against . --strict {flags}"));
    s.exits(1, "holzar test a.holz --against . --strict")
        .says("skip/c");
    s.sh(&format!("holzar pack -0 t/skip {flags}"))
        .says("a marker in it");
    s.exits(2, "holzar pack t --exclude-if-present a/b");
    if has_gnu_tar() {
        let tars = s.sh("tar -cf - --exclude-caches --exclude-tag .nobackup t | tar -tf - | sed 's,/$,,' | sort");
        assert_eq!(walked.out, tars.out);
    }
}

#[test]
fn an_absent_input_is_named_and_recorded_and_the_rest_is_stored() {
    let s = Sandbox::new();
    s.sh("mkdir t u; echo 1 > t/a; echo 2 > u/b; holzar add -0 a.holz t u; rm -r u");
    for job in ["pack -o p.holz", "add a.holz"] {
        s.exits(1, &format!("holzar {job} -0 t u"));
        s.exits(1, &format!("holzar {job} -0 u --ignore-absent"));
        s.exits(3, &format!("holzar {job} -0 t u --ignore-absent"))
            .says("u: is absent");
    }
    assert_eq!(s.sh("holzar cat p.holz t/a").out, "1\n");
    let snapshots = s.sh("holzar snapshots a.holz --json || [ $? = 3 ]");
    assert_eq!(snapshots.objects()[1]["unread"][0]["path"], "u");
}

#[test]
fn a_dry_run_lists_what_a_real_one_stores_and_changes_nothing() {
    let s = Sandbox::new();
    s.sh("mkdir t; echo 1 > t/a; echo 22 > t/b; ln t/b t/c; touch t/d.o; tar -cf t.tar t");
    for input in ["t", "--from-tar t.tar", "- --name x"] {
        let input = format!("{input} -0 --exclude '*.o' --prefix p");
        let real = s.sh(&format!(
            "holzar pack {input} -o - | holzar list - | sed 's,/$,,' | sort"
        ));
        for job in ["pack -o a.holz", "add a.holz"] {
            assert_eq!(
                s.sh(&format!("holzar {job} {input} --dry-run")).out,
                real.out
            );
        }
    }
    let told = s
        .sh("holzar pack t -n --json --command db='touch ran'")
        .json();
    assert!(
        told["files"] == 5 && told["input_bytes"] == 8 && told["would_store"][0]["path"] == "db"
    );
    assert_eq!(s.names(""), ["t", "t.tar"]);

    s.sh("holzar add -0 a.holz t; echo new > t/a");
    let before = s.read("a.holz");
    let dry = s.sh("holzar add a.holz t --dry-run --trust-mtime");
    assert_eq!(dry.says("4 files (3 unchanged)").lines(), ["t", "t/a"]);
    s.exits(1, "holzar add a.holz t.tar --dry-run")
        .says("--allow-missing");
    s.exits(1, "holzar pack t -o a.holz --dry-run")
        .says("already exists");
    assert!(s.read("a.holz") == before);
}

#[test]
fn times_and_modes_are_set_for_every_kind_of_input() {
    let s = Sandbox::new();
    s.sh("umask 077; mkdir t; echo 1 > t/a; ln t/a t/b; echo 2 > t/run; chmod 4700 t/run; touch -d @5 t/a; tar -cf t.tar t");
    for (input, time) in [
        ("t", "@1714521600"),
        ("t", "2024-05-01"),
        ("--from-tar t.tar", "2024-05-01T02:00+02:00"),
    ] {
        s.sh(&format!("TZ=JST-9 holzar pack -0f -o a.holz {input} --mtime {time} --normalize-modes; rm -rf out; holzar unpack a.holz -C out"));
        for (path, mode) in [
            ("t", 0o755),
            ("t/a", 0o644),
            ("t/b", 0o644),
            ("t/run", 0o755),
        ] {
            let found = s.stat(&format!("out/{path}"));
            assert_eq!(found.mtime(), 1714521600);
            #[cfg(unix)]
            assert_eq!(found.mode() & 0o7777, mode);
        }
        s.sh("cmp out/t/a out/t/b; [ ! out/t/a -ef out/t/b ]; holzar test a.holz --against . --normalize-modes");
    }
    s.exits(2, "holzar pack t --mtime yesterday")
        .says("@SECONDS");
}
