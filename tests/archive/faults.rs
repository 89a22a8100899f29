//! When the world fails under a job: permissions, changing files, full disks, signals, tight memory.

use std::fs::File;
use std::io::{Read, Write};
#[cfg(unix)]
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

#[cfg(unix)]
use rustix::process::{Pid, Signal, kill_process};
#[cfg(unix)]
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::sandbox::{Sandbox, eventually, needed_mib, noise, prose, works};

#[test]
fn what_cannot_be_read_is_named_and_has_no_stand_in() {
    let s = Sandbox::unprivileged();
    s.sh("mkdir -p t/{closed,listable}; echo x | tee t/{a,secret,z,closed/f,listable/f}; : >t/empty; ln t/secret t/link; chmod 0 t/{secret,closed,empty}; chmod 400 t/listable");
    let ran = s.exits(3, "holzar pack t");
    for name in ["secret", "link", "closed", "empty", "listable/f"] {
        ran.says(&format!("t/{name}: cannot read: Permission denied"));
    }
    assert_eq!(
        s.sh("holzar test t.holz; holzar list t.holz").lines(),
        ["t", "t/a", "t/listable", "t/z"]
    );
    s.exits(1, "holzar pack t/a -o t/closed/a.holz")
        .says("Permission denied");
}

#[test]
fn files_that_change_are_named_and_the_others_are_intact() {
    let s = Sandbox::new();
    // A longer file would be packed last.
    s.write("t/a-truncated", noise(0, (4 << 20) - 1));
    for (seed, name) in (1..).zip([
        "grown",
        "intact",
        "overwritten",
        "replaced",
        "vanished",
        "x-fifo",
    ]) {
        s.write(format!("t/{name}"), noise(seed, 5000));
    }
    // While nobody reads the pipe, the packer stands within the first file.
    let mut packer = s
        .holzar("pack t -1 --block-size 64K --threads 1 -o -")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut archive = vec![0];
    packer
        .stdout
        .as_mut()
        .unwrap()
        .read_exact(&mut archive)
        .unwrap();
    s.sh("cd t; truncate -s 10 a-*; echo more >>grown; echo other 1<>overwritten; touch -d @1 overwritten; echo new >new; mv new replaced; rm vanished x-fifo; mkfifo x-fifo");
    let output = packer.wait_with_output().unwrap();
    let messages = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(3), "{messages}");
    for name in [
        "a-truncated",
        "grown",
        "overwritten",
        "replaced",
        "vanished",
        "x-fifo",
    ] {
        assert!(messages.contains(&format!("t/{name}: ")), "{messages}");
    }
    s.write("t.holz", [archive, output.stdout].concat());
    s.sh("holzar test t.holz; holzar unpack t.holz -C out");
    assert_eq!(
        s.names("out/t"),
        ["grown", "intact", "overwritten", "replaced"]
    );
    s.sh("cd out; for f in t/*; do cmp $f ../$f; done");
}

#[test]
fn the_archive_leaves_itself_out() {
    let s = Sandbox::new();
    s.sh("mkdir t; echo x >t/f; ln -s t link");
    for pack in [
        "t -o t/a.holz",
        "t -o link/a.holz --force",
        "link/ -o t/a.holz --force",
        // Under Wine, a file that Linux has opened is on no volume. windows:: has cmd.exe open it.
        #[cfg(unix)]
        "t -o - >t/a.holz",
    ] {
        let listed = s.sh(&format!("holzar pack {pack}; holzar list t/a.holz"));
        assert!(
            matches!(listed.lines()[..], ["t", "t/f"] | ["link", "link/f"]),
            "{}",
            listed.out
        );
        assert_eq!(s.names("t"), ["a.holz", "f"]);
    }
}

#[test]
fn no_output_takes_the_place_of_an_input_or_of_a_file_that_was_not_given_up() {
    let s = Sandbox::new();
    s.sh("echo precious >f; ln f hard; ln -s f soft; ln -s nowhere dangling; tar cf f.tar f; holzar pack f");
    let before = crate::sandbox::snapshot(&s.path(""));
    s.exits(1, "holzar pack f")
        .says("f.holz already exists")
        .says("--force");
    #[cfg(unix)]
    s.exits(1, "holzar pack f -o dangling")
        .says("already exists");
    s.exits(1, "holzar unpack f.holz --to-tar f.tar")
        .says("already exists");
    s.exits(1, "holzar pack f missing -o new.holz")
        .says("missing: No such file");
    for script in [
        "pack f -o f",
        "pack f -o hard",
        #[cfg(unix)]
        "pack soft -o f",
        #[cfg(unix)]
        "pack - --name f -o f <f",
        "pack --from-tar f.tar -o f.tar",
        "unpack f.holz --to-tar f.holz",
    ] {
        s.exits(2, &format!("holzar {script} --force"))
            .says("both an input and the output");
    }
    assert_eq!(crate::sandbox::snapshot(&s.path("")), before);
}

