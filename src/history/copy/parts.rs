//! An archive's frames by snapshot, whatever its form, and the order in which they are handed on.

use std::ops::ControlFlow;

use rayon::prelude::*;

use super::job::{Job, damaged, unreadable};
use crate::archive::Archive;
use crate::codec::{self, Level, Observer};
use crate::error::{Result, from_encoder};
use crate::format::checked::Checked;
use crate::format::coded::{CodedFrame, Contents};
use crate::format::entry::Entry;
use crate::format::frame::{Frame, Head, kind};
use crate::format::snapshot::chunks;
use crate::format::snapshot::note::FIRST;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::job::threads::pool;
use crate::pack::options::PackOptions;
use crate::pack::plan::Plan;

/// Snapshots take effect together until they have this many bytes of blocks, or an eighth of it in other frames.
/// Less costs requests, and more makes a set's last commit slow to open.
const BATCH_LEN: u64 = 64 << 20;

/// A frame of an archive's layout: the offset of its payload, and its head.
pub type Placed = (u64, Head);
/// A function that takes a frame in the clear.
pub type Put<'a> = &'a mut dyn FnMut(Checked) -> Result<()>;

/// The frames of one snapshot that every form has, but for its blocks.
#[derive(Default)]
pub struct Part {
    pub key: u32,
    pub chunks: Vec<Placed>,
    /// The catalog frames, after any that announce what they need.
    pub catalog: Vec<Placed>,
    /// The other skippable frames, with the note last.
    pub remarks: Vec<Placed>,
}

impl Part {
    /// The part of each snapshot of `archive`.
    pub fn all_of(archive: &Archive) -> Vec<Self> {
        let (history, layout) = (&archive.history, &archive.layout);
        let new = |key| Self {
            key,
            ..Self::default()
        };
        let mut parts = Vec::from_iter(history.snapshots.iter().map(|it| new(it.key)));
        let catalogs = layout.catalogs().map(|frame| (frame.offset, frame.head));
        for (offset, head) in layout.skippable.iter().copied().chain(catalogs) {
            let key = if head.kind == kind::SLICE {
                FIRST
            } else {
                head.key()
            };
            let Some(part) = history.index_of(key).map(|index| &mut parts[index]) else {
                continue;
            };
            match head.kind {
                ..kind::SKIPPABLE => part.catalog.push((offset, head)),
                kind::CHUNKS => part.chunks.push((offset, head)),
                kind::EARLY_SLICE | kind::INDEX | kind::SLICES => {}
                other if kind::is_parity(other) => {}
                _ => part.remarks.push((offset, head)),
            }
        }
        for part in &mut parts {
            (part.remarks).sort_by_key(|(_, head)| (head.kind == kind::NOTE, head.kind));
        }
        parts
    }

    /// The frames that a volume set has in a commit.
    pub fn held(&self) -> impl Iterator<Item = Placed> {
        self.catalog.iter().chain(&self.remarks).copied()
    }
}

/// A `frame` of `archive`, in the clear.
pub fn read(archive: &Archive, (offset, head): Placed) -> Result<Checked> {
    let checked = Checked::of_payload(head, &*archive.frames.payload(offset, head));
    checked.map_err(unreadable(match head.kind {
        kind::BLOCK => "a block",
        _ => "a snapshot's catalog",
    }))
}

/// Hands the source's snapshots on, each with the blocks that it is the first to need.
pub struct Feed<'a> {
    job: &'a Job<'a>,
    pub parts: Vec<Part>,
    /// The blocks that each snapshot brings.
    blocks: Vec<&'a [Frame]>,
    /// The most bytes in a payload that goes into a volume.
    pub longest: u64,
}

impl<'a> Feed<'a> {
    /// Plans to hand on the snapshots from the index `first`, with the blocks from the `address` on. Without one,
    /// no block or list of chunks is handed on. Fails if one of those snapshots is not whole.
    pub fn new(job: &'a Job<'a>, first: usize, address: Option<u64>) -> Result<Self> {
        let (from, mut parts) = (job.from, Part::all_of(job.from));
        let mut blocks = vec![&[][..]; parts.len()];
        let Some(address) = address else {
            parts.iter_mut().for_each(|part| part.chunks.clear());
            return Ok(Self {
                job,
                parts,
                blocks,
                longest: u64::MAX,
            });
        };
        let all = &from.layout.blocks;
        let mut rest = &all[all.partition_point(|block| block.head.start < address)..];
        (from.history).for_each(first..parts.len(), from.budget, |index, catalog| {
            let mut addresses = catalog.entries.iter().flat_map(Entry::addresses);
            if !catalog.is_whole() || !addresses.all(|it| from.store.seems_sound(it)) {
                let number = from.history.snapshots[index].number();
                return Err(damaged(&format!("snapshot {number} is not whole")));
            }
            let mut end = catalog
                .entries
                .iter()
                .map(Entry::data_end)
                .max()
                .unwrap_or(0);
            // A list of chunks must not come before the data that it vouches for.
            for &list in parts[index]
                .chunks
                .iter()
                .filter(|_| index + 1 < parts.len())
            {
                let listed = chunks::decode(&read(from, list)?.payload)
                    .map_err(unreadable("a list of chunks"))?;
                end = listed
                    .iter()
                    .map(|it| it.addresses().end)
                    .fold(end, u64::max);
            }
            let is_needed = |block: &Frame| block.head.start < end || index + 1 == parts.len();
            (blocks[index], rest) = rest.split_at(rest.partition_point(is_needed));
            job.control.proceed()
        })?;
        Ok(Self {
            job,
            parts,
            blocks,
            longest: u64::MAX,
        })
    }

