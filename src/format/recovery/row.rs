//! Repairs a body that has a single row of parity and no table.
//!
//! The XOR of the row and all shards but one is that one, if it alone is bad. The digest is a sum
//! over the shards, so trying each in turn costs one pass in all.

use super::code::xor;
use super::encode::digest_of;
use super::group::{Group, mask};
use super::patchwork::{Patch, Patchwork};
use super::raw::{Raw, Shift};

/// Repairs the data of a group with one XOR parity shard, if its damage lies within one shard's length.
/// The bytes have moved by `before` up to the damage, and they and the parity by `after` from there on.
pub fn repair_group(raw: Raw<'_>, group: &Group, before: Shift, after: Shift) -> Option<Patchwork> {
    let [early, late] = [before, after].map(|shift| Shards::read(raw, group, shift));
    let mut error = raw.read(group.shard(group.shards()), after);
    mask(&mut error);
    late.padded.iter().for_each(|shard| xor(&mut error, shard));
    let (first, solved) = one_shard(group, &early, &late, error.clone())
        .or_else(|| two_shards(group, &late, &error).filter(|_| before == after))?;
    let patch = |index: usize| match index.checked_sub(first).map(|index| solved.get(index)) {
        None => Patch::Found(before),
        Some(Some(shard)) => Patch::Solved(shard[group.unpadded(index)].to_vec()),
        Some(None) => Patch::Found(after),
    };
    let patches = (0..group.shards()).map(|index| (group.shard(index).start, patch(index)));
    Some(patches.collect())
}

struct Shards {
    padded: Vec<Vec<u8>>,
    digests: Vec<u64>,
}

impl Shards {
    fn read(raw: Raw<'_>, group: &Group, shift: Shift) -> Self {
        let read = |index| {
            let mut shard = vec![0; group.shard_len];
            let start = group.shard(index).start;
            raw.fill(&mut shard[group.unpadded(index)], start, shift);
            shard
        };
        let padded: Vec<_> = (0..group.shards()).map(read).collect();
        let digests = (padded.iter().zip(0..)).map(|(shard, index)| digest_of(shard, index));
        Self {
            digests: digests.collect(),
            padded,
        }
    }

    /// What must be added to the sum of these shards' hashes to give the one that `group` records.
    fn lack(&self, group: &Group) -> u64 {
        (self.digests.iter()).fold(group.digest, |lack, &digest| lack.wrapping_sub(digest))
    }
}

/// The number of the first shard that was bad, and the right ones from there on.
type Solution = (usize, Vec<Vec<u8>>);

fn one_shard(group: &Group, early: &Shards, late: &Shards, mut shard: Vec<u8>) -> Option<Solution> {
    let mut lack = late.lack(group);
    for index in 0..group.shards() {
        xor(&mut shard, &late.padded[index]);
        lack = lack.wrapping_add(late.digests[index]);
        if digest_of(&shard, index) == lack {
            return Some((index, vec![shard]));
        }
        xor(&mut shard, &early.padded[index]);
        lack = lack.wrapping_sub(early.digests[index]);
    }
    None
}

/// Repairs damage that crosses into the next shard. It shows at both ends of `error`, the XOR of all shards and parity.
fn two_shards(group: &Group, shards: &Shards, error: &[u8]) -> Option<Solution> {
    let runs = error.chunk_by(|a, b| (*a == 0) == (*b == 0));
    let ends = runs.scan(0, |end, run| {
        *end += run.len();
        Some((run[0] == 0, run.len(), *end))
    });
    let (_, _, split) = ends.max()?;
    let lack = shards.lack(group);
    (1..group.shards()).find_map(|second| {
        let (mut pair, mut lack) = (shards.padded[second - 1..=second].to_vec(), lack);
        xor(&mut pair[0][split..], &error[split..]);
        xor(&mut pair[1][..split], &error[..split]);
        for (shard, index) in pair.iter().zip(second - 1..) {
            lack = lack.wrapping_add(shards.digests[index]);
            lack = lack.wrapping_sub(digest_of(shard, index));
        }
        (lack == 0).then_some((second - 1, pair))
    })
}
