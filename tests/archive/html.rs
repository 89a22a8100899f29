//! `pack --html` and `opener`, with a page that does nothing. tests/page/ has the real one in a browser.

use crate::sandbox::{Sandbox, noise, prose};

const PAGE: &str = "<!doctype html><!--holzar--><title>a page</title>\n";
const PACK: &str = "HOLZAR_PAGE=page holzar pack --html -1";

/// A sandbox with the folder `t`, and that as `t.holz.html`.
fn packed() -> Sandbox {
    let s = Sandbox::new();
    s.write("page", PAGE);
    s.write("t/noise", noise(1, 100_000));
    s.write("t/prose", prose(2, 20_000));
    s.sh(&format!("{PACK} t"));
    s
}

#[test]
fn it_is_the_page_and_the_plain_archive_in_base64() {
    let s = packed();
    s.sh("holzar pack -1 t");
    let text = s.sh("base64 -w0 t.holz").out;
    let expected = format!("{PAGE}<plaintext hidden>{text}");
    assert!(s.read("t.holz.html") == expected.as_bytes());
    let summary = s.sh(&format!("{PACK} t --force --json")).json();
    assert_eq!(summary["archive_bytes"], expected.len());
    assert!(s.sh(&format!("{PACK} t -o -")).out == expected);
    assert_eq!(s.sh("HOLZAR_PAGE=page holzar opener").out, PAGE);
}

#[test]
fn every_reader_takes_it() {
    let s = packed();
    s.sh("holzar unpack t.holz.html -C a; diff -r t a/t");
    s.sh("cat t.holz.html | holzar unpack - -C b; diff -r t b/t");
    s.sh("holzar test t.holz.html --against .; holzar info t.holz.html");
    assert_eq!(s.sh("holzar list t.holz.html").lines().len(), 3);
    s.sh("holzar copy t.holz.html plain.holz; holzar pack -1 t; cmp t.holz plain.holz");
    s.sh("sed 's/$/\\r/' t.holz.html >crlf; echo >>crlf; holzar test crlf --against .");
    let archive = holzar::Archive::from_bytes(s.read("t.holz.html"), &Default::default()).unwrap();
    let read = archive.read(archive.find("t/prose").unwrap());
    assert!(read.unwrap() == s.read("t/prose"));
}

#[test]
fn damage_is_repaired_or_reported() {
    let s = packed();
    let mut page = s.read("t.holz.html");
    s.write("cut", &page[..60_000]);
    s.exits(1, "holzar test cut").says("cut short");
    page[50_000] = b'<';
    s.write("damaged", page);
    s.sh("holzar unpack damaged -C a; diff -r t a/t")
        .says("repaired");
    s.exits(1, "holzar list page").says("not a holzar archive");
}

#[test]
fn no_command_changes_it() {
    let s = packed();
    let before = s.read("t.holz.html");
    for command in [
        "add t.holz.html t",
        "repair t.holz.html",
        "protect t.holz.html --recovery 5",
        "prune t.holz.html --keep-last 1",
        "delete t.holz.html t/prose",
    ] {
        s.exits(1, &format!("holzar {command}")).says("web page");
        assert!(s.read("t.holz.html") == before, "{command}");
    }
}

#[test]
fn what_could_not_be_read_back_is_refused() {
    let s = packed();
    s.exits(2, &format!("{PACK} t -o set --volume-size 1M"));
    s.write("page", "<!doctype html><title>another page</title>");
    s.exits(2, &format!("{PACK} t -o new"))
        .says("not holzar's page");
    assert_eq!(s.names("."), ["page", "t", "t.holz.html"]);
}

#[test]
fn a_build_without_the_page_says_how_to_get_it() {
    let s = Sandbox::new();
    s.write("t", "Buy wood.");
    if option_env!("HOLZAR_PAGE").is_some_and(|path| !path.is_empty()) {
        let page = s.sh("HOLZAR_PAGE= holzar opener").out;
        return assert!(page.contains("Content-Security-Policy"));
    }
    for command in ["opener", "pack --html t"] {
        let ran = s.exits(1, &format!("HOLZAR_PAGE= holzar {command}"));
        ran.says("built without the page").says(".ci/wasm");
    }
}

#[cfg(feature = "encryption")]
#[test]
fn encryption_gets_a_notice_and_is_not_replaced_in_the_clear() {
    let s = packed();
    let secret = "export HOLZAR_PASSPHRASE='oak and ash and thorn'";
    s.sh(&format!("{secret}; {PACK} t -o secret --encrypt"))
        .says("whoever can alter the page can take the passphrase");
    s.sh(&format!("{secret}; holzar test secret --against ."));
    s.exits(1, "holzar pack t -o secret --force")
        .says("is encrypted");
}
