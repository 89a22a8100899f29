//! What a method's decoder must do: turn each stretch's code into its part of the text.

use std::ops::Range;

use super::block::DecodeError;
use crate::machine::{Cpu, OutOfMemory};

/// The code of one stretch, with all that a [`TextReader`] is told about it.
pub struct StretchCode<'a> {
    pub code: &'a [u8],
    /// Where in the padded text the decoded bytes go: right after those of the stretch before.
    pub range: Range<usize>,
    /// The instruction set to decode with.
    pub cpu: Cpu,
    /// The stretch after this one, if there is a spare core on which the reader may start on it.
    pub next: Option<&'a StretchCode<'a>>,
}

/// A method's decoder for one block, which turns each stretch's code into text.
pub trait TextReader: Send {
    /// Decodes one stretch into `text`, and may write up to 32 bytes past its range. An error ends
    /// the block.
    fn read(&mut self, text: &mut [u8], stretch: StretchCode<'_>) -> Result<(), DecodeError>;
}

/// A new reader at the start of a block, unless its tables did not fit in memory.
pub type NewReader = Result<Box<dyn TextReader>, OutOfMemory>;
