//! Predicts PCM samples, and codes what the prediction misses.
//!
//! Three stages each take away what they can predict: most of the channel's last sample; a filter over the
//! latest samples of all channels; and a quicker one over what that left of this channel. The filters are
//! normalised least mean squares. The rest is a symbol and raw bits, on a scale that follows its mean.

use crate::machine::Isa;
use crate::transform::symbols::{Coder, Field, Rates, fold_sign, slot, unfold_sign};

/// The most channels of sound that is recompressed.
pub const MAX_CHANNELS: usize = 8;
/// How many samples of all channels the first filter weighs, and how many of its own the second.
const WIDE: usize = 32;
const NARROW: usize = 16;
/// The binary places of a filter's weights.
const PLACES: u32 = 20;
/// A filter takes away `2^-SLOWNESS` of each error. Less follows changes sooner, and adds noise.
const SLOWNESS: u32 = 4;
/// The most that a filter predicts, either way, which keeps all sums within 64 bits.
const LIMIT: i64 = 1 << 24;

/// How samples lie in a file.
#[derive(Clone, Copy)]
pub struct Format {
    pub channels: usize,
    /// How many bytes a sample has, from 1 to 3.
    pub width: usize,
    pub is_big_endian: bool,
    /// Whether silence is the middle of a sample's range, and not 0.
    pub is_unsigned: bool,
    /// How many of the lowest bits are 0 in all samples.
    pub unused: u32,
}

impl Format {
    /// How many bits of a sample are used.
    pub fn bits(self) -> u32 {
        8 * self.width as u32 - self.unused
    }
}

/// The latest `N` inputs of a filter.
#[repr(C, align(32))]
struct History<const N: usize> {
    /// The inputs, the oldest first.
    inputs: [i32; N],
    /// The sum of their squares.
    energy: i64,
}

impl<const N: usize> History<N> {
    const NEW: Self = Self {
        inputs: [0; _],
        energy: 0,
    };

    #[inline(always)]
    fn push(&mut self, isa: impl Isa, input: i32) {
        self.energy += i64::from(input).pow(2) - i64::from(self.inputs[0]).pow(2);
        isa.shift_in(&mut self.inputs, input);
    }

    /// What `weights` predict from these inputs.
    #[inline(always)]
    fn predict(&self, isa: impl Isa, weights: &[i32; N]) -> i32 {
        let sum = isa.wide_dot(weights, &self.inputs);
        ((sum + (1 << (PLACES - 1))) >> PLACES).clamp(-LIMIT, LIMIT) as i32
    }

    /// Moves `weights` so that they would have made a little less of this `error`.
    #[inline(always)]
    fn learn(&self, weights: &mut [i32; N], error: i32) {
        let norm = self.energy + i64::from(error).pow(2) + 64;
        // Loud inputs lose low bits, so that the gain keeps enough of its own.
        let drop = (norm.ilog2() / 2).saturating_sub(12);
        let gain = ((i64::from(error) << (PLACES + 12 - SLOWNESS)) / (norm >> drop)) as i32;
        for (weight, input) in weights.iter_mut().zip(&self.inputs) {
            *weight = weight.wrapping_add((gain * (input >> drop) + (1 << 11)) >> 12);
        }
    }
}

#[repr(C)]
struct Channel {
    wide: [i32; WIDE],
    narrow: [i32; NARROW],
    /// What the first filter has left of the channel's samples.
    left: History<NARROW>,
    last: i32,
    /// A quick and a slow mean of the coded numbers, in 16ths.
    means: [u32; 2],
}

/// The model of one piece of PCM samples.
pub struct Model {
    bits: u32,
    channels: Vec<Channel>,
    /// What the first stage has left of the samples of all channels.
    all: History<WIDE>,
    quotient: Field<2>,
}

impl Model {
    pub fn new(format: Format) -> Self {
        let channel = |_| Channel {
            last: 0,
            wide: [0; _],
            narrow: [0; _],
            left: History::NEW,
            means: [0; 2],
        };
        Self {
            bits: format.bits(),
            channels: (0..format.channels).map(channel).collect(),
            all: History::NEW,
            quotient: Field::new([64 + 1, 24], Rates::new(20, 800, 20)),
        }
    }

    /// Codes the next `sample` of the channel with this `index`.
    #[inline(always)]
    pub fn code(
        &mut self,
        isa: impl Isa,
        coder: &mut impl Coder,
        index: usize,
        sample: i32,
    ) -> i32 {
        let channel = &mut self.channels[index];
        let wrap = |value: i32| value << (32 - self.bits) >> (32 - self.bits);
        let base = channel.last - (channel.last >> 4);
        let wide = self.all.predict(isa, &channel.wide);
        let narrow = channel.left.predict(isa, &channel.narrow);
        let miss = wrap(sample - base - wide - narrow);

        let [quick, slow] = channel.means;
        let mut scale = (quick | 32).ilog2() - 5;
        let mut contexts = [(quick >> scale) as usize, slot(slow >> scale, 23)];
        let (given, mut folded) = (fold_sign(miss), 0);
        loop {
            let symbol = (given.wrapping_sub(folded) >> scale).min(15) as usize;
            let symbol = self.quotient.code(isa, coder, contexts, symbol);
            folded += (symbol as u32) << scale;
            if symbol < 15 || scale >= 22 {
                break;
            }
            (scale, contexts) = (scale + 1, [64, 0]);
        }
        folded += coder.raw(scale, given.wrapping_sub(folded));
        let folded = folded & ((1 << self.bits) - 1);
        for (mean, slowness) in channel.means.iter_mut().zip([4, 7]) {
            *mean = mean.wrapping_add_signed((16 * folded as i32 - *mean as i32) >> slowness);
        }

        let miss = unfold_sign(folded);
        let sample = wrap(base + wide + narrow + miss);
        let (input, left) = (sample - base, sample - base - wide);
        self.all.learn(&mut channel.wide, left);
        channel.left.learn(&mut channel.narrow, left - narrow);
        self.all.push(isa, input);
        channel.left.push(isa, left);
        channel.last = sample;
        sample
    }
}
