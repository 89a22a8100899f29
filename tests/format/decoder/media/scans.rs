//! JPEG: "Writing a scan", after the encoder of ITU-T T.81.

use std::collections::HashMap;

use super::code::Code;
use crate::format::decoder::{Failure, Result, must};

/// Each symbol's word, and its length.
pub type Words = HashMap<i64, (i64, u32)>;

#[derive(Default)]
pub struct Scan {
    /// Each component's index, with its words for DC and for AC.
    pub members: Vec<(usize, [Words; 2])>,
    pub is_progressive: bool,
    pub ss: usize,
    pub se: usize,
    pub ah: u8,
    pub al: u8,
    pub interval: usize,
    /// The whole bytes so far.
    pub bytes: Vec<u8>,
    pub state: State,
}

#[derive(Default)]
pub struct State {
    bits: Vec<i64>,
    units: usize,
    predictions: [i64; 4],
    run: i64,
    corrections: Vec<i64>,
}

impl Scan {
    fn put(&mut self, value: i64, count: u32) {
        for place in (0..count).rev() {
            self.state.bits.push(value >> place & 1);
            if self.state.bits.len() == 8 {
                let byte = self
                    .state
                    .bits
                    .drain(..)
                    .fold(0, |byte, bit| 2 * byte + bit as u8);
                self.bytes.push(byte);
                self.bytes.extend((byte == 255).then_some(0));
            }
        }
    }

    fn symbol(&mut self, member: usize, class: usize, symbol: i64) -> Result<()> {
        let word = self.members[member].1[class].get(&symbol);
        let &(word, length) = word.ok_or(Failure::Damaged("a symbol has a word"))?;
        self.put(word, length);
        Ok(())
    }

    fn number(&mut self, member: usize, class: usize, zeros: i64, n: i64) -> Result<()> {
        let size = 64 - n.abs().leading_zeros();
        self.symbol(member, class, 16 * zeros + i64::from(size))?;
        self.put(if n < 0 { n - 1 } else { n }, size);
        Ok(())
    }

    fn end_run(&mut self) -> Result<()> {
        if let run @ 1.. = std::mem::take(&mut self.state.run) {
            self.symbol(0, 1, 16 * i64::from(run.ilog2()))?;
            self.put(run, run.ilog2());
        }
        std::mem::take(&mut self.state.corrections)
            .into_iter()
            .for_each(|bit| self.put(bit, 1));
        Ok(())
    }

    /// Ends the run, and fills the last byte.
    pub fn fill(&mut self, code: &mut Code) -> Result<()> {
        self.end_run()?;
        let is_padded = !self.state.bits.is_empty() && code.flag("PADDED", &[])?;
        while !self.state.bits.is_empty() {
            self.put((!is_padded || code.flag("PADDING", &[])?).into(), 1);
        }
        Ok(())
    }

    /// Begins an MCU, or in a scan of one component a block.
    pub fn begin_unit(&mut self, code: &mut Code) -> Result<()> {
        let units = self.state.units;
        if self.interval > 0 && units > 0 && units.is_multiple_of(self.interval) {
            code.seen.insert("restart");
            self.fill(code)?;
            self.bytes
                .extend([0xFF, 0xD0 + ((units / self.interval - 1) % 8) as u8]);
            self.state.predictions = [0; 4];
        }
        self.state.units += 1;
        Ok(())
    }

    /// Writes a block of the scan's `member`, whose coefficients `z` are in zigzag order.
    pub fn block(&mut self, code: &mut Code, member: usize, z: &[i64]) -> Result<()> {
        let dc = z[0] >> self.al;
        if self.ss == 0 && self.ah == 0 {
            let before = std::mem::replace(&mut self.state.predictions[member], dc);
            self.number(member, 0, 0, dc - before)?;
        } else if self.ss == 0 {
            self.put(dc, 1);
        }
        if self.se == 0 {
            return Ok(());
        }
        let band = Vec::from_iter(
            z[self.ss.max(1)..=self.se]
                .iter()
                .map(|x| x / (1 << self.al)),
        );
        let is_refining = self.ah != 0;
        let is_new = |x: &i64| if is_refining { x.abs() == 1 } else { *x != 0 };
        let end = band.iter().rposition(is_new).map_or(0, |last| last + 1);
        let usual = self.state.run == 32767 || self.state.corrections.len() > 937;
        if self.state.run > 0 && (end > 0 || code.flag("SPLIT", &[usual.into()])?) {
            self.end_run()?;
        }
        let (mut zeros, mut corrections) = (0, Vec::new());
        for (at, x) in band.iter().enumerate() {
            if is_new(x) {
                self.number(member, 1, std::mem::take(&mut zeros), *x)?;
            } else if *x != 0 {
                code.seen.insert("correction bit");
                corrections.push(x.abs() % 2);
                continue;
            } else if zeros == 15 && at < end {
                zeros = 0;
                self.symbol(member, 1, 0xF0)?;
            } else {
                zeros += 1;
                continue;
            }
            corrections.drain(..).for_each(|bit| self.put(bit, 1));
        }
        if end < band.len() && self.is_progressive {
            self.state.run += 1;
            self.state.corrections.extend(corrections);
        } else if end < band.len() {
            self.symbol(member, 1, 0)?;
        }
        must(self.state.run <= 32767, "a run has at most 32767 blocks")
    }
}
