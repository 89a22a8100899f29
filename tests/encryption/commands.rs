//! Each command on an encrypted archive.

use std::io::{Cursor, Read, Seek, SeekFrom, Write};
use std::sync::atomic::Ordering::Relaxed;

use holzar::{Control, Decoder, Encoder, Error, Output};

use super::support::{cheap, options, pack_cheaply, reading, sandbox};
use crate::sandbox::{SAME, noise, open_on_disk, prose};

#[test]
fn every_reader_works_with_a_key() {
    let s = sandbox();
    s.write("t/long", prose(1, 100_000));
    s.sh("gzip -k t/long");
    let packed = s
        .sh("holzar pack -1 t -R age.pub --block-size 32K --recompress --verify --json")
        .json();
    assert_eq!(packed["encrypted"], true);
    assert_eq!(packed["archive_bytes"], s.stat("t.holz").len());
    let ran = |command: &str| s.sh(&format!("holzar {command} -i age.key"));
    assert_eq!(ran("list t.holz").lines().len(), 6);
    assert_eq!(ran("cat t.holz t/diary/monday.txt").out, "Buy wood.\n");
    assert!(ran("browse t.holz").out.contains("long"));
    assert_eq!(ran("info t.holz --json").json()["files"], 4);
    ran("test t.holz --against t --strict").says(SAME);
    ran("unpack - -C out < <(cat t.holz)");
    s.assert_same("t", "out/t");
    s.sh("holzar -d -i age.key <t.holz | tar xO t/long.gz | cmp - t/long.gz");
    s.sh(": >none; holzar pack --files-from none -R age.pub -o empty.holz; holzar test empty.holz -i age.key");
}

#[test]
fn the_filter_encrypts_and_needs_no_temporary_file() {
    let s = sandbox();
    s.write("t/long", prose(1, 100_000));
    s.sh("export TMPDIR=/nowhere; filter='holzar -0 --block-size 16K -R age.pub -i age.key'
        tar -I \"$filter\" --format posix -cf t.tar.holz t; mkdir out; tar -I \"$filter\" -xpf t.tar.holz -C out");
    s.assert_same("t", "out/t");
    s.exits(1, "holzar -d <t.tar.holz").says("needs an age key");
    s.exits(2, "holzar -i age.key <t/long")
        .says("-i is for decompressing");
    s.sh("holzar -0 <t/long >clear.holz");
    for option in ["-i age.key", "--encrypt"] {
        assert_eq!(
            s.exits(1, &format!("holzar -d {option} <clear.holz"))
                .says("not encrypted")
                .out,
            ""
        );
    }
    s.exits(1, "cat t.tar.holz clear.holz | holzar -d -i age.key")
        .says("not encrypted");
}

#[test]
fn a_missing_key_a_wrong_key_damage_and_a_swap_are_told_apart() {
    let s = sandbox();
    pack_cheaply(&s);
    s.sh("holzar pack -0 t -R age.pub; holzar pack -0 t -o clear.holz");
    let mut bytes = s.read("t.holz");
    let block = bytes
        .windows(4)
        .enumerate()
        .filter(|(_, sync)| sync == b"\xB7HZ\xF1")
        .nth(2)
        .unwrap()
        .0;
    bytes[block + 140] ^= 1;
    s.write("bad.holz", bytes);
    let cases = [
        ("t.holz", "it is encrypted, and needs an age key"),
        (
            "t.holz -i ssh-ed25519.key",
            "wrong key: it is encrypted for an age key",
        ),
        ("t.holz --passphrase-file passphrase.key", "wrong key"),
        (
            "p.holz -i age.key",
            "wrong key: it is encrypted for a passphrase",
        ),
        ("p.holz --passphrase-file age.pub", "wrong passphrase"),
        ("clear.holz -i age.key", "someone may have swapped it"),
        ("clear.holz --passphrase-command 'echo x'", "not encrypted"),
    ];
    for (arguments, words) in cases {
        for command in ["test", "list", "unpack -C out"] {
            let ran = s.exits(1, &format!("holzar {command} {arguments}"));
            assert!(!ran.says(words).err.contains("damaged") && ran.out.is_empty());
        }
    }
    assert!(!s.path("out").exists());
    s.exits(1, "holzar test bad.holz -i age.key")
        .says("block 1 is damaged (authentication failed)");
    s.exits(1, "holzar test bad.holz --no-key")
        .says("encrypted frame 1 is damaged");
    s.exits(1, "head -c -1 t.holz | holzar test - --no-key")
        .says("cut short");
    s.sh("holzar test t.holz --no-key")
        .says("nothing was authenticated or decoded");
    s.sh("holzar test clear.holz --no-key").says("2 files");
}

