//! [`Isa`] for x86-64 processors since 2013.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::isa::{DEPTH, Isa, KEYS, LANES, Offer, chunk};
use super::nibble::{self, Nibbles, Vector};

/// AVX2 with the bit-counting instructions of its generation. Only [`detect`](Self::detect) makes one.
#[derive(Debug, Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    /// A proof that this processor has AVX2 and its companions, or `None` if it lacks any.
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    /// Compares 32 bytes of `text` at `a` and at `b`, and sets a bit for each pair that differs.
    #[inline(always)]
    fn differences(self, text: &[u8], a: usize, b: usize) -> u32 {
        let (a, b) = (cast(*chunk::<32>(text, a)), cast(*chunk::<32>(text, b)));
        // SAFETY: `self` proves that the processor has AVX2.
        !unsafe { _mm256_movemask_epi8(_mm256_cmpeq_epi8(a, b)) } as u32
    }
}

#[inline(always)]
fn load<T: bytemuck::Pod>(lanes: &[T]) -> __m256i {
    pod_read_unaligned(bytemuck::cast_slice(lanes))
}

impl Isa for Avx2 {
    #[inline(always)]
    fn enter<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        #[inline(never)]
        fn compiled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `detect` found each of these features before it made `self`.
        unsafe { compiled(work) }
    }

    #[inline(always)]
    fn common_prefix(self, text: &[u8], a: usize, b: usize, limit: usize) -> usize {
        let mut len = 0;
        loop {
            let differences = self.differences(text, a + len, b + len);
            len += differences.trailing_zeros() as usize;
            if differences != 0 || len >= limit {
                return len.min(limit);
            }
        }
    }

    #[inline(always)]
    fn common_suffix(self, text: &[u8], a: usize, b: usize) -> usize {
        let near = u64::from(self.differences(text, a - 32, b - 32));
        let far = u64::from(self.differences(text, a - DEPTH, b - DEPTH));
        (near << 32 | far).leading_zeros() as usize
    }

    #[inline(always)]
    fn search(self, keys: &[i64; KEYS], key: i64) -> usize {
        // SAFETY: `self` proves that the processor has AVX2.
        let greater = unsafe {
            let key = _mm256_set1_epi64x(key);
            let a = _mm256_cmpgt_epi64(load(&keys[..4]), key);
            let b = _mm256_cmpgt_epi64(load(&keys[4..8]), key);
            let c = _mm256_cmpgt_epi64(load(&keys[8..12]), key);
            let d = _mm256_cmpgt_epi64(load(&keys[12..]), key);
            let packed = _mm256_packs_epi16(_mm256_packs_epi32(a, b), _mm256_packs_epi32(c, d));
            _mm256_movemask_epi8(packed)
        };
        KEYS - greater.count_ones() as usize / 2
    }

    #[inline(always)]
    fn relax(self, costs: &mut [i32], edges: &mut [u32], steps: &[i32], offer: Offer) {
        let Offer { count, base, edge } = offer;
        let mut at = 0;
        while at < count {
            let (costs, edges) = (&mut costs[at..at + LANES], &mut edges[at..at + LANES]);
            // SAFETY: `self` proves that the processor has AVX2.
            let (new_costs, new_edges) = unsafe {
                let lane = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
                let wanted = _mm256_cmpgt_epi32(_mm256_set1_epi32((count - at) as i32), lane);
                let offered =
                    _mm256_add_epi32(_mm256_set1_epi32(base), load(&steps[at..at + LANES]));
                let cheaper = _mm256_and_si256(wanted, _mm256_cmpgt_epi32(load(costs), offered));
                (
                    _mm256_blendv_epi8(load(costs), offered, cheaper),
                    _mm256_blendv_epi8(load(edges), _mm256_set1_epi32(edge as i32), cheaper),
                )
            };
            costs.copy_from_slice(&cast::<_, [i32; LANES]>(new_costs));
            edges.copy_from_slice(&cast::<_, [u32; LANES]>(new_edges));
            at += LANES;
        }
    }

    #[inline(always)]
    fn wide_dot<const N: usize>(self, a: &[i32; N], b: &[i32; N]) -> i64 {
        // SAFETY: `self` proves that the processor has AVX2.
        unsafe {
            let mut sums = _mm256_setzero_si256();
            for (&a, &b) in a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0) {
                let (a, b) = (cast(a), cast(b));
                let odd = _mm256_mul_epi32(_mm256_srli_epi64::<32>(a), _mm256_srli_epi64::<32>(b));
                sums = _mm256_add_epi64(sums, _mm256_add_epi64(_mm256_mul_epi32(a, b), odd));
            }
            let two = _mm_add_epi64(
                _mm256_castsi256_si128(sums),
                _mm256_extracti128_si256::<1>(sums),
            );
            _mm_cvtsi128_si64(_mm_add_epi64(two, _mm_shuffle_epi32::<0x4e>(two)))
        }
    }

    #[inline(always)]
    fn column_sums(self, values: &[i16; 64], weights: &[i32; 64], odd: i32) -> [i32; 8] {
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            let mut sums = [_mm256_setzero_si256(); 2];
            let (values, weights) = (values.as_chunks::<8>().0, weights.as_chunks::<8>().0);
            for row in 0..8 {
                let wide = _mm256_cvtepi16_epi32(cast(values[row]));
                let products = _mm256_mullo_epi32(wide, cast(weights[row]));
                sums[row % 2] = _mm256_add_epi32(sums[row % 2], products);
            }
            _mm256_add_epi32(sums[0], _mm256_mullo_epi32(sums[1], _mm256_set1_epi32(odd)))
        })
    }

    // Each vector is stored where it will be loaded, which spares the next load a wait.
    #[inline(always)]
    fn shift_in<const N: usize>(self, numbers: &mut [i32; N], last: i32) {
        // SAFETY: `self` proves that the processor has AVX2.
        unsafe {
            let mut next = _mm256_set1_epi32(last);
            for eight in numbers.as_chunks_mut::<8>().0.iter_mut().rev() {
                let own = cast(*eight);
                let between = _mm256_permute2x128_si256::<0x21>(own, next);
                (*eight, next) = (cast(_mm256_alignr_epi8::<4>(between, own)), own);
            }
        }
    }
}

