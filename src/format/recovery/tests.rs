use std::io;
use std::ops::Range;
use std::sync::Arc;

use proptest::prelude::*;
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};
use xxhash_rust::xxh3::xxh3_64;

use super::code::{self, Arithmetic};
use super::locate::RollingCrc;
use super::plan::Floor;
use super::*;
use crate::format::frame::{HEAD_LEN, HEADER_LEN, Head, Header};
use crate::format::source::Source;
use crate::testing::{Random, seeded};

const ID: u32 = 0x1234_5678;
const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// Bytes, of which some cannot be read.
#[derive(Debug, Clone)]
struct Disk {
    bytes: Vec<u8>,
    bad: Vec<Range<usize>>,
}

impl Source for Disk {
    fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let range = offset as usize..offset as usize + buffer.len();
        if (self.bad.iter()).any(|bad| bad.start < range.end && range.start < bad.end) {
            return Err(io::Error::other("bad sector"));
        }
        buffer.copy_from_slice(&self.bytes[range]);
        Ok(())
    }
}

fn disk(bytes: &[u8]) -> Disk {
    let (bytes, bad) = (bytes.to_vec(), Vec::new());
    Disk { bytes, bad }
}

fn percent(percent: f64) -> Recovery {
    Recovery::percent(percent).unwrap()
}

fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut random = Random(seed);
    let words = (0..len.div_ceil(8)).map(|_| (random.below(usize::MAX) as u64).to_le_bytes());
    words.collect::<Vec<_>>().as_flattened()[..len].to_vec()
}

/// A frame of a kind that nothing knows.
fn frame(id: u32, payload: &[u8]) -> Vec<u8> {
    let head = Head {
        kind: 77,
        method: 0,
        id,
        start: 0,
        len: 0,
        payload_len: payload.len() as u32,
    };
    [&head.to_bytes(), payload].concat()
}

/// Adds frames with these payloads, and a last one, to what `protector` has seen of `archive`.
fn extend<'a>(
    archive: &mut Vec<u8>,
    mut protector: Protector,
    id: u32,
    payloads: impl IntoIterator<Item = &'a [u8]>,
) {
    if archive.is_empty() {
        let features = Default::default();
        archive.extend(Header { features, id }.to_bytes());
        protector.cover(archive);
    }
    for payload in payloads {
        let frame = frame(id, payload);
        archive.extend(protector.before_frame(id, frame.len() as u64).unwrap());
        protector.cover(&frame);
        archive.extend_from_slice(&frame);
    }
    archive.extend(protector.finish(id, &frame(id, b"the end")).unwrap());
}

fn archive(data: &[u8], strength: Recovery) -> Vec<u8> {
    let mut archive = Vec::new();
    extend(
        &mut archive,
        Protector::new(strength),
        ID,
        data.chunks(300 * KIB),
    );
    archive
}

fn open(disk: Disk) -> Option<Healed> {
    Healed::new(Arc::new(disk))
}

fn protection(archive: &[u8]) -> Protection {
    open(disk(archive)).unwrap().protection()
}

fn heal(disk: Disk) -> (Vec<u8>, Condition) {
    let healed = open(disk).expect("no records were found");
    let mut bytes = vec![0; healed.size() as usize];
    for (part, at) in bytes.chunks_mut(100_003).zip((0..).step_by(100_003)) {
        healed.read_exact(part, at).unwrap();
    }
    (bytes, healed.check().min().unwrap().0)
}

#[track_caller]
fn assert_heals(damaged: Disk, original: &[u8], what: impl std::fmt::Debug) {
    let is_changed = damaged.bytes != original || !damaged.bad.is_empty();
    let (bytes, condition) = heal(damaged);
    assert!(bytes == original, "{what:?}: {condition:?}");
    match condition {
        Condition::Sound => assert!(!is_changed, "{what:?} went unnoticed"),
        Condition::Repairable { .. } => assert!(is_changed, "{what:?}"),
        _ => panic!("{what:?}: {condition:?}"),
    }
}

#[derive(Debug, Clone, Copy)]
enum Harm {
    Flip,
    Zero,
    Unreadable,
    Insert,
    Drop,
}

const HARMS: [Harm; 5] = [
    Harm::Flip,
    Harm::Zero,
    Harm::Unreadable,
    Harm::Insert,
    Harm::Drop,
];

fn harm(mut disk: Disk, harm: Harm, at: usize, len: usize) -> Disk {
    let range = at..disk.bytes.len().min(at + len);
    match harm {
        Harm::Flip => disk.bytes[range].iter_mut().for_each(|byte| *byte ^= 0x21),
        Harm::Zero => disk.bytes[range].fill(0),
        Harm::Unreadable => disk.bad.push(range),
        Harm::Insert => drop(disk.bytes.splice(at..at, noise(at as u64, len))),
        Harm::Drop => drop(disk.bytes.drain(range)),
    }
    disk
}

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
            assert_heals(disk(&protected), &protected, "nothing");
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_run_within_the_promise_heals(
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
            assert_heals(harm(disk(&original), HARMS[kind], at, len), &original, (HARMS[kind], at, len));
        }
    }
}

#[test]
fn any_one_byte_may_change_or_go_or_come_in_the_least_of_groups() {
    for (len, strength) in [(300, 1.0), (700, 100.0), (1500, 100.0)] {
        let original = archive(&noise(1, len), percent(strength));
        for at in (0..original.len()).step_by(if len == 300 { 1 } else { 41 }) {
            for kind in [Harm::Flip, Harm::Drop, Harm::Insert] {
                assert_heals(
                    harm(disk(&original), kind, at, 1),
                    &original,
                    (len, kind, at),
                );
            }
        }
    }
}

