//! Decides which volumes go, which are written anew, and which of their lists of chunks still hold.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::error::{Result, damage_in};
use crate::format::frame::{Head, kind};
use crate::format::recovery::Recovery;
use crate::format::set::name::Name;
use crate::format::set::table::Volume;
use crate::format::snapshot::chunks::{self, Chunk};
use crate::history::prune::live::Live;
use crate::history::prune::options::PruneOptions;
use crate::history::prune::rewrite::Rewrite;
use crate::storage::set::Set;

/// The percentage of a set's volumes that may be unused, unless another is given. Less rewrites more often.
const MAX_UNUSED: f64 = 5.0;

/// What is to become of a set's volumes. Each is known by its index in the set's state.
#[derive(Default)]
pub struct Repack {
    /// Whether nothing may be left of what is dropped or deleted.
    pub is_purge: bool,
    /// The volumes of which nothing is used.
    pub dead: BTreeSet<usize>,
    pub rewritten: BTreeSet<usize>,
    /// The blocks of the rewritten volumes, by their indexes in the block store, each with the blanks that it has.
    pub blocks: BTreeMap<usize, u32>,
    /// The lists of chunks that no longer hold, each as its volume and its index among that one's frames.
    pub void: Vec<(usize, usize)>,
    /// The chunks that are to be listed anew, by their ends.
    pub chunks: Vec<Chunk>,
    /// About how many bytes all that frees.
    pub freed: u64,
}

/// How much of a volume the snapshots that stay use.
struct Usage {
    is_dead: bool,
    /// About the stored bytes that are not used. It is 0 only if all are.
    unused: u64,
}

impl Usage {
    fn of(volume: &Volume, live: &Live) -> Self {
        let (mut has_blocks, mut is_used, mut unused) = (false, false, 0);
        for frame in &volume.frames {
            if frame.head.kind != kind::BLOCK {
                unused = u64::saturating_add(unused, u64::from(frame.is_void()) * frame.len);
                continue;
            }
            let used = live.len_within(frame.head.start..frame.head.end());
            let filled = u64::from(frame.head.len - frame.blanks).max(1);
            let dead = u128::from(filled.saturating_sub(used)) * u128::from(frame.len);
            unused = unused.saturating_add(dead.div_ceil(filled.into()) as u64);
            (has_blocks, is_used) = (true, is_used || used > 0);
        }
        let is_void = volume.frames.iter().all(|frame| frame.is_void());
        Self {
            is_dead: has_blocks && !is_used || is_void,
            unused,
        }
    }
}

impl Repack {
    pub fn decide(set: &Set, job: &Rewrite<'_>, options: &PruneOptions) -> Result<Self> {
        let allowed = options.max_unused.unwrap_or(MAX_UNUSED) / 100.0;
        let mut repack = Self {
            // A file's older versions may lie unused anywhere, and nothing names them any more.
            is_purge: !job.deletion.is_empty() || allowed == 0.0,
            ..Self::default()
        };
        let volumes = &set.state.volumes;
        let usages = Vec::from_iter(volumes.iter().map(|it| Usage::of(it, job.live)));
        let is_there = |&index: &usize| !set.files.lacks(Name::Volume(volumes[index].link));
        let mut others = Vec::new();
        for (index, usage) in usages.iter().enumerate() {
            match usage.is_dead {
                true => drop(repack.dead.insert(index)),
                false => others.push(index),
            }
        }
        let sum =
            |part: &dyn Fn(usize) -> u64| others.iter().map(|&it| part(it) as f64).sum::<f64>();
        let (mut unused, mut total) = (sum(&|it| usages[it].unused), sum(&|it| volumes[it].size));
        let share =
            |&index: &usize| usages[index].unused as f64 / volumes[index].size.max(1) as f64;
        others.sort_by(|a, b| share(b).total_cmp(&share(a)));
        for index in others.into_iter().filter(is_there) {
            let (own, protection) = (usages[index].unused as f64, volumes[index].protection);
            let strength = protection.map_or(Recovery::NONE, |it| it.strength);
            if own > 0.0 && (repack.is_purge || unused > allowed * total)
                || options.recovery.is_some_and(|asked| asked != strength)
            {
                repack.rewritten.insert(index);
                (unused, total) = (unused - own, total - own);
            }
        }
        if repack.is_purge || !repack.rewritten.is_empty() {
            repack.find_blocks(set, job);
            repack.check_lists(set, job)?;
            repack.find_blocks(set, job);
        }
        let dead = repack.dead.iter().copied().filter(is_there);
        repack.freed = (dead.map(|index| volumes[index].size))
            .chain(repack.rewritten.iter().map(|&index| usages[index].unused))
            .fold(0, u64::saturating_add);
        Ok(repack)
    }

