//! docs/format/signatures.md, for an archive whose snapshots are all sealed. OpenSSH checks the signature itself.

use super::reader::Reader;
use super::{Frame, Result, SLICE, must};

const NOTE: u8 = 140;
const MANIFEST: u8 = 147;
const SEAL: u8 = 148;
const SIGNATURE: u8 = 149;

fn hash(bytes: &[u8]) -> Vec<u8> {
    blake3::hash(bytes).as_bytes().to_vec()
}

fn key_of(frame: &Frame) -> u64 {
    match frame.kind {
        SLICE => 1,
        9 | 10 => frame.start >> 32,
        _ => frame.length as u64,
    }
}

fn is_hint(frame: &Frame) -> bool {
    matches!(frame.kind, 141 | 143)
}

fn is_covered(frame: &Frame) -> bool {
    matches!(
        frame.kind,
        SLICE | 9 | 10 | 128 | 140 | 142 | 144 | 150 | 152..
    )
}

/// A head with the id 0.
fn head(frame: &Frame) -> Vec<u8> {
    let mut bytes = [&b"\xB7HZ\xF1"[..], &[frame.kind, frame.method], &[0; 4]].concat();
    bytes.extend(frame.start.to_le_bytes());
    bytes.extend((frame.length as u32).to_le_bytes());
    bytes.extend((frame.payload.len() as u32).to_le_bytes());
    bytes.extend((xxhash_rust::xxh3::xxh3_64(&bytes) as u32).to_le_bytes());
    bytes
}

/// Checks all seals against the `frames` and the blocks' `data`. Gives the last statement, and its signature.
pub fn check(frames: &[Frame], data: &[u8]) -> Result<(String, Vec<u8>)> {
    let (mut link, mut signed_len, mut hints, mut last) = (None, 0, Vec::new(), None);
    for seal in frames.iter().filter(|frame| frame.kind == SEAL) {
        let own = || frames.iter().filter(|it| key_of(it) == key_of(seal));
        let one = |kind| own().find(|frame| frame.kind == kind);
        let mut covered = Vec::from_iter(own().filter(|frame| is_covered(frame)));
        covered.sort_by_key(|frame| (frame.kind, frame.start));
        let manifest = one(MANIFEST).expect("a seal has a manifest");

        let mut fields = Reader(&seal.payload);
        let (form, _detail, number) = (fields.number()?, fields.number()?, fields.number()?);
        let (first, end, length) = (fields.number()?, fields.number()?, fields.number()?);
        let mut outline = (covered.len() as u64 + 1).to_le_bytes().to_vec();
        outline.extend(covered.iter().chain([&manifest]).flat_map(|it| head(it)));
        outline.extend(one(NOTE).iter().flat_map(|note| &note.payload));
        must(fields.take(32)? == hash(&outline), "the outline holds")?;
        must(
            fields.take(32)? == hash(&manifest.payload),
            "the manifest holds",
        )?;
        let (before, _salt) = (fields.take(32)?, fields.take(32)?);
        let is_in_place = match &link {
            None => form == 0,
            Some(link) => form != 0 && before == link,
        };
        must(
            is_in_place && fields.is_empty(),
            "a seal names the one before",
        )?;

        let mut rows = Reader(&manifest.payload);
        must(
            rows.number()? == covered.len() as u64,
            "each frame has a hash",
        )?;
        for frame in covered {
            must(
                rows.take(32)? == hash(&frame.payload),
                "a frame's hash holds",
            )?;
        }
        for _ in 0..rows.number()? {
            hints.push((rows.fixed(8)?, rows.take(32)?.to_vec()));
        }
        let (mut spans, mut next) = (Vec::new(), 0);
        while !rows.is_empty() {
            let start = next + rows.number()?;
            next = start + rows.number()?;
            let bytes = data.get(start as usize..next as usize).map(hash);
            must(
                bytes.as_deref() == Some(rows.take(32)?),
                "a span's hash holds",
            )?;
            spans.push(start..next);
        }
        let sum: u64 = spans.iter().map(|span| span.end - span.start).sum();
        let found = (spans.first().map_or(0, |span| span.start), next, sum);
        must(found == (first, end, length), "a seal counts its spans")?;
        signed_len += sum;

        let bare = hash(&seal.payload);
        let signed = |it: &Frame| hash(&[&bare[..], &it.start.to_le_bytes()].concat());
        link = Some(one(SIGNATURE).map_or(bare.clone(), signed));
        let statement = format!(
            "holzar archive\nsnapshot {number}\nseal {}\n",
            blake3::hash(&seal.payload)
        );
        last = one(SIGNATURE).map(|signature| (statement, signature.payload.clone()));
    }
    must(signed_len == data.len() as u64, "all data is signed")?;
    for hint in frames.iter().filter(|frame| is_hint(frame)) {
        must(
            hints.contains(&(hint.start, hash(&hint.payload))),
            "a hint is signed",
        )?;
    }
    must(last.is_some(), "the last seal is signed")?;
    Ok(last.unwrap())
}