#[test]
fn a_single_row_mends_a_sector_of_the_data_wherever_it_lies() {
    let original = archive(&noise(2, MIB), Recovery::default());
    let mut random = Random(2);
    for _ in 0..20 {
        let at = random.below(MIB - 4096);
        assert_heals(harm(disk(&original), Harm::Zero, at, 4096), &original, at);
    }
    assert_heals(
        harm(disk(&original), Harm::Drop, 0, 4096),
        &original,
        "the start",
    );
}

#[test]
fn a_cut_at_any_length_heals_while_a_table_frame_is_left() {
    let data = noise(3, 5 * KIB);
    let original = archive(&data, percent(30.0));
    let body = archive(&data, Recovery::NONE).len() - 37;
    let first = HEAD_LEN + Head::parse(&original[body..]).unwrap().payload_len as usize;
    for len in body + first..original.len() {
        assert_heals(disk(&original[..len]), &original, len);
    }
    assert!(open(disk(&original[..body + HEAD_LEN + 9])).is_none());
}

#[test]
fn scattered_sectors_and_many_shifts_heal_together() {
    let original = archive(&noise(4, 6 * MIB), percent(10.0));
    let (mut damaged, mut random) = (disk(&original), Random(4));
    for kind in [Harm::Zero, Harm::Flip, Harm::Insert, Harm::Drop] {
        for _ in 0..22 {
            let (at, len) = (
                random.below(original.len() - MIB / 8),
                1 + random.below(2000),
            );
            damaged = harm(damaged, kind, at, len);
        }
    }
    assert_heals(damaged, &original, "all at once");
}

#[test]
fn the_promised_sectors_heal_and_one_more_changes_nothing() {
    let original = archive(&noise(5, 6 * MIB), percent(2.0));
    let sectors = protection(&original).sectors as usize;
    let lose = |count: usize| {
        (0..count).fold(disk(&original), |disk, index| {
            harm(disk, Harm::Zero, index * 37 * 4096, 4096)
        })
    };
    assert_eq!(
        heal(lose(sectors - 2)).1,
        Condition::Repairable { margin: 2 * 4096 }
    );
    assert_heals(lose(sectors), &original, "all that is promised");
    for damaged in [
        lose(sectors + 1),
        harm(lose(sectors + 1), Harm::Insert, MIB, 99),
    ] {
        assert!(heal(damaged.clone()) == (damaged.bytes, Condition::Beyond));
    }
}

#[test]
fn appends_survive_a_sector_anywhere_and_mend_independently() {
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
            assert_heals(harm(disk(&original), kind, at, 4096), &original, (kind, at));
        }
    }
    let lost = harm(disk(&original), Harm::Drop, 100, 40 * KIB);
    let also_flipped = harm(lost.clone(), Harm::Flip, lost.bytes.len() - 14 * KIB, 1);
    assert!(heal(also_flipped).0 == lost.bytes);
}

#[test]
fn a_backlog_mends_a_later_group_from_its_own_bytes() {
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
            heal(harm(outside.clone(), kind, start + 5000, 10)).0 == outside.bytes,
            "{kind:?}"
        );
    }
}

#[test]
fn long_archives_get_several_groups_and_a_strong_last_one() {
    let (data, mut original) = (noise(10, 7 * MIB), Vec::new());
    let payloads = std::iter::repeat_n(&data[..], 20).chain([&data[..5 * MIB]]);
    extend(
        &mut original,
        Protector::new(Recovery::default()),
        ID,
        payloads,
    );
    let protection = protection(&original);
    assert_eq!(protection.groups, 2);
    assert!(protection.bytes <= 145 * MIB as u64 / 200, "{protection:?}");
    assert!(protection.burst_bytes >= 64 * KIB as u64, "{protection:?}");
    let damaged = harm(disk(&original), Harm::Drop, 143 * MIB, 64 * KIB);
    assert_heals(damaged, &original, "the last group");
}

#[test]
fn an_archive_inside_is_not_taken_for_the_outer_one() {
    let mut inner = Vec::new();
    extend(
        &mut inner,
        Protector::new(percent(20.0)),
        9,
        [&noise(11, 20 * KIB)[..]],
    );
    let data = [&noise(12, 3000), &inner[..], &noise(13, 3000)].concat();
    let original = archive(&data, percent(20.0));
    assert_heals(
        harm(disk(&original), Harm::Zero, 0, 1000),
        &original,
        "the start",
    );
    assert!(
        open(harm(
            disk(&archive(&data, Recovery::NONE)),
            Harm::Zero,
            0,
            1000
        ))
        .is_none()
    );
    assert!(open(disk(&data)).is_none());
    let other = archive(&noise(12, 3000), Recovery::NONE);
    assert!(open(disk(&[&other[99..], &inner].concat())).is_none());
}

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
    assert!(heal(disk(&forged)) == (original, Condition::WrongParity));
    let damaged = harm(disk(&forged), Harm::Flip, 999, 1);
    assert!(heal(damaged.clone()) == (damaged.bytes, Condition::Beyond));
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
            let Some(healed) = open(disk(&forged)) else {
                continue;
            };
            assert!(
                healed.memory() < 32 << 20 && healed.size() < 200_000,
                "{at} {value}"
            );
            let bytes = heal(disk(&forged)).0;
            assert!(bytes[..20 * KIB] == original[..20 * KIB], "{at} {value}");
        }
    }
}

#[test]
fn verifying_changes_no_byte() {
    let (data, mut verified) = (noise(16, 100 * KIB), Vec::new());
    extend(
        &mut verified,
        Protector::new(percent(9.0)).verifying(true),
        ID,
        [&data[..]],
    );
    assert!(verified == archive(&data, percent(9.0)));
}