#[test]
fn a_full_disk_leaves_no_short_file() {
    let s = Sandbox::new();
    s.write("t/large", noise(0, 300_000));
    s.write("t/small", noise(1, 2000));
    s.sh("holzar pack -1 t");
    let before = s.read("t.holz");
    // The second fails only at the last flush.
    s.exits(1, "ulimit -f 100; holzar pack -1 t --force")
        .says("File too large");
    if s.takes_limits() {
        s.exits(1, "ulimit -f 1; holzar pack -1 t/small")
            .says("File too large");
    }
    assert_eq!(
        (s.names(""), s.read("t.holz")),
        (vec!["t".to_owned(), "t.holz".to_owned()], before)
    );
    s.exits(3, "ulimit -f 100; holzar unpack t.holz -C out")
        .says("t/large: cannot restore: File too large");
    assert_eq!(s.names("out/t"), ["small"]);
    for script in [
        "pack t/small -o -",
        "cat t.holz t/small",
        "list t.holz",
        "unpack t.holz --to-tar -",
    ] {
        s.exits(1, &format!("holzar {script} >/dev/full"))
            .says("No space left");
    }
    if works("unshare -Urm mount -t tmpfs none /tmp") {
        let jobs = "holzar pack -1 t -o disk/a.holz; echo $?; holzar unpack t.holz t/large -C disk; echo $?; find disk -type f";
        let ran = s.sh(&format!(
            "mkdir disk; unshare -Urm sh -c 'mount -t tmpfs -o size=100k none disk; {jobs}'"
        ));
        assert_eq!(
            (ran.lines(), ran.err.matches("No space left").count()),
            (vec!["1", "1"], 2)
        );
    }
}

/// Starts a pack over `a.holz` that cannot end by itself, and waits until it is at work.
#[cfg(unix)]
fn endless_pack(s: &Sandbox, signals: &str) -> Child {
    let script = format!(
        "exec env --default-signal {signals} holzar pack - --name f -o a.holz --force --block-size 256K -1"
    );
    let mut packer = s
        .command(&script)
        .stdin(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    packer
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&prose(0, 3 << 20))
        .unwrap();
    eventually(|| s.names("").len() >= 2);
    packer
}

#[cfg(unix)]
#[test]
fn a_signal_keeps_the_old_archive_and_leaves_no_debris() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP, Signal::KILL] {
        let s = Sandbox::new();
        s.write("a.holz", "old");
        let mut packer = endless_pack(&s, "");
        let _open = packer.stdin.take();
        kill_process(Pid::from_child(&packer), signal).unwrap();
        let (status, mut names) = (packer.wait().unwrap(), s.names(""));
        if signal == Signal::KILL {
            assert_eq!(status.signal(), Some(9));
            assert!(names.remove(0).starts_with(".holzar-"));
        } else {
            assert_eq!(status.code(), Some(130));
        }
        assert_eq!(
            (names, s.read("a.holz")),
            (vec!["a.holz".to_owned()], b"old".to_vec())
        );
    }
}

#[cfg(unix)]
#[test]
fn signals_that_were_ignored_stay_ignored() {
    let s = Sandbox::new();
    s.write("a.holz", "old");
    let mut packer = endless_pack(&s, "--ignore-signal=HUP,INT,TERM");
    for signal in [Signal::HUP, Signal::INT, Signal::TERM] {
        kill_process(Pid::from_child(&packer), signal).unwrap();
    }
    assert!(packer.wait().unwrap().success());
    assert!(s.sh("holzar cat a.holz f").bytes == prose(0, 3 << 20));
}

#[test]
fn a_closed_pipe_ends_a_listing_quietly_but_fails_a_pack() {
    let s = Sandbox::new();
    (0..500).for_each(|number| s.write(format!("t/{number:0200}"), ""));
    s.write("t/large", noise(0, 1 << 20));
    s.sh("holzar pack t -1");
    assert_eq!(
        s.sh("holzar list t.holz | head -1; holzar cat t.holz t/large | head -c 1")
            .err,
        ""
    );
    s.exits(1, "holzar pack t -1 -o - | head -c 1")
        .says("Broken pipe");
}

#[cfg(unix)]
#[test]
fn an_archive_never_goes_to_a_terminal() {
    let s = Sandbox::new();
    let master = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    grantpt(&master).and(unlockpt(&master)).unwrap();
    let terminal = ptsname(&master, []).unwrap().into_string().unwrap();
    let mut master = File::from(master);
    std::thread::spawn({
        let held = std::fs::OpenOptions::new()
            .read(true)
            .open(&terminal)
            .unwrap();
        move || (std::io::copy(&mut master, &mut std::io::sink()), held)
    });
    s.sh(&format!("mkdir t; echo x >t/f; holzar pack t; holzar pack t -o - --json >piped 2>{terminal}; cmp t.holz piped"));
    for script in ["pack t -o - >", "unpack t.holz --to-tar - >", "list - <"] {
        s.exits(2, &format!("holzar {script}{terminal}"))
            .says("terminal");
    }
}

#[test]
fn tight_memory_means_fewer_workers_or_a_refusal_that_names_the_need() {
    let s = Sandbox::new();
    (0..8).for_each(|seed| s.write(format!("t/{seed}"), prose(seed, 100_000)));
    let pack = "holzar pack t -1 --block-size 64K --threads 64 --force";
    s.sh(&format!("{pack} -o free.holz"));
    let least = needed_mib(&s.exits(1, &format!("{pack} --memory 1M")).err);
    s.sh(&format!("{pack} --memory {least}M; cmp t.holz free.holz"));
    if s.takes_limits() {
        s.sh(&format!(
            "ulimit -v {}; {pack}; cmp t.holz free.holz; holzar unpack t.holz -C a --threads 64",
            (least + 48) << 10
        ));
        s.exits(
            1,
            "ulimit -v 200000; holzar pack - --name f --block-size 1G",
        )
        .says("MiB of memory");
        s.assert_same("t", "a/t");
    }

    let least = s.sh("holzar info t.holz --json").json()["unpack_memory"]
        .as_u64()
        .unwrap();
    s.exits(
        1,
        &format!("holzar unpack t.holz -C b --memory {}", least - 1),
    )
    .says("MiB of memory");
    assert!(!s.path("b").exists());
    s.sh(&format!(
        "holzar unpack t.holz -C b --memory {least} --threads 64"
    ));
    s.assert_same("t", "b/t");
}
