//! Fills blocks with the data of entries, from any source.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::chunks::{Index, MAX_CHUNK, MIN_CHUNK, first_chunk};
use crate::analysis::{Entropy, Meter};
use crate::archive::{Error, FileReport, Result};
use crate::format::entry::{Access, Body, Entry, Extent, Source, Time};
use crate::format::limits;
use crate::machine::Table;
use crate::tree::content::{Content, LEAST_MAPPED, Run};
use crate::tree::holes::{self, Canonical};
use crate::tree::path_of;
use crate::tree::scan::Origin;

/// Bytes that are read are hashed and cut here, where they stay in the cache, and then copied to the block.
const STAGE_LEN: usize = 1 << 20;
// The entropy of a file that fits the stage is found in another way, so none such may be mapped.
const _: () = assert!(STAGE_LEN as u64 <= LEAST_MAPPED);
/// A block ends at so many entries, so that tiny files do not pile up in memory.
const BLOCK_ENTRIES: usize = 1 << 17;
/// The most extents that the entry of an unfinished file repeats with each block.
const UNFINISHED_EXTENTS: usize = 1024;

/// Some data, and the entries that end in it.
#[derive(Default)]
pub struct Block {
    pub start: u64,
    /// Absent while there is no data.
    pub buffer: Option<Table<u8>>,
    pub len: usize,
    /// Where each file's new data ends.
    pub part_ends: Vec<usize>,
    pub records: Vec<Record>,
    /// The bytes of files that were read for it, duplicates included.
    pub weight: u64,
}

impl Block {
    pub fn data(&self) -> &[u8] {
        self.buffer
            .as_ref()
            .map_or(&[], |buffer| &buffer[..self.len])
    }

    /// Where part `index` lies in the data.
    pub fn part(&self, index: usize) -> Range<usize> {
        index
            .checked_sub(1)
            .map_or(0, |before| self.part_ends[before])..self.part_ends[index]
    }

    fn end(&self) -> u64 {
        self.start + self.len as u64
    }

    /// Ends the current part, unless it is empty.
    fn end_part(&mut self) -> Option<usize> {
        (self.len > self.part_ends.last().copied().unwrap_or(0)).then(|| {
            self.part_ends.push(self.len);
            self.part_ends.len() - 1
        })
    }
}

/// An entry on its way to the catalog.
#[derive(Clone)]
pub struct Record {
    pub entry: Entry,
    pub id: u64,
    pub origin: Option<Arc<Origin>>,
    /// Left to the worker if the file is exactly its part.
    pub entropy: Option<Entropy>,
    pub part: Option<usize>,
    /// Whether earlier blocks hold some of its new data.
    pub continued: bool,
}

impl Record {
    pub fn is_duplicate(&self) -> bool {
        self.part.is_none() && !self.continued && self.entry.data_end() > 0
    }

    pub fn report(&self, coded_bits: u64) -> FileReport {
        FileReport {
            id: self.id,
            path: self.entry.path.to_vec(),
            source: self
                .origin
                .as_ref()
                .map(|origin| path_of(&origin.locate(&self.entry.path)).to_owned()),
            size: self.entry.data_len(),
            entropy: self.entropy,
            coded_bits,
            duplicate: self.is_duplicate(),
        }
    }
}

/// What lies behind the assembler.
pub trait Line {
    /// Waits while the job is paused, and fails once it is over.
    fn proceed(&self) -> Result<()>;
    /// An empty buffer, as soon as one is free.
    fn buffer(&mut self) -> Result<Table<u8>>;
    fn send(&mut self, block: Block) -> Result<()>;
}

/// What became of a file.
pub enum Outcome<'a> {
    Stored(&'a Entry),
    /// It has no entry. The archive stays sound.
    Unreadable(io::Error),
}

pub struct Assembler<'a> {
    line: &'a mut dyn Line,
    block_size: usize,
    clamp: Option<Time>,
    /// The last access seen, and the same without owners.
    ownerless: Option<[Arc<Access>; 2]>,
    block: Block,
    index: Index,
    meter: Meter,
    stage: Vec<u8>,
    /// For finding the holes, if the archive is to be reproducible.
    cells: Vec<u8>,
    entries: u64,
    /// The new bytes expected of the files after this one, if they are known.
    expected_later: Option<u64>,
    /// And of the rest of this one.
    expected_now: u64,
    follows: bool,
}

impl<'a> Assembler<'a> {
    pub fn new(
        line: &'a mut dyn Line,
        block_size: usize,
        expected: Option<u64>,
        reproducible: Option<i64>,
    ) -> Self {
        Self {
            line,
            block_size,
            clamp: reproducible.map(|seconds| Time { seconds, nanos: 0 }),
            ownerless: None,
            block: Block::default(),
            index: Index::default(),
            meter: Meter::new(),
            stage: vec![0; STAGE_LEN],
            cells: reproducible.map_or(Vec::new(), |_| vec![0; holes::BUFFER_LEN]),
            entries: 0,
            expected_later: expected,
            expected_now: 0,
            follows: false,
        }
    }

