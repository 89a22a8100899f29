//! Finds the settings that predict a run best.
//!
//! How far an encoder reaches and which matches it passes over can be read off its tokens. Its hash and
//! its level are varied in turn on a sample, and a trial ends as soon as it costs as much as the best
//! one. None of this is part of the format.

use super::chains::Tables;
use super::corrections::Model;
use super::predictor::Predictor;
use super::settings::{CHROMIUM_HASH, GO_HASH, MAX_CHAIN, Settings, ZLIB_HASH, ZLIB_NG_HASH};
use super::syntax::{DeflateRun, Kind, MAX_MATCH, MIN_MATCH, WINDOW};
use crate::codec::binary::RangeWriter;
use crate::transform::piece::Proceed;

/// The inflated bytes on which encoder settings are tried. It takes a full window to tell the high levels apart.
pub const SAMPLE_LEN: usize = 64 << 10;

/// The settings `good`, `lazy`, `nice`, `chain` and `insert` to try: zlib's levels, the usual ones
/// first, and then some for encoders that never wait for a later match, or always do.
const LEVELS: [[usize; 5]; 14] = [
    [8, 16, 128, 128, MAX_MATCH],
    [32, 258, 258, 4096, MAX_MATCH],
    [8, 0, 8, 4, 4],
    [8, 16, 32, 32, MAX_MATCH],
    [8, 32, 128, 256, MAX_MATCH],
    [32, 128, 258, 1024, MAX_MATCH],
    [4, 4, 16, 16, MAX_MATCH],
    [8, 0, 16, 8, 5],
    [8, 0, 32, 32, 6],
    [8, 0, 258, 1, 0],
    [8, 0, 32, 2, MAX_MATCH],
    [8, 0, 32, 16, MAX_MATCH],
    [8, 0, 258, 256, MAX_MATCH],
    [258, 258, 258, 256, MAX_MATCH],
];

/// The hashes to try, the usual ones first. GNU gzip, Info-ZIP and Java hash as zlib does.
const HASHES: [usize; 12] = [
    ZLIB_HASH,
    CHROMIUM_HASH,
    8,
    ZLIB_NG_HASH,
    GO_HASH,
    6,
    5,
    4,
    3,
    2,
    1,
    0,
];

const PLANNING: Settings = Settings {
    chain: MAX_CHAIN,
    reach: WINDOW,
    plan: 1,
    ..Settings::USUAL
};

/// What a deflate stream's matches show of the encoder that wrote it.
#[derive(Clone, Copy)]
struct Traits {
    shortest: usize,
    /// Whether no match of the shortest length has a far source.
    keeps_near: bool,
    reach: usize,
}

impl Traits {
    /// What the matches of `run` show. Where its `len` plain bytes are too few to tell, zlib is assumed.
    fn of(run: &DeflateRun, len: usize) -> Self {
        let tokens = run.blocks.iter().flat_map(|block| &block.tokens);
        // By length.
        let (mut farthest, mut matches) = ([0; 8], 0);
        for token in tokens.filter(|token| token.is_match()) {
            let farthest = &mut farthest[token.span().min(7)];
            *farthest = usize::from(token.distance).max(*farthest);
            matches += 1;
        }
        let shortest = (MIN_MATCH..7).find(|&len| farthest[len] > 0 || matches < 100);
        let shortest = shortest.unwrap_or(MIN_MATCH);
        let keeps_near = farthest[shortest] <= Settings::USUAL.near;
        let farthest = farthest.into_iter().max().unwrap_or(0);
        let window = (9..=15)
            .map(|bits| 1 << bits)
            .find(|&window| farthest <= window - 262 && (2 * window <= len || window == WINDOW));
        Self {
            shortest,
            keeps_near: keeps_near && shortest <= 4,
            reach: match window {
                _ if matches == 0 && len > 1000 => 0,
                Some(_) if farthest == 1 && matches > 10 => 1,
                Some(window) => window - 263,
                None => WINDOW,
            },
        }
    }

    fn settings(self, hash: usize, [good, lazy, nice, chain, insert]: [usize; 5]) -> Settings {
        let has_near = self.keeps_near && (lazy > 0 || hash == GO_HASH);
        Settings {
            hash,
            chain,
            good: if hash == GO_HASH { MAX_MATCH } else { good },
            lazy,
            nice,
            insert,
            shortest: self.shortest,
            near: if has_near {
                Settings::USUAL.near
            } else {
                WINDOW
            },
            reach: self.reach,
            plan: 0,
        }
    }
}

/// Whether `misses` in `plain_len` bytes are too few to be worth a search for better settings.
pub fn is_close(misses: usize, plain_len: usize) -> bool {
    misses <= plain_len >> 13
}

