//! Opens, lists, tests and reads archives, and takes tar streams in.
//!
//! An input's first byte says what the rest is: an archive as it is; an archive whose checksums are
//! first made right; the columns of a slice, to be framed; a tar stream; or how to protect an archive
//! and damage it.

#![no_main]

mod corpus;
mod frames;
mod options;
mod tar;

use std::io::{Read, Write};
use std::sync::Arc;

use holzar::format::coded::Contents;
use holzar::format::frame::{self, Features, Frame, HEAD_LEN, Head, STRETCH_HEAD_LEN, SYNC, kind};
use holzar::format::reader::FrameReader;
use holzar::format::recovery::{Chain, Recovery, Repaired};
use holzar::format::source::Source;
use holzar::format::writer::FrameWriter;
use holzar::{Archive, Control, Input, Level, Output, PackOptions, ReadOptions};
use options::resources;
use tar::with_tar_checksums;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const SEPARATOR: u8 = 0xf7;

libfuzzer_sys::fuzz_target!(init: corpus::plant("container", seeds()), |input: &[u8]| {
    match input {
        [0, archive @ ..] => read(archive.to_vec()),
        [1, archive @ ..] => read(with_checksums(archive.to_vec())),
        [2, columns @ ..] => read(from_columns(columns)),
        [3, stream @ ..] => {
            // Whatever the packer accepts must make a sound archive.
            if let Some(archive) = from_tar(&with_tar_checksums(stream.to_vec())) {
                let archive = Archive::from_bytes(archive, &read_options(None)).unwrap();
                assert_eq!(archive.test(&Control::new()).unwrap().losses, 0);
            }
        }
        [4, strength, a, b, len, harm, data @ ..] => {
            repair_all(*strength, [*a, *b], *len, *harm, data)
        }
        _ => {}
    }
});

fn read_options(max_output: Option<u64>) -> ReadOptions {
    let mut options = options::reading(512);
    options.max_output = max_output;
    options
}

/// An archive of the frames in `bare`, with recovery records of so many percent.
fn protected(bare: Vec<u8>, percent: u8) -> Vec<u8> {
    let (strength, mut archive) = (Recovery::percent(percent.into()).unwrap(), Vec::new());
    let take = |bytes: &[u8]| archive.write_all(bytes);
    (Chain::read(&bare)
        .unwrap()
        .protect(strength, take, |fault| panic!("{fault:?}")))
    .unwrap();
    archive
}

/// What the records in `bytes` make of them.
fn repaired(bytes: Vec<u8>) -> Option<Vec<u8>> {
    let most = 4 * bytes.len() as u64 + (1 << 17);
    let repaired = Repaired::new(Arc::new(bytes)).unwrap()?;
    repaired.lay_out().unwrap();
    assert!(repaired.size() <= most && repaired.memory() <= 200 * most + (32 << 20));
    let mut all = vec![0; repaired.size() as usize];
    repaired.read_exact(&mut all, 0).unwrap();
    Some(all)
}

/// One run of damage within the promise must leave no trace.
fn repair_all(strength: u8, place: [u8; 2], len: u8, harm: u8, data: &[u8]) {
    let block = (Contents::Block { address: 0 }, [data, b"."].concat());
    let sound = protected(framed(&[block]), 1 + strength % 100);
    let records = Repaired::new(Arc::new(sound.clone())).unwrap();
    let promise = records.unwrap().protection();
    let at = usize::from(u16::from_le_bytes(place)) % (sound.len() - HEAD_LEN);
    let len = (1 + 4 * usize::from(len)).min(promise.burst_bytes as usize);
    let (mut damaged, run) = (sound.clone(), at..sound.len().min(at + len));
    match harm % 3 {
        0 => damaged[run].fill(harm),
        1 => drop(damaged.drain(run)),
        _ => drop(damaged.splice(at..at, vec![harm; len])),
    }
    // Frames in the data that have the archive's own id can mislead any search.
    assert!(repaired(damaged) == Some(sound) || data.windows(4).any(|word| word == SYNC));
}

