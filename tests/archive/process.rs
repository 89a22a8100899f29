//! What the process inherits: closed and non-blocking streams, and a cgroup's limit.

use std::io::{Read, Write};
use std::process::Stdio;
use std::time::Duration;

use rustix::fs::{OFlags, fcntl_setfl};

use crate::sandbox::{Sandbox, noise, works};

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
