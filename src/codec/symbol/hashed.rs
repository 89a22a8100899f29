//! [`Odds`](super::Odds) for contexts too many to list: of a symbol, and of a single flag.

use std::hint::select_unpredictable;

use bytemuck::{Pod, Zeroable};

use super::odds::Rates;
use super::rans::Coder;
use crate::codec::logistic::squash;
use crate::machine::{Nibbles, OutOfMemory, Table, Vector, prefetch};

/// Spreads a context over 64 bits. `salt` tells the contexts of different inputs apart.
#[inline(always)]
fn hash(salt: usize, context: u64) -> u64 {
    let mixed = (context ^ (salt as u64 + 1) << 56).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 32).wrapping_mul(0xc2b2_ae3d_27d4_eb4f)
}

/// How one kind of symbol is hashed and learnt.
pub struct Field {
    /// The salt for hashing the field's first context. Its other contexts take the next numbers.
    pub salt: usize,
    pub rates: Rates,
    /// The initial log-odds of the symbol, to which each context's log-odds are added.
    pub prior: Vector,
}

impl Field {
    /// A field whose symbols start out even.
    pub const fn new(salt: usize, rates: Rates) -> Self {
        Self {
            salt,
            rates,
            prior: Vector([0; 16]),
        }
    }
}

/// A hash table from contexts to the log-odds of a symbol. A vector's first element holds a check byte
/// above its count of uses, and a context that finds another's check starts afresh.
pub struct SymbolOdds {
    vectors: Table<Vector>,
    shift: u32,
}

impl SymbolOdds {
    /// A table of `2^bits` vectors.
    pub fn new(bits: u32) -> Result<Self, OutOfMemory> {
        Ok(Self {
            vectors: Table::zeroed(1 << bits)?,
            shift: 64 - bits,
        })
    }

    /// Starts loading the odds of `field` in `contexts`.
    #[inline(always)]
    pub fn prefetch<const N: usize>(&self, field: &Field, contexts: [u64; N]) {
        for (input, context) in contexts.into_iter().enumerate() {
            prefetch(
                &self.vectors,
                (hash(field.salt + input, context) >> self.shift) as usize,
            );
        }
    }

    /// Codes a symbol of `field` in `contexts`.
    #[inline(always)]
    pub fn code<const N: usize>(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        field: &Field,
        contexts: [u64; N],
        symbol: usize,
    ) -> usize {
        static FRESH: Vector = Vector([0; 16]);
        let Field { salt, rates, prior } = field;
        let (vectors, mut hashes) = (&mut self.vectors[..], [0; N]);
        for input in 0..N {
            hashes[input] = hash(salt + input, contexts[input]);
        }
        let (mut odds, mut ages, mut sum) = ([Vector::zeroed(); N], [0; N], *prior);
        for input in 0..N {
            let found = &vectors[(hashes[input] >> self.shift) as usize];
            let check = (hashes[input] >> 24) as i16 & !255;
            let age = (found.0[0] ^ check) as u16;
            odds[input] = *select_unpredictable(age < 256, found, &FRESH);
            ages[input] = select_unpredictable(age < 256, age, 0) as u8;
            sum = isa.add(sum, odds[input]);
        }
        let chances = isa.squash(sum);
        let symbol = coder.symbol(isa, isa.accumulate(chances), symbol) % 16;
        let errors = isa.errors(chances, symbol);
        for input in 0..N {
            let learnt = isa.learn(odds[input], errors, rates.at(ages[input].into()));
            let check = (hashes[input] >> 24) as i16 & !255;
            vectors[(hashes[input] >> self.shift) as usize] =
                isa.with_first(learnt, check | i16::from(ages[input].saturating_add(1)));
        }
        symbol
    }
}

/// One context's log-odds for a flag, in the units that the odds of symbols have.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct FlagEntry {
    odds: i16,
    check: u8,
    age: u8,
}

/// The hash of a flag's context. Its high bits say where the odds lie, and its lowest byte is their check.
#[derive(Clone, Copy, Default)]
pub struct Cell(u32);

/// A hash table from contexts to the log-odds of a flag.
pub struct FlagOdds {
    entries: Table<FlagEntry>,
    shift: u32,
}

impl FlagOdds {
    /// A table of `2^bits` cells.
    pub fn new(bits: u32) -> Result<Self, OutOfMemory> {
        Ok(Self {
            entries: Table::zeroed(1 << bits)?,
            shift: 32 - bits,
        })
    }

    /// The cells of `contexts`, hashed with the salts from `salt` on. It also starts loading them.
    #[inline(always)]
    pub fn cells<const N: usize>(&self, salt: usize, contexts: [u64; N]) -> [Cell; N] {
        let mut cells = [Cell::default(); N];
        for input in 0..N {
            cells[input] = Cell((hash(salt + input, contexts[input]) >> 32) as u32);
            prefetch(&self.entries, (cells[input].0 >> self.shift) as usize);
        }
        cells
    }

    /// Codes a flag by the odds in `cells`.
    #[inline(always)]
    pub fn code<const N: usize>(
        &mut self,
        coder: &mut impl Coder,
        cells: [Cell; N],
        rates: &Rates,
        flag: bool,
    ) -> bool {
        let (table, mut entries, mut sum) = (&mut self.entries[..], [FlagEntry::zeroed(); N], 0);
        for (entry, Cell(hash)) in entries.iter_mut().zip(cells) {
            let (index, check) = (hash >> self.shift, hash as u8);
            let (found, fresh) = (
                table[index as usize],
                FlagEntry {
                    odds: 0,
                    check,
                    age: 0,
                },
            );
            *entry = bytemuck::cast(select_unpredictable(
                found.check == check,
                bytemuck::cast::<_, u32>(found),
                bytemuck::cast(fresh),
            ));
            sum += i32::from(entry.odds);
        }
        let slots = i32::from(squash(sum >> 3) >> 1).max(1);
        let flag = coder.flag(slots as u32, flag);
        let error = (i32::from(flag) << 15) - slots;
        for (entry, Cell(hash)) in entries.into_iter().zip(cells) {
            let (index, check) = (hash >> self.shift, hash as u8);
            let step = (error * i32::from(rates.at(entry.age.into())) + (1 << 14)) >> 15;
            table[index as usize] = FlagEntry {
                odds: entry.odds.saturating_add(step as i16),
                check,
                age: entry.age.saturating_add(1),
            };
        }
        flag
    }
}
