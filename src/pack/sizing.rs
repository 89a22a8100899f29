//! Decides where blocks end: between files if it can, and so that all are about equally long.

/// Decides where the blocks of one job end.
pub struct Sizing {
    /// The most bytes in a block.
    block_size: u64,
    /// The new bytes expected of the files after the current one, if they are known.
    later: Option<u64>,
    /// The new bytes expected of the rest of the current file.
    now: u64,
    /// Whether the current file should share a block with the one before it.
    follows: bool,
}

impl Sizing {
    /// The sizing for blocks of at most `block_size` bytes, and a total that may be `expected`.
    pub fn new(block_size: usize, expected: Option<u64>) -> Self {
        Self {
            block_size: block_size as u64,
            later: expected,
            now: 0,
            follows: false,
        }
    }

    /// Announces a file of about `len` new bytes, and says whether a block that is `filled` so far
    /// should end before it.
    pub fn expect(&mut self, filled: u64, len: u64, follows: bool) -> bool {
        self.later = self.later.map(|later| later.saturating_sub(len));
        (self.now, self.follows) = (len, follows);
        let would_be_split = filled + len > self.block_size && len <= self.block_size / 4;
        let has_its_share = self
            .even_share(filled)
            .is_some_and(|(share, surplus)| filled + len / 2 >= share && filled >= surplus);
        filled > 0 && (would_be_split || has_its_share && !follows)
    }

    /// Notes that `len` bytes of the file were read.
    pub fn count(&mut self, len: u64) {
        self.now = self.now.saturating_sub(len);
    }

    /// The length at which a block that is `filled` so far ends, even within a file.
    pub fn limit(&self, filled: u64) -> u64 {
        let must_split = filled + self.now > self.block_size;
        match self.even_share(filled) {
            Some((share, _)) if must_split && !self.follows => share,
            _ => self.block_size,
        }
    }

    /// If more blocks will follow this one: the length that would make all equal, which keeps the
    /// workers equally busy, and the least that this one must take lest one more be needed.
    fn even_share(&self, filled: u64) -> Option<(u64, u64)> {
        let total = filled + self.now + self.later?;
        let blocks = total.div_ceil(self.block_size);
        (blocks > 1).then(|| {
            (
                total.div_ceil(blocks),
                total - (blocks - 1) * self.block_size,
            )
        })
    }
}
