//! Which records are written, and how much room they take.

use proptest::prelude::*;

use super::*;
use crate::testing::seeded;

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn records_keep_to_their_share(bits in 10..23u32, strength in prop::sample::select(vec![0.5, 1.0, 5.0, 33.3, 100.0]), seed: u64) {
        let data = noise(seed, (1 << bits) + Random(seed).below(1 << bits));
        let [bare, protected] = [Recovery::NONE, percent(strength)].map(|strength| archive(&data, strength));
        let (added, share) = (protected.len() - bare.len(), bare.len() as f64 * strength / 100.0);
        let least = if strength > 0.5 { 320.0 } else { 0.0 };
        prop_assert!(added as f64 <= share.max(least), "{added} for {}", bare.len());
        prop_assert!(share < 400.0 || added as f64 >= 0.8 * share, "{added} for {}", bare.len());
        if added > 0 {
            prop_assert_eq!(protection(&protected).bytes, added as u64);
            prop_assert_eq!(protection(&protected).unprotected_bytes, 0);
            assert_repairs(disk(&protected), &protected, "nothing");
        }
    }
}

#[test]
fn long_archives_get_several_groups_and_a_strong_last_one() {
    let data = noise(10, 7 * MIB);
    let payloads = std::iter::repeat_n(&data[..], 20).chain([&data[..5 * MIB]]);
    let original = protected(Protector::new(Recovery::default()), ID, payloads);
    let protection = protection(&original);
    assert_eq!(protection.groups, 2);
    assert!(protection.bytes <= 145 * MIB as u64 / 200, "{protection:?}");
    assert!(protection.burst_bytes >= 64 * KIB as u64, "{protection:?}");
    assert_survives(&original, Harm::Drop, 143 * MIB, 64 * KIB);
}

#[test]
fn verifying_changes_no_byte() {
    let data = noise(16, 100 * KIB);
    let verifying = Protector::new(percent(9.0)).verifying(true);
    let verified = protected(verifying, ID, data.chunks(100 * KIB));
    assert!(verified == archive(&data, percent(9.0)));
}
