//! What is repaired, and what is shown as it stands.

use proptest::prelude::*;

use super::*;
use crate::format::frame::{HEAD_LEN, HEADER_LEN};
use crate::format::recovery::Backlog;
use crate::format::recovery::plan::Floor;
use crate::testing::seeded;

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_run_within_the_promise_repairs(
        len in 20 * KIB..200 * KIB, strength in 8..60u32, kind in 0..5usize, is_uniform: bool, is_near_end: bool, seed: u64,
    ) {
        let mut random = Random(seed);
        let data = if is_uniform { noise(seed, 64).repeat(len / 64) } else { noise(seed, len) };
        let original = archive(&data, percent(strength.into()));
        let Protection { burst_bytes, bytes, .. } = protection(&original);
        let reach = if is_near_end { 2 * bytes as usize } else { original.len() };
        // Bytes inserted into the last frame are told from stray ones only if they are few.
        let at = original.len() - 38 - random.below(reach.min(original.len() - 38));
        let (at, len) = match HARMS[kind] {
            Harm::Unreadable => (at / 512 * 512, burst_bytes as usize / 512 * 512),
            _ => (at, 1 + random.below(burst_bytes as usize)),
        };
        if len > 0 {
            assert_survives(&original, HARMS[kind], at, len);
        }
    }
}

#[test]
fn any_one_byte_may_change_or_go_or_come_in_the_least_of_groups() {
    for (len, strength) in [(300, 1.0), (700, 100.0), (1500, 100.0)] {
        let original = archive(&noise(1, len), percent(strength));
        for at in (0..original.len()).step_by(if len == 300 { 1 } else { 41 }) {
            for kind in [Harm::Flip, Harm::Drop, Harm::Insert] {
                assert_survives(&original, kind, at, 1);
            }
        }
    }
}

#[test]
fn a_single_row_repairs_a_sector_of_the_data_wherever_it_lies() {
    let original = archive(&noise(2, MIB), Recovery::default());
    let mut random = Random(2);
    for _ in 0..20 {
        let at = random.below(MIB - 4096);
        assert_survives(&original, Harm::Zero, at, 4096);
    }
    assert_survives(&original, Harm::Drop, 0, 4096);
}

#[test]
fn a_cut_at_any_length_repairs_while_a_table_frame_is_left() {
    let data = noise(3, 5 * KIB);
    let original = archive(&data, percent(30.0));
    let body = archive(&data, Recovery::NONE).len() - 37;
    let first = HEAD_LEN + Head::parse(&original[body..]).unwrap().payload_len as usize;
    for len in body + first..original.len() {
        assert_repairs(disk(&original[..len]), &original, len);
    }
    assert!(open(disk(&original[..body + HEAD_LEN + 9])).is_none());
}

#[test]
fn scattered_sectors_and_many_shifts_repair_together() {
    let original = archive(&noise(4, 6 * MIB), percent(10.0));
    let (mut damaged, mut random) = (disk(&original), Random(4));
    for kind in [Harm::Zero, Harm::Flip, Harm::Insert, Harm::Drop] {
        for _ in 0..22 {
            let at = random.below(original.len() - MIB / 8);
            let len = 1 + random.below(2000);
            damaged = harm(damaged, kind, at, len);
        }
    }
    assert_repairs(damaged, &original, "all at once");
}

#[test]
fn the_promised_sectors_repair_and_one_more_changes_nothing() {
    let original = archive(&noise(5, 6 * MIB), percent(2.0));
    let sectors = protection(&original).sectors as usize;
    let lose = |count: usize| {
        (0..count).fold(disk(&original), |disk, index| {
            harm(disk, Harm::Zero, index * 37 * 4096, 4096)
        })
    };
    assert_eq!(
        repair_all(lose(sectors - 2)).1,
        Condition::Repairable { margin: 2 * 4096 }
    );
    assert_repairs(lose(sectors), &original, "all that is promised");
    for damaged in [
        lose(sectors + 1),
        harm(lose(sectors + 1), Harm::Insert, MIB, 99),
    ] {
        assert!(repair_all(damaged.clone()) == (damaged.bytes, Condition::Beyond));
    }
}

