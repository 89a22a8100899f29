//! Fills blocks with the chunks that are new, and sends each on when it is full.

use std::sync::Arc;

use super::block::{Block, Record};
use super::chunks::{Index, MAX_CHUNK, MIN_CHUNK, Share, first_chunk};
use super::near_copies::{NearCopies, Original};
use super::sizing::Sizing;
use crate::error::{Error, Result};
use crate::format::entry::{Backing, Body, Entry, Extent};
use crate::format::limits;
use crate::format::snapshot::chunks::{Chunk, Hash};
use crate::fs::scan::Reopener;
use crate::machine::Table;
use crate::transform::encoders::Expanded;
use crate::transform::{Counts, Transforms};

/// A block ends at so many entries, so that tiny files do not pile up in memory.
const BLOCK_ENTRIES: usize = 1 << 17;
/// The most extents that the entry of an unfinished file repeats with each block.
const UNFINISHED_EXTENTS: usize = 1024;
/// The fewest plain bytes of a deflate stream that are deduplicated. Fewer cost less to repeat than an extent does.
const LEAST_SHARED: usize = 128;

/// The taker of the filler's full blocks.
pub trait BlockSink {
    /// Waits while the job is paused, and fails once it is over.
    fn proceed(&self) -> Result<()>;
    /// An empty buffer, as soon as one is free.
    fn buffer(&mut self) -> Result<Table<u8>>;
    fn send(&mut self, block: Block) -> Result<()>;
    /// Waits until all the data that was sent is written.
    fn drain(&mut self) -> Result<()>;
}

/// A way to find data that earlier snapshots have stored.
pub trait Reuse {
    /// Says that the chunks of `file` come next.
    fn begin(&mut self, file: &Entry, size: Option<u64>) -> Result<()>;
    /// The transforms of the last snapshot's file at the path of `file`, if there is one.
    fn earlier(&self, file: &Entry) -> Option<Transforms>;
    /// The address of the next chunk, if it is known by its `hash`.
    fn look_up(&mut self, hash: &Hash, len: usize) -> Result<Option<u64>>;
    /// Splits the next chunk into runs that earlier snapshots hold and new ones. If too little is held, gives nothing.
    fn split(&mut self, chunk: &[u8]) -> Result<Vec<Share>>;
    /// Says that new `bytes`, which are a chunk or a run of one, get this `address`.
    fn stored(&mut self, _bytes: &[u8], _address: u64) {}
}

/// The file that is being packed, with its extents so far.
pub struct PendingFile {
    pub record: Record,
    pub extents: Vec<Extent>,
    /// How many of the file's extents must not grow, since recompressed data ends with the last of those.
    pub closed: usize,
    /// The way back to the file's bytes, if it is on disk.
    reopener: Option<Arc<Reopener>>,
    /// How far into the file its extents reach.
    offset: u64,
}

impl PendingFile {
    /// A file with no extents yet.
    pub fn new(record: Record, reopener: Option<Arc<Reopener>>) -> Self {
        Self {
            record,
            extents: Vec::new(),
            closed: 0,
            reopener,
            offset: 0,
        }
    }

    pub fn extend(&mut self, backing: Backing, len: u64) {
        self.offset = self.offset.saturating_add(len);
        let continuation = |last: &Extent| match last.backing {
            Backing::Data(address) => Backing::Data(address + last.len),
            blank => blank,
        };
        match self.extents[self.closed..].last_mut() {
            Some(last) if continuation(last) == backing => last.len += len,
            _ => self.extents.push(Extent { backing, len }),
        }
    }
}

/// Puts the chunks that are new into blocks, and gives each file its extents.
pub struct Filler<'a> {
    sink: &'a mut dyn BlockSink,
    block: Block,
    sizing: Sizing,
    index: Index,
    /// What finds data in earlier snapshots, if one is being added. The new snapshot's chunks are then listed too.
    reuse: Option<&'a mut dyn Reuse>,
    /// What finds near copies in earlier blocks, if they are looked for.
    near_copies: Option<NearCopies>,
    /// What is left to store of the current recompressed piece: bytes of its stored form, and of the original file.
    piece: (u64, u64),
    /// Whether the bytes that are being stored are a piece's own code.
    is_coded: bool,
}

