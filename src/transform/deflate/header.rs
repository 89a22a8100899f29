//! Codes a block's header as its difference from the one that zlib would write for its tokens.

use bytemuck::Zeroable;

use super::estimates::{field, flag};
use super::huffman;
use super::planner::Frequencies;
use super::syntax::{END_OF_BLOCK, HEADER_ORDER, Header, Spelled, Token, repeat_base};
use crate::codec::binary::{Coder, Counter};
use crate::transform::piece::{Fault, must};

/// For the three tables of a header: the fewest lengths, and the bits that say how many more.
const SIZES: [(usize, u32); 3] = [(257, 5), (1, 5), (4, 4)];

/// The adaptive model of where the headers of deflate blocks differ from zlib's.
#[derive(Clone, Copy, Zeroable)]
pub struct HeaderModel {
    table_differs: [Counter; 3],
    length_differs: [[Counter; 16]; 3],
    difference: [[Counter; 16]; 2],
    spelling_differs: Counter,
    step_differs: [Counter; 4],
    step: [[Counter; 4]; 4],
}

impl HeaderModel {
    /// Codes the header of a block with these `tokens` and `plain` bytes.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        tokens: &[Token],
        plain: &[u8],
        given: &Header,
    ) -> Result<Header, Fault> {
        let (mut counts, mut at) = (Frequencies::default(), 0);
        counts.0[END_OF_BLOCK] = 1;
        for &token in tokens {
            counts.add(token, plain[at], 1);
            at += token.span();
        }
        let Frequencies(literals, distances) = counts;
        let literals = self.table(coder, 0, huffman::lengths(&literals, 15), &given.literals);
        let distances = self.table(coder, 1, huffman::lengths(&distances, 15), &given.distances);
        let spelling = self.spelling(coder, [&literals, &distances], &given.spelling)?;

        let mut counts = [0; 19];
        for step in &spelling {
            counts[usize::from(step.symbol)] += 1;
        }
        let own = huffman::lengths(&counts, 7);
        let own = HEADER_ORDER.map(|symbol| own[symbol]).to_vec();
        Ok(Header {
            own: self.table(coder, 2, own, &given.own),
            literals,
            distances,
            spelling,
        })
    }

    fn table(
        &mut self,
        coder: &mut impl Coder,
        which: usize,
        mut lengths: Vec<u8>,
        given: &[u8],
    ) -> Vec<u8> {
        let (fewest, bits) = SIZES[which];
        while lengths.len() > fewest && lengths.last() == Some(&0) {
            lengths.pop();
        }
        if flag(coder, &mut self.table_differs[which], lengths != given) {
            let more = coder.raw(bits, given.len().saturating_sub(fewest) as u32);
            lengths.resize(fewest + more as usize, 0);
            for (at, len) in lengths.iter_mut().enumerate() {
                let difference = given.get(at).unwrap_or(len).wrapping_sub(*len) % 16;
                let differs = &mut self.length_differs[which][usize::from(*len)];
                if flag(coder, differs, difference != 0) {
                    let nodes = &mut self.difference[usize::from(*len == 0)];
                    *len = (*len + field(coder, nodes, difference.into()) as u8) % 16;
                }
            }
        }
        lengths
    }

    fn spelling(
        &mut self,
        coder: &mut impl Coder,
        tables: [&[u8]; 2],
        given: &[Spelled],
    ) -> Result<Vec<Spelled>, Fault> {
        let total = tables[0].len() + tables[1].len();
        let place = |at: usize| match at.checked_sub(tables[0].len()) {
            None => (tables[0], at),
            Some(at) => (tables[1], at),
        };
        let covers = |step: Spelled| repeat_base(step.symbol).least + usize::from(step.extra);
        let mut at = 0;
        let differs = given.iter().any(|&step| {
            let (table, within) = place(at);
            at += covers(step);
            step != usual_step(table, within)
        });
        let differs = flag(coder, &mut self.spelling_differs, differs);

        let (mut spelling, mut at) = (Vec::new(), 0);
        let class = |step: Spelled| usize::from(step.symbol.saturating_sub(15));
        while at < total {
            let (table, within) = place(at);
            let mut step = usual_step(table, within);
            let given = given.get(spelling.len()).copied().unwrap_or(step);
            if differs && flag(coder, &mut self.step_differs[class(step)], given != step) {
                step.symbol = match field(coder, &mut self.step[class(step)], class(given) as u32) {
                    0 => table[within].into(),
                    class => 15 + class as u16,
                };
                step.extra = coder.raw(repeat_base(step.symbol).bits, given.extra.into()) as u16;
            }
            at += covers(step);
            spelling.push(step);
        }
        must(at == total, "a header repeats too many lengths")?;
        Ok(spelling)
    }
}

/// The symbol with which zlib would write the code lengths of `table` from `at` on.
fn usual_step(table: &[u8], at: usize) -> Spelled {
    let len = table[at];
    let equal = table[at..].iter().take_while(|&&next| next == len).count();
    let (symbol, extra) = match equal {
        11.. if len == 0 => (18, equal.min(138) - 11),
        3.. if len == 0 => (17, equal - 3),
        3.. if table[..at].last() == Some(&len) => (16, equal.min(6) - 3),
        _ => (len.into(), 0),
    };
    let extra = extra as u16;
    Spelled { symbol, extra }
}
