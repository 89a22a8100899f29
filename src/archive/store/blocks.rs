//! An archive's data by address.
//!
//! A block is decoded only as far as it is asked for, and what has been decoded is cached. One that has
//! to be started a second time is finished, and what the job wants of it is kept, on disk if need be, so
//! that there is no third time. A job that passes over each block once takes the stretches as they come
//! instead, with [`BlockStore::stream`].

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};
use std::{fmt, io};

use super::cache::{Bytes, Cache, PAGE_LEN};
use super::decoders::{Decoders, Turn};
use super::spill::{Spill, Spilling};
use super::wanted::Wanted;
use crate::error::{Error, Result, damage_in};
use crate::format::Fault;
use crate::format::decoder::{Decoded, FrameDecoder};
use crate::format::frame::Frame;
use crate::format::reader::FrameReader;
use crate::fs::scratch::Scratch;
use crate::job::resources::Budget;
use crate::machine::lock;

/// The most decoded bytes that wait in memory for a later use.
pub const MOST_CACHED: u64 = 512 << 20;
/// Where memory allows, reads may go to and fro among so many blocks without starting any anew.
const LEAST_DECODERS: usize = 4;

/// The memory and the room on disk that a block store may take.
#[derive(Debug, Clone, Copy)]
pub struct Limits {
    /// The most decoders that may exist at once, at work or paused within a block.
    pub decoders: usize,
    /// The most decoded bytes to cache in memory.
    pub memory: u64,
    /// Which decoded bytes to cache in a temporary file, and how many.
    pub spill: Spilling,
}

impl Limits {
    /// The limits for reads of `blocks` in any order. Of the `budget`, `shared` is taken already.
    pub fn within(budget: Budget, shared: u64, blocks: &[Frame]) -> Self {
        let each = blocks.iter().map(FrameDecoder::memory).max().unwrap_or(1);
        let spare = budget.left_by(1, shared, each);
        let further = (spare / 2 / each).min(budget.threads.max(LEAST_DECODERS) as u64 - 1);
        // A decoder's memory includes a stretch, and without one each read would start anew.
        let stretch = |block: &Frame| block.method.longest_stretch(block.head.len as usize);
        let least = blocks.iter().map(stretch).max().unwrap_or(0) + PAGE_LEN;
        Self {
            decoders: 1 + further as usize,
            memory: (spare - further * each).min(MOST_CACHED).max(least as u64),
            spill: Spilling::Repeats,
        }
    }
}

/// Some addresses that lie in one block.
#[derive(Debug, Clone, Copy)]
pub struct Span {
    /// The block's index among those that the archive has.
    pub block: usize,
    pub start: u32,
    pub len: u32,
}

impl Span {
    pub fn end(self) -> usize {
        (self.start + self.len) as usize
    }
}

/// The damage that keeps a block from being decoded to its end.
#[derive(Debug, Clone)]
pub struct Damage {
    /// How many of the block's bytes are sound.
    pub sound_len: usize,
    pub message: String,
}

/// A function that takes checked bytes, in order.
pub type Take<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

/// One archive's data, decoded on demand and cached. Threads may share a store.
pub struct BlockStore {
    reader: FrameReader,
    /// The blocks by rising address. There may be gaps between them.
    blocks: Arc<[Frame]>,
    limits: Limits,
    cache: Mutex<Cache>,
    decoders: Decoders,
    damage: Mutex<HashMap<usize, Damage>>,
    wanted: OnceLock<Wanted>,
}

impl BlockStore {
    pub fn new(reader: FrameReader, blocks: Arc<[Frame]>, limits: Limits) -> Self {
        let spill = Spill::new(Scratch::new(reader.is_secret()), limits.spill);
        Self {
            reader,
            blocks,
            limits,
            cache: Mutex::new(Cache::new(limits.memory, spill)),
            decoders: Decoders::new(limits.decoders),
            damage: Mutex::default(),
            wanted: OnceLock::new(),
        }
    }

    /// A store of the same blocks, with an empty cache of its own.
    pub fn with_limits(&self, limits: Limits) -> Self {
        Self::new(self.reader.clone(), Arc::clone(&self.blocks), limits)
    }

    /// Tells the store which addresses will be read, unless that was said before. Others can still be read.
    pub fn expect(&self, wanted: impl FnOnce() -> Wanted) {
        self.wanted.get_or_init(wanted);
    }

    /// How often reading has decoded `block` from its start.
    pub fn starts(&self, block: usize) -> u32 {
        self.decoders.starts(block)
    }

    pub fn blocks(&self) -> &[Frame] {
        &self.blocks
    }

    /// The decoded length of all blocks together.
    pub fn decoded_len(&self) -> u64 {
        self.blocks
            .iter()
            .map(|block| u64::from(block.head.len))
            .sum()
    }

