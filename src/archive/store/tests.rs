//! Holds the store against the plain bytes, under limits that make it evict, spill and start anew.

use std::ops::Range;
use std::sync::Arc;

use proptest::prelude::*;

use super::{BlockStore, Limits};
use crate::archive::Error;
use crate::codec::{Method, Stretch};
use crate::format::coded::{CodedFrame, Contents};
use crate::format::frame::Features;
use crate::format::reader::FrameReader;
use crate::format::writer::FrameWriter;
use crate::testing::{Random, seeded};

/// The third is not where the second ends.
const BLOCKS: [Range<usize>; 4] = [0..3000, 3000..6000, 7000..9000, 9000..12_000];
const STRETCH: usize = 500;
/// What the last block loses to one changed byte.
const DAMAGED: Range<usize> = 11_500..12_000;

fn store(data: &[u8], limits: Limits) -> BlockStore {
    let frames = BLOCKS.map(|block| {
        let (address, plain) = (block.start as u64, &data[block]);
        let stretches = plain.chunks(STRETCH).map(|bytes| Stretch {
            len: bytes.len(),
            stored: bytes.to_vec(),
        });
        CodedFrame::new(
            Contents::Block { address },
            plain,
            Method::STORED,
            stretches.collect(),
        )
    });
    let mut archive = Vec::new();
    FrameWriter::new(&mut archive, Features::default(), None)
        .write(&frames)
        .unwrap();
    *archive.last_mut().unwrap() ^= 1;
    let reader = FrameReader::new(Arc::new(archive));
    let blocks = reader.layout().unwrap().blocks;
    BlockStore::new(reader, blocks.into(), limits)
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn threads_get_every_byte_before_a_gap_or_damage(
        decoders in 1..4usize,
        memory in 0..9000u64,
        spill in prop_oneof![Just(0), 0..9000u64],
        reads in prop::collection::vec((0..12_500usize, 0..4000usize), 60),
    ) {
        let data = Random(memory).noise(DAMAGED.end);
        let store = store(&data, Limits { decoders, memory, spill });
        let is_sound = |at: &usize| BLOCKS.iter().any(|block| block.contains(at)) && !DAMAGED.contains(at);
        let check = |&(start, len): &(usize, usize)| {
            let mut found = Vec::new();
            let outcome = store.read(start as u64..(start + len) as u64, &mut |bytes| {
                found.extend_from_slice(bytes);
                Ok(())
            });
            let sound: Vec<u8> = (start..start + len).take_while(is_sound).map(|at| data[at]).collect();
            assert_eq!(found, sound);
            assert_eq!(matches!(outcome, Err(Error::Damaged(_))), sound.len() < len);
        };
        std::thread::scope(|threads| {
            for share in reads.chunks(20) {
                threads.spawn(|| share.iter().for_each(check));
            }
        });
    }
}
