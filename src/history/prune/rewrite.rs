//! Writes the snapshots that stay into a new archive, and checks that.

use std::io::Write;

use super::blocks::Mover;
use super::deletion::Deletion;
use super::live::Live;
use super::options::PruneOptions;
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result, damage_in};
use crate::format::entry::Entry;
use crate::format::frame::kind;
use crate::format::signature::{Lineage, Place};
use crate::format::snapshot::chunks::Chunk;
use crate::format::snapshot::note::{FIRST, Note};
use crate::format::snapshot::stamps;
use crate::format::writer::FrameWriter;
use crate::history::difference::{self, Base};
use crate::job::Activity;
use crate::job::threads::pool;
use crate::pack::plan::Plan;
use crate::pack::slices::{self, batches};
use crate::read::schedule::{Demand, Scheduler};
use crate::storage::output::failed_write;
use crate::trust::{Signing, Trust};
use crate::warning::Warning;

/// What a prune keeps of an archive, and the plan for writing that.
pub struct Rewrite<'a> {
    pub archive: &'a Archive,
    /// The indexes of the snapshots that stay.
    pub kept: &'a [usize],
    pub deletion: &'a Deletion,
    pub live: &'a Live,
    pub plan: &'a Plan<'a>,
    /// Whether the data is written too, with its gaps closed. In a volume set it keeps its addresses.
    pub moves_data: bool,
}

