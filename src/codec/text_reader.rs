//! What a method's decoder must do: turn each stretch's code into its part of the text.

use std::ops::Range;

use super::block::DecodeError;
use crate::machine::{Cpu, OutOfMemory};

/// The compressed bytes of one part of a block, with all that a [`TextReader`] is told about them.
pub struct StretchCode<'a> {
    pub code: &'a [u8],
    /// Where in the padded text the decoded bytes go: right after those decoded before.
    pub range: Range<usize>,
    /// The instruction set to decode with.
    pub cpu: Cpu,
    /// The block's next compressed part, if there is a spare core on which the reader may start on it.
    pub next: Option<&'a StretchCode<'a>>,
}

/// A method's decoder for one block, which turns each of its compressed parts into still filtered text.
pub trait TextReader: Send {
    /// Decodes one compressed part of a block into `text`, and may write up to 32 bytes past its range.
    /// An error ends the block.
    fn read(&mut self, text: &mut [u8], stretch: StretchCode<'_>) -> Result<(), DecodeError>;
}

/// A new reader at the start of a block, unless its tables did not fit in memory.
pub type NewReader = Result<Box<dyn TextReader>, OutOfMemory>;
