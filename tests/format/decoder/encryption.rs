//! docs/format/encryption.md. It turns an encrypted archive into the one in the clear that it stands for.

use chacha20poly1305::aead::inout::InOutBuf;
use chacha20poly1305::{AeadInOut, ChaCha20Poly1305, KeyInit};
use xxhash_rust::xxh3::xxh3_64;

use super::frames::checked;
use super::reader::Reader;
use super::sets::Under;
use super::{Failure, Result, must};

const KEY: u8 = 4;
const CLOSING: u8 = 6;
const GUEST: u8 = 1;
const BUNDLE: u8 = 2;

/// The generation, the run and the parent.
type Run = [u64; 3];

struct Stored<'a> {
    head: &'a [u8],
    kind: u8,
    method: u8,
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
    let master = master_key(frames[0].payload, &age)?;

    let (mut number, mut keys, mut last, mut is_open) = (0, 0, None::<Run>, false);
    // The payload of the key frames and the key of the current run, and the number of its first frame.
    let (mut file, mut key, mut first) = (frames[0].payload, master, 0);
    let mut snapshot = None;
    for (index, frame) in frames.iter().enumerate() {
        if !is_open {
            (file, key, first, snapshot) = (frames[0].payload, master, number, None);
        }
        if !is_open && frame.method == GUEST {
            let next = frames
                .get(index + 1)
                .filter(|it| it.kind == KEY && number > 0);
            file = next.ok_or(Failure::Damaged("a guest has a key"))?.payload;
            key = guest_key(file, &master, &age)?;
        }
        let is_guest = key != master;
        must(is_guest == (frame.method == GUEST), "a run has one writer")?;
        if frame.kind == KEY {
            must(
                frame.start == xxh3_64(frame.payload),
                "a key frame is sound",
            )?;
            must(frame.payload == file, "all key frames are the same")?;
            must(
                (frame.method == BUNDLE) != file.starts_with(b"age-"),
                "the method tells a bundle",
            )?;
            keys += 1;
            continue;
        }
        must(frame.start == number, "the numbers count up")?;
        let due = usize::from(number == 0 || is_guest && number == first + 1)
            + usize::from(frame.kind == CLOSING);
        must(keys == due, "key frames stand in their places")?;
        let (run, inner) = open(frame, &key, &header[10..18])?;
        must(
            !is_guest || run[1] == run_of(&key),
            "a guest's run is its key's",
        )?;
        let follows = match last {
            None => run[0] == 0 && run[2] == 0,
            Some(last) if is_open => run == last,
            Some(last) => run[0] == last[0] + 1 && run[2] == last[1],
        };
        must(follows, "the run follows")?;
        let length = Reader(&inner[18..]).fixed(4)?;
        if inner[4] == super::snapshots::BEGIN {
            snapshot = Some(length);
        }
        must(
            !is_guest || inner[4] < 128 && inner[4] != 16 || snapshot == Some(length),
            "a guest's frames are of its own snapshot",
        )?;
        clear.extend(inner);
        (number, keys, last, is_open) = (number + 1, 0, Some(run), frame.kind != CLOSING);
    }
    Ok(clear)
}

/// The first bytes of BLAKE3, keyed with `key`, for these `parts`.
pub fn derive<const N: usize>(key: &[u8; 32], parts: &[&[u8]]) -> [u8; N] {
    let (mut hasher, mut output) = (blake3::Hasher::new_keyed(key), [0; N]);
    hasher
        .update(&parts.concat())
        .finalize_xof()
        .fill(&mut output);
    output
}

/// "Key frames": the master key in the `payload` of one, by the first age file that `age` opens.
pub fn master_key(payload: &[u8], age: impl Fn(&[u8]) -> Option<Vec<u8>>) -> Result<[u8; 32]> {
    let (mut files, mut reader) = (Vec::new(), Reader(payload));
    if payload.starts_with(b"age-") {
        files.push(payload);
    } else {
        while !reader.is_empty() {
            let length = reader.fixed(4)? as usize;
            files.push(reader.take(length)?);
        }
        must((2..=8).contains(&files.len()), "a bundle has 2 to 8 files")?;
    }
    let master = files.into_iter().find_map(age);
    (master.and_then(|plain| plain.try_into().ok()))
        .ok_or(Failure::Damaged("the master key has 32 bytes"))
}

