//! Reversible changes to whole files, made before their bytes go into blocks.
//!
//! A transform replaces some bytes of a file by a *piece*. A deflate piece holds plain bytes, which the codec
//! then compresses. The others hold their own code, which the codec takes for noise and stores as it is.
//! Each transform is a folder and a row in `TABLE`. Its encoder is a row in `encoders`, which reading never needs.

pub mod deflate;
#[cfg(not(target_family = "wasm"))]
pub mod encoders;
mod jpeg;
mod piece;
mod png;
#[cfg(not(target_family = "wasm"))]
mod scanner;
#[cfg(not(target_family = "wasm"))]
mod signature;
mod sound;
mod symbols;
mod tensor;

pub use deflate::Counts;
pub use piece::{Fault, Proceed, Recreate, Transform, Transforms};
#[cfg(not(target_family = "wasm"))]
pub use scanner::Scanner;

/// What a reader has to know of one transform, a reversible change to files such as inflating them.
pub struct Row {
    /// The word for the transform in messages and listings.
    pub name: &'static str,
    /// The most bytes of a file that are transformed as one unit.
    pub max_len: usize,
    /// The most bytes that one transformed range of a file takes as stored.
    pub max_stored_len: usize,
    /// The most memory that recreating one transformed range of a file takes.
    pub memory: fn(stored_len: usize, len: usize) -> u64,
    /// The transform's decoder.
    pub recreate: Recreate,
}

/// The transforms by number. Archives hold the numbers, so a new row goes at the end.
static TABLE: [Row; 5] = [
    Row {
        name: "deflate",
        max_len: deflate::MAX_LEN,
        max_stored_len: deflate::MAX_STORED_LEN,
        memory: deflate::recreate_memory,
        recreate: deflate::recreate,
    },
    Row {
        name: "jpeg",
        max_len: jpeg::MAX_LEN,
        max_stored_len: jpeg::MAX_LEN,
        memory: jpeg::recreate_memory,
        recreate: jpeg::recreate,
    },
    Row {
        name: "tensor",
        max_len: tensor::MAX_LEN,
        max_stored_len: tensor::MAX_LEN,
        memory: tensor::recreate_memory,
        recreate: tensor::recreate,
    },
    Row {
        name: "sound",
        max_len: sound::MAX_LEN,
        max_stored_len: sound::MAX_LEN,
        memory: sound::recreate_memory,
        recreate: sound::recreate,
    },
    Row {
        name: "png",
        max_len: deflate::MAX_LEN,
        max_stored_len: deflate::MAX_LEN,
        memory: png::recreate_memory,
        recreate: png::recreate,
    },
];

impl Transform {
    /// The transform with this `number`, if there is one.
    pub fn from_number(number: u8) -> Option<Self> {
        (usize::from(number) < TABLE.len()).then_some(Self(number))
    }

    /// The number by which archives name the transform.
    pub fn number(self) -> u8 {
        self.0
    }

    /// The transform's name, limits and decoder.
    pub fn row(self) -> &'static Row {
        &TABLE[usize::from(self.0)]
    }
}

impl Transforms {
    /// Every transform that this version has.
    pub const ALL: Self = Self((1 << TABLE.len()) - 1);
}

#[cfg(test)]
mod samples;
#[cfg(test)]
mod tests;
