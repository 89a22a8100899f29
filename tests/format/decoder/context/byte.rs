//! "The byte".

use std::array::from_fn;

use super::super::Seen;
use super::super::range::RangeDecoder;
use super::super::symbols::left;
use super::alphabet::Alphabet;
use super::matches::Guesses;
use super::parts::{History, Network, Odds, hash, join, w};
use super::place::Place;

/// History 0 is not used.
#[derive(Clone, Copy, Default)]
struct Slot {
    check: u8,
    histories: [History; 16],
}

pub struct ByteModel {
    b: u32,
    lines: Vec<[Slot; 4]>,
    odds: Odds,
    network: Network<3>,
}

fn contexts(text: &[u8], guesses: &Guesses, place: &Place) -> [u64; 15] {
    let (w0, [g0, g1, g2, _]) = (w(text, 0), guesses.g.map(|guess| guess as u64));
    let (c, word, marks) = (w0 >> 56, place.word, place.marks);
    [
        0,
        w0 >> 48,
        w0 >> 40,
        w0 >> 32,
        w0 >> 16,
        place.part ^ c,
        join(word, place.before) ^ c,
        word ^ (marks & 0xFFFF_FFFF),
        marks & 0xFF_FFFF_FFFF_FFFF,
        join(word, place.bracket()) ^ c,
        place.followers(text) << 16 | w0 >> 48,
        place.over(text) << 8 | c,
        w0 >> 32 & 0xFF_FFFF,
        (g0 << 8 | g2) << 3 | (guesses.own as u64 / 2),
        ((g0 << 8 | g1) << 8 | c) << 1 | u64::from(guesses.refuted),
    ]
}

impl ByteModel {
    pub fn new(b: u32) -> ByteModel {
        let weights = [vec![1800; 15], vec![0; 15], vec![1800; 8]].concat();
        ByteModel {
            b,
            lines: vec![Default::default(); 1 << b],
            odds: Odds::default(),
            network: Network::new(weights, [14, 128, 96]),
        }
    }

    /// The line and the slot that a hash picks, and its copy.
    fn pick(&self, hash: u64, seen: &mut Seen) -> (usize, usize, Slot) {
        let (line, check) = ((hash >> (64 - self.b)) as usize, (hash >> 34) as u8);
        let slots = &self.lines[line];
        if let Some(slot) = slots.iter().position(|slot| slot.check == check) {
            return (line, slot, slots[slot]);
        }
        let weight = |&slot: &usize| slots[slot].histories[1].weight();
        let slot = (0..4).min_by_key(weight).unwrap();
        if weight(&slot) > 0 {
            seen.insert("full line");
        }
        let histories = Default::default();
        (line, slot, Slot { check, histories })
    }

    pub fn decode(
        &mut self,
        decoder: &mut RangeDecoder,
        alphabet: &mut Alphabet,
        text: &[u8],
        guesses: &Guesses,
        place: &Place,
        seen: &mut Seen,
    ) -> u8 {
        let contexts = contexts(text, guesses, place);
        let mut hashes: [u64; 15] = from_fn(|i| hash(i, contexts[i]));
        let (c, refuted) = (
            usize::from(text[text.len() - 1]),
            usize::from(guesses.refuted),
        );
        let (mut least, mut most, mut earlier) = (0, 255, 0);
        while least < most {
            if earlier > 0 {
                seen.insert(if earlier == 4 {
                    "second group"
                } else {
                    "later group"
                });
                let more = (alphabet.node(least, most) as u64).wrapping_mul(0xC2B2_AE3D_27D4_EB4F);
                hashes = hashes.map(|hash| hash.wrapping_add(more));
            }
            let mut picked = hashes.map(|hash| self.pick(hash, seen));
            let known = picked.map(|(.., copy)| usize::from(copy.histories[1].weight() > 0));
            let orders: usize = known[1..=4].iter().sum();
            let others: usize = (4..=11).map(|i| known[i] << (i - 4)).sum();

            let mut number = 1;
            while least < most && number < 16 {
                let m = alphabet.node(least, most);
                let votes = guesses
                    .g
                    .map(|guess| match (least..=most).contains(&guess) {
                        true => 2 + usize::from(guess >= m),
                        false => 0,
                    });
                let leads = usize::from(votes[0] != 0);
                let histories = picked.each_ref().map(|(.., copy)| copy.histories[number]);
                let inputs = self.inputs(histories, guesses, votes, [c, m]);
                let sets = [
                    ((8 * orders + earlier.min(7)) * 2 + leads) * 2 + refuted,
                    (2 * c + leads) * 2 + usize::from(earlier == 0),
                    2 * others + leads,
                ];
                let bit = self.network.decode(decoder, &inputs, sets);
                self.odds.learn(bit);
                for (.., copy) in &mut picked {
                    copy.histories[number].learn(bit);
                }
                (least, most) = if bit == 1 { (m, most) } else { (least, m - 1) };
                (number, earlier) = (2 * number + bit, earlier + 1);
            }
            for (line, slot, copy) in picked {
                self.lines[line][slot] = copy;
            }
        }
        least as u8
    }

    fn inputs(
        &mut self,
        histories: [History; 15],
        guesses: &Guesses,
        votes: [usize; 4],
        [c, m]: [usize; 2],
    ) -> Vec<i32> {
        let side = match guesses.refuted {
            true => usize::from(votes[0] != 0),
            false => votes[0],
        };
        // The worths have the tables 0 to 59, and the seven odds those after.
        let worths: [i32; 15] = from_fn(|i| self.odds.take_worth(4 * i + side, histories[i], 250));
        let chances = worths.map(|worth| (left(worth as i16) - 32768) >> 3);
        let by_guess = (0..4).map(|i| 4 * guesses.t[i] + votes[i]);
        let all_votes = votes.iter().fold(guesses.own, |key, vote| 4 * key + vote);
        let places = by_guess.chain([all_votes, m, 256 * c + m]);
        let seven = (60..)
            .zip(places)
            .map(|(table, place)| self.odds.take(table, place, 1000));
        worths
            .into_iter()
            .chain(chances)
            .chain(seven)
            .chain([2048])
            .collect()
    }
}
