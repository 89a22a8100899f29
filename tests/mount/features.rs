//! Mounting what the other features write.

use crate::sandbox::prose;
use crate::site::Site;

#[test]
fn recompressed_files_read_at_any_offset() {
    let Some(s) = Site::new() else { return };
    s.write("t/text", prose(1, 600_000));
    s.sh("gzip -k t/text; gzip -1 <t/text | cat t/text.gz - >t/two.gz");
    s.pack_and_mount("--recompress --block-size 256K");
    let plain = s.sh("holzar pack t -1 -o plain.holz --json").json()["unique_bytes"].as_u64();
    assert_ne!(
        s.sh("holzar info t.holz --json").json()["unique_bytes"].as_u64(),
        plain
    );
    s.sh("cmp -i 150000 t/two.gz mnt/t/two.gz & gzip -t mnt/t/text.gz; wait $!");
    s.assert_same("t", "mnt/t");
}

#[test]
fn what_the_filter_wrote_is_one_file() {
    let Some(s) = Site::new() else { return };
    s.write("text", prose(1, 100_000));
    s.sh("holzar -1 <text >a.holz; holzar mount a.holz mnt -b; cmp text mnt/*");
}
