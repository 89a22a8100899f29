//! `--command NAME=CMD`.

use crate::sandbox::{Sandbox, eventually};

#[test]
fn what_commands_print_is_stored_beside_folders_and_the_commands_are_not() {
    let s = Sandbox::new();
    s.write("t/a", "file");
    let inputs = "t --command 'db/one=X=hunter2; echo 1' --command 'two=cat; echo 2'";
    for job in ["pack -o p.holz", "add a.holz"] {
        let ran = s.sh(&format!("echo typed | holzar {job} -0v --json {inputs}"));
        assert!(!(ran.out + &ran.err).contains("hunter2"));
    }
    for archive in ["p.holz", "a.holz"] {
        assert_eq!(
            s.sh(&format!("holzar cat {archive} db/one two t/a")).out,
            "1\n2\nfile"
        );
        assert!(!s.read(archive).windows(7).any(|bytes| bytes == b"hunter2"));
        s.sh(&format!("holzar test {archive} --against ."))
            .says("two: came from a command");
    }
}

#[test]
fn a_command_that_fails_leaves_no_archive_and_no_snapshot() {
    let s = Sandbox::new();
    s.write("t/a", "file");
    s.sh("holzar add -0 a.holz t --command db='echo whole'");
    let before = s.read("a.holz");
    for end in ["exit 7", "kill -9 $$", "exec >&-; sleep 0.1; false"] {
        for job in [
            "pack -o new.holz",
            "add new.holz",
            "pack -f -o a.holz",
            "add a.holz",
        ] {
            let ran = s.exits(
                1,
                &format!("holzar {job} -0 --json t --command 'db=X=hunter2; echo part; {end}'"),
            );
            ran.says("the command for db failed");
            assert!(!(ran.out + &ran.err).contains("hunter2"));
            assert!(s.names("") == ["a.holz", "t"] && s.read("a.holz") == before);
        }
    }
}

#[test]
fn a_command_that_prints_nothing_is_named_and_does_not_follow_a_full_dump() {
    let s = Sandbox::new();
    s.sh("holzar pack -o p.holz --command db=true")
        .says("db: its command printed nothing");
    s.write("t/a", "file");
    s.sh("holzar add -0 a.holz t --command t/db='echo whole'");
    s.exits(1, "holzar add -0 a.holz t --command t/db=true")
        .says("t/db had data");
    s.sh("holzar add -0 a.holz t --command t/db=true --allow-empty");
}

#[test]
fn a_wrong_command_line_runs_nothing_and_shows_no_command() {
    let s = Sandbox::new();
    s.write("t/a", "file");
    for wrong in [
        "pack --command 'touch hunter2'",
        "pack --command 'touch hunter2 --x=y'",
        "pack --command '../x=touch hunter2'",
        "pack t --command 't/a=touch hunter2'",
        "pack t --command 't/a/b=touch hunter2'",
        "pack --command 'x=touch hunter2' --command 'x=touch hunter2'",
        "pack - --name x --command 'y=touch hunter2'",
        "pack --from-tar - --command 'y=touch hunter2'",
        "create --command 'x=touch hunter2'",
    ] {
        let ran = s.exits(2, &format!("holzar {wrong} -o a.holz"));
        assert!(!ran.err.contains("hunter2"), "{}", ran.err);
        assert_eq!(s.names(""), ["t"]);
    }
}

#[test]
fn an_interrupt_stops_the_command_and_leaves_nothing() {
    let s = Sandbox::new();
    let script = r#"trap "touch stopped; exit 0" TERM; echo part; kill $PPID; for i in $(seq 600); do sleep 0.1; done"#;
    s.exits(
        130,
        &format!("holzar add -0 a.holz --command 'db={script}'"),
    );
    eventually(|| s.path("stopped").exists());
    assert_eq!(s.names(""), ["stopped"]);
}
