//! A damaged archive, shown as it was written.
//!
//! A group is checked and repaired when it is first read. One that is beyond repair is shown as it
//! stands, so salvage gets all that it would get without the records. Offsets are then no longer the
//! original ones, if bytes were inserted or dropped there, but nothing depends on them.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::patchwork::Patchwork;
use super::protection::Protection;
use super::raw::Raw;
use super::repair_group::{self, BUFFER_LEN, Condition};
use super::survey::{Site, search, survey};
use crate::format::Fault;
use crate::format::probe::Probe;
use crate::format::source::{CUT, Source};
use crate::machine::lock;

/// The oldest repairs are forgotten once they take more than this, and made again when needed.
const CACHE_MEMORY: u64 = 32 << 20;

pub struct Repaired {
    source: Arc<dyn Source>,
    id: u32,
    sites: Vec<(Site, OnceLock<Condition>)>,
    protection: Protection,
    /// The archive's regions, each with the offset past its end. They are laid out only on demand, since
    /// that may take repairs.
    regions: OnceLock<Vec<(u64, Region)>>,
    /// The latest repairs, by recovery group. It stays locked while one is made, which bounds the memory.
    repairs: Mutex<VecDeque<(usize, Arc<Patchwork>)>>,
}

#[derive(Debug, Clone, Copy)]
enum Region {
    /// The source's bytes from this offset on.
    Plain(u64),
    /// The protected bytes and the records of the recovery group with this index.
    Group(usize),
    /// The frame that follows the records of the recovery group with this index, which hold a copy of it.
    Last(usize),
}

impl Repaired {
    /// Finds the recovery records in `source`, if it has any. That reads little more than frames' heads.
    pub fn new(source: Arc<dyn Source>) -> Result<Option<Self>, Fault> {
        let (id, sites) = Raw::attempt(&*source, survey)?.unwrap_or_default();
        let unchecked = |site| (site, OnceLock::new());
        let protection = Protection::of(&sites, source.size());
        Ok(protection.map(|protection| Self {
            id,
            protection,
            sites: sites.into_iter().map(unchecked).collect(),
            source,
            regions: OnceLock::new(),
            repairs: Mutex::default(),
        }))
    }

    pub fn protection(&self) -> Protection {
        self.protection
    }

    /// The most memory that reading and checking take.
    pub fn memory(&self) -> u64 {
        let groups = || self.sites.iter().map(|(site, _)| &site.group);
        let others: u64 = groups().skip(1).map(|group| group.records_len()).sum();
        groups().map(repair_group::memory).max().unwrap_or(0) + others.min(CACHE_MEMORY)
    }

    /// Checks the recovery groups one by one, and gives each one's condition and length.
    pub fn check(&self) -> impl Iterator<Item = Result<(Condition, u64), Fault>> {
        let len = |site: &Site| site.group.end() - site.group.body.start;
        (self.sites.iter().enumerate())
            .map(move |(index, (site, _))| Ok((self.condition(index)?, len(site))))
    }

    /// The conditions of the recovery groups that were read or checked so far.
    pub fn known_conditions(&self) -> impl Iterator<Item = Condition> {
        self.sites
            .iter()
            .filter_map(|(_, known)| known.get().copied())
    }

    /// How many bytes of the source stand before the archive's header. They are not shown.
    pub fn bytes_in_front(&self) -> Result<u64, Fault> {
        let is_moved = |(site, _): &(Site, _)| site.group.body.start == 0 && site.shifts[1] > 0;
        if !self.sites.first().is_some_and(is_moved) {
            return Ok(0);
        }
        let shift = self.repair(0)?.and_then(|repair| repair.first_shift());
        Ok(shift.map_or(0, |shift| shift.max(0) as u64))
    }

    /// How many bytes follow the last recovery group, if they hold no frame and are no padding. Reads include them.
    pub fn stray_bytes(&self) -> Result<u64, Fault> {
        let behind = self.behind();
        let is_padding = Probe::new(&*self.source).is_padding(behind.start)?;
        let head = self.attempt(|raw| search(raw, behind.clone(), |_| true))?;
        Ok(match head {
            None if !is_padding => behind.end - behind.start,
            _ => 0,
        })
    }

