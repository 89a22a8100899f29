//! "The alphabet".

use std::collections::HashMap;

use super::super::range::RangeDecoder;

pub struct Alphabet {
    weights: [usize; 256],
    /// The nodes that were worked out so far, by their ranges.
    nodes: HashMap<(usize, usize), usize>,
}

impl Alphabet {
    pub fn read(decoder: &mut RangeDecoder) -> Alphabet {
        let mut height = 0;
        let weights = std::array::from_fn(|_| {
            if decoder.bit(16384) == 1 {
                height = decoder.raw(4);
            }
            1 << height
        });
        let nodes = HashMap::new();
        Alphabet { weights, nodes }
    }

    /// The node of the range from `least` to `most`.
    pub fn node(&mut self, least: usize, most: usize) -> usize {
        let weight = |from: usize, to: usize| self.weights[from..=to].iter().sum::<usize>();
        let difference = |&m: &usize| weight(least, m - 1).abs_diff(weight(m, most));
        let node = || (least + 1..=most).min_by_key(difference).unwrap();
        *self.nodes.entry((least, most)).or_insert_with(node)
    }
}
