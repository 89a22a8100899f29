//! "The prediction" and "Tokens".

use std::collections::HashMap;

use super::{Code, Result, must};

/// A length and a distance.
pub type Token = (usize, usize);
pub const NONE: Token = (1, 0);

pub struct Text<'a> {
    pub t: &'a [u8],
    pub p: usize,
    settings: [usize; 10],
    later: Token,
    /// All places from 1, by their hash.
    places: HashMap<u32, Vec<usize>>,
    left_out: Vec<bool>,
}

impl<'a> Text<'a> {
    pub fn new(t: &'a [u8], p: usize, settings: [usize; 10]) -> Self {
        let mut text = Text {
            t,
            p,
            settings,
            later: NONE,
            places: HashMap::new(),
            left_out: vec![false; t.len()],
        };
        for q in 1..t.len() {
            if let Some(hash) = text.hash(q) {
                text.places.entry(hash).or_default().push(q);
            }
        }
        text
    }

    pub fn skip(&mut self, count: usize) {
        self.p += count;
        self.later = NONE;
    }

    fn hash(&self, q: usize) -> Option<u32> {
        let hash = self.settings[0];
        if hash <= 8 {
            let [a, b, c] = self.t[q..].first_chunk()?.map(u32::from);
            let s = (hash + 10) / 3;
            return Some((a << (2 * s) ^ b << s ^ c) % (1 << (hash + 8)));
        }
        let bytes = *self.t[q..].first_chunk()?;
        let (v, w) = (u32::from_le_bytes(bytes), u32::from_be_bytes(bytes));
        Some(match hash {
            9 => (v.wrapping_add(1).wrapping_mul(66521) >> 16) % (1 << 15),
            10 => v.wrapping_mul(2654435761) >> 16,
            _ => w.wrapping_mul(0x1E35A7BD) >> 15,
        })
    }

    fn chain(&self, q: usize) -> impl Iterator<Item = usize> {
        let all = self.hash(q).and_then(|hash| self.places.get(&hash));
        let all = all.map_or(&[][..], |all| &all[..all.partition_point(|&s| s < q)]);
        all.iter().rev().copied().filter(|&s| !self.left_out[s])
    }

    fn agree(&self, s: usize, q: usize) -> usize {
        let pairs = self.t[s..].iter().zip(&self.t[q..]).take(258);
        pairs.take_while(|(a, b)| a == b).count()
    }

    pub fn search(&self, q: usize, mut floor: usize, depth: usize) -> Token {
        let [_, _, _, _, nice, _, _, _, reach, plan] = self.settings;
        let mut best = NONE;
        for s in self.chain(q).take(depth).take_while(|s| q - s <= reach) {
            let l = self.agree(s, q);
            if l > floor {
                (best, floor) = ((l, q - s), l);
                if l >= nice || plan == 1 {
                    break;
                }
            }
        }
        best
    }

    pub fn token(&mut self, code: &mut Code) -> Result<Token> {
        let [_, chain, good, lazy, _, insert, shortest, near, ..] = self.settings;
        let p = self.p;
        let found = match self.later {
            NONE => self.search(p, 2, chain),
            later => later,
        };
        let l = found.0;
        let taken = found != NONE && (l > shortest || l == shortest && found.1 <= near);
        let later = match taken && l < lazy {
            true => self.search(p + 1, l, if l >= good { chain / 4 } else { chain }),
            false => NONE,
        };
        let mut token = if taken && later == NONE { found } else { NONE };

        let far = [256, 4096].iter().filter(|&&x| x < found.1).count();
        let gain = later.0.clamp(l, l + 3) - l;
        let miss = match code.hits {
            64.. => code.flag("CALM_MISS", &[]),
            _ => code.flag("MISS", &[class(l), far, gain, code.last]),
        };
        code.hits = if miss { 0 } else { code.hits + 1 };
        if miss {
            token = self.miss(code, l, usize::from(token != NONE))?;
        }

        code.last = 2 * usize::from(miss) + usize::from(token != NONE);
        self.later = if token == NONE { later } else { NONE };
        self.p += token.0.min(258);
        if lazy == 0 && self.p - p > insert {
            self.left_out[p + 1..self.p].fill(true);
        }
        Ok(token)
    }

    pub fn miss(&self, code: &mut Code, l: usize, m: usize) -> Result<Token> {
        let (class, u) = (class(l), l.max(3));
        if m == 1 && code.flag("LITERAL", &[class, code.last]) {
            return Ok(NONE);
        }
        let length = if !code.flag("RESIZED", &[class, m]) {
            u
        } else if code.flag("LONGER", &[class]) {
            u + 1 + code.number("GROWTH", &[])
        } else {
            (u - 1).saturating_sub(code.number("SHRINKAGE", &[class]))
        };
        let (p, bytes) = (self.p, length.min(258));
        must((3..=259).contains(&length), "a match's length")?;
        must(p + bytes <= self.t.len(), "a match ends within the text")?;
        let x = match length == u && m == 1 {
            true => 3,
            false => (length - 3).min(2),
        };
        let distance = match code.number("RANK", &[x]) {
            0 => code.number("DISTANCE", &[]),
            rank => {
                let mut sources = self
                    .chain(p)
                    .take(4096)
                    .filter(|&s| self.agree(s, p) >= bytes);
                p - sources.nth(rank - 1).unwrap_or(p)
            }
        };
        must((1..=p.min(32768)).contains(&distance), "a match's distance")?;
        Ok((length, distance))
    }
}

fn class(l: usize) -> usize {
    match l {
        1 => 0,
        ..=10 => l - 2,
        11..=16 => 9,
        17..=32 => 10,
        _ => 11,
    }
}
