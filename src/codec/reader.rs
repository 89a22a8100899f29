//! Reads tokens back into text.

use super::DecodeError;
use super::coder::RangeReader;
use super::model::{Field, Model, Situation};
use super::token::{History, Kind};
use crate::colex::{Landing, Offset, Resolver};
use crate::machine::{Isa, chunk, prefetch};

/// The bytes that one step of a copy moves. It may write as many past the factor.
const STEP: usize = 32;

/// The earliest source, which lies in the padding. A model reads this many bytes before a source.
const EARLIEST: usize = 8;

/// The state that tokens change.
pub struct Reader<R, M> {
    order: R,
    model: M,
    history: History,
}

impl<R: Resolver, M: Model> Reader<R, M> {
    /// A reader at the start of a block.
    pub fn new(order: R, model: M) -> Self {
        Self {
            order,
            model,
            history: History::START,
        }
    }

    /// Decodes `text[start..end]` of a padded text from `code`.
    #[inline(always)]
    pub fn read(
        &mut self,
        isa: impl Isa,
        code: &[u8],
        text: &mut [u8],
        start: usize,
        end: usize,
    ) -> Result<(), DecodeError> {
        let Self { order, model, .. } = self;
        let coder = &mut RangeReader::new(code);
        let (mut position, mut history) = (start, self.history);
        while position < end {
            let mut at = Situation {
                text,
                position,
                history,
                landing: Landing::default(),
            };
            // One call of `land` serves both cases of the marking rule, to keep the loop small.
            let mut is_factor =
                !history.after_factor() && model.flag(coder, &at, Field::IsFactor, false);
            if history.lands(if is_factor { Kind::Holz } else { Kind::Literal }) {
                at.landing = match M::SEES_NEIGHBOURS {
                    true => order.land(isa, text, position),
                    false => order.announce(isa, text, position),
                };
                is_factor = is_factor || model.flag(coder, &at, Field::IsFactor, false);
            }
            if !is_factor {
                text[position] = model.literal(coder, &at, 0);
                history = history.then_literal();
                position += 1;
                continue;
            }

            let kind = model.factor_kind(coder, &at, Kind::Holz);
            let (distance, class) = match kind {
                Kind::Holz => {
                    let (offset, class) = model.offset(coder, &at, R::TWO_SIDED, Offset::default());
                    let source = order.resolve(isa, text, position, &at.landing, offset);
                    let source =
                        source.ok_or(DecodeError::Damaged("an offset names no marked prefix"))?;
                    ((position - source) as u32, class)
                }
                Kind::Distance => model.distance(coder, &at, 0),
                Kind::Repeat | Kind::Literal => {
                    let (index, class) = model.repeat(coder, &at, 0);
                    (history.distances[index], class)
                }
            };
            if distance == 0 || distance as usize > position - EARLIEST {
                return Err(DecodeError::Damaged("a factor starts before its block"));
            }
            prefetch(text, position - distance as usize);
            let len = model.length(coder, &at, class, distance, 0) as usize;
            if len > end - position {
                return Err(DecodeError::Damaged("a factor runs past its stretch"));
            }
            copy(text, position, distance as usize, len);
            history = history.then_factor(kind, distance);
            position += len;
        }
        self.history = history;
        match coder.is_drained() {
            true => Ok(()),
            false => Err(DecodeError::Damaged("a stretch has bytes left over")),
        }
    }
}

/// Copies `len` bytes to `position` from `distance` before, which they may overlap.
#[inline(always)]
fn copy(text: &mut [u8], mut position: usize, mut distance: usize, len: usize) {
    let end = position + len;
    while position < end {
        let bytes = *chunk::<STEP>(text, position - distance);
        text[position..position + STEP].copy_from_slice(&bytes);
        // Of a short period only `distance` bytes were right, but then twice the period is one too.
        position += distance.min(STEP);
        if distance < STEP {
            distance *= 2;
        }
    }
}
