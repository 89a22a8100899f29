//! Writes factors, and the literals between them, as batches.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::codec::bits::BitWriter;
use crate::codec::block::{Stats, Tally};
use crate::codec::encoder::ledger::Ledger;
use crate::codec::fast::huffman::{self, Lengths};
use crate::codec::fast::symbols::{
    Factor, HAS_RUN, LEAST_LEN, RECENT, Recent, split_distance, split_number,
};
use crate::codec::varint::{put_bytes, put_number};
use crate::colex::PAD;
use crate::machine::chunk;

/// The bytes that one step of copying literals moves.
const WIDE: usize = 32;

/// The most raw bits that a match takes beside its Huffman-coded symbols.
const EXTRA_BITS: usize = 64;

/// A point among the tokens at which the bits so far are counted, since a file ends there or close by.
#[derive(Debug, Clone, Copy, Default)]
struct Cut {
    position: usize,
    /// How many symbols of each kind precede this point: for literals, distances, lengths and runs.
    symbols: [usize; 4],
    extra_bits: usize,
}

/// Writes one block's matches and literals in batches, each with a Huffman code for every kind of symbol.
pub struct BatchWriter {
    pub ledger: Ledger,
    pub stats: Stats,
    columns: [Vec<u8>; 4],
    extra: Vec<u8>,
    stream: Vec<u8>,
    cuts: Vec<Cut>,
}

impl BatchWriter {
    /// A writer at the start of a text.
    pub fn new(ledger: Ledger) -> Self {
        Self {
            ledger,
            stats: Stats::default(),
            columns: Default::default(),
            extra: Vec::new(),
            stream: Vec::new(),
            cuts: Vec::new(),
        }
    }

    /// Appends the Huffman-coded tokens for `range` of the text to `out`. Literals follow its `factors`.
    #[inline(always)]
    pub fn write(
        &mut self,
        text: &[u8],
        range: Range<usize>,
        factors: &[Factor],
        out: &mut Vec<u8>,
    ) {
        let copied: usize = factors.iter().map(|factor| factor.len as usize).sum();
        let (literal_count, count) = (range.len() - copied, factors.len());
        for (column, len) in
            self.columns
                .iter_mut()
                .zip([literal_count + WIDE, count, count, count])
        {
            column.resize(len.max(column.len()), 0);
        }
        let [literals, heads, lens, runs] = self.columns.each_mut().map(Vec::as_mut_slice);
        let mut extra = BitWriter::new(&mut self.extra, EXTRA_BITS * count);
        let (mut position, mut literal, mut run_count) = (range.start, 0, 0);
        let (mut recent, mut repeats) = (Recent::START, Tally::default());
        let mut part_end = PAD + self.ledger.end_of_part_at(position - PAD);
        self.cuts.clear();
        for (index, ((factor, head), len_slot)) in factors.iter().zip(heads).zip(lens).enumerate() {
            let run = factor.run as usize;
            let end = position + (factor.run + factor.len) as usize;
            if end > part_end {
                let here = Cut {
                    position,
                    symbols: [literal, index, index, run_count],
                    extra_bits: extra.position(),
                };
                part_end = cut(&self.ledger, here, run, end, &mut self.cuts);
            }
            literals[literal..literal + WIDE].copy_from_slice(chunk::<WIDE>(text, position));
            if run > WIDE {
                literals[literal..literal + run].copy_from_slice(&text[position..position + run]);
            }
            (position, literal) = (end, literal + run);

            let place = recent.place_of(factor.distance);
            recent.promote(place, factor.distance);
            let is_new = place == RECENT;
            repeats.count += u64::from(!is_new);
            repeats.bytes += select_unpredictable(is_new, 0, factor.len.into());
            // The distance 1 has no extra bits.
            let distance = split_distance(select_unpredictable(is_new, factor.distance, 1));
            let len = split_number(factor.len - LEAST_LEN);
            let before = split_number(factor.run.saturating_sub(1));
            *head = distance.symbol - (RECENT - place) as u8 + HAS_RUN * u8::from(run > 0);
            (*len_slot, runs[run_count]) = (len.symbol, before.symbol);
            run_count += usize::from(run > 0);
            extra.put(distance.extra, distance.count);
            // A run and a factor in one stretch have up to 34 extra bits.
            if len.count + before.count > 24 {
                extra.flush();
            }
            extra.put(
                len.extra << before.count | before.extra,
                len.count + before.count,
            );
            extra.flush();
        }
        literals[literal..literal_count].copy_from_slice(&text[position..range.end]);
        let last = Cut {
            position,
            symbols: [literal, count, count, run_count],
            extra_bits: extra.position(),
        };
        cut(
            &self.ledger,
            last,
            range.end - position,
            range.end,
            &mut self.cuts,
        );

        put_number(out, literal_count as u64);
        put_number(out, count as u64);
        let (counts, mut lengths) = ([literal_count, count, count, run_count], [[0; 256]; 4]);
        for (index, column) in self.columns.iter().enumerate() {
            lengths[index] = huffman::encode(&column[..counts[index]], &mut self.stream, out);
        }
        put_bytes(out, extra.finish());
        self.charge(range.start, &lengths);

        let tally = |count: u64, bytes: u64| Tally { count, bytes };
        self.stats.literal += tally(literal_count as u64, literal_count as u64);
        self.stats.repeat += repeats;
        self.stats.distance += tally(count as u64 - repeats.count, copied as u64 - repeats.bytes);
    }

    /// Adds the bits of the batch of tokens at `start` to the files that they cover, by the code `lengths`.
    fn charge(&mut self, start: usize, lengths: &[Lengths; 4]) {
        let mut from = Cut {
            position: start,
            ..Cut::default()
        };
        for &to in &self.cuts {
            let mut bits = (to.extra_bits - from.extra_bits) as u32;
            for (index, (column, lengths)) in self.columns.iter().zip(lengths).enumerate() {
                let symbols = column[from.symbols[index]..to.symbols[index]].iter();
                bits += symbols
                    .map(|&symbol| u32::from(lengths[usize::from(symbol)]))
                    .sum::<u32>();
            }
            if to.position > from.position {
                self.ledger.charge(
                    from.position - PAD,
                    to.position - from.position,
                    bits.into(),
                );
                from = to;
            }
        }
    }
}

/// Adds points at which bits are counted to `cuts`, wherever a file or the `run` of literals from `here`
/// ends. Returns the position past which the next is due, where the match after the run stops at `end`.
#[cold]
fn cut(ledger: &Ledger, mut here: Cut, run: usize, end: usize, cuts: &mut Vec<Cut>) -> usize {
    let run_end = here.position + run;
    cuts.push(here);
    while here.position < run_end {
        let stop = run_end.min(PAD + ledger.end_of_part_at(here.position - PAD));
        here.symbols[0] += stop - here.position;
        here.position = stop;
        cuts.push(here);
    }
    // A factor that spans parts is shared among them alone, so the next token starts with a cut.
    end.max(PAD + ledger.end_of_part_at(run_end - PAD))
}
