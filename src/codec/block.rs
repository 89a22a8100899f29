//! What goes into and comes out of the codec.

use std::ops::{AddAssign, ControlFlow};

use crate::machine::OutOfMemory;

/// The most bytes in one block.
pub const MAX_BLOCK_LEN: usize = 1 << 30;

/// The most decoded bytes in one stretch (a checksummed part of a block), unless the method has only one.
pub const STRETCH_LEN: usize = 1 << 20;

/// The most archive bytes that a stretch (a checksummed part of a block) of `len` decoded bytes takes.
pub const fn max_stored_len(len: usize) -> usize {
    len + len / 4 + 1024
}

/// The compressed form of some consecutive bytes of a block. Decoding can stop after any stretch.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stretch {
    /// How many bytes the stretch decodes to; never 0.
    pub len: usize,
    /// The stretch's bytes as the archive holds them.
    pub stored: Vec<u8>,
}

/// A block as a method has coded it, with figures on where its bits went.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Code {
    /// The block's compressed parts, in order. Their `len`s add up to the block's length.
    pub stretches: Vec<Stretch>,
    /// The bits spent on each file's part of the block. They add up to eight times the stored bytes.
    pub part_bits: Vec<u64>,
    /// How many tokens of each kind were written.
    pub stats: Stats,
}

impl Code {
    /// The compressed size of the whole block, in bytes.
    pub fn stored_len(&self) -> usize {
        self.stretches
            .iter()
            .map(|stretch| stretch.stored.len())
            .sum()
    }
}

/// How often one kind of token was written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// The number of tokens.
    pub count: u64,
    /// The bytes of input that the tokens cover, after filters.
    pub bytes: u64,
}

impl Tally {
    /// Counts one token of `len` bytes.
    #[inline(always)]
    pub(super) fn add(&mut self, len: u32) {
        self.count += 1;
        self.bytes += u64::from(len);
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.count += other.count;
        self.bytes += other.bytes;
    }
}

/// The mix of tokens in some coded data. Blocks of the methods `stored`, `bwt` and `context` hold none.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Single bytes that were coded by themselves.
    pub literal: Tally,
    /// Matches whose source is named by an offset among the prefixes in co-lex order.
    pub holz: Tally,
    /// Factors named by a text distance.
    pub distance: Tally,
    /// Factors that repeat a recent text distance.
    pub repeat: Tally,
    /// How many HOLZ matches had their source found first by the locality-sensitive hash.
    pub from_lsh: u64,
    /// How many HOLZ matches had their source found first as a neighbour in the sorted prefixes.
    pub from_neighbour: u64,
    /// How many HOLZ matches had their source found first by a hash table over all positions.
    pub from_hash: u64,
}

impl AddAssign for Stats {
    fn add_assign(&mut self, other: Self) {
        self.literal += other.literal;
        self.holz += other.holz;
        self.distance += other.distance;
        self.repeat += other.repeat;
        self.from_lsh += other.from_lsh;
        self.from_neighbour += other.from_neighbour;
        self.from_hash += other.from_hash;
    }
}

/// What an encoder is busy with.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Suffix-sorting a large part of the block. No report comes until the sort ends.
    Sorting,
    /// Searching for matches, choosing among them, and coding the tokens.
    #[default]
    Parsing,
    /// Coding by context mixing, of the BWT column or of the text, to see whether that is smaller.
    Mixing,
}

/// An encoder's state, reported at least every 256 KiB. All figures count from the block's start.
#[derive(Debug, Clone, Copy, Default)]
pub struct Progress<'a> {
    /// What the encoder does next.
    pub phase: Phase,
    /// The share of the block's whole work that is done, from 0 to 1. It never falls.
    pub done: f32,
    /// While `Sorting`, the share that will be done at the next report; otherwise `done`.
    pub next: f32,
    /// The bytes of input coded so far.
    pub bytes_in: usize,
    /// The bytes of output that the input coded so far took.
    pub bytes_out: usize,
    /// The bits spent on each file of the block finished so far. [`Code::part_bits`] has the final figures.
    pub part_bits: &'a [u64],
    /// How many tokens of each kind have been written so far.
    pub stats: Stats,
}

impl<'a> Progress<'a> {
    /// The report of an encoder that has made `code` of a whole block of `len` bytes.
    pub(super) fn finished(code: &'a Code, len: usize) -> Self {
        Self {
            phase: Phase::Parsing,
            done: 1.0,
            next: 1.0,
            bytes_in: len,
            bytes_out: code.stored_len(),
            part_bits: &code.part_bits,
            stats: code.stats,
        }
    }

    /// Gives this report to `observer`, and fails if that cancels the encoder.
    pub(super) fn send(&self, observer: &mut dyn Observer) -> Result<(), EncodeError> {
        let flow = observer.report(self);
        flow.continue_value().ok_or(EncodeError::Cancelled)
    }
}

/// Watches and steers an encoder, on the encoder's thread.
pub trait Observer {
    /// Takes a report. Blocking here pauses the encoder, and `Break` cancels it.
    fn report(&mut self, progress: &Progress<'_>) -> ControlFlow<()>;

    /// What the encoder may use until its next report, beside its own core and its planned memory.
    /// The output is the same whatever it is.
    fn spare(&self) -> Spare {
        Spare::default()
    }
}

/// Idle cores and memory that an encoder may borrow.
#[derive(Debug, Clone, Copy, Default)]
pub struct Spare {
    /// The number of idle cores.
    pub cores: usize,
    /// The bytes of memory that nothing else needs.
    pub memory: u64,
}

/// An observer that ignores all reports, and never cancels.
pub struct Unobserved;

impl Observer for Unobserved {
    fn report(&mut self, _: &Progress<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// Why a block was not encoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum EncodeError {
    /// The observer cancelled the encoder.
    #[error("cancelled")]
    Cancelled,
    /// The encoder's tables did not fit in memory.
    #[error(transparent)]
    OutOfMemory(#[from] OutOfMemory),
}

/// Why a block's compressed bytes could not be decoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// The bytes are none that an encoder writes, for the reason given.
    #[error("{0}")]
    Damaged(&'static str),
    /// The decoder's tables did not fit in memory.
    #[error(transparent)]
    OutOfMemory(#[from] OutOfMemory),
}

/// Fails with [`DecodeError::Damaged`] and the message `otherwise`, unless `holds` is true.
#[inline(always)]
pub(super) fn require(holds: bool, otherwise: &'static str) -> Result<(), DecodeError> {
    holds.then_some(()).ok_or(DecodeError::Damaged(otherwise))
}
