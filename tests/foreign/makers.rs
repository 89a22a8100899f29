//! What each tool makes of a seeded random tree is restored as that tool restores it.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::has_tools;
use crate::sandbox::{Sandbox, noise, prose, set_mode, set_modified, snapshot, symlink, works};

/// A sandbox with a random tree `t`. Its times are even seconds, which every format holds.
fn with_random_tree(seed: u64) -> Sandbox {
    let (s, mut dice) = (Sandbox::new(), noise(seed, 1000).into_iter());
    let mut roll = |sides: usize| usize::from(dice.next().unwrap()) % sides;
    s.write("t/large", prose(seed, 1_200_000));
    for number in 0..30 {
        let folder = ["t", "t/a", "t/a/b c", "t/é", "t/a/b c/日本"][roll(5)];
        let path = format!("{folder}/{}{number}", ["f", "-", "ü ", "."][roll(4)]);
        let len = [0, 1, roll(256), 70 * roll(256)][roll(4)];
        s.write(&path, [noise, prose][roll(2)](number, len));
        set_mode(&s.path(&path), [0o644, 0o755, 0o600, 0o444][roll(4)]).unwrap();
        match roll(8) {
            0 => symlink(
                path.rsplit('/').next().unwrap(),
                s.path(format!("{path}.link")),
            )
            .unwrap(),
            1 => std::fs::create_dir(s.path(format!("{path}.folder"))).unwrap(),
            _ => {}
        }
    }
    for found in walkdir::WalkDir::new(s.path("t")) {
        let seconds = 1_000_000_000 + 2_000_002 * roll(256) as i128;
        set_modified(found.unwrap().path(), seconds * 1_000_000_000);
    }
    s
}

/// What a tool restores, beside names and bytes.
#[derive(Clone, Copy, PartialEq)]
enum Keeps {
    All,
    /// All but the times of links.
    Most,
    /// The times of files.
    Times,
    Nothing,
}

fn described(s: &Sandbox, tree: &str, keeps: Keeps) -> BTreeMap<PathBuf, String> {
    let mut all = snapshot(&s.path(tree));
    for (name, description) in &mut all {
        let path = s.path(tree).join(name);
        let found = path.symlink_metadata().unwrap();
        let content = found
            .is_file()
            .then(|| blake3::hash(&std::fs::read(&path).unwrap()));
        let time = found
            .modified()
            .ok()
            .filter(|_| keeps == Keeps::Times && found.is_file());
        if keeps != Keeps::All && (keeps != Keeps::Most || found.is_symlink()) {
            *description = format!("{content:?} {:?} {time:?}", path.read_link().ok());
        }
    }
    all
}

/// Has `make` write the archive `a.x` of `t`, and holds holzar against `restore`, which runs in a new folder.
#[track_caller]
fn check(s: &Sandbox, make: &str, restore: &str, keeps: Keeps) {
    s.sh(&format!(
        "export TZ=XYZ-5:30 LC_ALL=C.UTF-8 HOLZAR_PASSPHRASE=sésame
         rm -rf a.x ours theirs; {make}
         holzar test a.x; holzar unpack a.x -C ours; mkdir theirs; cd theirs; {restore}"
    ));
    let [ours, theirs] = ["ours/t", "theirs/t"].map(|tree| described(s, tree, keeps));
    assert!(theirs.len() > 30, "{make}");
    assert_eq!(
        Vec::from_iter(ours.keys()),
        Vec::from_iter(theirs.keys()),
        "{make}"
    );
    (ours.iter().zip(&theirs)).for_each(|(ours, theirs)| assert_eq!(ours, theirs, "{make}"));
}

const SEVEN: &str = "7zz x -snld -psésame ../a.x";

