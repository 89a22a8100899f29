//! The method `fast`: LZ77 by text distance, under static Huffman codes.
//!
//! A stretch is a series of *batches*. A batch keeps each part of its tokens in a *column* of bytes
//! with a code of its own, so a decoder runs a few tight loops with no model, and knows every source
//! before it copies. Only the text passes from one batch to the next.

pub mod huffman;
mod read;
pub mod symbols;

pub use read::Reader;
