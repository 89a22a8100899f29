//! Takes entries from any input, and cuts their data into chunks for the [`Filler`].

use std::io;
use std::sync::Arc;

use super::block::Record;
use super::chunks::{MAX_CHUNK, MIN_CHUNK, first_chunk, first_cut};
use super::filler::{Filler, PendingFile};
use super::recompress::Recompressor;
use super::reproducible::Reproducible;
use super::sketch::SAMPLE_LEN;
use crate::analysis::Meter;
use crate::error::Result;
use crate::format::entry::{Backing, Body, Entry};
use crate::format::limits;
use crate::fs::content::{Content, LEAST_MAPPED, NextRun};
use crate::fs::holes::{self, Canonical};
use crate::fs::scan::Origin;
use crate::transform::Transforms;

/// The length of the buffer, small enough for the CPU's cache, in which bytes are hashed and cut into chunks.
const STAGE_LEN: usize = 1 << 20;
// The entropy of a file that fits the stage is found in another way, so none such may be mapped.
const _: () = assert!(STAGE_LEN as u64 <= LEAST_MAPPED);

/// What became of a file.
pub enum Outcome<'a> {
    Stored(&'a Entry),
    /// The file could not be read, and has no entry. The archive stays sound.
    Unreadable(io::Error),
}

/// What was read of a file that is not on disk, to choose its transforms by.
#[derive(Clone, Copy, Default)]
struct Start {
    len: usize,
    /// The hole or the end that follows those bytes, if it was met.
    boundary: Option<NextRun>,
}

/// Takes the entries of any input, and cuts their data into chunks for the [`Filler`].
pub struct Assembler<'a> {
    filler: Filler<'a>,
    reproducible: Reproducible,
    /// The recompressor, if any file may be transformed.
    pub recompressor: Option<Recompressor<'a>>,
    meter: Meter,
    stage: Vec<u8>,
    /// The buffer for finding holes, if the archive is to be reproducible.
    cells: Vec<u8>,
    entries: u64,
}

impl<'a> Assembler<'a> {
    pub fn new(filler: Filler<'a>, options: &super::PackOptions) -> Self {
        Self {
            filler,
            reproducible: Reproducible::new(options),
            recompressor: None,
            meter: Meter::new(),
            stage: vec![0; STAGE_LEN],
            cells: (options.reproducible).map_or(Vec::new(), |_| vec![0; holes::BUFFER_LEN]),
            entries: 0,
        }
    }

    /// Whether the archive must not depend on where files have holes. The lengths that are announced
    /// must then include the holes.
    pub fn is_reproducible(&self) -> bool {
        self.reproducible.places_holes()
    }

    /// Announces a file of about `len` new bytes, which `follows` the last if they should share a block.
    pub fn expect(&mut self, len: u64, follows: bool) -> Result<()> {
        self.filler.expect(len, follows)
    }

    /// Ends the block if the bytes that it has so far make that `is_wanted`.
    pub fn end_block_if(&mut self, is_wanted: impl FnOnce(u64) -> bool) -> Result<()> {
        self.filler.end_block_if(is_wanted)
    }

    /// The transforms of the earlier version of `file`, if it has one.
    pub fn earlier(&self, file: &Entry) -> Option<Transforms> {
        self.filler.earlier(file)
    }

