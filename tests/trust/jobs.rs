//! Signatures through the other jobs.

use super::{add_nights, signers};
use crate::frames::frames_of;
use crate::sandbox::{Sandbox, noise, prose};

/// Restores each of these `nights` from the archive that the `arguments` name, and tests all of it, trusting only ann.
#[track_caller]
fn assert_signed(s: &Sandbox, arguments: &str, nights: &[u64]) {
    let arguments = format!("{arguments} --signers ann.pub");
    assert_eq!(s.sh(&format!("holzar test -q {arguments}")).err, "");
    for night in nights {
        s.sh(&format!("rm -rf out; holzar unpack -q {arguments} --snapshot {night} -C out; diff -r night{night} out/t"));
    }
}

#[test]
fn info_calls_a_signature_good_only_for_a_trusted_key() {
    let Some(s) = signers() else { return };
    s.sh("holzar pack -1 t --sign ann").says(", signed");
    let plain = s.sh("holzar info t.holz").out;
    assert!(plain.contains("not checked") && !plain.contains("good") && !plain.contains("ann"));
    let signature = &s.sh("holzar info t.holz --json").json()["signature"];
    assert!(signature["verified"] == false && signature["signer"].is_null());
    assert!(
        s.sh("holzar info t.holz --signers ann.pub")
            .out
            .contains("good, by ann")
    );
    let refused = s
        .exits(1, "holzar test t.holz --signers eve.pub --json")
        .json();
    assert_eq!(refused["error"]["kind"], "signature");
    assert!(s.sh("holzar pack -qf1 t; holzar info t.holz --json").json()["signature"].is_null());
}

#[test]
fn test_and_unpack_say_whether_they_have_checked_a_signature() {
    let Some(s) = signers() else { return };
    s.sh("holzar pack -q1 t -o plain.holz");
    s.sh("holzar add -1 t.holz t --sign ann").says(", signed");
    for job in ["test", "unpack -fC out"] {
        let checked = format!("holzar {job} t.holz --signers ann.pub");
        s.sh(&checked).says("signed by ann");
        assert_eq!(s.sh(&format!("{checked} --json")).json()["signer"], "ann");
        let unchecked = format!("holzar {job} t.holz");
        s.sh(&unchecked).says("signature was not checked");
        assert!(s.sh(&format!("{unchecked} --json")).json()["signer"].is_null());
        assert_eq!(s.sh(&format!("{unchecked} -q")).err, "");
        assert!(
            !s.sh(&format!("holzar {job} plain.holz"))
                .err
                .contains("sign")
        );
    }
    s.write("page", "<!doctype html><!--holzar-->\n");
    s.sh("HOLZAR_PAGE=page holzar pack -1 t --html --sign ann")
        .says("a browser checks no signature");
}

#[test]
fn nothing_unsigned_is_given_out() {
    let Some(s) = signers() else { return };
    s.sh("holzar pack -q1 t; holzar -1 <t/text >stream.holz; tar cf t.tar t");
    for archive in ["t.holz", "stream.holz", "t.tar"] {
        for command in [
            "list",
            "info",
            "test",
            "unpack -C out",
            "snapshots",
            "browse",
        ] {
            let ran = s.exits(1, &format!("holzar {command} {archive} --signers ann.pub"));
            assert_eq!(ran.says("signed").out, "", "{command} {archive}");
        }
    }
    assert!(!s.path("out").exists());
    let mut options = holzar::ReadOptions::default();
    options.trust.signers = Some(holzar::Signers::parse(&s.read("ann.pub")).unwrap());
    let refused = holzar::decompress_with(&s.read("stream.holz"), &options);
    assert!(matches!(refused, Err(holzar::Error::Signature(_))));

    let (mut packing, mut stream) = (holzar::PackOptions::default(), Vec::new());
    packing.sign =
        Some(holzar::SigningKey::parse("ann", &s.read("ann"), &Default::default()).unwrap());
    let output = holzar::Output::Writer(&mut stream);
    holzar::compress_stream(&mut &b"wood"[..], output, &packing, &holzar::Control::new()).unwrap();
    assert_eq!(holzar::decompress_with(&stream, &options).unwrap(), b"wood");
    assert_eq!(holzar::decompress(&stream).unwrap(), b"wood");
}

