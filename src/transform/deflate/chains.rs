//! Finds the match that zlib's hash chains would find, in fewer steps.
//!
//! zlib walks the earlier places with the same hash of three bytes, nearest first, and gives up
//! after so many. Most of them match no further. So two more chains link the places that share four
//! and six bytes, and each place knows its number in zlib's chain. Walking the sparsest chain that
//! has a match, until that number is too far off, gives the same result. The chains are built well
//! ahead of the search, in a loop that never waits for it. None of this pays for short walks.

use std::cell::RefCell;
use std::ops::Range;

use bytemuck::Zeroable;

use super::settings::{CHROMIUM_HASH, GO_HASH, MAX_CHAIN, Settings, ZLIB_HASH, ZLIB_NG_HASH};
use super::syntax::{MAX_MATCH, Token, WINDOW};

/// How many bytes the two extra hash chains hash, which shorten the walk of zlib's own; the sparser one first.
const WIDTHS: [usize; 2] = [6, 4];
const WIDE_BITS: u32 = 14;
/// A match search of this depth or less uses only zlib's hash chain, and not those of longer hashes.
const SHORT_WALK: usize = 8;
/// How many bytes ahead of the search the hash chains are built.
const AHEAD: usize = 2048;
/// A search moves to the hash chain at its best match's end once that is more bytes than this past the present one.
const JUMP: usize = 12;
const RING: usize = 1 << 16;
const HEADS: usize = 1 << 17;

/// The hash chains' memory. A position is stored plus a base that grows with each text, which puts all
/// earlier texts out of reach: nothing needs clearing for the next small stream.
#[derive(Zeroable)]
pub struct Tables {
    /// For each hash, the latest position that has it, plus the present text's base.
    heads: [u32; HEADS],
    wide_heads: [[u32; 1 << WIDE_BITS]; 2],
    /// By the low bits of a position: how far back the previous position in its zlib hash chain is.
    links: [u16; RING],
    wide_links: [[u16; RING]; 2],
    numbers: [u16; RING],
    last_stamp: u32,
}

/// Runs `work` with this thread's hash tables. New ones would take longer to clear than a small
/// file takes to predict.
pub fn with_tables<T>(work: impl FnOnce(&mut Tables) -> T) -> T {
    thread_local! {
        static TABLES: RefCell<Option<Box<Tables>>> = const { RefCell::new(None) };
    }
    let mut tables = TABLES.take().unwrap_or_else(bytemuck::zeroed_box);
    let result = work(&mut tables);
    TABLES.set(Some(tables));
    result
}

/// The hash chains over one text, which find the matches that a zlib-like encoder would.
pub struct Chains<'a> {
    tables: &'a mut Tables,
    pub text: &'a [u8],
    settings: Settings,
    base: u32,
    /// The bytes that zlib's hash takes.
    width: usize,
    /// Whether every position enters the hash chains, even within long matches.
    is_dense: bool,
    has_wide: bool,
    /// How far past a search's position the hash chains must be built.
    margin: usize,
    /// The positions before this one are in the hash chains, or never will be.
    entered: usize,
}

impl<'a> Chains<'a> {
    /// Empty chains in `tables`, for a `text` under 2^30 bytes long.
    pub fn new(tables: &'a mut Tables, text: &'a [u8], settings: Settings) -> Self {
        if tables.last_stamp >= 1 << 31 {
            bytemuck::write_zeroes(tables);
        }
        let base = tables.last_stamp + RING as u32;
        tables.last_stamp = base + text.len() as u32;
        // To zlib, position 0 means "none".
        tables.links[0] = u16::MAX;
        let is_dense = settings.lazy + settings.plan > 0 || settings.insert >= MAX_MATCH;
        Self {
            tables,
            text,
            settings,
            base,
            width: if settings.hash < CHROMIUM_HASH { 3 } else { 4 },
            is_dense,
            has_wide: is_dense && settings.chain > SHORT_WALK,
            margin: MAX_MATCH * usize::from(is_dense),
            entered: 1,
        }
    }

