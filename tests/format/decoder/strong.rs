//! "The strong model: method 8".

use super::estimates::squash;
use super::marks::shared;
use super::mixed::newest;
use super::names::{Stretch, slot};
use super::streams::Field;
use super::symbols::{Odds, Pace, weighed};
use super::tokens::slot_of;
use super::{Result, must};

/// A field's salt and pace.
fn row(name: &str) -> (usize, Pace) {
    match name {
        "OPENING" => (0, [110, 700, 16]),
        "NOISE" => (6, [200, 1600, 30]),
        "STOP" => (8, [200, 1600, 30]),
        "BASE" => (16, [10, 200, 8]),
        "UPPER" => (24, [160, 1100, 14]),
        "LOWER" => (32, [110, 900, 16]),
        "HEAD" => (40, [130, 700, 20]),
        "STEP" => (48, [70, 500, 24]),
        "LOW" => (56, [50, 500, 12]),
        "LONG" => (64, [160, 900, 20]),
        "REST" => (72, [140, 700, 30]),
        _ => unreachable!("the field {name}"),
    }
}

/// Places, each with its check.
struct Table(Vec<(u8, Odds)>);

impl Table {
    /// Lends `read` a copy of each input's place, and writes them back.
    fn with<T>(
        &mut self,
        salt: usize,
        contexts: &[usize],
        read: impl FnOnce(&mut [Odds]) -> T,
    ) -> T {
        let (mut places, mut copies) = (Vec::new(), Vec::new());
        for (i, context) in contexts.iter().enumerate() {
            let m = ((context ^ (salt + i + 1) << 56) as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let hash = (m ^ m >> 32).wrapping_mul(0xC2B2_AE3D_27D4_EB4F);
            let place = (hash >> (64 - self.0.len().ilog2())) as usize;
            let (check, (found, odds)) = ((hash >> 32) as u8, self.0[place]);
            places.push((place, check));
            copies.push(if found == check {
                odds
            } else {
                Odds::default()
            });
        }
        let value = read(&mut copies);
        for ((place, check), odds) in places.into_iter().zip(copies) {
            self.0[place] = (check, odds);
        }
        value
    }
}

pub struct Strong {
    symbols: Table,
    flags: Table,
    kinds: usize,
    head: usize,
    step: usize,
    len: usize,
    /// The latest NOISE.
    noise: bool,
}

/// `o1` to `o4`.
fn orders(at: &Stretch) -> [usize; 4] {
    [1, 2, 3, 4].map(|count| newest(&at.history.text, count))
}

impl Strong {
    pub fn new(frame_length: usize) -> Strong {
        let b = (1 + frame_length.ilog2()).clamp(12, 20);
        let table = |bits: u32| Table(vec![(0, Odds::default()); 1 << bits]);
        Strong {
            symbols: table(b),
            flags: table(b + 2),
            kinds: 0,
            head: 0,
            step: 0,
            len: 0,
            noise: false,
        }
    }

    pub fn decode(&mut self, at: &mut Stretch) -> Result<()> {
        let mut run = 0;
        while at.p() < at.end {
            if run > 0 && run % 64 == 0 {
                self.noise = self.flag(at, "NOISE", &[self.noise.into(), 0]);
                if self.noise {
                    must(at.p() + 64 <= at.end, "noise ends within the stretch")?;
                    at.noise(0, 64);
                    run += 64;
                    continue;
                }
            }
            let literal = self.literal(at);
            if let Some(byte) = literal {
                if run == 0 {
                    at.history.mark();
                }
                at.history.text.push(byte);
                self.kinds = self.kinds << 2 & 255;
            } else {
                let distance = self.name(at)?;
                self.len = self.length(at, distance);
                at.copy(distance, self.len)?;
            }
            run = if literal.is_some() { run + 1 } else { 0 };
        }
        Ok(())
    }

    fn symbol(&mut self, at: &mut Stretch, name: &'static str, contexts: &[usize]) -> usize {
        let (field, (salt, pace)) = (Field(0, name), row(name));
        let mut prior = [0; 16];
        if name == "BASE" {
            prior[1..=2].fill(20480);
        }
        let read = |inputs: &mut [Odds]| weighed(at.values, field, prior, inputs, pace);
        self.symbols.with(salt, contexts, read)
    }

    fn flag(&mut self, at: &mut Stretch, name: &'static str, contexts: &[usize]) -> bool {
        let (field, (salt, pace)) = (Field(0, name), row(name));
        self.flags.with(salt, contexts, |inputs| {
            let x: i64 = inputs.iter().map(|input| i64::from(input.odds[0])).sum();
            let points = (squash(x >> 3) >> 1).max(1) as i32;
            let set = at.values.choice(field, &[0, points, 32768]) == 0;
            for input in inputs {
                input.learn(&[(0, 32768 * i32::from(set) - points)], pace);
            }
            set
        })
    }

