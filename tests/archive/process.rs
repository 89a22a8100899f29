//! What the process inherits: closed and non-blocking streams, and limits on memory and on processes.

use std::io::{Read, Write};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::Duration;

use rustix::fs::{OFlags, fcntl_setfl};

use crate::sandbox::{Sandbox, is_root, noise, prose, works};

/// Long enough for the binary to find its pipe empty or full. If not, the test only shows less.
const PAUSE: Duration = Duration::from_millis(200);

fn packed() -> Sandbox {
    let s = Sandbox::new();
    s.write("t/large", noise(0, 300_000));
    (0..400).for_each(|number| s.write(format!("t/{number:0200}"), ""));
    s.sh("holzar pack t -1; holzar unpack t.holz --to-tar t.tar; find t >list");
    s
}

#[test]
fn a_non_blocking_output_is_waited_for() {
    let s = packed();
    for script in [
        "pack t -1qo -",
        "cat t.holz t/large",
        "list t.holz",
        "unpack t.holz -q --to-tar -",
        "test t.holz -qv 2>&1",
    ] {
        let script = format!("holzar {script}");
        let (mut reader, writer) = std::io::pipe().unwrap();
        fcntl_setfl(&writer, OFlags::NONBLOCK).unwrap();
        let mut child = s.command(&script).stdout(writer).spawn().unwrap();
        std::thread::sleep(PAUSE);
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes).unwrap();
        assert!(
            child.wait().unwrap().success() && bytes == s.sh(&script).bytes,
            "{script}"
        );
    }
}

#[test]
fn a_non_blocking_input_is_waited_for() {
    let s = packed();
    for (script, input) in [
        ("list -", "t.holz"),
        ("pack -1qo - --reproducible - --name f", "t/large"),
        ("pack -1qo - --reproducible /dev/stdin", "t/large"),
        ("pack -1qo - --from-tar -", "t.tar"),
        ("pack -1qo - --files-from -", "list"),
        ("analyze - --prefix 1M", "list"),
    ] {
        let script = format!("holzar {script}");
        let (reader, mut writer) = std::io::pipe().unwrap();
        fcntl_setfl(&reader, OFlags::NONBLOCK).unwrap();
        let child = s
            .command(&script)
            .stdin(reader)
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        std::thread::sleep(PAUSE);
        writer.write_all(&s.read(input)).unwrap();
        drop(writer);
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{script}");
        assert!(
            output.stdout == s.sh(&format!("cat {input} | {script}")).bytes,
            "{script}"
        );
    }
}

#[test]
fn data_for_a_closed_stream_is_an_error() {
    let s = Sandbox::new();
    s.sh("echo x >f; holzar pack f");
    for script in [
        "pack f -o -",
        "pack f -o /dev/stdout",
        "pack f --json -o new.holz",
        "cat f.holz f",
        "list f.holz",
        "info f.holz",
        "info f.holz --json",
        "unpack f.holz --to-tar -",
        "browse f.holz",
        "analyze f",
        "man",
        "completions bash",
        "--help",
    ] {
        s.exits(1, &format!("holzar {script} >&-"))
            .says("Bad file descriptor");
    }
    for script in ["- --name f", "--files-from -", "--from-tar -"] {
        s.exits(1, &format!("holzar pack {script} -o new.holz <&-"))
            .says("Bad file descriptor");
    }
    assert!(!s.path("new.holz").exists());
    s.sh("(holzar pack -f f; holzar test f.holz; holzar unpack f.holz -C out) <&- >&- 2>&-; cmp f out/f");
    s.sh("holzar pack f -o - >/dev/null");
}

