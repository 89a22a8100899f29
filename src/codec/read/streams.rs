//! Reads the streams of a stretch back into text.
//!
//! A *sequence* is a run of literals and the factor after it. Sequences need no text, so they are
//! read ahead: a whole stretch of them on another core, or else one while each source is on its way
//! into the cache.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::orders::Orders;
use crate::codec::block::{DecodeError, STRETCH_LEN, require};
use crate::codec::copy::copy;
use crate::codec::model::{LiteralModel, LiteralSpan, Literals, Sequences};
use crate::codec::symbol::RansReader;
use crate::codec::text_reader::{StretchCode, TextReader};
use crate::codec::token::{Kind, Name};
use crate::codec::varint::take_bytes;
use crate::machine::{Cpu, Isa, OutOfMemory, Task, compiled_for, prefetch};

/// How many factors ahead a source is prefetched, if it is named by its distance.
const AHEAD: usize = 12;

/// How many sequences are done with before their room is used again, so that they stay in the cache.
const BATCH: usize = 256;

/// The shortest part of a block that is worth a thread to decode. A forged block may have one for each byte.
const LEAST_SHARED: usize = 16 << 10;

const UNANNOUNCED: DecodeError = DecodeError::Damaged("a stretch is not the one announced");

/// A match, with the literals that lead up to it. Literals at the very end get an empty match.
#[derive(Clone, Copy)]
struct Sequence {
    start: u32,
    len: u32,
    name: Name,
}

/// The part of a stretch's sequences that is still to be read.
struct Unread<'a> {
    coders: [RansReader<'a>; 2],
    /// The range of the text that the unread sequences cover.
    range: Range<usize>,
}

impl<'a> Unread<'a> {
    fn new(code: [&'a [u8]; 2], range: Range<usize>) -> Self {
        let coders = code.map(RansReader::new);
        Self { coders, range }
    }
}

/// Decodes the literal counts and matches of one part of a block, and holds those that it read last.
struct SequenceReader {
    model: Sequences,
    sequences: Vec<Sequence>,
    /// The range of the text whose sequences were all read ahead.
    range: Range<usize>,
}

impl SequenceReader {
    /// Replaces the sequences by the next of `unread`, up to `most` of them.
    fn read(&mut self, cpu: Cpu, unread: &mut Unread<'_>, most: usize) -> Result<(), DecodeError> {
        self.sequences.clear();
        compiled_for!(cpu, isa => {
            while !unread.range.is_empty() && self.sequences.len() < most {
                self.sequences.push(next(isa, &mut self.model, unread)?);
            }
            Ok(())
        })
    }

    /// Reads all the sequences of a stretch, which cover `range`.
    fn read_ahead(
        mut self,
        cpu: Cpu,
        code: [&[u8]; 2],
        range: Range<usize>,
    ) -> Result<Self, DecodeError> {
        let mut unread = Unread::new(code, range.clone());
        self.range = range;
        self.read(cpu, &mut unread, usize::MAX)?;
        drained(unread.coders).map(|()| self)
    }
}

/// Reads the next sequence of `unread`, which must have one.
#[inline(always)]
fn next(
    isa: impl Isa,
    model: &mut Sequences,
    unread: &mut Unread<'_>,
) -> Result<Sequence, DecodeError> {
    let Unread { coders, range } = unread;
    let start = range.start + model.run(isa, coders, range.start, 0) as usize;
    let (mut name, mut len) = (Name::new(Kind::Repeat, 0), 0);
    if start < range.end {
        (name, len) = model.factor(isa, coders, start, name, len);
    }
    range.start = start + len as usize;
    require(range.start <= range.end, "a token runs past its stretch")?;
    let start = start as u32;
    Ok(Sequence { start, len, name })
}

/// What it takes to read sequences between the copies of factors.
struct Feed<'a> {
    model: &'a mut Sequences,
    unread: Unread<'a>,
}

/// Whether the [`SequenceReader`] is idle, is reading ahead on another thread, or was lost to an error.
enum Stage {
    Idle(SequenceReader),
    Ahead(Task<Result<SequenceReader, DecodeError>>),
    Lost,
}

/// The decoder of one block of the method `cut` or `frozen`, with the model `M` for its literals.
pub struct StreamReader<M> {
    stage: Stage,
    sequences: Vec<Sequence>,
    literals: Literals<M>,
    orders: Orders,
}

impl<M: LiteralModel> StreamReader<M> {
    /// A reader for a block of `len` bytes. With `has_frozen`, it keeps older match sources in co-lex order.
    pub fn new(len: usize, has_frozen: bool) -> Result<Self, OutOfMemory> {
        let (model, sequences) = (Sequences::new()?, Vec::new());
        Ok(Self {
            stage: Stage::Idle(SequenceReader {
                model,
                sequences,
                range: 0..0,
            }),
            sequences: Vec::new(),
            literals: Literals::new()?,
            orders: Orders::new(len, has_frozen)?,
        })
    }

