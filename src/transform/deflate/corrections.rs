//! Codes a run as its differences from what the predictor expects.
//!
//! Each function serves both ways. A writer passes what is `given`; a reader passes anything, and
//! takes what is returned.

use bytemuck::Zeroable;

use super::estimates::{Number, field, flag, number};
use super::header::HeaderModel;
use super::planner::{CHOICES, Choice, Frequencies, UNIT};
use super::predictor::{Prediction, Predictor};
use super::settings::Settings;
use super::syntax::{Block, Header, Joint, Kind, MAX_MATCH, MIN_MATCH, Token, WINDOW};
use crate::codec::binary::{Coder, Counter};
use crate::transform::piece::{Fault, Proceed, go_on, must};

/// After this many rightly predicted deflate tokens in a row, one probability estimate serves all
/// tokens. A stream that is predicted well then pays for learning only that one.
const CALM: usize = 64;
const CLASSES: usize = 12;
/// The thresholds that grade how much more the next-best deflate token costs, in sixteenths of a bit.
const MARGINS: [u32; 8] = [0, 3, 7, 15, 23, 31, 47, 79];
/// The tokens that are coded between two checks whether the caller wants to stop.
const POLL: usize = 1 << 10;
/// The number that is coded in place of a deflate block's type to say that no more blocks follow.
const NO_BLOCK: u32 = 3;

/// What is coded before a *run*, a deflate stream or a part of one: its encoder's settings, how it
/// joins the run before, and its length.
#[derive(Debug, Clone, Copy)]
pub struct Opening {
    pub settings: Settings,
    pub joint: Joint,
    /// How many bytes this part of a deflate stream inflates to, without the earlier ones that it copies from.
    pub len: usize,
}

/// The adaptive model that codes where deflate streams differ from what a zlib-like encoder would write.
#[derive(Clone)]
pub struct Model {
    estimates: Estimates,
    /// The settings guessed for the encoder of the latest deflate stream.
    pub settings: Settings,
    /// The latest count of a block's tokens or stored bytes that was coded.
    count: usize,
    /// How many tokens were predicted rightly since the last miss.
    hits: usize,
    /// What the last token was: 2 if it was mispredicted, plus 1 if it was a match.
    last: usize,
    frequencies: Frequencies,
    /// How many tokens have been mispredicted in all.
    pub misses: usize,
}

#[derive(Clone, Copy, Zeroable)]
struct Estimates {
    more: Counter,
    retuned: Counter,
    changed: Counter,
    setting: Number,
    joined: Counter,
    history: Number,
    len: Number,
    gaps: Number,
    glue: [Number; 2],
    between: Number,
    /// The probability estimates for a deflate block's type, by whether any plain bytes are left.
    kind: [[Counter; 4]; 2],
    is_final: [Counter; 2],
    is_open: Counter,
    to_end: Counter,
    recounted: Counter,
    count: Number,
    padded: Counter,
    header: HeaderModel,
    calm_miss: Counter,
    miss: [[[[Counter; 4]; 4]; 3]; CLASSES],
    chosen: [[[Counter; 4]; MARGINS.len() + 1]; 3],
    literal: [[Counter; 4]; CLASSES],
    resized: [[Counter; 2]; CLASSES],
    longer: [Counter; CLASSES],
    growth: Number,
    shrinkage: [Number; CLASSES],
    rank: [Number; 4],
    distance: Number,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            estimates: Estimates::zeroed(),
            settings: Settings::USUAL,
            count: 0,
            hits: CALM,
            last: 0,
            frequencies: Frequencies::default(),
            misses: 0,
        }
    }
}

impl Model {
    /// Whether so many tokens in a row were predicted rightly that one estimate serves all until the next miss.
    pub fn is_calm(&self) -> bool {
        self.hits >= CALM
    }

    /// Codes whether another deflate stream, or part of one, follows in this range of the file.
    pub fn more(&mut self, coder: &mut impl Coder, given: bool) -> bool {
        flag(coder, &mut self.estimates.more, given)
    }

    /// Codes what comes before the blocks of a deflate stream, or of a part of one.
    pub fn opening(
        &mut self,
        coder: &mut impl Coder,
        mut given: Opening,
    ) -> Result<Opening, Fault> {
        let estimates = &mut self.estimates;
        let is_retuned = given.settings != self.settings;
        if flag(coder, &mut estimates.retuned, is_retuned) {
            let fields = self.settings.fields().into_iter();
            for ((value, most), (given, _)) in fields.zip(given.settings.fields()) {
                if flag(coder, &mut estimates.changed, given != value) {
                    *value = number(coder, &mut estimates.setting, *given);
                    must(*value <= most, "a setting is out of range")?;
                }
            }
        }
        let mut joint = Joint::default();
        if flag(coder, &mut estimates.joined, given.joint != joint) {
            joint.history = number(coder, &mut estimates.history, given.joint.history);
            joint.skip = coder.raw(3, given.joint.skip);
            joint.is_within_block = coder.raw(1, given.joint.is_within_block.into()) == 1;
        }
        Ok(Opening {
            settings: self.settings,
            joint,
            len: number(coder, &mut estimates.len, given.len),
        })
    }

