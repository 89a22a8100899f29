//! Copies to a volume set.
//!
//! The volumes of another set are sent as they are, if they fit. Otherwise the blocks are put into new ones.
//! Either way the commits are the destination's own, so each leads only to files that are there.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::decision::{Decision, Step, blanks_in, unopened};
use super::job::{Job, damaged, unreadable};
use super::keys;
use super::parts::{Feed, Part};
use super::sameness::{Pair, token_of};
use super::verbatim::Frames;
use crate::archive::{Archive, RawArchive, repairs};
use crate::error::Result;
use crate::format::frame::{Frame, Head, kind};
use crate::format::recovery::Repairs;
use crate::format::set::name::{Link, Name};
use crate::format::set::table::Volume;
use crate::format::snapshot::note::FIRST;
use crate::format::source::Source;
use crate::storage::Location;
use crate::storage::objects::Objects;
use crate::storage::set::{Set, SetWriter, Target, longest_block};
use crate::warning::Warning;

/// Brings the set at `location` up to the source, or makes it. Gives what was done, and the set's size.
pub fn copy(job: &Job<'_>, location: &Location) -> Result<(Decision, u64)> {
    let (from, control, cache) = (job.from, job.control, job.options.cache.as_deref());
    match Target::at(location, from.budget.memory, cache, Some(control))? {
        Target::Free(files) => {
            let decision = Decision::anew(job)?;
            let mut writer = SetWriter::create(files, keys::for_new(job)?, control)?;
            let (facts, own) = (&mut writer.state.facts, from.set());
            facts.strength = job.strength()?;
            facts.volume_size = (job.options.volume_size)
                .or(own.as_ref().and_then(|it| it.state.facts.volume_size));
            let own = own.filter(|own| !job.options.rekey && fits(own, facts.volume_size));
            let marked = token_of(from).map(|token| facts.id >> 32 << 32 | u64::from(token));
            facts.id = (own.as_ref().map(|own| own.state.facts.id).or(marked)).unwrap_or(facts.id);
            let size = Filling {
                job,
                location,
                writer,
                own,
            }
            .fill(0, None, &[])?;
            Ok((decision, size))
        }
        Target::Set(set) => {
            let to = RawArchive::of_set(set, from.budget)
                .open(job.reading)
                .map_err(unopened)?;
            let decision = Decision::to(job, &to)?;
            keys::of_old(job, &to)?;
            let size = update(job, location, &to, &decision)?;
            Ok((decision, size))
        }
    }
}

fn update(job: &Job<'_>, location: &Location, to: &Archive, decision: &Decision) -> Result<u64> {
    let (pair, Some(set)) = (Pair { job, to }, to.set()) else {
        return Ok(to.frames.size());
    };
    let volume_size = job.options.volume_size.or(set.state.facts.volume_size);
    let is_among = |own: &Set, volume: &Volume| {
        let is_it = |it: &Volume| (it.link.id, &it.frames) == (volume.link.id, &volume.frames);
        own.state.volumes.iter().any(is_it)
    };
    let own = job.from.set().filter(|own| {
        pair.are_one_set()
            && fits(own, volume_size)
            && (decision.step == Step::Replace
                || set.state.volumes.iter().all(|it| is_among(own, it)))
    });
    let missing = Vec::from_iter(set.missing_volumes());
    for name in missing.iter().filter(|_| own.is_none()) {
        let loss = format!("the destination lacks {name}; `holzar test` names what that costs");
        job.control.warn(Warning::damaged(loss));
    }
    if decision.step == Step::Nothing && (missing.is_empty() || own.is_none()) {
        return Ok(to.frames.size());
    }
    let mut writer = SetWriter::resume(&set, &to.layout, job.control)?;
    writer.state.facts.volume_size = volume_size;
    let filling = Filling {
        job,
        location,
        writer,
        own,
    };
    match decision.step {
        Step::Nothing => filling.fill(to.history.snapshots.len(), Some(&set), &[]),
        Step::Append(count) => filling.fill(count, Some(&set), &[]),
        Step::Replace => {
            // A commit that holds one snapshot's catalog may hold the deleted names of another's.
            let may_stay = filling.own.is_some() && !decision.is_changed;
            let (theirs, mut staying) = (Part::all_of(to), Vec::new());
            for ours in Part::all_of(job.from).iter().filter(|_| may_stay) {
                if let Some(index) = to.history.index_of(ours.key)
                    && pair.have_same_frames(ours, &theirs[index])?
                {
                    staying.push(ours.key);
                }
            }
            if decision.is_changed {
                filling.writer.clear_cache()?;
            }
            filling.fill(0, Some(&set), &staying)
        }
    }
}

