//! Reads the tokens of methods 1 to 3 back into text.

use super::model::{Field, Model, Situation};
use super::order::{Landing, Order};
use super::token::Class;
use crate::codec::binary::RangeReader;
use crate::codec::block::{DecodeError, require};
use crate::codec::copy::{EARLIEST, copy};
use crate::codec::text_reader::{StretchCode, TextReader};
use crate::codec::token::{History, Kind};
use crate::machine::{Isa, compiled_for, prefetch};

/// The decoder of one block of methods 1 to 3, with the order `R` and the model `M`.
pub struct Reader<R, M> {
    order: R,
    model: M,
    history: History,
}

impl<R: Order, M: Model> Reader<R, M> {
    /// A reader at the start of a block.
    pub fn new(order: R, model: M) -> Self {
        Self {
            order,
            model,
            history: History::START,
        }
    }

    /// Decodes the tokens of one compressed part of a block into the padded `text`.
    #[inline(always)]
    fn read_tokens(
        &mut self,
        isa: impl Isa,
        text: &mut [u8],
        stretch: &StretchCode<'_>,
    ) -> Result<(), DecodeError> {
        let Self { order, model, .. } = self;
        let coder = &mut RangeReader::new(stretch.code);
        let (mut position, end, mut history) =
            (stretch.range.start, stretch.range.end, self.history);
        while position < end {
            let mut at = Situation {
                coder,
                text,
                position,
                history,
                landing: Landing::default(),
            };
            // One call of `land` serves both cases of the marking rule, to keep the loop small.
            let mut is_factor = !history.after_factor() && model.flag(&mut at, Field::IsFactor);
            if history.after_factor() || is_factor {
                at.landing = match M::SEES_NEIGHBOURS {
                    true => order.land(isa, text, position),
                    false => order.announce(isa, text, position),
                };
                is_factor = is_factor || model.flag(&mut at, Field::IsFactor);
            }
            if !is_factor {
                text[position] = model.literal(&mut at);
                history = history.then_literal();
                position += 1;
                continue;
            }

            let (kind, distance, class) = if model.flag(&mut at, Field::IsHolz) {
                let (offset, class) = model.offset(&mut at, R::TWO_SIDED);
                let source = order.resolve(isa, text, position, &at.landing, offset);
                let source =
                    source.ok_or(DecodeError::Damaged("an offset names no marked prefix"))?;
                (Kind::Before, (position - source) as u32, class)
            } else if model.flag(&mut at, Field::IsRepeat) {
                let index = model.field(&mut at, Field::RepeatIndex, 2) as usize;
                (Kind::Repeat, history.recent.0[index], Class::repeat(index))
            } else {
                let (distance, class) = model.distance(&mut at);
                (Kind::Distance, distance, class)
            };
            let is_within = distance != 0 && distance as usize <= position - EARLIEST;
            require(is_within, "a factor starts before its block")?;
            prefetch(text, position - distance as usize);
            let len = model.length(&mut at, class, distance) as usize;
            require(len <= end - position, "a factor runs past its stretch")?;
            copy(text, position, distance as usize, len);
            history = history.then_factor(kind.family(), distance);
            position += len;
        }
        self.history = history;
        coder.finish()
    }
}

impl<R: Order + Send, M: Model + Send> TextReader for Reader<R, M> {
    fn read(&mut self, text: &mut [u8], stretch: StretchCode<'_>) -> Result<(), DecodeError> {
        compiled_for!(stretch.cpu, isa => self.read_tokens(isa, text, &stretch))
    }
}
