//! An archive for each kind of key, which both decoders must open for ever. None is ever made again.

use super::support::{KINDS, golden, golden_path, open_age, sandbox};
use crate::format::decoder::{self, encryption};
use crate::sandbox::noise;

/// The file that the archive holds. It does not compress, so that no method comes into it. One
/// is longer than a record.
fn content(kind: &str) -> Vec<u8> {
    noise(15, if kind == "age" { 66_000 } else { 100 })
}

fn option(kind: &str, with_key: &str) -> String {
    match kind {
        "passphrase" => "--passphrase-file passphrase.key".to_owned(),
        _ => with_key.replace("KIND", kind),
    }
}

#[test]
fn the_second_decoder_opens_them() {
    for kind in KINDS {
        let clear = encryption::decrypt(&golden(&format!("{kind}.holz")), |file| {
            open_age(kind, file)
        });
        let archive = decoder::Archive::open(&clear.expect(kind)).expect(kind);
        assert_eq!(archive.entries.len(), 1);
        assert_eq!(
            archive.bytes(&archive.entries[&b"secret"[..]]),
            content(kind)
        );
    }
}

#[test]
fn holzar_opens_them_and_tells_their_kind_without_a_key() {
    let s = sandbox();
    for kind in KINDS {
        s.write("a.holz", golden(&format!("{kind}.holz")));
        let ran = s.sh(&format!(
            "holzar cat a.holz secret {}",
            option(kind, "-i KIND.key")
        ));
        assert_eq!(ran.bytes, content(kind));
        let info = s.sh("holzar info a.holz --json").json();
        assert_eq!(info["key_kinds"], serde_json::json!([kind]));
    }
}

/// It has two snapshots of a file `secret`, each added with `--recovery 20`.
#[test]
fn both_decoders_repair_and_open_a_history() {
    let (s, sound) = (sandbox(), golden("history.holz"));
    let mut damaged = sound.clone();
    damaged[sound.len() / 4] ^= 1;
    assert!(decoder::repair(&damaged).unwrap().0 == sound);
    s.write("a.holz", damaged);
    let clear = encryption::decrypt(&sound, |file| open_age("age", file)).unwrap();
    for (number, secret) in [(1, "Buy wood.\n"), (2, "Burn it.\n")] {
        let archive = decoder::Archive::open_at(&clear, Some(number)).unwrap();
        assert_eq!(
            archive.bytes(&archive.entries[&b"secret"[..]]),
            secret.as_bytes()
        );
        let cat = format!("holzar cat a.holz secret -i age.key --snapshot {number}");
        assert_eq!(s.sh(&cat).out, secret);
    }
}

#[test]
#[ignore = "writes into the repository; run it after adding a kind of key"]
fn write_those_that_are_missing() {
    let s = sandbox();
    for kind in KINDS {
        let path = golden_path(&format!("{kind}.holz"));
        if !path.exists() {
            s.write("secret", content(kind));
            let option = option(kind, "-R KIND.pub");
            let archive = s
                .sh(&format!(
                    "holzar pack -0 - --name secret -o - {option} <secret"
                ))
                .bytes;
            let clear = encryption::decrypt(&archive, |file| open_age(kind, file)).unwrap();
            assert!(
                decoder::frames(&clear)
                    .unwrap()
                    .iter()
                    .all(|frame| frame.method == 0)
            );
            std::fs::write(path, archive).unwrap();
        }
    }
}