#[test]
fn info_zip() {
    if has_tools() && works("unzip -v") {
        let s = with_random_tree(1);
        for flags in ["", "-0", "-X", "-fz", "-Z bzip2"] {
            check(
                &s,
                &format!("zip -qry {flags} a.x t"),
                "unzip ../a.x",
                Keeps::Most,
            );
        }
        // Through a pipe, sizes come after the data. Some builds of zip cannot store a link there.
        check(&s, "zip -qr - t | cat >a.x", "unzip ../a.x", Keeps::Most);
        if cfg!(feature = "encryption") {
            check(
                &s,
                "zip -qry -P sésame a.x t",
                "unzip -P sésame ../a.x",
                Keeps::Most,
            );
        }
    }
}

#[test]
fn seven_zip_making_zips() {
    if has_tools() {
        let s = with_random_tree(2);
        for method in ["Deflate", "Deflate64", "LZMA", "LZMA:eos=off", "XZ", "PPMd"] {
            let make = format!("7zz a -tzip -snl -mx1 -mm={method} a.x t");
            check(&s, &make, SEVEN, Keeps::Most);
        }
        for cipher in ["ZipCrypto", "AES128", "AES192", "AES256"] {
            // 7-Zip takes only ASCII for a zip.
            let make =
                format!("HOLZAR_PASSPHRASE=x; 7zz a -tzip -snl -mx1 -px -mem={cipher} a.x t");
            if cfg!(feature = "encryption") {
                check(&s, &make, "7zz x -snld -px ../a.x", Keeps::Most);
            }
        }
    }
}

#[test]
fn seven_zip_making_its_own() {
    if has_tools() {
        let s = with_random_tree(3);
        let odd: &[u8] = if cfg!(unix) {
            b"t/not \xe4\xff UTF-8"
        } else {
            b"t/odd"
        };
        s.write(odd, "bytes");
        set_modified(&s.path("t/large"), 1_234_567_890_123_456_700);
        set_modified(&s.path(odd), 0);
        set_modified(&s.path("t"), 0);
        let methods = [
            "",
            "-ms=off",
            "-ms=4f -m0=Copy",
            "-m0=PPMd",
            "-m0=BZip2",
            "-mf=BCJ2",
        ];
        let ciphers = ["-psésame", "-psésame -mhe"].iter();
        for flags in methods
            .iter()
            .chain(ciphers.filter(|_| cfg!(feature = "encryption")))
        {
            check(
                &s,
                &format!("7zz a -t7z -snl -mx1 {flags} a.x t"),
                SEVEN,
                Keeps::Most,
            );
        }
    }
}

#[test]
fn bsdtar() {
    if has_tools() {
        let s = with_random_tree(4);
        for (_, flags) in super::FORMATS.into_iter().chain([("", "--format pax -z")]) {
            check(
                &s,
                &format!("bsdtar {flags} -cf a.x t"),
                "bsdtar -xpf ../a.x",
                Keeps::All,
            );
        }
    }
}

#[test]
fn python() {
    if has_tools() {
        let s = with_random_tree(5);
        for (module, keeps) in [("zipfile", Keeps::Nothing), ("tarfile", Keeps::Most)] {
            let run = format!("python3 -W ignore -m {module}");
            check(
                &s,
                &format!("{run} -c a.x t"),
                &format!("{run} -e ../a.x ."),
                keeps,
            );
        }
    }
}

#[test]
fn jar() {
    if works("command -v jar") {
        check(
            &with_random_tree(6),
            "jar cf a.x t",
            "jar xf ../a.x",
            Keeps::Times,
        );
    }
}

#[test]
#[ignore = "takes 4.3 GiB of disk, and minutes"]
fn zips_past_4_gib_and_65535_entries() {
    let s = Sandbox::new();
    s.sh("mkdir t; truncate -s 4200M t/large; echo end >>t/large; cd t; seq 66000 | xargs touch");
    for make in [
        "zip -qr1 a.zip t",
        "zip -qr0 a.zip t",
        "bsdtar -acf a.zip t",
    ] {
        s.sh(&format!(
            "rm -f a.zip; {make}; holzar cat a.zip t/large | cmp - t/large"
        ));
        assert_eq!(s.sh("holzar list a.zip").lines().len(), 66_002);
    }
}
