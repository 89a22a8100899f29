//! Mounting what the other features write.

use std::os::unix::fs::MetadataExt;

use super::site::Site;
use crate::sandbox::{needed_mib, prose};

#[test]
fn recompressed_files_read_at_any_offset() {
    let Some(s) = Site::new() else { return };
    s.write("t/text", prose(1, 600_000));
    s.sh("gzip -k t/text; gzip -1 <t/text | cat t/text.gz - >t/two.gz");
    s.write(
        "t/media",
        crate::media::samples::all()
            .into_iter()
            .flat_map(|(_, file)| file)
            .collect::<Vec<u8>>(),
    );
    s.pack_and_mount("--recompress --block-size 256K");
    let plain = s.sh("holzar pack t -1 -o plain.holz --json").json()["unique_bytes"].as_u64();
    assert_ne!(
        s.sh("holzar info t.holz --json").json()["unique_bytes"].as_u64(),
        plain
    );
    s.sh("cmp -i 150000 t/two.gz mnt/t/two.gz & gzip -t mnt/t/text.gz; wait $!");
    s.sh("cmp -i 30000 t/media mnt/t/media");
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

#[test]
fn snapshots_make_room_for_each_other_and_keep_their_inodes() {
    let Some(s) = Site::new() else { return };
    s.sh("mkdir t; (cd t; seq 4000 | xargs touch); for n in $(seq 12); do echo $n >t/n; holzar add -0 a.holz t; done");
    let mount = "holzar mount a.holz mnt --all-snapshots --spill 0 --memory";
    // Each refusal names what the next step needs, so this ends with room for hardly more than one.
    let mut memory = 1;
    let server = loop {
        let tried = s
            .command(&format!("{mount} {memory}M -b && fusermount3 -u mnt"))
            .output();
        match tried.unwrap() {
            tried if tried.status.success() => {
                break s.serve(&format!("exec {mount} {}M", memory + 2));
            }
            tried => memory = needed_mib(&String::from_utf8_lossy(&tried.stderr)).max(memory + 1),
        }
    };
    let first = s.stat("mnt/1/t/n").ino();
    let open = std::fs::File::open(s.path("mnt/1/t/n")).unwrap();
    for number in 2..=12 {
        assert_eq!(
            s.read(&format!("mnt/{number}/t/n")),
            format!("{number}\n").as_bytes()
        );
    }
    assert_eq!(std::io::read_to_string(open).unwrap(), "1\n");
    assert_eq!(s.names("mnt/2/t").len(), 4001);
    assert_eq!(
        s.sh("find mnt/1/t -name n -printf %i").out,
        first.to_string()
    );
    s.sh("fusermount3 -u mnt");
    assert_eq!(server.end().0, Some(0));
}

#[test]
fn a_snapshot_that_cannot_be_shown_gives_an_error_and_one_warning() {
    let Some(s) = Site::new() else { return };
    s.sh("mkdir t; for n in 1 22; do echo $n >t/f; holzar add a.holz t -0 --recovery 0; done");
    let server = s.serve("exec holzar mount a.holz mnt --all-snapshots");
    s.sh("cp a.holz whole; : >a.holz");
    for script in ["ls mnt/1", "ls mnt/1/t"] {
        s.exits(2, script).says("Input/output error");
    }
    assert_eq!(s.names("mnt"), ["1", "2"]);
    s.sh("cat whole >a.holz");
    assert_eq!(s.names("mnt/1"), ["t"]);
    s.sh("fusermount3 -u mnt");
    let (code, messages) = server.end();
    let warnings = messages.matches("cannot show snapshot 1").count();
    assert_eq!((code, warnings), (Some(3), 1), "{messages}");
}

#[cfg(feature = "encryption")]
mod encrypted {
    use crate::mount::site::Site;
    use crate::pty::Terminal;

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
        let mut terminal = Terminal::start(s.command(&script), (100, 30), |_| {});
        terminal.see("Passphrase for the archive:");
        terminal.send(passphrase.lines().next().unwrap()).send("\r");
        assert!(terminal.finish().success() && terminal.is_restored());
        drop(terminal);
        assert!(!s.sh("find mnt -type f -exec cat {} +").bytes.is_empty());
    }
}
