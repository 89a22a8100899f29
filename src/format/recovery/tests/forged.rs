//! Records that are wrong under right checksums.

use xxhash_rust::xxh3::xxh3_64;

use super::*;
use crate::format::frame::{HEAD_LEN, HEADER_LEN};
use crate::format::recovery::group;

/// Changes the payloads of all frames of `kind`, and makes their checksums right.
fn forge(archive: &mut [u8], kind: u8, mut change: impl FnMut(&mut [u8])) {
    let mut at = HEADER_LEN;
    while let Some(mut head) = Head::parse(&archive[at..]) {
        let (old, rest) = archive[at..].split_at_mut(HEAD_LEN);
        let payload = &mut rest[..head.payload_len as usize];
        if head.kind == kind {
            change(payload);
            head.start = xxh3_64(payload);
            old.copy_from_slice(&head.to_bytes());
        }
        at += HEAD_LEN + payload.len();
    }
}

#[test]
fn wrong_parity_is_noticed_and_never_used() {
    let original = archive(&noise(14, 50 * KIB), percent(20.0));
    let mut forged = original.clone();
    forge(&mut forged, group::PARITY_KIND, |parity| parity.fill(7));
    assert!(repair_all(disk(&forged)) == (original, Condition::WrongParity));
    let damaged = harm(disk(&forged), Harm::Flip, 999, 1);
    assert!(repair_all(damaged.clone()) == (damaged.bytes, Condition::Beyond));
}

#[test]
fn forged_fields_give_no_wrong_byte_and_ask_for_little() {
    for strength in [1.0, 20.0] {
        let original = archive(&noise(15, 20 * KIB), percent(strength));
        for (at, value) in (0..38).flat_map(|at| [0, 1, 0x40, 0x80, 0xff].map(|value| (at, value)))
        {
            let mut forged = original.clone();
            forge(&mut forged, group::TABLE_KIND, |payload| {
                payload[at] = value
            });
            let Some(repaired) = open(disk(&forged)) else {
                continue;
            };
            assert!(
                repaired.memory() < 32 << 20 && repaired.size() < 200_000,
                "{at} {value}"
            );
            let bytes = repair_all(disk(&forged)).0;
            assert!(bytes[..20 * KIB] == original[..20 * KIB], "{at} {value}");
        }
    }
}
