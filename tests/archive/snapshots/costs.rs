//! What is read, and what it adds to the archive.

use super::{Dice, quick};
use crate::sandbox::{Sandbox, noise, prose, works};

fn many_files() -> Sandbox {
    let s = Sandbox::new();
    (0..1000).for_each(|number| s.write(format!("t/{}/{number}", number % 7), noise(number, 40)));
    s.add(&quick());
    s
}

#[test]
fn unchanged_files_are_not_read_and_cost_nothing() {
    let s = many_files();
    let added = s.add(&quick());
    assert!(
        added.unchanged_files == 1000 && added.snapshot.added_bytes < 400,
        "{added:?}"
    );
    if works("strace -o /dev/null true") {
        let trace = s
            .sh("strace -f -e trace=open,openat,openat2 holzar add a.holz t")
            .err;
        assert!(
            trace.contains("a.holz") && !trace.contains("999\""),
            "{trace}"
        );
    }
    s.sh("cp -p t/0/7 old; head -c 40 /dev/zero >t/0/7; touch -r old t/0/7");
    let added = s.add(&quick());
    assert!(
        added.unchanged_files == 999 && added.snapshot.added_bytes < 700,
        "{added:?}"
    );
    assert_eq!(s.sh("holzar cat a.holz t/0/7").bytes, [0; 40]);
}

#[test]
fn a_file_that_is_written_again_within_a_tick_is_read_again() {
    let s = Sandbox::new();
    for round in 0..6 {
        s.write("t/f", [round]);
        s.add(&quick());
        let archive = holzar::Archive::open(s.path("a.holz")).unwrap();
        assert_eq!(archive.read(archive.find("t/f").unwrap()).unwrap(), [round]);
    }
    // A time that has not passed yet stands for a clock that is slow to tick.
    for text in ["one", "two"] {
        s.sh(&format!(
            "echo {text} >t/f; touch -d 2200-01-01 t/f; holzar add a.holz t --trust-mtime"
        ));
        assert_eq!(s.sh("holzar cat a.holz t/f").lines(), [text]);
    }
}

#[test]
fn new_inodes_give_a_notice_and_no_change() {
    let s = many_files();
    let remount =
        "mv t old; cp -a old t; rm -r old; holzar add a.holz t --recovery 0 --progress none --json";
    let ran = s.sh(remount);
    ran.says("1000 unchanged files were read")
        .says("--trust-mtime");
    assert!(
        ran.json()["snapshot"]["added_bytes"].as_u64().unwrap() < 1000,
        "{}",
        ran.out
    );
    let ran = s.sh(&format!("{remount} --trust-mtime"));
    assert!(
        ran.json()["unchanged_files"] == 1000 && ran.err.is_empty(),
        "{}",
        ran.err
    );
    assert_eq!(s.sh("holzar diff a.holz 1 3").out, "");
}

#[test]
fn a_changed_file_costs_about_its_change() {
    let (s, mut bytes, mut dice) = (Sandbox::new(), noise(1, 6 << 20), Dice(0));
    s.write("t/f", &bytes);
    s.add(&quick());
    for round in 0..3 {
        for _ in 0..20 {
            let at = dice.below(bytes.len() - 100);
            bytes.splice(at..at + 50 * round, noise(at as u64, 3));
        }
        s.write("t/f", &bytes);
        let added = s.add(&quick()).snapshot.added_bytes;
        assert!(added < 1500, "{added}");
    }
    s.sh("holzar cat a.holz t/f | cmp - t/f");
    let shown = s.sh("holzar list a.holz t/f --json").json()["coded_size"].as_u64();
    assert!(shown.unwrap().abs_diff(6 << 20) < 300_000, "{shown:?}");
}

#[test]
fn moved_and_copied_data_is_found() {
    for first in ["add a.holz t", "pack t -o a.holz"] {
        let s = Sandbox::new();
        for (seed, name) in (1..).zip(["a", "b", "c"]) {
            s.write(format!("t/d/{name}"), noise(seed, 400_000 + seed as usize));
            s.write(
                format!("t/d/small-{name}"),
                prose(seed, 3000 + seed as usize),
            );
        }
        s.sh(&format!("holzar {first} -0; mv t/d t/e; cp t/e/small-a t/copy; cp t/e/a t/big; echo more >>t/e/small-b"));
        let added = s.add(&quick());
        assert!(added.pack.unique_bytes == 5, "{added:?}");
        s.sh("cat t/e/{b,c} >t/joined");
        let added = s.add(&quick());
        assert!(added.pack.unique_bytes < 250_000, "{added:?}");
        s.sh("holzar test a.holz --against . --strict");
    }
}
