//! JPEG: "A block".

use super::code::{Code, Extras, slot, start};
use crate::format::decoder::symbols::Pace;
use crate::format::decoder::{Result, must};

const MAGNITUDES: Extras = [0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 5, 6, 7, 8, 13];
const REACH: [i64; 8] = [32, 46, 47, 47, 44, 38, 29, 15];
const OFTEN: Pace = [24, 1000, 26];
const ONCE: Pace = [50, 1000, 24];

/// The natural indexes in zigzag order.
pub fn zigzag() -> Vec<usize> {
    let mut order = Vec::from_iter(0..64);
    order.sort_by_key(|i| {
        let (v, u) = (i / 8, i % 8);
        (u + v, if (u + v) % 2 == 0 { u } else { v })
    });
    order
}

#[derive(Clone)]
pub struct Block {
    pub x: [i64; 64],
    n: i64,
    e: [i64; 2],
    miss: i64,
}

pub const BLANK: Block = Block {
    x: [0; 64],
    n: 0,
    e: [0; 2],
    miss: 0,
};

impl Block {
    fn m(&self, i: i64) -> i64 {
        if (1..64).contains(&i) {
            self.x[i as usize].abs()
        } else {
            0
        }
    }

    fn spread(&self, i: i64) -> i64 {
        [0, 0, 0, 0, -1, 1, -8, 8]
            .iter()
            .map(|by| self.m(i + by).min(255))
            .sum()
    }

    /// `near[j]` of a side if `sign` is 1, and `far[j]` if it is -1.
    fn border(&self, q: &[i64; 64], side: usize, j: usize, sign: i64) -> i64 {
        let (s, t) = [(1, 8), (8, 1)][side];
        let term =
            |k: usize| self.x[j * s + k * t] * q[j * s + k * t] * REACH[k] * sign.pow(k as u32);
        (0..8).map(term).sum()
    }

    fn set(&mut self, i: i64, value: i64) -> Result<()> {
        self.x[i as usize] = value;
        must(value.abs() <= 4095, "a magnitude is at most 4095")
    }
}

pub struct Around<'a> {
    pub kind: i64,
    pub q: &'a [i64; 64],
    /// Whether the image has a block above, and one to the left.
    pub has: [bool; 2],
    pub a: &'a Block,
    pub l: &'a Block,
    pub b: &'a Block,
    pub c: &'a Block,
    pub t: &'a Block,
}

