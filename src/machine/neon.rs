//! [`Isa`] for little-endian AArch64. A [`Vector`] is two registers.

use std::arch::aarch64::*;

use bytemuck::{cast, must_cast, pod_read_unaligned};

use super::isa::{DEPTH, Isa, KEYS, Offer, chunk};
use super::nibble::{self, Nibbles, Vector};

/// NEON. Only [`detect`](Self::detect) makes one.
#[derive(Debug, Clone, Copy)]
pub struct Neon(());

impl Neon {
    /// A proof that this processor has NEON, or `None` if it has not.
    pub fn detect() -> Option<Self> {
        std::arch::is_aarch64_feature_detected!("neon").then_some(Self(()))
    }

    /// Compares 16 bytes of `text` at `a` and at `b`, and sets four bits for each pair that differs.
    #[inline(always)]
    fn differences(self, text: &[u8], a: usize, b: usize) -> u64 {
        let (a, b) = (cast(*chunk::<16>(text, a)), cast(*chunk::<16>(text, b)));
        // SAFETY: `self` proves that the processor has NEON.
        !cast::<_, u64>(unsafe { vshrn_n_u16::<4>(cast(vceqq_u8(a, b))) })
    }

    /// `a * b / 2^16` in each lane, rounded down.
    #[inline(always)]
    fn times(self, a: uint16x8_t, b: uint16x8_t) -> uint16x8_t {
        // SAFETY: `self` proves that the processor has NEON.
        unsafe {
            let low = vmull_u16(vget_low_u16(a), vget_low_u16(b));
            vuzp2q_u16(cast(low), cast(vmull_high_u16(a, b)))
        }
    }

    /// The lanes of `table` that `places` names, each below 16.
    #[inline(always)]
    fn look_up(self, table: Vector, places: uint16x8_t) -> uint16x8_t {
        let [low, high] = cast::<_, [uint8x16_t; 2]>(table);
        // SAFETY: `self` proves that the processor has NEON.
        cast(unsafe {
            let bytes = vmlaq_n_u16(vdupq_n_u16(0x0100), places, 0x0202);
            vqtbl2q_u8(uint8x16x2_t(low, high), cast(bytes))
        })
    }
}

#[inline(always)]
fn load<T: bytemuck::Pod, V: bytemuck::Pod>(lanes: &[T]) -> V {
    pod_read_unaligned(bytemuck::cast_slice(lanes))
}

/// Applies `work` to the lower halves of `vectors`, and to the upper ones.
#[inline(always)]
fn by_halves<const N: usize>(
    vectors: [Vector; N],
    work: impl Fn([int16x8_t; N]) -> int16x8_t,
) -> Vector {
    let half = |side: usize| vectors.map(|vector| cast::<_, [int16x8_t; 2]>(vector)[side]);
    cast([work(half(0)), work(half(1))])
}

impl Isa for Neon {
    #[inline(always)]
    fn common_prefix(self, text: &[u8], a: usize, b: usize, limit: usize) -> usize {
        let mut len = 0;
        loop {
            let differences = self.differences(text, a + len, b + len);
            len += differences.trailing_zeros() as usize / 4;
            if differences != 0 || len >= limit {
                return len.min(limit);
            }
        }
    }

    #[inline(always)]
    fn common_suffix(self, text: &[u8], a: usize, b: usize) -> usize {
        for len in (0..DEPTH).step_by(16) {
            let differences = self.differences(text, a - len - 16, b - len - 16);
            if differences != 0 {
                return len + differences.leading_zeros() as usize / 4;
            }
        }
        DEPTH
    }

    #[inline(always)]
    fn search(self, keys: &[i64; KEYS], key: i64) -> usize {
        // SAFETY: `self` proves that the processor has NEON.
        unsafe {
            let mut count = vdupq_n_u64(0);
            for pair in keys.chunks_exact(2) {
                count = vsubq_u64(count, vcleq_s64(load(pair), vdupq_n_s64(key)));
            }
            vaddvq_u64(count) as usize
        }
    }

    #[inline(always)]
    fn relax(self, costs: &mut [i32], edges: &mut [u32], steps: &[i32], offer: Offer) {
        let Offer { count, base, edge } = offer;
        for at in (0..count).step_by(4) {
            let (costs, edges) = (&mut costs[at..at + 4], &mut edges[at..at + 4]);
            // SAFETY: `self` proves that the processor has NEON.
            let (new_costs, new_edges) = unsafe {
                let wanted = vcltq_u32(cast([0u32, 1, 2, 3]), vdupq_n_u32((count - at) as u32));
                let offered = vaddq_s32(vdupq_n_s32(base), load(&steps[at..at + 4]));
                let cheaper = vandq_u32(wanted, vcltq_s32(offered, load(costs)));
                (
                    vbslq_s32(cheaper, offered, load(costs)),
                    vbslq_u32(cheaper, vdupq_n_u32(edge), load(edges)),
                )
            };
            costs.copy_from_slice(&cast::<_, [i32; 4]>(new_costs));
            edges.copy_from_slice(&cast::<_, [u32; 4]>(new_edges));
        }
    }
}

/// A vector with `value` in lane 0, and 0 in the others.
#[inline(always)]
const fn first(value: i16) -> Vector {
    let mut lanes = [0; 16];
    lanes[0] = value;
    Vector(lanes)
}

