//! Past the records' reach, with forged records, and short of memory.

use super::harm::{BLOCK, HEAD, SLICE, TABLE, flipped, forged, frames_of, packed, places, with};
use crate::sandbox::{Sandbox, noise};

const LEN: usize = 400_000;

/// The files that `unpack` gets out of `archive`, all of which must be right.
fn salvage(s: &Sandbox, archive: &[u8]) -> Vec<String> {
    s.write("d.holz", archive);
    s.sh("rm -rf out; mkdir -p out/t; holzar unpack d.holz -C out || [ $? = 3 ]");
    let names = s.names("out/t");
    for name in &names {
        assert!(s.read(&format!("out/t/{name}")) == s.read(&format!("t/{name}")));
    }
    names
}

#[test]
fn past_the_limit_there_is_no_wrong_byte_and_no_less_than_without_parity() {
    let s = Sandbox::new();
    let archives = ["--recovery 0", "", "--recovery 3"].map(|flags| packed(&s, LEN, flags));
    for (case, at) in places(9, LEN - 90_000).into_iter().enumerate() {
        let [without, default, three] = archives.each_ref().map(|sound| {
            let bytes = [vec![0; 40_000], Vec::new(), noise(9, 77_000)];
            salvage(&s, &with(sound, at..at + 40_000, &bytes[case % 3]))
        });
        assert!((5..8).contains(&without.len()), "at {at}");
        assert_eq!([&without, &without], [&default, &three], "at {at}");
    }
}

#[test]
fn repair_past_the_limit_names_what_is_lost_and_replaces_nothing() {
    let s = Sandbox::new();
    for (flags, cause) in [
        ("--recovery 2", "do not reach"),
        ("--recovery 0", "no recovery records"),
    ] {
        let sound = packed(&s, LEN, flags);
        let at = frames_of(&sound, BLOCK)[5].start + 99;
        let lost = with(&sound, at..at + 30_000, &[0; 30_000]);
        let damaged = flipped(&lost, lost.len() - 1);
        s.write("d.holz", &damaged);
        s.exits(1, "holzar test d.holz")
            .says("cannot be repaired in full");
        s.exits(3, "holzar repair d.holz")
            .says("t/5: its data is damaged")
            .says(cause)
            .says("-o FILE");
        assert!(s.read("d.holz") == damaged);
        let summary = s
            .exits(3, "holzar repair d.holz -f -o mended --json")
            .json();
        assert_eq!(
            (&summary["damaged_files"], &summary["complete"]),
            (&1.into(), &false.into())
        );
        assert!(
            s.read("mended")
                == if cause == "do not reach" {
                    lost
                } else {
                    damaged
                }
        );
    }
}

#[test]
fn forged_tables_are_refused_and_cost_no_file() {
    let s = Sandbox::new();
    let sound = packed(&s, LEN, "--recovery 5");
    // The offset, the length, the digest, a shard's length, the parity, the order and the spare pieces.
    for field in [0..8, 8..16, 16..24, 24..28, 28..30, 30..32, 32..34] {
        let forged = forged(&sound, TABLE, |frame| {
            frame[HEAD..][field.clone()].fill(0xff)
        });
        assert_eq!(salvage(&s, &forged).len(), 8);
        s.exits(1, "holzar test d.holz --memory 100M")
            .says("`holzar protect` makes them anew");
        s.exits(3, "holzar repair d.holz");
        s.sh("holzar protect d.holz --recovery 5; cmp d.holz t.holz");
        assert_eq!(salvage(&s, &flipped(&forged, 9000)).len(), 7);
    }
}

#[test]
fn repaired_bytes_must_still_pass_their_checksums() {
    let s = Sandbox::new();
    // The records are made over bytes that are wrong, while no reader can tell.
    let bare = packed(&s, LEN, "--recovery 0");
    let at = frames_of(&bare, BLOCK)[0].start + 999;
    let wrong = flipped(&bare, at);
    s.write("d.holz", forged(&wrong, SLICE, |frame| frame[5] ^= 0x80));
    s.sh("holzar protect d.holz --recovery 5");
    let readable = forged(&s.read("d.holz"), SLICE, |frame| frame[5] ^= 0x80);
    s.write("d.holz", flipped(&readable, at + 1));
    let ran = s.exits(1, "holzar cat d.holz t/0");
    assert!(
        ran.says("repaired in memory")
            .says("checksum mismatch")
            .bytes
            .is_empty()
    );
}

#[test]
fn a_repair_that_does_not_fit_the_memory_says_so() {
    let s = Sandbox::new();
    let sound = packed(&s, LEN, "--recovery 5");
    let least = &s.sh("holzar info t.holz --json").json()["unpack_memory"];
    s.sh(&format!(
        "holzar unpack t.holz -C out --memory {least}; holzar test t.holz --memory {least}"
    ));
    s.write("d.holz", flipped(&sound, 9000));
    s.exits(3, &format!("holzar unpack d.holz -C less --memory {least}"))
        .says("MiB more memory");
    for job in ["repair", "protect --recovery 5"] {
        s.exits(1, &format!("holzar {job} d.holz --memory {least}"))
            .says("MiB of memory");
    }
    s.sh("holzar repair d.holz --memory 40M; cmp d.holz t.holz");
}