impl Around<'_> {
    fn outer(&self, i: i64) -> i64 {
        2 * self.a.spread(i) + 2 * self.l.spread(i) + self.b.spread(i) + self.c.spread(i)
    }

    fn gap(&self, block: &Block, side: usize, j: usize) -> i64 {
        [self.a, self.l][side].border(self.q, side, j, -1) - block.border(self.q, side, j, 1)
    }

    pub fn read(&self, code: &mut Code) -> Result<Block> {
        let mut block = self.interior(code)?;
        let rough = self.edge(code, &mut block, 0)? + self.edge(code, &mut block, 1)?;
        self.dc(code, &mut block, rough).map(|()| block)
    }

    fn interior(&self, code: &mut Code) -> Result<Block> {
        let (
            &Around {
                kind,
                a,
                l,
                b,
                c,
                t,
                ..
            },
            mut it,
        ) = (self, BLANK);
        let mean = (3 * a.n + 3 * l.n + b.n + c.n + 4) / 8;
        let contexts: [&[i64]; 3] = [
            &[kind, mean],
            &[slot(a.n, 11), slot(l.n, 11)],
            &[kind, slot(t.n, 11), slot(mean, 11)],
        ];
        it.n = match code.symbol("COUNT", ONCE, &contexts)? {
            c @ ..12 => c,
            c => 49.min(10 * c - 108 + code.symbol("MORE", ONCE, &[&[c, mean], &[c, kind]])?),
        };
        let mut left = it.n;
        let places = zigzag()
            .into_iter()
            .map(|i| i as i64)
            .filter(|i| i / 8 > 0 && i % 8 > 0);
        for (index, i) in (0..).zip(places) {
            if left == 0 {
                break;
            }
            let inner = [1, 1, 8, 8, 9, 2, 16]
                .iter()
                .map(|back| it.m(i - back))
                .sum();
            let hint = match kind {
                0 => 2 * i64::from(i / 8 == 1) + i64::from(i % 8 == 1),
                _ => slot(t.spread(i) / 2, 11),
            };
            let share = (65536 + 48 - index) / (49 - index);
            let contexts: [&[i64]; 3] = [
                &[kind.min(1), index, slot(left, 11)],
                &[slot(self.outer(i), 23), 16.min((left * share) >> 12)],
                &[kind, slot(inner, 19), hint],
            ];
            if let symbol @ 1.. = code.symbol("INTERIOR", OFTEN, &contexts)? {
                let bits = code.raw(MAGNITUDES[symbol as usize] + 1);
                it.set(
                    i,
                    (start(&MAGNITUDES, symbol) + bits / 2) * (1 - 2 * (bits % 2)),
                )?;
                left -= 1;
            }
        }
        Ok(it)
    }

    /// Reads the edge of one side, and returns what it adds to `rough`.
    fn edge(&self, code: &mut Code, it: &mut Block, side: usize) -> Result<i64> {
        let (kind, (s, t)) = (self.kind, [(1, 8), (8, 1)][side]);
        let gaps =
            Vec::from_iter((0..8).map(|j| i64::from(self.has[side]) * self.gap(it, side, j)));
        let (gap, w) = (
            |j: i64| gaps[j as usize],
            |j: i64| 32 * self.q[(j * s) as usize],
        );
        let expected = (1..8).filter(|&j| 2 * gap(j).abs() > w(j)).count() as i64;
        let occupied = (1..8).filter(|&j| it.m(j * s + t) != 0).count() as i64;
        let contexts: [&[i64]; 4] = [
            &[kind, side as i64, slot(it.n, 11)],
            &[side as i64, self.a.e[side], self.l.e[side]],
            &[expected, occupied],
            &[kind, self.t.e[side], [8, it.e[0]][side]],
        ];
        it.e[side] = code.symbol("EDGES", ONCE, &contexts)?.min(7);
        let (mut left, mut rough) = (it.e[side], 0);
        for j in 1..8 {
            if left == 0 {
                break;
            }
            let (i, p) = (j * s, slot(gap(j).abs() / (w(j) / 4), 19));
            let inner = [t, t, -s, -s, 2 * t, t + s]
                .iter()
                .map(|by| it.m(i + by))
                .sum();
            let contexts: [&[i64]; 4] = [
                &[kind.min(1), side as i64, j, left],
                &[p, j],
                &[slot(self.outer(i), 23), left],
                &[kind, slot(self.t.spread(i), 15), slot(inner, 11)],
            ];
            let symbol = code.symbol("EDGE", OFTEN, &contexts)?;
            if let m @ 1.. = code.value(&MAGNITUDES, symbol) {
                let differs = code.flag(
                    "EDGE_SIGN",
                    &[p.min(15), slot(m - 1, 6) / 2, (j > 2).into()],
                )?;
                it.set(i, if differs != (gap(j) < 0) { -m } else { m })?;
                left -= 1;
            }
            rough += (gap(j) - it.x[i as usize] * w(j)).abs() >> 4;
        }
        Ok(rough)
    }

    fn dc(&self, code: &mut Code, it: &mut Block, rough: i64) -> Result<()> {
        let (mut a, mut l) = (self.gap(it, 0, 0), self.gap(it, 1, 0));
        match self.has {
            [false, _] => a = l,
            [true, false] => l = a,
            _ => {}
        }
        let (kind, w, all) = (self.kind, 32 * self.q[0], it.n + it.e[0] + it.e[1]);
        let guess = ((a + l + (a + l).signum() * w) / (2 * w)).clamp(-4095, 4095);
        let slope = self.a.x[0] + self.l.x[0] - self.b.x[0] - guess;
        let contexts: [&[i64]; 4] = [
            &[kind, slot((a - l).abs() / (w / 2), 19)],
            &[slot(rough / (w / 16), 19), slot(all, 11)],
            &[kind, slot(self.t.miss.abs(), 11), slot(slope.abs(), 11)],
            &[
                slot(self.a.miss.abs() + self.l.miss.abs(), 15),
                slot(all, 11),
            ],
        ];
        let symbol = code.symbol("DC", ONCE, &contexts)?;
        it.miss = code.value(&MAGNITUDES, symbol);
        let context = [
            kind,
            slope.clamp(-4, 4),
            self.t.miss.signum(),
            (a + l > 2 * w * guess).into(),
            (all > 2).into(),
        ];
        if it.miss != 0 && code.flag("DC_SIGN", &context)? {
            it.miss = -it.miss;
        }
        it.set(0, guess + it.miss)
    }
}
