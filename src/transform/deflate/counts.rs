//! Counts the deflate streams that packing has met.

use std::ops::AddAssign;

/// What became of the deflate streams that were found. Those in copies of a file count again.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// The streams that are stored as plain bytes.
    pub streams: u64,
    /// The streams left as they are: encrypted, damaged at the start, too flat, or not worth it.
    pub left: u64,
    /// The compressed size of the streams that are stored as plain bytes.
    pub deflate_bytes: u64,
    /// The uncompressed size of the streams that are stored as plain bytes.
    pub plain_bytes: u64,
    /// The size of the corrections: the data that makes deflating the plain bytes give the original streams.
    pub correction_bytes: u64,
}

impl Counts {
    /// The counts of so many streams that are all `left` as they are.
    pub(crate) fn all_left(left: u64) -> Self {
        Self {
            left,
            ..Self::default()
        }
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.streams += other.streams;
        self.left += other.left;
        self.deflate_bytes += other.deflate_bytes;
        self.plain_bytes += other.plain_bytes;
        self.correction_bytes += other.correction_bytes;
    }
}
