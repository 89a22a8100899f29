//! `holzar` and `holzar -d`, alone and under tar.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::sandbox::{Sandbox, has_gnu_tar, noise, prose, works};

fn tree() -> Sandbox {
    let s = Sandbox::new();
    s.write("t/sub/text", prose(0, 90_000));
    s.write("t/noise", noise(1, 20_000));
    s.sh("cd t; ln noise hard; ln -s sub/text soft; : >empty; find . -exec touch -h -d @1600000000 {} +");
    s
}

#[test]
fn bytes_come_back_without_a_temporary_file() {
    let s = Sandbox::new();
    let part = noise(0, 150_000);
    s.write(
        "repeats",
        [&part[..], &[0; 200_000], &part, &prose(1, 9000)].concat(),
    );
    s.write("two-blocks", prose(2, 8192));
    s.write("empty", "");
    for (file, flags) in [
        ("repeats", "-0 --block-size 64K"),
        ("repeats", "-1 -T1"),
        ("two-blocks", "--block-size 4K"),
        ("two-blocks", "-9 -c"),
        ("empty", ""),
    ] {
        let ran = s.sh(&format!(
            "export TMPDIR=/missing; cat {file} | holzar {flags} | tee a.holz | holzar -d | cmp - {file}
            holzar -dc -T1 <a.holz | cmp - {file}; holzar cat a.holz data | cmp - {file}
            holzar test -q a.holz --against {file}; holzar {flags} <{file} | cmp - a.holz"
        ));
        assert_eq!(ran.err, "");
    }
}

#[test]
fn gnu_tar_uses_it_both_ways() {
    let s = tree();
    if has_gnu_tar() {
        s.sh("mkdir out; tar -I 'holzar -1' -cf a.tar.holz t; tar -I holzar -xf a.tar.holz -C out");
        s.assert_same("t", "out/t");
        s.sh("mkdir tree; holzar pack -0 t; tar -I holzar -xf t.holz -C tree");
        s.assert_same("t", "tree/t");
    }
}

#[test]
fn bsdtar_may_pad_with_zeros_and_close_the_pipe_early() {
    let s = tree();
    if works("bsdtar --version") {
        let ran = s.sh(
            "mkdir out; bsdtar --use-compress-program 'holzar -1' -cf - t | cat >a.tar.holz
            bsdtar --use-compress-program 'holzar -d' -xf a.tar.holz -C out",
        );
        assert_eq!(
            (ran.err.as_str(), s.stat("a.tar.holz").len() % 512),
            ("", 0)
        );
        s.assert_same("t", "out/t");
    }
    s.write("long", prose(0, 600_000));
    let ran = s.sh(
        "holzar -0 <long >stream.holz; holzar pack -q0 long; holzar pack -q0 long t -o tree.holz
        for archive in stream long tree; do
            { cat $archive.holz; head -c 10240 /dev/zero; } >padded
            holzar -d <padded | head -c 1 >/dev/null
            holzar -d <$archive.holz >plain; holzar -d <padded | cmp - plain
        done",
    );
    assert_eq!(ran.err, "");
}

#[test]
fn joined_archives_give_joined_output() {
    let s = tree();
    s.sh(
        "holzar -0 <t/noise >a; holzar pack -q0 t/sub/text -o b; holzar pack -q0 t -o c
        holzar unpack -q c --to-tar c.tar; head -c 700 /dev/zero >zeros
        cat a a b b zeros c a zeros b | holzar -d >out
        cat t/noise t/noise t/sub/text t/sub/text c.tar t/noise t/sub/text | cmp - out",
    );
    s.exits(1, "cat a b | holzar -d --max-output 100K >out")
        .says("allowed");
    assert_eq!(s.read("out"), s.read("t/noise"));
    for archive in ["a", "b"] {
        let script = format!("{{ cat {archive} zeros; echo junk; }} | holzar -d >out");
        s.exits(if archive == "a" { 1 } else { 3 }, &script)
            .says("stray bytes");
    }
}

#[test]
fn output_begins_while_the_input_is_still_open() {
    let s = Sandbox::new();
    let text = prose(0, 20_000);
    s.write("text", &text);
    let archive = s.sh("holzar -0 --block-size 4K <text").bytes;
    let mut command = match cfg!(unix) {
        true => s.command("timeout 600 holzar -d -T4"),
        false => s.holzar("-d -T4"),
    };
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    let (start, rest) = archive.split_at(archive.len() / 2);
    let mut found = vec![0; 8192];
    input.write_all(start).unwrap();
    output.read_exact(&mut found).unwrap();
    input.write_all(rest).unwrap();
    drop(input);
    output.read_to_end(&mut found).unwrap();
    assert!(child.wait().unwrap().success() && found == text);
}

#[test]
fn what_cannot_be_done_is_refused_in_words() {
    let s = tree();
    s.sh("holzar -0 --block-size 16K <t/sub/text >a");
    for (code, script, words) in [
        (1, "holzar -d </dev/null", "not a holzar archive"),
        (1, "holzar -d < <(yes)", "not a holzar archive"),
        (1, "head -c -1 a | holzar -d", "cut short"),
        (1, "holzar -d --memory 1M <a", "MiB of memory"),
        (1, "holzar --memory 1M <a", "MiB of memory"),
        (1, "holzar -d --max-output 50K <a", "allowed"),
        (1, "holzar -0 <a >/dev/full", "No space"),
        (1, "holzar -d <a >/dev/full", "No space"),
        #[cfg(unix)]
        (1, "holzar -0 <&-", "cannot read"),
        #[cfg(unix)]
        (1, "holzar -0 <t", "directory"),
        #[cfg(unix)]
        (2, "holzar -0 <a >>a", "both an input and the output"),
        #[cfg(unix)]
        (2, "holzar -d <a >>a", "both an input and the output"),
        (2, "holzar -9 t", "`holzar pack -9 t`"),
        (2, "holzar -9 pack t", "`holzar pack -9 t`"),
        (2, "holzar -d a -C out", "`holzar unpack a -C out`"),
        (2, "holzar -T2 list a", "options are for the filter"),
    ] {
        s.exits(code, script).says(words);
    }
}

#[test]
fn no_archive_goes_to_or_comes_from_a_terminal() {
    let s = Sandbox::new();
    if works("script -qec true /dev/null") {
        for (command, words) in [
            ("holzar", "Commands to pack and unpack:"),
            ("holzar -1", "not written to a terminal"),
            ("holzar -d", "cannot be read from a terminal"),
        ] {
            let ran = s.exits(2, &format!("script -qec '{command}' /dev/null"));
            assert!(ran.out.contains(words), "{}", ran.out);
        }
    }
}
