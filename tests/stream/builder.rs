//! `Builder`.

use std::io::{self, Read};

use holzar::{Archive, Builder, Control, Error, Item, Kind, Metadata, Owner, ReadOptions, Time};

use super::quick;
use crate::sandbox::{noise, prose};

const TIME: Time = Time {
    seconds: -5,
    nanos: 7,
};

fn builder() -> Builder<Vec<u8>> {
    Builder::new(Vec::new(), &quick(64 << 10), &Control::new()).unwrap()
}

fn finished(builder: Builder<Vec<u8>>) -> Archive {
    let archive = Archive::from_bytes(builder.finish().unwrap(), &ReadOptions::default()).unwrap();
    assert_eq!(archive.test(&Control::new()).unwrap().losses, 0);
    archive
}

#[test]
fn every_kind_of_entry_keeps_its_metadata() {
    let (mut builder, bytes) = (builder(), noise(0, 300_000));
    let (mut metadata, mut owner) = (Metadata::new(0o104_751, TIME), Owner::default());
    (owner.id, owner.name) = (1234, (*b"ada").into());
    metadata.owners = Some([owner.clone(), Owner::default()]);
    metadata
        .xattrs
        .insert(b"user.note".to_vec(), b"\0".to_vec());
    let (mut first, mut second) = (&bytes[..], &bytes[..]);
    let items = [
        (".", Item::Folder, Kind::Folder),
        ("./a//file", Item::File(&mut first), Kind::File),
        ("b-copy", Item::File(&mut second), Kind::File),
        ("c-hard", Item::HardLink(b"a/file"), Kind::File),
        ("d-soft", Item::Symlink(b"../x"), Kind::Symlink),
        ("e-fifo", Item::Fifo, Kind::Fifo),
        ("f-null", Item::CharDevice(1, 3), Kind::CharDevice),
        ("g-disk", Item::BlockDevice(8, 0), Kind::BlockDevice),
    ];
    let kinds = items.map(|(path, item, kind)| {
        builder.append(path, &metadata, item).unwrap();
        kind
    });
    let archive = finished(builder);
    assert_eq!(archive.entries().len(), kinds.len());
    for (entry, kind) in archive.entries().iter().zip(kinds) {
        assert_eq!(
            (entry.kind(), entry.mode(), entry.modified(), entry.user()),
            (kind, 0o4751, TIME, Some(&owner))
        );
        assert_eq!(
            Vec::from_iter(entry.xattrs()),
            [(&b"user.note"[..], &b"\0"[..])]
        );
        assert!(kind != Kind::File || archive.read(entry).unwrap() == bytes);
    }
    let find = |path| archive.find(path).unwrap();
    assert_eq!(find("c-hard").hard_link_target(), Some(&b"a/file"[..]));
    assert_eq!(find("d-soft").symlink_target(), Some(&b"../x"[..]));
    assert_eq!(find("g-disk").device(), Some((8, 0)));
    assert_eq!(archive.info().unique_bytes, 300_000);
}

#[test]
fn what_is_refused_or_cannot_be_read_costs_only_itself() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the line is down"))
        }
    }
    let (mut builder, metadata) = (builder(), Metadata::new(0o644, TIME));
    builder.append("folder", &metadata, Item::Folder).unwrap();
    let text = prose(0, 1_300_000);
    let failed = builder.append("file", &metadata, Item::File(&mut text.chain(Broken)));
    assert!(failed.unwrap_err().to_string().contains("the line is down"));
    for (path, item) in [
        ("", Item::Folder),
        (".", Item::Fifo),
        ("/top", Item::Folder),
        ("a/../..", Item::Folder),
        ("nul\0", Item::Folder),
        ("folder/", Item::Folder),
        ("soft", Item::Symlink(b"")),
        ("hard", Item::HardLink(b"folder")),
        ("hard", Item::HardLink(b"file")),
    ] {
        let refused = builder.append(path, &metadata, item);
        assert!(matches!(refused, Err(Error::Invalid(_))), "{path}");
    }
    let late = Metadata::new(
        0,
        Time {
            seconds: 0,
            nanos: 1_000_000_000,
        },
    );
    assert!(builder.append("late", &late, Item::Fifo).is_err());
    builder
        .append("file", &metadata, Item::File(&mut &text[..200_000]))
        .unwrap();

    let archive = finished(builder);
    assert_eq!(archive.entries().len(), 2);
    assert!(archive.read(archive.find("file").unwrap()).unwrap() == text[..200_000]);
}
