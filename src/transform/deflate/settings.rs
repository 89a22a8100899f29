//! What tells one zlib-like encoder from another.

use super::syntax::{MAX_MATCH, WINDOW};

/// The most places that one search looks at, as at zlib's level 9. It bounds the work for each byte.
pub const MAX_CHAIN: usize = 4096;

/// The hashes from 0 to 8 are zlib's, of three bytes and 8 to 16 bits. These take four bytes.
pub const CHROMIUM_HASH: usize = 9;
pub const ZLIB_NG_HASH: usize = 10;
pub const GO_HASH: usize = 11;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    pub hash: usize,
    /// The places that a search looks at.
    pub chain: usize,
    /// From this length on, the search one byte later looks at a quarter of them.
    pub good: usize,
    /// From this length on, there is no such search.
    pub lazy: usize,
    /// A match of this length ends a search.
    pub nice: usize,
    /// Where `lazy` is 0, the places within a longer match cannot be matched later.
    pub insert: usize,
    /// Shorter matches are not taken.
    pub shortest: usize,
    /// Nor are the shortest, from farther than this.
    pub near: usize,
    /// The farthest that a search looks.
    pub reach: usize,
    /// 1 if it searches for the cheapest parse. Only the hash, the chain and the reach then count.
    pub plan: usize,
}

impl Settings {
    /// zlib's default level.
    pub const USUAL: Self = Self {
        hash: 7,
        chain: 128,
        good: 8,
        lazy: 16,
        nice: 128,
        insert: MAX_MATCH,
        shortest: 3,
        near: 4096,
        reach: WINDOW - 263,
        plan: 0,
    };

    /// Each value with its greatest, in the order in which they are coded.
    pub fn fields(&mut self) -> [(&mut usize, usize); 10] {
        [
            (&mut self.hash, GO_HASH),
            (&mut self.chain, MAX_CHAIN),
            (&mut self.good, MAX_MATCH),
            (&mut self.lazy, MAX_MATCH),
            (&mut self.nice, MAX_MATCH),
            (&mut self.insert, MAX_MATCH),
            (&mut self.shortest, MAX_MATCH),
            (&mut self.near, WINDOW),
            (&mut self.reach, WINDOW),
            (&mut self.plan, 1),
        ]
    }
}
