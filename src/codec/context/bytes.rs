//! Predicts a byte, decision by decision, from fifteen contexts and four guesses.

use bytemuck::{Pod, Zeroable};

use super::alphabet::Alphabet;
use super::history::{HISTORIES, first_worths};
use super::matches::{GUESSES, Guesses, TRUSTS};
use super::network::{BIAS, Network};
use super::place::{Place, hash, join};
use super::slots::{Slot, Slots};
use crate::codec::binary::Coder;
use crate::codec::symbol::Rates;
use crate::machine::{Isa, OutOfMemory, Table, Vector, word};

/// How many contexts predict a byte, each in one element of a vector. Two come from the matches' guesses.
const CONTEXTS: usize = 15;
const OF_TEXT: usize = CONTEXTS - 2;

/// The learning rate of the log-odds that are kept for each bit history (a summary of a context's bits).
const WORTH_RATE: i16 = 250;
/// The learning rate of the log-odds that a context keeps directly, without a bit history.
const DIRECT_RATE: i16 = 1000;

/// The hashes of a byte's contexts.
pub struct Hashes([u64; CONTEXTS]);

/// The learnt log-odds that a decision about a byte is yes. A guess's *vote* is 0 once the guess is
/// ruled out, and else 2 plus its answer.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Tables {
    /// The learnt log-odds for each bit history of each context, by what the best match predicts.
    worths: [[[i16; 256]; CONTEXTS]; 4],
    by_trust: [[[i16; 4]; TRUSTS]; GUESSES],
    by_votes: [[i16; 256]; 16],
    by_node: [i16; 256],
    by_previous: [[i16; 256]; 256],
}

/// Predicts a byte, one yes-or-no decision at a time, from hashed contexts and the matches' guesses.
pub struct ByteModel {
    alphabet: Alphabet,
    slots: Slots,
    tables: Table<Tables>,
    network: Network<3, 3>,
}

impl ByteModel {
    /// A byte model whose hash table of contexts has `2^bits` cache lines.
    pub fn new(bits: u32, alphabet: Alphabet) -> Result<Self, OutOfMemory> {
        let mut tables = Table::<Tables>::zeroed(1)?;
        tables[0].worths = [[first_worths(); _]; _];
        let network = Network::new([1800, 0, 1800], Rates::new(14, 128, 96))?;
        Ok(Self {
            alphabet,
            slots: Slots::new(bits)?,
            tables,
            network,
        })
    }

    /// Hashes the next byte's contexts that depend on no match, and prefetches their hash table entries.
    #[inline(always)]
    pub fn prepare(&self, text: &[u8], position: usize, place: &Place) -> Hashes {
        let last = word(text, position - 8);
        let ([own, before], previous) = (place.words, last >> 56);
        let contexts: [u64; OF_TEXT] = [
            0,
            last >> 48,
            last >> 40,
            last >> 32,
            last >> 16,
            place.part ^ previous,
            join(own, before) ^ previous,
            own ^ place.marks & 0xffff_ffff,
            place.marks << 8 >> 8,
            join(own, place.bracket()) ^ previous,
            place.followers() << 16 | last >> 48,
            place.above(text, position) << 8 | previous,
            last >> 32 & 0xff_ffff,
        ];
        let mut hashes = [0; CONTEXTS];
        for input in 0..OF_TEXT {
            hashes[input] = hash(input, contexts[input]);
            self.slots.prefetch(hashes[input]);
        }
        Hashes(hashes)
    }

    /// Codes `byte`, which follows the byte `previous`, and returns the byte coded.
    #[inline(always)]
    pub fn code(
        &mut self,
        isa: impl Isa,
        coder: &mut impl Coder,
        hashes: Hashes,
        guesses: &Guesses,
        previous: u8,
        byte: u8,
    ) -> u8 {
        let Hashes(mut hashes) = hashes;
        let [lead, former, rival, _] = guesses.bytes.map(u64::from);
        hashes[OF_TEXT] = hash(
            OF_TEXT,
            (lead << 8 | rival) << 3 | (guesses.grade as u64 / 2),
        );
        hashes[OF_TEXT + 1] = hash(
            OF_TEXT + 1,
            ((lead << 8 | former) << 8 | u64::from(previous)) << 1 | u64::from(guesses.is_refuted),
        );
        let mut walk = Walk {
            node: self.alphabet.root,
            least: 0,
            live: [2; GUESSES],
            depth: 0,
            guesses,
            previous,
        };
        loop {
            let (mut group, mut places) = (
                Group {
                    slots: [[0; 16]; _],
                    known: 0,
                    within: 1,
                },
                [0; CONTEXTS],
            );
            for input in 0..CONTEXTS {
                (group.slots[input], places[input]) = self.slots.take(hashes[input]);
                group.known |= usize::from(group.slots[input][1] != 0) << input;
            }
            while group.within < 16 && walk.node != 0 {
                let answer = self.decide(isa, coder, &mut group, &walk, byte >= walk.node);
                walk.go_on(answer, &self.alphabet);
                group.within = 2 * group.within + usize::from(answer);
            }
            if walk.node != 0 {
                for hash in &mut hashes {
                    *hash =
                        hash.wrapping_add(u64::from(walk.node).wrapping_mul(0xc2b2_ae3d_27d4_eb4f));
                    self.slots.prefetch(*hash);
                }
            }
            for (place, slot) in places.into_iter().zip(group.slots) {
                self.slots.put(place, slot);
            }
            if walk.node == 0 {
                return walk.least;
            }
        }
    }

