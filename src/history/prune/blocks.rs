//! Carries the data that is still used into the new archive.
//!
//! Every old block is decoded, since the checksums of its stretches depend on its address. One that is
//! all used keeps its code. Of any other only what is used is coded again, so nothing of a dropped
//! snapshot stays behind.

use std::io::Write;
use std::ops::{ControlFlow, Range};

use rayon::ThreadPool;
use rayon::prelude::*;

use super::live::Live;
use crate::archive::store::BlockStore;
use crate::codec::{self, Observer, Stretch};
use crate::error::{Error, Result, from_encoder};
use crate::format::coded::{CodedFrame, Contents};
use crate::format::writer::FrameWriter;
use crate::job::Activity;
use crate::job::tracker::Task;
use crate::pack::plan::Plan;
use crate::read::schedule::{Demand, Scheduler};
use crate::storage::output::failed_write;

/// A shorter block is coded again with its neighbours even if all of it is used.
const SHORT_BLOCK: u64 = 1 << 20;

/// The blocks of the archive being pruned that make one block of the result.
#[derive(Default)]
struct Group {
    blocks: Vec<usize>,
    address: u64,
    len: u64,
    /// Whether the group is one block, all of which is used.
    is_copy: bool,
}

/// Copies the used data of an archive's blocks into a new archive, and closes the gaps.
pub struct Mover<'a> {
    pub store: &'a BlockStore,
    pub live: &'a Live,
    pub plan: &'a Plan<'a>,
    pub scheduler: Scheduler,
    pub pool: ThreadPool,
    /// How many blocks of the archive being pruned are done.
    pub done: usize,
}

impl Mover<'_> {
    /// Writes what the kept snapshots use of the blocks that begin before `end`, an address from before pruning.
    pub fn write(&mut self, end: u64, frames: &mut FrameWriter<impl Write>) -> Result<()> {
        let blocks = self.done
            ..self
                .store
                .blocks()
                .partition_point(|block| block.head.start < end);
        self.done = self.done.max(blocks.end);
        for groups in self
            .groups(blocks, frames.position().address)
            .chunks(self.plan.workers)
        {
            let coded: Result<Vec<_>> = self
                .pool
                .install(|| groups.par_iter().map(|group| self.code(group)).collect());
            frames.write(&coded?).map_err(failed_write)?;
        }
        Ok(())
    }

    fn addresses(&self, block: usize) -> Range<u64> {
        let head = self.store.blocks()[block].head;
        head.start..head.end()
    }

    fn groups(&self, blocks: Range<usize>, mut address: u64) -> Vec<Group> {
        let mut groups: Vec<Group> = Vec::new();
        for block in blocks {
            let all = self.addresses(block);
            let len = self.live.len_within(all.clone());
            let is_copy = len == all.end - all.start;
            let stands_alone = |is_copy: bool, len: u64| is_copy && len >= SHORT_BLOCK;
            let has_room = |last: &&mut Group| {
                !stands_alone(last.is_copy, last.len)
                    && !stands_alone(is_copy, len)
                    && last.len + len <= self.plan.block_size as u64
            };
            match groups.last_mut().filter(has_room) {
                _ if len == 0 => {}
                Some(last) => {
                    last.blocks.push(block);
                    (last.len, last.is_copy) = (last.len + len, false);
                }
                None => groups.push(Group {
                    blocks: vec![block],
                    address,
                    len,
                    is_copy,
                }),
            }
            address += len;
        }
        groups
    }

    fn code(&self, group: &Group) -> Result<CodedFrame> {
        let number = group.blocks[0] as u64 + 1;
        let task = (self.plan.control.tracker()).start_task(
            number,
            group.len,
            group.len,
            Activity::Decoding,
        );
        let (mut plain, mut part_ends, mut stretches) = (
            Vec::with_capacity(group.len as usize),
            Vec::new(),
            Vec::new(),
        );
        let mut around = Vec::new();
        for &block in &group.blocks {
            let all = self.addresses(block);
            let mut offset = plain.len() as u64;
            let mut needed = 0;
            for range in self.live.within(all.clone()) {
                let starts = self
                    .live
                    .starts_in(range.clone())
                    .iter()
                    .chain([&range.end]);
                part_ends.extend(starts.map(|start| (offset + start - range.start) as usize));
                around.extend(self.live.coded_in(range.clone(), offset));
                (offset, needed) = (offset + range.end - range.start, range.end - all.start);
            }
            let demand = Demand {
                block,
                len: needed as usize,
            };
            let copying = group.is_copy.then_some(&task);
            let damage = self
                .scheduler
                .decode(self.store, demand, copying, |decoded| {
                    let start = all.start + decoded.offset as u64;
                    for range in self.live.within(start..start + decoded.bytes.len() as u64) {
                        plain.extend(
                            &decoded.bytes
                                [(range.start - start) as usize..(range.end - start) as usize],
                        );
                    }
                    if group.is_copy {
                        let (len, stored) = (decoded.bytes.len(), decoded.stored.to_vec());
                        stretches.push(Stretch { len, stored });
                    }
                    Ok(())
                })?;
            if let Some(damage) = damage {
                return Err(needed_but_damaged(&damage.message));
            }
        }
        let mut method = self.store.blocks()[group.blocks[0]].method;
        if !group.is_copy {
            task.update(|task| task.worker.activity = Activity::Parsing);
            let mut watcher = Watcher(self.plan, &task);
            let coded = codec::encode_around(
                &plain,
                &part_ends,
                &around,
                self.plan.options.level,
                &mut watcher,
            )
            .map_err(from_encoder)?;
            (method, stretches) = (coded.method, coded.code.stretches);
        }
        let contents = Contents::Block {
            address: group.address,
        };
        let frame = CodedFrame::new(contents, &plain, method, stretches)
            .hashed(&plain, self.plan.options.sign.is_some());
        task.update(|task| (task.plain_bytes, task.coded_bytes) = (group.len, frame.frame_len()));
        task.finish();
        Ok(frame)
    }
}

/// The error for a block that has to be carried over, and has this `damage`.
pub fn needed_but_damaged(damage: &str) -> Error {
    let advice = "a snapshot that is to stay needs it; `holzar test` names those that do";
    Error::Damaged(format!("{damage}, and {advice}"))
}

/// Shows a task how far coding a block has come, and stops that with the job.
pub struct Watcher<'a>(pub &'a Plan<'a>, pub &'a Task<'a>);

impl Observer for Watcher<'_> {
    fn report(&mut self, progress: &codec::Progress<'_>) -> ControlFlow<()> {
        self.1.update(|task| task.worker.done = progress.done);
        match self.0.proceed() {
            Ok(()) => ControlFlow::Continue(()),
            Err(_) => ControlFlow::Break(()),
        }
    }
}