    /// Notes that a match of `len` bytes was taken at `at`, where the latest search was. A long one may go unhashed.
    #[inline(always)]
    pub fn pass(&mut self, at: usize, len: usize) {
        if !self.is_dense && len > self.settings.insert {
            self.entered = at + len;
        }
    }

    /// The distances at which `len` bytes match those at `at`, nearest first. `at` must have been searched.
    pub fn sources(&self, at: usize, len: usize) -> impl Iterator<Item = u16> {
        let (text, links) = (self.text, &self.tables.links);
        let before = move |&distance: &usize| {
            Some(distance + usize::from(links[at.wrapping_sub(distance) % RING]))
        };
        std::iter::successors((text.len() - at >= self.width).then_some(0), before)
            .skip(1)
            .take_while(|&distance| distance <= WINDOW)
            .take(MAX_CHAIN)
            .filter(move |distance| {
                let source = at - distance;
                text[source + len - 1] == text[at + len - 1] && common(text, source, at, len) == len
            })
            .map(|distance| distance as u16)
    }

    /// The best match at `at` that is longer than `floor`, among `depth` candidates, or a literal.
    #[inline(always)]
    pub fn search(&mut self, at: usize, floor: usize, depth: usize) -> Token {
        self.search_until(self.settings.nice, at, floor, depth)
    }

    /// The nearest match at `at` that is longer than `floor`, or a literal. `at` may lie a few
    /// thousand bytes before the latest search.
    pub fn nearest(&mut self, at: usize, floor: usize) -> Token {
        self.search_until(0, at, floor, self.settings.chain)
    }

    #[inline(always)]
    fn search_until(&mut self, nice: usize, at: usize, floor: usize, depth: usize) -> Token {
        if self.entered <= at + self.margin {
            self.enter_through(at);
        }
        let most = (self.text.len() - at).min(MAX_MATCH);
        let mut distance = usize::from(self.tables.links[at % RING]);
        if distance > self.settings.reach || most < self.width || most <= floor {
            return Token::LITERAL;
        }
        let mut best = Best {
            token: Token::LITERAL,
            len: floor,
            most,
            nice: nice.clamp(floor + 1, most),
        };
        if self.has_wide {
            for (chain, width) in WIDTHS.into_iter().enumerate() {
                // A shorter match would end the search, and is not in this chain.
                if best.nice < width {
                    continue;
                }
                let Some(token) = self.search_wide(chain, at, best, depth) else {
                    break;
                };
                if token.is_match() || floor >= width - 1 {
                    return token;
                }
                best.nice = width - 1;
            }
        }
        for _ in 0..depth {
            if distance > self.settings.reach || best.offer(self.text, at, distance) {
                break;
            }
            distance += usize::from(self.tables.links[(at - distance) % RING]);
        }
        best.token
    }

    /// Searches the chain of longer hashes number `chain` for a match at `at` that beats `best`, and is
    /// at least as long as the bytes hashed. Gives `None` where other hashes crowd the chain.
    #[inline(always)]
    fn search_wide(&self, chain: usize, at: usize, mut best: Best, depth: usize) -> Option<Token> {
        let (tables, text) = (&*self.tables, self.text);
        best.len = best.len.max(WIDTHS[chain] - 1);
        let links = &tables.wide_links[chain];
        // A longer match must also share the bytes that end where the best one does, and those are rarer.
        let mut anchor = at + best.len + 1 - WIDTHS[chain];
        let (mut distance, mut spare) = (usize::from(links[anchor % RING]), depth);
        let reach = self.settings.reach.min(at - 1);
        while distance <= reach {
            let source = at - distance;
            if text[source..][..4] == text[at..][..4] {
                let steps = tables.numbers[at % RING].wrapping_sub(tables.numbers[source % RING]);
                if usize::from(steps) > depth || best.offer(text, at, distance) {
                    break;
                }
                if at + best.len > anchor + JUMP {
                    anchor = at + best.len + 1 - WIDTHS[chain];
                    distance = 0;
                }
            }
            spare = spare.checked_sub(1)?;
            distance += usize::from(links[(anchor - distance) % RING]);
        }
        Some(best.token)
    }