impl<'a> Filler<'a> {
    /// A filler whose first block gets this `address`.
    pub fn new(
        sink: &'a mut dyn BlockSink,
        address: u64,
        sizing: Sizing,
        reuse: Option<&'a mut dyn Reuse>,
    ) -> Self {
        Self {
            sink,
            block: Block {
                start: address,
                ..Block::default()
            },
            sizing,
            index: Index::default(),
            reuse,
            near_copies: None,
            piece: (0, 0),
            is_coded: false,
        }
    }

    /// Has chunks matched against their near copies in earlier blocks.
    pub fn find_near_copies(&mut self) {
        self.near_copies = Some(NearCopies::new());
    }

    pub fn proceed(&self) -> Result<()> {
        self.sink.proceed()
    }

    /// The address that the next new byte gets.
    pub fn address(&self) -> u64 {
        self.block.end()
    }

    /// Announces a file of about `len` new bytes, and ends the block if this is a good place.
    pub fn expect(&mut self, len: u64, follows: bool) -> Result<()> {
        match self.sizing.expect(self.block.len as u64, len, follows) {
            true => self.flush(),
            false => Ok(()),
        }
    }

    /// Ends the block if the bytes that it has so far make that `is_wanted`.
    pub fn end_block_if(&mut self, is_wanted: impl FnOnce(u64) -> bool) -> Result<()> {
        match is_wanted(self.block.len as u64) {
            true => self.flush(),
            false => Ok(()),
        }
    }

    /// Says that the data of `file`, of about this `size`, comes next.
    pub fn begin(&mut self, file: &Entry, size: Option<u64>) -> Result<()> {
        (self.reuse.as_mut()).map_or(Ok(()), |reuse| reuse.begin(file, size))
    }

    /// The transforms of the earlier version of `file`, if it has one.
    pub fn earlier(&self, file: &Entry) -> Option<Transforms> {
        self.reuse.as_ref()?.earlier(file)
    }

    /// Ends the block if it has no room for another entry.
    pub fn make_room_for_entry(&mut self) -> Result<()> {
        match self.block.records.len() >= BLOCK_ENTRIES {
            true => self.flush(),
            false => Ok(()),
        }
    }

    /// Ends the new data of `file`, or of a stream in it.
    pub fn end_part(&mut self, file: &mut PendingFile) {
        self.block.end_part(&mut file.record.parts);
    }

    pub fn count_streams(&mut self, counts: Counts) {
        self.block.streams += counts;
    }

    /// Adds to `file` the recompressed form of the bytes `original`. Each stream's plain bytes are cut
    /// into chunks as a file's are, so that they are shared with the same file, zipped or not.
    pub fn store_piece(
        &mut self,
        file: &mut PendingFile,
        original: &[u8],
        piece: &Expanded,
    ) -> Result<()> {
        if file.extents.len() >= limits::EXTENTS / 2 {
            return self.store_all(file, original);
        }
        let (transform, stored) = (piece.transform, &piece.stored);
        let (len, stored_len) = (original.len() as u64, stored.len() as u32);
        let backing = Backing::Piece {
            transform,
            stored_len,
        };
        file.extents.push(Extent { backing, len });
        self.piece = (stored_len.into(), len);
        // The piece's bytes are not on disk.
        let on_disk = (file.reopener.take(), file.offset + len);
        let shared = piece
            .plain
            .iter()
            .filter(|range| range.len() >= LEAST_SHARED);
        let cuts = shared.flat_map(|range| [range.start, range.end]);
        let mut start = 0;
        for end in cuts.chain([stored.len()]) {
            self.is_coded = start >= piece.code_start;
            self.store_all(file, &stored[start..end])?;
            self.end_part(file);
            start = end;
        }
        (file.closed, self.is_coded) = (file.extents.len(), false);
        (file.reopener, file.offset) = on_disk;
        Ok(())
    }

