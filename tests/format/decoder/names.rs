//! "Names and counts".

use super::orders::Orders;
use super::streams::{Field, Values};
use super::tokens::{code, move_to_front, span};
use super::{Result, Seen, must};

/// What methods 6 to 8 carry through a frame, apart from their models.
pub struct History {
    pub text: Vec<u8>,
    pub recent: [usize; 4],
    pub orders: Orders,
}

impl History {
    pub fn new() -> History {
        History {
            text: vec![0; 64],
            recent: [1, 2, 3, 4],
            orders: Orders::new(),
        }
    }

    pub fn mark(&mut self) {
        self.orders.mark(&self.text);
    }

    /// Finds the source that a name stands for, marks the factor's start, and returns the
    /// distance. The number of a distance comes with its low bits.
    pub fn distance(&mut self, head: usize, number: usize, seen: &mut Seen) -> Result<usize> {
        let p = self.text.len();
        let History {
            text,
            recent,
            orders,
        } = self;
        let mut frozen = |forwards| orders.frozen_source(text, forwards, number, seen);
        let (name, distance) = match head {
            0 => ("repeat", recent[0]),
            1..=3 => ("older repeat", recent[head]),
            6..=8 => ("backwards", p - frozen(false)?),
            9..=11 => ("forwards", p - frozen(true)?),
            4 | 5 => ("cut", p - orders.cut_source(text, number)?),
            _ => ("distance", number),
        };
        seen.insert(name);
        must(
            (1..=p - 8).contains(&distance),
            "a distance is from 1 to p - 8",
        )?;
        self.mark();
        Ok(distance)
    }

    pub fn copy(&mut self, distance: usize, length: usize) {
        for _ in 0..length {
            self.text.push(self.text[self.text.len() - distance]);
        }
        move_to_front(&mut self.recent, distance);
    }
}

/// A stretch that is being read.
pub struct Stretch<'a> {
    pub history: &'a mut History,
    pub values: &'a mut dyn Values,
    /// Where its share of the text ends.
    pub end: usize,
    pub seen: &'a mut Seen,
}

/// The slot that a HEAD of 4 or more names with this STEP.
pub fn slot(head: usize, step: usize) -> usize {
    let first = [12, 9, 6, 4].into_iter().find(|&first| first <= head);
    (step + 16 * (head - first.unwrap())).min(55)
}

impl Stretch<'_> {
    pub fn p(&self) -> usize {
        self.history.text.len()
    }

    /// `T[p - distance]`.
    pub fn back(&self, distance: usize) -> usize {
        self.history.text[self.p() - distance].into()
    }

    pub fn expected(&self) -> usize {
        self.back(self.history.recent[0])
    }

    pub fn codes(&self, k: usize) -> usize {
        (1..=k).fold(0, |codes, distance| codes << 2 | code(self.back(distance)))
    }

    /// Appends `count` bytes of noise, which come two at a time.
    pub fn noise(&mut self, stream: usize, count: usize) {
        self.seen.insert("noise");
        for _ in 0..count / 2 {
            let two = self.values.raw(Field(stream, "noise"), 16) as u16;
            self.history.text.extend(two.to_le_bytes());
        }
    }

    /// The number within a slot.
    pub fn number(&mut self, stream: usize, slot: usize) -> usize {
        let (base, e) = span(slot);
        base + self.values.raw(Field(stream, "extra"), e)
    }

    /// The number that a magnitude's symbol stands for.
    pub fn magnitude(&mut self, stream: usize, s: usize) -> usize {
        let field = Field(stream, "extra");
        let (name, number) = match s {
            ..8 => ("small magnitude", s),
            15 => ("full magnitude", self.values.raw(field, 16)),
            _ => ("magnitude", (1 << (s - 5)) + self.values.raw(field, s - 5)),
        };
        self.seen.insert(name);
        number
    }

    pub fn copy(&mut self, distance: usize, length: usize) -> Result<()> {
        must(
            self.p() + length <= self.end,
            "a factor ends within the stretch",
        )?;
        self.history.copy(distance, length);
        Ok(())
    }
}
