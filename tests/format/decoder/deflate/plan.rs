//! "Planned tokens".

use std::collections::HashMap;

use super::super::estimates::lg;
use super::tokens::{NONE, Text, Token};
use super::write::symbols;
use super::{Code, Result};

#[derive(Default)]
pub struct Plan {
    start: Option<usize>,
    /// By place: the options with their totals, sorted.
    options: HashMap<usize, Vec<(i64, Token)>>,
}

impl Plan {
    fn new(text: &Text, code: &mut Code) -> Self {
        let prices = code.frequencies.each_mut().map(|alphabet| {
            let sum = alphabet.iter().map(|f| *f as u64 + 4).sum();
            let price = |f: &usize| (lg(sum) >> 4) - (lg(*f as u64 + 4) >> 4);
            let prices: Vec<i64> = alphabet.iter().map(price).collect();
            alphabet.iter_mut().for_each(|f| *f -= *f / 16);
            prices
        });
        let mut all: HashMap<usize, Vec<(i64, Token)>> = HashMap::new();
        for q in (text.p..text.t.len().min(text.p + 1280)).rev() {
            let (mut options, mut floor) = (vec![NONE], 2);
            for _ in 0..8 {
                let (length, distance) = text.search(q, floor, code.settings[1]);
                options.extend((floor + 1..=length).map(|length| (length, distance)));
                floor = floor.max(length);
            }
            let total = |option: Token| {
                let symbols = symbols(option, text.t[q]).into_iter();
                let own =
                    symbols.map(|(t, (symbol, _, extra))| prices[t][symbol] + 16 * extra as i64);
                let rest = all.get(&(q + option.0)).map_or(0, |next| next[0].0);
                (own.sum::<i64>() + rest, option)
            };
            let mut options: Vec<_> = options.into_iter().map(total).collect();
            options.sort_unstable();
            all.insert(q, options);
        }
        Plan {
            start: Some(text.p),
            options: all,
        }
    }

    pub fn token(&mut self, text: &mut Text, code: &mut Code) -> Result<Token> {
        if self.start.is_none_or(|start| text.p >= start + 1024) {
            *self = Plan::new(text, code);
        }
        let options = &self.options[&text.p];
        let mut is_chosen = |&(i, &(total, (length, _))): &(usize, &(i64, Token))| {
            let (mut margin, mut rival) = (0, 0);
            if let Some(&(next, (other, _))) = options.get(i + 1) {
                let steps = [0, 3, 7, 15, 23, 31, 47, 79];
                margin = steps.iter().filter(|&&step| step < next - total).count();
                rival = match length.min(other) {
                    1 => 1,
                    _ if other > length => 2,
                    _ => 3,
                };
            }
            code.flag("CHOSEN", &[i.min(2), margin, rival])
        };
        let token = match options.iter().enumerate().take(8).find(&mut is_chosen) {
            Some((_, &(_, token))) => token,
            None => {
                code.seen.insert("none chosen");
                let l = options.iter().map(|option| option.1.0).max().unwrap();
                text.miss(code, l, usize::from(l > 1))?
            }
        };
        for (t, (symbol, ..)) in symbols(token, text.t[text.p]) {
            code.frequencies[t][symbol] += 16;
        }
        text.skip(token.0.min(258));
        Ok(token)
    }
}