impl Rewrite<'_> {
    /// What signs the result, if that is to be signed.
    pub fn signing(&self) -> Result<Option<Signing<'_>>> {
        let next = |old: Lineage| Lineage {
            edition: old.edition.saturating_add(1),
            ..old
        };
        let start = |key| {
            Ok(Signing::new(
                key,
                Place::First(self.archive.lineage()?.map(next)),
                false,
            ))
        };
        self.plan.options.sign.as_ref().map(start).transpose()
    }

    /// Fails if the archive is signed, and the `options` neither sign the result nor let that go.
    pub fn check_signing(&self, options: &PruneOptions) -> Result<()> {
        match self.archive.is_signed() && options.sign.is_none() && !options.unsigned {
            true => Err(Error::Signed),
            false => Ok(()),
        }
    }

    /// The options, but for keys, to read the result back with. They check its signature, if it is to have one.
    pub fn checking(&self) -> ReadOptions {
        ReadOptions {
            trust: Trust::default().for_signing(self.plan.options.sign.as_ref()),
            ..ReadOptions::default()
        }
    }

    /// Writes the snapshots that stay, but for the frame that closes the last one.
    pub fn write(&self, frames: &mut FrameWriter<impl Write>) -> Result<()> {
        let (history, live) = (&self.archive.history, self.live);
        let mut mover = Mover {
            store: &self.archive.store,
            live,
            plan: self.plan,
            scheduler: Scheduler::new(self.plan.workers, self.plan.control),
            pool: pool(self.plan.workers)?,
            done: 0,
        };
        let chunks = match self.moves_data {
            true => self.moved_chunks()?,
            false => Vec::new(),
        };
        let (mut unlisted, mut ends) = (&chunks[..], live.ends.iter());
        let is_indexed =
            (history.snapshots[history.newest()].note.as_ref()).is_some_and(|note| note.is_indexed);
        let mut last: Option<(Base, Vec<Entry>)> = None;
        // A set is sealed once all its frames are known.
        let mut signing = self.signing()?.filter(|_| self.moves_data);

        history.for_each(
            self.kept.iter().copied(),
            self.archive.budget,
            |index, catalog| {
                still_whole(&catalog.warnings)?;
                let (snapshot, tree) = (&history.snapshots[index], self.new_tree(&catalog.entries));
                let mut note = Note {
                    number: snapshot.number(),
                    reserved: history.reserved(),
                    is_indexed,
                    base: None,
                    frames: 0,
                    ..snapshot.note.clone().unwrap_or_default()
                };
                let base = match &last {
                    None => self.write_first_catalog(&tree, &mut note, frames)?,
                    Some((base, old)) => {
                        frames.end_snapshot().map_err(failed_write)?;
                        frames.begin_snapshot(note.number).map_err(failed_write)?;
                        let (old, address) = (Some((*base, &old[..])), frames.position().address);
                        let (catalog, base) =
                            difference::code(&tree, old, &mut note, address, self.plan)?;
                        frames.write(&catalog).map_err(failed_write)?;
                        base
                    }
                };
                if self.moves_data {
                    mover.write(ends.next().copied().unwrap_or(0), frames)?;
                }
                let written = unlisted
                    .partition_point(|chunk| chunk.addresses().end <= frames.position().address);
                frames
                    .write_chunks(unlisted.split_off(..written).unwrap_or_default())
                    .map_err(failed_write)?;
                self.write_stamps(index, &catalog.entries, frames)?;
                if let Some(mut coverage) = history.coverage(index)? {
                    self.deletion.strike_from(&mut coverage, &catalog.entries);
                    (frames.write_skippable(kind::COVERAGE, &coverage.to_bytes()))
                        .map_err(failed_write)?;
                }
                last = Some((base, tree));
                let is_last = self.kept.last() == Some(&index);
                if let Some(signing) = &mut signing {
                    signing.close(frames, Some(&note), is_last)?;
                }
                if is_last {
                    frames.write_index().map_err(failed_write)?;
                }
                frames
                    .write_skippable(kind::NOTE, &note.to_bytes())
                    .map_err(failed_write)
            },
        )
    }

    /// What becomes of an `old` tree.
    fn new_tree(&self, old: &[Entry]) -> Vec<Entry> {
        match (self.deletion.rest_of(old), self.moves_data) {
            (rest, true) => self.live.relocate(&rest),
            (rest, false) => rest.into_owned(),
        }
    }

    /// The listed chunks that stay whole, at their new addresses and in the order of their ends.
    fn moved_chunks(&self) -> Result<Vec<Chunk>> {
        let moved = |chunk: Chunk| {
            Some(Chunk {
                address: self.live.moved(chunk.addresses())?,
                ..chunk
            })
        };
        let listed = self.archive.history.chunks(usize::MAX)?.into_iter();
        let mut chunks: Vec<Chunk> = listed.filter_map(moved).collect();
        chunks.sort_unstable_by_key(|chunk| chunk.addresses().end);
        Ok(chunks)
    }

    /// Writes the hashes of files' inodes, sizes and times for the snapshot at `index`, which had the
    /// `old` tree, if it is the newest that stays. No others are of use.
    pub fn write_stamps(
        &self,
        index: usize,
        old: &[Entry],
        frames: &mut FrameWriter<impl Write>,
    ) -> Result<()> {
        if self.kept.last() == Some(&index)
            && let Some(runs) = self.archive.history.stamps(index)?
        {
            // Damaged ones must not pass for none.
            let runs = self.deletion.stamps(old, &runs.unwrap_or_default());
            let payload = stamps::encode(&runs, None);
            frames
                .write_skippable(kind::STAMPS, &payload)
                .map_err(failed_write)?;
        }
        Ok(())
    }

    fn write_first_catalog(
        &self,
        tree: &[Entry],
        note: &mut Note,
        frames: &mut FrameWriter<impl Write>,
    ) -> Result<Base> {
        let (mut coded, mut before) = (Vec::new(), 0);
        for batch in batches(&slices::by_data(tree.to_vec()), slices::weight) {
            let base = slices::first_address(batch);
            coded.push(slices::listing(batch, before, base, self.plan)?);
            before += batch.len() as u64;
        }
        difference::count(note, tree);
        frames.write(&coded).map_err(failed_write)?;
        Ok(Base {
            key: FIRST,
            depth: 1,
        })
    }

    /// Fails unless the `new` archive has the snapshots that stay. It reads back each frame whose offset `is_new`.
    pub fn check(&self, new: &Archive, is_new: impl Fn(u64) -> bool) -> Result<()> {
        let wrong = |cause: &str| {
            Err(Error::Damaged(format!(
                "the new archive failed its check ({cause})"
            )))
        };
        let (old, history) = (&self.archive.history, &new.history);
        let numbers = self.kept.iter().map(|&index| old.snapshots[index].number());
        if !numbers.eq(history.snapshots.iter().map(|snapshot| snapshot.number())) {
            return wrong("it has other snapshots");
        }
        let mut digests = Vec::new();
        old.for_each(
            self.kept.iter().copied(),
            self.archive.budget,
            |_, catalog| {
                still_whole(&catalog.warnings)?;
                digests.push(digest(&self.new_tree(&catalog.entries)));
                self.plan.proceed()
            },
        )?;
        history.for_each(
            0..history.snapshots.len(),
            self.archive.budget,
            |index, catalog| {
                let mut addresses = catalog.entries.iter().flat_map(Entry::addresses);
                let is_stored = addresses.all(|addresses| new.store.seems_sound(addresses));
                match catalog.is_whole() && is_stored && digest(&catalog.entries) == digests[index]
                {
                    true => self.plan.proceed(),
                    false => wrong("a snapshot has other entries"),
                }
            },
        )?;
        let (store, scheduler) = (
            &new.store,
            Scheduler::new(self.plan.workers, self.plan.control),
        );
        let blocks =
            (0..store.blocks().len()).filter(|&block| is_new(store.blocks()[block].offset));
        let blocks = blocks.map(|block| Demand::whole(store, block));
        scheduler.for_each(&Vec::from_iter(blocks), |demand| {
            let task = scheduler.start_task(store, demand, demand.len as u64, Activity::Verifying);
            let damage = scheduler.decode(store, demand, Some(&task), |_| Ok(()))?;
            task.finish();
            damage.map_or(Ok(()), |damage| wrong(&damage.message))
        })?;
        for &(offset, head) in new.layout.skippable.iter().filter(|it| is_new(it.0)) {
            if let Err(fault) = new.frames.check_skippable(offset, head) {
                return wrong(&damage_in(fault)?);
            }
        }
        match new.warnings().is_empty() && new.notice_of_repairs().is_none() {
            true => Ok(()),
            false => wrong("it is damaged"),
        }
    }
}

/// Fails if the `warnings` of a catalog tell of a loss. It was whole, but a sector may have failed since.
pub fn still_whole(warnings: &[Warning]) -> Result<()> {
    let loss = warnings.iter().find(|warning| warning.is_loss());
    loss.map_or(Ok(()), |loss| Err(Error::Damaged(loss.to_string())))
}

/// A hash of all that `tree` says, but for its files' entropies and coded sizes.
fn digest(tree: &[Entry]) -> u128 {
    use std::hash::Hash;
    let mut hasher = xxhash_rust::xxh3::Xxh3Default::new();
    for entry in tree {
        let (time, kind) = (entry.modified, entry.kind() as u8);
        (
            &entry.path,
            kind,
            time.seconds,
            time.nanos,
            &entry.access,
            &entry.link,
        )
            .hash(&mut hasher);
        (entry.extents(), entry.symlink_target(), entry.device()).hash(&mut hasher);
    }
    hasher.digest128()
}