    fn enter_through(&mut self, at: usize) {
        let start = self.entered.max(at.saturating_sub(WINDOW));
        self.entered = at + if self.is_dense { AHEAD } else { 1 };
        let hashed = (self.text.len() + 1).saturating_sub(self.width);
        let places = start..hashed.min(self.entered);
        match self.settings.hash {
            // Nearly all streams have this one, and a constant makes it quicker.
            ZLIB_HASH => self.enter(places, |word| hash(ZLIB_HASH, word)),
            kind => self.enter(places, |word| hash(kind, word)),
        }
    }

    #[inline(always)]
    fn enter(&mut self, places: Range<usize>, hash: impl Fn(u64) -> usize) {
        let (tables, text, base) = (&mut *self.tables, self.text, self.base);
        let has_wide = self.has_wide;
        for at in places {
            let (word, stamp) = (word(text, at), base + at as u32);
            let link = |head: &mut u32| (stamp - std::mem::replace(head, stamp)).min(0xffff) as u16;
            let back = link(&mut tables.heads[hash(word)]);
            tables.links[at % RING] = back;
            if has_wide {
                // A chain whose last place is out of reach may start at any number.
                let before = tables.numbers[at.wrapping_sub(back.into()) % RING];
                tables.numbers[at % RING] = before.wrapping_add(1);
                for (chain, width) in WIDTHS.into_iter().enumerate() {
                    let mixed = (word << (64 - 8 * width)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                    let head = &mut tables.wide_heads[chain][(mixed >> (64 - WIDE_BITS)) as usize];
                    tables.wide_links[chain][at % RING] = link(head);
                }
            }
        }
    }
}

/// The best match of a search so far, and the search's limits.
#[derive(Clone, Copy)]
struct Best {
    token: Token,
    /// The length to beat, which is under `most`.
    len: usize,
    most: usize,
    nice: usize,
}

impl Best {
    /// Keeps the match from `distance` before `at` if it is the best so far, and says whether it is
    /// long enough to end the search.
    #[inline(always)]
    fn offer(&mut self, text: &[u8], at: usize, distance: usize) -> bool {
        let last = at + self.len;
        if text[last - distance - 1..][..2] != text[last - 1..][..2] {
            return false;
        }
        let len = common(text, at - distance, at, self.most);
        if len <= self.len {
            return false;
        }
        self.len = len;
        self.token = Token {
            len: len as u16,
            distance: distance as u16,
        };
        len >= self.nice
    }
}

/// The eight bytes at `at`, with zeros past the end.
#[inline(always)]
pub fn word(bytes: &[u8], at: usize) -> u64 {
    match bytes.get(at..at + 8).and_then(<[u8]>::first_chunk) {
        Some(&eight) => u64::from_le_bytes(eight),
        None => last_word(&bytes[at..]),
    }
}

#[cold]
fn last_word(rest: &[u8]) -> u64 {
    (rest.iter().rev()).fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// How many bytes agree from `source` and `at`, up to `most`.
#[inline(always)]
fn common(text: &[u8], source: usize, at: usize, most: usize) -> usize {
    let mut len = 0;
    while len < most {
        let differing = word(text, source + len) ^ word(text, at + len);
        if differing != 0 {
            return most.min(len + differing.trailing_zeros() as usize / 8);
        }
        len += 8;
    }
    most
}

/// The hash of the first bytes of `word`, by the function that [`Settings::hash`] calls `kind`.
#[inline(always)]
pub fn hash(kind: usize, word: u64) -> usize {
    let four = word as u32;
    let hash = match kind {
        CHROMIUM_HASH => four.wrapping_add(1).wrapping_mul(66_521) >> 16 & 0x7fff,
        ZLIB_NG_HASH => four.wrapping_mul(2_654_435_761) >> 16,
        GO_HASH => four.swap_bytes().wrapping_mul(0x1e35_a7bd) >> 15,
        _ => {
            let [a, b, c, _] = four.to_le_bytes().map(u32::from);
            let shift = (kind + 10) / 3;
            ((a << shift ^ b) << shift ^ c) & ((256 << kind) - 1)
        }
    };
    hash as usize % HEADS
}
