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

#[test]
fn each_snapshot_can_be_mounted_or_be_a_folder() {
    let Some(s) = Site::new() else { return };
    s.write("t/d/text", prose(1, 100_000));
    s.sh("for n in 1 2 3; do echo $n | tee -a t/d/text >t/$n; holzar add a.holz t -1; cp -a t $n; done");
    s.sh("holzar prune a.holz --drop 2; holzar mount a.holz mnt -b --snapshot 1");
    s.assert_same("1", "mnt/t");
    s.sh("fusermount3 -u mnt; holzar mount a.holz mnt -b --all-snapshots");
    assert_eq!(s.names("mnt"), ["1", "3"]);
    s.assert_same("1", "mnt/1/t");
    s.assert_same("3", "mnt/3/t");
    s.exits(2, "ls mnt/2");
}

#[cfg(feature = "encryption")]
mod encrypted {
    use crate::pty::Session;
    use crate::site::Site;

    const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/encryption/golden");

    #[test]
    fn a_key_opens_it_and_nothing_is_mounted_without_one() {
        let Some(s) = Site::new() else { return };
        s.write("t/file", crate::sandbox::prose(1, 100_000));
        s.sh(&format!(
            "cp '{GOLDEN}'/age.{{key,pub}} .; holzar pack t -1 -R age.pub"
        ));
        s.exits(1, "holzar mount t.holz mnt -b").says("encrypted");
        assert!(s.mounts().is_empty());
        s.sh("holzar mount t.holz mnt -b -i age.key");
        s.assert_same("t", "mnt/t");
    }

    #[test]
    fn a_passphrase_is_asked_before_the_mount_leaves_the_terminal() {
        let Some(s) = Site::new() else { return };
        let passphrase = std::fs::read_to_string(format!("{GOLDEN}/passphrase.key")).unwrap();
        let script = format!("holzar mount '{GOLDEN}/passphrase.holz' mnt --background");
        let mut session = Session::start(s.command(&script), (100, 30), |_| {});
        session.see("Passphrase for the archive:");
        session.send(passphrase.lines().next().unwrap()).send("\r");
        assert!(session.finish().success() && session.is_restored());
        drop(session);
        assert!(!s.sh("find mnt -type f -exec cat {} +").bytes.is_empty());
    }
}