    /// Codes how many non-deflate bytes stand before a stream, or with `is_gap` interrupt it.
    pub fn glue(&mut self, coder: &mut impl Coder, is_gap: bool, given: usize) -> usize {
        number(coder, &mut self.estimates.glue[usize::from(is_gap)], given)
    }

    /// Codes how often other bytes interrupt a deflate stream, as between the chunks of a PNG file.
    pub fn gaps(&mut self, coder: &mut impl Coder, given: usize) -> usize {
        number(coder, &mut self.estimates.gaps, given)
    }

    /// Codes how many bytes of a deflate stream stand before its next interruption.
    pub fn before_gap(&mut self, coder: &mut impl Coder, given: usize) -> usize {
        number(coder, &mut self.estimates.between, given)
    }

    /// Codes the bits with which a stream fills up a byte.
    pub fn padding(&mut self, coder: &mut impl Coder, given: u8) -> u8 {
        match flag(coder, &mut self.estimates.padded, given != 0) {
            true => coder.raw(7, given.into()) as u8,
            false => 0,
        }
    }

    /// Codes the next deflate block, or with `None` that this part of the stream has no more.
    pub fn block(
        &mut self,
        coder: &mut impl Coder,
        predictor: &mut Predictor<'_>,
        given: Option<&Block>,
        proceed: Proceed<'_>,
    ) -> Result<Option<Block>, Fault> {
        let nodes = &mut self.estimates.kind[usize::from(predictor.left() == 0)];
        let kind = given.map_or(NO_BLOCK, |block| block.kind.number());
        let kind = field(coder, nodes, kind);
        if kind == NO_BLOCK {
            return Ok(None);
        }
        let (none, start) = (Block::default(), predictor.position());
        let given = given.unwrap_or(&none);
        let mut block = Block::default();
        if kind == 0 {
            let (len, padding) = match given.kind {
                Kind::Stored { len, padding } => (len, padding),
                _ => (0, 0),
            };
            let (len, left) = (usize::from(len), predictor.left());
            let len = self
                .count(coder, (len < left).then_some(len))
                .unwrap_or(left);
            must(len <= left.min(0xffff), "a stored block is too long")?;
            predictor.skip(len);
            let (len, padding) = (len as u16, self.padding(coder, padding));
            block.kind = Kind::Stored { len, padding };
        } else {
            block.tokens = self.tokens(coder, predictor, &given.tokens, proceed)?;
            block.is_open = flag(coder, &mut self.estimates.is_open, given.is_open);
        }
        if kind == 2 {
            let header = match &given.kind {
                Kind::Dynamic(header) => header,
                _ => &Header::default(),
            };
            let (model, plain) = (&mut self.estimates.header, predictor.since(start));
            block.kind = Kind::Dynamic(model.code(coder, &block.tokens, plain, header)?);
        }
        let is_final = &mut self.estimates.is_final[usize::from(predictor.left() == 0)];
        block.is_final = flag(coder, is_final, given.is_final);
        Ok(Some(block))
    }

    /// Codes how many tokens or stored bytes a block has, or `None` if it takes the rest of the text.
    fn count(&mut self, coder: &mut impl Coder, given: Option<usize>) -> Option<usize> {
        if flag(coder, &mut self.estimates.to_end, given.is_none()) {
            return None;
        }
        let given = given.unwrap_or(0);
        if flag(coder, &mut self.estimates.recounted, given != self.count) {
            self.count = number(coder, &mut self.estimates.count, given);
        }
        Some(self.count)
    }

    fn tokens(
        &mut self,
        coder: &mut impl Coder,
        predictor: &mut Predictor<'_>,
        given: &[Token],
        proceed: Proceed<'_>,
    ) -> Result<Vec<Token>, Fault> {
        let span: usize = given.iter().map(|token| token.span()).sum();
        let count = self.count(coder, (span < predictor.left()).then_some(given.len()));
        let mut tokens = Vec::with_capacity(given.len());
        while count.map_or(predictor.left() > 0, |count| tokens.len() < count) {
            must(predictor.left() > 0, "a block has too many tokens")?;
            if tokens.len() % POLL == 0 {
                go_on(proceed)?;
            }
            tokens.push(self.token(coder, predictor, given.get(tokens.len()).copied())?);
        }
        Ok(tokens)
    }

