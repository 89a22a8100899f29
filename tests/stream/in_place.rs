//! An archive in a reader that can seek, and a file within it.

use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use holzar::{Archive, Builder, Control, Error, Item, Metadata, ReadOptions, Time};

use super::quick;
use crate::sandbox::{Sandbox, noise, open_on_disk, prose};

const BLOCK: u64 = 40_000;

/// 200 files of noise in 20 blocks, behind something else, and the count of the bytes read.
fn twenty_blocks(bad: Range<u64>) -> (Archive, Arc<AtomicU64>) {
    let mut options = quick(BLOCK);
    options.recovery = holzar::Recovery::NONE;
    let mut builder = Builder::new(b"before".to_vec(), &options, &Control::new()).unwrap();
    let metadata = Metadata::new(0o644, Time::default());
    for number in 0..200 {
        let mut content = Cursor::new(noise(number, 4000));
        builder
            .append(number.to_string(), &metadata, Item::File(&mut content))
            .unwrap();
    }
    let mut bytes = Cursor::new(builder.finish().unwrap());
    bytes.set_position(6);
    open_on_disk(bytes, bad, &ReadOptions::default())
}

fn read(archive: &Archive, number: u64) -> io::Result<Vec<u8>> {
    let (mut file, mut bytes) = (
        archive.open_file(archive.find(number.to_string())?)?,
        Vec::new(),
    );
    file.read_to_end(&mut bytes).map(|_| bytes)
}

#[test]
fn one_small_file_costs_the_catalog_and_one_block() {
    let (archive, count) = twenty_blocks(0..0);
    let (info, spent) = (archive.info(), || count.swap(0, Relaxed));
    assert_eq!(info.blocks, 20);
    // Beside the catalog there are the heads of the other frames, and the 512 bytes that tell the format.
    let (opening, catalog) = (spent(), info.catalog_bytes);
    assert!(opening <= catalog + 1000 + 512, "{opening} for {catalog}");
    assert_eq!(
        archive.read(archive.find("57").unwrap()).unwrap(),
        noise(57, 4000)
    );
    assert!(spent() <= BLOCK + 100);
    assert_eq!(read(&archive, 123).unwrap(), noise(123, 4000));
    assert!(spent() <= BLOCK + 100);
    assert_eq!(read(&archive, 124).unwrap(), noise(124, 4000));
    assert_eq!(spent(), 0);
}

#[test]
fn a_failed_read_costs_only_its_block() {
    let (archive, _) = twenty_blocks(100_000..100_001);
    for number in 0..200 {
        let expected = match number {
            20..30 => Err(ErrorKind::InvalidData),
            _ => Ok(noise(number, 4000)),
        };
        assert_eq!(
            read(&archive, number).map_err(|error| error.kind()),
            expected
        );
    }
}

#[test]
fn files_read_and_seek_as_their_bytes_do() {
    let s = Sandbox::new();
    let part = noise(0, 200_000);
    s.write(
        "t/file",
        [&part[..], &prose(1, 1_300_000), &[0; 300_000], &part].concat(),
    );
    s.sh("truncate -s 3M t/file; echo end >>t/file; holzar pack -0 t --block-size 1200K");
    let (archive, bytes) = (Archive::open(s.path("t.holz")).unwrap(), s.read("t/file"));
    let wander = |seed| {
        let mut file = archive.open_file(archive.find("t/file").unwrap()).unwrap();
        let mut plain = Cursor::new(&bytes);
        for dice in noise(seed, 800).chunks(4) {
            let step = i64::from(i16::from_le_bytes([dice[0], dice[1]])) * 101;
            let to = [
                SeekFrom::Start(step.unsigned_abs()),
                SeekFrom::End(step),
                SeekFrom::Current(step),
            ];
            let to = to[usize::from(dice[2] % 3)];
            assert_eq!(file.seek(to).ok(), plain.seek(to).ok());
            let [found, expected] = [&mut file as &mut dyn Read, &mut plain].map(|reader| {
                let mut bytes = Vec::new();
                reader
                    .take(u64::from(dice[3]) * 999)
                    .read_to_end(&mut bytes)
                    .unwrap();
                bytes
            });
            assert!(found == expected);
        }
    };
    std::thread::scope(|threads| {
        threads.spawn(|| wander(1));
        wander(2);
    });
    let folder = archive.open_file(archive.find("t").unwrap());
    assert!(matches!(folder, Err(Error::NotAFile(_))));
}
