//! The output of the filters of structured data.

/// What a filter of structured data makes of a segment.
#[derive(Debug, Clone)]
pub struct Rewrite {
    /// The bytes that go into the text, to be compressed.
    pub text: Vec<u8>,
    /// The filter's parameters, and whatever no model could predict.
    pub stored: Vec<u8>,
}
