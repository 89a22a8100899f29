//! A passphrase that is typed, or comes from the environment, allows an archive in the clear too. But
//! it must never seem to have opened one.

use holzar::{AddOptions, Control, Error};

use super::stored::{CLOSING, ENCRYPTED, Frame, Stored, number_at};
use super::support::{PASSPHRASE, cheap, pack_cheaply, sandbox};
use crate::sandbox::{Sandbox, noise};

fn holzar(arguments: &str) -> String {
    format!("HOLZAR_PASSPHRASE='{PASSPHRASE}' holzar {arguments}")
}

#[test]
fn an_archive_in_the_clear_cannot_be_joined_to_an_encrypted_one() {
    let s = sandbox();
    pack_cheaply(&s);
    let stream = s.sh("echo true | holzar -0 -R age.pub").bytes;
    s.write("stream.holz", cheap(&stream).0.to_bytes());
    s.sh("echo forged >f; holzar -0 <f >clear-stream.holz; holzar pack -0 f -o clear.holz");
    for encrypted in ["p.holz", "stream.holz"] {
        s.sh(&holzar(&format!("-d < <(cat {encrypted} p.holz)")));
        for clear in ["clear.holz", "clear-stream.holz"] {
            let after = s.exits(1, &holzar(&format!("-d < <(cat {encrypted} {clear})")));
            assert!(!after.says("is joined to one").out.contains("forged"));
            s.exits(1, &holzar(&format!("-d < <(cat {clear} {encrypted})")))
                .says("is joined to one");
        }
    }
}

/// A stream in the clear that is overwritten, within the reach of its records, so that all before those
/// looks like the archive `p.holz`.
fn disguised(s: &Sandbox) -> Vec<u8> {
    s.write("forged", noise(1, 100_000));
    let mut bytes = s.sh("holzar -0 --recovery 40 <forged").bytes;
    let mut records = 26;
    while bytes[records + 4] < 128 {
        records += 30 + number_at(&bytes, records + 22);
    }
    let mut key = Stored::parse(&s.read("p.holz")).frames.remove(0);
    key.head[6..10].copy_from_slice(&bytes[18..22]);
    let frame = |kind: u8, number: u64, payload: &[u8]| {
        let (mut head, payload) = (key.head, payload.to_vec());
        head[4] = kind;
        head[10..18].copy_from_slice(&number.to_le_bytes());
        Frame { head, payload }
    };
    let key_len = 30 + key.payload.len();
    let closing = frame(CLOSING, 1, &[0; 106]);
    let kept = 26 + key_len + 30..records - key_len - 30 - closing.payload.len();
    let body = frame(ENCRYPTED, 0, &bytes[kept]);
    let mut front = Stored {
        header: bytes[..26].to_vec(),
        frames: vec![key.clone(), body, key, closing],
    };
    front.header[10] |= 1;
    bytes[..records].copy_from_slice(&front.to_bytes());
    bytes
}

#[test]
fn recovery_records_cannot_turn_an_encrypted_archive_into_one_in_the_clear() {
    let s = sandbox();
    pack_cheaply(&s);
    let bytes = disguised(&s);
    s.write("seen.holz", &bytes);
    // Without the end frame, the damage shows only under the key.
    s.write(
        "unseen.holz",
        [&bytes[..bytes.len() - 30], &[0; 30]].concat(),
    );
    for name in ["seen.holz", "unseen.holz"] {
        s.sh(&format!(
            "holzar repair {name} -o - | holzar -d | cmp - forged"
        ));
        for command in [format!("cat {name} data"), format!("-d <{name}")] {
            assert!(s.exits(1, &holzar(&command)).bytes.is_empty());
        }
    }
}

#[test]
fn whoever_requires_encryption_starts_no_history_in_the_clear() {
    let s = sandbox();
    let (mut options, path) = (AddOptions::default(), s.path("gone.holz"));
    options.keys.require_encryption = true;
    let added = holzar::add(&[s.path("t")], &path, &options, &Control::new());
    assert!(matches!(added, Err(Error::Invalid(_))) && !path.exists());
}
