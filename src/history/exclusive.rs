//! What dropping each snapshot would free.

use std::ops::Range;

use super::used::used_by;
use crate::archive::Archive;
use crate::error::Result;

impl Archive {
    /// For each of the [`snapshots`](Self::snapshots), about how many stored bytes of data no other uses.
    /// Dropping it alone frees those, and their recovery records. This reads all catalogs, but no block.
    pub fn exclusive_bytes(&self) -> Result<Vec<u64>> {
        let count = self.history.snapshots.len();
        // The addresses at which a snapshot's use of the data begins or ends.
        let mut edges: Vec<(u64, usize)> = Vec::new();
        (self.history).for_each(0..count, self.budget, |index, catalog| {
            let used = used_by(&catalog.entries);
            edges.extend(
                used.iter()
                    .flat_map(|it| [(it.start, index), (it.end, index)]),
            );
            Ok(())
        })?;
        edges.sort_unstable();
        let (mut bytes, mut is_user) = (vec![0.0; count], vec![false; count]);
        // While there is one user, the XOR of all users' indexes is its index.
        let (mut users, mut xor, mut start) = (0, 0, 0);
        for (address, index) in edges {
            if users == 1 {
                bytes[xor] += self.stored_share(start..address);
            }
            is_user[index] ^= true;
            users += if is_user[index] { 1 } else { -1 };
            (xor, start) = (xor ^ index, address);
        }
        Ok(bytes.into_iter().map(|sum| sum.ceil() as u64).collect())
    }

    /// The stored bytes that fall to `addresses`, if each block's are spread evenly.
    fn stored_share(&self, addresses: Range<u64>) -> f64 {
        let blocks = self.store.blocks();
        let first = blocks.partition_point(|block| block.head.end() <= addresses.start);
        let heads = blocks[first..].iter().map(|block| block.head);
        heads
            .take_while(|head| head.start < addresses.end)
            .map(|head| {
                let len = head.end().min(addresses.end) - head.start.max(addresses.start);
                head.frame_len() as f64 * len as f64 / f64::from(head.len)
            })
            .sum()
    }
}
