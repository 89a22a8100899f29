//! The decoders of methods 1 to 3, which only holzar 1.0 writes. The golden archives test them.

mod index;
mod mixed;
mod model;
mod order;
mod plain;
mod reader;
mod shallow;
mod token;

use super::text_reader::NewReader;
use crate::colex::PAD;
use index::Index;
use mixed::Mixed;
use plain::Plain;
use reader::Reader;
use shallow::ShallowLists;

/// A reader of method 1, `shallow`, for a block of `len` bytes.
pub fn shallow(len: usize) -> NewReader {
    let order = ShallowLists::new(len + 2 * PAD)?;
    Ok(Box::new(Reader::new(order, Plain::new(false)?)))
}

/// The most memory that a reader of `shallow` takes for a block of `len` bytes.
pub fn shallow_memory(len: usize) -> u64 {
    ShallowLists::memory(len + 2 * PAD) + Plain::MEMORY
}

/// A reader of method 2, `exact`, for a block of `len` bytes.
pub fn exact(len: usize) -> NewReader {
    let order = Index::new(len + 2 * PAD)?;
    Ok(Box::new(Reader::new(order, Plain::new(true)?)))
}

/// The most memory that a reader of `exact` takes for a block of `len` bytes.
pub fn exact_memory(len: usize) -> u64 {
    Index::memory(len + 2 * PAD) + Plain::MEMORY
}

/// A reader of method 3, `mixed`, for a block of `len` bytes.
pub fn mixed(len: usize) -> NewReader {
    let order = Index::new(len + 2 * PAD)?;
    Ok(Box::new(Reader::new(order, Mixed::new(len)?)))
}

/// The most memory that a reader of `mixed` takes for a block of `len` bytes.
pub fn mixed_memory(len: usize) -> u64 {
    Index::memory(len + 2 * PAD) + Mixed::memory(len)
}
