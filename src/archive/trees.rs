//! Builds the tree of any snapshot, from its own catalog frames and those of its bases.

use super::catalog::Catalog;
use super::history::{History, SnapshotFrames, unless_damaged};
use crate::error::{Result, check_count, damage_in};
use crate::format::entry::Entry;
use crate::format::frame::{Frame, Head, kind};
use crate::format::index::slice_places;
use crate::format::snapshot::apply::Difference;
use crate::format::snapshot::note::{FIRST, Note};
use crate::format::snapshot::{early, edits};
use crate::format::{catalog, limits};
use crate::job::resources::Budget;
use crate::warning::Warning;

impl History {
    /// The catalog of the snapshot at `index`. Its warnings are about that catalog alone.
    pub fn catalog(&self, index: usize, budget: Budget) -> Result<Catalog> {
        let (mut catalog, chain) = (None, self.chain(index));
        self.will_read_catalogs(chain.iter().rev());
        for index in chain.into_iter().rev() {
            catalog = Some(self.build(index, catalog, budget)?);
        }
        Ok(catalog.unwrap_or_default())
    }

    /// Hands `take` the catalog of each of the snapshots at `indexes`, which rise. Each is made of the one
    /// before where it can be.
    pub fn for_each(
        &self,
        indexes: impl IntoIterator<Item = usize>,
        budget: Budget,
        mut take: impl FnMut(usize, &Catalog) -> Result<()>,
    ) -> Result<()> {
        let mut last: Option<(usize, Catalog)> = None;
        let indexes = Vec::from_iter(indexes);
        self.will_read_catalogs(indexes.iter());
        for index in indexes {
            let mut chain = self.chain(index);
            let place = last.as_ref().and_then(|&(last, ref catalog)| {
                let twin = self.snapshots[last]
                    .repeats()
                    .filter(|_| catalog.is_whole());
                let is_it = |&link: &usize| link == last || Some(self.snapshots[link].key) == twin;
                let place = chain.iter().position(is_it)?;
                (chain.len() < limits::CHAIN).then_some(place)
            });
            let mut catalog = place.and(last.take()).map(|(_, catalog)| catalog);
            chain.truncate(place.unwrap_or(usize::MAX));
            self.will_read_catalogs(chain.iter().rev());
            for link in chain.into_iter().rev() {
                catalog = Some(self.build(link, catalog, budget)?);
            }
            take(index, &last.insert((index, catalog.unwrap_or_default())).1)?;
        }
        Ok(())
    }

