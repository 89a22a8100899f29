//! The code and the rolling checksum against their plain forms.

use proptest::prelude::*;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};

use super::noise;
use crate::format::recovery::code::{self, Arithmetic};
use crate::format::recovery::locate::RollingCrc;
use crate::testing::{Random, seeded};

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn streamed_parity_is_the_crates_and_gives_back_any_shards(
        count in 1..200usize, parity in 1..40usize, spare in 0..2u32, units in 1..7usize, seed: u64,
    ) {
        let (len, order, mut random) = (64 * units, parity.next_power_of_two() << spare, Random(seed));
        let data = noise(seed, count * len);
        let encode = |data: &[u8], arithmetic| {
            let mut encoder = code::Encoder::new(len, order, arithmetic);
            data.chunks(len).for_each(|shard| encoder.push(shard));
            encoder.finish(parity)
        };
        let mut whole = HighRateEncoder::new(count, order, len, DefaultEngine::new(), None).unwrap();
        data.chunks(len).for_each(|shard| whole.add_original_shard(shard).unwrap());
        let expected: Vec<u8> = whole.encode().unwrap().recovery_iter().take(parity).flatten().copied().collect();
        prop_assert_eq!(&encode(&data, Arithmetic::Vector), &expected);
        prop_assert_eq!(&encode(&data, Arithmetic::Scalar), &expected);

        let mut lost: Vec<_> = (0..parity).map(|_| random.below(count)).collect();
        lost.sort_unstable();
        lost.dedup();
        let mut left = data.clone();
        lost.iter().for_each(|index| left[index * len..][..len].fill(0));
        let mut sums = encode(&left, Arithmetic::Vector);
        code::xor(&mut sums, &expected);
        let syndromes: Vec<_> = sums.chunks(len).enumerate().skip(parity - lost.len()).collect();
        let originals: Vec<_> = lost.iter().map(|index| data[index * len..][..len].to_vec()).collect();
        prop_assert_eq!(code::solve(count, order, &lost, &syndromes), Some(originals));
        prop_assert_eq!(code::solve(count, order, &lost, &syndromes[1..]), None);
    }

    #[test]
    fn the_rolling_checksum_is_the_plain_one(len in 1..100usize, seed: u64) {
        let (bytes, mut seen) = (noise(seed, 300), Vec::new());
        RollingCrc::new(len).scan(&bytes, |_, checksums| {
            seen.push(checksums);
            false
        });
        let plain = bytes.windows(2 * len).map(|pair| [&pair[..len], &pair[len..]].map(crc32fast::hash));
        prop_assert_eq!(seen, plain.collect::<Vec<_>>());
    }
}