    /// The most memory that decoding one of the blocks takes.
    pub fn decoder_memory(&self) -> u64 {
        self.blocks
            .iter()
            .map(FrameDecoder::memory)
            .max()
            .unwrap_or(0)
    }

    pub fn limits(&self) -> Limits {
        self.limits
    }

    /// Whether blocks hold all of `addresses`, and decoding has met no damage there.
    pub fn seems_sound(&self, addresses: Range<u64>) -> bool {
        let spans = self.spans(addresses.clone());
        let sound = spans.take_while(|span| self.damage_before(span.block, span.end()).is_none());
        sound.map(|span| u64::from(span.len)).sum::<u64>() == addresses.end - addresses.start
    }

    /// Says that the first `len` bytes of a block will be decoded, so that they can be fetched ahead.
    pub fn will_decode(&self, block: usize, len: usize) {
        self.reader.decoder(self.blocks[block]).will_decode(len);
    }

    /// Checks a block's stored bytes without decoding them, and returns any damage.
    pub fn check_stored(&self, block: usize) -> Result<Option<String>> {
        let checked = self.reader.decoder(self.blocks[block]).check_stored();
        checked.map_or_else(|fault| describe(block, fault).map(Some), |()| Ok(None))
    }

    /// Makes the cache's temporary file now. If that or a later write fails, the store does without the room.
    #[cfg(all(feature = "mount", unix))]
    pub fn open_spill(&self) -> io::Result<()> {
        lock(&self.cache).open_spill()
    }

    /// Whether reading `addresses` now would decode nothing.
    #[cfg(all(feature = "mount", unix))]
    pub fn holds(&self, addresses: Range<u64>) -> bool {
        lock(&self.cache).holds(addresses)
    }

    /// Splits `addresses` by block, in order. The spans stop early where a block is missing.
    pub fn spans(&self, addresses: Range<u64>) -> impl Iterator<Item = Span> + use<> {
        let (blocks, Range { mut start, end }) = (Arc::clone(&self.blocks), addresses);
        let first = blocks.partition_point(|block| block.head.end() <= start);
        (first..blocks.len()).map_while(move |block| {
            let head = blocks[block].head;
            let offset = start.checked_sub(head.start).filter(|_| start < end)?;
            let len = end.min(head.end()) - start;
            start += len;
            Some(Span {
                block,
                start: offset as u32,
                len: len as u32,
            })
        })
    }

    /// Hands the bytes at `addresses` to `take`. Damage gives [`Error::Damaged`], after all the bytes
    /// before it.
    pub fn read(&self, addresses: Range<u64>, take: Take<'_>) -> Result<()> {
        let mut next = addresses.start;
        for span in self.spans(addresses.clone()) {
            let end = next + u64::from(span.len);
            while next < end {
                let bytes = self.fetch(span.block, next..end)?;
                take(&bytes)?;
                next += bytes.len() as u64;
            }
        }
        if next < addresses.end {
            return Err(Error::Damaged("a block that it needs is missing".into()));
        }
        Ok(())
    }