    /// Says that the catalog frames of the snapshots at `indexes` will be read.
    fn will_read_catalogs<'a>(&self, indexes: impl Iterator<Item = &'a usize>) {
        let mut places = Vec::new();
        for snapshot in indexes.map(|&index| &self.snapshots[index]) {
            if snapshot.key == FIRST {
                places.extend(slice_places(&self.frames, &self.layout));
            }
            let place = |frame: &Frame| self.frames.place_of(frame.offset, frame.head);
            places.extend(snapshot.catalog.iter().map(place));
            let sealed = (self.checks.as_ref()).and_then(|it| it.chain.sealed.get(&snapshot.key));
            let manifest = sealed.and_then(|sealed| sealed.part.frame(kind::MANIFEST));
            places.extend(manifest.map(|(offset, head)| self.frames.place_of(offset, head)));
        }
        self.frames.will_read(&places);
    }

    /// The catalog of the snapshot at `index`, given that of its `base` if that is there.
    fn build(&self, index: usize, base: Option<Catalog>, budget: Budget) -> Result<Catalog> {
        let (snapshot, has_base) = (&self.snapshots[index], base.is_some());
        let (mut catalog, mut causes) = (base.unwrap_or_default(), Vec::new());
        let indexes = snapshot.catalog.iter().map(|frame| frame.head.start as u32);
        match &snapshot.note {
            _ if snapshot.key == FIRST => {
                catalog = Catalog::read(&self.frames, &self.layout, budget)?;
                // Where the end is lost, the note can vouch for the entries.
                let entries = &catalog.entries;
                let is_all = |note: &Note| {
                    note.entries == entries.len() as u64 && !entries.iter().any(|it| it.unfinished)
                };
                catalog.is_cut &= !snapshot.note.as_ref().is_some_and(is_all);
            }
            None => causes.push("its note is lost".to_owned()),
            Some(note) if note.base.is_some() && !has_base => {
                causes.push("its base is lost".to_owned())
            }
            Some(note) if !indexes.eq(0..note.frames) => causes.push("a frame is lost".to_owned()),
            Some(_) => {}
        }
        let is_tail = self.layout.has_taken_tail && index == self.newest();
        if snapshot.key != FIRST {
            let mut difference = self.difference(snapshot, catalog.memory, budget, &mut causes)?;
            if is_tail && !causes.is_empty() {
                let early = self.early_entries(snapshot, catalog.memory, budget)?;
                difference.added.extend(early);
            }
            let was_whole = catalog.is_whole();
            let is_idle = difference.is_empty() && causes.is_empty();
            let fits = difference.apply(&mut catalog.entries, causes.is_empty());
            if !fits && was_whole && causes.is_empty() {
                causes.push("it does not fit its base".to_owned());
            }
            if !is_idle {
                catalog.weigh();
            }
            // What its base has to say of its own entries is no news about this one.
            catalog.warnings.retain(Warning::is_loss);
        }
        let count = snapshot.note.as_ref().map(|note| note.entries);
        if catalog.is_whole()
            && causes.is_empty()
            && count.is_some_and(|count| count != catalog.entries.len() as u64)
        {
            causes.push("it has the wrong number of entries".to_owned());
        }
        check_count(catalog.entries.len() as u64)?;
        if let Some(cause) = causes.first() {
            let number = snapshot.number();
            let damage = match is_tail {
                true => format!(
                    "snapshot {number} is unfinished, and shows only files that it had stored anew; the snapshot before it has the older ones"
                ),
                false => format!("the catalog of snapshot {number} is damaged ({cause})"),
            };
            catalog.warnings.push(Warning::damaged(damage));
        }
        Ok(catalog)
    }

    /// What the catalog frames of an appended snapshot hold. Adds to `causes` why any does not.
    fn difference(
        &self,
        snapshot: &SnapshotFrames,
        mut memory: u64,
        budget: Budget,
        causes: &mut Vec<String>,
    ) -> Result<Difference> {
        let (mut found, mut allowance) = (Difference::default(), budget.allowance(memory));
        for &frame in &snapshot.catalog {
            budget.admit(memory, [&frame])?;
            let before = found.added.len();
            let bytes = self.frames.decoder(frame).into_bytes_within(allowance);
            if let (kind::EDITS, Ok(bytes)) = (frame.head.kind, &bytes) {
                memory += edits::memory(bytes);
                budget.workers(1, memory, 0)?;
            }
            let weight = bytes.and_then(|bytes| match frame.head.kind {
                kind::EDITS => {
                    let edits = edits::decode_within(&bytes, &mut allowance)?;
                    let weight = edits.iter().map(|edit| 2 * edit.weight()).sum();
                    found.edits.extend(edits);
                    Ok(weight)
                }
                _ => catalog::decode_within(&bytes, &mut found.added, &mut allowance),
            });
            match weight {
                Ok(weight) => memory += Catalog::memory_of(found.added.len() - before, weight),
                Err(fault) => causes.push(damage_in(fault)?),
            }
        }
        Ok(found)
    }

    /// The entries that an appended snapshot names ahead of their blocks, the latest first. `memory` is taken already.
    fn early_entries(
        &self,
        snapshot: &SnapshotFrames,
        memory: u64,
        budget: Budget,
    ) -> Result<Vec<Entry>> {
        let (mut entries, mut allowance) = (Vec::new(), budget.allowance(memory));
        let is_its_own =
            |(_, head): &&(u64, Head)| head.kind == kind::EARLY_SLICE && head.len == snapshot.key;
        for &(offset, head) in self.layout.skippable.iter().filter(is_its_own) {
            let taken = memory + Catalog::memory_of(entries.len(), head.payload_len as usize);
            budget.workers(1, taken, 0)?;
            let payload = self.frames.read_skippable(offset, head, u32::MAX);
            let Some((slice, decoder)) = unless_damaged(payload.and_then(early::open))? else {
                continue;
            };
            budget.admit(taken, [&slice])?;
            unless_damaged(decoder.into_entries(&mut entries, &mut allowance))?;
        }
        entries.reverse();
        Ok(entries)
    }
}