#[test]
fn a_signature_goes_through_pipes_and_is_reproducible() {
    let Some(s) = signers() else { return };
    s.sh("holzar pack -1 t --reproducible --sign ann -o - | tee one.holz | holzar unpack - --signers ann.pub -C out
          diff -r t out/t
          holzar pack -1 t --reproducible --sign - -o two.holz <ann; cmp one.holz two.holz");
}

#[test]
fn a_signature_survives_repair_protect_and_copy() {
    let Some(s) = signers() else { return };
    s.write("t/long", prose(9, 200_000));
    add_nights(&s, "a.holz --sign ann --recovery 10", 1..=3);
    let mut bytes = s.read("a.holz");
    for kind in [1, 2, 147, 148, 149] {
        let frame = frames_of(&bytes, kind).pop().unwrap();
        bytes[frame.end - 1] ^= 1;
    }
    s.write("b.holz", bytes);
    s.sh("holzar unpack b.holz --signers ann.pub -C mended; diff -r night3 mended/t")
        .says("repaired in memory");
    s.sh("holzar repair -q b.holz; holzar protect -q b.holz --recovery 2");
    assert_signed(&s, "b.holz", &[]);
    // The long block is coded again, in pieces that fit.
    assert_eq!(
        s.sh("holzar copy b.holz small --volume-size 64K --json --signers ann.pub")
            .json()["recoded"],
        true
    );
    assert_signed(&s, "small", &[1, 3]);
    add_nights(&s, "small --sign ann", 4..=4);
    s.sh("holzar copy -q small c.holz --single-file; holzar copy -q c.holz large/; holzar copy -q small b.holz");
    for copy in ["b.holz", "c.holz", "large"] {
        assert_signed(&s, copy, &[4]);
    }
    s.sh("holzar prune -q small --drop 2 --sign ann");
    assert_signed(&s, "small", &[1, 4]);
}

#[test]
fn prune_and_delete_sign_again_or_refuse() {
    let Some(s) = signers() else { return };
    for (archive, form) in [("a.holz", ""), ("set", "--volume-size 100K")] {
        add_nights(&s, &format!("{archive} {form} --sign ann"), 1..=4);
        s.exits(1, &format!("holzar prune {archive} --drop 1"))
            .says("--sign KEY signs the result");
        s.exits(1, &format!("holzar prune {archive} --drop 1 --sign eve"))
            .says("not trusted");
        s.sh(&format!("holzar prune -q {archive} --drop 1,3 --sign ann"));
        assert_signed(&s, archive, &[2, 4]);
        add_nights(&s, &format!("{archive} --sign ann"), 5..=5);
        s.sh(&format!(
            "holzar delete -q {archive} t/noise --sign ann; rm night*/noise"
        ));
        assert_signed(&s, archive, &[2, 4, 5]);
        s.write("t/noise", noise(1, 100_000));
    }
    s.exits(1, "holzar copy set one.holz --single-file")
        .says("--sign KEY signs the result");
    s.sh("holzar copy -q set one.holz --single-file --sign ann");
    assert_signed(&s, "one.holz", &[5]);
    for archive in ["a.holz", "set"] {
        s.sh(&format!("holzar prune -q {archive} --drop 2 --unsigned"));
        assert_eq!(s.sh(&format!("holzar test -q {archive}")).err, "");
        s.exits(1, &format!("holzar list {archive} --signers ann.pub"))
            .says("it is not signed");
    }
}

#[test]
fn only_sign_vouches_for_what_is_not_signed() {
    let Some(s) = signers() else { return };
    for (archive, form) in [("a.holz", ""), ("set", "--volume-size 100K")] {
        add_nights(&s, &format!("{archive} {form}"), 1..=2);
        s.sh(&format!("rm -rf copy; holzar copy -q {archive} copy"));
        s.exits(1, &format!("holzar add {archive} t --sign ann"))
            .says("`holzar sign` vouches");
        s.sh(&format!("holzar sign {archive} --key ann"))
            .says("signed 2 snapshots");
        s.sh(&format!("holzar copy -q {archive} copy"));
        assert_signed(&s, "copy --accept-rollback", &[1, 2]);

        s.sh(&format!("holzar add -1 {archive} t"))
            .says("this snapshot will not be");
        s.exits(1, &format!("holzar list {archive} --signers ann.pub"))
            .says("snapshot 3 is not signed; the newest that a trusted key has signed is 2");
        s.exits(1, &format!("holzar add {archive} t --sign ann"))
            .says("snapshot 3 is not signed");
        s.exits(
            3,
            &format!("rm -rf out; holzar unpack {archive} --signers ann.pub --snapshot 2 -C out"),
        )
        .says("snapshot 3 is not signed, and is left out");
        s.sh(&format!(
            "diff -r night2 out/t; holzar sign -q {archive} --key eve"
        ));

        // A new key takes over, and vouches for all before it.
        s.exits(1, &format!("holzar add {archive} t --sign ann"))
            .says("not trusted");
        add_nights(
            &s,
            &format!("{archive} --sign ann --signers eve.pub"),
            4..=4,
        );
        assert_signed(&s, archive, &[1, 4]);
    }
}

#[test]
#[cfg(feature = "encryption")]
fn a_signature_lies_inside_the_encryption() {
    let Some(s) = signers() else { return };
    s.sh("holzar add -q1 a.holz t -R eve.pub --sign ann");
    add_nights(&s, "a.holz -i eve --sign ann", 2..=3);
    s.sh("holzar prune -q a.holz -i eve --drop 1 --sign ann; holzar copy -q a.holz set/ -i eve");
    assert_signed(&s, "a.holz -i eve", &[2]);
    assert_signed(&s, "set -i eve", &[3]);
    assert!(!s.read("a.holz").windows(6).any(|bytes| bytes == b"SSHSIG"));
    s.exits(1, "holzar info a.holz --signers ann.pub")
        .says("it is encrypted");
    s.exits(2, "holzar test a.holz --no-key --signers ann.pub");
}

#[test]
#[cfg(all(feature = "remote", unix))]
fn one_file_of_a_remote_archive_is_checked_without_the_rest() {
    let Some(crate::remote::kit::Web { site, proxy, .. }) = &crate::remote::kit::Web::new() else {
        return;
    };
    let s = &site.sandbox;
    s.sh("ssh-keygen -q -t ed25519 -N '' -f ann");
    (0..20).for_each(|file| s.write(format!("t/{file}"), noise(file, 200_000)));
    add_nights(s, "a.holz --sign ann --block-size 256K", 1..=20);
    let fetched = |flags: &str| {
        site.sh(&format!("holzar cat $AT/a.holz t/7 {flags} | cmp t/7"));
        let requests = proxy.take();
        let len = |range: &str| {
            let (start, end) = range.trim_start_matches("bytes=").split_once('-').unwrap();
            end.parse::<u64>().unwrap() - start.parse().unwrap_or(0)
        };
        (
            requests.len(),
            requests
                .iter()
                .map(|it| len(it.header("range").unwrap()))
                .sum::<u64>(),
        )
    };
    let (plain, signed) = (fetched(""), fetched("--signers ann.pub"));
    assert!(
        signed.0 <= plain.0 + 4 && signed.1 <= plain.1 * 3 / 2,
        "{plain:?} {signed:?}"
    );
    assert!(signed.1 < s.stat("a.holz").len() / 2, "{signed:?}");
}

#[test]
#[cfg(feature = "encryption")]
fn a_guest_signs_its_own_snapshots_and_vouches_for_no_other() {
    let Some(s) = signers() else { return };
    s.sh("ssh-keygen -q -t ed25519 -N '' -f owner; ssh-keygen -q -t ed25519 -N '' -f heir");
    for (archive, form) in [("a.holz", ""), ("set", "--volume-size 1M")] {
        let (guest, owner) = (
            format!("{archive} {form} -R owner.pub"),
            format!("{archive} -i owner"),
        );
        add_nights(&s, &format!("{guest} --sign ann"), 1..=2);
        add_nights(&s, &format!("{guest} --sign ann --no-cache"), 3..=3);
        assert_signed(&s, &owner, &[2, 3]);
        s.sh(&format!("holzar prune -q {owner} --drop 1 --sign ann"));
        add_nights(&s, &format!("{guest} --sign ann"), 4..=4);
        assert_signed(&s, &owner, &[2, 4]);
        s.exits(2, &format!("holzar add {guest} t --signers ann.pub"))
            .says("no signature can be checked");

        s.sh(&format!(
            "rm -rf new old; holzar copy -q {owner} new --rekey; cp -a {archive} old"
        ));
        s.sh("holzar key add -q new -i owner -R heir.pub --replace");
        assert_signed(&s, "new -i heir --accept-rollback", &[4]);

        // Anyone who has the public key can add.
        s.sh(&format!("holzar add -1 {guest} t --no-cache"))
            .says("this snapshot will not be");
        add_nights(&s, &format!("{guest} --sign ann"), 6..=6);
        s.exits(
            1,
            &format!("holzar list {owner} --signers ann.pub --snapshot 5"),
        )
        .says("is not signed");
        s.exits(
            3,
            &format!("rm -rf out; holzar unpack {owner} --signers ann.pub -C out"),
        )
        .says("snapshot 5 is not signed, and is left out");
        s.sh(&format!(
            "diff -r night6 out/t; rm -r {archive}; mv old {archive}"
        ));
        s.exits(1, &format!("holzar add {guest} t"))
            .says("ends at snapshot 4, but this machine has seen snapshot 6");
        s.sh(&format!(
            "holzar add -q1 {guest} t --sign ann --accept-rollback"
        ));
        assert_signed(&s, &owner, &[4]);
    }
}
