//! Reversible changes to whole files, made before their bytes go into blocks.
//!
//! A transform replaces some bytes of a file by a *piece*, whose stored form compresses better. Each
//! transform is a folder and a row in `TABLE`. Its encoder is a row in `encoders`, which reading never needs.

pub mod deflate;
#[cfg(not(target_family = "wasm"))]
pub mod encoders;
mod piece;

pub use deflate::Counts;
pub use piece::{Fault, Proceed, Transform};

/// What a reader has to know of one transform, a reversible change to files such as inflating them.
pub struct Row {
    /// The word for the transform in messages.
    pub name: &'static str,
    /// The required feature bit of an archive that may hold data under this transform.
    pub feature: u32,
    /// The most bytes of a file that are transformed as one unit.
    pub max_len: usize,
    /// The most bytes that one transformed range of a file takes as stored.
    pub max_stored_len: usize,
    /// The most memory that recreating one transformed range of a file takes.
    pub memory: fn(stored_len: usize, len: usize) -> u64,
    /// The transform's decoder.
    pub recreate: Recreate,
}

/// A function that turns transformed `stored` bytes back into the `len` bytes of a file, and checks them.
pub type Recreate = fn(stored: &[u8], len: usize, Proceed<'_>) -> Result<Vec<u8>, Fault>;

/// The transforms by number. Archives hold the numbers, so a new row goes at the end.
static TABLE: [Row; 1] = [Row {
    name: "deflate",
    feature: 1 << 1,
    max_len: deflate::MAX_LEN,
    max_stored_len: deflate::MAX_STORED_LEN,
    memory: deflate::recreate_memory,
    recreate: deflate::recreate,
}];

// The tags of extents in `format::snapshot::edits` have room for three numbers.
const _: () = assert!(TABLE.len() <= 3);

impl Transform {
    /// The transform with this `number`, if there is one.
    pub fn from_number(number: u8) -> Option<Self> {
        (usize::from(number) < TABLE.len()).then_some(Self(number))
    }

    /// The number by which archives name the transform.
    pub fn number(self) -> u8 {
        self.0
    }

    /// The transform's name, feature bit, limits and decoder.
    pub fn row(self) -> &'static Row {
        &TABLE[usize::from(self.0)]
    }

    /// The required feature bits of all transforms together.
    pub fn all_features() -> u32 {
        TABLE.iter().fold(0, |all, row| all | row.feature)
    }
}