    fn store_all(&mut self, file: &mut PendingFile, mut bytes: &[u8]) -> Result<()> {
        while let Some(chunk) = bytes.split_off(..first_chunk(bytes).max(1)) {
            self.store(file, chunk)?;
        }
        Ok(())
    }

    pub fn push(&mut self, record: Record) -> &Record {
        self.block.records.push_mut(record)
    }

    /// Sends the last block.
    pub fn finish(mut self) -> Result<()> {
        match self.block.len > 0 || !self.block.records.is_empty() {
            true => self.flush(),
            false => Ok(()),
        }
    }

    /// The room at the block's end, if the longest chunk fits. A chunk that is copied there stays
    /// in place if it is new.
    pub fn room(&mut self) -> Option<&mut [u8]> {
        let (len, limit) = (self.block.len, self.limit());
        let is_kept_whole = self.reuse.is_none() && self.near_copies.is_none();
        let buffer =
            (self.block.buffer.as_mut()).filter(|_| len + MAX_CHUNK <= limit && is_kept_whole)?;
        Some(&mut buffer[len..][..MAX_CHUNK])
    }

    /// Adds to `file` the chunk of `len` bytes that was copied to the [`room`](Self::room).
    pub fn store_in_place(&mut self, file: &mut PendingFile, len: usize) {
        let Some(buffer) = self.block.buffer.take() else {
            return;
        };
        let backing = self.backing_of(file, &buffer[self.block.len..][..len]);
        self.block.buffer = Some(buffer);
        if backing == Backing::Data(self.block.end()) {
            self.block.len += len;
        }
        file.extend(backing, len as u64);
        self.count(len as u64);
    }

    /// Notes that `len` bytes of a file were read.
    pub fn count(&mut self, len: u64) {
        let mut weight = len;
        if let (stored @ 1.., original) = self.piece {
            weight = len * original / stored;
            self.piece = (stored - len, original - weight);
        }
        self.block.weight = self.block.weight.saturating_add(weight);
        self.sizing.count(len);
    }

    fn limit(&self) -> usize {
        self.sizing.limit(self.block.len as u64) as usize
    }

    /// Where `file` gets `chunk` from. If it is new, that is the block's end.
    fn backing_of(&mut self, file: &PendingFile, chunk: &[u8]) -> Backing {
        let next = self.block.end();
        self.backing_unhashed(file, chunk)
            .unwrap_or_else(|| Backing::Data(self.index.address(blake3::hash(chunk).into(), next)))
    }

    /// Where `file` gets `chunk` from, if that is settled without looking for an earlier copy.
    fn backing_unhashed(&self, file: &PendingFile, chunk: &[u8]) -> Option<Backing> {
        // Sharing adds extents, so it stops well before they run out.
        if file.extents.len() >= limits::EXTENTS / 2 {
            return Some(Backing::Data(self.block.end()));
        }
        let is_zeros =
            chunk.len() >= MIN_CHUNK && chunk[0] == 0 && chunk[1..] == chunk[..chunk.len() - 1];
        is_zeros.then_some(Backing::Zeros)
    }

