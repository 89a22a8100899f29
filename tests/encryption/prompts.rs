//! Passphrases that are typed.

use std::os::unix::process::ExitStatusExt;

use super::stored::age_file;
use super::support::{PASSPHRASE, golden, pack_cheaply, sandbox};
use crate::pty::Terminal;
use crate::sandbox::Sandbox;

fn start(s: &Sandbox, script: &str) -> Terminal {
    Terminal::start(s.command(script), (100, 30), |_| {})
}

#[test]
fn it_is_asked_twice_on_the_terminal_while_the_data_is_on_standard_input() {
    let s = sandbox();
    let mut terminal = start(&s, "echo data | holzar pack -0 - --name a --encrypt");
    terminal
        .see("Passphrase for the new archive:")
        .send("cafe\u{301} au lait \r");
    terminal.see("again:").send("caf\u{e9} au lait \r");
    assert!(terminal.finish().success() && terminal.is_restored());
    assert!(!terminal.text().contains("lait"));
    assert_eq!(
        s.sh("holzar cat a.holz a --passphrase-file passphrase.key")
            .out,
        "data\n"
    );

    let mut terminal = start(&s, "holzar pack t --encrypt");
    terminal
        .see("new archive:")
        .send("one\r")
        .see("again:")
        .send("two\r");
    assert_eq!(terminal.see("differ").finish().code(), Some(1));
    let mut terminal = start(&s, "holzar pack t --encrypt");
    assert_eq!(
        terminal
            .see("new archive:")
            .send("\r")
            .see("empty")
            .finish()
            .code(),
        Some(1)
    );
    assert!(!s.path("t.holz").exists());
}

#[test]
fn a_reader_asks_once_whatever_shows_its_progress() {
    let s = sandbox();
    pack_cheaply(&s);
    for command in [
        "holzar list p.holz",
        "holzar test p.holz --progress tui",
        // The dashboard or the line of progress is there before the archive is.
        "(sleep 0.5; cat p.holz) | holzar unpack - -C out --progress tui",
        "(sleep 0.5; cat p.holz) | holzar test - --progress plain",
        "cat p.holz p.holz | holzar -d >both.tar",
    ] {
        let mut terminal = start(&s, command);
        terminal
            .see("Passphrase for the archive:")
            .send(PASSPHRASE)
            .send("\r");
        assert!(
            terminal.finish().success() && terminal.is_restored(),
            "{command}"
        );
        assert!(!String::from_utf8_lossy(&terminal.output).contains("lait"));
    }
    s.assert_same("t", "out/t");
}

#[test]
fn the_passphrase_of_an_identity_is_asked_for() {
    let s = sandbox();
    s.write("locked", age_file(&golden("age.key"), "word", 1));
    let mut terminal = start(
        &s,
        "holzar pack -0q t -R age.pub; holzar list t.holz -i locked",
    );
    terminal
        .see("Passphrase for the identity locked:")
        .send("word\r");
    assert!(terminal.see("monday.txt").finish().success());

    let mut terminal = start(&s, "cat t.holz t.holz | holzar -d -i locked >both.tar");
    assert!(terminal.see("locked:").send("word\r").finish().success());
}

#[test]
fn ctrl_c_at_a_prompt_brings_the_echo_back() {
    let s = sandbox();
    pack_cheaply(&s);
    for command in [
        "pack t --encrypt",
        "list p.holz",
        "test p.holz",
        "unpack p.holz --progress tui",
    ] {
        let mut terminal = start(&s, &format!("exec holzar {command}"));
        assert!(!terminal.see("Passphrase").is_restored());
        assert_eq!(
            terminal.send("half\x03").finish().signal(),
            Some(libc::SIGINT)
        );
        assert!(terminal.is_restored(), "{command}");
    }
}

#[test]
fn without_a_terminal_nothing_waits_and_no_data_is_taken_for_a_passphrase() {
    let s = sandbox();
    pack_cheaply(&s);
    let pack = "setsid -w holzar pack -0 - --name a";
    s.exits(1, &format!("{pack} --encrypt <passphrase.key"))
        .says("no terminal");
    s.exits(1, "setsid -w holzar list p.holz <passphrase.key")
        .says("needs a passphrase");
    s.exits(
        1,
        &format!("{pack} --passphrase-command cat <passphrase.key"),
    )
    .says("empty");
    for option in [
        "--passphrase-file -",
        "--passphrase-file /dev/stdin",
        "-R -",
    ] {
        s.exits(2, &format!("{pack} {option} < <(echo data)"))
            .says("both a key and the data");
    }
    s.exits(2, "holzar list - -i - <p.holz")
        .says("both a key and the data");
    s.sh("cat p.holz | holzar test - --passphrase-command 'cat - passphrase.key'");
}