fn read(bytes: Vec<u8>) {
    repaired(bytes.clone());
    let (options, mut forward) = (read_options(Some(1 << 20)), Vec::new());
    let filtered =
        holzar::decompress_stream(&mut &bytes[..], &mut forward, &options, &Control::new());
    let Ok(archive) = Archive::from_bytes(bytes, &options) else {
        return;
    };
    archive.info();
    archive.protection();
    for entry in archive.entries() {
        let _ = (
            holzar::escape(entry.path()),
            entry.entropy(),
            entry.coded_bits(),
        );
        assert!(archive.find(entry.path()).is_ok());
    }
    let Ok(tested) = archive.test(&Control::new()) else {
        return;
    };
    // The reader that goes forward and the one that reads in place must agree.
    if let (Ok(filtered), [file], 0) = (filtered, archive.entries(), tested.losses)
        && let Ok(mut reader) = archive.open_file(file)
    {
        let mut in_place = Vec::new();
        reader.read_to_end(&mut in_place).unwrap();
        assert!(filtered.losses == 0 && forward == in_place);
    }
    // The parallel reader and the sequential one must agree.
    let written = archive.write_tar(
        Output::Writer(&mut std::io::sink()),
        &Default::default(),
        &Control::new(),
    );
    if tested.losses == 0 {
        assert_eq!(written.unwrap().damaged, 0);
    }
    if let Some((file, Ok(head))) = archive
        .entries()
        .last()
        .map(|file| (file, archive.read_head(file, 99, &Control::new())))
    {
        assert_eq!(head.len() as u64, file.size().min(99));
    }
}

/// Makes the checksums of all heads and skippable frames right, and those of each other frame's first
/// stretch if it is stored.
fn with_checksums(mut bytes: Vec<u8>) -> Vec<u8> {
    let set_checksum = |bytes: &mut [u8]| {
        let (body, check) = bytes.split_last_chunk_mut().unwrap();
        *check = (xxh3_64(body) as u32).to_le_bytes();
    };
    bytes.get_mut(..frame::HEADER_LEN).map(set_checksum);
    for at in 0..bytes.len().saturating_sub(HEAD_LEN - 1) {
        if bytes[at..].starts_with(&SYNC) {
            let (head, payload) = bytes[at..].split_at_mut(HEAD_LEN);
            if head[4] >= kind::SKIPPABLE {
                let len = u32::from_le_bytes(head[22..26].try_into().unwrap()) as usize;
                let checksum = xxh3_64(&payload[..len.min(payload.len())]);
                head[10..18].copy_from_slice(&checksum.to_le_bytes());
                set_checksum(head);
                continue;
            }
            set_checksum(head);
            let Some((stretch, rest)) = payload.split_first_chunk_mut::<STRETCH_HEAD_LEN>() else {
                continue;
            };
            let Some(stored) =
                rest.get(..u32::from_le_bytes(stretch[4..8].try_into().unwrap()) as usize)
            else {
                continue;
            };
            let decoded = xxh3_64_with_seed(stored, Head::parse(head).unwrap().start);
            stretch[8..].copy_from_slice(
                &[decoded, xxh3_64_with_seed(stored, decoded)]
                    .map(u64::to_le_bytes)
                    .concat(),
            );
        }
    }
    bytes
}

/// An archive of stored frames.
fn framed(frames: &[(Contents, Vec<u8>)]) -> Vec<u8> {
    let stored = |(contents, bytes): &(Contents, Vec<u8>)| frames::stored(*contents, bytes);
    let mut archive = Vec::new();
    let mut writer = FrameWriter::new(&mut archive, Features::default(), None);
    writer
        .write(&Vec::from_iter(frames.iter().map(stored)))
        .unwrap();
    writer.finish().unwrap();
    archive
}

/// Frames a count, a base and columns of under 128 bytes, and adds two blocks of 100.
fn from_columns(input: &[u8]) -> Vec<u8> {
    let parts: Vec<&[u8]> = input.split(|&byte| byte == SEPARATOR).collect();
    let lens: Vec<u8> = parts[1..].iter().map(|column| column.len() as u8).collect();
    let slice = [parts[0], &lens, &parts[1..].concat()].concat();
    let entries = input.first().copied().unwrap_or(0).into();
    framed(&[
        (Contents::Slice { before: 0, entries }, slice),
        (Contents::Block { address: 0 }, vec![1; 100]),
        (Contents::Block { address: 100 }, vec![2; 100]),
    ])
}

fn from_tar(mut stream: &[u8]) -> Option<Vec<u8>> {
    let (mut archive, mut options) = (Vec::new(), PackOptions::default());
    (options.level, options.block_size, options.resources) =
        (Level::new(1)?, Some(4096), resources(512));
    holzar::pack(
        Input::Tar(&mut stream),
        Output::Writer(&mut archive),
        &options,
        &Control::new(),
    )
    .ok()?;
    Some(archive)
}

