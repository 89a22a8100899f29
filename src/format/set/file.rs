//! What all files of a set have in common: a header, frames and an end, under recovery records of their own.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use super::table::{Table, misplaced};
use crate::format::decoder::FrameDecoder;
use crate::format::encryption::{
    Encryptor, Envelope, GUEST, SetKey, is_known_method, key_head, unknown_cipher,
};
use crate::format::frame::{Features, Frame, HEAD_LEN, HEADER_LEN, Head, Header, kind, portions};
use crate::format::handover::Handover;
use crate::format::probe::Probe;
use crate::format::reader::FrameReader;
use crate::format::recovery::{Protection, Protector, Repaired};
use crate::format::source::{CUT, Source, Subrange};
use crate::format::{Fault, require};

pub const FOREIGN: &str = "another file stands in its place";

/// Writes one file of a set.
pub struct FileWriter<W> {
    stored: Stored<W>,
    encryptor: Option<Encryptor>,
}

/// The layer of a [`FileWriter`] that has the frames as they are stored.
struct Stored<W> {
    out: W,
    id: u32,
    len: u64,
    protector: Protector,
}

/// A file of a set that is complete.
pub struct Finished<W> {
    pub out: W,
    pub size: u64,
    pub protection: Option<Protection>,
}

impl<W: Write> FileWriter<W> {
    /// Starts the file with this `id`. With a `key`, its frames are encrypted.
    pub fn new(out: W, id: u64, key: Option<&SetKey>, protector: Protector) -> io::Result<Self> {
        let required = Features::SET | (Features::ENCRYPTION * u32::from(key.is_some()));
        let header = Header {
            features: Features {
                required,
                optional: 0,
            },
            id: id as u32,
        };
        let mut stored = Stored {
            out,
            id: header.id,
            len: 0,
            protector,
        };
        stored.write_covered(&header.to_bytes())?;
        Ok(Self {
            stored,
            encryptor: key.map(|key| key.encryptor(header, id)),
        })
    }

    /// The bytes so far.
    pub fn size(&self) -> u64 {
        self.stored.len
    }

    /// Writes a frame, and tells where it lies. `see` is shown its offset, and the head and the payload that are stored.
    pub fn write(
        &mut self,
        head: Head,
        payload: &[u8],
        mut see: impl FnMut(u64, Head, &[u8]),
    ) -> io::Result<Range<u64>> {
        let (id, mut range) = (self.stored.id, 0..0);
        let mut store = |head: Head, payload: &[u8]| {
            range = self.stored.write(head, payload)?;
            see(range.start, head, payload);
            Ok(())
        };
        let head = Head { id, ..head };
        match &mut self.encryptor {
            Some(encryptor) => encryptor.encrypt(head, &portions(head, payload), store),
            None => store(head, payload),
        }?;
        Ok(range)
    }

    pub fn finish(mut self) -> io::Result<Finished<W>> {
        let end = Head::plain(kind::END, self.stored.id, 0, 0);
        let mut store = |head: Head, payload: &[u8]| {
            let frame = [&head.to_bytes()[..], payload].concat();
            let rest = self.stored.protector.finish(head.id, &frame)?;
            self.stored.write_uncovered(&rest)
        };
        match &mut self.encryptor {
            Some(encryptor) => encryptor.encrypt(end, &[], store),
            None => store(end, &[]),
        }?;
        Ok(Finished {
            protection: self.stored.protector.protection(),
            out: self.stored.out,
            size: self.stored.len,
        })
    }
}

impl<W: Write> Stored<W> {
    fn write(&mut self, head: Head, payload: &[u8]) -> io::Result<Range<u64>> {
        let records = self.protector.before_frame(self.id, head.frame_len())?;
        self.write_uncovered(&records)?;
        let start = self.len;
        self.write_covered(&head.to_bytes())?;
        self.write_covered(payload).map(|()| start..self.len)
    }

    fn write_covered(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.protector.cover(bytes);
        self.write_uncovered(bytes)
    }

    fn write_uncovered(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.len += bytes.len() as u64;
        self.out.write_all(bytes)
    }
}

/// Fails unless the `payload` of a block or a skippable frame with this `head` matches its checksums.
pub fn check_payload(head: Head, payload: Box<dyn Source>) -> Result<(), Fault> {
    match head.kind {
        kind::BLOCK => FrameDecoder::new(Frame::new(head, 0)?, payload).check_stored(),
        _ => FrameReader::new(payload.into()).check_skippable(0, head),
    }
}

/// One frame of a small file, whose start is its payload's checksum.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    pub kind: u8,
    pub payload: &'a [u8],
}

