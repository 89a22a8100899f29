//! `repair`, `protect`, and what the other commands do with records.

use super::harm::{BLOCK, PARITY, SLICE, TABLE, flipped, forged, frames_of, packed, with};
use crate::sandbox::{Sandbox, noise, works};

const LEN: usize = 400_000;

#[test]
fn every_reader_repairs_in_memory_and_repair_restores_every_byte() {
    let s = Sandbox::new();
    let sound = packed(&s, LEN, "--recovery 10%");
    let (block, len) = (frames_of(&sound, BLOCK)[2].start + 999, sound.len());
    for damaged in [
        flipped(&sound, block),
        flipped(&sound, frames_of(&sound, SLICE)[1].end - 1),
        with(&sound, 0..20_000, &[0; 20_000]),
        with(&sound, 0..20_000, b""),
        with(&sound, 0..0, b"in front"),
        with(&sound, block..block + 1, b""),
        with(&sound, block..block, &noise(9, 30_000)),
        with(&flipped(&sound, block), len - 20_000..len, b""),
    ] {
        s.write("d.holz", &damaged);
        let unpacked = s.sh("rm -rf out; holzar unpack d.holz -C out; diff -r t out/t");
        assert_eq!(
            unpacked.err.matches("repaired in memory").count(),
            1,
            "{}",
            unpacked.err
        );
        s.sh("holzar cat d.holz t/2 | cmp - t/2")
            .says("`holzar repair`");
        s.sh("holzar unpack d.holz --to-tar - | tar xO t/2 | cmp - t/2")
            .says("repaired");
        assert_eq!(s.sh("holzar list d.holz").lines().len(), 9);
        s.exits(1, "holzar test d.holz")
            .says("can be repaired, with a margin of")
            .says("8 files passed");
        s.sh("holzar repair d.holz -o mended --force; cmp mended t.holz");
        assert!(s.read("d.holz") == damaged);
        s.sh("holzar repair d.holz; cmp d.holz t.holz")
            .says("d.holz: repaired");
    }
}

#[test]
fn records_go_through_pipes_and_do_not_depend_on_threads() {
    let s = Sandbox::new();
    let sound = packed(&s, LEN, "--recovery 3 -T1");
    let pack = "holzar pack t -0 --reproducible --block-size 50000 --recovery 3 -T4 --verify -o -";
    assert!(s.sh(&format!("{pack} | cat")).bytes == sound);
    s.write("d.holz", flipped(&sound, 3));
    s.sh("cat d.holz | holzar repair - -o - | cmp - t.holz");
    s.sh("cat d.holz | holzar cat - t/0 | cmp - t/0");
    s.exits(2, "holzar repair - < d.holz").says("-o FILE");
}

#[test]
fn a_cut_near_the_end_is_repaired_among_identical_shards() {
    let s = Sandbox::new();
    // No reader can decode this, but its frames are covered like any others.
    let bare = packed(&s, 64_000, "--recovery 0");
    let uniform = forged(&bare, BLOCK, |frame| {
        frame[4] = 99;
        frame[30..].fill(7);
    });
    s.write("a.holz", uniform);
    s.exits(1, "holzar list a.holz").says("newer holzar");
    s.sh("holzar protect a.holz --recovery 20");
    let sound = s.read("a.holz");
    for cut in (1..40).chain([500, 5000]) {
        s.write(
            "d.holz",
            with(&sound[..sound.len() - cut], 9000..9000 + cut % 7, b"?"),
        );
        s.sh("holzar repair d.holz; cmp d.holz a.holz");
    }
}

#[test]
fn repair_leaves_a_sound_archive_alone_and_keeps_modes_and_links() {
    let s = Sandbox::new();
    let sound = packed(&s, LEN, "");
    let inode = || s.sh("stat -c %i t.holz").out;
    let before = inode();
    s.sh("holzar repair t.holz").says("not damaged");
    assert_eq!(inode(), before);
    s.exits(1, "touch taken; holzar repair t.holz -o taken")
        .says("--force");
    s.exits(2, "holzar repair t.holz -o t.holz");

    s.write("t.holz", flipped(&sound, 5000));
    let summary = s
        .sh(match cfg!(unix) {
            true => "chmod 640 t.holz; ln -s t.holz link; holzar repair link --json",
            false => "holzar repair t.holz --json",
        })
        .json();
    assert_eq!(
        [
            &summary["repaired"],
            &summary["written"],
            &summary["complete"]
        ],
        [true; 3]
    );
    assert_eq!(summary["archive_bytes"], sound.len());
    assert!(s.read("t.holz") == sound);
    if cfg!(unix) {
        assert!(s.stat("link").is_symlink());
        assert_eq!(s.sh("stat -c %a t.holz").out, "640\n");
    }
}

#[test]
fn repair_drops_a_few_stray_bytes_but_nothing_that_may_be_wanted() {
    let s = Sandbox::new();
    packed(&s, LEN, "");
    s.sh("(cat t.holz; echo) > d.holz; holzar repair d.holz; cmp d.holz t.holz")
        .says("1 bytes around");
    for (code, parts) in [(1, "t.holz t/0"), (1, "t/0 t.holz"), (3, "t.holz t.holz")] {
        s.exits(code, &format!("cat {parts} > d.holz; holzar repair d.holz"));
        s.sh(&format!("cat {parts} | cmp - d.holz"));
    }
    s.exits(1, "tar cf holding.tar t.holz; holzar repair holding.tar")
        .says("it is in the tar format");
}

