//! What tells one zlib-like encoder from another.

use super::syntax::{MAX_MATCH, WINDOW};

/// The most candidates that one match search looks at, as at zlib's level 9. It bounds the work for each byte.
pub const MAX_CHAIN: usize = 4096;

/// The number of zlib's usual hash. Those from 0 to 8 are all zlib's, of three bytes and 8 to 16 bits.
pub const ZLIB_HASH: usize = 7;
/// The number of Chromium's hash, the first that takes four bytes.
pub const CHROMIUM_HASH: usize = 9;
pub const ZLIB_NG_HASH: usize = 10;
pub const GO_HASH: usize = 11;

/// The parameters under which the predictor finds the matches that some deflate encoder did.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Settings {
    /// The number of the hash function, up to [`GO_HASH`].
    pub hash: usize,
    /// How many candidates of a hash chain a match search looks at.
    pub chain: usize,
    /// After a match of this length, the search one byte later looks at a quarter as many candidates.
    pub good: usize,
    /// After a match of this length, there is no search for a longer one a byte later.
    pub lazy: usize,
    /// A match of this length ends a search.
    pub nice: usize,
    /// Where `lazy` is 0, the positions within a match longer than this are not hashed for later matches.
    pub insert: usize,
    /// The shortest match that is taken.
    pub shortest: usize,
    /// The greatest distance from which a match of the shortest length is taken.
    pub near: usize,
    /// The greatest distance at which a search looks.
    pub reach: usize,
    /// 1 if the encoder searches for the cheapest parse. Only hash, chain and reach then count.
    pub plan: usize,
}

impl Settings {
    /// The settings of zlib's default level.
    pub const USUAL: Self = Self {
        hash: ZLIB_HASH,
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

    /// Each setting with its greatest value, in the order in which they are coded.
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
