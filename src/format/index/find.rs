//! Looks for an index at an archive's end.

use std::collections::BTreeMap;
use std::ops::Range;

use super::listing::{Listing, Stored};
use crate::format::encryption::{GUEST, read_key_file};
use crate::format::frame::{HEAD_LEN, HEADER_LEN, Head, Header, kind};
use crate::format::probe::{Probe, heads_in};
use crate::format::recovery::last_records;
use crate::format::source::Source;
use crate::format::{Fault, unless_damaged};

/// How far before the last recovery records, or before the archive's end, an index is looked for. With
/// the records of a small snapshot, that is within what the first request for an archive brings.
pub const REACH: u64 = 104 << 10;
/// How much of an archive's start is fetched for its header and its key frame.
const START_LEN: u64 = 8 << 10;

/// What shows of an archive's two ends without a key.
pub struct Ending {
    pub header: Header,
    /// The payload of the key frames, if the archive is encrypted.
    pub key_file: Option<Vec<u8>>,
    /// Where the recovery records lie that the archive ends with, but for its last frame.
    pub(super) records: Option<Range<u64>>,
    /// This archive's heads among which an index may be, by their offsets.
    heads: BTreeMap<u64, Head>,
}

impl Ending {
    /// Reads the ends of `source`, unless it is too short to have an index, or its start is damaged.
    pub fn read(source: &dyn Source) -> Result<Option<Self>, Fault> {
        let probe = Probe::new(source);
        if probe.size() <= REACH {
            return Ok(None);
        }
        let records = last_records(&probe)?;
        let end = records
            .as_ref()
            .map_or(probe.size(), |records| records.start);
        let start = end.saturating_sub(REACH);
        source.will_read(&[0..START_LEN, start..end]);
        let Ok(Some(header)) = Header::parse(&probe.read(0, HEADER_LEN)?) else {
            return Ok(None);
        };
        let bytes = probe.read(start, (end - start) as usize)?;
        let heads = heads_in(&bytes, start).filter(|(_, head)| head.id == header.id);
        let mut ending = Self {
            header,
            key_file: None,
            records,
            heads: heads.collect(),
        };
        if header.features.is_encrypted() {
            // The key frame is taken for all, so it must be the last one too.
            let is_master = |head: &&Head| head.kind == kind::KEY && head.method != GUEST;
            let last = ending.heads.values().rfind(is_master);
            let first = probe.head_at(HEADER_LEN as u64)?;
            let is_short = |head: &Head| u64::from(head.payload_len) < REACH;
            let Some(head) = first.filter(|first| Some(first) == last).filter(is_short) else {
                return Ok(None);
            };
            let file = read_key_file(source, (HEADER_LEN + HEAD_LEN) as u64, head);
            let Some(file) = unless_damaged(file)?.flatten() else {
                return Ok(None);
            };
            ending.key_file = Some(file);
        }
        Ok(Some(ending))
    }

    /// The newest index, if there is a sound one that has not moved.
    pub(super) fn listing(&self, stored: &Stored) -> Result<Option<Listing>, Fault> {
        let mut last = None;
        for (&at, &head) in &self.heads {
            if stored.index_frame(at, head)?.is_some() {
                // What looks like an index in a stored file is not on the chain that leads on from a true one.
                if last.is_some_and(|last| !self.leads(last, at)) {
                    return Ok(None);
                }
                last = Some(at);
            }
        }
        let listing = last.map(|at| unless_damaged(stored.listing(at)));
        Ok(listing.transpose()?.flatten())
    }

    /// Whether the chain of frames leads `from` one offset `to` another.
    fn leads(&self, from: u64, to: u64) -> bool {
        let next = |at: &u64| Some(at + self.heads.get(at)?.frame_len());
        std::iter::successors(Some(from), next).find(|&at| at >= to) == Some(to)
    }
}
