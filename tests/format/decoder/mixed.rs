//! "The mixed model: method 3".

use std::collections::HashMap;

use super::estimates::{Counter, Input, Mixer};
use super::marks::shared;
use super::range::RangeDecoder;
use super::tokens::{Field, Model, State, code, slot_of};

pub struct Mixed {
    b: u32,
    /// Each line's check.
    checks: Vec<u32>,
    /// Sixteen for each line, of which the first is not used.
    counters: Vec<Counter>,
    /// By field, `last` or what stands for it, and bits still to come.
    mixers: HashMap<(Field, usize, usize), Mixer>,
    stop_counters: Vec<Counter>,
    /// By `d` and the kind of factor.
    stop_mixers: HashMap<(usize, usize), Mixer>,
}

impl Mixed {
    pub fn new(frame_length: usize) -> Mixed {
        let b = frame_length.ilog2().clamp(12, 20);
        Mixed {
            b,
            checks: vec![0; 1 << b],
            counters: vec![Counter::default(); 16 << b],
            mixers: HashMap::new(),
            stop_counters: vec![Counter::default(); 1 << (b + 2)],
            stop_mixers: HashMap::new(),
        }
    }

    /// The line for a hash, cleared if it was another's.
    fn line(&mut self, h: u64) -> usize {
        let (line, check) = ((h >> (64 - self.b)) as usize, (h >> 12) as u32);
        if self.checks[line] != check {
            self.checks[line] = check;
            self.counters[16 * line..][..16].fill(Counter::default());
        }
        line
    }
}

impl Model for Mixed {
    fn field(
        &mut self,
        decoder: &mut RangeDecoder,
        state: &State,
        field: Field,
        k: usize,
    ) -> usize {
        let contexts = contexts(state, field);
        let mut node = 1;
        let mut to_come = k;
        while to_come > 0 {
            let mut lines = Vec::new();
            for (i, context) in contexts.iter().enumerate() {
                lines.push(self.line(hash(8 * field as usize + i, context << 5 | node)));
            }
            let mut number = 1;
            for _ in 0..to_come.min(4) {
                to_come -= 1;
                let key = match field {
                    Field::Byte => (field, run(state), to_come),
                    Field::Base => (field, 0, to_come),
                    _ => (field, state.last(), to_come),
                };
                let input = |(i, line)| (16 * line + number, if i == 0 { 12 } else { 255 });
                let inputs: Vec<Input> = lines.iter().copied().enumerate().map(input).collect();
                let mixer = self.mixers.entry(key).or_default();
                let bit = mixer.decode(decoder, &mut self.counters, &inputs);
                number = 2 * number + bit;
                node = 2 * node + bit;
            }
        }
        node - (1 << k)
    }

    fn length(&mut self, decoder: &mut RangeDecoder, state: &State) -> Result<usize, usize> {
        let State {
            distance,
            class,
            kind,
            ..
        } = *state;
        let source = state.text.len() - distance;
        let shared = shared(&state.text, source, 8);
        // The end of the text as it would be with one byte more of the factor.
        let mut would_be = state.text[state.text.len() - 6..].to_vec();
        would_be.push(state.text[source]);
        for d in 1..=32 {
            would_be.push(state.text[source + d % distance]);
            let (w, g) = (|count| newest(&would_be, count), slot_of(d));
            let contexts = [
                (d << 5 | class) << 4 | shared,
                (w(1) << 4 | g) << 5 | class,
                w(2) << 4 | g,
                w(4),
                w(6),
                source + d,
            ];
            let input = |(i, context)| ((hash(i, context) >> (62 - self.b)) as usize, 255);
            let inputs: Vec<Input> = contexts.into_iter().enumerate().map(input).collect();
            let mixer = self.stop_mixers.entry((d, kind)).or_default();
            if mixer.decode(decoder, &mut self.stop_counters, &inputs) == 1 {
                return Ok(d);
            }
        }
        Err(32)
    }
}

fn hash(salt: usize, x: usize) -> u64 {
    let m = (x as u64 + ((salt as u64) << 52) + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (m ^ m >> 32).wrapping_mul(0xC2B2_AE3D_27D4_EB4F)
}

/// The last `count` bytes as a number, the newest highest.
pub fn newest(bytes: &[u8], count: usize) -> usize {
    let last = bytes.iter().rev().take(count);
    last.fold(0, |number, &byte| number << 8 | usize::from(byte))
}

fn run(state: &State) -> usize {
    [3, 15, 63]
        .iter()
        .filter(|&mask| state.kinds & mask == 0)
        .count()
}

fn contexts(state: &State, field: Field) -> Vec<usize> {
    let State {
        kinds,
        past,
        after,
        slot,
        class,
        ..
    } = *state;
    let (p, near) = (state.text.len(), state.marks.near);
    let (last, two, expected) = (state.last(), state.two(), state.expected());
    let [o1, o2, o3, o4] = [1, 2, 3, 4].map(|count| newest(&state.text, count));
    let [lo, up] = [state.marks.lower, state.marks.upper].map(|mark| usize::from(state.text[mark]));
    let agree = usize::from(lo == up) | usize::from(lo == expected || up == expected) << 1;
    let (own, other) = if after == 1 { (up, lo) } else { (lo, up) };
    let side = near << 1 | after;
    match field {
        Field::Factor => vec![
            kinds,
            o1 << 4 | two,
            o2 << 2 | last,
            o3 << 2 | last,
            (expected << 8 | o1) << 2 | last,
            (past << 4 | two) << 3 | p & 7,
            if last == 0 { two } else { near << 4 | two },
        ],
        Field::Holz | Field::Repeat | Field::Index => vec![
            kinds,
            o2 << 2 | last,
            (expected << 8 | o1) << 2 | last,
            past << 4 | two,
            (near << 4 | two) << 2 | agree,
        ],
        Field::After => vec![near, o1 << 6 | near, o3, lo << 8 | up],
        Field::Offset => vec![
            last,
            side << 1 | usize::from(own == other),
            o1 << 7 | side,
            o2 << 1 | after,
            o3 << 1 | after,
            (own << 8 | o1) << 1 | after,
        ],
        Field::Distance => vec![last, o1, o2, slot_of(state.recent[0]) << 2 | last, near],
        Field::DistanceLow => vec![slot.min(12), slot, slot.min(12) << 8 | o1],
        Field::Length => vec![0, class, o1 << 5 | class],
        Field::LengthLow => vec![slot, slot << 8 | o1],
        Field::Byte => vec![
            p & 3,
            o1,
            o2,
            o3,
            expected << 2 | run(state),
            (expected << 8 | o1) << 1 | usize::from(last != 0),
            if last == 0 {
                o4 << 1
            } else {
                (lo << 8 | up) << 1 | 1
            },
            o4 >> 8 & 0xFFFF,
        ],
        Field::IsBase => vec![last, expected << 2 | last],
        Field::Base => vec![
            state.codes(1),
            state.codes(3),
            state.codes(6),
            state.codes(8),
            (code(expected) << 8 | kinds) << 4 | state.codes(2),
        ],
        Field::Long | Field::Short => unreachable!("method 3 reads stop flags instead"),
    }
}