#[test]
fn info_says_what_key_is_needed() {
    let s = sandbox();
    pack_cheaply(&s);
    s.sh("holzar pack -0 t -R age.pub -R ssh-ed25519.pub; holzar pack -0 t -o clear.holz");
    assert!(
        s.sh("holzar info t.holz")
            .out
            .contains("needs an age key or an Ed25519 SSH key")
    );
    let info = s.sh("holzar info p.holz --json").json();
    assert!(info["encrypted"] == true && info["files"].is_null());
    assert_eq!(
        s.sh("holzar info clear.holz --json").json()["encrypted"],
        false
    );
    s.exits(1, "holzar info t.holz -i ssh-rsa.key")
        .says("wrong key");
}

#[test]
fn what_contradicts_encryption_is_refused() {
    let s = sandbox();
    s.exits(
        2,
        "holzar pack t -R age.pub --passphrase-file passphrase.key",
    )
    .says("together with recipients");
    s.exits(2, "HOLZAR_PASSPHRASE=x holzar pack t --encrypt -R age.pub")
        .says("together with recipients");
    s.exits(2, "holzar pack t --encrypt --reproducible")
        .says("new random key");
    assert!(!s.path("t.holz").exists());
    let mut options = options(4096);
    options.reproducible = Some(0);
    let packed = holzar::pack(
        &[s.path("t")],
        Output::Writer(&mut Vec::new()),
        &options,
        &Control::new(),
    );
    assert!(matches!(packed, Err(Error::Invalid(_))));

    s.sh("export HOLZAR_PASSPHRASE=x; holzar pack -0q t; holzar test t.holz")
        .says("in the clear");
    s.exits(1, "setsid -w holzar pack t --encrypt")
        .says("already exists");
}

#[test]
fn the_memory_of_scrypt_is_refused_with_the_amount() {
    let s = sandbox();
    s.write("p.holz", super::support::golden("passphrase.holz"));
    for command in ["pack -0 t", "list p.holz"] {
        let command = format!("holzar {command} --passphrase-file passphrase.key");
        s.exits(1, &format!("{command} --memory 200M"))
            .says("needs 272 MiB");
        if s.takes_limits() {
            s.exits(1, &format!("ulimit -v 270000; {command}"))
                .says("needs 272 MiB");
        }
    }
    assert!(
        s.sh("holzar info p.holz --memory 100M")
            .out
            .contains("needs a passphrase")
    );
    s.sh("holzar pack -0 t -R age.pub --memory 100M; holzar test t.holz -i age.key --memory 100M");
}

#[test]
fn the_library_encrypts_and_reads_only_what_it_needs() {
    let data = noise(1, 20 << 14);
    let mut encoder = Encoder::new(Vec::new(), &options(1 << 14), &Control::new()).unwrap();
    encoder.write_all(&data).unwrap();
    let archive = cheap(&encoder.finish().unwrap()).0.to_bytes();
    let (mut all, mut decoder) = (
        Vec::new(),
        Decoder::new(&archive[..], &reading(), &Control::new()).unwrap(),
    );
    decoder.read_to_end(&mut all).unwrap();
    assert_eq!(all, data);

    let (archive, count) = open_on_disk(Cursor::new(archive), 0..0, &reading());
    let (mut file, mut some) = (
        archive.open_file(archive.find("data").unwrap()).unwrap(),
        [0; 9],
    );
    file.seek(SeekFrom::Start(200_000)).unwrap();
    file.read_exact(&mut some).unwrap();
    assert_eq!(some, data[200_000..200_009]);
    assert!(count.load(Relaxed) < 2 << 14, "{count:?}");
}
