//! Finds an archive's groups, by the heads of its frames alone.

use std::collections::BTreeMap;
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::group::{Group, MAX_LAST_LEN, MAX_TABLE_PAYLOAD, SECTOR_LEN, TABLE_KIND, is_record};
use super::raw::{Raw, Shift};
use crate::format::frame::{HEAD_LEN, HEADER_LEN, Head, Header, SIGNATURE};
use crate::format::probe::{SEARCH_LEN, heads_in, search_steps};

/// A recovery group as it was found in a damaged source, with the frames of its checksum table that are left.
#[derive(Debug)]
pub struct Site {
    pub group: Group,
    /// Where in the source each frame of the checksum table was found, by its index. There is at least one.
    pub frames: BTreeMap<usize, u64>,
    /// How far these have moved: the bytes before the recovery group, and its first and last frame of checksums.
    pub shifts: [Shift; 3],
    /// The part of the source between the previous recovery group and the end of this one.
    pub span: Range<u64>,
}

/// The archive's id and its recovery groups, in order, if it has any.
pub fn survey(raw: Raw<'_>) -> Option<(u32, Vec<Site>)> {
    let front = id_in_front(raw);
    let heads = walk(raw, front, 0);
    let &(last_at, last) = heads.last()?;
    let id = front.unwrap_or(last.id);
    let (own, foreign): (Vec<_>, Vec<_>) = heads.into_iter().partition(|(_, head)| head.id == id);
    let sites = settle(raw, gather(raw, &own), &own, 0);
    // Without the front to go by, this may be an archive that follows another, or that the file merely holds.
    let shift = sites.first()?.shifts[1];
    let has_end = frame_end(last_at, last) == raw.size();
    let is_own = match foreign.first() {
        _ if front.is_some() => true,
        Some(&(at, _)) => has_end && at as i64 >= shift,
        None => has_end || shift <= 0,
    };
    is_own.then_some((id, sites))
}

/// The recovery groups of the archive with this `id` from the offset `start` on, before which nothing has moved.
pub fn survey_from(raw: Raw<'_>, id: u32, start: u64) -> Vec<Site> {
    let heads = walk(raw, Some(id), start);
    let mut groups = gather(raw, &heads);
    groups.retain(|(group, _)| group.body.start >= start);
    settle(raw, groups, &heads, start)
}

fn id_in_front(raw: Raw<'_>) -> Option<u32> {
    let mut header = [0; HEADER_LEN];
    raw.fill(&mut header, 0, 0);
    Header::id_in(&header).or_else(|| Some(head_at(raw, HEADER_LEN as u64)?.id))
}

fn head_at(raw: Raw<'_>, offset: u64) -> Option<Head> {
    Head::parse(&raw.read(offset..offset + HEAD_LEN as u64, 0))
}

fn frame_end(offset: u64, head: Head) -> u64 {
    offset + head.frame_len()
}

/// All frame heads with the archive `id`, or with any if it is not known. Past damage it searches for the next.
fn walk(raw: Raw<'_>, id: Option<u32>, start: u64) -> Vec<(u64, Head)> {
    let is_wanted = |head: &Head| id.is_none_or(|id| head.id == id);
    let tail = raw.size().saturating_sub((2 * MAX_LAST_LEN) as u64)..raw.size();
    let is_likely = id.is_some() || search(raw, tail, is_wanted).is_some();
    let end = if is_likely { raw.size() } else { SEARCH_LEN };
    let (mut heads, mut found) = (Vec::new(), search(raw, start..end, is_wanted));
    while let Some((at, head)) = found {
        heads.push((at, head));
        let next = frame_end(at, head);
        found = match head_at(raw, next).filter(is_wanted) {
            Some(head) => Some((next, head)),
            None => search(raw, at + HEAD_LEN as u64..raw.size(), is_wanted),
        };
    }
    heads
}

/// The first head from the start of `range` on that `is_wanted`. It gives up once it is past the end.
pub fn search(
    raw: Raw<'_>,
    range: Range<u64>,
    is_wanted: impl Fn(&Head) -> bool,
) -> Option<(u64, Head)> {
    let steps = search_steps(range.start..range.end.min(raw.size()));
    steps.take_while(|_| !raw.has_failed()).find_map(|step| {
        let bytes = raw.read(step.start..step.end.min(raw.size()), 0);
        heads_in(&bytes, step.start).find(|(_, head)| is_wanted(head))
    })
}

