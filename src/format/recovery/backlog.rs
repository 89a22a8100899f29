//! Repairs an archive that is read only forward.
//!
//! A group's records follow its body, and solving takes all of the body's sound shards. So the bytes
//! are kept from where the group begins. Once a frame is damaged, the rest of its group is read too.

use super::group::{MAX_LAST_LEN, is_record};
use super::plan::LONGEST_BODY;
use super::raw::Raw;
use super::repair_group::{self, repair_group};
use super::survey::{Site, survey_from};
use crate::format::frame::{HEAD_LEN, Head, kind};
use crate::format::source::Source;
use crate::format::window::{Portion, Window};

/// The bytes read from a pipe since the current recovery group began, kept so that they can be repaired.
#[derive(Default)]
pub struct Backlog {
    id: u32,
    window: Window,
    /// Where the current recovery group begins, unless its bytes are not kept.
    start: Option<u64>,
    /// The memory that keeping and repairing the group's bytes may take.
    memory: u64,
    follows_record: bool,
    /// The offset before which a repair has been tried already.
    repaired_to: u64,
}

impl Backlog {
    pub fn new(id: u32, memory: u64) -> Self {
        Self {
            id,
            start: Some(0),
            memory,
            ..Self::default()
        }
    }

    pub fn allow(&mut self, memory: u64) {
        self.memory = memory;
    }

    /// Says that the frame with this `head` comes next.
    pub fn begin_frame(&mut self, head: Head) {
        let (at, is_record) = (self.window.size(), is_record(head.kind));
        let is_last = kind::closes(head.kind) || head.kind == kind::CLOSING;
        if !is_record && !is_last {
            if self.follows_record {
                self.keep_from(Some(at));
            }
            // A body that has gone on for so long has no records.
            if (self.start).is_some_and(|start| at - start > LONGEST_BODY) {
                self.keep_from(None);
            }
        }
        self.follows_record = is_record;
    }

    pub fn push(&mut self, portion: Portion) {
        self.window.push(portion);
        if self.start.is_none() || self.kept() > self.memory {
            self.keep_from(None);
        }
    }

    /// Whether a repair from `offset` on may be tried.
    pub fn covers(&self, offset: u64) -> bool {
        (self.start).is_some_and(|start| start.max(self.repaired_to) <= offset)
    }

    /// How much more may be read in search of the recovery records. Half of the memory is left for repairing.
    pub fn room(&self) -> u64 {
        u64::min(self.memory / 2, 2 * LONGEST_BODY).saturating_sub(self.kept())
    }

    /// Whether it takes more of the input to repair the frame at `offset`.
    pub fn wants_more(&self, offset: u64) -> bool {
        let is_all_there =
            |site: Site| site.span.end + (MAX_LAST_LEN + HEAD_LEN) as u64 <= self.window.size();
        self.room() > 0 && !self.site_of(offset).is_some_and(is_all_there)
    }

    /// Gives back all bytes from the frame at `offset` on, to be read again, and tells whether they
    /// were repaired.
    pub fn rewind(&mut self, offset: u64) -> (Vec<Portion>, bool) {
        let rebuilt = Raw::attempt(&self.window, |raw| self.rebuilt(raw, offset)).unwrap_or(None);
        let mut portions = self.window.split_off(offset);
        let Some((bytes, in_place_of, end)) = rebuilt else {
            self.repaired_to = u64::MAX;
            return (portions, false);
        };
        let mut left = in_place_of;
        portions.retain_mut(|portion| {
            let dropped = left.min(portion.len() as u64);
            left -= dropped;
            let rest = &portion[dropped as usize..];
            let is_left = !rest.is_empty();
            if dropped > 0 {
                *portion = rest.to_vec().into();
            }
            is_left
        });
        self.repaired_to = end;
        portions.insert(0, bytes.into());
        (portions, true)
    }

    /// A recovery group from `offset` on, repaired; how many of the input's bytes that replaces; and its end.
    fn rebuilt(&self, raw: Raw<'_>, offset: u64) -> Option<(Vec<u8>, u64, u64)> {
        let site = self.site_of(offset)?;
        let group = &site.group;
        let needed = self.kept() + (group.end() - offset) + repair_group::memory(group);
        let patchwork = (needed <= self.memory).then(|| repair_group(raw, &site, self.id).1)??;
        let len = group.records_end().checked_sub(offset)?;
        let mut bytes = vec![0; len as usize + group.last.len()];
        let (front, last) = bytes.split_at_mut(len as usize);
        patchwork.fill(raw, front, offset).ok()?;
        last.copy_from_slice(&group.last);
        Some((bytes, site.span.end.saturating_sub(offset), group.end()))
    }

    fn site_of(&self, offset: u64) -> Option<Site> {
        let start = self.start?;
        let sites = Raw::attempt(&self.window, |raw| survey_from(raw, self.id, start)).ok()?;
        (sites.into_iter()).find(|site| (site.group.body.start..site.group.end()).contains(&offset))
    }

    fn kept(&self) -> u64 {
        self.start.map_or(0, |start| self.window.size() - start)
    }

    fn keep_from(&mut self, start: Option<u64>) {
        self.window.release();
        self.start = start;
    }
}
