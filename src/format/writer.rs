//! Lays an archive's frames out, forward only.
//!
//! A frame goes down through one function for each layer: [`write_coded`](FrameWriter::write_coded)
//! has its payload, `write_inner` encrypts, `write_frame` has whole frames as they are stored and puts the
//! recovery records between them, and `write_bytes` has every byte that those cover.

use std::io::{self, Write};

use xxhash_rust::xxh3::xxh3_64;

use super::coded::{CodedFrame, Contents};
use super::encryption::Encryptor;
use super::frame::{Features, Head, Header, kind};
use super::recovery::{Protector, Recovery};
use super::snapshot::chunks::{self, Chunk};
use super::snapshot::note::FIRST;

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
        }
    }

    /// Adds the recovery records of `protector` to all that is written from here on.
    pub fn protected(self, protector: Protector) -> Self {
        Self { protector, ..self }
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
        self.position.key = key;
        self.write_inner(self.bare_head(kind::BEGIN, key), &[], false)
    }

    /// Writes a skippable frame of the current snapshot.
    pub fn write_skippable(&mut self, kind: u8, payload: &[u8]) -> io::Result<()> {
        self.begin(&[])?;
        let head = Head {
            start: xxh3_64(payload),
            payload_len: payload.len().try_into().map_err(io::Error::other)?,
            ..self.bare_head(kind, self.position.key)
        };
        self.write_inner(head, &[payload], false)
    }

    pub fn write_chunks(&mut self, all: &[Chunk]) -> io::Result<()> {
        let mut payloads = all.chunks(chunks::PER_FRAME).map(chunks::encode);
        payloads.try_for_each(|payload| self.write_skippable(kind::CHUNKS, &payload))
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
                id: first.iter().fold(0, |seed, frame| frame.digest(seed)) as u32,
                ..self.header
            },
        };
        self.write_bytes(&self.header.to_bytes())
    }

    fn write_coded(&mut self, frame: &CodedFrame) -> io::Result<()> {
        let id = self.header.id;
        self.write_inner(Head { id, ..frame.head }, &frame.payload(), false)?;
        match frame.contents {
            Contents::Slice { before, entries } => self.position.entries = before + entries,
            Contents::Appended { .. } => {}
            Contents::Block { .. } => self.position.address = frame.head.end(),
        }
        Ok(())
    }

    /// Writes a frame, encrypted if the archive is. Every frame but parity goes this way.
    fn write_inner(&mut self, head: Head, payload: &[&[u8]], is_last: bool) -> io::Result<()> {
        let Some(mut encryptor) = self.encryptor.take() else {
            return self.write_frame(head, payload, is_last);
        };
        let written = encryptor.encrypt(head, payload, |head, stored| {
            self.write_frame(head, &[stored], is_last && head.kind == kind::CLOSING)
        });
        self.encryptor = Some(encryptor);
        written
    }

    fn write_frame(&mut self, head: Head, payload: &[&[u8]], is_last: bool) -> io::Result<()> {
        if is_last {
            return self.write_last_frame(head, payload);
        }
        let records = self.protector.before_frame(head.id, head.frame_len())?;
        self.position.records += records.len() as u64;
        self.write_uncovered(&records)?;
        self.write_bytes(&head.to_bytes())?;
        payload
            .iter()
            .try_for_each(|portion| self.write_bytes(portion))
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
