//! What all transforms have in common.

use std::ops::Range;

/// The number of a transform that this version has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Transform(pub(super) u8);

impl Transform {
    pub(super) const DEFLATE: Self = Self(0);
}

/// A range of a file in its transformed form, such as inflated, as the archive stores it.
pub struct Expanded {
    pub transform: Transform,
    pub stored: Vec<u8>,
    /// Where in the stored form each stream's plain bytes lie, in order. Other files may share them.
    pub plain: Vec<Range<usize>>,
}

/// A function that is asked now and then whether a transform's work should go on.
pub type Proceed<'a> = &'a (dyn Fn() -> bool + Sync);

/// Why a range of a file was not recreated from its transformed form.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Damaged(&'static str),
    /// The caller asked for the work to stop.
    Stopped,
}