    fn frames(&self, index: usize) -> impl Iterator<Item = Placed> {
        let part = &self.parts[index];
        let blocks = self.blocks[index].iter().map(|it| (it.offset, it.head));
        // The first snapshot names its files before their blocks, in case of a cut.
        let (before, after) = part.catalog.split_at(if part.key == FIRST {
            part.catalog.len()
        } else {
            0
        });
        let rest = part.chunks.iter().chain(after).chain(&part.remarks);
        before.iter().copied().chain(blocks).chain(rest.copied())
    }

    /// How many of the snapshots at `indexes` are to take effect together: at least one, if there is any.
    pub fn batch_len(&self, indexes: &[usize]) -> usize {
        let weight = |(_, head): Placed| match head.kind {
            kind::BLOCK => head.frame_len(),
            _ => 8 * head.frame_len(),
        };
        let before = indexes.iter().scan(0, |sum, &index| {
            Some(std::mem::replace(
                sum,
                *sum + self.frames(index).map(weight).sum::<u64>(),
            ))
        });
        before.take_while(|&before| before < BATCH_LEN).count()
    }

    /// Begins the job's work on the snapshots at `indexes`, and on so many `other_bytes`.
    pub fn start(&self, indexes: impl Iterator<Item = usize>, other_bytes: u64) -> Result<()> {
        let lens = Vec::from_iter(
            indexes
                .flat_map(|it| self.frames(it))
                .map(|it| it.1.frame_len()),
        );
        let longest = lens.iter().copied().max().unwrap_or(0);
        self.job
            .start(other_bytes + lens.iter().sum::<u64>(), longest)
    }

    /// Hands `put` the frames of the snapshot at `index`, but for its begin and its end or commit.
    pub fn write(&self, index: usize, put: Put<'_>) -> Result<()> {
        let (from, mut frames) = (self.job.from, self.frames(index).peekable());
        while let Some((offset, head)) = frames.next() {
            // The next frame is fetched while this one is sent.
            for &(offset, head) in [(offset, head)].iter().chain(frames.peek()) {
                let all = 0..u64::from(head.payload_len);
                from.frames.payload(offset, head).will_read(&[all]);
            }
            match head.kind {
                _ if u64::from(head.payload_len) <= self.longest => {
                    put(read(from, (offset, head))?)?
                }
                kind::BLOCK => self.split_block(
                    Frame::new(head, offset).map_err(unreadable("a block"))?,
                    put,
                )?,
                // Its parts would not be what was signed, and `add` can do without it.
                kind::CHUNKS if from.is_signed() => {}
                kind::CHUNKS => self.split_chunks(read(from, (offset, head))?, put)?,
                _ => put(read(from, (offset, head))?)?,
            }
            self.job.advance(head.frame_len())?;
        }
        Ok(())
    }

    /// Codes a `block` again as several that fit in a volume. The data keeps its addresses.
    fn split_block(&self, block: Frame, put: Put<'_>) -> Result<()> {
        let (from, control) = (self.job.from, self.job.control);
        self.job.recoded.set(true);
        // Whole stretches keep their signed hashes.
        let step = Some(codec::STRETCH_LEN as u64).filter(|&step| step <= self.longest);
        let longest = self.longest - self.longest % step.unwrap_or(1);
        let settings = PackOptions {
            level: Level::writing(block.method).unwrap_or_default(),
            block_size: Some(longest.min(block.head.len.into()).max(4096)),
            recompress: Some(false),
            ..PackOptions::default()
        };
        let held = from.memory + 3 * u64::from(block.head.len);
        from.budget.workers(1, held, 0)?;
        let budget = Budget {
            memory: from.budget.memory.saturating_sub(held),
            ..from.budget
        };
        let plan = Plan::new(&settings, budget, None, control)?;
        let plain = from
            .frames
            .decoder(block)
            .into_bytes()
            .map_err(unreadable("a block"))?;
        let code = |(index, piece): (usize, &[u8])| {
            let coded = codec::encode(piece, &[piece.len()], settings.level, &mut Watcher(control));
            let coded = coded.map_err(from_encoder)?;
            let address = block.head.start + (index * plan.block_size) as u64;
            let contents = Contents::Block { address };
            Ok(CodedFrame::new(
                contents,
                piece,
                coded.method,
                coded.code.stretches,
            ))
        };
        let pieces = || {
            plain
                .par_chunks(plan.block_size)
                .enumerate()
                .map(code)
                .collect()
        };
        let coded: Result<Vec<CodedFrame>> = pool(plan.workers)?.install(pieces);
        coded?.into_iter().try_for_each(|frame| put(frame.into()))
    }

    fn split_chunks(&self, list: Checked, put: Put<'_>) -> Result<()> {
        let all = chunks::decode(&list.payload).map_err(unreadable("a list of chunks"))?;
        let count = self.longest * chunks::PER_FRAME as u64 / u64::from(chunks::FRAME_LEN);
        all.chunks(count as usize)
            .map(chunks::encode)
            .try_for_each(|payload| {
                let head = Head {
                    start: xxhash_rust::xxh3::xxh3_64(&payload),
                    payload_len: payload.len() as u32,
                    ..list.head
                };
                let payload = payload.into();
                put(Checked { head, payload })
            })
    }
}

/// Lets the encoder go on until the job is cancelled.
struct Watcher<'a>(&'a Control);

impl Observer for Watcher<'_> {
    fn report(&mut self, _: &codec::Progress<'_>) -> ControlFlow<()> {
        (self.0.proceed()).map_or(ControlFlow::Break(()), ControlFlow::Continue)
    }
}