    /// `last`, `two` and `past`.
    fn history(&self) -> [usize; 3] {
        let past = self.len.min(32) << 4 | self.head;
        [self.kinds & 3, self.kinds & 15, past]
    }

    /// Reads a literal, or that a factor follows.
    fn literal(&mut self, at: &mut Stretch) -> Option<u8> {
        let (p, expected, [o1, o2, o3, _]) = (at.p(), at.expected(), orders(at));
        for (bases, name) in [(b"ACTG", "upper base"), (b"actg", "lower base")] {
            let four = &at.history.text[p - 4..];
            if self.kinds == 0 && four.iter().all(|byte| bases.contains(byte)) {
                let [c1, c2, c4, c6] = [1, 2, 4, 6].map(|k| at.codes(k));
                let s = self.symbol(at, "BASE", &[c2, c4, c6, expected << 2 | c1]);
                let (name, literal) = match s {
                    0..4 => (name, Some(bases[s])),
                    4..8 => ("byte after bases", Some(self.byte(at))),
                    _ => ("factor after bases", None),
                };
                at.seen.insert(name);
                return literal;
            }
        }
        let [last, two, past] = self.history();
        let contexts = [
            self.kinds,
            o1 << 4 | two,
            o2 << 2 | last,
            o3 << 2 | last,
            (expected << 8 | o1) << 2 | last,
            (past << 4 | two) << 3 | p & 7,
        ];
        (!self.flag(at, "OPENING", &contexts)).then(|| self.byte(at))
    }

    fn byte(&mut self, at: &mut Stretch) -> u8 {
        at.seen.insert("byte");
        let (expected, [o1, o2, o3, o4]) = (at.expected(), orders(at));
        let run = [3, 15, 63].iter().filter(|&m| self.kinds & m == 0).count();
        let contexts = [
            at.p() & 3,
            o1,
            o2,
            o3,
            o4,
            expected << 2 | run,
            (expected << 8 | o1) << 1 | usize::from(run == 0),
            o3 & 65535,
        ];
        let upper = self.symbol(at, "UPPER", &contexts);
        let lower = self.symbol(at, "LOWER", &contexts.map(|context| context << 4 | upper));
        (upper << 4 | lower) as u8
    }

    /// Reads a factor's name, and returns its distance.
    fn name(&mut self, at: &mut Stretch) -> Result<usize> {
        let ([last, two, past], [o1, o2, o3, _]) = (self.history(), orders(at));
        let contexts = [
            self.kinds,
            o1 << 2 | last,
            o2 << 2 | last,
            o3,
            (at.expected() << 8 | o1) << 2 | last,
            past << 4 | two,
        ];
        let head = self.symbol(at, "HEAD", &contexts);
        let (mut step, mut number) = (0, 0);
        if head >= 4 {
            let contexts = [last, o1, o2, o3, self.head << 4 | self.step];
            step = self.symbol(at, "STEP", &contexts.map(|context| context << 4 | head));
            let slot = slot(head, step);
            number = at.number(0, slot);
            if head >= 12 {
                let (low, near) = (at.history.recent[0] & 15, slot.min(3));
                let contexts = [slot, low << 2 | near, o1 << 2 | near];
                number = 16 * number + self.symbol(at, "LOW", &contexts);
            }
        }
        let family = match head {
            0..4 => 3,
            4..12 => 1,
            _ => 2,
        };
        (self.kinds, self.head, self.step) = ((self.kinds << 2 & 255) + family, head, step);
        at.history.distance(head, number, at.seen)
    }

    fn length(&mut self, at: &mut Stretch, distance: usize) -> usize {
        let (class, source) = (self.head << 2 | self.step >> 2, at.p() - distance);
        let shared = shared(&at.history.text, source, 8);
        // The end of the text as it would be with one byte more of the factor.
        let mut would_be = at.history.text[at.p() - 6..].to_vec();
        would_be.push(at.history.text[source]);
        for d in 1..=32 {
            would_be.push(at.history.text[source + d % distance]);
            let (w, g) = (|count| newest(&would_be, count), slot_of(d));
            let contexts = [
                (d << 6 | class) << 4 | shared,
                (w(1) << 4 | g) << 4 | self.head,
                w(2) << 4 | g,
                w(4),
                w(6),
            ];
            if self.flag(at, "STOP", &contexts) {
                return d;
            }
        }
        at.seen.insert("long length");
        let long = self.symbol(at, "LONG", &[0, class, self.len]);
        let high = at.magnitude(0, long);
        33 + 16 * high + self.symbol(at, "REST", &[long, self.len << 4 | long])
    }
}