#[test]
fn memory_that_the_cgroup_holds_is_not_free_but_its_caches_are() {
    if !works("unshare -Urm mount -t tmpfs none /sys/fs/cgroup") {
        return;
    }
    let s = Sandbox::new();
    // The accounts of both versions, in a mount that only this test sees.
    s.write("script", r#"
        mount -t tmpfs none /sys/fs/cgroup; cd /sys/fs/cgroup; mkdir memory
        echo $((1024 << 20)) | tee memory.max >memory/memory.limit_in_bytes
        echo $((1020 << 20)) | tee memory.current >memory/memory.usage_in_bytes
        printf "anon 7\ninactive_file $1\ntotal_inactive_file $1\n" | tee memory.stat >memory/memory.stat
        holzar pack - --name f -1o /dev/null
    "#);
    s.exits(1, "unshare -Urm bash -e script $((2 << 20))")
        .says("only 6 MiB is allowed");
    s.sh("unshare -Urm bash -e script $((900 << 20))");
}

#[test]
fn a_closed_output_fails_a_rewrite_beforehand_or_not_at_all() {
    let s = Sandbox::new();
    s.sh("echo a >f; holzar add a.holz f; echo bb >f; holzar add a.holz f");
    let before = s.read("a.holz");
    for job in ["prune --keep-last 1", "protect --recovery 5"] {
        s.exits(1, &format!("holzar {job} a.holz --json >&-"));
        assert_eq!(s.read("a.holz"), before, "{job}");
    }
    s.sh("holzar prune a.holz --keep-last 1 >&-")
        .says("dropped 1 snapshot");
}

#[test]
fn a_cgroup_that_only_throttles_refuses_no_job() {
    if !works("grep -q ^0:: /proc/self/cgroup && unshare -Urm mount -t tmpfs none /sys/fs/cgroup") {
        return;
    }
    let s = Sandbox::new();
    s.write(
        "script",
        r"
        g=/sys/fs/cgroup; mount -t tmpfs none $g; echo max >$g/memory.max
        echo $((1024 << 20)) >$g/memory.high; echo $((1020 << 20)) >$g/memory.current
        holzar pack -1f script $@; holzar test script.holz $@
    ",
    );
    s.sh("unshare -Urm bash -e script; unshare -Urm bash -e script --memory 1G");
}

#[test]
fn a_cgroup_with_few_processes_left_means_fewer_threads() {
    if !works("grep -q ^0:: /proc/self/cgroup && unshare -Urm mount -t tmpfs none /sys/fs/cgroup")
        || !works("strace -o /dev/null true")
    {
        return;
    }
    let s = Sandbox::new();
    s.write("text", prose(1, 400_000));
    s.write(
        "script",
        r"
        g=/sys/fs/cgroup; mount -t tmpfs none $g; echo $1 >$g/pids.max; echo 90 >$g/pids.current
        strace -fo trace -e trace=/^clone holzar pack -1qf -T16 --block-size 16K text
        grep -c CLONE_THREAD trace
    ",
    );
    let started = |most: &str| -> u32 {
        let ran = s.sh(&format!("unshare -Urm bash -e script {most}"));
        ran.out.trim().parse().unwrap()
    };
    assert!(started("100") <= 10 && started("max") >= 16);
}

/// Jobs of every kind that ask for many threads, on a tree `t` of many blocks.
const MANY_THREADS: &str = "
    job() { setpriv --reuid $OTHER prlimit --nproc=$LIMIT holzar $@ -T64; }
    job pack t -1 --block-size 16K --recompress -fo a.holz
    job unpack a.holz -fC out; job cat a.holz t/text >text; job test a.holz
    job -1 --block-size 16K <text >piped; cat piped | job -d >text; cmp text t/text
    for n in 1 2; do echo $n >>t/more; job add h.holz t -1 --block-size 16K; done
    job prune h.holz --keep-last 1; cmp out/t/text.gz t/text.gz";

#[test]
fn a_limit_on_processes_means_fewer_threads() {
    if !is_root() || !works("setpriv --reuid 65534 prlimit --nproc=999 true") {
        return;
    }
    let s = Sandbox::unprivileged();
    if !s.takes_limits() {
        return;
    }
    s.write("t/text", prose(1, 400_000));
    s.write("t/more", prose(2, 400_000));
    s.write("t/text.gz", s.sh("gzip <t/text").bytes);
    // The limit counts all of a user's threads, so this is a user that nothing else has.
    let user = 40_000 + std::process::id() % 20_000;
    for limit in [5, 9, 24] {
        let script = format!("rm -rf out *.holz; LIMIT={limit} OTHER={user}; {MANY_THREADS}");
        let ran = s.command(&script).uid(0).output().unwrap();
        assert!(
            ran.status.success(),
            "{limit}: {}",
            ran.stderr.escape_ascii()
        );
    }
}
