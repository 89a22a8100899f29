//! Writes any tokens under methods 6 to 8, whether an encoder would or not.
//!
//! The tokens are spelt as a script of values. The second decoder reads that in place of streams,
//! and the ranges that it takes for them are then coded backwards.

use super::assemble::{self, number};
use super::data::Random;
use super::decoder::{Field, History, Seen, Symbolic, Values, slot_of, span};

/// Values in the order in which they are read, each with its field's name.
type Script = Vec<(&'static str, usize)>;

/// A block in the making.
pub struct Forgery {
    method: u8,
    u: usize,
    history: History,
    /// Each stretch's share and script. The last is still open.
    stretches: Vec<(usize, Script)>,
    /// The length of the run that was last written to it, or 0 if that was none.
    after_run: usize,
    /// Draws among the spellings that mean the same.
    random: Random,
}

impl Forgery {
    pub fn new(method: u8, u: usize) -> Forgery {
        let mut history = History::new();
        history.orders.section = (method != 6).then_some(u.max(1) << 18);
        Forgery {
            method,
            u,
            history,
            stretches: vec![(0, Script::new())],
            after_run: 0,
            random: Random(1),
        }
    }

    /// The bytes of text so far, without the zeros.
    pub fn len(&self) -> usize {
        self.history.text.len() - 64
    }

    pub fn end_stretch(&mut self) {
        self.stretches.push((0, Script::new()));
        self.after_run = 0;
    }

    /// Makes the open stretch claim a byte less than its tokens yield.
    pub fn shorten(&mut self) {
        *self.share() -= 1;
    }

    fn share(&mut self) -> &mut usize {
        &mut self.stretches.last_mut().unwrap().0
    }

    fn put(&mut self, name: &'static str, value: usize) {
        self.stretches.last_mut().unwrap().1.push((name, value));
    }

    /// A run that is not empty. Another may follow only after a factor, or in a new stretch.
    pub fn run(&mut self, bytes: &[u8]) {
        self.spell_run(bytes, 8);
    }

    /// The same, with all that can be raw left raw.
    pub fn noise(&mut self, bytes: &[u8]) {
        self.spell_run(bytes, 1);
    }

    /// Of the groups that can be raw, about one in `rarity` is.
    fn spell_run(&mut self, bytes: &[u8], rarity: usize) {
        self.history.mark();
        self.history.text.extend(bytes);
        *self.share() += bytes.len();
        self.after_run = bytes.len();
        if self.method != 8 {
            self.count(["RUN", "run HIGH", "run REST"], bytes.len());
        }
        let size = if self.method == 8 { 64 } else { 16 };
        for (index, group) in bytes.chunks(size).enumerate() {
            let is_raw = group.len() == size
                && (self.method != 8 || index > 0)
                && self.random.below(rarity) == 0;
            if self.method == 8 && index > 0 {
                self.put("NOISE", usize::from(!is_raw));
            } else if is_raw {
                let case = 3 + self.random.below(13);
                self.put("CASE", case);
            } else if self.method != 8 && group.len() == size {
                if group.iter().all(|byte| b"actg".contains(byte)) {
                    self.put("CASE", 2);
                    for pair in group.chunks(2) {
                        self.put("bases", (pair[0] >> 1 & 3 | pair[1] << 1 & 12).into());
                    }
                    continue;
                }
                self.put("CASE", 0);
            }
            if is_raw {
                for &pair in group.as_chunks().0 {
                    self.put("noise", u16::from_le_bytes(pair).into());
                }
                continue;
            }
            for &byte in group {
                if self.method == 8 {
                    self.put("OPENING", 1);
                }
                self.put("UPPER", (byte >> 4).into());
                self.put("LOWER", (byte & 15).into());
            }
        }
    }

    /// Writes a factor if it has a source, and tells whether it has.
    pub fn try_factor(&mut self, head: usize, number: usize, length: usize) -> bool {
        let distance = self.history.distance(head, number, &mut Seen::new());
        if let Ok(distance) = distance {
            self.history.copy(distance, length);
            self.spell_factor(head, number, length);
        }
        distance.is_ok()
    }

    /// Writes a factor, given the first HEAD of its row and its number, or a repeat's own HEAD.
    /// One without a source has to be the block's last token.
    pub fn factor(&mut self, head: usize, number: usize, length: usize) {
        if !self.try_factor(head, number, length) {
            self.spell_factor(head, number, length);
        }
    }

    fn spell_factor(&mut self, head: usize, number: usize, length: usize) {
        *self.share() += length;
        match (self.method, std::mem::take(&mut self.after_run)) {
            (8, run) => {
                if run > 0 && run % 64 == 0 {
                    self.put("NOISE", 1);
                }
                self.put("OPENING", 0);
            }
            (_, 0) => self.put("RUN", 0),
            _ => {}
        }
        if head < 4 {
            self.put("HEAD", head);
        } else {
            let high = if head == 12 { number / 16 } else { number };
            let slot = slot_of(high);
            // The slots past 55 stand for it too.
            let spelt = if slot == 55 { 63 } else { slot };
            self.put("HEAD", head + spelt / 16);
            self.put("STEP", spelt % 16);
            self.put("extra", high - span(slot).0);
            if head == 12 {
                self.put("LOW", number % 16);
            }
        }
        if self.method != 8 {
            return self.count(["LENGTH", "length HIGH", "length REST"], length - 1);
        }
        for d in 1..=length.min(32) {
            self.put("STOP", usize::from(d < length));
        }
        if length > 32 {
            self.magnitude("LONG", (length - 33) / 16);
            self.put("REST", (length - 33) % 16);
        }
    }

    fn count(&mut self, [first, high, rest]: [&'static str; 3], count: usize) {
        let Some(excess) = count.checked_sub(13) else {
            return self.put(first, count);
        };
        self.put(first, 13 + (excess / 16).min(2));
        if excess >= 32 {
            self.magnitude(high, excess / 16 - 2);
        }
        self.put(rest, excess % 16);
    }

    fn magnitude(&mut self, name: &'static str, number: usize) {
        if number >= 1024 || self.random.below(8) == 0 {
            self.put(name, 15);
            self.put("extra", number);
        } else if number >= 8 {
            self.put(name, 5 + number.ilog2() as usize);
            self.put("extra", number - (1 << number.ilog2()));
        } else {
            self.put(name, number);
        }
    }

    /// Adds `length` bytes of sound tokens, of which none has more than `longest`. There are few
    /// letters, among them the least and the greatest, so that many marks end alike.
    pub fn improvise(&mut self, random: &mut Random, length: usize, longest: usize) {
        let end = self.len() + length;
        while self.len() < end {
            let length = (1 + random.skewed(longest)).min(end - self.len());
            if self.after_run == 0 && random.below(3) == 0 {
                let letters = random.pick(&[&b"acgt"[..], b"\xFF", b"\0", b"\0\x7F\x80\xFF"]);
                let run: Vec<u8> = (0..length.min(200)).map(|_| random.pick(letters)).collect();
                self.run(&run);
            } else {
                let head = random.pick(&[0, 1, 2, 3, 4, 4, 6, 6, 9, 9, 12]);
                let number = random.skewed(self.len() + 64);
                self.try_factor(head, number, length);
            }
        }
    }

    /// An archive of the block. A stretch without tokens holds one stored byte.
    pub fn archive(&self) -> Vec<u8> {
        let length = self.stretches.iter().map(|(share, _)| share.max(&1)).sum();
        let mut decoder = Symbolic::new(self.method, length);
        decoder.history.orders.section = self.history.orders.section;
        let mut stretches = Vec::new();
        for (share, script) in &self.stretches {
            let mut prompter = Prompter {
                script,
                steps: vec![Vec::new(); if self.method == 8 { 1 } else { 4 }],
            };
            let text = decoder.read(&mut prompter, *share, &mut Seen::new());
            let (mut stored, decoded) = match share {
                0 => (b"\x01!".to_vec(), b"!".to_vec()),
                _ => (vec![0], text.unwrap_or(vec![0; *share])),
            };
            if stretches.is_empty() && self.method != 6 {
                stored.extend(number(self.u));
            }
            for (index, steps) in prompter.steps.iter().enumerate() {
                let stream = stream(steps);
                if index + 1 < prompter.steps.len() {
                    stored.extend(number(stream.len()));
                }
                stored.extend(stream);
            }
            stretches.push((stored, decoded));
        }
        assemble::block(self.method, &stretches)
    }
}

/// A range of `count` points from `first`, among 2^`bits`.
#[derive(Clone)]
struct Step {
    first: u64,
    count: u64,
    bits: usize,
}

/// Gives a script's values to the decoder, and notes each stream's steps.
struct Prompter<'a> {
    script: &'a [(&'static str, usize)],
    steps: Vec<Vec<Step>>,
}

