//! What goes into and comes out of the codec.

use std::ops::{AddAssign, ControlFlow};

use crate::machine::OutOfMemory;

/// The most bytes in one block.
pub const MAX_BLOCK_LEN: usize = 1 << 30;

/// The most decoded bytes in one stretch, except under [`Method::Bwt`].
pub const STRETCH_LEN: usize = 1 << 20;

/// The most bytes that a stretch of `len` decoded bytes takes as stored.
pub const fn max_stored_len(len: usize) -> usize {
    len + len / 4 + 1024
}

/// How a block is coded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Method {
    /// The bytes as they are.
    Stored = 0,
    /// HOLZ within the co-lex order cut at a short depth.
    Shallow = 1,
    /// HOLZ within the exact co-lex order.
    Exact = 2,
    /// As `Exact`, with several contexts mixed for each decision.
    Mixed = 3,
    /// The BWT column under a context-mixing coder. The whole block is one stretch.
    Bwt = 4,
}

impl Method {
    /// The method with this number in the format.
    pub fn from_id(id: u8) -> Option<Self> {
        [
            Self::Stored,
            Self::Shallow,
            Self::Exact,
            Self::Mixed,
            Self::Bwt,
        ]
        .get(usize::from(id))
        .copied()
    }

    /// The method's number in the format.
    pub fn id(self) -> u8 {
        self as u8
    }

    /// The method's name for people and for JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Shallow => "shallow",
            Self::Exact => "exact",
            Self::Mixed => "mixed",
            Self::Bwt => "bwt",
        }
    }
}

/// The code of some consecutive bytes of a block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Stretch {
    /// How many bytes it decodes to; never 0.
    pub len: usize,
    /// The code.
    pub stored: Vec<u8>,
}

/// A coded block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Coded {
    /// What the decoder must be told, beside the block's length.
    pub method: Method,
    /// The stretches in order. Their `len`s add up to the block's length.
    pub stretches: Vec<Stretch>,
    /// The bits spent on each part. They add up to eight times the stored bytes.
    pub part_bits: Vec<u64>,
    /// The tokens written.
    pub stats: Stats,
}

/// How often one kind of token was written.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// The number of tokens.
    pub count: u64,
    /// The input that they cover, after filters.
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

/// The mix of tokens in some coded data. Stored bytes and BWT blocks hold no tokens.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Single bytes.
    pub literal: Tally,
    /// Factors named by a co-lex offset.
    pub holz: Tally,
    /// Factors named by a text distance.
    pub distance: Tally,
    /// Factors that repeat a recent text distance.
    pub repeat: Tally,
    /// HOLZ factors whose source the hash tables found first.
    pub from_lsh: u64,
    /// HOLZ factors whose source the exact co-lex neighbours found first.
    pub from_neighbour: u64,
}

impl AddAssign for Stats {
    fn add_assign(&mut self, other: Self) {
        self.literal += other.literal;
        self.holz += other.holz;
        self.distance += other.distance;
        self.repeat += other.repeat;
        self.from_lsh += other.from_lsh;
        self.from_neighbour += other.from_neighbour;
    }
}

/// What an encoder is busy with.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// Suffix-sorting the block. No report comes until the sort ends.
    Sorting,
    /// Searching, parsing and coding.
    Parsing,
    /// Coding the BWT column, to see whether that is smaller.
    Mixing,
}

/// An encoder's state, reported about every 128 KiB. All figures count from the block's start.
#[derive(Debug, Clone, Copy)]
pub struct Progress<'a> {
    /// What it does next.
    pub phase: Phase,
    /// The share of the block's whole work that is done, from 0 to 1. It never falls.
    pub done: f32,
    /// While `Sorting`, the share that will be done at the next report; otherwise `done`.
    pub next: f32,
    /// The input coded so far.
    pub bytes_in: usize,
    /// The output that it took.
    pub bytes_out: usize,
    /// The bits spent on the parts finished so far. [`Coded::part_bits`] has the last word.
    pub part_bits: &'a [u64],
    /// The tokens so far.
    pub stats: Stats,
}

/// Watches and steers an encoder, on the encoder's thread.
pub trait Observer {
    /// Takes a report. Blocking here pauses the encoder, and `Break` cancels it.
    fn report(&mut self, progress: &Progress<'_>) -> ControlFlow<()>;

    /// Whether a core is idle, so that the encoder may use more threads until its next report.
    /// The output is the same either way.
    fn has_spare_core(&self) -> bool {
        false
    }
}

/// The observer that lets an encoder run.
pub struct Unobserved;

impl Observer for Unobserved {
    fn report(&mut self, _: &Progress<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// Why a block was not encoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum EncodeError {
    /// The observer said stop.
    #[error("cancelled")]
    Cancelled,
    /// The tables did not fit.
    #[error(transparent)]
    OutOfMemory(#[from] OutOfMemory),
}

/// Why a stretch was not decoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum DecodeError {
    /// No encoder writes these bytes.
    #[error("{0}")]
    Damaged(&'static str),
    /// The tables did not fit.
    #[error(transparent)]
    OutOfMemory(#[from] OutOfMemory),
}