    /// Codes one token as a hit or a correction of what `predictor` expects, and moves past it.
    #[inline(always)]
    pub fn token(
        &mut self,
        coder: &mut impl Coder,
        predictor: &mut Predictor<'_>,
        given: Option<Token>,
    ) -> Result<Token, Fault> {
        if predictor.plans() {
            return self.planned(coder, predictor, given);
        }
        let prediction = predictor.predict();
        let Prediction { found, later, .. } = prediction;
        let counter = if self.is_calm() {
            &mut self.estimates.calm_miss
        } else {
            let far = usize::from(found.distance > 256) + usize::from(found.distance > 4096);
            let gain = later.span().saturating_sub(found.span()).min(3);
            &mut self.estimates.miss[class(found)][far][gain][self.last]
        };
        let is_miss = flag(coder, counter, given != Some(prediction.token));
        let mut token = prediction.token;
        self.hits += 1;
        if is_miss {
            token = self.miss(coder, predictor, prediction, given)?;
            (self.hits, self.misses) = (0, self.misses + 1);
        }
        self.last = 2 * usize::from(is_miss) + usize::from(token.is_match());
        predictor.advance(token);
        Ok(token)
    }

    /// Codes one token by its rank among the cheapest choices, for a stream whose encoder searched
    /// for the cheapest parse, and moves `predictor` past it.
    fn planned(
        &mut self,
        coder: &mut impl Coder,
        predictor: &mut Predictor<'_>,
        given: Option<Token>,
    ) -> Result<Token, Fault> {
        let start = predictor.position();
        let (found, choices) = predictor.choices(&mut self.frequencies);
        let rank = (0..choices.len().min(CHOICES)).find(|&rank| {
            let Choice { token, price } = choices[rank];
            let (margin, rival) = choices.get(rank + 1).map_or((0, 0), |next| {
                let rival = match (token.is_match(), next.token.is_match()) {
                    (true, true) => 2 + usize::from(next.token.len < token.len),
                    _ => 1,
                };
                let margin = MARGINS.partition_point(|&step| step < next.price - price);
                (margin, rival)
            });
            let counter = &mut self.estimates.chosen[rank.min(2)][margin][rival];
            flag(coder, counter, given == Some(token))
        });
        let token = match rank {
            Some(rank) => choices[rank].token,
            None => self.miss(coder, predictor, Prediction::of(found), given)?,
        };
        self.misses += usize::from(rank != Some(0));
        predictor.advance(token);
        self.frequencies.add(token, predictor.since(start)[0], UNIT);
        Ok(token)
    }

    fn miss(
        &mut self,
        coder: &mut impl Coder,
        predictor: &Predictor<'_>,
        Prediction { token, found, .. }: Prediction,
        given: Option<Token>,
    ) -> Result<Token, Fault> {
        let (estimates, class) = (&mut self.estimates, class(found));
        let wanted = given.unwrap_or(Token::LITERAL);
        let literal = &mut estimates.literal[class][self.last];
        if token.is_match() && flag(coder, literal, !wanted.is_match()) {
            return Ok(Token::LITERAL);
        }

        let (usual, wanted_len) = (found.span().max(MIN_MATCH), usize::from(wanted.len));
        let mut len = usual;
        let resized = &mut estimates.resized[class][usize::from(token.is_match())];
        if flag(coder, resized, wanted_len != usual) {
            let change = wanted_len.abs_diff(usual).saturating_sub(1);
            len = match flag(coder, &mut estimates.longer[class], wanted_len > usual) {
                true => usual + 1 + number(coder, &mut estimates.growth, change),
                false => {
                    usual.saturating_sub(1 + number(coder, &mut estimates.shrinkage[class], change))
                }
            };
        }
        let span = len.min(MAX_MATCH);
        let is_valid = (MIN_MATCH..=MAX_MATCH + 1).contains(&len) && span <= predictor.left();
        must(is_valid, "a match has a wrong length")?;

        let rank = given.and_then(|given| {
            (predictor.sources(span))
                .take_while(|&distance| distance <= given.distance)
                .position(|distance| distance == given.distance)
        });
        let context = match len == usual && token.is_match() {
            true => 3,
            false => (len - MIN_MATCH).min(2),
        };
        let rank = rank.map_or(0, |rank| rank + 1);
        let distance = match number(coder, &mut estimates.rank[context], rank) {
            0 => number(coder, &mut estimates.distance, wanted.distance.into()),
            _ if given.is_some() => wanted.distance.into(),
            rank => predictor.sources(span).nth(rank - 1).map_or(0, usize::from),
        };
        let is_valid = (1..=WINDOW.min(predictor.position())).contains(&distance);
        must(is_valid, "a match has no source")?;
        Ok(Token {
            len: len as u16,
            distance: distance as u16,
        })
    }
}

#[inline(always)]
fn class(found: Token) -> usize {
    match found.span() {
        len @ ..=10 => len.saturating_sub(2),
        11..=16 => 9,
        17..=32 => 10,
        _ => 11,
    }
}