    /// Adds `chunk` to `file`, and to the block as far as it is new.
    pub fn store(&mut self, file: &mut PendingFile, chunk: &[u8]) -> Result<()> {
        if let Some(backing) = self.backing_unhashed(file, chunk) {
            return self.store_at(file, chunk, backing);
        }
        let (hash, next) = (blake3::hash(chunk).into(), self.block.end());
        if let Some(reuse) = self
            .reuse
            .as_mut()
            .filter(|_| self.index.find(&hash).is_none())
        {
            if let Some(address) = reuse.look_up(&hash, chunk.len())? {
                return self.store_at(file, chunk, Backing::Data(address));
            }
            let shares = reuse.split(chunk)?;
            if !shares.is_empty() {
                return self.store_shares(file, chunk, shares);
            }
        }
        if let (Some(near), Some(reopener)) = (&mut self.near_copies, &file.reopener)
            && chunk.len() >= MIN_CHUNK
            && self.index.find(&hash).is_none()
        {
            let original = Original::new(chunk, hash, reopener.clone(), file.offset);
            let shares = near.split(chunk, &original, self.block.start)?;
            if !shares.is_empty() {
                return self.store_shares(file, chunk, shares);
            }
            near.add(original, next);
        }
        let address = self.index.address(hash, next);
        self.store_at(file, chunk, Backing::Data(address))?;
        if address == next && self.reuse.is_some() && chunk.len() >= MIN_CHUNK {
            let len = chunk.len() as u32;
            self.block.chunks.push(Chunk { hash, address, len });
        }
        Ok(())
    }

    fn store_shares(
        &mut self,
        file: &mut PendingFile,
        mut chunk: &[u8],
        shares: Vec<Share>,
    ) -> Result<()> {
        for Share { len, address } in shares {
            let bytes;
            (bytes, chunk) = chunk.split_at(len);
            self.store_at(
                file,
                bytes,
                Backing::Data(address.unwrap_or(self.block.end())),
            )?;
        }
        Ok(())
    }

    /// Adds `bytes` to `file`, and to the block if their `backing` is its end.
    fn store_at(&mut self, file: &mut PendingFile, bytes: &[u8], backing: Backing) -> Result<()> {
        if backing == Backing::Data(self.block.end()) {
            if let Some(reuse) = &mut self.reuse {
                reuse.stored(bytes, self.block.end());
            }
            return self.append(file, bytes);
        }
        file.extend(backing, bytes.len() as u64);
        self.count(bytes.len() as u64);
        Ok(())
    }

    /// Adds `chunk` to `file` and to the block, new or not.
    pub fn append(&mut self, file: &mut PendingFile, mut chunk: &[u8]) -> Result<()> {
        while !chunk.is_empty() {
            let room = self.limit().saturating_sub(self.block.len);
            if room == 0 {
                self.flush_within(file)?;
                continue;
            }
            let bytes;
            (bytes, chunk) = chunk.split_at(room.min(chunk.len()));
            let buffer = match &mut self.block.buffer {
                Some(buffer) => buffer,
                none => none.insert(self.sink.buffer()?),
            };
            buffer[self.block.len..][..bytes.len()].copy_from_slice(bytes);
            file.extend(Backing::Data(self.block.end()), bytes.len() as u64);
            let range = self.block.len..self.block.len + bytes.len();
            self.block.len = range.end;
            self.block.coded.extend(self.is_coded.then_some(range));
            self.count(bytes.len() as u64);
        }
        Ok(())
    }

    /// Waits until all that `file` has so far is written.
    pub fn write_out(&mut self, file: &mut PendingFile) -> Result<()> {
        if self.block.len > 0 {
            self.flush_within(file)?;
        }
        self.sink.drain()
    }

    /// Ends the block in the middle of `file`, which gets an entry for what there is so far.
    fn flush_within(&mut self, file: &mut PendingFile) -> Result<()> {
        self.end_part(file);
        if !file.record.parts.is_empty() {
            let mut record = file.record.clone();
            record.entry.body =
                Body::File(file.extents[..file.extents.len().min(UNFINISHED_EXTENTS)].into());
            record.entry.unfinished = true;
            self.block.records.push(record);
            (file.record.parts, file.record.continued) = (0..0, true);
        }
        self.flush()
    }

    fn flush(&mut self) -> Result<()> {
        if self.block.end() > limits::DATA_LEN / 2 {
            return Err(Error::Limit(
                "there is more data than an archive can hold".to_owned(),
            ));
        }
        let next = Block {
            start: self.block.end(),
            ..Block::default()
        };
        self.sink.send(std::mem::replace(&mut self.block, next))
    }
}
