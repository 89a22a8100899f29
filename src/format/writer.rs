//! Lays an archive's frames out, forward only.
//!
//! A frame goes down through one function for each layer: [`write_coded`](FrameWriter::write_coded)
//! has its payload, `write_inner` encrypts, `write_frame` has whole frames as they are stored and puts the
//! recovery records between them, and `write_bytes` has every byte that those cover.

use std::io::{self, Write};

use super::checked::Checked;
use super::coded::{CodedFrame, Contents};
use super::encryption::Encryptor;
use super::frame::{Features, Head, Header, kind, portions};
use super::hashes::Hashes;
use super::index::Indexer;
use super::recovery::{Protector, Recovery};
use super::snapshot::chunks::{self, Chunk};
use super::snapshot::note::FIRST;
use crate::transform::{Transform, Transforms};

/// The longest index frame that a reader finds with the archive's end. A longer one is followed by a short one that names it.
const LONG_INDEX: usize = 32 << 10;
/// What may follow an index frame's payload in its snapshot, before the last recovery records.
const AFTER_INDEX: usize = 16 << 10;

/// How far an archive has been written.
#[derive(Debug, Clone, Copy, Default)]
pub struct Position {
    /// The bytes so far. At 0, the header is still to come.
    pub offset: u64,
    /// The address of the next block.
    pub address: u64,
    /// The key of the current snapshot: 1 for the first, else its number.
    pub key: u32,
    /// The entries in the first snapshot's catalog, unfinished ones included.
    pub entries: u64,
    /// The bytes of recovery records so far.
    pub records: u64,
}

/// Writes the frames of one archive.
pub struct FrameWriter<W> {
    out: W,
    header: Header,
    position: Position,
    encryptor: Option<Encryptor>,
    protector: Protector,
    indexer: Option<Indexer>,
    /// The hashes of the current snapshot so far, if it is to be signed.
    hashes: Option<Hashes>,
    /// The transforms that need no further announcement in the current snapshot.
    announced: Transforms,
}

impl<W: Write> FrameWriter<W> {
    /// Starts a new archive. An `encryptor` brings its own header.
    pub fn new(out: W, features: Features, encryptor: Option<Encryptor>) -> Self {
        let position = Position {
            key: FIRST,
            ..Position::default()
        };
        Self::resume(out, Header { features, id: 0 }, position, encryptor)
    }

    /// Goes on with the archive that has this `header`, and has come to this `position`.
    pub fn resume(
        out: W,
        header: Header,
        position: Position,
        encryptor: Option<Encryptor>,
    ) -> Self {
        Self {
            out,
            header,
            position,
            encryptor,
            protector: Protector::new(Recovery::NONE),
            indexer: None,
            hashes: None,
            announced: Transforms::default(),
        }
    }

    /// Adds the recovery records of `protector` to all that is written from here on.
    pub fn protected(self, protector: Protector) -> Self {
        Self { protector, ..self }
    }

    /// Shows all frames to `indexer`, without which [`write_index`](Self::write_index) writes nothing.
    pub fn indexed(self, indexer: Option<Indexer>) -> Self {
        Self { indexer, ..self }
    }

    /// Has all frames from here on hashed, if the archive `is_signed`. Blocks must then bring their own hashes.
    pub fn hashing(self, is_signed: bool) -> Self {
        let hashes = is_signed.then(Hashes::default);
        Self { hashes, ..self }
    }