/// "Guests": the key of the one that has left this age `file`.
fn guest_key(
    file: &[u8],
    master: &[u8; 32],
    age: impl Fn(&[u8]) -> Option<Vec<u8>>,
) -> Result<[u8; 32]> {
    let name: [u8; 16] = derive(master, &[b"id"]);
    Ok(derive(&master_key(file, age)?, &[b"guest", &name]))
}

fn run_of(guest_key: &[u8; 32]) -> u64 {
    u64::from_le_bytes(derive(guest_key, &[b"run"]))
}

/// "The roster": the lines that the age `file` records, which must have their hash.
pub fn roster(file: &[u8], master: &[u8; 32]) -> Result<Vec<String>> {
    use base64::Engine;
    let text = String::from_utf8_lossy(file);
    let stanza = (text.lines()).find_map(|line| line.strip_prefix("-> holzar-recipients "));
    let words = stanza
        .ok_or(Failure::Damaged("there is a roster"))?
        .split(' ');
    let decode = |word| base64::engine::general_purpose::STANDARD_NO_PAD.decode(word);
    let Ok([salt, hash, mut list]) = <[_; 3]>::try_from(Vec::from_iter(words.flat_map(decode)))
    else {
        return Err(Failure::Damaged("a roster has three arguments"));
    };
    let key: [u8; 32] = derive(master, &[b"recipients", &salt]);
    let tag = list.split_off(list.len() - 16);
    let opened = ChaCha20Poly1305::new(&key.into()).decrypt_inout_detached(
        &[0; 12].into(),
        &[],
        InOutBuf::from(&mut list[..]),
        tag[..].try_into().unwrap(),
    );
    must(opened.is_ok(), "the roster's tag holds")?;
    let lines = Vec::from_iter(String::from_utf8_lossy(&list).lines().map(str::to_owned));
    let bare = |line: &String| {
        let words = line
            .split(' ')
            .take(1 + usize::from(line.starts_with("ssh-")));
        Vec::from_iter(words).join(" ") + "\n"
    };
    let mut keys = Vec::from_iter(lines.iter().map(bare));
    keys.sort();
    let due = blake3::hash(&[&salt, keys.concat().as_bytes()].concat());
    must(hash == due.as_bytes(), "the roster has its hash").map(|()| lines)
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
        if method > GUEST && (kind, method) != (KEY, BUNDLE) {
            return Err(Failure::Newer);
        }
        frames.push(Stored {
            head,
            kind,
            method,
            start,
            payload,
        });
    }
    Ok(frames)
}

/// The run and the inner frame of the stored one with this `head` and `payload` in a volume set.
pub fn open_in_set(
    under: Under,
    [head, payload, features]: [&[u8]; 3],
    master: &[u8; 32],
    age: impl Fn(&[u8]) -> Option<Vec<u8>>,
) -> Result<(Run, Vec<u8>)> {
    let (kind, method, start) = (head[4], head[5], Reader(&head[10..]).fixed(8)?);
    must(
        matches!((kind, method), (5 | CLOSING, 0)),
        "no other frame is in the clear",
    )?;
    let key = match under {
        Under::Master => *master,
        Under::Guest(file) => guest_key(file, master, age)?,
        Under::Key(key) => key,
    };
    let frame = Stored {
        head,
        kind,
        method,
        start,
        payload,
    };
    let (run, inner) = open(&frame, &key, features)?;
    let is_right = !matches!(under, Under::Guest(_)) || run[1] == run_of(&key);
    must(is_right, "a guest's commit has its key's id").map(|()| (run, inner))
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
