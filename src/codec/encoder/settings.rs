//! How tokens are chosen: where sources are looked for, and how hard the parse works.

use crate::codec::logistic::Cost;
use crate::colex::{EPOCH_LEN, PAD, Shape};
use crate::machine::word;

/// The shape of one hash table in which every position of the text may be entered.
#[derive(Debug, Clone, Copy)]
pub struct Probe {
    /// The bytes hashed, up to 16, which is the shortest match that the table finds.
    pub bytes: u32,
    /// The table has at most `2^bits` buckets. More reach further back and miss the cache more.
    pub bits: u32,
    /// How many of a bucket's four positions are tried.
    pub tries: usize,
    /// The table takes one position in `2^sparse`, chosen by the hash, and so reaches that much further.
    pub sparse: u32,
}

impl Probe {
    /// How many buckets the table has for a text of `len` bytes.
    pub(super) fn buckets(&self, len: usize) -> usize {
        1 << self
            .bits
            .min(len.ilog2().saturating_sub(self.sparse).max(4))
    }

    #[inline(always)]
    pub(super) fn hash(&self, text: &[u8], at: usize) -> u64 {
        let mask = u128::MAX >> (128 - 8 * self.bytes);
        let low = (word(text, at) & mask as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        low.wrapping_add(
            (word(text, at + 8) & (mask >> 64) as u64).wrapping_mul(0xc2b2_ae3d_27d4_eb4f),
        )
    }
}

/// The hash tables in which a parse looks for the sources of factors.
#[derive(Debug, Clone, Copy)]
pub struct Search {
    /// The locality-sensitive hash tables over older match sources, which are sorted in co-lex order.
    pub frozen: &'static [Shape],
    /// The locality-sensitive hash tables over recent match sources, which are grouped by the byte before them.
    pub cut: &'static [Shape],
    /// The locality-sensitive hash tables over the sources in a thread's own range, which no shared table has yet.
    pub own: &'static [Shape],
    /// The hash tables over all positions, the sparse ones last.
    pub probes: &'static [Probe],
    /// The shortest match that a co-lex neighbour may offer. Less is smaller and slower.
    pub least: u16,
}

/// How hard the shortest-path parse works.
#[derive(Debug, Clone, Copy)]
pub struct Effort {
    /// A match this long ends a shortest-path search. More, up to 256, is smaller and slower.
    pub long: usize,
    /// How many more positions are searched for a better match, once a long one ends a shortest-path search.
    pub patience: usize,
    /// A position is not searched if the next is reached for at most this much more.
    pub skip: Cost,
    /// A factor is tried at all its lengths if it loses by less than this at its longest.
    pub slack: Cost,
    /// The fewest bytes that the middle of a repeat must have to be left out of the sort and the
    /// searches. Without a number, no such repeats are looked for.
    pub least_gap: Option<usize>,
    /// How the parse's prices lean, to make up for what they do not know.
    pub bias: Bias,
}

/// Corrections to the prices of a shortest-path parse.
#[derive(Debug, Clone, Copy)]
pub struct Bias {
    /// What a literal costs, in 64ths of its price under the quick model. The coder's model is better,
    /// and grows better still with each literal that it sees.
    pub literal: Cost,
    /// Added to each match's price, since its start becomes a source and makes later offsets larger.
    pub factor: Cost,
    /// Added to each factor that is named by a distance, which is priced as if all were equally likely.
    pub distance: Cost,
    /// Taken off a factor for each byte soon after its end that its distance would copy too, beyond
    /// the first few. The parse keeps one way to each position, and should keep the one that can go on.
    pub sequel: Cost,
    /// Added to a factor that ends before its match does. Where tokens start at like places in like text,
    /// their lengths are better predicted, and more sources are marked where they are wanted.
    pub cut_short: Cost,
    /// Added to a factor that starts within a word, so that tokens start at like places in like text.
    pub mid_word: Cost,
}

/// How hard the lazy parse works.
#[derive(Debug, Clone, Copy)]
pub struct LazyEffort {
    /// A factor this long is taken without a look at the next position.
    pub good_len: u32,
    /// At most this many positions at the end of a factor are entered into a table.
    pub entered: usize,
}

/// Which parser chooses a block's factors, and how hard it works.
#[derive(Debug, Clone, Copy)]
pub enum Parse {
    /// Takes the best factor at a position, unless the next position has a better one.
    Lazy(LazyEffort),
    /// Takes the cheapest path through all the candidates in a window.
    Optimal(Effort),
}

/// Where an encoder looks for matches, and how hard its parse works.
#[derive(Debug, Clone, Copy)]
pub struct Settings {
    /// Each locality-sensitive hash table has at most `2^lsh_bits` buckets of seven match sources.
    pub lsh_bits: u32,
    /// Where sources are looked for in most data.
    pub wide: Search,
    /// Where sources are looked for if the alphabet is tiny, as in genomes, and short matches mean
    /// nothing. It reuses the tables of `wide`, so it may not have more: in a shortest-path parse,
    /// the last probes.
    pub narrow: Search,
    /// The most bytes in one suffix sort, not counting skipped repeats, or `None` to sort no match sources.
    pub section_len: Option<usize>,
    /// Whether the exact co-lex neighbours offer sources.
    pub neighbours: bool,
    /// Whether a source may be named by an offset at all.
    pub offsets: bool,
    /// Whether literals that are noise may be left raw.
    pub raw_noise: bool,
    /// The parser that picks among the sources found.
    pub parse: Parse,
}

/// A block of up to this length may take a sort twice as long as its level's, rather than be cut in two.
/// That saves 1 to 2%, and its own short buffers leave the memory for it.
pub(super) const ONE_SORT: usize = 16 << 20;

impl Settings {
    /// These settings, for a text of `len` bytes. If one suffix sort covers that, they lose the sparse
    /// hash tables, which would find nothing that the co-lex neighbours do not.
    pub(super) fn suited_to(mut self, len: usize) -> Self {
        if len <= ONE_SORT {
            let is_near = |most: &&mut usize| 2 * **most >= len;
            if let Some(most) = self.section_len.as_mut().filter(is_near) {
                *most = len.max(*most);
            }
        }
        if self.neighbours && self.section_len.is_some_and(|most| len <= most) {
            for search in [&mut self.wide, &mut self.narrow] {
                let dense = search.probes.iter().take_while(|probe| probe.sparse == 0);
                search.probes = &search.probes[..dense.count()];
            }
        }
        self
    }

    /// The most bytes that are suffix-sorted in a section of `len` bytes, whose long repeats are left out.
    pub(super) fn sorted_len(&self, len: usize) -> usize {
        (self.section_len).map_or(len, |most| len.min(most.next_multiple_of(EPOCH_LEN) + PAD))
    }

    /// The base-2 logarithm of an LSH table's buckets for a text of `len` bytes. About one position in
    /// ten is a match source, so a bucket for every 32 to 64 bytes holds most of them.
    pub(super) fn lsh_bits(&self, len: usize) -> u32 {
        self.lsh_bits.min((len / 32).ilog2())
    }
}