    /// The hashes of what was written since they were last taken, or since the snapshot began.
    pub fn take_hashes(&mut self) -> Hashes {
        self.hashes.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// Writes a block after its catalog frames, and flushes them. Each must start where the archive is.
    pub fn write(&mut self, frames: &[CodedFrame]) -> io::Result<()> {
        self.begin(frames)?;
        frames
            .iter()
            .try_for_each(|frame| self.write_coded(frame))?;
        self.out.flush()
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    /// Starts the snapshot whose number is `key`, once the one before it has ended.
    pub fn begin_snapshot(&mut self, key: u32) -> io::Result<()> {
        (self.position.key, self.announced) = (key, Transforms::default());
        self.take_hashes();
        self.write_inner(self.bare_head(kind::BEGIN, key), &[], false)
    }

    /// Has the next block get this `address`, if that is higher than the one that is due.
    pub fn leap(&mut self, address: u64) -> io::Result<()> {
        if address <= self.position.address {
            return Ok(());
        }
        self.begin(&[])?;
        self.position.address = address;
        self.write_inner(self.bare_head(kind::LEAP, 0), &[], false)
    }

    /// Writes a skippable frame of the current snapshot.
    pub fn write_skippable(&mut self, kind: u8, payload: &[u8]) -> io::Result<()> {
        self.begin(&[])?;
        u32::try_from(payload.len()).map_err(io::Error::other)?;
        let (id, head) = (
            self.header.id,
            Head::skippable(kind, self.position.key, payload),
        );
        self.write_inner(Head { id, ..head }, &[payload], false)
    }

    /// Writes a frame of another archive as it is. It must start where this one is.
    pub fn write_checked(&mut self, frame: &Checked) -> io::Result<()> {
        self.begin(&[])?;
        let (id, head) = (self.header.id, frame.head);
        if head.kind == kind::BLOCK {
            self.position.address = head.end();
        }
        self.write_inner(Head { id, ..head }, &portions(head, &frame.payload), false)
    }

    pub fn write_chunks(&mut self, all: &[Chunk]) -> io::Result<()> {
        let mut payloads = all.chunks(chunks::PER_FRAME).map(chunks::encode);
        payloads.try_for_each(|payload| self.write_skippable(kind::CHUNKS, &payload))
    }

    /// Writes an index of all frames so far, if one is due. Only a note may follow it before the last end or commit.
    pub fn write_index(&mut self) -> io::Result<()> {
        let size = self.position.offset;
        let Some(indexer) = self.indexer.as_mut().filter(|it| it.is_due(size)) else {
            return Ok(());
        };
        if let Some(slices) = indexer.take_slices(size) {
            self.write_skippable(kind::SLICES, &slices)?;
        }
        if self.write_index_frame(true)? > LONG_INDEX {
            self.write_index_frame(false)?;
        }
        Ok(())
    }

    /// Writes an index frame, which `merges` earlier ones or not, and gives the length of its payload.
    fn write_index_frame(&mut self, merges: bool) -> io::Result<usize> {
        let (at, is_encrypted) = (self.position.offset, self.encryptor.is_some());
        let indexer = self.indexer.as_mut();
        let Some(payload) = indexer.and_then(|it| it.payload(at, is_encrypted, merges)) else {
            return Ok(0);
        };
        // The payload has its own offset, so records that would come before it, or soon after, come now.
        self.write_records((payload.len() + payload.len() / 8 + AFTER_INDEX) as u64)?;
        if self.position.offset != at {
            return self.write_index_frame(merges);
        }
        self.write_skippable(kind::INDEX, &payload)?;
        self.indexer.iter_mut().for_each(|it| it.add_part(at));
        Ok(payload.len())
    }

    /// Writes the end or the commit of a snapshot that another follows at once, with which it shares
    /// its recovery records.
    pub fn end_snapshot(&mut self) -> io::Result<()> {
        self.close(false)
    }

    /// Writes the last end or commit, and tells how far the archive has come.
    pub fn finish(mut self) -> io::Result<Position> {
        self.close(true)?;
        self.out.flush().map(|()| self.position)
    }

    fn close(&mut self, is_last: bool) -> io::Result<()> {
        self.begin(&[])?;
        let head = match self.position.key {
            FIRST => self.bare_head(kind::END, self.position.entries as u32),
            key => self.bare_head(kind::COMMIT, key),
        };
        self.write_inner(head, &[], is_last)
    }

    fn bare_head(&self, kind: u8, len: u32) -> Head {
        let head = Head::plain(kind, self.header.id, self.position.address, 0);
        Head { len, ..head }
    }

    /// Writes the header, unless that is done. In the clear its id is drawn from the `first` frames,
    /// so that the same input gives the same archive.
    fn begin(&mut self, first: &[CodedFrame]) -> io::Result<()> {
        if self.position.offset > 0 {
            return Ok(());
        }
        self.header = match &self.encryptor {
            Some(encryptor) => encryptor.header(),
            None => Header {
                id: first
                    .iter()
                    .fold(self.header.id.into(), |seed, frame| frame.digest(seed))
                    as u32,
                ..self.header
            },
        };
        self.write_bytes(&self.header.to_bytes())
    }

    /// Writes a frame for each of `transforms` that the snapshot has not used yet, at which a reader that lacks
    /// the transform stops. Deflate needs none where holzar 1.0, the one such reader, has stopped already.
    fn announce(&mut self, transforms: Transforms) -> io::Result<()> {
        let has_stopped = self.header.features.required != 0 || self.position.key != FIRST;
        let known = self
            .announced
            .and(has_stopped.then_some(Transform::DEFLATE));
        self.announced = known.and(transforms.iter());
        for transform in transforms.iter().filter(|&transform| !known.has(transform)) {
            let head = Head {
                method: transform.number(),
                id: self.header.id,
                ..Head::skippable(kind::ANNOUNCEMENT, self.position.key, &[])
            };
            self.write_inner(head, &[], false)?;
        }
        Ok(())
    }

    fn write_coded(&mut self, frame: &CodedFrame) -> io::Result<()> {
        self.announce(frame.transforms)?;
        let id = self.header.id;
        self.write_inner(Head { id, ..frame.head }, &frame.payload(), false)?;
        match frame.contents {
            Contents::Slice { before, entries } => self.position.entries = before + entries,
            Contents::Appended { .. } => {}
            Contents::Block { .. } => {
                self.position.address = frame.head.end();
                if let Some(hashes) = &mut self.hashes {
                    let unhashed = || io::Error::other("a block to be signed has no hashes");
                    hashes
                        .spans
                        .extend(frame.spans.as_ref().ok_or_else(unhashed)?);
                }
            }
        }
        Ok(())
    }

    /// Writes a frame, encrypted if the archive is. Every frame but parity goes this way.
    fn write_inner(&mut self, head: Head, payload: &[&[u8]], is_last: bool) -> io::Result<()> {
        let mut encryptor = self.encryptor.take();
        let run = encryptor.as_ref().map_or(0, Encryptor::run);
        let written = match &mut encryptor {
            None => self.write_frame(head, payload, is_last),
            Some(encryptor) => encryptor.encrypt(head, payload, |head, stored| {
                self.write_frame(head, &[stored], is_last && head.kind == kind::CLOSING)
            }),
        };
        self.encryptor = encryptor;
        (self.hashes.iter_mut()).for_each(|hashes| hashes.add(head, payload));
        (self.indexer.iter_mut()).for_each(|it| it.describe(head, payload, run));
        written
    }

    fn write_frame(&mut self, head: Head, payload: &[&[u8]], is_last: bool) -> io::Result<()> {
        if is_last {
            return self.write_last_frame(head, payload);
        }
        self.write_records(head.frame_len())?;
        self.indexer.iter_mut().for_each(|it| it.add_stored(head));
        self.write_bytes(&head.to_bytes())?;
        payload
            .iter()
            .try_for_each(|portion| self.write_bytes(portion))
    }

    /// Writes the recovery records, if any, that are due before a frame of `frame_len` bytes.
    fn write_records(&mut self, frame_len: u64) -> io::Result<()> {
        let id = self.header.id;
        let records = self.protector.before_frame(id, frame_len)?;
        self.position.records += records.len() as u64;
        (self.indexer.iter_mut()).for_each(|it| it.add_records(id, records.len()));
        self.write_uncovered(&records)
    }

    /// Writes the frame that ends the archive or an appended snapshot, after the records that are still due.
    fn write_last_frame(&mut self, head: Head, payload: &[&[u8]]) -> io::Result<()> {
        let frame = [head.to_bytes(), payload.concat()].concat();
        let rest = self.protector.finish(head.id, &frame)?;
        self.position.records += (rest.len() - frame.len()) as u64;
        self.write_uncovered(&rest)
    }

    fn write_bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.protector.cover(bytes);
        self.write_uncovered(bytes)
    }

    fn write_uncovered(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.position.offset += bytes.len() as u64;
        self.out.write_all(bytes)
    }
}
