//! "The plain model: methods 1 and 2".

use std::collections::HashMap;

use super::estimates::{Counters, Mixer, Pair, join};
use super::range::{self, RangeDecoder};
use super::tokens::{Field, Model, State, code};

#[derive(Default)]
pub struct Plain {
    /// By field, context and node.
    pairs: HashMap<(Field, usize, usize), Pair>,
    /// By table, context and node.
    counters: Counters<(&'static str, usize, usize)>,
    mixers: [Mixer; 2],
}

impl Model for Plain {
    fn field(
        &mut self,
        decoder: &mut RangeDecoder,
        state: &State,
        field: Field,
        k: usize,
    ) -> usize {
        let context = match field {
            Field::Base => return range::field(k, |node, _| self.base_bit(decoder, state, node)),
            Field::Byte => return range::field(k, |node, _| self.byte_bit(decoder, state, node)),
            Field::Factor => join(&[state.two(), state.back(1)]),
            Field::IsBase | Field::Distance => state.last(),
            Field::Holz | Field::Repeat => state.kinds,
            Field::Index | Field::After => state.two(),
            Field::Offset if state.method == 1 => state.marks.near,
            Field::Offset => state.after,
            Field::DistanceLow | Field::LengthLow => state.slot,
            Field::Long | Field::Short | Field::Length => state.class,
        };
        range::field(k, |node, _| {
            self.pairs
                .entry((field, context, node))
                .or_default()
                .decode(decoder)
        })
    }

    fn length(&mut self, decoder: &mut RangeDecoder, state: &State) -> Result<usize, usize> {
        match self.field(decoder, state, Field::Long, 1) {
            0 => Ok(self.field(decoder, state, Field::Short, 4) + 1),
            _ => Err(16),
        }
    }
}

impl Plain {
    fn base_bit(&mut self, decoder: &mut RangeDecoder, state: &State, node: usize) -> usize {
        let place = self.counters.place(match state.last() {
            0 => ("base", state.codes(4), node),
            _ => (
                "expected base",
                join(&[state.codes(3), code(state.expected())]),
                node,
            ),
        });
        let counter = &mut self.counters.all[place];
        let bit = decoder.bit(counter.chance());
        counter.learn(bit, 1023);
        bit
    }

    fn byte_bit(&mut self, decoder: &mut RangeDecoder, state: &State, node: usize) -> usize {
        let first = self.counters.place(("first", state.back(1), node));
        let second = self.counters.place(match state.last() {
            0 => ("second", state.back(2), node),
            _ => ("expected", state.expected(), node),
        });
        let inputs = [(first, 60), (second, 120)];
        let counters = &mut self.counters.all;
        if state.method == 2 {
            return self.mixers[usize::from(state.last() != 0)].decode(decoder, counters, &inputs);
        }
        let bit = decoder.bit((counters[first].chance() + counters[second].chance()) / 2);
        for (place, memory) in inputs {
            counters[place].learn(bit, memory);
        }
        bit
    }
}
