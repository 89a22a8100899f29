//! "Sequences: methods 6 and 7".

use std::collections::HashMap;

use super::estimates::join;
use super::names::{Stretch, slot};
use super::streams::Field;
use super::symbols::{Odds, Sums, blended, weighed};
use super::{Result, must};

const A: usize = 0;
const B: usize = 1;
const C: usize = 2;
const D: usize = 3;

/// By field, and by context and input.
type Table<T> = HashMap<(&'static str, usize), T>;

#[derive(Default)]
pub struct Sequences {
    /// Whether literals are weighed, as under method 7.
    weighs: bool,
    sums: Table<Sums>,
    odds: Table<Odds>,
    /// Each field's latest value.
    latest: HashMap<&'static str, usize>,
    /// `HEAD'`.
    earlier_head: usize,
    /// The latest STEP that came with each HEAD.
    steps: [usize; 16],
}

/// The entry of a table for a field's input `i` in this context.
fn key(field: &'static str, i: usize, context: &[usize]) -> (&'static str, usize) {
    (field, join(context) << 3 | i)
}

impl Sequences {
    pub fn new(method: u8) -> Sequences {
        Sequences {
            weighs: method == 7,
            ..Sequences::default()
        }
    }

    pub fn decode(&mut self, at: &mut Stretch) -> Result<()> {
        while at.p() < at.end {
            let [head, run, length] = self.latest(["HEAD", "RUN", "LENGTH"]);
            let contexts: [&[_]; 2] = [&[head, run.min(3)], &[length, run, at.p() & 3]];
            let f = self.symbol(at, A, "RUN", contexts);
            let run = self.count(at, f, "run HIGH", "run REST");
            must(at.p() + run <= at.end, "a run ends within the stretch")?;
            self.run(at, run);
            if at.p() < at.end {
                self.factor(at, f.min(3))?;
            }
        }
        Ok(())
    }

    fn latest<const N: usize>(&self, fields: [&str; N]) -> [usize; N] {
        fields.map(|field| self.latest.get(field).copied().unwrap_or(0))
    }

    fn symbol(
        &mut self,
        at: &mut Stretch,
        stream: usize,
        name: &'static str,
        contexts: [&[usize]; 2],
    ) -> usize {
        let least_rates = match name {
            "LOW" => [128, 128],
            "CASE" => [1024, 1024],
            "bases" => [32, 32],
            "UPPER" | "LOWER" => [640, 448],
            _ => [384, 320],
        };
        let keys = [0, 1].map(|i| key(name, i, contexts[i]));
        let mut both = keys.map(|key| *self.sums.entry(key).or_default());
        let field = Field(stream, name);
        let s = blended(at.values, field, &mut both, least_rates);
        self.sums.extend(keys.into_iter().zip(both));
        self.latest.insert(name, s);
        s
    }

    /// The count that starts with the symbol `f`, given the names of its own HIGH and REST.
    fn count(&mut self, at: &mut Stretch, f: usize, of: &'static str, rest: &'static str) -> usize {
        if f < 13 {
            return f;
        }
        at.seen.insert(rest);
        let [head, latest_high, latest_rest] = self.latest(["HEAD", of, rest]);
        let (mut high, mut group) = (f - 13, f - 13);
        if high == 2 {
            at.seen.insert(of);
            let s = self.symbol(at, B, of, [&[head], &[latest_high]]);
            high += at.magnitude(B, s);
            group += s;
        }
        13 + 16 * high + self.symbol(at, B, rest, [&[group], &[group, latest_rest]])
    }

    fn factor(&mut self, at: &mut Stretch, r: usize) -> Result<()> {
        let p = at.p();
        let [previous, length, low] = self.latest(["HEAD", "LENGTH", "LOW"]);
        let second = [self.earlier_head / 4, previous, r, p & 3];
        let head = self.symbol(at, B, "HEAD", [&[r, length], &second]);
        self.earlier_head = previous;

        let (mut number, mut detail) = (0, p & 3);
        if head >= 4 {
            let step = self.symbol(at, A, "STEP", [&[head, r], &[head, self.steps[head]]]);
            let slot = slot(head, step);
            (self.steps[head], detail) = (step, step / 2);
            number = at.number(A, slot);
            if head >= 12 {
                number = 16 * number + self.symbol(at, A, "LOW", [&[slot], &[slot.min(3), low]]);
            }
        }
        let f = self.symbol(at, B, "LENGTH", [&[head, detail], &[head, r, length]]);
        let length = 1 + self.count(at, f, "length HIGH", "length REST");
        let distance = at.history.distance(head, number, at.seen)?;
        at.copy(distance, length)
    }

    fn run(&mut self, at: &mut Stretch, length: usize) {
        if length > 0 {
            at.history.mark();
        }
        for start in (0..length).step_by(16) {
            let size = (length - start).min(16);
            let [latest] = self.latest(["CASE"]);
            let case = match size {
                16 => self.symbol(at, C, "CASE", [&[latest.min(3)], &[]]),
                _ => 0,
            };
            match case {
                0 => {
                    (start..start + size).for_each(|done| self.byte(at, [done, length - 1 - done]))
                }
                1 => self.bases(at, b"ACTG", "upper base"),
                2 => self.bases(at, b"actg", "lower base"),
                _ => at.noise(D, 16),
            }
        }
    }

    fn bases(&mut self, at: &mut Stretch, bases: &[u8; 4], name: &'static str) {
        at.seen.insert(name);
        for _ in 0..8 {
            let s = self.symbol(at, C, "bases", [&[at.codes(2)], &[at.codes(4)]]);
            at.history.text.extend([bases[s & 3], bases[s >> 2]]);
        }
    }

    /// Reads a literal, given `done` and `left`.
    fn byte(&mut self, at: &mut Stretch, place: [usize; 2]) {
        at.seen.insert("byte");
        let upper = self.nibble(at, C, "UPPER", place, 0);
        let lower = self.nibble(at, D, "LOWER", place, upper);
        at.history.text.push((upper << 4 | lower) as u8);
    }

    fn nibble(
        &mut self,
        at: &mut Stretch,
        stream: usize,
        name: &'static str,
        [done, left]: [usize; 2],
        upper: usize,
    ) -> usize {
        let other = if done == 0 { at.expected() } else { at.back(2) };
        let first = usize::from(done == 0);
        if !self.weighs {
            let contexts: [&[_]; 2] = [&[at.back(1), upper], &[first, other, upper]];
            return self.symbol(at, stream, name, contexts);
        }
        let pair = ((at.back(1) << 8 | at.back(2)) * 0x9E37_79B1) & 0xFFFF_FFFF;
        let keys = [
            key(name, 0, &[at.back(1), usize::from(left == 0), upper]),
            key(name, 1, &[at.back(2), upper]),
            key(name, 2, &[first, at.expected(), upper]),
            key(name, 3, &[done.min(3), left.min(3), at.p() & 3, upper]),
            key(name, 4, &[pair >> 20, upper]),
        ];
        let mut inputs = keys.map(|key| *self.odds.entry(key).or_default());
        let field = Field(stream, name);
        let s = weighed(at.values, field, [0; 16], &mut inputs, [200, 900, 28]);
        self.odds.extend(keys.into_iter().zip(inputs));
        s
    }
}
