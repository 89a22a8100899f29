//! Puts archives together from parts, with checksums that hold whatever the parts say.

use std::fmt::Debug;

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::decoder::{BLOCK, END, Frame, SLICE};

const ID: &[u8] = b"test";

fn with_checksum(parts: &[&[u8]]) -> Vec<u8> {
    let mut bytes = parts.concat();
    bytes.extend((xxh3_64(&bytes) as u32).to_le_bytes());
    bytes
}

pub fn header(version: u16, required: u32, optional: u32) -> Vec<u8> {
    let signature = b"\x89HOLZ\r\n\x1a";
    with_checksum(&[
        signature,
        &version.to_le_bytes(),
        &required.to_le_bytes(),
        &optional.to_le_bytes(),
        ID,
    ])
}

pub fn archive(frames: &[Frame]) -> Vec<u8> {
    let mut bytes = header(1, 0, 0);
    for frame in frames {
        bytes.extend(with_checksum(&[
            b"\xB7HZ\xF1",
            &[frame.kind, frame.method],
            ID,
            &frame.start.to_le_bytes(),
            &(frame.length as u32).to_le_bytes(),
            &(frame.payload.len() as u32).to_le_bytes(),
        ]));
        bytes.extend(&frame.payload);
    }
    bytes
}

/// A frame of one stretch, whose `stored` bytes claim to yield `decoded`.
pub fn frame(kind: u8, method: u8, start: u64, stored: &[u8], decoded: &[u8]) -> Frame {
    let mut frame = Frame {
        kind,
        method,
        start,
        length: 0,
        payload: Vec::new(),
    };
    append(&mut frame, stored, decoded);
    frame
}

/// Adds a stretch to a frame.
fn append(frame: &mut Frame, stored: &[u8], decoded: &[u8]) {
    let d = xxh3_64_with_seed(decoded, frame.start + frame.length as u64);
    let payload = &mut frame.payload;
    payload.extend((decoded.len() as u32).to_le_bytes());
    payload.extend((stored.len() as u32).to_le_bytes());
    payload.extend(d.to_le_bytes());
    payload.extend(xxh3_64_with_seed(stored, d).to_le_bytes());
    payload.extend(stored);
    frame.length += decoded.len();
}

/// An archive of one block, from each stretch's stored and decoded bytes.
pub fn block(method: u8, stretches: &[(Vec<u8>, Vec<u8>)]) -> Vec<u8> {
    let mut block = frame(BLOCK, method, 0, &stretches[0].0, &stretches[0].1);
    for (stored, decoded) in &stretches[1..] {
        append(&mut block, stored, decoded);
    }
    let end = end(block.length, 0);
    archive(&[block, end])
}

/// The stored bytes of a frame of one stretch.
pub fn stored(frame: &Frame) -> &[u8] {
    &frame.payload[24..]
}

pub fn end(bytes: usize, entries: usize) -> Frame {
    Frame {
        kind: END,
        method: 0,
        start: bytes as u64,
        length: entries,
        payload: Vec::new(),
    }
}

pub fn number(value: impl TryInto<u128, Error: Debug>) -> Vec<u8> {
    let mut value = value.try_into().unwrap();
    let mut bytes = Vec::new();
    while value >= 128 {
        bytes.push(value as u8 | 128);
        value >>= 7;
    }
    bytes.push(value as u8);
    bytes
}

/// The example slice of docs/format.md, with its block and an end.
pub fn example() -> Vec<Frame> {
    let (_, example) = include_str!("../../docs/format.md")
        .split_once("```slice\n")
        .unwrap();
    let lines = example.lines().take_while(|line| *line != "```");
    let words = lines.flat_map(|line| line.split_whitespace().take_while(|word| *word != "#"));
    let slice: Vec<u8> = words
        .map(|word| u8::from_str_radix(word, 16).unwrap())
        .collect();
    vec![
        frame(SLICE, 0, 0, &slice, &slice),
        frame(BLOCK, 0, 0, b"hi\n", b"hi\n"),
        end(3, 3),
    ]
}
