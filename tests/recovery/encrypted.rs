//! Parity covers the ciphertext, so it needs no key.

use crate::harm::{flipped, frames, with};
use crate::sandbox::{Sandbox, noise};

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
