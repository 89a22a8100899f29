//! docs/format/encryption.md. It turns an encrypted archive into the one in the clear that it stands for.

use chacha20poly1305::aead::inout::InOutBuf;
use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};
use xxhash_rust::xxh3::xxh3_64;

use super::frames::checked;
use super::reader::Reader;
use super::{Failure, Result, must};

const KEY: u8 = 4;
const CLOSING: u8 = 6;

/// The generation, the run and the parent.
type Run = [u64; 3];

struct Stored<'a> {
    head: &'a [u8],
    kind: u8,
    start: u64,
    payload: &'a [u8],
}

/// `age` gives the plaintext of an age file.
pub fn decrypt(archive: &[u8], age: impl Fn(&[u8]) -> Option<Vec<u8>>) -> Result<Vec<u8>> {
    let mut reader = Reader(archive);
    let header = checked(&mut reader, 26)?.0;
    must(header[10] & 1 == 1, "the archive is encrypted")?;
    let mut clear = header.to_vec();
    clear[10] &= !1;
    clear.extend((xxh3_64(&clear) as u32).to_le_bytes());

    let frames = stored_frames(reader, &header[18..])?;
    must(
        frames.last().is_some_and(|last| last.kind == CLOSING),
        "the last frame closes",
    )?;
    let master = age(frames[0].payload).and_then(|plain| plain.try_into().ok());
    let master: [u8; 32] = master.ok_or(Failure::Damaged("the master key has 32 bytes"))?;

    let (mut number, mut keys, mut last, mut is_open) = (0, 0, None::<Run>, false);
    for frame in &frames {
        if frame.kind == KEY {
            must(
                frame.start == xxh3_64(frame.payload),
                "a key frame is sound",
            )?;
            must(
                frame.payload == frames[0].payload,
                "all key frames are the same",
            )?;
            keys += 1;
            continue;
        }
        must(frame.start == number, "the numbers count up")?;
        let due = usize::from(number == 0) + usize::from(frame.kind == CLOSING);
        must(keys == due, "key frames stand in their places")?;
        let (run, inner) = open(frame, &master, &header[10..18])?;
        let follows = match last {
            None => run[0] == 0 && run[2] == 0,
            Some(last) if is_open => run == last,
            Some(last) => run[0] == last[0] + 1 && run[2] == last[1],
        };
        must(follows, "the run follows")?;
        clear.extend(inner);
        (number, keys, last, is_open) = (number + 1, 0, Some(run), frame.kind != CLOSING);
    }
    Ok(clear)
}

/// The id of the run, and the inner frame, of the encrypted frame `at` this offset.
pub fn open_at(archive: &[u8], at: usize, master: &[u8; 32]) -> Result<(u64, Vec<u8>)> {
    let length = 30 + Reader(&archive[at + 22..]).fixed(4)? as usize;
    let frames = stored_frames(Reader(&archive[at..][..length]), &archive[18..22])?;
    let (run, inner) = open(&frames[0], master, &archive[10..18])?;
    Ok((run[1], inner))
}

/// All frames but the skippable ones.
fn stored_frames<'a>(mut reader: Reader<'a>, id: &[u8]) -> Result<Vec<Stored<'a>>> {
    let mut frames = Vec::new();
    while reader.0.iter().any(|&byte| byte != 0) {
        let head = reader.clone().take(30)?;
        let mut fields = checked(&mut reader, 30)?;
        must(
            fields.take(4)? == b"\xB7HZ\xF1",
            "a frame starts with the sync word",
        )?;
        let (kind, method) = (fields.byte()?, fields.byte()?);
        must(fields.take(4)? == id, "a frame has the header's id")?;
        let (start, length) = (fields.fixed(8)?, fields.fixed(4)?);
        let payload = reader.take(fields.fixed(4)? as usize)?;
        if kind >= 128 {
            continue;
        }
        must(
            (KEY..=CLOSING).contains(&kind),
            "no other frame is in the clear",
        )?;
        must(length == 0, "the length is 0")?;
        if method != 0 {
            return Err(Failure::Newer);
        }
        frames.push(Stored {
            head,
            kind,
            start,
            payload,
        });
    }
    Ok(frames)
}

/// The run and the inner frame of the stored one with this `head` and `payload`.
pub fn open_frame(
    head: &[u8],
    payload: &[u8],
    master: &[u8; 32],
    features: &[u8],
) -> Result<(Run, Vec<u8>)> {
    let (kind, start) = (head[4], Reader(&head[10..]).fixed(8)?);
    must(
        matches!(kind, 5 | CLOSING),
        "no other frame is in the clear",
    )?;
    open(
        &Stored {
            head,
            kind,
            start,
            payload,
        },
        master,
        features,
    )
}

/// "The payload". Returns the run and the inner frame.
fn open(frame: &Stored, master: &[u8; 32], features: &[u8]) -> Result<(Run, Vec<u8>)> {
    let mut payload = Reader(frame.payload);
    let salt = payload.take(16)?;
    let b = |label: &str, length: usize| {
        let (mut hasher, mut output) = (blake3::Hasher::new_keyed(master), vec![0; length]);
        hasher.update(&[label.as_bytes(), frame.head, salt].concat());
        hasher.finalize_xof().fill(&mut output);
        output
    };
    let cipher = ChaCha20Poly1305::new_from_slice(&b("key", 32)).unwrap();
    let mut record = |number: u64, length: usize, is_last: bool| {
        let nonce = [&number.to_le_bytes()[..], &[0, 0, 0, is_last.into()]].concat();
        let (mut plain, tag) = (payload.take(length + 4)?.to_vec(), payload.take(16)?);
        let (nonce, tag) = (nonce[..].try_into().unwrap(), tag.try_into().unwrap());
        let opened = cipher.decrypt_inout_detached(nonce, &[], InOutBuf::from(&mut plain[..]), tag);
        must(opened.is_ok(), "a record's tag holds")?;
        let next = Reader(&plain.split_off(length)).fixed(4)? as usize;
        Ok((plain, next))
    };

    let (first, mut next) = record(0, 62, false)?;
    let mut first = Reader(&first);
    let mut inner = first.take(30)?.to_vec();
    let run = [first.fixed(4)?, first.fixed(8)?, first.fixed(8)?];
    let padding = first.fixed(4)? as usize;
    must(first.0 == features, "the features are the header's")?;
    must(
        closes(inner[4]) == (frame.kind == CLOSING),
        "a closing frame holds one that closes",
    )?;

    let (mut left, mut number) = (Reader(&inner[22..]).fixed(4)? as usize, 1);
    while left > 0 {
        must(
            (1..=left.min(65_536)).contains(&next),
            "a record's length is in its range",
        )?;
        left -= next;
        let data;
        (data, next) = record(number, next, left == 0)?;
        inner.extend(data);
        number += 1;
    }
    must(next == 0, "no record follows the last")?;
    must(
        payload.take(padding)? == b("padding", padding),
        "the padding is right",
    )?;
    let checksum = xxh3_64(&frame.payload[..frame.payload.len() - payload.0.len()]);
    must(
        payload.0 == checksum.to_le_bytes(),
        "the payload ends in its checksum",
    )?;
    Ok((run, inner))
}

fn closes(kind: u8) -> bool {
    matches!(kind, super::END | super::snapshots::COMMIT)
}
