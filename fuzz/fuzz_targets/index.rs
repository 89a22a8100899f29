//! Opens an archive from afar, with an input as the payloads of its index and of the copy of its slices.

#![no_main]

mod corpus;
mod options;

use std::io;
use std::sync::{Arc, LazyLock};

use holzar::format::frame::{HEAD_LEN, Head, kind};
use holzar::format::reader::FrameReader;
use holzar::{
    Archive, Control, Fetched, Level, Location, Output, PackOptions, Recovery, Span, Storage,
};
use xxhash_rust::xxh3::xxh3_64;

static DATA: LazyLock<Vec<u8>> = LazyLock::new(|| corpus::noise(33 * 4096));
static ARCHIVE: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let (mut archive, mut options) = (Vec::new(), PackOptions::default());
    (options.level, options.recovery) = (Level::new(0).unwrap(), Recovery::NONE);
    options.block_size = Some(4096);
    let (name, reader) = ("f".into(), &mut &DATA[..]);
    let (input, output) = (
        holzar::Input::Stream { name, reader },
        Output::Writer(&mut archive),
    );
    holzar::pack(input, output, &options, &Control::new()).unwrap();
    archive
});

struct Far(Vec<u8>);

impl Storage for Far {
    fn read(&self, _name: &str, span: Span) -> io::Result<Fetched<'_>> {
        let range = span.within(self.0.len() as u64);
        let bytes = &self.0[range.start as usize..range.end as usize];
        Ok(Fetched::new(self.0.len() as u64, "", bytes))
    }
}

libfuzzer_sys::fuzz_target!(init: corpus::plant("index", seeds()), |input: &[u8]| {
    if let [which, payload @ ..] = input {
        read(forged([kind::INDEX, kind::SLICES][usize::from(which & 1)], payload));
    }
});

/// The offset of the payload of the archive's frame of this `kind`, and its head.
fn frame_of(kind: u8) -> Option<(usize, Head)> {
    let layout = FrameReader::new(Arc::new(ARCHIVE.clone()))
        .layout()
        .unwrap();
    let found = layout.skippable.iter().find(|(_, head)| head.kind == kind);
    found.map(|&(offset, head)| (offset as usize, head))
}

/// The archive with another `payload` in its frame of this `kind`, and with the index's row for that.
fn forged(kind: u8, payload: &[u8]) -> Vec<u8> {
    let mut archive = ARCHIVE.clone();
    let mut replace = |kind: u8, payload: &[u8]| {
        let (offset, old) = frame_of(kind).unwrap();
        let head = Head {
            start: xxh3_64(payload),
            payload_len: payload.len() as u32,
            ..old
        };
        let frame = [&head.to_bytes(), payload].concat();
        archive.splice(offset - HEAD_LEN..offset + old.payload_len as usize, frame);
    };
    if kind == kind::SLICES {
        // The copy's row is the last, and ends in its checksum.
        let mut index = payload_of(kind::INDEX);
        index.splice(index.len() - 8.., xxh3_64(payload).to_le_bytes());
        replace(kind::INDEX, &index);
    }
    replace(kind, payload);
    archive
}

fn payload_of(kind: u8) -> Vec<u8> {
    let (offset, head) = frame_of(kind).unwrap();
    ARCHIVE[offset..][..head.payload_len as usize].to_vec()
}

/// The archive opens whatever its index says, and if it passes its test, it is read right.
fn read(archive: Vec<u8>) {
    let options = options::reading(256);
    let location = Location::from_storage("far", Far(archive));
    let archive = Archive::open_at(&location, &options).unwrap();
    let content = archive.find("f").and_then(|file| archive.read(file));
    let summary = archive.test(&Control::new()).unwrap();
    assert_eq!((summary.files, summary.damaged), (1, 0));
    assert!(summary.losses > 0 || content.unwrap() == *DATA);
}

fn seeds() -> Vec<Vec<u8>> {
    let kinds = (0..).zip([kind::INDEX, kind::SLICES]);
    Vec::from_iter(kinds.map(|(which, kind)| [vec![which], payload_of(kind)].concat()))
}
