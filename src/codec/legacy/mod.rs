//! The decoders of methods 1 to 3, which the first release wrote. Nothing writes them now, and the
//! golden archives test them.

mod index;
mod mixed;
mod model;
mod order;
mod plain;
mod reader;
mod shallow;
mod token;

use super::text_reader::Opened;
use crate::colex::PAD;
use crate::machine::Cpu;
use index::Index;
use mixed::Mixed;
use plain::Plain;
use reader::Reader;
use shallow::ShallowLists;

/// A reader of method 1, for a block of `len` bytes.
pub fn shallow(len: usize, cpu: Cpu) -> Opened {
    Ok(Box::new(Reader::new(
        ShallowLists::new(len + 2 * PAD)?,
        Plain::new(false)?,
        cpu,
    )))
}

/// The most memory that it takes.
pub fn shallow_memory(len: usize) -> u64 {
    ShallowLists::memory(len + 2 * PAD) + Plain::MEMORY
}

/// The same for method 2.
pub fn exact(len: usize, cpu: Cpu) -> Opened {
    Ok(Box::new(Reader::new(
        Index::new(len + 2 * PAD)?,
        Plain::new(true)?,
        cpu,
    )))
}

pub fn exact_memory(len: usize) -> u64 {
    Index::memory(len + 2 * PAD) + Plain::MEMORY
}

/// The same for method 3.
pub fn mixed(len: usize, cpu: Cpu) -> Opened {
    Ok(Box::new(Reader::new(
        Index::new(len + 2 * PAD)?,
        Mixed::new(len)?,
        cpu,
    )))
}

pub fn mixed_memory(len: usize) -> u64 {
    Index::memory(len + 2 * PAD) + Mixed::memory(len)
}
