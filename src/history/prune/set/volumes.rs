//! Writes the blocks of a set's volumes anew, at their old addresses and with zeros for what is not used.

use rayon::prelude::*;

use super::repack::Repack;
use crate::codec::{self, Stretch};
use crate::error::{Result, from_encoder};
use crate::format::coded::{CodedFrame, Contents};
use crate::format::hashes::Hashes;
use crate::format::snapshot::note::FIRST;
use crate::history::prune::blocks::{Watcher, needed_but_damaged};
use crate::history::prune::rewrite::Rewrite;
use crate::job::Activity;
use crate::job::threads::pool;
use crate::read::schedule::{Demand, Scheduler};
use crate::storage::output::failed_write;
use crate::storage::set::SetWriter;

/// A block that is coded anew or copied.
struct Block {
    frame: CodedFrame,
    start: u64,
    end: u64,
    blanks: u32,
}

/// Takes the volumes that go out of the `writer`'s state, and hands it what is still used of them. Gives the
/// hashes of that, if the `job` signs.
pub fn rewrite(repack: &Repack, job: &Rewrite<'_>, writer: &mut SetWriter) -> Result<Hashes> {
    for &(volume, frame) in &repack.void {
        writer.state.volumes[volume].frames[frame].make_void();
    }
    let mut indexes = 0..;
    writer.state.volumes.retain(|_| {
        (indexes.next())
            .is_some_and(|it| !repack.dead.contains(&it) && !repack.rewritten.contains(&it))
    });
    let (plan, all) = (job.plan, job.archive.store.blocks());
    let used = |&block: &usize| (job.live).len_within(all[block].head.start..all[block].head.end());
    let blocks = Vec::from_iter(repack.blocks.iter().filter(|(block, _)| used(block) > 0));
    // Each is written, and then read back.
    let total = 2 * repack.blocks.keys().map(used).sum::<u64>();
    (plan.control.tracker()).update(|progress| progress.total_bytes = Some(total));

    let (scheduler, pool) = (
        Scheduler::new(plan.workers, plan.control),
        pool(plan.workers)?,
    );
    let (mut unlisted, mut hashes) = (&repack.chunks[..], Hashes::default());
    let is_signed = plan.options.sign.is_some();
    for batch in blocks.chunks(plan.workers) {
        let code = |&(&block, &blanks): &(&usize, &u32)| code(block, blanks, job, &scheduler);
        let coded: Result<Vec<_>> = pool.install(|| batch.par_iter().map(code).collect());
        for block in coded? {
            writer.packer.blanks.insert(block.start, block.blanks);
            let mut frames = writer.frames(FIRST, block.start).hashing(is_signed);
            let due = unlisted.partition_point(|chunk| chunk.addresses().end <= block.end);
            (frames.write(&[block.frame]))
                .and_then(|()| frames.write_chunks(unlisted.split_off(..due).unwrap_or_default()))
                .map_err(failed_write)?;
            hashes.merge(frames.take_hashes());
        }
    }
    let mut frames = writer.frames(FIRST, 0).hashing(is_signed);
    frames.write_chunks(unlisted).map_err(failed_write)?;
    hashes.merge(frames.take_hashes());
    Ok(hashes)
}

/// What is used of the `block` with this index, which has so many `blanks` already. If that is all, it keeps its code.
fn code(block: usize, blanks: u32, job: &Rewrite<'_>, scheduler: &Scheduler) -> Result<Block> {
    let (store, live) = (&job.archive.store, job.live);
    let (head, mut method) = (store.blocks()[block].head, store.blocks()[block].method);
    let ranges = Vec::from_iter(live.within(head.start..head.end()));
    let used = live.len_within(head.start..head.end());
    let (start, end) = match (ranges.first(), ranges.last()) {
        (Some(first), Some(last)) => (first.start, last.end),
        _ => (head.start, head.end()),
    };
    let is_copy = (start, end) == (head.start, head.end()) && used == u64::from(head.len - blanks);
    let tracker = job.plan.control.tracker();
    let task = tracker.start_task(block as u64 + 1, end - start, used, Activity::Decoding);
    let (mut plain, mut stretches) = (vec![0; (end - start) as usize], Vec::new());
    let demand = Demand {
        block,
        len: (end - head.start) as usize,
    };
    let damage = scheduler.decode(store, demand, is_copy.then_some(&task), |decoded| {
        let at = head.start + decoded.offset as u64;
        for range in live.within(at..at + decoded.bytes.len() as u64) {
            let bytes = &decoded.bytes[(range.start - at) as usize..(range.end - at) as usize];
            plain[(range.start - start) as usize..][..bytes.len()].copy_from_slice(bytes);
        }
        if is_copy {
            let (len, stored) = (decoded.bytes.len(), decoded.stored.to_vec());
            stretches.push(Stretch { len, stored });
        }
        Ok(())
    })?;
    damage.map_or(Ok(()), |damage| Err(needed_but_damaged(&damage.message)))?;
    if !is_copy {
        let edges = ranges.iter().flat_map(|range| {
            let files = live.starts_in(range.clone()).iter().copied();
            [range.start].into_iter().chain(files).chain([range.end])
        });
        let part_ends = Vec::from_iter(edges.skip(1).map(|edge| (edge - start) as usize));
        task.update(|task| task.worker.activity = Activity::Parsing);
        let (level, mut watcher) = (job.plan.options.level, Watcher(job.plan, &task));
        let around = Vec::from_iter(live.coded_in(start..end, 0));
        let coded = codec::encode_around(&plain, &part_ends, &around, level, &mut watcher)
            .map_err(from_encoder)?;
        (method, stretches) = (coded.method, coded.code.stretches);
    }
    let frame = CodedFrame::new(
        Contents::Block { address: start },
        &plain,
        method,
        stretches,
    )
    .hashed(&plain, job.plan.options.sign.is_some());
    task.update(|task| (task.plain_bytes, task.coded_bytes) = (used, frame.frame_len()));
    task.finish();
    Ok(Block {
        frame,
        start,
        end,
        blanks: (end - start - used) as u32,
    })
}