/// A vector with `bytes` in each half, since a byte shuffle looks only within its own half.
const fn both_halves(bytes: [u8; 16]) -> __m256i {
    bytemuck::must_cast([bytes; 2])
}

/// The low bytes of `table` if `shift` is 0, or the high ones if it is 8, ready for a shuffle.
const fn bytes_of(table: [u16; 16], shift: u32) -> __m256i {
    let (mut bytes, mut at) = ([0; 16], 0);
    while at < 16 {
        bytes[at] = (table[at] >> shift) as u8;
        at += 1;
    }
    both_halves(bytes)
}

/// For each symbol's lane, the shuffle that fetches its node at `depth` from a half that holds it,
/// and the mask of the lanes that go right there.
const fn level(depth: usize) -> (__m256i, __m256i) {
    let (mut nodes, mut rights, mut symbol) = ([0u16; 16], [0u16; 16], 0);
    while symbol < 16 {
        let node = (16 + symbol as u16) >> (4 - depth);
        nodes[symbol] = (node % 8) * 0x0202 + 0x0100;
        rights[symbol] = (symbol as u16 >> (3 - depth) & 1) * u16::MAX;
        symbol += 1;
    }
    (bytemuck::must_cast(nodes), bytemuck::must_cast(rights))
}

impl Nibbles for Avx2 {
    #[inline(always)]
    fn locate(self, bounds: Vector, slot: u16) -> usize {
        // SAFETY: `self` proves that the processor has AVX2.
        let above = unsafe {
            _mm256_movemask_epi8(_mm256_cmpgt_epi16(
                cast(bounds),
                _mm256_set1_epi16(slot as i16),
            ))
        };
        // A check, unlike a mask, does not lengthen the wait for the symbol.
        let reached = above.trailing_zeros() as usize / 2;
        reached.checked_sub(1).expect("the first bound is 0")
    }