impl Item<'_> {
    fn head(self) -> io::Result<Head> {
        u32::try_from(self.payload.len()).map_err(io::Error::other)?;
        Ok(match self.kind {
            kind::KEY => key_head(0, self.payload, false),
            kind => Head::skippable(kind, 0, self.payload),
        })
    }
}

/// The bytes of a key, a pointer or a lock that has this `id` and these `items`.
pub fn small_file(
    id: u64,
    items: &[Item<'_>],
    key: Option<&SetKey>,
    protector: Protector,
) -> io::Result<Vec<u8>> {
    let mut file = FileWriter::new(Vec::new(), id, key, protector)?;
    for item in items {
        file.write(item.head()?, item.payload, |_, _, _| {})?;
    }
    Ok(file.finish()?.out)
}

/// The bytes of the commit that has this `table`. The key frame of a guest, and any `handover`, stand before that in the clear.
pub fn commit_file(
    table: &Table,
    key: Option<&SetKey>,
    handover: Option<&Handover>,
    protector: Protector,
) -> io::Result<Vec<u8>> {
    let mut file = FileWriter::new(Vec::new(), table.link.id, key, protector)?;
    let id = file.stored.id;
    if let Some(key) = key.filter(|key| key.is_guest) {
        (file.stored).write(key_head(id, &key.file, true), &key.file)?;
    }
    if let Some(payload) = &handover.map(Handover::to_bytes) {
        let kind = kind::HANDOVER;
        let head = Item { kind, payload }.head()?;
        file.stored.write(Head { id, ..head }, payload)?;
    }
    let (kind, payload) = (kind::TABLE, &table.to_bytes());
    file.write(Item { kind, payload }.head()?, payload, |_, _, _| {})?;
    Ok(file.finish()?.out)
}

/// What can be told of a set's file without a key.
pub struct Survey {
    pub header: Header,
    /// The sound frames before the first fault, but for records. Each has the offset of its payload.
    frames: Vec<(u64, Head)>,
    /// The first thing that is wrong after the header.
    pub fault: Option<&'static str>,
}

impl Survey {
    /// Holds all frames in `source` against their checksums. Fails if not even the header is sound.
    pub fn of(source: &Arc<dyn Source>) -> Result<Self, Fault> {
        let header = Header::parse_in_set(&Probe::new(&**source).read(0, HEADER_LEN)?)?;
        let mut survey = Self {
            header: header.ok_or(Fault::Damaged("its header is damaged"))?,
            frames: Vec::new(),
            fault: None,
        };
        match survey.walk(source) {
            Err(Fault::Damaged(cause)) => survey.fault = Some(cause),
            Err(Fault::Unreadable(_)) => survey.fault = Some("a part of it cannot be read"),
            walked => walked?,
        }
        Ok(survey)
    }

    fn walk(&mut self, source: &Arc<dyn Source>) -> Result<(), Fault> {
        let (reader, mut at) = (FrameReader::new(Arc::clone(source)), HEADER_LEN as u64);
        let (is_encrypted, mut has_ended) = (self.header.features.is_encrypted(), false);
        while at < source.size() {
            let head = Probe::new(&**source).head_at(at)?;
            let head = head.filter(|head| head.id == self.header.id);
            let head = head.ok_or(Fault::Damaged("its frames do not join"))?;
            let offset = at + HEAD_LEN as u64;
            at += head.frame_len();
            require(at <= source.size(), CUT)?;
            match head.kind {
                kind::SKIPPABLE.. => reader.check_skippable(offset, head)?,
                _ if has_ended => return Err(misplaced(head)),
                kind::KEY if !is_known_method(head) => return Err(unknown_cipher(head)),
                kind::ENCRYPTED | kind::CLOSING if is_encrypted && head.method != 0 => {
                    return Err(unknown_cipher(head));
                }
                kind::ENCRYPTED | kind::CLOSING
                    if is_encrypted && Envelope::accepts(head, None) =>
                {
                    reader.check_stored(offset, head, |_| true)?
                }
                kind::KEY if is_encrypted && head.method == GUEST && self.frames.is_empty() => {
                    reader.check_skippable(offset, head)?
                }
                _ if is_encrypted => return Err(misplaced(head)),
                kind::END => {}
                kind::BLOCK => reader.decoder(Frame::new(head, offset)?).check_stored()?,
                kind::KEY | kind::TABLE..=kind::LOCK => reader.check_skippable(offset, head)?,
                _ => return Err(misplaced(head)),
            }
            has_ended |= matches!(head.kind, kind::END | kind::CLOSING);
            if !kind::is_parity(head.kind) {
                self.frames.push((offset, head));
            }
        }
        require(has_ended, CUT)
    }
}

/// A commit, a key, a pointer or a lock, in memory.
pub struct SmallFile {
    /// The file's bytes, repaired if they had to be and could be.
    pub bytes: Arc<Vec<u8>>,
    pub survey: Survey,
    /// Whether the bytes were sound as they came.
    pub was_sound: bool,
}

impl SmallFile {
    /// Checks `bytes`, and repairs them by their records if that takes at most so much `memory`. Fails
    /// unless the first frame, or the first encrypted one, is then sound.
    pub fn new(bytes: Vec<u8>, memory: u64) -> Result<Self, Fault> {
        let as_it_is = |bytes: Arc<Vec<u8>>, was_sound: bool| {
            let survey = Survey::of(&(Arc::clone(&bytes) as _))?;
            let is_encrypted = survey.header.features.is_encrypted();
            let counts = |(_, head): &(u64, Head)| !is_encrypted || head.kind == kind::ENCRYPTED;
            require(survey.frames.iter().any(counts), "checksum mismatch")?;
            Ok::<_, Fault>(Self {
                was_sound: was_sound && survey.fault.is_none(),
                bytes,
                survey,
            })
        };
        let bytes = Arc::new(bytes);
        let plain = as_it_is(Arc::clone(&bytes), true);
        if (plain.as_ref()).map_or_else(|fault| !fault.is_damage(), |file| file.was_sound) {
            return plain;
        }
        let Some(repaired) = Repaired::new(bytes)?.filter(|it| it.memory() <= memory) else {
            return plain;
        };
        repaired.lay_out()?;
        let mut bytes = vec![0; (repaired.size() - repaired.stray_bytes()?) as usize];
        let read = repaired.read_exact(&mut bytes, 0);
        read.and_then(|()| as_it_is(Arc::new(bytes), false))
            .or(plain)
    }

    pub fn is_encrypted(&self) -> bool {
        self.survey.header.features.is_encrypted()
    }

    /// The payloads of the sound frames of this `kind`, as they are stored.
    pub fn payloads(&self, kind: u8) -> impl Iterator<Item = &[u8]> {
        let frames = self.survey.frames.iter();
        (frames.filter(move |(_, head)| head.kind == kind))
            .map(|&(offset, head)| &self.bytes[offset as usize..][..head.payload_len as usize])
    }

    /// The table of this commit, whose name has this `number`. It must be encrypted if and only if there is a `key`.
    pub fn table(&self, number: u32, key: Option<&SetKey>) -> Result<Table, Fault> {
        require(self.is_encrypted() == key.is_some(), FOREIGN)?;
        let guest = key.zip(self.payloads(kind::KEY).next());
        let guest = guest.map(|(key, file)| key.guest(file).ok_or(Fault::Damaged(FOREIGN)));
        let guest = guest.transpose()?;
        let (mut table, id) = match guest.as_ref().or(key) {
            None => {
                let payload = self.payloads(kind::TABLE).next();
                (Table::parse(payload.ok_or(Fault::Damaged(FOREIGN))?)?, None)
            }
            Some(key) => {
                let mut frames = self.survey.frames.iter();
                let first = frames.find(|(_, head)| head.kind == kind::ENCRYPTED);
                let &(offset, stored) = first.ok_or(Fault::Damaged(FOREIGN))?;
                let whole = Arc::clone(&self.bytes) as _;
                let inner = key.open(stored, Subrange::of_frame(&whole, offset, stored))?;
                require(inner.features == self.survey.header.features, FOREIGN)?;
                if inner.head.kind != kind::TABLE {
                    return Err(misplaced(inner.head));
                }
                let mut bytes = vec![0; inner.payload.size() as usize];
                inner.payload.read_exact(&mut bytes, 0)?;
                (Table::parse(&bytes)?, Some(inner.file))
            }
        };
        let is_its_own = table.link.number == number
            && table.link.id as u32 == self.survey.header.id
            && id.is_none_or(|id| id == table.link.id)
            && (guest.as_ref()).is_none_or(|it| it.guest_run() == id && table.parent.is_some());
        table.is_guest = guest.is_some();
        require(is_its_own, FOREIGN).map(|()| table)
    }
}

/// The payload of the pointer's frame that names the commit with this `number`.
pub fn pointer_payload(number: u32) -> [u8; 4] {
    number.to_le_bytes()
}

/// The number of the commit that the `pointer` names, unless it is damaged.
pub fn pointed_at(pointer: &SmallFile) -> Option<u32> {
    let payload = pointer.payloads(kind::POINTER).next()?;
    Some(u32::from_le_bytes(payload.try_into().ok()?)).filter(|&number| number > 0)
}