#[test]
fn later_snapshots_survive_a_sector_anywhere_and_repair_independently() {
    let mut original = archive(&noise(6, 60 * KIB), percent(25.0));
    for len in [200, 5000] {
        let (before, old) = (original.len(), protection(&original));
        let protector = Protector::append(before as u64, Recovery::default(), Some(old));
        extend(&mut original, protector, ID, [&noise(7, len)[..]]);
        assert!(original.len() - before <= len + 16 * KIB);
    }
    assert_eq!(protection(&original).groups, 3);
    for at in (55 * KIB..original.len() - 38).step_by(509) {
        for kind in [Harm::Zero, Harm::Drop] {
            assert_survives(&original, kind, at, 4096);
        }
    }
    let lost = harm(disk(&original), Harm::Drop, 100, 40 * KIB);
    let also_flipped = harm(lost.clone(), Harm::Flip, lost.bytes.len() - 14 * KIB, 1);
    assert!(repair_all(also_flipped).0 == lost.bytes);
}

#[test]
fn a_backlog_repairs_a_later_group_from_its_own_bytes() {
    let mut original = Vec::new();
    for seed in 0..3 {
        let protector = Protector::append(original.len() as u64, percent(10.0), None);
        let data = noise(seed, 100 * KIB);
        extend(&mut original, protector, ID, data.chunks(30 * KIB));
    }
    let place = original.len() / 2;
    for how in [Harm::Drop, Harm::Insert] {
        let damaged = harm(disk(&original), how, place, 3 * KIB).bytes;
        let (mut backlog, mut at) = (Backlog::new(ID, 1 << 30), HEADER_LEN);
        backlog.push(damaged[..at].to_vec().into());
        while let Some(head) = Head::parse(&damaged[at..]) {
            backlog.begin_frame(head);
            let end = at + head.frame_len() as usize;
            if end > place {
                break;
            }
            backlog.push(damaged[at..end].to_vec().into());
            at = end;
        }
        assert!(backlog.covers(at as u64) && !backlog.covers(99));
        let mut rest = damaged[at..].chunks(KIB);
        while backlog.wants_more(at as u64) {
            backlog.push(rest.next().unwrap().to_vec().into());
        }
        let (portions, is_repaired) = backlog.rewind(at as u64);
        assert!(is_repaired && rest.len() > 90 && !backlog.covers(at as u64));
        let again = portions.iter().flat_map(|portion| portion.iter());
        assert!(again.chain(rest.flatten()).eq(&original[at..]));
    }
}

#[test]
fn bytes_outside_all_groups_are_shown_as_they_stand() {
    let mut original = archive(&noise(8, 9000), Recovery::NONE);
    let start = original.len();
    let protector = Protector::resume(start as u64, percent(50.0), Floor::Byte);
    extend(&mut original, protector, ID, [&noise(9, 9000)[..]]);
    original.extend(frame(ID, b"unprotected"));
    assert_eq!(protection(&original).unprotected_bytes, start as u64 + 41);
    for kind in [Harm::Flip, Harm::Drop, Harm::Insert] {
        let outside = harm(disk(&original), kind, 5000, 10);
        assert!(
            repair_all(harm(outside.clone(), kind, start + 5000, 10)).0 == outside.bytes,
            "{kind:?}"
        );
    }
}

#[test]
fn an_archive_inside_is_not_taken_for_the_outer_one() {
    let inner = noise(11, 20 * KIB);
    let inner = protected(Protector::new(percent(20.0)), 9, inner.chunks(20 * KIB));
    let data = [&noise(12, 3000), &inner[..], &noise(13, 3000)].concat();
    let original = archive(&data, percent(20.0));
    assert_survives(&original, Harm::Zero, 0, 1000);
    let bare = archive(&data, Recovery::NONE);
    assert!(open(harm(disk(&bare), Harm::Zero, 0, 1000)).is_none());
    assert!(open(disk(&data)).is_none());
    let other = archive(&noise(12, 3000), Recovery::NONE);
    assert!(open(disk(&[&other[99..], &inner].concat())).is_none());
}
