//! A machine notices an archive that has gone back, or has been replaced.

use super::{add_nights, signers};

/// What runs the rest of a script as another machine would. `$PWD` would not do: under Wine it has no drive.
const ELSEWHERE: &str = "export XDG_STATE_HOME=${XDG_CACHE_HOME%.cache}elsewhere;";

#[test]
fn a_reader_warns_and_a_signer_refuses_until_a_rollback_is_accepted() {
    let Some(s) = signers() else { return };
    for (archive, form) in [("a.holz", ""), ("set", "--volume-size 1M")] {
        add_nights(&s, &format!("{archive} {form} --sign ann"), 1..=1);
        s.sh(&format!("rm -rf old; cp -a {archive} old"));
        add_nights(&s, &format!("{archive} --sign ann"), 2..=3);
        s.sh(&format!("rm -r {archive}; cp -a old {archive}"));
        let words = "ends at snapshot 1, but this machine has seen snapshot 3";
        for _ in 0..2 {
            s.sh(&format!("cd t; holzar list ../{archive}"))
                .says(words)
                .says("--accept-rollback");
        }
        for command in [
            format!("unpack {archive} --signers ann.pub -C out"),
            format!("add {archive} t --sign ann"),
            format!("prune {archive} --keep-last 1 --sign ann"),
            format!("copy {archive} copy --signers ann.pub"),
        ] {
            let ran = s.exits(1, &format!("holzar {command} --json"));
            assert_eq!(
                ran.says(words).says("--accept-rollback").json()["error"]["kind"],
                "rollback"
            );
        }
        s.sh(&format!(
            "diff -r old {archive}; test ! -e out; test ! -e copy"
        ));
        let quiet = format!(
            "holzar list {archive} --accept-rollback; holzar add -q1 {archive} t --sign ann"
        );
        assert_eq!(s.sh(&quiet).err, "");
    }
}

#[test]
fn another_archive_in_its_place_is_noticed() {
    let Some(s) = signers() else { return };
    s.sh("mkdir u; echo other >u/file");
    let another = |flags: &str| {
        format!(
            "rm -f b.holz; for night in 1 2 3; do holzar add -q1 b.holz u {flags}; done 2>/dev/null; cp b.holz a.holz"
        )
    };
    add_nights(&s, "a.holz", 1..=2);
    s.sh(&another(""));
    s.sh("holzar snapshots a.holz")
        .says("snapshot 2 is not the one that this machine has seen");
    // Whoever writes has been told once.
    s.sh("holzar add -1 a.holz u")
        .says("another archive may be in its place");
    assert_eq!(
        s.sh("holzar sign -q a.holz --key ann; holzar test -q a.holz")
            .err,
        ""
    );
    s.sh(&another("--sign ann"));
    s.exits(1, "holzar list a.holz --signers ann.pub")
        .says("another archive is in the place");
    s.sh(&another(""));
    s.sh("holzar list a.holz")
        .says("the archive is not signed, and the one");
    s.sh("rm a.holz; holzar add -1 a.holz t --sign ann")
        .says("is gone, and a new one is begun");
    assert_eq!(
        s.sh("holzar pack -qf1 u -o a.holz; holzar test -q a.holz")
            .err,
        ""
    );
}

#[test]
fn packing_from_another_folder_forgets_the_archive_that_it_replaces() {
    let Some(s) = signers() else { return };
    s.sh("mkdir u; echo other >u/file; holzar add -q1 a.holz t; holzar add -q1 u/a.holz t");
    let ran = s.sh("holzar pack -qf1 -C u file -o a.holz; holzar test -q a.holz");
    assert_eq!(ran.err, "");
    s.sh("cp a.holz u/a.holz; holzar test -q u/a.holz")
        .says("this machine has seen");
}

#[test]
#[cfg(feature = "encryption")]
fn an_archive_under_another_master_key_is_noticed() {
    let Some(s) = signers() else { return };
    let make = "rm -f a.holz; holzar add -q1 a.holz t -R ann.pub --recovery 0";
    s.sh(&format!("{make}; {ELSEWHERE} {make}"));
    s.sh("holzar add -1 a.holz t -i ann")
        .says("with another key");
    s.sh(&format!("{ELSEWHERE} {make}"));
    let mut damaged = s.read("a.holz");
    damaged.splice(26..26, *b"garbage");
    s.write("a.holz", damaged);
    s.exits(3, "holzar list a.holz -i ann")
        .says("with another key");
}

