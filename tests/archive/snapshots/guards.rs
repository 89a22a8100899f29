//! What `add` refuses, and how writers keep out of each other's way.

use std::fs::File;
use std::io::Write;
use std::process::{Child, Stdio};

#[cfg(unix)]
use rustix::process::{Pid, Signal, kill_process};

use super::three;
use crate::sandbox::{Sandbox, eventually, noise, works};

#[test]
fn a_missing_or_emptied_input_needs_its_flag() {
    let s = Sandbox::new();
    s.sh("mkdir a b; echo x | tee a/f b/f dump; holzar add a.holz a b dump; cp a.holz before");
    s.exits(1, "holzar add a.holz a dump")
        .says("the last snapshot has b")
        .says("--allow-missing");
    s.exits(1, "rm b/f; holzar add a.holz a b dump")
        .says("b had data")
        .says("--allow-empty");
    s.exits(1, ": >dump; holzar add a.holz a dump --allow-missing")
        .says("dump had data");
    s.exits(1, "holzar add a.holz - --name dump --allow-missing")
        .says("--allow-empty");
    s.sh("cmp a.holz before; holzar add a.holz a b dump --allow-empty; holzar add a.holz a --allow-missing");
    assert_eq!(s.sh("holzar list a.holz").lines(), ["a", "a/f"]);
}

#[test]
fn nothing_is_added_if_nothing_can_be_read() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir t; echo x | tee t/a t/b; holzar add a.holz t; chmod 0 t/a");
    s.exits(3, "holzar add a.holz t").says("t/a: cannot read");
    assert_eq!(
        s.sh("holzar list a.holz; cp a.holz before").lines(),
        ["t", "t/b"]
    );
    for closed in ["t/b", "t"] {
        s.exits(
            1,
            &format!("chmod 0 {closed}; holzar add a.holz t --allow-empty"),
        )
        .says("none of the inputs");
    }
    s.sh("cmp a.holz before");
}

#[test]
fn no_output_replaces_a_history() {
    let s = three("");
    s.sh("cp a.holz before; holzar add one.holz t; holzar pack t -fo one.holz");
    for job in ["pack t", "repair one.holz", "prune before --keep-last 1"] {
        s.exits(1, &format!("holzar {job} -fo a.holz"))
            .says("has several snapshots");
    }
    s.exits(1, "holzar unpack one.holz -f --to-tar a.holz")
        .says("has several snapshots");
    s.sh("cmp a.holz before");
}

/// An add that has written some blocks, and waits for more input.
fn held(s: &Sandbox) -> Child {
    let before = s.stat("a.holz").len();
    let mut command = s.holzar("add a.holz - --name f --allow-missing -0 --block-size 64K");
    let mut child = command
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&noise(9, 3 << 20))
        .unwrap();
    eventually(|| s.stat("a.holz").len() >= before + (1 << 20));
    child
}

#[test]
fn a_running_add_refuses_writers_and_leaves_readers_alone() {
    let s = three("");
    let add = held(&s);
    for job in [
        "add a.holz t",
        "prune a.holz --keep-last 1",
        "protect a.holz --recovery 5",
        "pack t -fo a.holz",
    ] {
        s.exits(1, &format!("holzar {job}")).says("busy");
    }
    assert_eq!(
        s.sh("holzar test a.holz -q; holzar cat a.holz t/new").err,
        ""
    );
    assert_eq!(s.numbers(""), [1, 2, 3]);
    assert!(add.wait_with_output().unwrap().status.success());
    assert!(s.sh("holzar cat a.holz f").bytes == noise(9, 3 << 20));
}

#[cfg(unix)]
#[test]
fn an_add_that_is_stopped_takes_its_bytes_back_unless_it_is_killed() {
    let s = three("");
    let before = s.read("a.holz");
    for signal in [Signal::TERM, Signal::KILL] {
        let mut add = held(&s);
        let _input = add.stdin.take();
        kill_process(Pid::from_child(&add), signal).unwrap();
        add.wait().unwrap();
        assert_eq!(s.read("a.holz") == before, signal == Signal::TERM);
    }
    s.exits(3, "holzar list a.holz").says("unfinished snapshot");
    s.sh("holzar add a.holz t").says("is cut off");
    s.sh("holzar test a.holz --against .");
}

#[test]
fn nothing_is_appended_to_a_file_that_has_lost_its_name() {
    let s = three("");
    let (before, add) = (s.read("a.holz"), held(&s));
    s.sh("mv a.holz moved");
    let output = add.wait_with_output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("moved, removed or replaced"));
    assert!(output.status.code() == Some(1) && s.read("moved") == before);
}

#[test]
fn a_file_that_cannot_be_locked_is_not_called_busy() {
    let s = three("");
    let (before, other) = (s.read("a.holz"), File::open(s.path("a.holz")).unwrap());
    other.lock().unwrap();
    s.exits(1, "holzar add a.holz t").says("busy");
    other.unlock().unwrap();
    if works("strace -o /dev/null true") {
        let lockless = "strace -fo /dev/null -e inject=flock:error=ENOLCK holzar";
        for job in ["add a.holz t", "prune a.holz --drop 1"] {
            let ran = s.exits(1, &format!("{lockless} {job}"));
            assert!(!ran.says("cannot lock").err.contains("busy"));
        }
        s.sh(&format!("{lockless} test a.holz"));
    }
    assert!(s.read("a.holz") == before);
}

#[test]
fn a_full_disk_leaves_the_archive_as_it_was() {
    if !works("unshare -Urm mount -t tmpfs none /tmp") {
        return;
    }
    let s = three("");
    s.write("t/large", noise(7, 200_000));
    let jobs = "holzar add disk/a t; echo $?; holzar prune disk/a --drop 1; echo $?; \
        cmp disk/a a.holz && ls -A disk; holzar prune disk/a --drop 1 -o elsewhere; rm t/large; holzar add disk/a t";
    let ran = s.sh(&format!("mkdir disk; unshare -Urm sh -c 'mount -t tmpfs -o size=80k none disk; cp a.holz disk/a; {jobs}'"));
    assert_eq!(ran.lines(), ["1", "1", "a"]);
    ran.says("earlier snapshots are untouched")
        .says("needs 1 MiB of room")
        .says("-o FILE writes to another disk");
    s.sh("holzar test elsewhere");
}
