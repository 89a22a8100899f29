//! The match models: earlier places whose next byte is likely to come again.
//!
//! The two co-lex neighbours share the longest contexts there are. The better one becomes the *lead*,
//! which is followed for as long as none is better. A lead that is given up is followed further as
//! the *former* one, since a copy with a changed word in it goes on at the same distance.

use crate::colex::{Neighbours, PrefixTree};
use crate::machine::{Isa, OutOfMemory};

/// A match that is followed from byte to byte, to predict each next one.
#[derive(Debug, Clone, Copy, Default)]
pub struct Track {
    /// The earlier position whose byte the match predicts next.
    pub source: u32,
    /// How many bytes in a row the match has predicted rightly.
    pub len: u32,
    /// A bit for each of the last bytes, the newest lowest: whether the match predicted it wrongly.
    pub misses: u32,
}

impl Track {
    /// How many of the last 24 bytes the match predicted wrongly.
    #[inline(always)]
    fn recent_misses(self) -> usize {
        (self.misses << 8).count_ones() as usize
    }

    #[inline(always)]
    fn follow(&mut self, text: &[u8], byte: u8) {
        let is_right = text[self.source as usize] == byte;
        self.len = (self.len + 1) * u32::from(is_right);
        self.misses = self.misses << 1 | u32::from(!is_right);
        self.source += 1;
    }
}

/// How many earlier places predict the next byte: the best match (the *lead*), the former lead, the
/// co-lex neighbour that is not the lead, and the newest prefix with the same hash.
pub const GUESSES: usize = 4;

/// The situations that are told apart to learn how far a match model can be trusted.
pub const TRUSTS: usize = 512;

/// The byte that each match model predicts next, and how far to trust it.
pub struct Guesses {
    pub bytes: [u8; GUESSES],
    /// For each guess, a number for its situation, by which its trust is learnt.
    pub trusts: [usize; GUESSES],
    /// The [`grade`] of the best match's length, or 15 if that match is known to predict this byte wrongly.
    pub grade: usize,
    /// Whether a flag has already said that the best match predicts this byte wrongly.
    pub is_refuted: bool,
}

/// The match models: the earlier prefixes in co-lex order, and the two matches being followed.
pub struct Matches {
    tree: PrefixTree,
    pub lead: Track,
    pub former: Track,
}

impl Matches {
    /// The models at the start of a block of `len` bytes.
    pub fn new(len: usize) -> Result<Self, OutOfMemory> {
        let lost = Track {
            misses: u32::MAX,
            ..Track::default()
        };
        Ok(Self {
            tree: PrefixTree::new(len)?,
            lead: lost,
            former: lost,
        })
    }

    /// Moves the best match and the one it replaced past `byte`, and makes the longer of them the best.
    #[inline(always)]
    pub fn follow(&mut self, text: &[u8], byte: u8) {
        self.lead.follow(text, byte);
        self.former.follow(text, byte);
        if self.former.len > self.lead.len {
            std::mem::swap(&mut self.lead, &mut self.former);
        }
    }

    /// Starts loading what [`search`](Self::search) needs first.
    #[inline(always)]
    pub fn prefetch(&self, text: &[u8], position: usize) {
        self.tree.prefetch(text, position);
    }

    /// Finds the co-lex neighbours of the prefix that ends at `position`, and returns what the matches
    /// predict. With `is_refuted`, the best match is already known to be wrong.
    #[inline(always)]
    pub fn search(
        &mut self,
        isa: impl Isa,
        text: &[u8],
        position: usize,
        is_refuted: bool,
    ) -> Guesses {
        let Neighbours {
            sides: [mut best, mut other],
            newest,
        } = self.tree.insert(isa, text, position);
        if (other.shared, other.position) > (best.shared, best.position) {
            (best, other) = (other, best);
        }
        if best.shared > self.lead.len && !is_refuted {
            if self.lead.recent_misses() <= self.former.recent_misses() {
                self.former = self.lead;
            }
            let misses = u32::MAX.checked_shl(best.shared).unwrap_or(0);
            self.lead = Track {
                source: best.position,
                len: best.shared,
                misses,
            };
        }
        let (lead, former) = (self.lead, self.former);
        let rival = if best.position == lead.source {
            other
        } else {
            best
        };
        let bytes = [lead.source, former.source, rival.position, newest.position]
            .map(|source| text[source as usize]);
        let [_, with_former, with_rival, with_newest] =
            bytes.map(|byte| usize::from(byte == bytes[0]));
        let own = if is_refuted { 15 } else { grade(lead.len) };
        let refuted = 2 * usize::from(is_refuted);
        let age = (position - newest.position as usize).ilog2() as usize / 3;
        let trusts = [
            (8 * own + with_former + 2 * with_rival + 4 * with_newest) * 4
                + lead.recent_misses() / 7,
            (8 * (former.misses as usize % 16) + former.recent_misses() / 4) * 4
                + refuted
                + with_former,
            (16 * grade(rival.shared) + own) * 2 + with_rival,
            (8 * grade(newest.shared) + age.min(7)) * 4 + refuted + with_newest,
        ];
        Guesses {
            bytes,
            trusts,
            grade: own,
            is_refuted,
        }
    }
}

/// A match's length on a roughly logarithmic scale from 0 to 15.
#[inline(always)]
pub fn grade(len: u32) -> usize {
    const GRADES: [u8; 65] = {
        let (mut grades, mut len) = ([0; 65], 0);
        while len <= 64 {
            grades[len] = match len {
                0..=2 => len,
                3..=11 => len / 2 + 2,
                12..=23 => len / 4 + 5,
                24..=31 => 11,
                32..=63 => len / 16 + 10,
                _ => 14,
            } as u8;
            len += 1;
        }
        grades
    };
    usize::from(GRADES[len.min(64) as usize]) + usize::from(len >= 256)
}
