//! Adds to, reads and changes the keys of archives that guests have written to.
//!
//! An input's first byte says what the rest is: changes to the frames of a sound archive, whose checksums are
//! then made right; a handover for it; or a key frame's payload for it.

#![no_main]

mod corpus;
mod options;
#[allow(dead_code, reason = "the target for encryption uses the rest")]
#[path = "../../tests/encryption/stored.rs"]
mod stored;

use std::path::Path;
use std::sync::LazyLock;

use holzar::format::frame::kind;
use holzar::format::handover::Handover;
use holzar::{
    AddOptions, Archive, Control, Encryption, Identity, Input, KeyOptions, Keys, Level, Recipient,
    Recovery, SnapshotName,
};
use options::resources;
use stored::Stored;
use xxhash_rust::xxh3::xxh3_64;

const PUBLIC: &[u8] = include_bytes!("../../tests/encryption/golden/age.pub");
const PRIVATE: &[u8] = include_bytes!("../../tests/encryption/golden/age.key");

/// An archive of three snapshots, of which guests have added two. Each holds its number.
static SOUND: LazyLock<Stored> = LazyLock::new(|| {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    (1..=3).for_each(|number| add(&path, number).unwrap());
    Stored::parse(&std::fs::read(path).unwrap())
});

libfuzzer_sys::fuzz_target!(init: corpus::plant("guests", seeds()), |input: &[u8]| {
    let mut stored = SOUND.clone();
    match input {
        [0, changes @ ..] => changes.as_chunks().0.iter().for_each(|it| change(&mut stored, *it)),
        [1, handover @ ..] => {
            let last = stored.frames.iter_mut().rfind(|it| it.kind() == kind::HANDOVER).unwrap();
            last.head[10..18].copy_from_slice(&xxh3_64(handover).to_le_bytes());
            last.payload = handover.to_vec();
        }
        [2, method, payload @ ..] => {
            for frame in stored.frames.iter_mut().filter(|it| it.kind() == kind::KEY && it.head[5] == 0) {
                (frame.head[5], frame.payload) = (*method % 3, payload.to_vec());
            }
        }
        _ => return,
    }
    exercise(&stored.to_bytes());
});

/// Drops, repeats, moves or alters one frame.
fn change(stored: &mut Stored, [how, which, place, value]: [u8; 4]) {
    let frames = &mut stored.frames;
    let [index, other] = [which, place].map(|it| usize::from(it) % frames.len());
    match how % 5 {
        0 if frames.len() > 1 => drop(frames.remove(index)),
        1 if frames.len() < 99 => frames.insert(other, frames[index].clone()),
        2 => frames.swap(index, other),
        3 => frames[index].head[4 + usize::from(place) % 18] = value,
        _ => (frames[index]
            .payload
            .get_mut(usize::from(place))
            .into_iter())
        .for_each(|it| *it ^= value),
    }
}

fn exercise(bytes: &[u8]) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    std::fs::write(&path, bytes).unwrap();
    let before = snapshots(&path);
    let mut options = KeyOptions::default();
    (options.keys, options.resources, options.replace) = (keys(), resources(256), true);
    options.add = Recipient::parse_list(PUBLIC).unwrap();
    let _ = add(&path, 4);
    let _ = holzar::change_keys(&path, &options, &Control::new());
    // A handover that lies can cost the snapshot that goes by it, and then gives no other bytes.
    let after = snapshots(&path);
    assert!(before.iter().all(|(number, content)| number == content));
    assert!(
        after
            .iter()
            .all(|(number, content)| number == content || *content == 4)
    );
}

/// The number and the content of each snapshot that can be read.
fn snapshots(path: &Path) -> Vec<(u8, u8)> {
    let mut options = options::reading(256);
    options.keys = keys();
    let Ok(archive) = Archive::open_at(&path.into(), &options) else {
        return Vec::new();
    };
    archive.keys();
    let read = |number: u8| {
        let shown = archive.at(&SnapshotName::Number(number.into())).ok()?;
        let is_whole = shown.warnings().is_empty();
        let content = shown.read(shown.find("f").ok()?).ok()?;
        is_whole.then_some((number, content[0]))
    };
    (1..=4).filter_map(read).collect()
}

fn keys() -> Keys {
    let mut keys = Keys::default();
    keys.identities = vec![Identity::parse("key", PRIVATE).unwrap()];
    keys
}

fn add(path: &Path, content: u8) -> holzar::Result<()> {
    let mut options = AddOptions::default();
    (options.pack.level, options.pack.resources) = (Level::new(0).unwrap(), resources(256));
    (options.pack.block_size, options.recovery) = (Some(4096), Some(Recovery::NONE));
    options.pack.encryption = Encryption::recipients(Recipient::parse_list(PUBLIC).unwrap()).ok();
    let (name, reader) = ("f".into(), &mut &[content][..]);
    holzar::add(
        Input::Stream { name, reader },
        path,
        &options,
        &Control::new(),
    )
    .map(drop)
}

fn seeds() -> Vec<Vec<u8>> {
    let payload = |kind| {
        &SOUND
            .frames
            .iter()
            .rfind(|it| it.kind() == kind)
            .unwrap()
            .payload[..]
    };
    let handover = Handover::parse(payload(kind::HANDOVER)).unwrap().to_bytes();
    let file = &SOUND.frames[0].payload[..];
    let counted = [&(file.len() as u32).to_le_bytes(), file].concat();
    vec![
        vec![0, 2, 9, 10, 0],
        [&[1], &handover[..]].concat(),
        [&[2, 0], file].concat(),
        [&[2, 2], &counted[..], &counted].concat(),
    ]
}
