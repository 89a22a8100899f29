//! The rANS coder, after Jarek Duda.
//!
//! Its state has 64 bits and is refilled 32 at a time. Reading needs no division, which is why it
//! beats a range coder for symbols; the price is that a writer must note its steps and code them
//! backwards. Writing and reading share the trait [`Coder`], so that every model is written once.

use std::hint::select_unpredictable;

use crate::codec::block::{DecodeError, require};
use crate::codec::logistic::log2_fine;
use crate::machine::{Nibbles, Vector};

/// The rANS coder's precision: the chances of all symbols add up to `2^BITS`.
const BITS: u32 = 15;
const SLOTS: u32 = 1 << BITS;

/// The most raw bits that the rANS coder takes in one call.
const MAX_RAW: u32 = 26;
/// The bit that tags a queued rANS step as raw bits. Their count stands above their value.
const RAW: u32 = 1 << 31;

/// One direction of coding. A writer takes the given value and returns it; a reader ignores it and
/// returns what it read.
pub trait Coder {
    /// Codes one of 16 symbols, where `bounds` holds the sum of the chances before each.
    fn symbol(&mut self, isa: impl Nibbles, bounds: Vector, symbol: usize) -> usize;

    /// Codes a flag whose chance of being set is `slots` out of 2^15, from 1 to 2^15 - 1.
    fn flag(&mut self, slots: u32, flag: bool) -> bool;

    /// Codes the low `bits` of `value`, up to 26, all equally likely.
    fn raw(&mut self, bits: u32, value: u32) -> u32;
}

/// The range of `count` rANS probability units from `start` on, which one symbol or value of a flag owns.
#[derive(Clone, Copy)]
struct Slots {
    start: u32,
    count: u32,
}

/// The range of probability that `symbol` owns, where `bounds` holds the start of each symbol's.
#[inline(always)]
fn slots_of(bounds: &Vector, symbol: usize) -> Slots {
    let start = bounds.0[symbol % 16] as u32;
    let count = (bounds.0[(symbol + 1) % 16] as u32).wrapping_sub(start) % SLOTS;
    Slots { start, count }
}

/// The range of probability that the value `flag` owns, where `true` owns the first `slots` units.
#[inline(always)]
fn sides(slots: u32, flag: bool) -> Slots {
    let (start, count) = select_unpredictable(flag, (0, slots), (slots, SLOTS - slots));
    Slots { start, count }
}

/// The rANS encoder. It notes each step, and codes them backwards at the end. Unless it is `METERED`, it
/// keeps no count of the bits spent, and is quicker where many steps are no raw bits at all.
#[derive(Default)]
pub struct RansWriter<const METERED: bool = true> {
    steps: Vec<u32>,
    /// What has been written so far, in 256ths of a bit.
    spent: u64,
}

impl RansWriter {
    /// About the bits spent since the writer was made.
    #[inline(always)]
    pub fn spent(&self) -> u64 {
        self.spent >> 8
    }
}

impl<const METERED: bool> RansWriter<METERED> {
    #[inline(always)]
    fn push(&mut self, Slots { start, count }: Slots) {
        self.steps.push(count << 16 | start);
        if METERED {
            self.spent += u64::from((BITS << 8) - log2_fine(count));
        }
    }

    /// The code of what was written since the last call: the state, in as few bytes as hold it,
    /// and then the words.
    pub fn finish(&mut self) -> Vec<u8> {
        let code = Backwards::new(&mut self.steps).finish();
        self.steps.clear();
        code
    }

    /// What [`finish`](Self::finish) gives for each of `writers`. Each step waits for a division, so
    /// two streams take hardly longer than one.
    pub fn finish_pair(writers: &mut [Self; 2]) -> [Vec<u8>; 2] {
        let [mut a, mut b] = writers.each_mut().map(|it| Backwards::new(&mut it.steps));
        while a.left > 0 && b.left > 0 {
            a.step();
            b.step();
        }
        let codes = [a.finish(), b.finish()];
        writers.iter_mut().for_each(|writer| writer.steps.clear());
        codes
    }
}

/// Codes a writer's steps from the last to the first. The words that it makes overwrite the steps that are done.
struct Backwards<'a> {
    steps: &'a mut [u32],
    /// How many steps are still to be coded.
    left: usize,
    /// Where the words start. They reach to the end of `steps`.
    first_word: usize,
    state: u64,
}

impl<'a> Backwards<'a> {
    fn new(steps: &'a mut [u32]) -> Self {
        Self {
            left: steps.len(),
            first_word: steps.len(),
            steps,
            state: 0,
        }
    }

    #[inline(always)]
    fn step(&mut self) {
        self.left -= 1;
        let step = self.steps[self.left];
        let raw = (step % (1 << MAX_RAW), 1, step >> MAX_RAW & 31);
        let (start, slots, bits) =
            select_unpredictable(step >= RAW, raw, (step % SLOTS, step >> 16, BITS));
        let (slots, high) = (u64::from(slots), self.state >> 32);
        let is_full = high << bits >= slots << 32;
        self.steps[self.first_word - 1] = self.state as u32;
        self.first_word -= usize::from(is_full);
        let state = select_unpredictable(is_full, high, self.state);
        self.state = ((state / slots) << bits) + state % slots + u64::from(start);
    }

    #[inline(always)]
    fn finish(mut self) -> Vec<u8> {
        while self.left > 0 {
            self.step();
        }
        let words = &mut self.steps[self.first_word..];
        words.iter_mut().for_each(|word| *word = word.to_le());
        let state = &self.state.to_le_bytes()[..8 - self.state.leading_zeros() as usize / 8];
        [state, bytemuck::cast_slice(words)].concat()
    }
}