    /// Adds an entry that has no data to read.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        let mut record = self.start(entry, None)?;
        record.entropy = record.entry.entropy();
        self.filler.push(record);
        Ok(())
    }

    /// Adds a file with about `data_len` bytes of data.
    pub fn add_file(
        &mut self,
        entry: Entry,
        origin: Option<Arc<Origin>>,
        data_len: Option<u64>,
        content: &mut dyn Content,
    ) -> Result<Outcome<'_>> {
        let mut file = PendingFile::new(self.start(entry, origin)?, content.reopener());
        self.filler.begin(&file.record.entry, data_len)?;
        let mut stage = std::mem::take(&mut self.stage);
        self.meter.start(data_len);
        let mut cells = std::mem::take(&mut self.cells);
        let read = match self.is_reproducible() {
            true => self.recompress(
                &mut file,
                &mut stage,
                &mut Canonical::new(content, &mut cells),
            ),
            false => self.recompress(&mut file, &mut stage, content),
        };
        (self.stage, self.cells) = (stage, cells);
        self.filler.end_part(&mut file);
        if let Err(error) = read? {
            return Ok(Outcome::Unreadable(error));
        }
        file.record.entry.body = Body::File(file.extents.into());
        Ok(Outcome::Stored(&self.filler.push(file.record).entry))
    }

    /// Adds a file whose every byte goes into the blocks, in order. `feed` gives it its bytes.
    pub fn add_verbatim(
        &mut self,
        entry: Entry,
        feed: impl FnOnce(&mut Verbatim<'_, 'a>) -> Result<()>,
    ) -> Result<()> {
        let record = self.start(entry, None)?;
        self.meter.start(None);
        let mut verbatim = Verbatim {
            assembler: self,
            file: PendingFile::new(record, None),
        };
        feed(&mut verbatim)?;
        let mut file = verbatim.file;
        self.filler.end_part(&mut file);
        let (mut record, extents) = (file.record, file.extents);
        record.entropy = Some(self.meter.finish());
        record.entry.body = Body::File(extents.into());
        self.filler.push(record);
        Ok(())
    }

    /// Sends the last block.
    pub fn finish(self) -> Result<()> {
        self.filler.finish()
    }

    fn start(&mut self, mut entry: Entry, origin: Option<Arc<Origin>>) -> Result<Record> {
        self.filler.proceed()?;
        self.filler.make_room_for_entry()?;
        self.reproducible.apply(&mut entry);
        self.entries += 1;
        Ok(Record {
            entry,
            id: self.entries - 1,
            origin,
            entropy: None,
            parts: 0..0,
            continued: false,
        })
    }

    /// Reads `content`, and stores pieces in place of what the chosen transforms take.
    fn recompress(
        &mut self,
        file: &mut PendingFile,
        stage: &mut [u8],
        content: &mut dyn Content,
    ) -> Result<io::Result<()>> {
        let chosen = (self.recompressor.as_mut())
            .map_or(Some(Transforms::default()), Recompressor::take_chosen);
        let start = match chosen {
            Some(_) => Start::default(),
            None => match self.read_start(&mut stage[..SAMPLE_LEN], content)? {
                Ok(start) => start,
                Err(error) => return Ok(Err(error)),
            },
        };
        let bytes = &stage[..start.len];
        let by_start = || {
            Some(
                self.recompressor
                    .as_ref()?
                    .choose(bytes, self.earlier(&file.record.entry)),
            )
        };
        let chosen = chosen.or_else(by_start).unwrap_or_default();
        let Some(mut recompressor) = self.recompressor.take_if(|_| !chosen.is_empty()) else {
            return self.read(file, stage, start, content);
        };
        let mut expanding = recompressor.open(content, chosen, bytes, start.boundary);
        let read = self.read(file, stage, Start::default(), &mut expanding);
        let counts = expanding.finish();
        if let Ok(Ok(())) = read {
            self.filler.count_streams(counts);
        }
        self.recompressor = Some(recompressor);
        read
    }

    /// Reads `content` until `buffer` is full, or a hole or the end comes.
    fn read_start(
        &self,
        buffer: &mut [u8],
        content: &mut dyn Content,
    ) -> Result<io::Result<Start>> {
        let mut start = Start::default();
        while start.len < buffer.len() && start.boundary.is_none() {
            self.filler.proceed()?;
            match content.read_run(&mut buffer[start.len..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Ok(Err(error)),
                Ok(NextRun::Data(len)) => start.len += len,
                Ok(boundary) => start.boundary = Some(boundary),
            }
        }
        Ok(Ok(start))
    }

    /// Cuts the `start` in the stage and the rest of `content` into chunks, and stores them. The outer error ends the job, the inner only the file.
    fn read(
        &mut self,
        file: &mut PendingFile,
        stage: &mut [u8],
        start: Start,
        content: &mut dyn Content,
    ) -> Result<io::Result<()>> {
        let (mut held, mut boundary, mut is_fed) = (start.len, start.boundary, false);
        loop {
            self.filler.proceed()?;
            if held == 0 && !is_full(file) && self.store_mapped(file, stage, content)? {
                is_fed = true;
                continue;
            }
            let run =
                match (boundary.take()).map_or_else(|| content.read_run(&mut stage[held..]), Ok) {
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    Err(error) => return Ok(Err(error)),
                    Ok(run) => run,
                };
            // Cuts must not depend on how the bytes arrive, so none is made close to the stage's end.
            let kept = match run {
                NextRun::Data(len) => {
                    held += len;
                    if held < stage.len() {
                        continue;
                    }
                    MAX_CHUNK
                }
                NextRun::Hole(_) | NextRun::End => 0,
            };
            let (first_address, mut used) = (self.filler.address(), 0);
            while held - used > kept {
                let chunk = &stage[used..][..first_chunk(&stage[used..held])];
                self.filler.store(file, chunk)?;
                used += chunk.len();
            }
            let is_all_new = self.filler.address() - first_address == used as u64;
            let piece = (run == NextRun::End)
                .then(|| content.take_piece())
                .flatten();
            let is_last = run == NextRun::End && piece.is_none();
            if is_last && !is_fed && is_all_new && !file.record.continued {
                return Ok(Ok(()));
            }
            self.meter.feed(&stage[..used]);
            is_fed = true;
            stage.copy_within(used..held, 0);
            held -= used;
            if let NextRun::Hole(len) = run {
                file.extend(Backing::Hole, len);
                self.filler.count(u64::from(self.is_reproducible()) * len);
            }
            if let Some((original, expanded)) = piece {
                self.meter.feed(&original);
                self.filler.store_piece(file, &original, &expanded)?;
            }
            if is_full(file) {
                return Ok(Err(io::Error::other("it has more than 4 million extents")));
            }
            if is_last {
                file.record.entropy = Some(self.meter.finish());
                return Ok(Ok(()));
            }
        }
    }

    /// Stores the next chunk, if `content` has it mapped.
    fn store_mapped(
        &mut self,
        file: &mut PendingFile,
        stage: &mut [u8],
        content: &mut dyn Content,
    ) -> Result<bool> {
        let room = self.filler.room();
        let is_in_place = room.is_some();
        let buffer = room.unwrap_or(&mut stage[..MAX_CHUNK]);
        let Some(len) = content.read_cut(buffer, first_cut) else {
            return Ok(false);
        };
        self.meter.feed(&buffer[..len]);
        match is_in_place {
            true => self.filler.store_in_place(file, len),
            false => self.filler.store(file, &stage[..len])?,
        }
        Ok(true)
    }
}

/// A file that is stored without looking for repeats or zeros.
pub struct Verbatim<'a, 'b> {
    assembler: &'a mut Assembler<'b>,
    file: PendingFile,
}

impl Verbatim<'_, '_> {
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.assembler.filler.proceed()?;
        self.assembler.meter.feed(bytes);
        self.assembler.filler.append(&mut self.file, bytes)
    }

    /// Ends the block, and waits until it is written.
    pub fn write_out(&mut self) -> Result<()> {
        self.assembler.filler.write_out(&mut self.file)
    }
}

/// Whether one more buffer of data could take `file` past the limit on extents.
fn is_full(file: &PendingFile) -> bool {
    file.extents.len() + STAGE_LEN / MIN_CHUNK + 2 > limits::EXTENTS
}
