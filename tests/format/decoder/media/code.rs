//! "The code".

use std::collections::HashMap;

use super::string;
use crate::format::decoder::estimates::Counter;
use crate::format::decoder::reader::Reader;
use crate::format::decoder::streams::{Field, Streams, Values};
use crate::format::decoder::symbols::{Odds, Pace, weighed};
use crate::format::decoder::{Result, Seen, must, slot_of};

const ANY: Field = Field(0, "");

pub type Extras = [usize; 16];

pub struct Code<'a> {
    stream: Streams<'a>,
    rest: Reader<'a>,
    choices: usize,
    odds: HashMap<(&'static str, usize, Vec<i64>), Odds>,
    counters: HashMap<(&'static str, Vec<i64>), Counter>,
    pub seen: &'a mut Seen,
}

impl<'a> Code<'a> {
    pub fn new(mut rest: Reader<'a>, seen: &'a mut Seen) -> Result<Code<'a>> {
        Ok(Code {
            stream: Streams::new(Reader(string(&mut rest)?), 1)?,
            rest,
            choices: 0,
            odds: HashMap::new(),
            counters: HashMap::new(),
            seen,
        })
    }

    pub fn finish(self) -> Result<()> {
        self.stream.finish()?;
        must(self.rest.is_empty(), "all stored bytes are used")
    }

    fn before_choice(&mut self) -> Result<()> {
        if self.choices > 0 && self.choices.is_multiple_of(65_536) {
            self.seen.insert("later stream");
            let next = Streams::new(Reader(string(&mut self.rest)?), 1)?;
            std::mem::replace(&mut self.stream, next).finish()?;
        }
        self.choices += 1;
        Ok(())
    }

    pub fn raw(&mut self, k: usize) -> i64 {
        self.stream.raw(ANY, k) as i64
    }

    /// Whether a choice falls on its first `points`.
    pub fn is_among(&mut self, points: i64) -> Result<bool> {
        self.before_choice()?;
        Ok(self.stream.choice(ANY, &[0, points as i32, 32768]) == 0)
    }

    pub fn flag(&mut self, name: &'static str, context: &[i64]) -> Result<bool> {
        let key = (name, context.to_vec());
        let mut counter = self.counters.get(&key).copied().unwrap_or_default();
        let is_set = self.is_among(counter.chance() >> 1)?;
        counter.learn(is_set.into(), 1023);
        self.counters.insert(key, counter);
        self.seen.extend(is_set.then_some(name));
        Ok(is_set)
    }

    pub fn symbol(&mut self, name: &'static str, pace: Pace, contexts: &[&[i64]]) -> Result<i64> {
        self.before_choice()?;
        let key = |(input, context): (usize, &&[i64])| (name, input, context.to_vec());
        let keys = Vec::from_iter(contexts.iter().enumerate().map(key));
        let mut inputs = Vec::from_iter(
            keys.iter()
                .map(|key| self.odds.remove(key).unwrap_or_default()),
        );
        let symbol = weighed(&mut self.stream, ANY, [0; 16], &mut inputs, pace);
        self.odds.extend(keys.into_iter().zip(inputs));
        self.seen.insert(name);
        Ok(symbol as i64)
    }

    pub fn value(&mut self, extras: &Extras, symbol: i64) -> i64 {
        start(extras, symbol) + self.raw(extras[symbol as usize])
    }
}

/// The start of a symbol's range.
pub fn start(extras: &Extras, symbol: i64) -> i64 {
    extras[..symbol as usize]
        .iter()
        .map(|extra| 1 << extra)
        .sum()
}

pub fn slot(n: i64, most: i64) -> i64 {
    most.min(slot_of(n as usize) as i64)
}

pub fn unfold(n: i64) -> i64 {
    if n % 2 == 0 { n / 2 } else { -(n + 1) / 2 }
}
