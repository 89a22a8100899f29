//! "The flag".

use super::super::range::RangeDecoder;
use super::matches::Matches;
use super::parts::{History, Network, Odds, grade, hash, join, w};
use super::place::Place;

pub struct FlagModel {
    b: u32,
    histories: Vec<History>,
    odds: Odds,
    network: Network<2>,
}

impl FlagModel {
    pub fn new(b: u32) -> FlagModel {
        FlagModel {
            b,
            histories: vec![History::default(); 1 << (b + 2)],
            odds: Odds::default(),
            network: Network::new(vec![3000; 11], [20, 64, 64]),
        }
    }

    pub fn decode(
        &mut self,
        decoder: &mut RangeDecoder,
        text: &[u8],
        Matches { lead, former, .. }: &Matches,
        place: &Place,
    ) -> usize {
        let e = text[lead.source];
        let strength = 2 * grade(lead.len) + usize::from(text[former.source] == e);
        let [w0, w8, w16] = [0, 8, 16].map(|k| w(text, k));
        let contexts = [
            w0 >> 56,
            w0 >> 40,
            w0 >> 16,
            join(w0, w8 >> 32),
            join(join(w0, w8), w16),
            lead.source as u64,
            place.marks & 0xFF_FFFF_FFFF,
            lead.len as u64,
        ];
        let number = |i| (hash(i, contexts[i] << 8 | u64::from(e)) >> (62 - self.b)) as usize;
        let numbers: [usize; 8] = std::array::from_fn(number);
        let read = numbers.map(|number| self.histories[number]);

        let mut inputs: Vec<i32> = (0..8)
            .map(|i| self.odds.take_worth(i, read[i], 600))
            .collect();
        inputs.push(self.odds.take(8, e.into(), 600));
        inputs.push(self.odds.take(9, 16 * strength + grade(former.len), 600));
        inputs.push(2048);
        let digits = read[2..=5].iter().map(|history| match history.counts {
            [0, ones] => ones.min(2).into(),
            _ => 3_usize,
        });
        let sets = [strength, digits.fold(0, |set, digit| 4 * set + digit)];
        let bit = self.network.decode(decoder, &inputs, sets);

        self.odds.learn(bit);
        for (number, mut history) in numbers.into_iter().zip(read) {
            history.learn(bit);
            self.histories[number] = history;
        }
        bit
    }
}
