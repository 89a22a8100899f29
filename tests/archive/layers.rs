//! Flips and cuts under each layer of the format: all are reported, and no byte comes out wrong.

use holzar::{Archive, Control, ReadOptions, SnapshotName};

use crate::sandbox::{Sandbox, prose, works};

const KEY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/encryption/golden/age");

/// Each layer's name, its flags, and whether a second snapshot follows.
const LAYERS: [(&str, &str, bool); 6] = [
    ("none", "", false),
    ("recovery", "--recovery 50", false),
    ("deflate", "--recompress", false),
    ("snapshots", "", true),
    ("encryption", "-R $key.pub", false),
    ("all", "--recovery 50 --recompress -R $key.pub", true),
];

fn options(is_encrypted: bool) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.resources.threads = 1.try_into().ok();
    options.resources.memory = Some(1 << 30);
    if is_encrypted {
        let key = std::fs::read(format!("{KEY}.key")).unwrap();
        let identity = holzar::Identity::parse("key", &key).unwrap();
        options.keys.identities.push(identity);
    }
    options
}

/// Whatever `left` gives is as in `sound`. Tells whether that is everything.
fn gives_only_right_bytes(left: &Archive, sound: &Archive) -> bool {
    let mut is_all = true;
    for snapshot in sound.snapshots().unwrap() {
        let name = SnapshotName::Number(snapshot.number);
        let (right, Ok(left)) = (sound.at(&name).unwrap(), left.at(&name)) else {
            is_all = false;
            continue;
        };
        is_all &= left.entries().len() == right.entries().len();
        for entry in left.entries() {
            let due = right.read(right.find(entry.path()).unwrap()).ok();
            match left.read(entry) {
                Ok(bytes) => assert!(Some(bytes) == due),
                Err(_) => is_all &= due.is_none(),
            }
        }
    }
    is_all
}

fn flip_and_cut(cases: u64) {
    if !works("gzip --version") {
        return;
    }
    for (layer, flags, has_second) in LAYERS {
        let is_encrypted = flags.contains("-R");
        if is_encrypted && !cfg!(feature = "encryption") {
            continue;
        }
        let s = Sandbox::new();
        (0..3).for_each(|seed| s.write(format!("t/{seed}"), prose(seed, 3000)));
        let flags = format!("-1 --block-size 4K {flags}");
        s.sh(&format!("key='{KEY}'; gzip t/2; holzar pack t {flags}"));
        let first_len = s.read("t.holz").len();
        if has_second {
            let identity = if is_encrypted { "-i $key.key" } else { "" };
            s.sh(&format!(
                "key='{KEY}'; echo more >> t/0; holzar add t.holz t {flags} {identity}"
            ));
        }
        let (whole, options) = (s.read("t.holz"), options(is_encrypted));
        let sound = Archive::from_bytes(whole.clone(), &options).unwrap();
        for case in 0..cases {
            let dice = xxhash_rust::xxh3::xxh3_64(&case.to_le_bytes()) as usize;
            let (mut bytes, at, is_cut) = (whole.clone(), dice / 8 % whole.len(), case % 4 == 0);
            match is_cut {
                true => bytes.truncate(at),
                false => bytes[at] ^= 1 << (dice % 8),
            }
            let must_heal = !is_cut && flags.contains("--recovery");
            let Ok(left) = Archive::from_bytes(bytes, &options) else {
                assert!(is_cut || is_encrypted && !must_heal, "{layer} {case}");
                continue;
            };
            let is_all = gives_only_right_bytes(&left, &sound);
            assert!(is_all || !must_heal, "{layer} {case}");
            let is_older = is_cut && at == first_len;
            let passes = left.test(&Control::new()).is_ok_and(|it| it.losses == 0);
            assert_eq!(
                passes,
                is_older,
                "{layer} {case}: at {at} of {}",
                whole.len()
            );
        }
    }
}

#[test]
fn flips_and_cuts_are_reported_under_each_layer() {
    flip_and_cut(150);
}

#[test]
#[ignore = "takes some minutes"]
fn ten_thousand_flips_and_cuts_are_reported_under_each_layer() {
    flip_and_cut(10_000);
}
