//! What may be a history, or is being written, is not replaced.

use std::fs::File;
use std::io::Write;
use std::process::{Child, Stdio};

use crate::frames::{HEAD, frames, frames_of};
use crate::sandbox::{Sandbox, eventually, is_root, noise, works};

const BLOCK: u8 = 2;
const END: u8 = 3;

/// A tree `t`, an archive `one` of it, and an archive `two` with two snapshots.
fn archives(flags: &str) -> Sandbox {
    let s = Sandbox::new();
    s.write("t/a", noise(1, 50_000));
    s.sh(&format!(
        "holzar add one t -1 {flags}; cp one two; echo b >t/b; holzar add two t -1"
    ));
    s
}

/// Checks that no job replaces a file of these `bytes`, and that each says these `words`.
#[track_caller]
fn assert_kept(s: &Sandbox, bytes: &[u8], words: &str) {
    s.write("old", bytes);
    for job in [
        "pack t -fo",
        "unpack one -f --to-tar",
        "prune one -fo",
        "repair one -fo",
        "protect one --recovery 1 -fo",
    ] {
        s.exits(1, &format!("holzar {job} old")).says(words);
        assert!(s.read("old") == bytes, "{job}");
    }
}

#[test]
fn a_damaged_history_is_kept() {
    for flags in ["--recovery 10", "--recovery 0"] {
        let s = archives(flags);
        let (two, first_len) = (s.read("two"), s.read("one").len());
        for range in [1..2, 0..512, first_len - 1..first_len + 1] {
            let mut damaged = two.clone();
            damaged[range].iter_mut().for_each(|byte| *byte ^= 0x55);
            assert_kept(&s, &damaged, "has several snapshots");
        }
        let mut damaged = two.clone();
        damaged[first_len..].fill(0x55);
        assert_kept(&s, &damaged, "may have several snapshots");
    }
}

#[test]
fn what_a_newer_release_wrote_is_kept() {
    let s = archives("--recovery 0");
    let mut two = s.read("two");
    let start = frames_of(&two, BLOCK)[0].start;
    let head = &mut two[start..start + HEAD];
    head[5] = 200;
    let checksum = xxhash_rust::xxh3::xxh3_64(&head[..HEAD - 4]) as u32;
    head[HEAD - 4..].copy_from_slice(&checksum.to_le_bytes());
    assert_kept(&s, &two, "made by a newer holzar");
}

#[test]
fn a_damaged_archive_of_one_snapshot_is_replaced() {
    let s = archives("--recovery 10");
    let one = s.read("one");
    let heads = frames(&one).into_iter().map(|(_, range)| range.start + 7);
    let flipped = [1, 9000].into_iter().chain(heads).map(|at| {
        let mut bytes = one.clone();
        bytes[at] ^= 1;
        bytes
    });
    let cuts = [0, 5, 26, 9000, frames_of(&one, END)[0].start].map(|len| one[..len].to_vec());
    for bytes in flipped.chain(cuts) {
        s.write("old", bytes);
        s.sh("holzar pack t -1fo old; holzar cat old t/b");
    }
    // Nor is a file a history that merely contains one.
    s.sh("tar cf old two; holzar unpack one -f --to-tar old");
}

#[cfg(unix)]
#[test]
fn a_file_that_cannot_be_examined_is_kept() {
    let s = Sandbox::unprivileged();
    s.sh("echo a >f; holzar add a f; holzar add a f; cp a before; chmod 0 a");
    s.exits(1, "holzar pack f -fo a")
        .says("may have several snapshots")
        .says("Permission denied");
    s.sh("chmod 600 a; cmp a before; holzar pack f -fo before.holz");
    if !works("strace -o /dev/null true") {
        return;
    }
    for calls in [
        "openat",
        "read,pread64",
        "%%stat",
        "flock",
        "llistxattr,lgetxattr",
    ] {
        let failing = format!("strace -fo /dev/null -P a -e inject={calls}:error=EIO");
        s.exits(1, &format!("{failing} holzar pack f -fo a"))
            .says("Input/output error");
        s.sh("cmp a before");
    }
}

#[test]
fn a_lock_is_heeded_where_it_needs_a_file_that_is_open_for_writing() {
    if !works("strace -o /dev/null true") || !is_root() {
        return;
    }
    let s = Sandbox::unprivileged();
    s.sh("echo a >f; holzar pack f -o a; cp a b");
    // As on NFS, the lock is refused on the file as it was first opened.
    let nfs = "strace -fo log -e trace=flock -e inject=flock:error=EBADF:when=1 holzar";
    for (mode, lock) in [("644", "LOCK_EX"), ("444", "LOCK_SH")] {
        for job in [
            "protect a --recovery 9",
            "pack f -fo a",
            "unpack b -f --to-tar a",
        ] {
            s.sh(&format!("cp -f b a; chmod {mode} a"));
            let other = File::open(s.path("a")).unwrap();
            other.lock().unwrap();
            s.exits(1, &format!("{nfs} {job}")).says("busy");
            other.unlock().unwrap();
            s.sh(&format!("cmp a b; {nfs} {job}; grep '{lock}.* = 0' log"));
        }
    }
}

/// A job that replaces `old`, has checked that, and waits for its input to end.
fn waiting(s: &Sandbox, prefix: &str) -> Child {
    let args = "pack - --name f -fo old";
    let mut command = match prefix {
        "" => s.holzar(args),
        _ => s.command(&format!("{prefix} holzar {args}")),
    };
    let child = command.stdin(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = child.unwrap();
    child.stdin.as_mut().unwrap().write_all(b"new").unwrap();
    eventually(|| s.names("").iter().any(|name| name.ends_with(".tmp")));
    child
}

#[test]
fn a_history_that_arises_during_the_job_is_kept() {
    let s = archives("");
    let finish = |pack: Child, words: &str| {
        let output = pack.wait_with_output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains(words));
        assert_eq!(s.sh("holzar snapshots old --json; rm old").lines().len(), 2);
    };
    let pack = waiting(&s, "");
    s.sh("cp two old");
    finish(pack, "has several snapshots");
    if works("strace -o /dev/null true") {
        let lockless = "strace -fo /dev/null -e inject=flock:error=ENOLCK";
        s.sh(&format!("cp one old; {lockless} holzar pack t -fo old"));
        let pack = waiting(&s, lockless);
        s.sh("holzar add old t");
        finish(pack, "busy");
    }
}
