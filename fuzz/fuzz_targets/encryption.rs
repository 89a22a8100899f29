//! Reads encrypted archives, and files of keys.
//!
//! An input's first byte says what the rest is: an archive whose checksums are first made right; one
//! whose records are still to be encrypted, as a forger who has a public key could; or a file of keys.

#![no_main]

mod corpus;
mod options;
#[path = "../../tests/encryption/stored.rs"]
mod stored;

use std::sync::LazyLock;

use holzar::{
    Archive, Control, Encryption, Identity, Level, Output, PackOptions, Passphrase, Recipient,
};
use stored::{Stored, age_file};

const MASTER: [u8; 32] = [7; 32];
const PASSPHRASE: &str = "fuzz";
static KEY_FILE: LazyLock<Vec<u8>> = LazyLock::new(|| age_file(&MASTER, PASSPHRASE, 1));

libfuzzer_sys::fuzz_target!(init: corpus::plant("encryption", seeds()), |input: &[u8]| {
    match input {
        [0, archive @ ..] => read(&Stored::parse(archive).to_bytes()),
        [1, archive @ ..] => read(&encrypted(archive)),
        [2, file @ ..] => use_as_keys(file),
        _ => {}
    }
});

fn encrypted(plain: &[u8]) -> Vec<u8> {
    let mut stored = Stored::parse(plain);
    stored.set_key_file(&KEY_FILE);
    stored
        .frames
        .iter_mut()
        .for_each(|frame| frame.encrypt(&MASTER));
    stored.to_bytes()
}

fn read(bytes: &[u8]) {
    let mut options = options::reading(48);
    options.keys.passphrase = Passphrase::new(PASSPHRASE).ok();
    let mut output = Vec::new();
    let filtered =
        holzar::decompress_stream(&mut &bytes[..], &mut output, &options, &Control::new());
    let Ok(archive) = Archive::from_bytes(bytes.to_vec(), &options) else {
        return;
    };
    archive.info();
    let is_sound = archive
        .test(&Control::new())
        .is_ok_and(|summary| summary.losses == 0);
    // Reading forward and reading in place must agree.
    if let (true, Ok(_), [file]) = (is_sound, filtered, archive.entries())
        && let Ok(content) = archive.read(file)
    {
        assert_eq!(content, output);
    }
}

fn use_as_keys(file: &[u8]) {
    let _ = (Passphrase::new(file), Identity::parse("file", file));
    if let Ok(encryption) = Recipient::parse_list(file).and_then(Encryption::recipients) {
        let _ = stream(b"", encryption);
    }
}

fn stream(mut data: &[u8], encryption: Encryption) -> holzar::Result<Vec<u8>> {
    let (mut archive, mut options) = (Vec::new(), PackOptions::default());
    (options.level, options.block_size) = (Level::new(0).unwrap(), Some(4096));
    options.encryption = Some(encryption);
    holzar::compress_stream(
        &mut data,
        Output::Writer(&mut archive),
        &options,
        &Control::new(),
    )?;
    Ok(archive)
}

fn seeds() -> Vec<Vec<u8>> {
    let identity = age::pq::Identity::generate();
    let recipient: Recipient = identity.to_public().to_string().parse().unwrap();
    let mut seeds = Vec::new();
    for data in [Vec::new(), corpus::noise(40), corpus::prose(4200)] {
        let encryption = Encryption::recipients([recipient.clone()]).unwrap();
        let mut stored = Stored::parse(&stream(&data, encryption).unwrap());
        let master = age::decrypt(&identity, &stored.frames[0].payload).unwrap();
        let master = master.try_into().unwrap();
        stored
            .frames
            .iter_mut()
            .for_each(|frame| drop(frame.decrypt(&master)));
        stored.set_key_file(b"");
        let plain = stored.to_bytes();
        seeds.extend([
            [vec![0], encrypted(&plain)].concat(),
            [vec![1], plain].concat(),
        ]);
    }
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/encryption/golden");
    let files = std::fs::read_dir(golden)
        .unwrap()
        .map(|file| file.unwrap().path());
    let keys = files.filter(|path| path.extension() != Some("holz".as_ref()));
    seeds.extend(keys.map(|path| [vec![2], std::fs::read(path).unwrap()].concat()));
    seeds
}
