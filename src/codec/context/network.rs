//! Mixes many opinions of a bit into one, in two layers, after Mahoney's PAQ8.

use crate::codec::binary::Coder;
use crate::codec::logistic::{MAX_ODDS, squash};
use crate::codec::symbol::Rates;
use crate::machine::{Nibbles, OutOfMemory, Table, Vector};

/// The prediction error, out of 2^16, under which the mixers skip training. That is quicker, and no larger.
const SURE: i32 = 256;

/// The constant input of a mixer: log-odds of one bit.
pub const BIAS: i16 = 2048;

const SETS: usize = 1024;

/// A two-layer network that mixes predictions of a bit: `M` mixers of `N` vectors of log-odds, and one
/// mixer of their outputs. Element 0 of each input vector must be 0.
pub struct Network<const N: usize, const M: usize> {
    /// Each mixer's [`SETS`] sets of weights, in 16384ths; a context picks one. Element 0 is a set's age.
    sets: Table<[Vector; N]>,
    /// The second layer's weights, in 65536ths.
    last: [i32; M],
    rates: Rates,
}

impl<const N: usize, const M: usize> Network<N, M>
where
    [Vector; N]: bytemuck::Pod,
{
    /// Mixers whose weights start at `starts`.
    pub fn new(starts: [i16; N], rates: Rates) -> Result<Self, OutOfMemory> {
        let mut table = Table::zeroed(M * SETS)?;
        table.fill(starts.map(|start| {
            Vector(std::array::from_fn(
                |lane| if lane == 0 { 0 } else { start },
            ))
        }));
        Ok(Self {
            sets: table,
            last: [65_536 / M as i32; M],
            rates,
        })
    }

    /// Codes a bit by `inputs`, each mixer using the weights that `sets` names for it, and trains them.
    #[inline(always)]
    pub fn code(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        inputs: [Vector; N],
        sets: [usize; M],
        bit: bool,
    ) -> bool {
        let (table, mut outputs, mut sum) = (&mut self.sets[..M * SETS], [0; M], 0i64);
        for mixer in 0..M {
            let dot = isa.dot(&table[mixer * SETS + sets[mixer] % SETS], &inputs);
            outputs[mixer] = (dot >> 17).clamp(-MAX_ODDS, MAX_ODDS);
            sum += i64::from(outputs[mixer]) * i64::from(self.last[mixer]);
        }
        let one = squash((sum >> 16) as i32);
        let bit = coder.bit(one, bit);
        let last_error = (i32::from(bit) << 16) - i32::from(one);
        if last_error.abs() >= SURE {
            for mixer in 0..M {
                let weights = &mut table[mixer * SETS + sets[mixer] % SETS];
                let error = (i32::from(bit) << 16) - i32::from(squash(outputs[mixer]));
                let rate = i32::from(self.rates.at(weights[0].0[0]));
                for (weights, input) in weights.iter_mut().zip(inputs) {
                    *weights = isa.learn(*weights, input, ((error * rate + 1024) >> 11) as i16);
                }
                self.last[mixer] =
                    self.last[mixer].wrapping_add((outputs[mixer] * last_error + (1 << 16)) >> 17);
            }
        }
        bit
    }
}