    /// Codes the `answer` to the next yes-or-no question about a byte, and learns from it.
    #[inline(always)]
    fn decide(
        &mut self,
        isa: impl Isa,
        coder: &mut impl Coder,
        group: &mut Group,
        walk: &Walk<'_>,
        answer: bool,
    ) -> bool {
        let (tables, node, guesses) = (&mut self.tables[0], usize::from(walk.node), walk.guesses);
        let (slots, within, votes) = (&mut group.slots, group.within % 16, walk.votes());
        let worths = &mut tables.worths[if guesses.is_refuted {
            votes[0] / 2
        } else {
            votes[0]
        }];
        let (mut odds, mut direct) = (Vector([0; 16]), Vector([0; 16]));
        for input in 0..CONTEXTS {
            odds.0[input + 1] = worths[input][usize::from(slots[input][within])];
        }
        let [a, b, c, d] = &mut tables.by_trust;
        let cells = [
            &mut a[guesses.trusts[0] % TRUSTS][votes[0]],
            &mut b[guesses.trusts[1] % TRUSTS][votes[1]],
            &mut c[guesses.trusts[2] % TRUSTS][votes[2]],
            &mut d[guesses.trusts[3] % TRUSTS][votes[3]],
            &mut tables.by_votes[guesses.grade % 16]
                [votes.iter().fold(0, |all, vote| 4 * all + vote)],
            &mut tables.by_node[node],
            &mut tables.by_previous[usize::from(walk.previous)][node],
        ];
        for (lane, cell) in direct.0[1..].iter_mut().zip(&cells) {
            *lane = **cell;
        }
        direct.0[15] = BIAS;
        let chances = isa.squash(odds);
        let answer = self.network.code(
            isa,
            coder,
            [odds, isa.leans(chances), direct],
            walk.sets(group.known),
            answer,
        );

        let odds = isa.learn(odds, isa.misses(chances, answer), WORTH_RATE);
        for input in 0..CONTEXTS {
            let history = usize::from(slots[input][within]);
            worths[input][history] = odds.0[input + 1];
            slots[input][within] = HISTORIES.next[history][usize::from(answer)];
        }
        let direct = isa.learn(direct, isa.misses(isa.squash(direct), answer), DIRECT_RATE);
        for (cell, lane) in cells.into_iter().zip(&direct.0[1..]) {
            *cell = *lane;
        }
        answer
    }
}

/// Copies of each context's hash table entry of bit histories, which serve up to four decisions about a byte.
struct Group {
    slots: [Slot; CONTEXTS],
    /// A bit for each context that was already in the hash table.
    known: usize,
    /// Which bit history of each entry predicts the next decision: a 1, followed by the answers so far.
    within: usize,
}

/// The state of a walk down the tree of yes-or-no questions that determine one byte.
struct Walk<'a> {
    guesses: &'a Guesses,
    previous: u8,
    /// The value that the byte is compared with next, or 0 once the byte is known.
    node: u8,
    /// The least value that the byte may still have.
    least: u8,
    /// For each match's predicted byte, 2 while the byte being coded may still equal it, and else 0.
    live: [u8; GUESSES],
    depth: usize,
}

impl Walk<'_> {
    #[inline(always)]
    fn votes(&self) -> [usize; GUESSES] {
        let vote = |guess: usize| {
            self.live[guess]
                | u8::from(self.guesses.bytes[guess] >= self.node) & self.live[guess] >> 1
        };
        [vote(0), vote(1), vote(2), vote(3)].map(|vote| usize::from(vote) % 4)
    }

    /// The set of weights for each mixer, where the contexts in `known` have been seen before.
    #[inline(always)]
    fn sets(&self, known: usize) -> [usize; 3] {
        let (leads, is_first) = (usize::from(self.live[0] / 2), usize::from(self.depth == 0));
        let orders = (known >> 1 & 15).count_ones() as usize;
        [
            ((8 * orders + self.depth.min(7)) * 2 + leads) * 2
                + usize::from(self.guesses.is_refuted),
            (2 * usize::from(self.previous) + leads) * 2 + is_first,
            2 * (known >> 4 & 255) + leads,
        ]
    }

    #[inline(always)]
    fn go_on(&mut self, answer: bool, alphabet: &Alphabet) {
        for (live, &guess) in self.live.iter_mut().zip(&self.guesses.bytes) {
            *live &= 2 * u8::from((guess >= self.node) == answer);
        }
        self.least = if answer { self.node } else { self.least };
        self.node = alphabet.children[usize::from(self.node)][usize::from(answer)];
        self.depth += 1;
    }
}