    pub fn is_idle(&self) -> bool {
        self.dead.is_empty() && self.rewritten.is_empty()
    }

    fn find_blocks(&mut self, set: &Set, job: &Rewrite<'_>) {
        for (block, frame) in job.archive.store.blocks().iter().enumerate() {
            let place = set.volume_at(frame.offset);
            if let Some((volume, frame)) = place.filter(|it| self.rewritten.contains(&it.0)) {
                (self.blocks).insert(block, set.state.volumes[volume].frames[frame].blanks);
            }
        }
    }

    /// Reads all lists of chunks. One that named what is to be a blank would have an add take zeros for that
    /// data, so it must not stay. Nor must one that cannot be read now, since it may come back.
    fn check_lists(&mut self, set: &Set, job: &Rewrite<'_>) -> Result<()> {
        let lists = job
            .archive
            .layout
            .skippable
            .iter()
            .filter_map(|&(offset, head)| {
                let (volume, frame) = set
                    .volume_at(offset)
                    .filter(|_| head.kind == kind::CHUNKS)?;
                (!self.dead.contains(&volume)).then_some(List {
                    volume,
                    frame,
                    offset,
                    head,
                })
            });
        for lists in Vec::from_iter(lists).chunk_by(|a, b| a.volume == b.volume) {
            let (volume, mut sound) = (lists[0].volume, Vec::new());
            let is_there = !(set.files).lacks(Name::Volume(set.state.volumes[volume].link));
            for list in lists {
                job.plan.proceed()?;
                let listed = list.read(job)?;
                let mut holding = listed.clone().unwrap_or_default();
                holding.retain(|chunk| self.still_holds(chunk.addresses(), job));
                if listed.is_some_and(|listed| listed.len() == holding.len()) {
                    sound.extend(holding);
                    continue;
                }
                self.chunks.extend(holding);
                self.void.push((volume, list.frame));
                if self.is_purge && is_there {
                    self.rewritten.insert(volume);
                }
            }
            if self.rewritten.contains(&volume) {
                self.chunks.extend(sound);
            }
        }
        (self.chunks).sort_unstable_by_key(|chunk| chunk.addresses().end);
        Ok(())
    }

    /// Whether the chunk at `addresses` may stay listed.
    fn still_holds(&self, addresses: Range<u64>, job: &Rewrite<'_>) -> bool {
        let mut spans = job.archive.store.spans(addresses.clone());
        let is_untouched = job.archive.store.seems_sound(addresses.clone())
            && spans.all(|span| !self.blocks.contains_key(&span.block));
        job.live.moved(addresses).is_some() || is_untouched && !self.is_purge
    }
}

/// A list of chunks: which frame of which volume it is, and what the layout has of it.
struct List {
    volume: usize,
    frame: usize,
    offset: u64,
    head: Head,
}

impl List {
    /// The chunks, unless they are damaged or missing.
    fn read(&self, job: &Rewrite<'_>) -> Result<Option<Vec<Chunk>>> {
        let bytes = (job.archive.frames).read_skippable(self.offset, self.head, chunks::FRAME_LEN);
        match bytes.and_then(|bytes| chunks::decode(&bytes)) {
            Ok(listed) => Ok(Some(listed)),
            Err(fault) => damage_in(fault).map(|_| None),
        }
    }
}
