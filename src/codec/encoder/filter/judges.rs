//! What the trials of filters measure with.

use crate::codec::filter::Filter;

/// The extra bytes that a change of filter costs: its description, and the model's time to get used to it.
pub const SEGMENT_OVERHEAD: usize = 48;

/// A function that gives the size of some bytes under a simple filter and some method.
pub type SizeOf<'a> = &'a (dyn Fn(&[u8], Filter) -> Option<usize> + Sync);

/// The coders by which trials judge.
pub struct Judges<'a> {
    /// A quick parse.
    pub quick: SizeOf<'a>,
    /// The level's own method.
    pub own: SizeOf<'a>,
    /// Whether the level's own method is context mixing, of which a parse tells little.
    pub mixes_contexts: bool,
}