#[test]
fn protect_gives_what_pack_would_have() {
    let s = Sandbox::new();
    let [bare, five, default] =
        ["--recovery 0", "--recovery 5", ""].map(|flags| packed(&s, LEN, flags));
    for (percent, expected) in [("5", &five), ("0", &bare), ("0.5%", &default), ("5", &five)] {
        let summary = s
            .sh(&format!(
                "holzar protect t.holz --json --recovery {percent}"
            ))
            .json();
        assert!(s.read("t.holz") == *expected, "{percent}");
        assert_eq!(summary["recovery_bytes"], expected.len() - bare.len());
    }
    s.write("d.holz", flipped(&five, 777));
    s.sh("holzar protect d.holz --recovery 0").says("repaired");
    assert!(s.read("d.holz") == bare);
    s.write("d.holz", flipped(&bare, 777));
    s.exits(1, "holzar protect d.holz --recovery 5")
        .says("damaged");
    assert!(s.read("d.holz") == flipped(&bare, 777));
    for percent in ["0.1", "101", "-1", "much", "nan", "''"] {
        s.exits(2, &format!("holzar protect t.holz --recovery={percent}"))
            .says("from 0.5 to 100");
    }
}

#[test]
fn the_first_release_s_archives_are_protected_with_skippable_frames_alone() {
    let s = Sandbox::new();
    let old = include_bytes!("../format/golden/blocks.holz");
    s.write("old.holz", old);
    s.sh("holzar protect old.holz --recovery 10; holzar test old.holz");
    let new = s.read("old.holz");
    let records = frames_of(&new, TABLE)[0].start..new.len() - 30;
    assert!(with(&new, records, b"") == old);
    s.write("d.holz", flipped(&new, 4000));
    s.sh("holzar repair d.holz; cmp d.holz old.holz");
}

#[test]
fn info_and_pack_tell_the_protection() {
    let s = Sandbox::new();
    let bare = packed(&s, LEN, "--recovery 0");
    assert!(
        s.sh("holzar info t.holz")
            .out
            .contains("none: damage is found, but not repaired")
    );
    assert!(s.sh("holzar info t.holz --json").json()["recovery"].is_null());
    s.sh("holzar pack t --force -0").says("for recovery");
    assert!(
        s.sh("holzar info t.holz")
            .out
            .contains("(0.5%): repairs any one changed byte")
    );

    let sound = packed(&s, LEN, "--recovery 20");
    assert!(s.sh("holzar info t.holz").out.contains("scattered sectors"));
    let recovery = &s.sh("holzar info t.holz --json").json()["recovery"];
    assert_eq!(recovery["bytes"], sound.len() - bare.len());
    assert_eq!(
        (&recovery["percent"], &recovery["groups"]),
        (&20.0.into(), &1.into())
    );
    let burst = recovery["burst_bytes"].as_u64().unwrap() as usize;
    assert!(burst > LEN / 6);
    s.write("d.holz", with(&sound, 333..333 + burst, &vec![0; burst]));
    s.sh("holzar repair d.holz; cmp d.holz t.holz");
    let summary = s
        .sh("holzar pack t -0 --recovery 20 --json -o j.holz")
        .json();
    assert!(summary["recovery_bytes"].as_u64() > Some(LEN as u64 / 6));
}

#[test]
fn wrong_parity_under_right_checksums_fails_the_test() {
    let s = Sandbox::new();
    for flags in ["", "--recovery 5"] {
        let sound = packed(&s, LEN, flags);
        s.write("d.holz", forged(&sound, PARITY, |frame| frame[99] ^= 1));
        assert_eq!(s.sh("rm -rf out; holzar unpack -q d.holz -C out").err, "");
        s.exits(1, "holzar test d.holz").says("the parity is wrong");
        s.sh("holzar repair d.holz; cmp d.holz t.holz");
    }
}

#[test]
fn a_full_disk_or_another_writer_leaves_the_archive_untouched() {
    let s = Sandbox::new();
    let sound = packed(&s, LEN, "--recovery 5");
    s.write("d.holz", flipped(&sound, 777));
    let held = std::fs::File::open(s.path("d.holz")).unwrap();
    held.lock().unwrap();
    s.exits(1, "holzar repair d.holz").says("another job");
    held.unlock().unwrap();
    if works("unshare -Urm mount -t tmpfs none /tmp") {
        let jobs = "holzar repair disk/a; echo $?; holzar protect disk/a --recovery 9; echo $?; \
            cmp disk/a d.holz && ls -A disk; holzar repair disk/a -o mended";
        let ran = s.sh(&format!(
            "mkdir disk; unshare -Urm sh -c 'mount -t tmpfs -o size=600k none disk; cp d.holz disk/a; {jobs}'"
        ));
        assert_eq!(ran.lines(), ["1", "1", "a"]);
        for words in ["needs 1 MiB of room", "-o FILE writes to another disk"] {
            assert_eq!(ran.err.matches(words).count(), 2, "{}", ran.err);
        }
        assert!(s.read("mended") == sound);
    }
}
