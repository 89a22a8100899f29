//! "The column: method 4".

use std::collections::HashMap;

use super::estimates::{Counters, Input, Mixer, join};
use super::range::{self, RangeDecoder};
use super::reader::Reader;
use super::tokens::{move_to_front, slot_of};
use super::{Failure, Result, must};

/// The `share` bytes of the text that follow its zeros.
pub fn decode(mut code: Reader, share: usize) -> Result<Vec<u8>> {
    let l = 64 + share;
    let mut rows = [0; 16];
    for row in &mut rows {
        *row = code.short_number()?;
        must(*row <= l, "a row is at most L")?;
    }
    let mut decoder = RangeDecoder::new(code.0);
    let mut model = Model::new();
    let byte = |row| (row != rows[15]).then(|| model.byte(&mut decoder));
    let column: Vec<Option<u8>> = (0..=l).map(byte).collect();
    decoder.finish()?;
    let text = rebuild(&column, rows)?;
    must(text[..64] == [0; 64], "the text starts with 64 zeros")?;
    Ok(text[64..].to_vec())
}

/// Walks the column, in which the row of the whole text has no byte.
fn rebuild(column: &[Option<u8>], rows: [usize; 16]) -> Result<Vec<u8>> {
    let l = column.len() - 1;
    let mut counts = [0; 256];
    let mut earlier = vec![0; l + 1];
    for (row, byte) in column.iter().enumerate() {
        if let Some(c) = byte.map(usize::from) {
            earlier[row] = counts[c];
            counts[c] += 1;
        }
    }
    let less: Vec<usize> = (0..256).map(|c| counts[..c].iter().sum()).collect();

    let mut text = Vec::new();
    let mut walk = vec![0];
    for step in 0..l {
        let row = walk[step];
        let c = column[row].ok_or(Failure::Damaged("the whole text's row comes last"))?;
        text.push(c);
        walk.push(1 + less[usize::from(c)] + earlier[row]);
    }
    let met = (1..=16).map(|i| walk[l.min(i * l.div_ceil(16))]);
    must(met.eq(rows), "the walk meets the 16 rows")?;
    Ok(text)
}

struct Model {
    recent: [usize; 4],
    flags: usize,
    /// The SAME bits of 1 since the last 0.
    ones: usize,
    runs: [usize; 256],
    /// The column so far, after 32 zeros.
    bytes: Vec<u8>,
    /// By input and context. SAME has the inputs 0 to 7, and the byte 8 to 15.
    counters: Counters<(usize, usize)>,
    same_mixers: [Mixer; 16],
    byte_mixers: HashMap<(usize, bool, bool), Mixer>,
}

impl Model {
    fn new() -> Model {
        Model {
            recent: [0, 1, 2, 3],
            flags: 0,
            ones: 0,
            runs: [0; 256],
            bytes: vec![0; 32],
            counters: Counters::default(),
            same_mixers: Default::default(),
            byte_mixers: HashMap::new(),
        }
    }

    fn byte(&mut self, decoder: &mut RangeDecoder) -> u8 {
        let r1 = self.recent[0];
        let g = slot_of(self.ones).min(15);
        let same = self.same(decoder, g);
        let mut byte = r1;
        if same == 1 {
            self.ones += 1;
        } else {
            byte = range::field(8, |node, k| self.byte_bit(decoder, g, node, k));
            self.runs[r1] = (self.runs[r1] << 4 | g) & 255;
            move_to_front(&mut self.recent, byte);
            self.ones = 0;
        }
        self.flags = self.flags << 1 | same;
        self.bytes.push(byte as u8);
        byte as u8
    }

    fn f(&self, c: usize) -> usize {
        let last = &self.bytes[self.bytes.len() - 32..];
        last.iter().filter(|&&byte| usize::from(byte) == c).count()
    }

    fn same(&mut self, decoder: &mut RangeDecoder, g: usize) -> usize {
        let [r1, r2, ..] = self.recent;
        let contexts = [
            (g, 20),
            (self.flags & 4095, 1000),
            (join(&[r1, g]), 60),
            (join(&[r1, r2]), 60),
            (join(&[self.runs[r1], g]), 1000),
            (join(&[self.f(r1), self.f(r2), g]), 1000),
            (r1, 8),
            (join(&[r1, self.flags & 255]), 255),
        ];
        let inputs = self.inputs(0, contexts);
        self.same_mixers[g].decode(decoder, &mut self.counters.all, &inputs)
    }

    fn byte_bit(&mut self, decoder: &mut RangeDecoder, g: usize, node: usize, k: usize) -> usize {
        let [r1, r2, r3, _] = self.recent;
        let vote = |r: usize| {
            if (256 | r) >> (k + 1) == node {
                2 + (r >> k & 1)
            } else {
                0
            }
        };
        let [v1, v2, v3, v4] = self.recent.map(vote);
        let contexts = [
            (node, 2),
            (node, 12),
            (join(&[r1, node]), 255),
            (join(&[r2, node]), 60),
            (join(&[v1, v2, v3, v4, k, g]), 1000),
            (
                join(&[v1, v2, v3, k, self.f(r2).min(15), self.f(r3).min(7)]),
                1000,
            ),
            (node, 100),
            (join(&[r1, node]), 6),
        ];
        let inputs = self.inputs(8, contexts);
        let mixer = self.byte_mixers.entry((k, v1 > 0, v2 > 0)).or_default();
        mixer.decode(decoder, &mut self.counters.all, &inputs)
    }

    /// Finds the counters of eight inputs, from `first` on, given their contexts and memories.
    fn inputs(&mut self, first: usize, contexts: [(usize, i64); 8]) -> [Input; 8] {
        std::array::from_fn(|i| {
            let (context, memory) = contexts[i];
            (self.counters.place((first + i, context)), memory)
        })
    }
}