    /// The most memory that a reader takes for a block of `len` bytes.
    pub fn memory(len: usize, has_frozen: bool) -> u64 {
        let sequences = 3 * size_of::<Sequence>() * len.min(STRETCH_LEN);
        Sequences::MEMORY + M::MEMORY + sequences as u64 + Orders::memory(len, has_frozen)
    }

    /// Decodes the text from `position` on. `feed` has the sequences that follow those read so far.
    #[inline(always)]
    fn fill(
        &mut self,
        isa: impl Isa,
        mut text: &mut [u8],
        mut position: usize,
        code: [&[u8]; 2],
        mut feed: Option<Feed<'_>>,
    ) -> Result<(), DecodeError> {
        let (coder, sequences) = (&mut code.map(RansReader::new), &mut self.sequences);
        let mut index = 0;
        while let Some(&Sequence { start, len, name }) = sequences.get(index) {
            index += 1;
            if let Some(soon) = sequences.get(index + AHEAD - 2) {
                let distance =
                    select_unpredictable(soon.name.kind == Kind::Distance, soon.name.number, 0);
                let source = soon.start.wrapping_sub(distance) as usize;
                prefetch(text, source);
                prefetch(text, source + 31);
            }
            let start = start as usize;
            if position < start {
                self.orders.run(text, position);
                let span = LiteralSpan {
                    run: position..start,
                    range: position..start,
                    distance: self.orders.latest(),
                    is_noise: false,
                };
                self.literals.code(isa, coder, &mut text, span);
                if len == 0 {
                    break;
                }
            }
            let distance = self.orders.factor(isa, text, start, name)?;
            if let Some(feed) = &mut feed
                && !feed.unread.range.is_empty()
            {
                prefetch(text, start - distance as usize);
                prefetch(text, start - distance as usize + 31);
                sequences.push(next(isa, feed.model, &mut feed.unread)?);
                if index == BATCH {
                    sequences.drain(..std::mem::take(&mut index));
                }
            }
            copy(text, start, distance as usize, len as usize);
            position = start + len as usize;
        }
        feed.map_or(Ok(()), |feed| drained(feed.unread.coders))?;
        drained(*coder)
    }
}

/// Splits compressed `code` into two rANS streams for run lengths and matches, and two for literals.
fn streams(mut code: &[u8]) -> Result<[[&[u8]; 2]; 2], DecodeError> {
    let mut take = || take_bytes(&mut code);
    Ok([[take()?, take()?], [take()?, code]])
}

fn drained([even, odd]: [RansReader<'_>; 2]) -> Result<(), DecodeError> {
    even.finish().and(odd.finish())
}

impl<M: LiteralModel> TextReader for StreamReader<M> {
    fn read(&mut self, text: &mut [u8], mut stretch: StretchCode<'_>) -> Result<(), DecodeError> {
        self.orders.begin_stretch(&mut stretch)?;
        let (cpu, [sequences, literals]) = (stretch.cpu, streams(stretch.code)?);
        let ahead = stretch.next.and_then(|next| {
            let [code, _] = streams(next.code).ok()?;
            Some((code.map(<[u8]>::to_vec), next.range.clone()))
        });
        let mut reader = match std::mem::replace(&mut self.stage, Stage::Lost) {
            Stage::Idle(mut reader) if ahead.is_none() => {
                let mut unread = Unread::new(sequences, stretch.range.clone());
                reader.read(cpu, &mut unread, AHEAD)?;
                std::mem::swap(&mut self.sequences, &mut reader.sequences);
                let feed = Some(Feed {
                    model: &mut reader.model,
                    unread,
                });
                compiled_for!(cpu, isa => self.fill(isa, text, stretch.range.start, literals, feed))?;
                self.stage = Stage::Idle(reader);
                return Ok(());
            }
            Stage::Idle(reader) => reader.read_ahead(cpu, sequences, stretch.range.clone())?,
            Stage::Ahead(task) => task.finish()?,
            Stage::Lost => return Err(UNANNOUNCED),
        };
        if reader.range != stretch.range {
            return Err(UNANNOUNCED);
        }
        std::mem::swap(&mut self.sequences, &mut reader.sequences);
        self.stage = match ahead {
            Some((code, range)) => {
                Stage::Ahead(Task::start(range.len() >= LEAST_SHARED, move || {
                    reader.read_ahead(cpu, [&code[0], &code[1]], range)
                }))
            }
            None => Stage::Idle(reader),
        };
        compiled_for!(cpu, isa => self.fill(isa, text, stretch.range.start, literals, None))
    }
}
