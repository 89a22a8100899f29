//! Builds archives from the specification alone, including those that no packer would write.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const ID: u32 = 7;
pub const SLICE: u8 = 1;
pub const BLOCK: u8 = 2;
pub const END: u8 = 3;

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend((xxh3_64(&bytes) as u32).to_le_bytes());
    bytes
}

pub fn header(version: u16, required: u32, optional: u32) -> Vec<u8> {
    with_checksum(
        [
            &b"\x89HOLZ\r\n\x1a"[..],
            &version.to_le_bytes(),
            &required.to_le_bytes(),
            &optional.to_le_bytes(),
            &ID.to_le_bytes(),
        ]
        .concat(),
    )
}

pub fn frame(kind: u8, method: u8, start: u64, len: u32, payload: &[u8]) -> Vec<u8> {
    let lengths = [len, payload.len() as u32].map(u32::to_le_bytes).concat();
    [
        &with_checksum(
            [
                &b"\xb7HZ\xf1"[..],
                &[kind, method],
                &ID.to_le_bytes(),
                &start.to_le_bytes(),
                &lengths,
            ]
            .concat(),
        ),
        payload,
    ]
    .concat()
}

/// A frame of one stretch, under the method that stores.
pub fn stored(kind: u8, start: u64, bytes: &[u8]) -> Vec<u8> {
    let decoded = xxh3_64_with_seed(bytes, start);
    let checks = [decoded, xxh3_64_with_seed(bytes, decoded)]
        .map(u64::to_le_bytes)
        .concat();
    let lengths = [bytes.len() as u32; 2].map(u32::to_le_bytes).concat();
    frame(
        kind,
        0,
        start,
        bytes.len() as u32,
        &[&lengths, &checks, bytes].concat(),
    )
}

pub fn varint(mut number: u128) -> Vec<u8> {
    let mut bytes = Vec::new();
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    [bytes, vec![number as u8]].concat()
}

pub enum Body<'a> {
    Folder,
    Symlink(&'a [u8]),
    /// So many bytes of the block, following those of the file before.
    File(u128),
    /// The same, claiming to be a hard link to a path.
    Link(u128, &'a [u8]),
    Hole(u128),
}

/// A slice of entries with mode 0755 and time 0.
pub fn slice(entries: &[(&[u8], Body<'_>)]) -> Vec<u8> {
    let [
        mut access,
        mut flags,
        mut paths,
        mut targets,
        mut numbers,
        mut ranks,
        mut extents,
    ] = [const { Vec::new() }; 7];
    access.extend([varint(0o755 << 1), vec![0]].concat());
    let mut last_len = 0;
    for (path, body) in entries {
        paths.extend(
            [
                &varint(std::mem::replace(&mut last_len, path.len()) as u128),
                *path,
                b"\0",
            ]
            .concat(),
        );
        numbers.push(u8::from(!flags.is_empty()));
        if let Body::Symlink(target) | Body::Link(_, target) = body {
            targets.extend([*target, b"\0"].concat());
        }
        let (shape, extent) = match *body {
            Body::Folder => (0, None),
            Body::Symlink(_) => (4, None),
            Body::File(len) => (3, Some(len << 2)),
            Body::Link(len, _) => (3 | 8, Some(len << 2)),
            Body::Hole(len) => (3, Some(len << 2 | 2)),
        };
        flags.push(shape | 16);
        if let Some(extent) = extent {
            // No path here has a suffix, so each rank is the one expected.
            ranks.push(0);
            extents.extend([vec![1], varint(extent)].concat());
        }
    }
    let (times, figures, none) = (vec![0; entries.len()], vec![25; ranks.len()], Vec::new());
    let columns = [
        &access, &flags, &paths, &targets, &numbers, &none, &ranks, &extents, &none, &none, &times,
        &none, &none, &none, &figures, &figures,
    ];
    let lens = columns
        .iter()
        .flat_map(|column| varint(column.len() as u128));
    [
        varint(entries.len() as u128),
        vec![0],
        lens.collect(),
        columns.into_iter().flatten().copied().collect(),
    ]
    .concat()
}

/// The frames of an archive with one slice and one block.
pub fn frames(entries: &[(&[u8], Body<'_>)], data: &[u8]) -> Vec<Vec<u8>> {
    let end = frame(END, 0, data.len() as u64, entries.len() as u32, b"");
    vec![
        header(1, 0, 0),
        stored(SLICE, 0, &slice(entries)),
        stored(BLOCK, 0, data),
        end,
    ]
}