/// Whether no volume of `set` is longer than `size`.
fn fits(set: &Set, size: Option<u64>) -> bool {
    size.is_none_or(|size| set.state.volumes.iter().all(|volume| volume.size <= size))
}

/// A locked set that is being filled.
struct Filling<'a> {
    job: &'a Job<'a>,
    location: &'a Location,
    writer: SetWriter,
    /// The source, if its volumes are sent as they are.
    own: Option<Arc<Set>>,
}

impl Filling<'_> {
    /// Adds the source's snapshots from the index `first` on to the `old` set. If that is 0, the set loses all that it
    /// has but the snapshots whose keys are `staying`, in one commit. Gives the set's size.
    fn fill(mut self, first: usize, old: Option<&Set>, staying: &[u32]) -> Result<u64> {
        let (job, state) = (self.job, &mut self.writer.state);
        let is_replaced = first == 0 && old.is_some();
        if is_replaced {
            state.snapshots.retain(|key, _| staying.contains(key));
            (state.chain, state.volumes, state.facts.address) = Default::default();
        }
        let mut feed = Feed::new(
            job,
            first,
            self.own.is_none().then_some(state.facts.address),
        )?;
        if let Some(size) = state.facts.volume_size {
            feed.longest = longest_block(size, state.facts.strength);
        }
        let indexes =
            (first..feed.parts.len()).filter(|&it| !staying.contains(&feed.parts[it].key));
        let (indexes, snapshots) = (Vec::from_iter(indexes), job.from.snapshots()?);
        let lacking = self.adopt_volumes(old);
        feed.start(
            indexes.iter().copied(),
            lacking.iter().map(|(it, _)| it.size).sum(),
        )?;
        self.writer.confirm_lock()?;
        for (volume, name) in lacking {
            self.send(&volume, name)?;
        }
        let mut rest = &indexes[..];
        loop {
            let batch;
            (batch, rest) = rest.split_at(match is_replaced {
                true => rest.len(),
                false => feed.batch_len(rest),
            });
            let end = batch.last().map_or(first, |last| last + 1);
            let seed = job.fingerprint(end)? ^ self.writer.state.facts.address.rotate_left(32);
            self.writer.packer.resumable = Some(seed);
            for &index in batch {
                self.put(&feed, index)?;
                let (key, link) = (feed.parts[index].key, self.writer.link);
                self.writer.state.edit(key, link).added = snapshots[index].added_bytes;
            }
            let size = self.commit(is_replaced)?;
            if rest.is_empty() {
                return Ok(size);
            }
        }
    }

    /// Lists the source's own volumes in the next commit, if they are sent as they are. Gives those that the
    /// destination lacks, each with its name there.
    fn adopt_volumes(&mut self, old: Option<&Set>) -> Vec<(Volume, Name)> {
        let Some(own) = &self.own else {
            return Vec::new();
        };
        let (state, number) = (&mut self.writer.state, self.writer.link.number);
        state.facts.address = state.facts.address.max(own.state.facts.address);
        let links = |volumes: &[Volume]| {
            BTreeMap::from_iter(volumes.iter().map(|it| (it.link.id, it.link)))
        };
        let (known, listed) = (
            links(old.map_or(&[], |old| &old.state.volumes)),
            links(&state.volumes),
        );
        let mut lacking = Vec::new();
        for volume in &own.state.volumes {
            // A volume's bytes do not depend on the number in its name.
            let id = volume.link.id;
            let link = known.get(&id).copied().unwrap_or(Link { number, id });
            if !listed.contains_key(&id) {
                state.volumes.push(Volume {
                    link,
                    listed_in: number,
                    ..volume.clone()
                });
            }
            if self.writer.packer.size_of(Name::Volume(link)) != Some(volume.size) {
                lacking.push((volume.clone(), Name::Volume(link)));
            }
        }
        lacking
    }

    /// Sends a `volume` of the source to the file with this `name`.
    fn send(&self, volume: &Volume, name: Name) -> Result<()> {
        let (job, store, own_name) = (self.job, self.location.store(), Name::Volume(volume.link));
        let listing = self.own.as_ref().and_then(|own| own.files.listing.as_ref());
        let size = match listing.map(|listing| listing.files.get(&own_name)) {
            Some(None) => return Err(damaged(&format!("{own_name} is missing"))),
            listed => listed.flatten().copied().unwrap_or(volume.size),
        };
        let own_name = own_name.to_string();
        let stored = Objects::new(job.source.store()).of_size(&own_name, size);
        let repairing = Arc::new(Repairs::new(
            stored,
            job.from.budget.left_by(1, job.from.memory, 0),
        ));
        let mut source: Arc<dyn Source> = repairing.clone();
        // Bytes were lost or gained, so the frames are not where they were written.
        if size != volume.size
            && let Some(repaired) = repairing.repaired().map_err(unreadable(&own_name))?
        {
            repaired.lay_out().map_err(unreadable(&own_name))?;
            source = repaired.clone();
        }
        let frames = Frames {
            source: &source,
            offsets: 0..volume.size,
            name: &own_name,
        };
        let (replace, name) = (self.writer.packer.size_of(name).is_some(), name.to_string());
        store.write(&name, replace, |out| {
            frames.copy(job, |bytes| {
                out.write_all(bytes).map_err(store.failed("write", &name))
            })
        })?;
        repairs::notice(&repairing)
            .into_iter()
            .for_each(|notice| job.control.warn(notice));
        Ok(())
    }

    fn put(&mut self, feed: &Feed<'_>, index: usize) -> Result<()> {
        let (from, writer, key) = (self.job.from, &mut self.writer, feed.parts[index].key);
        let blocks = &from.layout.blocks;
        feed.write(index, &mut |frame| {
            let is_it = |it: &&Frame| it.head == frame.head;
            if frame.head.kind == kind::BLOCK
                && let Some(block) = blocks
                    .get(blocks.partition_point(|it| it.head.start < frame.head.start))
                    .filter(is_it)
            {
                writer
                    .packer
                    .blanks
                    .insert(block.head.start, blanks_in(from, block));
            }
            writer.put(frame.head, &frame.payload)
        })?;
        match from.layout.end.filter(|_| key == FIRST) {
            Some(end) => writer.put(Head { id: 0, ..end }, &[]),
            None => Ok(()),
        }
    }

    /// Makes all that was put take effect, and deletes the volumes that nothing leads to, or all such files
    /// if the set `is_replaced`. Gives the set's size.
    fn commit(&mut self, is_replaced: bool) -> Result<u64> {
        let writer = &mut self.writer;
        let set = writer.stage()?.set;
        let listing = writer.publish(&set)?;
        writer.secure(&set)?;
        let goes = |name: &Name| is_replaced || matches!(name, Name::Volume(_));
        writer.sweep(&set, &listing, goes)?;
        let garbage = set.garbage(&listing, writer.link.number - 1);
        let known = set.files.listing.iter().flat_map(|it| &it.files);
        let staying = known.filter(|(name, _)| !(goes(name) && garbage.contains(name)));
        Ok(staying.map(|(_, size)| size).sum())
    }
}