    #[inline(always)]
    fn blend(self, a: Vector, b: Vector) -> Vector {
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            let mean = _mm256_avg_epu16(cast(a), cast(b));
            let bounds = _mm256_add_epi16(mean, cast(nibble::SYMBOLS));
            _mm256_and_si256(bounds, cast(nibble::AFTER[0]))
        })
    }

    #[inline(always)]
    fn adapt(self, sums: Vector, symbol: usize, least_rate: i16) -> Vector {
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            let sums: __m256i = cast(sums);
            let mut limits = [nibble::TOP; 16];
            limits[0] = 0;
            let mut first = [0; 16];
            first[0] = least_rate;
            let target = _mm256_and_si256(cast(nibble::AFTER[symbol % 16]), cast(limits));
            let target = _mm256_or_si256(target, cast(first));
            let rate = _mm256_broadcastw_epi16(_mm256_castsi256_si128(sums));
            _mm256_add_epi16(
                sums,
                _mm256_mulhrs_epi16(_mm256_sub_epi16(target, sums), rate),
            )
        })
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe { _mm256_adds_epi16(cast(a), cast(b)) })
    }

    #[inline(always)]
    fn squash(self, odds: Vector) -> Vector {
        const TABLES: [__m256i; 4] = [
            bytes_of(nibble::LEANS, 0),
            bytes_of(nibble::LEANS, 8),
            bytes_of(nibble::SLOPES, 0),
            bytes_of(nibble::SLOPES, 8),
        ];
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            let odds: __m256i = cast(odds);
            let size = _mm256_min_epu16(_mm256_abs_epi16(odds), _mm256_set1_epi16(i16::MAX));
            // A shuffle gives 0 for an index whose top bit is set.
            let low = _mm256_or_si256(_mm256_srli_epi16::<11>(size), _mm256_set1_epi16(i16::MIN));
            let high = _mm256_or_si256(_mm256_srli_epi16::<3>(size), _mm256_set1_epi16(0x80));
            let lean = _mm256_or_si256(
                _mm256_shuffle_epi8(TABLES[0], low),
                _mm256_shuffle_epi8(TABLES[1], high),
            );
            let slope = _mm256_or_si256(
                _mm256_shuffle_epi8(TABLES[2], low),
                _mm256_shuffle_epi8(TABLES[3], high),
            );
            let rise = _mm256_mulhi_epu16(slope, _mm256_slli_epi16::<5>(size));
            let lean = _mm256_sign_epi16(_mm256_add_epi16(lean, rise), odds);
            _mm256_xor_si256(lean, _mm256_set1_epi16(i16::MIN))
        })
    }

    #[inline(always)]
    fn accumulate(self, chances: Vector) -> Vector {
        const LEVELS: [(__m256i, __m256i); 4] = [level(0), level(1), level(2), level(3)];
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            let inner = _mm256_permute4x64_epi64::<0x44>(cast(chances));
            let outer = _mm256_permute4x64_epi64::<0xee>(cast(chances));
            let mut below = _mm256_and_si256(_mm256_shuffle_epi8(outer, LEVELS[3].0), LEVELS[3].1);
            for (nodes, rights) in [LEVELS[2], LEVELS[1], LEVELS[0]] {
                let left = _mm256_shuffle_epi8(inner, nodes);
                let within = _mm256_mulhi_epu16(_mm256_xor_si256(left, rights), below);
                below = _mm256_add_epi16(_mm256_and_si256(left, rights), within);
            }
            let scaled = _mm256_mulhi_epu16(below, _mm256_set1_epi16(nibble::TOP));
            _mm256_add_epi16(scaled, cast(nibble::SYMBOLS))
        })
    }

    #[inline(always)]
    fn errors(self, chances: Vector, symbol: usize) -> Vector {
        let [targets, path] = nibble::PATHS[symbol % 16];
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            let errors = _mm256_sub_epi16(cast(targets), _mm256_srli_epi16::<1>(cast(chances)));
            _mm256_and_si256(errors, cast(path))
        })
    }

    #[inline(always)]
    fn learn(self, odds: Vector, errors: Vector, rate: i16) -> Vector {
        const FIRST: [i16; 16] = [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0];
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            let steps = _mm256_mulhrs_epi16(cast(errors), _mm256_set1_epi16(rate));
            _mm256_adds_epi16(cast(odds), _mm256_or_si256(steps, cast(FIRST)))
        })
    }

    #[inline(always)]
    fn with_first(self, vector: Vector, first: i16) -> Vector {
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe { _mm256_insert_epi16::<0>(cast(vector), first) })
    }

    #[inline(always)]
    fn misses(self, chances: Vector, bit: bool) -> Vector {
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            let target = _mm256_set1_epi16(i16::from(bit) * i16::MAX);
            let misses = _mm256_sub_epi16(target, _mm256_srli_epi16::<1>(cast(chances)));
            _mm256_and_si256(misses, cast(nibble::AFTER[0]))
        })
    }

    #[inline(always)]
    fn leans(self, chances: Vector) -> Vector {
        // SAFETY: `self` proves that the processor has AVX2.
        cast(unsafe {
            _mm256_srai_epi16::<3>(_mm256_xor_si256(cast(chances), _mm256_set1_epi16(i16::MIN)))
        })
    }

    #[inline(always)]
    fn dot<const N: usize>(self, a: &[Vector; N], b: &[Vector; N]) -> i32 {
        // SAFETY: `self` proves that the processor has AVX2.
        unsafe {
            let mut sums = _mm256_setzero_si256();
            for (&a, &b) in a.iter().zip(b) {
                sums = _mm256_add_epi32(sums, _mm256_madd_epi16(cast(a), cast(b)));
            }
            let four = _mm_add_epi32(
                _mm256_castsi256_si128(sums),
                _mm256_extracti128_si256::<1>(sums),
            );
            let two = _mm_add_epi32(four, _mm_shuffle_epi32::<0x4e>(four));
            _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<0xb1>(two)))
        }
    }
}
