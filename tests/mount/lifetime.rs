//! How a mount begins and ends, and what it says if it cannot begin.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::Signal;

use super::site::Site;
use crate::pty::Terminal;
use crate::sandbox::{eventually, is_root, works};

const MOUNT: &str = "exec holzar mount t.holz mnt";

#[track_caller]
fn packed() -> Option<Site> {
    let s = Site::new()?;
    s.sh("mkdir t; echo text >t/file; holzar pack t -1");
    Some(s)
}

#[test]
fn an_interrupt_unmounts_even_with_a_shell_inside() {
    let Some(s) = packed() else { return };
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let server = s.serve("exec env --default-signal holzar mount t.holz mnt");
        let mut shell = s.command("read -r");
        shell
            .current_dir(s.path("mnt/t"))
            .stdin(Stdio::piped())
            .stderr(Stdio::null());
        let mut shell = shell.spawn().unwrap();
        server.signal(signal);
        assert_eq!(server.end().0, Some(130));
        assert!(s.mounts().is_empty() && s.names("mnt").is_empty());
        shell.wait().unwrap();
    }
}

#[test]
fn ctrl_c_unmounts_and_then_stops_the_shell_too() {
    let Some(s) = packed() else { return };
    let mut terminal = Terminal::start(s.command(MOUNT), (100, 30), |_| {});
    terminal.see("Ctrl-C ends it").send("\x03");
    assert_eq!(terminal.finish().signal(), Some(libc::SIGINT));
    assert!(s.mounts().is_empty());
}

#[test]
fn fusermount3_mounts_alike_where_the_system_call_is_refused() {
    const REFUSE: &str = "strace -o trace -e trace=mount -e inject=mount:error=EPERM";
    let Some(s) = packed() else { return };
    if works("strace -o /dev/null true") {
        let server = s.serve(&format!(
            "cp t.holz a,b.holz; exec {REFUSE} holzar mount a,b.holz mnt"
        ));
        let mounted = &s.mounts()[0];
        assert!(
            mounted.contains("/a,b.holz ") && mounted.contains("fuse.holzar ro,nosuid,nodev"),
            "{mounted}"
        );
        s.sh("cmp t/file mnt/t/file; fusermount3 -u mnt");
        assert_eq!(server.end().0, Some(0));
        s.sh("grep INJECTED trace");
    }
}

#[test]
fn after_a_kill_the_next_mount_names_the_cure() {
    let Some(s) = packed() else { return };
    let server = s.serve(MOUNT);
    s.sh("ls -lR mnt");
    server.signal(Signal::KILL);
    server.end();
    let refused = s.exits(1, &format!("{MOUNT} --background"));
    s.sh(refused.says("dead mount").err.split('`').nth(1).unwrap());
    s.sh("holzar mount t.holz mnt -b; cmp t/file mnt/t/file");
}

#[test]
fn the_background_lets_go_of_its_caller_and_ends_with_the_mount() {
    let Some(s) = packed() else { return };
    let ran = s.sh("holzar mount t.holz mnt --background --json --quiet");
    let report = ran.json();
    assert_eq!((&*ran.err, &report["complete"]), ("", &true.into()));
    assert_eq!(
        report["path"].as_str(),
        s.path("mnt").canonicalize().unwrap().to_str()
    );
    let process = format!("/proc/{}", report["pid"]);
    assert_eq!(
        fs::read_link(format!("{process}/cwd")).unwrap().to_str(),
        Some("/")
    );
    s.exits(1, &format!("{MOUNT} -b"))
        .says("mounted on mnt already");
    s.sh("cmp t/file mnt/t/file; fusermount3 -u mnt");
    eventually(|| fs::read_link(format!("{process}/exe")).is_err());
}

#[test]
fn an_old_server_leaves_a_new_mount_alone() {
    let Some(s) = packed() else { return };
    let (old, open) = (
        s.serve(MOUNT),
        fs::File::open(s.path("mnt/t/file")).unwrap(),
    );
    s.sh("fusermount3 -uz mnt; holzar mount t.holz mnt -b");
    old.signal(Signal::TERM);
    old.end();
    drop(open);
    assert_eq!(s.read("mnt/t/file"), b"text\n");
}

#[test]
fn what_cannot_be_mounted_is_named_in_the_background_too() {
    let Some(s) = packed() else { return };
    for (arguments, words) in [
        ("t.holz nowhere", "cannot use nowhere: No such file"),
        ("t.holz t/file", "Not a directory"),
        ("t/file mnt", "not a holzar archive"),
        ("none.holz mnt", "cannot read none.holz"),
        ("t.holz mnt --max-output 2", "only 2 are allowed"),
    ] {
        s.exits(1, &format!("holzar mount {arguments}")).says(words);
        s.exits(1, &format!("holzar mount {arguments} -b"))
            .says(words);
    }
    s.exits(1, &format!("{MOUNT} --json >/dev/full"))
        .says("No space");
    assert!(s.mounts().is_empty());
}

#[test]
fn a_system_without_fuse_or_its_helper_is_told_how_to_get_them() {
    let Some(s) = packed() else { return };
    if is_root() && works("unshare -m true && setpriv --bounding-set -sys_admin true") {
        s.exits(
            1,
            &format!("unshare -m sh -c 'mount -t tmpfs none /dev; {MOUNT}'"),
        )
        .says("there is no /dev/fuse")
        .says("modprobe fuse");
        let weak = "FUSERMOUNT_PATH=/nowhere setpriv --bounding-set -sys_admin";
        s.exits(1, &format!("{weak} holzar mount t.holz mnt"))
            .says("fusermount3 is missing")
            .says("package fuse3");
    }
}
