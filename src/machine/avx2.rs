//! [`Isa`] for x86-64 processors since 2013.

use std::arch::x86_64::*;

use bytemuck::{cast, pod_read_unaligned};

use super::{DEPTH, Isa, KEYS, LANES, chunk};

/// AVX2 with the bit-counting instructions of its generation. Only [`detect`](Self::detect) makes one.
#[derive(Debug, Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    /// The instruction set, if this processor has it.
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    /// One bit for each of the 32 bytes from `a` and `b` on that differ.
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
    fn search(self, keys: &[i64; KEYS], key: i64) -> (usize, usize) {
        // SAFETY: `self` proves that the processor has AVX2.
        let sums: [i32; 8] = cast(unsafe {
            let key = _mm256_set1_epi64x(key);
            let mut sums = _mm256_setzero_si256();
            for four in keys.chunks_exact(4) {
                // The low half of each lane counts the lesser keys, the high half the greater.
                let less = _mm256_cmpgt_epi64(key, load(four));
                let greater = _mm256_cmpgt_epi64(load(four), key);
                sums = _mm256_sub_epi32(sums, _mm256_blend_epi32::<0b1010_1010>(less, greater));
            }
            sums
        });
        let both: u64 = cast::<_, [u64; 4]>(sums).iter().sum();
        (both as u32 as usize, KEYS - (both >> 32) as usize)
    }

    #[inline(always)]
    fn relax(
        self,
        costs: &mut [i32],
        edges: &mut [u32],
        steps: &[i32],
        count: usize,
        base: i32,
        edge: u32,
    ) {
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
}