    /// Whether the archive must not depend on where files have holes. The lengths that are announced
    /// must then include the holes.
    pub fn is_reproducible(&self) -> bool {
        self.clamp.is_some()
    }

    /// Announces a file of about `len` new bytes, and ends the block if this is a good place.
    pub fn expect(&mut self, len: u64, follows: bool) -> Result<()> {
        self.expected_later = self.expected_later.map(|later| later.saturating_sub(len));
        (self.expected_now, self.follows) = (len, follows);
        let (filled, size) = (self.block.len as u64, self.block_size as u64);
        let would_be_split = filled + len > size && len <= size / 4;
        let has_its_share = self
            .even_share()
            .is_some_and(|(share, surplus)| filled + len / 2 >= share && filled >= surplus);
        if filled > 0 && (would_be_split || has_its_share && !follows) {
            self.seal()?;
        }
        Ok(())
    }

    /// If more blocks will follow this one: the length that would make all equal, which keeps the
    /// workers equally busy, and the least that this one must take lest one more be needed.
    fn even_share(&self) -> Option<(u64, u64)> {
        let total = self.block.len as u64 + self.expected_now + self.expected_later?;
        let blocks = total.div_ceil(self.block_size as u64);
        (blocks > 1).then(|| {
            (
                total.div_ceil(blocks),
                total - (blocks - 1) * self.block_size as u64,
            )
        })
    }

