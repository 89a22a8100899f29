//! Large inputs are mapped, and that changes nothing.

use std::fs::OpenOptions;
use std::io::Read;
use std::process::Stdio;

use holzar::{Archive, Control};

use crate::sandbox::{Sandbox, noise, prose, works, write_at};

#[test]
fn mapped_and_read_inputs_give_one_archive() {
    let s = Sandbox::new();
    s.write(
        "t/large",
        [noise(0, 1 << 20).repeat(5), noise(1, 1234)].concat(),
    );
    s.sh("cd t; head -c 1M large >exact; truncate -s 5000 sparse; cat exact exact >>sparse; truncate -s 9M sparse; cat large >>sparse");
    s.write(
        "t/windows",
        [prose(2, 700_000), vec![0; 8 << 20], noise(3, 500_000)].concat(),
    );
    s.round_trip("-1");
    s.sh("for flags in '--block-size 300K' --reproducible; do holzar pack t -1o - $flags >mapped; holzar pack t -1o - $flags --no-mmap | cmp - mapped; done");
    s.sh("holzar pack t -1 --no-mmap -o - | cmp - t.holz");
    if works("strace -o /dev/null true") {
        let maps = |flag| {
            s.sh(&format!(
                "strace -fo log -P t/large -e mmap holzar pack t -1f {flag}; cat log"
            ))
            .out
        };
        assert!(maps("").contains("MAP_SHARED") && !maps("--no-mmap").contains("MAP_SHARED"));
        s.sh("strace -fo log -P t/large -e inject=mmap:error=ENODEV holzar pack t -1o - | cmp - t.holz; grep -q INJECTED log");
    }
}

#[test]
fn a_mapped_file_that_changes_is_named_and_the_others_are_intact() {
    const LEN: u64 = 3 << 20;
    let s = Sandbox::new();
    // Only its start takes time to pack.
    let content = [noise(0, 300_000), vec![0; LEN as usize - 300_000]].concat();
    s.write("t/z", "intact");
    for round in 0..200 {
        s.write("t/mapped", &content);
        let file = OpenOptions::new()
            .write(true)
            .open(s.path("t/mapped"))
            .unwrap();
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
        // While nobody reads the pipe, the packer stands within the mapped file.
        let mut command = s.holzar("pack t -1 --block-size 32K --threads 1 -o -");
        let mut packer = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut bytes = vec![0];
        packer
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut bytes)
            .unwrap();
        let place = round * 104_729 % LEN;
        let is_cut = round % 5 < 2;
        match round % 5 {
            0 => file.set_len(place),
            1 => file.set_len(LEN - round),
            2 => file.set_len(place).and(file.set_len(LEN)),
            3 => write_at(&file, b"overwritten", place),
            _ => write_at(&file, b"grown", LEN),
        }
        .unwrap();
        let output = packer.wait_with_output().unwrap();
        let messages = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(3) && messages.contains("t/mapped: "),
            "{round}: {} {messages}",
            output.status
        );
        let archive =
            Archive::from_bytes([bytes, output.stdout].concat(), &Default::default()).unwrap();
        assert_eq!(archive.test(&Control::new()).unwrap().losses, 0);
        assert_eq!(archive.find("t/mapped").is_err(), is_cut, "{round}");
        assert_eq!(
            archive.read(archive.find("t/z").unwrap()).unwrap(),
            b"intact"
        );
    }
}
