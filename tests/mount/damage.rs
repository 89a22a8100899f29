//! Damage costs a mount the files that it touches, and no more.

use std::fs;
use std::os::unix::fs::MetadataExt;

use super::site::Site;
use crate::archive::forge::{Body, frames};
use crate::sandbox::noise;

/// The files of `t` that read right in the mount. The others must give `EIO`.
fn readable(s: &Site) -> Vec<String> {
    let is_readable = |name: &String| match fs::read(s.path(format!("mnt/t/{name}"))) {
        Ok(bytes) => {
            assert!(bytes == s.read(&format!("t/{name}")), "{name}");
            true
        }
        Err(error) => {
            assert_eq!(error.raw_os_error(), Some(libc::EIO));
            false
        }
    };
    s.names("mnt/t").into_iter().filter(is_readable).collect()
}

#[test]
fn a_damaged_file_gives_eio_and_the_others_read_on() {
    let Some(s) = Site::new() else { return };
    (0..4).for_each(|seed| s.write(format!("t/{seed}"), noise(seed, 4000)));
    s.sh("holzar pack t -1 --block-size 4K");
    let (mut archive, piece) = (s.read("t.holz"), &noise(2, 4000)[2000..2016]);
    let at = archive
        .windows(16)
        .position(|bytes| bytes == piece)
        .unwrap();
    archive[at..at + 500].fill(0);
    s.write("t.holz", archive);
    let server = s.serve("exec holzar mount t.holz mnt");
    assert_eq!([readable(&s), readable(&s)], [["0", "1", "3"]; 2]);
    s.sh("fusermount3 -u mnt");
    let (code, messages) = server.end();
    assert_eq!(
        (code, messages.matches("t/2: block").count()),
        (Some(3), 1),
        "{messages}"
    );
}

#[test]
fn damage_within_the_records_reach_costs_one_notice() {
    let Some(s) = Site::new() else { return };
    (0..4).for_each(|seed| s.write(format!("t/{seed}"), noise(seed, 40_000)));
    s.sh("holzar pack t -1 --block-size 40K --recovery 10");
    let sound = s.read("t.holz");
    let (mut zeroed, mut shorter) = (sound.clone(), sound);
    zeroed[90_000..94_096].fill(0);
    shorter.remove(90_000);
    for damaged in [zeroed, shorter] {
        s.write("t.holz", &damaged);
        let server = s.serve("exec holzar mount t.holz mnt");
        assert_eq!(readable(&s), ["0", "1", "2", "3"]);
        s.sh("fusermount3 -u mnt");
        let (code, messages) = server.end();
        let notices = messages.matches("repaired in memory").count();
        assert_eq!((code, notices), (Some(0), 1), "{messages}");
        assert!(s.read("t.holz") == damaged);
    }
}

#[test]
fn a_cut_file_never_passes_for_a_short_one() {
    let Some(s) = Site::new() else { return };
    s.write("t/long", noise(1, 400_000));
    s.sh("holzar pack t -1 --block-size 64K; truncate -s 250000 t.holz");
    let report = s
        .exits(3, "holzar mount t.holz mnt --background --json")
        .json();
    assert_eq!(report["complete"], false);
    assert_eq!((s.names("mnt/t").len(), readable(&s).len()), (1, 0));
    s.sh("cmp -n 100000 t/long mnt/t/long");
}

#[test]
fn names_that_no_folder_can_hold_are_left_out() {
    let Some(s) = Site::new() else { return };
    let entries: [(&[u8], _); 12] = [
        (b"../up", Body::File(1)),
        (b"/absolute", Body::File(1)),
        (b"a/../b", Body::File(1)),
        (b".", Body::Symlink(b"..")),
        (b"link", Body::Symlink(b"/")),
        (b"link/below", Body::File(1)),
        (&[b'n'; 5000], Body::File(1)),
        (b"far", Body::Symlink(&[b'x'; 5000])),
        (b"twice", Body::File(1)),
        (b"twice", Body::File(1)),
        (b"liar", Body::Link(1, b"twice")),
        (b"vast", Body::Hole(i64::MAX as u128)),
    ];
    s.write("a.holz", frames(&entries, b"12345678").concat());
    let ran = s.exits(3, "holzar mount a.holz mnt -b");
    assert_eq!(
        ran.says("link is not a folder")
            .err
            .matches("left out")
            .count(),
        6
    );
    assert_eq!(s.names("mnt"), ["far", "liar", "link", "twice", "vast"]);
    assert_eq!(s.sh("cat mnt/{twice,liar}; head -c1 mnt/vast").out, "78\0");
    assert_eq!(
        (s.stat("mnt/liar").nlink(), s.stat("mnt/vast").len()),
        (1, i64::MAX as u64)
    );
    s.exits(1, "readlink -v mnt/far").says("too long");
}
