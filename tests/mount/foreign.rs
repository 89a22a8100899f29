//! Mounting an archive in another format.

use super::site::Site;
use crate::foreign::{has_tools, in_each_format};
use crate::sandbox::{noise, prose};

#[test]
fn each_format_is_mounted_and_a_damaged_member_gives_no_byte() {
    let Some(s) = Site::new().filter(|_| has_tools()) else {
        return;
    };
    s.write("t/d/text", prose(0, 9000));
    s.write(
        "t/large",
        [noise(1, 9000), vec![7; 2_200_000], noise(2, 9000)].concat(),
    );
    s.sh("mkdir -p mnt; ln -s d/text t/link; find t -exec touch -h -d @1700000000 {} +");
    for (archive, spill) in in_each_format(&s, "t")
        .iter()
        .zip(["", "--spill 0"].iter().cycle())
    {
        s.sh(&format!(
            "holzar mount --background {spill} {archive} mnt; cmp -i 2100000 t/large mnt/t/large"
        ));
        s.assert_same("t", "mnt/t");
        s.sh("fusermount3 -u mnt");
    }
    s.sh("zip -qr0 stored.zip t");
    let mut bytes = s.read("stored.zip");
    bytes[2_000_000] ^= 1;
    s.write("stored.zip", bytes);
    s.exits(1, "holzar mount --background stored.zip mnt; cmp t/d/text mnt/t/d/text; head -c 1 mnt/t/large")
        .says("Input/output error");
}
