//! The method `context`: each byte under a mix of many contexts, as in Mahoney's PAQ.
//!
//! It carries the paper's idea to its end. No factor is named: the co-lex neighbours of each prefix,
//! which share its longest context, say which byte they expect, and the mixer learns when to believe them.
//! It is the smallest method on text and records, and as slow to read as to write.

mod alphabet;
mod bytes;
mod flags;
mod history;
mod matches;
mod model;
mod network;
mod place;
mod slots;

pub use alphabet::{Alphabet, grades};
pub use model::Model;

use super::binary::RangeReader;
use super::block::DecodeError;
use super::text_reader::{StretchCode, TextReader};
use crate::machine::compiled_for;

/// The most bytes that one call decodes. A browser optimises a function only for its next call.
const CALL_LEN: usize = 4096;

/// The decoder of one block of the method `context`.
pub struct Reader {
    len: usize,
    /// The model, once the block's first bytes have described its alphabet.
    model: Option<Model>,
}

impl Reader {
    /// A reader at the start of a block of `len` bytes.
    pub fn new(len: usize) -> Self {
        Self { len, model: None }
    }
}

impl TextReader for Reader {
    fn read(&mut self, text: &mut [u8], stretch: StretchCode<'_>) -> Result<(), DecodeError> {
        let mut coder = RangeReader::new(stretch.code);
        let model = match &mut self.model {
            Some(model) => model,
            none => none.insert(Model::new(self.len, Alphabet::code(&mut coder, [0; _]))?),
        };
        for start in stretch.range.clone().step_by(CALL_LEN) {
            compiled_for!(stretch.cpu, isa => for position in start..stretch.range.end.min(start + CALL_LEN) {
                text[position] = model.code(isa, &mut coder, text, position, 0);
            });
        }
        coder.finish()
    }
}