    /// Adds an entry that has no data to read.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        let record = self.start(entry, None)?;
        self.block.records.push(record);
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
        let mut file = Growing {
            record: self.start(entry, origin)?,
            extents: Vec::new(),
        };
        let mut stage = std::mem::take(&mut self.stage);
        self.meter.start(data_len);
        let mut cells = std::mem::take(&mut self.cells);
        let read = match self.is_reproducible() {
            true => self.read(
                &mut file,
                &mut stage,
                &mut Canonical::new(content, &mut cells),
            ),
            false => self.read(&mut file, &mut stage, content),
        };
        (self.stage, self.cells) = (stage, cells);
        file.record.part = self.block.end_part();
        if let Err(error) = read? {
            return Ok(Outcome::Unreadable(error));
        }
        file.record.entry.body = Body::File(file.extents.into());
        let records = &mut self.block.records;
        records.push(file.record);
        Ok(Outcome::Stored(&records[records.len() - 1].entry))
    }

    /// Sends the last block.
    pub fn finish(mut self) -> Result<()> {
        if self.block.len > 0 || !self.block.records.is_empty() {
            self.seal()
        } else {
            Ok(())
        }
    }

    fn start(&mut self, mut entry: Entry, origin: Option<Arc<Origin>>) -> Result<Record> {
        self.line.proceed()?;
        if self.block.records.len() >= BLOCK_ENTRIES {
            self.seal()?;
        }
        if let Some(latest) = self.clamp {
            entry.modified = entry.modified.min(latest);
            self.ownerless.take_if(|[last, _]| *last != entry.access);
            let without = || {
                Arc::new(Access {
                    owners: None,
                    ..Access::clone(&entry.access)
                })
            };
            let [_, access] = self
                .ownerless
                .get_or_insert_with(|| [Arc::clone(&entry.access), without()]);
            entry.access = Arc::clone(access);
        }
        self.entries += 1;
        Ok(Record {
            entry,
            id: self.entries - 1,
            origin,
            entropy: None,
            part: None,
            continued: false,
        })
    }

    /// The outer error ends the job, the inner only the file.
    fn read(
        &mut self,
        file: &mut Growing,
        stage: &mut [u8],
        content: &mut dyn Content,
    ) -> Result<io::Result<()>> {
        let (mut held, mut is_fed) = (0, false);
        loop {
            self.line.proceed()?;
            if held == 0 && !file.is_full() && self.store_mapped(file, stage, content)? {
                is_fed = true;
                continue;
            }
            let run = match content.read_run(&mut stage[held..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Ok(Err(error)),
                Ok(run) => run,
            };
            // Cuts must not depend on how the bytes arrive, so none is made close to the stage's end.
            let kept = match run {
                Run::Data(len) => {
                    held += len;
                    if held < stage.len() {
                        continue;
                    }
                    MAX_CHUNK
                }
                Run::Hole(_) | Run::End => 0,
            };
            let (first_address, mut used) = (self.block.end(), 0);
            while held - used > kept {
                let chunk = &stage[used..][..first_chunk(&stage[used..held])];
                self.store(file, chunk)?;
                used += chunk.len();
            }
            let is_all_new = self.block.end() - first_address == used as u64;
            if run == Run::End && !is_fed && is_all_new && !file.record.continued {
                return Ok(Ok(()));
            }
            self.meter.feed(&stage[..used]);
            is_fed = true;
            stage.copy_within(used..held, 0);
            held -= used;
            if let Run::Hole(len) = run {
                file.extend(Source::Hole, len);
                self.count(if self.is_reproducible() { len } else { 0 });
            }
            if file.is_full() {
                return Ok(Err(io::Error::other("it has more than 4 million pieces")));
            }
            if run == Run::End {
                file.record.entropy = Some(self.meter.finish());
                return Ok(Ok(()));
            }
        }
    }

    /// Stores the next chunk, if `content` has it mapped. It is copied straight to the block's end,
    /// where it stays if it is new.
    fn store_mapped(
        &mut self,
        file: &mut Growing,
        stage: &mut [u8],
        content: &mut dyn Content,
    ) -> Result<bool> {
        let has_room = self.block.len + MAX_CHUNK <= self.limit();
        let Some(mut buffer) = self.block.buffer.take_if(|_| has_room) else {
            let Some(len) = content.read_cut(&mut stage[..MAX_CHUNK], first_chunk) else {
                return Ok(false);
            };
            self.meter.feed(&stage[..len]);
            return self.store(file, &stage[..len]).map(|()| true);
        };
        let room = &mut buffer[self.block.len..][..MAX_CHUNK];
        let copied = content.read_cut(room, first_chunk);
        if let Some(len) = copied {
            self.meter.feed(&room[..len]);
            let source = self.source_of(file, &room[..len]);
            if source == Source::Data(self.block.end()) {
                self.block.len += len;
            }
            file.extend(source, len as u64);
            self.count(len as u64);
        }
        self.block.buffer = Some(buffer);
        Ok(copied.is_some())
    }

    /// Where `file` gets `chunk` from. If it is new, that is the block's end.
    fn source_of(&mut self, file: &Growing, chunk: &[u8]) -> Source {
        let next = self.block.end();
        // Sharing adds extents, so it stops well before they run out.
        if file.extents.len() >= limits::EXTENTS / 2 {
            Source::Data(next)
        } else if chunk.len() >= MIN_CHUNK
            && chunk[0] == 0
            && chunk[1..] == chunk[..chunk.len() - 1]
        {
            Source::Zeros
        } else {
            Source::Data(self.index.address(chunk, next))
        }
    }

    fn store(&mut self, file: &mut Growing, mut chunk: &[u8]) -> Result<()> {
        let (len, source) = (chunk.len() as u64, self.source_of(file, chunk));
        if source != Source::Data(self.block.end()) {
            file.extend(source, len);
            self.count(len);
            return Ok(());
        }
        while !chunk.is_empty() {
            let room = self.limit().saturating_sub(self.block.len);
            if room == 0 {
                self.seal_within(file)?;
                continue;
            }
            let piece;
            (piece, chunk) = chunk.split_at(room.min(chunk.len()));
            let buffer = match &mut self.block.buffer {
                Some(buffer) => buffer,
                none => none.insert(self.line.buffer()?),
            };
            buffer[self.block.len..][..piece.len()].copy_from_slice(piece);
            file.extend(Source::Data(self.block.end()), piece.len() as u64);
            self.block.len += piece.len();
            self.count(piece.len() as u64);
        }
        Ok(())
    }

    fn count(&mut self, len: u64) {
        self.block.weight = self.block.weight.saturating_add(len);
        self.expected_now = self.expected_now.saturating_sub(len);
    }

    /// The length at which the block ends, even within a file.
    fn limit(&self) -> usize {
        let must_split = self.block.len as u64 + self.expected_now > self.block_size as u64;
        match self.even_share() {
            Some((share, _)) if must_split && !self.follows => share as usize,
            _ => self.block_size,
        }
    }

    /// Ends the block in the middle of `file`, which gets an entry for what there is so far.
    fn seal_within(&mut self, file: &mut Growing) -> Result<()> {
        if let Some(part) = self.block.end_part() {
            let mut record = Record {
                part: Some(part),
                ..file.record.clone()
            };
            record.entry.body =
                Body::File(file.extents[..file.extents.len().min(UNFINISHED_EXTENTS)].into());
            record.entry.unfinished = true;
            self.block.records.push(record);
            file.record.continued = true;
        }
        self.seal()
    }

    fn seal(&mut self) -> Result<()> {
        if self.block.end() > limits::DATA_LEN / 2 {
            return Err(Error::Limit(
                "there is more data than an archive can hold".to_owned(),
            ));
        }
        let next = Block {
            start: self.block.end(),
            ..Block::default()
        };
        self.line.send(std::mem::replace(&mut self.block, next))
    }
}

/// The file being read.
struct Growing {
    record: Record,
    extents: Vec<Extent>,
}

impl Growing {
    /// Whether one more stage of data could pass the limit on extents.
    fn is_full(&self) -> bool {
        self.extents.len() + STAGE_LEN / MIN_CHUNK + 2 > limits::EXTENTS
    }

    fn extend(&mut self, source: Source, len: u64) {
        let continuation = |last: &Extent| match last.source {
            Source::Data(address) => Source::Data(address + last.len),
            blank => blank,
        };
        match self.extents.last_mut() {
            Some(last) if continuation(last) == source => last.len += len,
            _ => self.extents.push(Extent { source, len }),
        }
    }
}