/// The recovery group that the frame `at` this offset describes, and its part of the shard checksums, if it is sound.
pub fn read_table_frame(raw: Raw<'_>, at: u64) -> Option<(Group, Vec<u8>)> {
    let head = head_at(raw, at)
        .filter(|head| head.kind == TABLE_KIND && head.payload_len as usize <= MAX_TABLE_PAYLOAD)?;
    let payload = raw.read(at + HEAD_LEN as u64..frame_end(at, head), 0);
    let (group, piece) = Group::parse(&payload).filter(|_| xxh3_64(&payload) == head.start)?;
    let is_in_group = head.method == 0 && (head.len as usize) < group.pieces() + group.spares;
    is_in_group.then(|| (group, piece.to_vec()))
}

/// The recovery groups that follow each other, each with the offsets of its frames of checksums.
fn gather(raw: Raw<'_>, heads: &[(u64, Head)]) -> Vec<(Group, BTreeMap<usize, u64>)> {
    let mut groups: Vec<(Group, BTreeMap<usize, u64>)> = Vec::new();
    for &(at, head) in heads.iter().filter(|(_, head)| head.kind == TABLE_KIND) {
        let Some((group, _)) = read_table_frame(raw, at) else {
            continue;
        };
        let index = head.len as usize;
        match groups.last_mut() {
            Some((latest, frames)) if *latest == group => {
                if frames.range(index..).next().is_none() {
                    frames.insert(index, at);
                }
            }
            Some((latest, _)) if group.body.start < latest.end() => {}
            _ => groups.push((group, BTreeMap::from([(index, at)]))),
        }
    }
    groups
}

/// Gives each recovery group its part of the source, and drops those that claim more than could be there.
fn settle(
    raw: Raw<'_>,
    groups: Vec<(Group, BTreeMap<usize, u64>)>,
    heads: &[(u64, Head)],
    mut start: u64,
) -> Vec<Site> {
    let (mut sites, mut before) = (Vec::new(), 0);
    // A cut takes at most the records' share, but for the fixed part of a small group's.
    let mut room = raw
        .size()
        .saturating_mul(2)
        .saturating_add(16 * SECTOR_LEN as u64);
    for (group, frames) in groups {
        let (Some(first), Some(last)) = (frames.first_key_value(), frames.last_key_value()) else {
            continue;
        };
        let shift = |(&index, &at): (&usize, &u64)| at as i64 - group.table_frame(index) as i64;
        let shifts = [before, shift(first), shift(last)];
        let seen_end = last.1 + group.table_frame_len();
        if group.body_len() > seen_end.saturating_sub(start) || group.records_len() > room {
            continue;
        }
        room -= group.records_len();
        let end = end_in_source(raw, &group, shifts[2], seen_end, heads);
        let span = start..end;
        (start, before) = (end, end as i64 - group.end() as i64);
        sites.push(Site {
            group,
            frames,
            shifts,
            span,
        });
    }
    sites
}

/// Where a recovery group ends, whose last sound frame of checksums has moved by `shift` and ends at `seen_end`.
fn end_in_source(
    raw: Raw<'_>,
    group: &Group,
    shift: Shift,
    seen_end: u64,
    heads: &[(u64, Head)],
) -> u64 {
    let last_len = group.last.len() as u64;
    let mut last = group.records_end().saturating_add_signed(shift);
    // A sound table frame from here on is the next group's.
    let later = heads[heads.partition_point(|&(at, _)| at < seen_end)..].iter();
    let mut others = later
        .filter(|&&(at, head)| !is_record(head.kind) || read_table_frame(raw, at).is_some())
        .peekable();
    if let Some(&(at, _)) = others.next_if(|(_, head)| Head::parse(&group.last) == Some(*head)) {
        last = at;
    }
    if last_len > 0 && raw.holds(&group.last, last, 0) {
        return last + last_len;
    }
    // What is too short for a frame was inserted. Anything longer may be what is left of one.
    let next = others.next().map_or(raw.size(), |&(at, _)| at);
    let end = match next < last + last_len + HEAD_LEN as u64 {
        true => next,
        false => last + last_len,
    };
    // Another archive may have been joined to one that was cut short.
    first_header(raw, seen_end..end.min(raw.size())).unwrap_or(end)
}

fn first_header(raw: Raw<'_>, range: Range<u64>) -> Option<u64> {
    const STEP: u64 = 1 << 20;
    range.clone().step_by(STEP as usize).find_map(|start| {
        let end = range.end.min(start + STEP) + HEADER_LEN as u64 - 1;
        let bytes = raw.read(start..end, 0);
        let mut places = memchr::memmem::find_iter(&bytes, &SIGNATURE);
        let at = places.find(|&at| Header::id_in(&bytes[at..]).is_some())?;
        Some(start + at as u64)
    })
}