    /// The index of the recovery group that has bytes on both sides of this offset of the source, if one has.
    pub(super) fn group_across(&self, offset: u64) -> Option<usize> {
        let index = self.index_at(offset);
        let (Site { group, shifts, .. }, _) = self.sites.get(index)?;
        (group.body.start.saturating_add_signed(shifts[0]) < offset).then_some(index)
    }

    /// Whether the records of the recovery group with this `index` repair a byte before this offset of the source.
    pub(super) fn mends_before(&self, index: usize, offset: u64) -> Result<bool, Fault> {
        let (Site { group, shifts, .. }, _) = &self.sites[index];
        let Some(repair) = self.repair(index)? else {
            return Ok(false);
        };
        let end = (offset.saturating_add_signed(-shifts[0])).min(group.body.end);
        self.attempt(|raw| {
            (group.body.start..end).step_by(BUFFER_LEN).any(|at| {
                let mut written = vec![0; (end - at).min(BUFFER_LEN as u64) as usize];
                repair.fill(raw, &mut written, at).is_err() || !raw.holds(&written, at, shifts[0])
            })
        })
    }

    /// Repairs the recovery group at this offset of the source, and tells whether it was damaged and is whole.
    pub(super) fn repair_in_place(&self, offset: u64) -> Result<bool, Fault> {
        let index = self.index_at(offset);
        Ok(index < self.sites.len()
            && matches!(self.condition(index)?, Condition::Repairable { .. }))
    }

    /// Reads from a frame by the source's offsets, with the repairs that were made so far.
    pub(super) fn read_in_place(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let index = self.index_at(offset);
        if let Some((Site { group, shifts, .. }, known)) = self.sites.get(index)
            && let Some(Condition::Repairable { .. }) = known.get()
            && let Some(start) = offset.checked_add_signed(-shifts[0])
            && group.body.start <= start
        {
            let end = start + buffer.len() as u64;
            if start >= group.records_end() && end <= group.end() {
                return self.read_region(Region::Last(index), buffer, start - group.records_end());
            } else if end <= group.records_end() {
                return self.read_region(Region::Group(index), buffer, start - group.body.start);
            }
        }
        self.source.fill_at(buffer, offset)
    }

    fn index_at(&self, offset: u64) -> usize {
        (self.sites).partition_point(|(site, _)| site.span.end <= offset)
    }