impl<const METERED: bool> Coder for RansWriter<METERED> {
    #[inline(always)]
    fn symbol(&mut self, _: impl Nibbles, bounds: Vector, symbol: usize) -> usize {
        self.push(slots_of(&bounds, symbol));
        symbol
    }

    #[inline(always)]
    fn flag(&mut self, slots: u32, flag: bool) -> bool {
        self.push(sides(slots, flag));
        flag
    }

    #[inline(always)]
    fn raw(&mut self, bits: u32, value: u32) -> u32 {
        let value = value & ((1 << bits) - 1);
        self.steps.push(RAW | bits << MAX_RAW | value);
        match METERED {
            true => self.spent += u64::from(bits << 8),
            false => (self.steps).truncate(self.steps.len() - usize::from(bits == 0)),
        }
        value
    }
}

/// The rANS decoder. Any bytes decode to something.
#[derive(Clone, Copy)]
pub struct RansReader<'a> {
    state: u64,
    words: &'a [[u8; 4]],
}

impl<'a> RansReader<'a> {
    /// A reader at the start of `code`.
    #[inline(always)]
    pub fn new(code: &'a [u8]) -> Self {
        let (head, words) = code.split_at(code.len() - code.len().saturating_sub(5) / 4 * 4);
        Self {
            state: head
                .iter()
                .rev()
                .fold(0, |state, &byte| state << 8 | u64::from(byte)),
            words: words.as_chunks().0,
        }
    }

    /// Fails unless the code is used up, and the state is the one that a writer starts with.
    pub fn finish(self) -> Result<(), DecodeError> {
        require(
            self.state == 0 && self.words.is_empty(),
            "a stream does not end with its stretch",
        )
    }

    #[inline(always)]
    fn refill(&mut self, state: u64) {
        self.state = state;
        if let Some(&word) = self.words.first() {
            let is_low = state >> 32 == 0;
            let filled = state << 32 | u64::from(u32::from_le_bytes(word));
            self.state = select_unpredictable(is_low, filled, state);
            self.words = &self.words[usize::from(is_low)..];
        }
    }

    #[inline(always)]
    fn slot(&self) -> u32 {
        self.state as u32 % SLOTS
    }

    #[inline(always)]
    fn pop(&mut self, Slots { start, count }: Slots) {
        self.refill((self.state >> BITS) * u64::from(count) + u64::from(self.slot() - start));
    }
}

impl Coder for RansReader<'_> {
    #[inline(always)]
    fn symbol(&mut self, isa: impl Nibbles, bounds: Vector, _: usize) -> usize {
        let symbol = isa.locate(bounds, self.slot() as u16);
        // With the last symbol's end in a lane of its own, no index has to wrap.
        let lanes = [bounds, Vector([SLOTS as i16; 16])];
        let lanes: &[u16; 32] = bytemuck::must_cast_ref(&lanes);
        let (start, end) = (u32::from(lanes[symbol]), u32::from(lanes[symbol + 1]));
        self.pop(Slots {
            start,
            count: end - start,
        });
        symbol
    }

    #[inline(always)]
    fn flag(&mut self, slots: u32, _: bool) -> bool {
        let flag = self.slot() < slots;
        self.pop(sides(slots, flag));
        flag
    }

    #[inline(always)]
    fn raw(&mut self, bits: u32, _: u32) -> u32 {
        let value = self.state as u32 & ((1 << bits) - 1);
        self.refill(self.state >> bits);
        value
    }
}

/// A coder that writes nothing, so that a model only learns.
pub struct NullCoder;

impl Coder for NullCoder {
    #[inline(always)]
    fn symbol(&mut self, _: impl Nibbles, _: Vector, symbol: usize) -> usize {
        symbol
    }

    #[inline(always)]
    fn flag(&mut self, _: u32, flag: bool) -> bool {
        flag
    }

    #[inline(always)]
    fn raw(&mut self, _: u32, value: u32) -> u32 {
        value
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::machine::Portable;
    use crate::testing::seeded;
    use proptest::prelude::*;

    fn run(coder: &mut impl Coder, steps: &[(i16, u32, u32)]) -> Vec<u32> {
        let step = |&(odds, value, bits): &(i16, u32, u32)| match bits {
            0..=MAX_RAW => coder.raw(bits, value),
            27..40 => coder
                .flag((odds as u32 % SLOTS).max(1), value % 2 == 0)
                .into(),
            _ => {
                let bounds = Portable.accumulate(Portable.squash(Vector([odds; 16])));
                coder.symbol(Portable, bounds, value as usize % 16) as u32
            }
        };
        steps.iter().map(step).collect()
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn reads_what_was_written(
            steps in prop::collection::vec(
                (prop_oneof![Just(i16::MIN), Just(i16::MAX), any::<i16>()], prop_oneof![Just(0), any::<u32>()], 0..70u32),
                0..200,
            ),
        ) {
            let mut writer = RansWriter::<true>::default();
            let written = run(&mut writer, &steps);
            let code = writer.finish();
            let mut unmetered = RansWriter::<false>::default();
            run(&mut unmetered, &steps);
            prop_assert_eq!(&unmetered.finish(), &code);
            let mut pair = [writer, RansWriter::default()];
            run(&mut pair[0], &steps[..steps.len() / 2]);
            run(&mut pair[1], &steps);
            prop_assert_eq!(&RansWriter::finish_pair(&mut pair)[1], &code);
            let [_, writer] = pair;
            prop_assert!(code.len() as u64 <= writer.spent() / 8 + 4);
            let mut reader = RansReader::new(&code);
            prop_assert_eq!(run(&mut reader, &steps), written);
            prop_assert!(reader.finish().is_ok());
        }
    }
}
