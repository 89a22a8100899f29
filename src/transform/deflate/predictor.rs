//! Predicts the next token: the best match here, unless a longer one starts a byte later.

use super::chains::{Chains, Tables};
use super::planner::{Choice, Frequencies, Planner};
use super::settings::Settings;
use super::syntax::{MIN_MATCH, Token};

/// The token that a zlib-like encoder would write next, and the matches that it would weigh.
#[derive(Debug, Clone, Copy)]
pub struct Prediction {
    pub token: Token,
    /// The best match at this position, even if it is not taken, or a literal if there is none.
    pub found: Token,
    /// A longer match that starts a byte later, or a literal if there is none.
    pub later: Token,
}

impl Prediction {
    /// The prediction of `token`, with no other match in sight.
    pub fn of(token: Token) -> Self {
        let (found, later) = (token, Token::LITERAL);
        Self {
            token,
            found,
            later,
        }
    }
}

/// Walks through a text, and predicts the tokens that a zlib-like encoder would write for it.
pub struct Predictor<'a> {
    chains: Chains<'a>,
    settings: Settings,
    at: usize,
    /// The longer match, one byte on, for whose sake the last prediction was a literal.
    later: Token,
    /// The tokens that an earlier pass predicted for this text, which need no search.
    known: std::slice::Iter<'a, Token>,
    planner: Planner,
}

impl<'a> Predictor<'a> {
    /// A predictor that starts after the first `history` bytes of `text`.
    pub fn new(tables: &'a mut Tables, text: &'a [u8], history: usize, settings: Settings) -> Self {
        Self {
            chains: Chains::new(tables, text, settings),
            settings,
            at: history,
            later: Token::LITERAL,
            known: [].iter(),
            planner: Planner::default(),
        }
    }

    /// Spares the predictor its search, where it is `known` to predict just these tokens up to the
    /// text's end. Its predictions then tell nothing but the token.
    pub fn knowing(mut self, known: &'a [Token]) -> Self {
        self.known = known.iter();
        self
    }

    pub fn position(&self) -> usize {
        self.at
    }

    pub fn left(&self) -> usize {
        self.chains.text.len() - self.at
    }

    /// The plain bytes from `start` to the position.
    pub fn since(&self, start: usize) -> &'a [u8] {
        &self.chains.text[start..self.at]
    }

    /// Whether to ask for [`choices`](Self::choices), and not for a prediction.
    pub fn plans(&self) -> bool {
        self.settings.plan == 1
    }

    /// The longest match here or a literal, and the cheapest tokens in order.
    pub fn choices(&mut self, seen: &mut Frequencies) -> (Token, &[Choice]) {
        let longest = self.planner.choose(&mut self.chains, self.at, seen);
        (longest, &self.planner.choices)
    }

    /// Predicts the next token. It must be called once before each, and only while some text is left.
    #[inline]
    pub fn predict(&mut self) -> Prediction {
        if let Some(&token) = self.known.next() {
            return Prediction::of(token);
        }
        let settings = &self.settings;
        let found = match self.later {
            Token::LITERAL => self.chains.search(self.at, MIN_MATCH - 1, settings.chain),
            later => later,
        };
        let len = found.span();
        let is_near = usize::from(found.distance) <= settings.near;
        let is_taken = found.is_match() && len + usize::from(is_near) > settings.shortest;
        self.later = Token::LITERAL;
        if is_taken && len < settings.lazy {
            let depth = settings.chain >> (2 * u32::from(len >= settings.good));
            self.later = self.chains.search(self.at + 1, len, depth);
        }
        Prediction {
            token: match is_taken && !self.later.is_match() {
                true => found,
                false => Token::LITERAL,
            },
            found,
            later: self.later,
        }
    }

    /// Moves past `token`, which must end within the text.
    #[inline]
    pub fn advance(&mut self, token: Token) {
        if token.is_match() {
            self.later = Token::LITERAL;
            self.chains.pass(self.at, token.span());
        }
        self.at += token.span();
    }

    /// Moves past `len` stored bytes.
    pub fn skip(&mut self, len: usize) {
        self.later = Token::LITERAL;
        self.at += len;
    }

    /// The distances in this position's hash chain at which `len` bytes match, nearest first.
    pub fn sources(&self, len: usize) -> impl Iterator<Item = u16> {
        self.chains.sources(self.at, len)
    }
}