/// A tar member with `data`.
fn member(path: &str, kind: u8, link: &str, data: &[u8]) -> Vec<u8> {
    let (mut bytes, size) = (vec![0; 512], format!("{:011o}", data.len()));
    for (at, field) in [
        (0, path),
        (100, "0000644"),
        (124, &size),
        (136, "00000000017"),
        (157, link),
        (257, "ustar\x0000"),
        (265, "root"),
    ] {
        bytes[at..][..field.len()].copy_from_slice(field.as_bytes());
    }
    bytes[156] = kind;
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    bytes
}

fn seeds() -> Vec<Vec<u8>> {
    let records = |records: &[&str]| {
        records
            .iter()
            .map(|record| format!("{} {record}\n", record.len() + 4))
            .collect::<String>()
    };
    let attributes = records(&[
        "mtime=-1.25",
        "SCHILY.xattr.user.a=b",
        "SCHILY.acl.access=user::rw-,user:5:r--,mask::r--",
    ]);
    let sparse = records(&["GNU.sparse.size=9000", "GNU.sparse.map=512,20,4096,20"]);
    let mapped = records(&["GNU.sparse.major=1", "GNU.sparse.realsize=900"]);
    let trees = [
        [
            member("d/", b'5', "", b""),
            member("d/a.c", b'0', "", &corpus::prose(90)),
            member("d/b.c", b'1', "d/a.c", b""),
            member("d/0", b'0', "", b"zero"),
        ],
        [
            member("x", b'x', "", attributes.as_bytes()),
            member("link", b'2', "a", b""),
            member("fifo", b'6', "", b""),
            member("null", b'3', "", b""),
        ],
        [
            member("x", b'x', "", sparse.as_bytes()),
            member("sparse", b'0', "", &corpus::noise(40)),
            member("x", b'L', "", b"long/name"),
            member("x", b'0', "", b""),
        ],
        [
            member("x", b'x', "", mapped.as_bytes()),
            member("m", b'0', "", &[&b"1\n7\n1\n"[..], &[0; 507]].concat()),
            member("two", b'0', "", &corpus::prose(4200)),
            vec![],
        ],
    ];
    let (mut stream, mut options) = (vec![1], PackOptions::default());
    (options.level, options.block_size) = (Level::new(0).unwrap(), Some(4096));
    let (text, output) = (corpus::prose(4200), Output::Writer(&mut stream));
    holzar::compress_stream(&mut &text[..], output, &options, &Control::new()).unwrap();
    let mut seeds = vec![
        stream,
        [&[4, 99, 0, 1, 40, 1][..], &corpus::noise(2000)].concat(),
    ];
    // With a single row of parity, and with a table; each sound, and with a shard to solve for.
    for percent in [20, 100] {
        let block = (Contents::Block { address: 0 }, corpus::noise(1800));
        let mut seed = [vec![1], protected(framed(&[block]), percent)].concat();
        seeds.push(seed.clone());
        seed.remove(900);
        seeds.push(seed);
    }
    for tree in trees {
        let stream = with_tar_checksums([tree.concat(), vec![0; 512]].concat());
        let archive = from_tar(&stream).unwrap();
        let reader = FrameReader::new(Arc::new(archive.clone()));
        let layout = reader.layout().unwrap();
        let decoded = |frame: &Frame| reader.decoder(*frame).into_bytes().unwrap();
        let slices = layout.slices.iter().map(|slice| {
            let (before, bytes) = (slice.head.start, decoded(slice));
            let entries = bytes[0].into();
            (Contents::Slice { before, entries }, bytes)
        });
        let blocks = layout.blocks.iter().map(|block| {
            let address = block.head.start;
            (Contents::Block { address }, decoded(block))
        });
        let frames: Vec<_> = slices.chain(blocks).collect();
        let (lens, mut rest) = frames[0].1[2..].split_at(16);
        let columns = lens
            .iter()
            .map(|&len| [&[SEPARATOR], rest.split_off(..usize::from(len)).unwrap()].concat());
        let columns = [frames[0].1[..2].to_vec(), columns.flatten().collect()].concat();
        let inputs = [archive, framed(&frames), columns, stream];
        seeds.extend(
            (0..)
                .zip(inputs)
                .map(|(mode, input)| [vec![mode], input].concat()),
        );
    }
    seeds
}