impl Nibbles for Neon {
    #[inline(always)]
    fn locate(self, bounds: Vector, slot: u16) -> usize {
        let [low, high] = cast::<_, [int16x8_t; 2]>(bounds);
        // SAFETY: `self` proves that the processor has NEON.
        let negated_count = unsafe {
            let slot = vdupq_n_s16(slot as i16);
            vaddvq_u16(vaddq_u16(vcleq_s16(low, slot), vcleq_s16(high, slot)))
        };
        usize::from(!negated_count) % 16
    }

    #[inline(always)]
    fn blend(self, a: Vector, b: Vector) -> Vector {
        let vectors = [a, b, nibble::SYMBOLS, nibble::AFTER[0]];
        // SAFETY: `self` proves that the processor has NEON.
        by_halves(vectors, |[a, b, symbols, after]| unsafe {
            let mean = vrhaddq_u16(cast(a), cast(b));
            vandq_s16(vaddq_s16(cast(mean), symbols), after)
        })
    }

    #[inline(always)]
    fn adapt(self, sums: Vector, symbol: usize, least_rate: i16) -> Vector {
        let rate = sums.0[0];
        let vectors = [sums, nibble::AFTER[symbol % 16], first(least_rate)];
        // SAFETY: `self` proves that the processor has NEON.
        by_halves(vectors, |[sums, after, least]| unsafe {
            let target = vorrq_s16(vandq_s16(after, vdupq_n_s16(nibble::TOP)), least);
            vaddq_s16(sums, vqrdmulhq_n_s16(vsubq_s16(target, sums), rate))
        })
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        // SAFETY: `self` proves that the processor has NEON.
        by_halves([a, b], |[a, b]| unsafe { vqaddq_s16(a, b) })
    }

    #[inline(always)]
    fn squash(self, odds: Vector) -> Vector {
        // SAFETY: `self` proves that the processor has NEON.
        by_halves([odds], |[odds]| unsafe {
            let size: uint16x8_t = cast(vqabsq_s16(odds));
            let bits = vshrq_n_u16::<11>(size);
            let slope = self.look_up(must_cast(nibble::SLOPES), bits);
            let rise = self.times(slope, vshlq_n_u16::<5>(size));
            let lean = vaddq_u16(self.look_up(must_cast(nibble::LEANS), bits), rise);
            let sign = vshrq_n_s16::<15>(odds);
            let signed = vsubq_s16(veorq_s16(cast(lean), sign), sign);
            veorq_s16(signed, vdupq_n_s16(i16::MIN))
        })
    }

    #[inline(always)]
    fn accumulate(self, chances: Vector) -> Vector {
        // SAFETY: `self` proves that the processor has NEON.
        by_halves([nibble::SYMBOLS], |[symbols]| unsafe {
            let mut child = vorrq_u16(cast(symbols), vdupq_n_u16(16));
            let mut below = vdupq_n_u16(0);
            for _ in 0..4 {
                let rights = vtstq_u16(child, vdupq_n_u16(1));
                child = vshrq_n_u16::<1>(child);
                let left = self.look_up(chances, child);
                let within = self.times(veorq_u16(left, rights), below);
                below = vaddq_u16(vandq_u16(left, rights), within);
            }
            let scaled = self.times(below, vdupq_n_u16(nibble::TOP as u16));
            vaddq_s16(cast(scaled), symbols)
        })
    }

    #[inline(always)]
    fn errors(self, chances: Vector, symbol: usize) -> Vector {
        let [targets, path] = nibble::PATHS[symbol % 16];
        // SAFETY: `self` proves that the processor has NEON.
        by_halves(
            [chances, targets, path],
            |[chances, targets, path]| unsafe {
                let halved = vshrq_n_u16::<1>(cast(chances));
                vandq_s16(vsubq_s16(targets, cast(halved)), path)
            },
        )
    }

    #[inline(always)]
    fn learn(self, odds: Vector, errors: Vector, rate: i16) -> Vector {
        // SAFETY: `self` proves that the processor has NEON.
        by_halves([odds, errors, first(1)], |[odds, errors, one]| unsafe {
            vqaddq_s16(odds, vorrq_s16(vqrdmulhq_n_s16(errors, rate), one))
        })
    }

    #[inline(always)]
    fn misses(self, chances: Vector, bit: bool) -> Vector {
        // SAFETY: `self` proves that the processor has NEON.
        by_halves([chances, nibble::AFTER[0]], |[chances, after]| unsafe {
            let target = vdupq_n_s16(i16::from(bit) * i16::MAX);
            let halved = vshrq_n_u16::<1>(cast(chances));
            vandq_s16(vsubq_s16(target, cast(halved)), after)
        })
    }

    #[inline(always)]
    fn leans(self, chances: Vector) -> Vector {
        // SAFETY: `self` proves that the processor has NEON.
        by_halves([chances], |[chances]| unsafe {
            vshrq_n_s16::<3>(veorq_s16(chances, vdupq_n_s16(i16::MIN)))
        })
    }

    #[inline(always)]
    fn dot<const N: usize>(self, a: &[Vector; N], b: &[Vector; N]) -> i32 {
        let a: &[int16x8_t] = bytemuck::cast_slice(a);
        let b: &[int16x8_t] = bytemuck::cast_slice(b);
        // SAFETY: `self` proves that the processor has NEON.
        unsafe {
            let (mut low, mut high) = (vdupq_n_s32(0), vdupq_n_s32(0));
            for (&a, &b) in a.iter().zip(b) {
                low = vmlal_s16(low, vget_low_s16(a), vget_low_s16(b));
                high = vmlal_high_s16(high, a, b);
            }
            vaddvq_s32(vaddq_s32(low, high))
        }
    }
}