impl Prompter<'_> {
    fn next(&mut self, asked: &str) -> usize {
        match (asked, *self.script.split_off_first().unwrap()) {
            ("BASE", ("OPENING", is_literal)) => [8, 4][is_literal] + self.script.len() % 4,
            (_, (name, value)) => {
                assert_eq!(name, asked);
                value
            }
        }
    }
}

impl Values for Prompter<'_> {
    fn choice(&mut self, Field(stream, name): Field, bounds: &[i32]) -> usize {
        let s = self.next(name);
        self.steps[stream].push(Step {
            first: bounds[s] as u64,
            count: (bounds[s + 1] - bounds[s]) as u64,
            bits: 15,
        });
        s
    }

    fn raw(&mut self, Field(stream, name): Field, k: usize) -> usize {
        let value = self.next(name);
        self.steps[stream].push(Step {
            first: value as u64,
            count: 1,
            bits: k,
        });
        value
    }
}

fn stream(steps: &[Step]) -> Vec<u8> {
    let (mut state, mut words) = (0_u64, Vec::new());
    for Step { first, count, bits } in steps.iter().rev() {
        if (state / count).leading_zeros() < *bits as u32 {
            words.push(state as u32);
            state >>= 32;
        }
        state = ((state / count) << bits) + state % count + first;
    }
    let mut bytes = state.to_le_bytes()[..8 - state.leading_zeros() as usize / 8].to_vec();
    bytes.extend(words.iter().rev().flat_map(|word| word.to_le_bytes()));
    bytes
}
