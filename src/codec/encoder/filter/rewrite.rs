//! The output of the filters of structured data.

/// A segment in two parts.
#[derive(Debug, Clone)]
pub struct Rewrite {
    /// Its share of the text.
    pub text: Vec<u8>,
    /// The filter's parameters, and whatever no model could predict.
    pub stored: Vec<u8>,
}
