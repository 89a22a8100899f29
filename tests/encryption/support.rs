//! Archives and keys to test with.

use std::path::PathBuf;

use holzar::{Encryption, Level, PackOptions, Passphrase, ReadOptions, Recipient};

use super::stored::{Stored, age_file};
use crate::sandbox::Sandbox;

/// Each kind of key, by the name of its files in golden/.
pub const KINDS: [&str; 5] = ["age", "age-pq", "ssh-ed25519", "ssh-rsa", "passphrase"];
/// That of [`cheap`] archives.
pub const PASSPHRASE: &str = "caf\u{e9} au lait ";

pub fn golden_path(name: &str) -> PathBuf {
    // Only `/` holds in a script on every system.
    format!(
        "{}/tests/encryption/golden/{name}",
        env!("CARGO_MANIFEST_DIR")
    )
    .into()
}

pub fn golden(name: &str) -> Vec<u8> {
    std::fs::read(golden_path(name)).expect(name)
}

/// A folder with the keys of golden/, and a small tree `t`.
pub fn sandbox() -> Sandbox {
    let s = Sandbox::new();
    let golden = golden_path("");
    s.sh(&format!(
        "cp '{0}'/*.key '{0}'/*.pub .; chmod 600 *.key",
        golden.display()
    ));
    s.write("t/diary/monday.txt", "Buy wood.\n");
    s.write("t/diary/tuesday.txt", "Burn it.\n");
    s
}

/// The quickest level, for the key `age`.
pub fn options(block_size: u64) -> PackOptions {
    let mut options = PackOptions::default();
    (options.level, options.block_size) = (Level::new(0).unwrap(), Some(block_size));
    let recipients = Recipient::parse_list(&golden("age.pub")).unwrap();
    options.encryption = Some(Encryption::recipients(recipients).unwrap());
    options
}

/// The plaintext of an age `file`, by the golden key of this `kind` and the age crate alone.
pub fn open_age(kind: &str, file: &[u8]) -> Option<Vec<u8>> {
    let key = String::from_utf8(golden(&format!("{kind}.key"))).unwrap();
    let last = key.lines().last().unwrap();
    match kind {
        "age" => age::decrypt(&last.parse::<age::x25519::Identity>().unwrap(), file),
        "age-pq" => age::decrypt(&last.parse::<age::pq::Identity>().unwrap(), file),
        "passphrase" => {
            let mut identity = age::scrypt::Identity::new(last.into());
            identity.set_max_work_factor(22);
            age::decrypt(&identity, file)
        }
        _ => age::decrypt(
            &age::ssh::Identity::from_buffer(key.as_bytes(), None).unwrap(),
            file,
        ),
    }
    .ok()
}

/// An `archive` for the key `age`, put under [`PASSPHRASE`] at a work factor that costs nothing.
/// Also gives its master key.
pub fn cheap(archive: &[u8]) -> (Stored, [u8; 32]) {
    let mut stored = Stored::parse(archive);
    let master = open_age("age", &stored.frames[0].payload).unwrap();
    stored.set_key_file(&age_file(&master, PASSPHRASE, 1));
    (stored, master.try_into().unwrap())
}

/// Packs `t` into such an archive, `p.holz`.
pub fn pack_cheaply(s: &Sandbox) {
    let archive = s.sh("holzar pack -0 t -R age.pub -o -").bytes;
    s.write("p.holz", cheap(&archive).0.to_bytes());
}

/// What opens it.
pub fn reading() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.keys.passphrase = Some(Passphrase::new(PASSPHRASE).unwrap());
    options.resources.threads = 1.try_into().ok();
    options
}
