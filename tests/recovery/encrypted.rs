//! Parity covers the ciphertext, so it needs no key.

use xxhash_rust::xxh3::xxh3_64;

use super::harm::{HEAD, flipped, frames, frames_of, with};
use crate::sandbox::{Sandbox, noise};

const ENCRYPTED: u8 = 5;

/// A pair that was made for this test.
const RECIPIENT: &str = "age1f34u6tpsl7l3h6ktgdxjrgq0hfp3658kveletcr7ux85kddmruwsdvrw3f";
const IDENTITY: &str = "AGE-SECRET-KEY-1UMFDALEQZMF5JFXYPW99K0UNRFET68WP0WFH63GAZWTCFRV5YFVQF464FF";

#[test]
fn encrypted_archives_are_protected_and_repaired_without_a_key() {
    let s = Sandbox::new();
    s.write("key", IDENTITY);
    s.write("t/a", noise(0, 150_000));
    s.sh(&format!(
        "holzar pack t -0 --block-size 100K -r {RECIPIENT}; holzar protect t.holz --recovery 10"
    ));
    assert_eq!(
        s.sh("holzar info t.holz --json").json()["recovery"]["percent"],
        10.0
    );
    let sound = s.read("t.holz");
    let stored = frames(&sound).into_iter().filter(|(kind, _)| *kind < 128);
    let places = stored.flat_map(|(_, frame)| {
        [
            frame.start + 60,
            frame.start.midpoint(frame.end),
            frame.end - 1,
        ]
    });
    let lost_start = with(&sound, 0..4096, b"");
    for damaged in places.map(|at| flipped(&sound, at)).chain([lost_start]) {
        s.write("d.holz", damaged);
        s.sh("holzar cat -i key d.holz t/a | cmp - t/a");
        s.exits(1, "holzar test -i key d.holz")
            .says("can be repaired");
        s.exits(1, "holzar test --no-key d.holz")
            .says("can be repaired");
        s.sh("holzar repair d.holz; cmp d.holz t.holz");
    }
    s.write("d.holz", with(&sound, 9000..49_000, &[0; 40_000]));
    s.exits(3, "holzar repair d.holz").says("cannot be named");
    s.exits(1, "holzar protect d.holz --recovery 5")
        .says("damaged");
}

#[test]
fn an_encrypted_stream_is_repaired_in_a_pipe() {
    let s = Sandbox::new();
    s.write("key", IDENTITY);
    s.write("data", noise(0, 150_000));
    let filter = format!("holzar -0 --block-size 100K --recovery 5 -r {RECIPIENT} < data");
    let sound = s.sh(&filter).bytes;
    for (_, frame) in frames(&sound).into_iter().filter(|(kind, _)| *kind < 128) {
        for at in [frame.start + 60, frame.end - 1] {
            s.write("d.holz", flipped(&sound, at));
            s.sh("cat d.holz | holzar -d -i key | cmp - data")
                .says("repaired in memory");
        }
    }
}

#[test]
fn a_lost_first_sector_costs_no_more_than_in_the_clear() {
    let s = Sandbox::new();
    s.write("key", IDENTITY);
    (0..8).for_each(|seed| s.write(format!("t/{seed}"), noise(seed, 20_000)));
    for (percent, is_enough) in [("0", false), ("0.5", false), ("10", true)] {
        let ways = [(String::new(), ""), (format!("-r {RECIPIENT}"), "-i key")];
        let [clear, encrypted] = ways.map(|(lock, key)| {
            let pack = format!("holzar pack t -0 --block-size 20000 --recovery {percent} {lock}");
            let sound = s.sh(&format!("{pack} -o -")).bytes;
            s.write("d.holz", with(&sound, 0..4096, &[0; 4096]));
            let unpack = format!("rm -rf out; holzar unpack d.holz -C out {key}");
            s.exits(if is_enough { 0 } else { 3 }, &unpack);
            s.sh("mkdir -p out/t; for f in $(ls out/t); do cmp t/$f out/t/$f; done");
            s.names("out/t").len()
        });
        assert!(encrypted >= clear && (clear == 8) == is_enough, "{percent}");
    }
}

#[test]
fn a_forgery_is_reported_though_its_checksum_and_parity_are_right() {
    let s = Sandbox::new();
    s.write("key", IDENTITY);
    s.write("data", noise(0, 50_000));
    let sound = s.sh(&format!("holzar -0 -r {RECIPIENT} < data")).bytes;
    for frame in frames_of(&sound, ENCRYPTED) {
        for at in [frame.start + 60, frame.start.midpoint(frame.end)] {
            let mut forged = flipped(&sound, at);
            let checksum = xxh3_64(&forged[frame.start + HEAD..frame.end - 8]);
            forged[frame.end - 8..frame.end].copy_from_slice(&checksum.to_le_bytes());
            s.write("d.holz", forged);
            s.sh("holzar protect d.holz --recovery 10; holzar test --no-key d.holz");
            s.exits(1, "holzar test -i key d.holz");
            let piped = s.exits(1, "holzar -d -i key < <(cat d.holz)");
            assert!(s.read("data").starts_with(&piped.bytes));
        }
    }
}
