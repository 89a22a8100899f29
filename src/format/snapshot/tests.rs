//! Differences against the trees that they were taken from.

use std::collections::BTreeMap;
use std::sync::Arc;

use proptest::prelude::*;

use super::apply::Difference;

use super::compare::{difference, is_same};

use super::note::Note;
use super::stamps::{self, StampRun};
use super::{chunks, edits};
use crate::format::entry::{Backing, Body, Entry, Extent, Time};
use crate::format::name::tree_order;
use crate::testing::{entry, seeded};

fn any_tree() -> impl Strategy<Value = Vec<Entry>> {
    let backing = prop_oneof![4 => (0..3u64).prop_map(|at| Backing::Data(50 * at)), 1 => Just(Backing::Hole), 1 => Just(Backing::Zeros)];
    let extent = (backing, 1..3u64).prop_map(|(backing, len)| Extent { backing, len });
    let body = prop_oneof![
        3 => prop::collection::vec(extent, 0..12).prop_map(|extents| Body::File(extents.into())),
        2 => Just(Body::Folder),
    ];
    let rest = (body, 0..3i64, prop::bool::weighted(0.1));
    prop::collection::btree_map("[ab/]{1,3}", rest, 0..30).prop_map(|tree: BTreeMap<_, _>| {
        let entry = |(path, (body, seconds, mode)): (String, (Body, i64, bool))| {
            let mut entry = entry(&path, body);
            entry.modified = Time { seconds, nanos: 7 };
            Arc::make_mut(&mut entry.access).mode = mode.into();
            entry
        };
        let mut entries: Vec<Entry> = tree.into_iter().map(entry).collect();
        entries.sort_by(|a, b| tree_order(&a.path, &b.path));
        entries
    })
}

fn stored(old: &[Entry], new: &[Entry]) -> Difference {
    let found = difference(old, new);
    Difference {
        edits: edits::decode(&edits::encode(&found.edits, 100).0).unwrap(),
        ..found
    }
}

fn any_runs() -> impl Strategy<Value = Vec<StampRun>> {
    prop::collection::vec(
        (1..3u32, 0..12u32).prop_map(|(files, digest)| StampRun { files, digest }),
        0..20,
    )
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_difference_gives_the_new_tree(mut tree in any_tree(), new in any_tree()) {
        prop_assert!(difference(&new, &new).is_empty());
        prop_assert!(stored(&tree, &new).apply(&mut tree, true));
        prop_assert_eq!(tree, new);
    }

    #[test]
    fn damage_leaves_no_entry_that_is_out_of_date(old in any_tree(), new in any_tree(), lost: u32, is_whole: bool) {
        let mut found = stored(&old, &new);
        let is_left = |index: &mut u32| lost >> (std::mem::replace(index, *index + 1) % 32) & 1 == 0;
        let (mut tree, mut index) = (old, 0);
        tree.retain(|_| is_left(&mut index));
        found.edits.retain(|_| is_whole || is_left(&mut index));
        found.added.retain(|_| is_whole || is_left(&mut index));
        found.apply(&mut tree, is_whole);
        for entry in tree {
            let is_it = |right: &Entry| is_same(right, &Entry { modified: right.modified, ..entry.clone() });
            prop_assert!(new.iter().any(is_it));
        }
    }

    #[test]
    fn changed_edits_never_panic(mut tree in any_tree(), new in any_tree(), at: usize, byte: u8) {
        let (mut bytes, _) = edits::encode(&difference(&tree, &new).edits, 100);
        let at = at % bytes.len();
        bytes[at] = byte;
        if let Ok(edits) = edits::decode(&bytes) {
            Difference { edits, added: Vec::new() }.apply(&mut tree, true);
            prop_assert!(tree.is_sorted_by(|a, b| tree_order(&a.path, &b.path).is_lt()));
        }
    }

    #[test]
    fn stamps_round_trip(old in any_runs(), new in any_runs()) {
        let payload = stamps::encode(&new, Some((5, &old)));
        let base = if stamps::base_of(&payload).unwrap() == Some(5) { old } else { Vec::new() };
        prop_assert_eq!(stamps::decode(&payload, base).unwrap(), new.clone());
        prop_assert!(stamps::encode(&new, Some((5, &new))).len() <= 2);
    }

    #[test]
    fn chunks_round_trip(found in prop::collection::vec((any::<[u8; 32]>(), 0..1u64 << 62, 1..=1u32 << 17), 0..5)) {
        let found: Vec<_> = found.into_iter().map(|(hash, address, len)| chunks::Chunk { hash, address, len }).collect();
        prop_assert_eq!(chunks::decode(&chunks::encode(&found)).unwrap(), found);
    }

    #[test]
    fn notes_round_trip(number in 2..u32::MAX, time: Option<i64>, size: u64, label in prop::option::of("[aé]{1,9}")) {
        let note = Note { number, reserved: u32::MAX, time, base: Some(1), size, label, ..Note::default() };
        prop_assert_eq!(Note::parse(&note.to_bytes(), number).unwrap(), note.clone());
        prop_assert!(Note::parse(&note.to_bytes(), number + 1).is_err());
    }
}
