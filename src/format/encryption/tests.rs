//! The layer by itself, with frames that hold any bytes.

use std::sync::Arc;

use proptest::prelude::*;

use super::order::FOREIGN;
use super::record::{RECORD_LEN, padded};
use super::{Encryptor, Envelope, Unlocked};
use crate::format::frame::{HEAD_LEN, Head, kind};
use crate::format::source::Source;
use crate::keys::{Encryption, Identity, Keys};

const RECIPIENT: &str = "age102hs7p30kx6nwm2hz2eqkcmefrsa4z8hd2rqgnc898jvkyp2vg2sgzf8rr";
const IDENTITY: &str = "AGE-SECRET-KEY-1UHDQUC8HK5KEZDXDJ55L2N4948QD5NPSZLVSVNAH7DJDSKDUTXXSXS3KKZ";

/// A frame's head and payload, as an encrypted archive stores them.
type Stored = (Head, Vec<u8>);

fn encryptor() -> Encryptor {
    let encryption = Encryption::recipients([RECIPIENT.parse().unwrap()]).unwrap();
    Encryptor::new(&encryption, Default::default(), 0).unwrap()
}

/// Encrypts a frame, which is known by its `start`.
fn encrypt(encryptor: &mut Encryptor, kind: u8, start: u64, portions: &[&[u8]]) -> Vec<Stored> {
    let (id, payload_len) = (encryptor.header().id, portions.concat().len() as u32);
    let inner = Head::plain(kind, id, start, payload_len);
    let mut stored = Vec::new();
    let store = |head: Head, payload: &[u8]| {
        stored.extend((head.kind != kind::HANDOVER).then(|| (head, payload.to_vec())));
        Ok(())
    };
    encryptor.encrypt(inner, portions, store).unwrap();
    stored
}

/// Two blocks, a key frame and an end, known by `first` and the numbers after it.
fn run(encryptor: &mut Encryptor, first: u64) -> Vec<Stored> {
    let kinds = (first..).zip([kind::BLOCK, kind::BLOCK, kind::END]);
    kinds
        .flat_map(|(start, kind)| encrypt(encryptor, kind, start, &[]))
        .collect()
}

fn unlock(frames: &[Stored]) -> (Unlocked, Arc<dyn Source>, Vec<String>) {
    let (mut bytes, mut envelope) = (Vec::new(), Envelope::default());
    for (head, payload) in frames {
        let offset = (bytes.len() + HEAD_LEN) as u64;
        bytes.extend(head.to_bytes().iter().chain(payload));
        envelope.add(offset, *head, &bytes).unwrap();
    }
    let mut keys = Keys::default();
    keys.identities
        .push(Identity::parse("key", IDENTITY.as_bytes()).unwrap());
    let (source, mut damage): (Arc<dyn Source>, _) =
        (Arc::new(bytes), envelope.damage(false).collect());
    let unlocked = Unlocked::new(&envelope, &source, &keys, 0, &mut damage).unwrap();
    (unlocked, source, damage)
}

proptest! {
    #![proptest_config(crate::testing::seeded(12))]

    #[test]
    fn any_range_of_any_payload_comes_back(
        lens in prop::collection::vec(prop_oneof![0..30usize, RECORD_LEN - 1..RECORD_LEN + 2, Just(2 * RECORD_LEN)], 0..6),
        reads in prop::collection::vec(any::<[prop::sample::Index; 2]>(), 8),
    ) {
        let portions: Vec<Vec<u8>> = lens.iter().map(|&len| (0..len).map(|at| (at % 251 + len) as u8).collect()).collect();
        let (all, portions) = (portions.concat(), Vec::from_iter(portions.iter().map(Vec::as_slice)));
        let (unlocked, source, _) = unlock(&encrypt(&mut encryptor(), kind::BLOCK, 0, &portions));
        let (offset, _) = unlocked.heads().next().unwrap();
        let payload = unlocked.payload(&source, offset).unwrap();
        prop_assert_eq!(payload.size(), all.len() as u64);
        for [start, len] in reads {
            let start = start.index(all.len() + 1);
            let mut bytes = vec![0; len.index(all.len() - start + 1)];
            payload.read_exact(&mut bytes, start as u64).unwrap();
            prop_assert!(all[start..].starts_with(&bytes));
        }
    }
}

#[test]
fn padding_keeps_as_many_bits_as_the_exponent_has() {
    for (len, due) in [
        (98, 104),
        (128, 128),
        (129, 144),
        (1_000_000, 1_015_808),
        (1 << 30 | 1, 33 << 25),
    ] {
        assert_eq!(padded(len), due);
    }
}

#[test]
fn frames_of_a_snapshot_that_was_done_again_are_never_used() {
    let base = run(&mut encryptor(), 10);
    let append = |before: &[Stored], first| {
        run(&mut unlock(before).0.encryptor_at(u64::MAX).unwrap(), first)
    };
    let (torn, redone) = (append(&base, 20), append(&base, 30));
    let next = append(&[&base[..], &redone].concat(), 40);
    let read = |parts: &[&[Stored]]| {
        let (unlocked, _, damage) = unlock(&[&base[..], &parts.concat()].concat());
        let starts: Vec<u64> = unlocked
            .heads()
            .skip(3)
            .map(|(_, head)| head.start)
            .collect();
        (starts, damage.last().cloned())
    };
    let foreign = Some(FOREIGN.to_owned());
    assert_eq!(
        read(&[&redone, &next]),
        (vec![30, 31, 32, 40, 41, 42], None)
    );
    assert_eq!(
        read(&[&torn[..1], &redone[1..]]),
        (vec![31, 32], foreign.clone())
    );
    // Nor does a gap hide them.
    assert_eq!(
        read(&[&torn[..1], &redone[2..]]),
        (vec![32], foreign.clone())
    );
    assert_eq!(read(&[&torn, &next[1..]]), (vec![41, 42], foreign));
    // Damage that takes a whole run leaves those before it.
    assert_eq!(read(&[&next]).0, [40, 41, 42]);
}
