//! The output of the filters of structured data.

/// The output of a filter of structured data (numbers, tables or records) for one range of a block.
#[derive(Debug, Clone)]
pub struct Rewrite {
    /// The bytes that go into the text, to be compressed.
    pub text: Vec<u8>,
    /// The filter's parameters, and whatever no model could predict.
    pub stored: Vec<u8>,
}

impl Rewrite {
    /// Whether the format allows this rewrite for a segment of `len` bytes.
    pub fn fits(&self, len: usize) -> bool {
        self.text.len() <= len && self.text.len() + self.stored.len() <= len * 9 / 8
    }
}