    fn attempt<T>(&self, work: impl FnOnce(Raw<'_>) -> T) -> Result<T, Fault> {
        Raw::attempt(&*self.source, work)
    }

    /// The part of the source that follows the last recovery group.
    fn behind(&self) -> Range<u64> {
        self.sites.last().map_or(0, |(site, _)| site.span.end)..self.source.size()
    }

    fn condition(&self, index: usize) -> Result<Condition, Fault> {
        let known = &self.sites[index].1;
        if known.get().is_none() {
            self.repair(index)?;
        }
        Ok(known.get().copied().unwrap_or(Condition::Beyond))
    }

    fn repair(&self, index: usize) -> Result<Option<Arc<Patchwork>>, Fault> {
        let (site, known) = &self.sites[index];
        let mut repairs = lock(&self.repairs);
        if let Some((_, repair)) = repairs.iter().rfind(|(other, _)| *other == index) {
            return Ok(Some(repair.clone()));
        }
        if known.get() == Some(&Condition::Beyond) {
            return Ok(None);
        }
        let mut memory: u64 = repairs.iter().map(|(_, repair)| repair.memory()).sum();
        while memory > CACHE_MEMORY {
            memory -= repairs.pop_front().map_or(memory, |(_, old)| old.memory());
        }
        let (condition, repair) =
            self.attempt(|raw| repair_group::repair_group(raw, site, self.id))?;
        let _ = known.set(condition);
        let repair = repair.map(Arc::new);
        if condition != Condition::Sound {
            repairs.extend(repair.clone().map(|repair| (index, repair)));
        }
        Ok(repair)
    }

    /// Works out where each part of the repaired archive comes from, which may take reads and repairs.
    /// Asking for the [size](Source::size) cannot fail, so this must have succeeded before.
    pub fn lay_out(&self) -> Result<(), Fault> {
        if self.regions.get().is_some() {
            return Ok(());
        }
        let (mut regions, mut size, mut written_end) = (Vec::new(), 0, 0);
        let mut add = |len: u64, region| {
            size += len;
            regions.push((size, region));
        };
        for (index, (site, _)) in self.sites.iter().enumerate() {
            let Site { group, span, .. } = site;
            let gap = group.body.start - written_end;
            written_end = group.end();
            match self.gap_in_source(index, gap)? {
                Some(gap) => {
                    add(gap, Region::Plain(span.start));
                    add(group.records_end() - group.body.start, Region::Group(index));
                }
                None => {
                    let last = span.end.saturating_sub(group.last.len() as u64);
                    let is_there = self.attempt(|raw| raw.holds(&group.last, last, 0))?;
                    let end = if is_there { last } else { span.end };
                    add(end.saturating_sub(span.start), Region::Plain(span.start));
                }
            }
            add(group.last.len() as u64, Region::Last(index));
        }
        let behind = self.behind();
        add(behind.end - behind.start, Region::Plain(behind.start));
        let _ = self.regions.set(regions);
        Ok(())
    }

    fn regions(&self) -> &[(u64, Region)] {
        self.regions.get().map_or(&[], Vec::as_slice)
    }

    /// How long the `gap` of unprotected bytes before a recovery group is in the damaged source. There
    /// is no answer if the group has changed its length and is beyond repair.
    fn gap_in_source(&self, index: usize, gap: u64) -> Result<Option<u64>, Fault> {
        let site @ Site { group, shifts, .. } = &self.sites[index].0;
        let span_len = site.span.end - site.span.start;
        if span_len == gap + group.end() - group.body.start && shifts[0] == shifts[1] {
            return Ok(Some(gap));
        }
        let Some(repair) = self.repair(index)? else {
            return Ok(None);
        };
        let first = repair.first_shift();
        // In doubt, rather show some bytes twice than leave any out.
        let shift = first.unwrap_or(shifts[0].max(shifts[1]));
        let found = gap.saturating_add_signed(shift.saturating_sub(shifts[0]));
        Ok(Some(if gap == 0 { 0 } else { found.min(span_len) }))
    }

    /// Reads from within one region, `skip` bytes after its start.
    fn read_region(&self, region: Region, buffer: &mut [u8], skip: u64) -> Result<(), Fault> {
        match region {
            Region::Plain(start) => self.source.fill_at(buffer, start + skip)?,
            Region::Last(index) => {
                let last = &self.sites[index].0.group.last;
                buffer.copy_from_slice(&last[skip as usize..][..buffer.len()]);
            }
            Region::Group(index) => {
                let (Site { group, shifts, .. }, known) = &self.sites[index];
                let offset = group.body.start + skip;
                let is_sound = known.get() == Some(&Condition::Sound);
                let repair = if is_sound { None } else { self.repair(index)? };
                self.attempt(|raw| match repair {
                    Some(repair) => repair.fill(raw, buffer, offset),
                    None => raw.fill_exact(buffer, offset, shifts[1]),
                })??;
            }
        }
        Ok(())
    }
}

impl Source for Repaired {
    fn size(&self) -> u64 {
        self.regions().last().map_or(0, |&(end, _)| end)
    }

    fn fill_at(&self, mut buffer: &mut [u8], mut offset: u64) -> Result<(), Fault> {
        let regions = self.regions();
        while !buffer.is_empty() {
            let index = regions.partition_point(|&(end, _)| end <= offset);
            let &(end, region) = regions.get(index).ok_or(Fault::Damaged(CUT))?;
            let start = index.checked_sub(1).map_or(0, |before| regions[before].0);
            let here;
            (here, buffer) = buffer.split_at_mut((end - offset).min(buffer.len() as u64) as usize);
            self.read_region(region, here, offset - start)?;
            offset = end;
        }
        Ok(())
    }
}
