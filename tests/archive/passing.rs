//! An input that fails for a moment is stored all the same.

use crate::sandbox::{Sandbox, noise, works};

fn tree() -> Sandbox {
    let s = Sandbox::new();
    s.write("t/f", noise(0, 300_000));
    s.sh("ln -s f t/link; echo x >t/other");
    s
}

#[test]
fn a_call_that_fails_once_is_made_again() {
    if !works("strace -o /dev/null true") {
        return;
    }
    let s = tree();
    s.sh("holzar pack t -0");
    for error in ["EINTR", "ETIMEDOUT", "EAGAIN"] {
        for call in [
            "openat",
            "pread64",
            "%%stat",
            "getdents64",
            "readlinkat",
            "llistxattr",
        ] {
            // Each of its turns fails in one run, until a run has no such turn.
            let has_failed = |turn: &u32| {
                let strace = format!(
                    "strace -fo log -P t -P t/f -P f -P link -e inject={call}:error={error}:when={turn}"
                );
                let ran = s.sh(&format!(
                    "{strace} holzar pack t -q0o - | cmp - t.holz; cat log"
                ));
                assert!(!ran.err.contains("holzar:"), "{call}: {}", ran.err);
                ran.out.contains("INJECTED")
            };
            assert_ne!((1..).take_while(has_failed).count(), 0, "{call}");
        }
    }
}

#[test]
fn a_read_that_fails_for_good_is_named_after_a_few_tries() {
    if !works("strace -o /dev/null true") {
        return;
    }
    let s = tree();
    for (error, cause) in [
        ("EINTR", "Interrupted"),
        ("ETIMEDOUT", "timed out"),
        ("EAGAIN", "unavailable"),
    ] {
        let failing = format!("strace -fo log -P t/f -e inject=read,pread64:error={error}");
        for (code, input) in [(3, "t"), (1, "- --name f <t/f")] {
            s.exits(code, &format!("{failing} holzar pack -0o - {input}"))
                .says(cause);
            let tries = s.sh("grep INJECTED log").lines().len();
            assert!((4..=60).contains(&tries), "{error}: {tries}");
        }
    }
}

#[test]
fn a_stream_is_read_again_only_if_it_is_a_file() {
    if !works("strace -o /dev/null true") {
        return;
    }
    let s = tree();
    let failing = "strace -fo log -P t/f -P pipe -e inject=read:error=ETIMEDOUT:when=1";
    s.sh(&format!("mkfifo pipe; {failing} holzar pack - --name f <t/f; grep INJECTED log; holzar cat f.holz f | cmp - t/f"));
    s.exits(1, &format!("{failing} holzar pack - --name g <>pipe"))
        .says("timed out");
}

#[cfg(target_os = "linux")]
#[test]
fn the_holder_of_a_lease_is_waited_for() {
    use std::os::fd::AsRawFd;
    use std::process::Stdio;

    if !works("grep -x 1 /proc/sys/fs/leases-enable") {
        return;
    }
    let s = tree();
    s.sh("holzar add two t; holzar add two t; cp two before");
    for (leased, job, code) in [("t/f", "pack t", 0), ("two", "pack t -fo two", 1)] {
        let file = std::fs::File::open(s.path(leased)).unwrap();
        // SAFETY: the descriptor is open, and these commands take a number.
        let control =
            |command, value: i32| unsafe { libc::fcntl(file.as_raw_fd(), command, value) };
        assert_eq!(control(libc::F_SETLEASE, libc::F_WRLCK), 0);
        // Otherwise a signal would tell of the break.
        control(libc::F_SETOWN, 0);
        let mut command = s.command(&format!("holzar {job}"));
        let holzar = command.stderr(Stdio::piped()).spawn().unwrap();
        crate::sandbox::eventually(|| control(libc::F_GETLEASE, 0) != libc::F_WRLCK);
        // Longer than a passing error is tried.
        std::thread::sleep(std::time::Duration::from_millis(1500));
        control(libc::F_SETLEASE, libc::F_UNLCK);
        let output = holzar.wait_with_output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{said}");
        assert_eq!(said.contains("has several snapshots"), code == 1);
    }
    s.sh("cmp two before; holzar test t.holz --against . --strict");
}