#[test]
fn what_other_machines_rightly_do_gives_no_warning() {
    let Some(s) = signers() else { return };
    for (archive, sign, signers) in [
        ("a.holz", "", ""),
        ("b.holz", "--sign ann", "--signers ann.pub"),
        ("set/", "--sign ann", "--signers ann.pub"),
    ] {
        let form = if archive == "set/" {
            "--volume-size 1M"
        } else {
            ""
        };
        add_nights(&s, &format!("{archive} {form} {sign}"), 1..=2);
        for job in [
            format!("add -q1 {archive} t {sign}"),
            format!("prune -q {archive} --drop 1 {sign}"),
            format!("add -q1 {archive} t {sign}; holzar prune -q {archive} --keep-last 1 {sign}"),
            format!("repair -q {archive}"),
        ] {
            s.sh(&format!("{ELSEWHERE} holzar {job}"));
            assert_eq!(
                s.sh(&format!("holzar test -q {archive} {signers}")).err,
                "",
                "{job}"
            );
        }
    }
}

#[test]
fn a_history_that_has_grown_apart_is_noticed() {
    let Some(s) = signers() else { return };
    add_nights(&s, "a.holz --sign ann", 1..=1);
    s.sh("cp a.holz fork; holzar add -q1 a.holz t --sign ann");
    s.sh(&format!("{ELSEWHERE} holzar add -q1 fork t --sign ann --label other; holzar add -q1 fork t --sign ann; cp fork a.holz"));
    s.exits(1, "holzar list a.holz --signers ann.pub")
        .says("snapshot 2 is not the one");
}

#[test]
fn what_a_delete_has_taken_cannot_be_put_back_unseen() {
    let Some(s) = signers() else { return };
    add_nights(&s, "a.holz --sign ann", 1..=2);
    s.sh("cp a.holz old; holzar delete -q a.holz t/text --sign ann; cp old a.holz");
    s.exits(1, "holzar list a.holz --signers ann.pub")
        .says("gone back to before a prune");
}

#[test]
fn a_copy_that_loses_its_signatures_is_suspect_unless_that_was_asked_for() {
    let Some(s) = signers() else { return };
    add_nights(&s, "set --volume-size 1M --sign ann", 1..=2);
    s.sh("for to in asked unasked; do holzar copy set $to --single-file; holzar test $to; done");
    s.sh("echo more >t/more; holzar add -1 set t; holzar prune set --unsigned --recovery 30");
    s.sh("holzar copy set asked --unsigned; holzar copy set unasked");
    assert_eq!(s.sh("holzar test -q asked").err, "");
    s.sh("holzar test unasked").says("is not signed");
}

#[test]
fn a_copy_that_is_written_anew_each_time_is_not_suspect() {
    let Some(s) = signers() else { return };
    // With nothing that both nights share, the prune leaves a gap.
    s.sh("rm t/*");
    add_nights(&s, "set --volume-size 1M --sign ann", 1..=2);
    s.sh("holzar prune set --keep-last 1 --max-unused 0 --sign ann");
    for night in 3..=4 {
        let copied = s.sh("holzar copy set a.holz --single-file --sign ann --json");
        assert_eq!(copied.json()["recoded"], true);
        s.sh("holzar test a.holz --signers ann.pub");
        add_nights(&s, "set --sign ann", night..=night);
    }
}

#[test]
fn a_copy_that_gets_back_what_was_pruned_is_not_suspect() {
    let Some(s) = signers() else { return };
    add_nights(&s, "a.holz --sign ann", 1..=2);
    let edits = [
        "prune @ --drop 1 --sign",
        "prune @ --drop 2 --sign",
        "sign @ --key",
    ];
    let copies = Vec::from_iter((0..6).map(|it| format!("{it}{}", [".holz", "/"][it / 3])));
    for (to, edit) in copies.iter().zip(edits.iter().cycle()) {
        let edit = edit.replace('@', to);
        s.sh(&format!("holzar copy a.holz {to}; holzar {edit} ann"));
    }
    add_nights(&s, "a.holz --sign ann", 3..=3);
    for to in copies {
        s.sh(&format!(
            "holzar copy a.holz {to}; holzar test {to} --signers ann.pub"
        ));
    }
}

#[test]
fn a_machine_that_drops_a_newest_snapshot_at_first_sight_suspects_nothing() {
    let Some(s) = signers() else { return };
    for (archive, form) in [("a.holz", ""), ("set", "--volume-size 1M")] {
        add_nights(&s, &format!("{archive} {form}"), 1..=2);
        let script = format!("holzar prune -q {archive} --drop 2; holzar test -q {archive}");
        assert_eq!(s.sh(&format!("{ELSEWHERE} {script}")).err, "");
    }
}

#[test]
fn a_plain_archive_leaves_no_trace_and_a_failure_to_remember_stops_nothing() {
    let Some(s) = signers() else { return };
    s.sh(&format!(
        "{ELSEWHERE} holzar pack -q1 t; holzar test -q t.holz; test ! -e elsewhere; touch elsewhere"
    ));
    assert_eq!(
        s.sh(&format!(
            "{ELSEWHERE} holzar add -q1 a.holz t; holzar test -q a.holz"
        ))
        .err,
        ""
    );
    s.sh(&format!("{ELSEWHERE} holzar add -1 b.holz t --sign ann"))
        .says("a rollback would not be noticed");
}
