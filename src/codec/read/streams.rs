//! Reads the streams of a stretch back into text.
//!
//! First come all its *sequences*: a run of literals and the factor after it. They need no text, so
//! the next stretch's are read on another core meanwhile. Then literals are read and factors copied.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::orders::Orders;
use crate::codec::block::{DecodeError, STRETCH_LEN};
use crate::codec::copy::copy;
use crate::codec::model::{LiteralModel, LiteralSpan, Literals, Sequences};
use crate::codec::segment::take_number;
use crate::codec::symbol::RansReader;
use crate::codec::text_reader::{StretchCode, TextReader};
use crate::codec::token::{Kind, Name};
use crate::machine::{Cpu, Isa, OutOfMemory, Task, compiled_for, prefetch};

/// How many factors ahead a source is prefetched, if it is named by its distance.
const AHEAD: usize = 12;

/// The shortest stretch that is worth a thread. A forged block may have one for each byte.
const LEAST_SHARED: usize = 16 << 10;

/// A factor, after the literals that lead up to it. A stretch that ends with literals ends with an empty one.
#[derive(Clone, Copy)]
struct Sequence {
    start: u32,
    len: u32,
    name: Name,
}

/// Decodes a stretch's sequences, which are its runs' lengths and its factors, and holds the last read.
struct SequenceReader {
    model: Sequences,
    sequences: Vec<Sequence>,
    /// The range of the text that the sequences read last cover.
    range: Range<usize>,
}

impl SequenceReader {
    fn read(
        mut self,
        cpu: Cpu,
        code: [&[u8]; 2],
        range: Range<usize>,
    ) -> Result<Self, DecodeError> {
        self.range = range;
        compiled_for!(cpu, isa => self.fill(isa, code))?;
        Ok(self)
    }

    #[inline(always)]
    fn fill(&mut self, isa: impl Isa, code: [&[u8]; 2]) -> Result<(), DecodeError> {
        let coder = &mut code.map(RansReader::new);
        let (mut position, end) = (self.range.start, self.range.end);
        self.sequences.clear();
        while position < end {
            let start = position + self.model.run(isa, coder, position, 0) as usize;
            let (mut name, mut len) = (Name::new(Kind::Repeat, 0), 0);
            if start < end {
                (name, len) = self.model.factor(isa, coder, start, name, len);
            }
            self.sequences.push(Sequence {
                start: start as u32,
                len,
                name,
            });
            position = start + len as usize;
        }
        match position == end {
            true => drained(*coder),
            false => Err(DecodeError::Damaged("a token runs past its stretch")),
        }
    }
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
    /// A reader at the start of a block of `len` bytes, with or without a frozen order.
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

    #[inline(always)]
    fn fill(
        &mut self,
        isa: impl Isa,
        mut text: &mut [u8],
        mut position: usize,
        code: [&[u8]; 2],
    ) -> Result<(), DecodeError> {
        let (coder, sequences) = (&mut code.map(RansReader::new), &self.sequences[..]);
        for (index, &Sequence { start, len, name }) in sequences.iter().enumerate() {
            if let Some(soon) = sequences.get(index + AHEAD) {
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
            copy(text, start, distance as usize, len as usize);
            position = start + len as usize;
        }
        drained(*coder)
    }
}

/// Splits a stretch's `code` into the pair of streams for its sequences and the pair for its literals.
fn streams(mut code: &[u8]) -> Result<[[&[u8]; 2]; 2], DecodeError> {
    let mut take = || {
        let len = usize::try_from(take_number(&mut code)?).unwrap_or(usize::MAX);
        code.split_off(..len)
            .ok_or(DecodeError::Damaged("a stream runs past its stretch"))
    };
    Ok([[take()?, take()?], [take()?, code]])
}

fn drained([even, odd]: [RansReader<'_>; 2]) -> Result<(), DecodeError> {
    even.finish().and(odd.finish())
}

impl<M: LiteralModel> TextReader for StreamReader<M> {
    fn read(&mut self, text: &mut [u8], mut stretch: StretchCode<'_>) -> Result<(), DecodeError> {
        self.orders.begin_stretch(&mut stretch)?;
        let (cpu, [sequences, literals]) = (stretch.cpu, streams(stretch.code)?);
        let reader = match std::mem::replace(&mut self.stage, Stage::Lost) {
            Stage::Idle(reader) => Some(reader.read(cpu, sequences, stretch.range.clone())?),
            Stage::Ahead(task) => {
                Some(task.finish()?).filter(|reader| reader.range == stretch.range)
            }
            Stage::Lost => None,
        };
        let mut reader =
            reader.ok_or(DecodeError::Damaged("a stretch is not the one announced"))?;
        std::mem::swap(&mut self.sequences, &mut reader.sequences);
        self.stage = match stretch
            .next
            .map(|next| (streams(next.code), next.range.clone()))
        {
            Some((Ok([code, _]), range)) => {
                let code = code.map(<[u8]>::to_vec);
                Stage::Ahead(Task::start(range.len() >= LEAST_SHARED, move || {
                    reader.read(cpu, [&code[0], &code[1]], range)
                }))
            }
            _ => Stage::Idle(reader),
        };
        compiled_for!(cpu, isa => self.fill(isa, text, stretch.range.start, literals))
    }
}