    /// Decodes the first `len` bytes of a block without caching them, and hands each checked part to
    /// `take`. With `has_spare_core`, a second core works ahead.
    pub fn stream(
        &self,
        block: usize,
        len: usize,
        has_spare_core: bool,
        take: impl FnMut(Decoded<'_>) -> Result<()>,
    ) -> Result<Option<Damage>> {
        let mut decoder = self.reader.decoder(self.blocks[block]);
        decoder.read_ahead(if has_spare_core { len } else { 0 });
        let damage = decode(&mut decoder, block, len, take)?;
        lock(&self.damage).extend(damage.clone().map(|damage| (block, damage)));
        Ok(damage)
    }

    /// Caches the wanted bytes of a `decoded` part of `block`, for [`read`](Self::read) to find.
    pub fn cache_stretch(&self, block: usize, decoded: Decoded<'_>) -> Result<()> {
        pages(self.blocks[block], decoded, self.wanted.get())
            .try_for_each(|(address, page)| self.keep(address, page, false))
    }

    /// The damage that reading has met in a block before its byte `end`.
    pub fn damage_before(&self, block: usize, end: usize) -> Option<String> {
        let known = lock(&self.damage);
        let damage = known.get(&block).filter(|damage| damage.sound_len < end)?;
        Some(damage.message.clone())
    }

    /// Drops what is cached of a block.
    pub fn forget(&self, block: usize) {
        let head = self.blocks[block].head;
        lock(&self.cache).forget(head.start..head.end());
    }

    /// The first bytes of `wanted`, which lies in `block`, from the cache or newly decoded.
    fn fetch(&self, block: usize, wanted: Range<u64>) -> Result<Bytes> {
        let offset = (wanted.start - self.blocks[block].head.start) as usize;
        let damage = || self.damage_before(block, offset + 1);
        loop {
            if let Some(bytes) = lock(&self.cache).get(&wanted).map_err(failed_spill)? {
                return Ok(bytes);
            }
            if let Some(message) = damage() {
                return Err(Error::Damaged(message));
            }
            let first = || wanted.start..wanted.start + 1;
            let is_served = || lock(&self.cache).holds(first()) || damage().is_some();
            if let Some(turn) = self.decoders.turn(block, is_served)
                && let Some(bytes) = self.decode_for(turn, block, &wanted)?
            {
                return Ok(bytes);
            }
        }
    }

    /// Decodes `block` into the cache, until it has the first bytes of `wanted`. Returns those, or none after damage.
    fn decode_for(
        &self,
        mut turn: Turn<'_>,
        block: usize,
        wanted: &Range<u64>,
    ) -> Result<Option<Bytes>> {
        let frame = self.blocks[block];
        let offset = (wanted.start - frame.head.start) as usize;
        let is_in_time = |decoder: &FrameDecoder| decoder.position() <= offset;
        let resumed = turn.decoder.take().filter(is_in_time);
        let is_repeat = self.decoders.starts(block) > u32::from(resumed.is_some());
        let (mut len, mut only) = (offset + 1, None);
        if resumed.is_none() {
            self.decoders.count_start(block);
        }
        if resumed.is_none() && is_repeat {
            let expected = self.wanted.get().filter(|all| all.contains(wanted.start));
            let kept = parts(frame.head.start..frame.head.end(), expected);
            let kept_len: u64 = kept.iter().map(|range| range.end - range.start).sum();
            if kept_len <= lock(&self.cache).capacity() / 2 {
                // Pages that are cut in two ways would hide each other.
                self.forget(block);
                let end = kept.last().map_or(wanted.end, |range| range.end);
                (len, only) = ((end - frame.head.start) as usize, expected);
            }
        }
        let mut decoder = resumed.unwrap_or_else(|| self.reader.decoder(frame));
        let mut found = None;
        let damage = decode(&mut decoder, block, len, |decoded| {
            for (address, page) in pages(frame, decoded, only) {
                if (address..address + page.len() as u64).contains(&wanted.start) {
                    found = Some(Bytes::new(Arc::clone(&page), address, wanted));
                }
                self.keep(address, page, is_repeat)?;
            }
            self.decoders.announce();
            Ok(())
        })?;
        turn.decoder = Some(decoder).filter(|decoder| damage.is_none() && !decoder.is_done());
        lock(&self.damage).extend(damage.map(|damage| (block, damage)));
        Ok(found)
    }

    fn keep(&self, address: u64, page: Arc<Vec<u8>>, is_repeat: bool) -> Result<()> {
        lock(&self.cache)
            .insert(address, page, is_repeat)
            .map_err(failed_spill)
    }
}

impl fmt::Debug for BlockStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("BlockStore");
        fields
            .field("blocks", &self.blocks)
            .field("limits", &self.limits)
            .finish()
    }
}

/// Runs `decoder` on the block with this index until `len` bytes are out, or it meets damage.
fn decode(
    decoder: &mut FrameDecoder,
    block: usize,
    len: usize,
    take: impl FnMut(Decoded<'_>) -> Result<()>,
) -> Result<Option<Damage>> {
    let Err(fault) = decoder.decode_to(len, take)? else {
        return Ok(None);
    };
    Ok(Some(Damage {
        sound_len: decoder.position(),
        message: describe(block, fault)?,
    }))
}

fn describe(block: usize, fault: Fault) -> Result<String> {
    let (number, cause) = (block + 1, damage_in(fault)?);
    Ok(format!("block {number} is damaged ({cause})"))
}

/// The parts of `addresses` that are `wanted`, or all of them if that is not known.
fn parts(addresses: Range<u64>, wanted: Option<&Wanted>) -> Vec<Range<u64>> {
    match wanted {
        Some(wanted) => wanted.within(addresses).collect(),
        None => vec![addresses],
    }
}

/// What is `wanted` of a decoded part of `block`, cut into pages for the cache, each with its address.
fn pages<'a>(
    block: Frame,
    decoded: Decoded<'a>,
    wanted: Option<&Wanted>,
) -> impl Iterator<Item = (u64, Arc<Vec<u8>>)> + use<'a> {
    let start = block.head.start + decoded.offset as u64;
    let parts = parts(start..start + decoded.bytes.len() as u64, wanted);
    parts.into_iter().flat_map(move |part| {
        let bytes = &decoded.bytes[(part.start - start) as usize..(part.end - start) as usize];
        let pages = bytes.chunks(PAGE_LEN).map(|page| Arc::new(page.to_vec()));
        part.step_by(PAGE_LEN).zip(pages)
    })
}

pub fn failed_spill(error: io::Error) -> Error {
    Error::at("keep decoded blocks in", &std::env::temp_dir())(error)
}