/// The `best` encoder settings for a deflate stream, and the plain bytes that finding them took as `work`.
#[derive(Clone, Copy)]
pub struct Tuned {
    pub best: Settings,
    pub work: usize,
    /// The bits of corrections that each token of the sample takes under the best settings, rounded down.
    pub bits_per_token: u64,
}

/// Finds the encoder settings that best predict the deflate data `run`: `current`, unless others do better.
pub fn tune(
    tables: &mut Tables,
    run: &DeflateRun,
    text: &[u8],
    current: Settings,
    may_plan: bool,
    proceed: Proceed<'_>,
) -> Tuned {
    let mut search = Search {
        tables,
        run,
        text,
        best: current,
        bits: u64::MAX,
        tokens: 0,
        work: 0,
        proceed,
    };
    search.improves(current);
    let (kept, kept_bits) = (search.best, search.bits);
    if search.is_done() {
        return search.outcome(kept, kept_bits);
    }
    // What the current settings achieve must not hide which way the others get better.
    search.bits = u64::MAX;
    let traits = Traits::of(run, text.len());
    let hash = if traits.shortest == 4 {
        CHROMIUM_HASH
    } else {
        ZLIB_HASH
    };
    let level = search.best_of(LEVELS, |level| traits.settings(hash, level));
    // With a short chain, a wrong hash hides the right level.
    let other = [level.unwrap_or(LEVELS[0]), LEVELS[2]]
        .map(|level| search.best_of(HASHES, |hash| traits.settings(hash, level)));
    if let Some(hash) = other[1].or(other[0]) {
        search.best_of(LEVELS, |level| traits.settings(hash, level));
    }
    // Planning is slow, so it is tried only where many tokens miss.
    if may_plan && search.bits > search.tokens / 2 {
        search.improves(PLANNING);
    }
    // Other settings take a few bytes to state.
    match search.bits.saturating_add(24) < kept_bits {
        true => search.outcome(search.best, search.bits),
        false => search.outcome(kept, kept_bits),
    }
}

struct Search<'a> {
    tables: &'a mut Tables,
    run: &'a DeflateRun,
    text: &'a [u8],
    best: Settings,
    /// The bits that the sample's corrections take under the best settings, or 0 without a miss.
    bits: u64,
    /// The tokens in the sample.
    tokens: u64,
    work: usize,
    proceed: Proceed<'a>,
}

impl Search<'_> {
    /// The result of the search, if the settings `best` take so many `bits` on the sample.
    fn outcome(&self, best: Settings, bits: u64) -> Tuned {
        Tuned {
            best,
            work: self.work,
            bits_per_token: bits / self.tokens.max(1),
        }
    }

    fn is_done(&self) -> bool {
        self.bits == 0
    }

    /// Tries the `settings` of each of `choices`, and returns the best choice if it beats all
    /// earlier trials.
    fn best_of<T: Copy, const N: usize>(
        &mut self,
        choices: [T; N],
        settings: impl Fn(T) -> Settings,
    ) -> Option<T> {
        let better = |best, choice| self.improves(settings(choice)).then_some(choice).or(best);
        choices.into_iter().fold(None, better)
    }

    fn improves(&mut self, settings: Settings) -> bool {
        let is_known = settings == self.best && self.bits != u64::MAX;
        if is_known || self.is_done() || !(self.proceed)() {
            return false;
        }
        let bits = self.trial(settings);
        let is_better = bits < self.bits;
        if is_better {
            (self.best, self.bits) = (settings, bits);
        }
        is_better
    }

    fn trial(&mut self, settings: Settings) -> u64 {
        let history = self.run.joint.history;
        let mut predictor = Predictor::new(self.tables, self.text, history, settings);
        let (mut model, mut coder) = (Model::default(), RangeWriter::with_capacity(0));
        let (mut seen, mut tokens) = (0, 0);
        'sample: for block in &self.run.blocks {
            if let Kind::Stored { len, .. } = block.kind {
                predictor.skip(len.into());
            }
            for &token in &block.tokens {
                (seen, tokens) = (seen + token.span(), tokens + 1);
                let is_coded = model.token(&mut coder, &mut predictor, Some(token)).is_ok();
                if !is_coded || coder.spent() >= self.bits || seen >= SAMPLE_LEN {
                    break 'sample;
                }
            }
        }
        (self.work, self.tokens) = (self.work + seen, self.tokens.max(tokens));
        if model.misses == 0 && coder.spent() < self.bits {
            return 0;
        }
        coder.spent()
    }
}
