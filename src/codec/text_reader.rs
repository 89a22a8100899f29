//! What a method's decoder must do: turn each stretch's code into its share of the text.

use std::ops::Range;

use super::block::DecodeError;
use crate::machine::OutOfMemory;

/// A stretch's code, and where in the padded text it goes. That follows the stretch before.
#[derive(Clone)]
pub struct Share<'a> {
    pub code: &'a [u8],
    pub range: Range<usize>,
}

/// The state of one block's decoding.
pub trait TextReader: Send {
    /// Fills in `share`, and may write up to 32 bytes past it. An error ends the block.
    ///
    /// If there is a core to spare, `next` is the share that the next call will bring, and the
    /// reader may start on it.
    fn read(
        &mut self,
        text: &mut [u8],
        share: Share<'_>,
        next: Option<Share<'_>>,
    ) -> Result<(), DecodeError>;
}

/// A reader at the start of a block.
pub type Opened = Result<Box<dyn TextReader>, OutOfMemory>;
