//! "Tokens: methods 1 to 3".

use super::marks::Marks;
use super::range::RangeDecoder;
use super::{Result, Seen, must};

/// The fields, numbered by their tags in the mixed model. That has no use for the last two.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Field {
    Factor,
    Holz,
    Repeat,
    Index,
    After,
    Offset,
    Distance,
    DistanceLow,
    Length,
    LengthLow,
    Byte,
    IsBase,
    Base,
    Long,
    Short,
}

/// All that a model may take a context from.
#[derive(Default)]
pub struct State {
    pub method: u8,
    /// `T`, up to the token that is being read.
    pub text: Vec<u8>,
    pub marks: Marks,
    pub kinds: usize,
    pub recent: [usize; 4],
    pub past: usize,
    // What is known so far of the token that is being read.
    pub kind: usize,
    pub after: usize,
    pub slot: usize,
    pub class: usize,
    pub distance: usize,
}

impl State {
    pub fn last(&self) -> usize {
        self.kinds & 3
    }

    pub fn two(&self) -> usize {
        self.kinds & 15
    }

    /// `T[p - distance]`.
    pub fn back(&self, distance: usize) -> usize {
        self.text[self.text.len() - distance].into()
    }

    pub fn expected(&self) -> usize {
        self.back(self.recent[0])
    }

    pub fn codes(&self, k: usize) -> usize {
        (1..=k).fold(0, |codes, distance| codes << 2 | code(self.back(distance)))
    }
}

pub fn code(byte: usize) -> usize {
    byte >> 1 & 3
}

pub trait Model {
    /// Reads a field of `k` bits.
    fn field(&mut self, decoder: &mut RangeDecoder, state: &State, field: Field, k: usize)
    -> usize;

    /// Reads a length, or that it is long: then the error is the `m` that it lies beyond.
    fn length(
        &mut self,
        decoder: &mut RangeDecoder,
        state: &State,
    ) -> std::result::Result<usize, usize>;
}

/// A slot's base and its number of extra bits.
pub fn span(slot: usize) -> (usize, usize) {
    if slot < 4 {
        return (slot, 0);
    }
    let e = slot / 2 - 1;
    ((2 + slot % 2) << e, e)
}

/// The slot that holds a number.
pub fn slot_of(number: usize) -> usize {
    (1..).take_while(|&slot| span(slot).0 <= number).count()
}

/// Moves a value to the front from its place, or else drops the last.
pub fn move_to_front(recent: &mut [usize; 4], value: usize) {
    let place = recent.iter().position(|&old| old == value).unwrap_or(3);
    recent[..=place].rotate_right(1);
    recent[0] = value;
}

/// What carries on through a frame.
pub struct Tokens {
    state: State,
    model: Box<dyn Model>,
}

impl Tokens {
    pub fn new(method: u8, model: Box<dyn Model>) -> Tokens {
        let state = State {
            method,
            text: vec![0; 64],
            recent: [1, 2, 3, 4],
            ..State::default()
        };
        Tokens { state, model }
    }

    /// The next `share` bytes of the text, from one stretch's code.
    pub fn decode(&mut self, code: &[u8], share: usize, seen: &mut Seen) -> Result<Vec<u8>> {
        let start = self.state.text.len();
        let mut stretch = Stretch {
            decoder: RangeDecoder::new(code),
            end: start + share,
            state: &mut self.state,
            model: self.model.as_mut(),
            seen,
        };
        while stretch.state.text.len() < stretch.end {
            stretch.token()?;
        }
        stretch.decoder.finish()?;
        Ok(self.state.text[start..].to_vec())
    }
}

struct Stretch<'a> {
    decoder: RangeDecoder<'a>,
    /// Where its share of the text ends.
    end: usize,
    state: &'a mut State,
    model: &'a mut dyn Model,
    seen: &'a mut Seen,
}

impl Stretch<'_> {
    fn token(&mut self) -> Result<()> {
        let last = self.state.last();
        if last != 0 {
            self.land();
        }
        if self.read(Field::Factor, 1) == 0 {
            self.state.kind = 0;
            let byte = self.literal();
            self.state.text.push(byte);
        } else {
            if last == 0 {
                self.land();
            }
            self.factor()?;
        }
        self.state.kinds = (self.state.kinds << 2 | self.state.kind) & 255;
        Ok(())
    }

    fn land(&mut self) {
        let State {
            method,
            text,
            marks,
            ..
        } = self.state;
        marks.land(*method, text, self.seen);
    }

    fn read(&mut self, field: Field, k: usize) -> usize {
        self.model.field(&mut self.decoder, self.state, field, k)
    }

    fn literal(&mut self) -> u8 {
        for (bases, name) in [(b"ACTG", "upper base"), (b"actg", "lower base")] {
            let mut four = self.state.text.iter().rev().take(4);
            if four.all(|byte| bases.contains(byte)) && self.read(Field::IsBase, 1) == 1 {
                self.seen.insert(name);
                return bases[self.read(Field::Base, 2)];
            }
        }
        self.seen.insert("byte");
        self.read(Field::Byte, 8) as u8
    }

    fn factor(&mut self) -> Result<()> {
        let p = self.state.text.len();
        let (kind, distance, class) = self.distance()?;
        must(
            (1..=p - 8).contains(&distance),
            "a distance is from 1 to p - 8",
        )?;
        (self.state.kind, self.state.distance, self.state.class) = (kind, distance, class);

        let length = match self.model.length(&mut self.decoder, self.state) {
            Ok(length) => length,
            Err(m) => {
                self.seen.insert("long length");
                let slot = self.read(Field::Length, 5);
                m + 1 + self.within(slot, Field::LengthLow)
            }
        };
        must(p + length <= self.end, "a factor ends within the stretch")?;
        for position in p..p + length {
            self.state.text.push(self.state.text[position - distance]);
        }
        move_to_front(&mut self.state.recent, distance);
        self.state.past = length.min(32) << 5 | class;
        Ok(())
    }

    /// A factor's kind, distance and class.
    fn distance(&mut self) -> Result<(usize, usize, usize)> {
        if self.read(Field::Holz, 1) == 1 {
            let after = if self.state.method == 1 {
                0
            } else {
                self.read(Field::After, 1)
            };
            self.seen.insert(["source before", "source after"][after]);
            self.state.after = after;
            let slot = self.read(Field::Offset, 6);
            let (base, e) = span(slot);
            let source = self.state.marks.source(after, base + self.decoder.raw(e))?;
            Ok((
                1,
                self.state.text.len() - source,
                2 + slot.div_ceil(4).min(11),
            ))
        } else if self.read(Field::Repeat, 1) == 1 {
            let index = self.read(Field::Index, 2);
            self.seen
                .insert(if index == 0 { "repeat" } else { "older repeat" });
            Ok((3, self.state.recent[index], usize::from(index > 0)))
        } else {
            self.seen.insert("distance");
            let slot = self.read(Field::Distance, 6);
            Ok((
                2,
                self.within(slot, Field::DistanceLow),
                14 + (slot / 4).min(13),
            ))
        }
    }

    fn within(&mut self, slot: usize, low: Field) -> usize {
        let (base, e) = span(slot);
        let k = e.min(4);
        self.state.slot = slot;
        if e - k > 16 {
            self.seen.insert("over 16 raw bits");
        }
        base + (self.decoder.raw(e - k) << k) + self.read(low, k)
    }
}
