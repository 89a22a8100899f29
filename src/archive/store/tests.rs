//! Holds the store against the plain bytes, under limits that make it evict, spill and start anew.

use std::ops::Range;
use std::sync::Arc;

use proptest::prelude::*;

use super::{BlockStore, Limits, Spilling};
use crate::codec::{Method, Stretch};
use crate::error::Error;
use crate::format::coded::{CodedFrame, Contents};
use crate::format::frame::Features;
use crate::format::reader::FrameReader;
use crate::format::writer::FrameWriter;
use crate::testing::{Random, seeded};

/// The addresses of the test archive's blocks. There is a gap before the third.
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
        spill in prop_oneof![Just(Spilling::All(0)), Just(Spilling::Repeats), (0..9000u64).prop_map(Spilling::All)],
        expected in 0..80usize,
        reads in prop::collection::vec((0..12_500usize, 0..4000usize), 60),
    ) {
        let data = Random(memory).noise(DAMAGED.end);
        let store = store(&data, Limits { decoders, memory, spill });
        if let Some(expected) = reads.get(..expected) {
            store.expect(|| expected.iter().map(|&(start, len)| start as u64..(start + len / 8) as u64).collect());
        }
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

#[test]
fn reads_that_go_to_and_fro_start_no_block_a_third_time() {
    let data = Random(1).noise(DAMAGED.end);
    let rounds = (0..2000).step_by(400);
    let reads = rounds.flat_map(|at| BLOCKS.map(|block| block.start + at..block.start + at + 50));
    let addresses = |read: Range<usize>| read.start as u64..read.end as u64;
    for is_expected in [false, true] {
        let limits = Limits {
            decoders: 1,
            memory: 700,
            spill: Spilling::Repeats,
        };
        let store = store(&data, limits);
        if is_expected {
            store.expect(|| reads.clone().map(addresses).collect());
        }
        for read in reads.clone() {
            let mut found = Vec::new();
            let mut take = |bytes: &[u8]| {
                found.extend_from_slice(bytes);
                Ok(())
            };
            store.read(addresses(read.clone()), &mut take).unwrap();
            assert_eq!(found, data[read]);
        }
        assert_eq!([0, 1, 2, 3].map(|block| store.starts(block)), [2; 4]);
    }
}
