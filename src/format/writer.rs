//! Lays an archive's frames out, forward only.
//!
//! A frame goes down through one function for each layer: [`write_coded`](FrameWriter::write_coded)
//! has its payload, `write_inner` encrypts, `write_frame` has whole frames as they are stored and puts the
//! recovery records between them, and `write_bytes` has every byte that those cover.

use std::io::{self, Write};

use super::coded::{CodedFrame, Contents};
use super::encryption::Encryptor;
use super::frame::{Features, Head, Header, kind};
use super::recovery::{Protector, Recovery};

/// How far an archive has been written.
#[derive(Debug, Clone, Copy, Default)]
pub struct Position {
    /// The bytes so far. At 0, the header is still to come.
    pub offset: u64,
    /// The address of the next block.
    pub address: u64,
    /// The entries in all slices, unfinished ones included.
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
        Self {
            out,
            header: Header { features, id: 0 },
            position: Position::default(),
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

    /// Writes a block after its slices, and flushes them. Each must start where the archive is.
    pub fn write(&mut self, frames: &[CodedFrame]) -> io::Result<()> {
        self.begin(frames)?;
        frames
            .iter()
            .try_for_each(|frame| self.write_coded(frame))?;
        self.out.flush()
    }

    /// Writes the end frame, and tells how far the archive has come.
    pub fn finish(mut self) -> io::Result<Position> {
        self.begin(&[])?;
        let end = Head {
            kind: kind::END,
            method: 0,
            id: self.header.id,
            start: self.position.address,
            len: self.position.entries as u32,
            payload_len: 0,
        };
        self.write_inner(end, &[])?;
        Ok(self.position)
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
        self.write_inner(Head { id, ..frame.head }, &frame.payload())?;
        match frame.contents {
            Contents::Slice { before, entries } => self.position.entries = before + entries,
            Contents::Block { .. } => self.position.address = frame.head.end(),
        }
        Ok(())
    }

    /// Every frame but parity goes this way.
    fn write_inner(&mut self, head: Head, payload: &[&[u8]]) -> io::Result<()> {
        let Some(mut encryptor) = self.encryptor.take() else {
            return self.write_frame(head, payload);
        };
        let written = encryptor.encrypt(head, payload, |head, stored| {
            self.write_frame(head, &[stored])
        });
        self.encryptor = Some(encryptor);
        written
    }

    fn write_frame(&mut self, head: Head, payload: &[&[u8]]) -> io::Result<()> {
        if kind::closes(head.kind) || head.kind == kind::CLOSING {
            return self.write_last_frame(head, payload);
        }
        let records = self.protector.before_frame(head.id, head.frame_len())?;
        self.position.records += records.len() as u64;
        self.write_uncovered(&records)?;
        self.write_bytes(&head.to_bytes())?;
        payload.iter().try_for_each(|piece| self.write_bytes(piece))
    }

    /// Writes the frame that ends the archive or an append, after the records that are still due.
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
