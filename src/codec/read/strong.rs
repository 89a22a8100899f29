//! Reads the one stream of the strong model back into text.

use super::orders::Orders;
use crate::codec::block::DecodeError;
use crate::codec::copy::copy;
use crate::codec::model::{NOISE_LEN, Situation, Strong};
use crate::codec::symbol::{Coder, RansReader};
use crate::codec::text_reader::{StretchCode, TextReader};
use crate::codec::token::{Kind, Name};
use crate::machine::{Isa, OutOfMemory, compiled_for};

const PAST: DecodeError = DecodeError::Damaged("a token runs past its stretch");

/// The decoder of one block of the method `strong`.
pub struct StrongReader {
    model: Strong,
    orders: Orders,
}

impl StrongReader {
    /// A reader at the start of a block of `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        Ok(Self {
            model: Strong::new(len)?,
            orders: Orders::new(len, true)?,
        })
    }

    /// The most memory that a reader takes for a block of `len` bytes.
    pub fn memory(len: usize) -> u64 {
        Strong::memory(len) + Orders::memory(len, true)
    }

    #[inline(always)]
    fn fill(
        &mut self,
        isa: impl Isa,
        text: &mut [u8],
        stretch: &StretchCode<'_>,
    ) -> Result<(), DecodeError> {
        let mut coder = RansReader::new(stretch.code);
        let (mut position, end, mut run) = (stretch.range.start, stretch.range.end, 0);
        while position < end {
            if self.model.is_noise(&mut coder, run, false) {
                let room = text[..end]
                    .get_mut(position..position + NOISE_LEN)
                    .ok_or(PAST)?;
                room.as_chunks_mut()
                    .0
                    .fill_with(|| (coder.raw(16, 0) as u16).to_le_bytes());
                (position, run) = (position + NOISE_LEN, run + NOISE_LEN);
                continue;
            }
            let at = Situation::new(text, position, self.orders.latest());
            if let Some(byte) = self.model.literal(isa, &mut coder, at, None) {
                if run == 0 {
                    self.orders.run(text, position);
                }
                text[position] = byte;
                (position, run) = (position + 1, run + 1);
                continue;
            }
            let name = self
                .model
                .name(isa, &mut coder, at, Name::new(Kind::Repeat, 0));
            let distance = self.orders.factor(isa, text, position, name)?;
            let len =
                self.model
                    .len(isa, &mut coder, Situation { distance, ..at }, 0) as usize;
            if len > end - position {
                return Err(PAST);
            }
            copy(text, position, distance as usize, len);
            (position, run) = (position + len, 0);
        }
        coder.finish()
    }
}

impl TextReader for StrongReader {
    fn read(&mut self, text: &mut [u8], mut stretch: StretchCode<'_>) -> Result<(), DecodeError> {
        self.orders.begin_stretch(&mut stretch)?;
        compiled_for!(stretch.cpu, isa => self.fill(isa, text, &stretch))
    }
}
