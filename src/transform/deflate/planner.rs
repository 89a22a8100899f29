//! Ranks the possible tokens as an encoder would that searches for the cheapest parse.
//!
//! zopfli, 7-Zip and libdeflate's high levels cut matches short wherever that saves a bit, which no
//! greedy rule foresees. So this finds the cheapest way through the next kilobyte, at prices learned
//! from the tokens so far. That takes several times as long, and leaves a fifth of the corrections.

use super::chains::Chains;
use super::syntax::{MAX_MATCH, MIN_MATCH, Token, distance_base, length_base};
use crate::machine::log2_fixed;

/// How many bytes one search for the cheapest deflate parse serves before the next is run.
const STEP: usize = 1024;
/// How many bytes ahead one search for the cheapest deflate parse looks.
const HORIZON: usize = 1280;
/// The most candidate matches that are kept for one position.
const MATCHES: usize = 8;
/// How many of the cheapest tokens are offered, one after another, before a miss is coded.
pub const CHOICES: usize = 8;
/// Prices are in units of one part in this many of a bit, and counts in such parts of a token.
pub const UNIT: u32 = 16;

/// How often each literal or length, and each distance, has come lately.
#[derive(Clone)]
pub struct Frequencies(pub [u32; 286], pub [u32; 30]);

impl Default for Frequencies {
    fn default() -> Self {
        Self([0; _], [0; _])
    }
}

impl Frequencies {
    /// Counts a `token` that starts with `byte` so many `times`.
    pub fn add(&mut self, token: Token, byte: u8, times: u32) {
        if token.is_match() {
            let [len, distance] = token.spelled();
            self.0[usize::from(len.symbol)] += times;
            self.1[usize::from(distance.symbol)] += times;
        } else {
            self.0[usize::from(byte)] += times;
        }
    }
}

/// The prices of symbols with these `counts`. Each count then loses a sixteenth, so old ones fade.
fn prices(counts: &mut [u32]) -> Vec<u32> {
    let log2 = |count: u32| log2_fixed(count, UNIT.ilog2());
    let whole = log2(counts.iter().map(|count| count + 4).sum());
    let price = |count: &mut u32| whole - log2(std::mem::replace(count, *count - *count / 16) + 4);
    counts.iter_mut().map(price).collect()
}

/// A deflate token, and the price of the cheapest parse that starts with it.
#[derive(Clone, Copy)]
pub struct Choice {
    pub token: Token,
    pub price: u32,
}

/// Searches for the cheapest parse of the bytes ahead, to rank the deflate tokens at each position.
#[derive(Default)]
pub struct Planner {
    /// The position at which the latest search for the cheapest parse starts.
    start: usize,
    /// The price of each literal. `lengths` and `distances` price a match, with its extra bits.
    literals: Vec<u32>,
    lengths: Vec<u32>,
    distances: Vec<u32>,
    /// The candidate matches of all positions searched, those of one position ever longer and farther.
    matches: Vec<Token>,
    /// For each position searched, the index of its first candidate match.
    firsts: Vec<usize>,
    /// For each position, the price of the cheapest parse from there to the end of the bytes searched.
    rest: Vec<u32>,
    /// The cheapest tokens at the last position that was asked for, in order: one more than are offered.
    pub choices: Vec<Choice>,
}

impl Planner {
    /// Ranks the cheapest tokens at position `at`, and gives the longest match there, or a literal.
    pub fn choose(&mut self, chains: &mut Chains<'_>, at: usize, seen: &mut Frequencies) -> Token {
        if self.rest.is_empty() || at >= self.start + STEP {
            self.set_prices(seen);
            self.plan(chains, at);
        }
        let (place, mut choices) = (at - self.start, std::mem::take(&mut self.choices));
        choices.clear();
        let (token, price) = (Token::LITERAL, self.literal(chains.text[at], place));
        choices.push(Choice { token, price });
        for (distance, least, prices) in self.ways(place) {
            for (len, price) in (least as u16..).zip(prices) {
                if choices.get(CHOICES).is_none_or(|last| price < last.price) {
                    choices.truncate(CHOICES);
                    let rank = choices.partition_point(|choice| choice.price <= price);
                    let token = Token { len, distance };
                    choices.insert(rank, Choice { token, price });
                }
            }
        }
        self.choices = choices;
        *self.matches_at(place).last().unwrap_or(&Token::LITERAL)
    }

    fn set_prices(&mut self, seen: &mut Frequencies) {
        (self.literals, self.distances) = (prices(&mut seen.0), prices(&mut seen.1));
        let length = |len: usize| {
            let len = len.max(MIN_MATCH) as u16;
            let symbol = Token { len, distance: 1 }.spelled()[0].symbol.into();
            UNIT * length_base(symbol).bits + self.literals[symbol]
        };
        self.lengths = (0..=MAX_MATCH).map(length).collect();
        for (symbol, price) in self.distances.iter_mut().enumerate() {
            *price += UNIT * distance_base(symbol).bits;
        }
    }

    fn plan(&mut self, chains: &mut Chains<'_>, start: usize) {
        let len = HORIZON.min(chains.text.len() - start);
        self.start = start;
        self.matches.clear();
        self.firsts = vec![0];
        for at in start..start + len {
            let mut floor = MIN_MATCH - 1;
            for _ in 0..MATCHES {
                let found = chains.nearest(at, floor);
                if !found.is_match() {
                    break;
                }
                floor = found.span();
                self.matches.push(found);
            }
            self.firsts.push(self.matches.len());
        }
        self.rest = vec![0; len + MAX_MATCH];
        for place in (0..len).rev() {
            let literal = self.literal(chains.text[start + place], place);
            let ways = self.ways(place);
            self.rest[place] =
                ways.fold(literal, |least, (.., prices)| prices.fold(least, u32::min));
        }
    }

    fn literal(&self, byte: u8, place: usize) -> u32 {
        self.literals[usize::from(byte)] + self.rest[place + 1]
    }

    fn matches_at(&self, place: usize) -> &[Token] {
        &self.matches[self.firsts[place]..self.firsts[place + 1]]
    }

    /// For each match at `place`: its distance, the least length that no nearer one has, and the price
    /// of going on with each length from that one up.
    #[inline(always)]
    fn ways(&self, place: usize) -> impl Iterator<Item = (u16, usize, impl Iterator<Item = u32>)> {
        let mut next = MIN_MATCH;
        self.matches_at(place).iter().map(move |found| {
            let lens = std::mem::replace(&mut next, found.span() + 1)..found.span() + 1;
            let distance = self.distances[usize::from(found.spelled()[1].symbol)];
            let pairs = (self.lengths[lens.clone()].iter()).zip(&self.rest[place + lens.start..]);
            let prices = pairs.map(move |(length, rest)| distance + length + rest);
            (found.distance, lens.start, prices)
        })
    }
}
