//! Checks one group, and repairs it.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::code::{self, Arithmetic, TABLES_MEMORY, xor};
use super::encode::{BodyEncoder, EncodedBody, spare_pieces};
use super::group::{Group, SECTOR_LEN, mask};
use super::locate::{self, locate};
use super::patchwork::{Patch, Patchwork};
use super::raw::{Raw, Shift};
use super::row;
use super::survey::{Site, read_table_frame};
use crate::format::frame::{HEAD_LEN, Head, field};

/// How much of a recovery group's data is read at once.
pub const BUFFER_LEN: usize = 1 << 18;

/// How damaged a recovery group is, or the worst among several. The values are ordered from bad to good.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Condition {
    /// There is more damage than the records can repair.
    Beyond,
    /// The data is sound, but the parity is not its parity, though its checksums are right.
    WrongParity,
    Repairable {
        /// The bytes of parity that are sound and not needed.
        margin: u64,
    },
    Sound,
}

/// The most memory that [`repair_group`] takes.
pub fn memory(group: &Group) -> u64 {
    let buffers = BUFFER_LEN as u64 + 2 * group.records_len();
    if !group.has_table() {
        return buffers + 4 * group.body_len();
    }
    let encoder = 2 * group.order as u64 * group.shard_len as u64;
    let solver = code::solve_memory(group.shards(), group.order).max(locate::memory(group));
    buffers + TABLES_MEMORY + encoder + solver
}

/// A recovery group's condition, and unless that is beyond repair, its data and records as they were written.
pub fn repair_group(raw: Raw<'_>, site: &Site, id: u32) -> (Condition, Option<Patchwork>) {
    let Site { group, shifts, .. } = site;
    let verified = |(body, lost): (Patchwork, usize)| {
        let encoded = encode(raw, group, &body)?;
        (encoded.digest == group.digest).then_some((body, lost, encoded))
    };
    let in_place = |shift| {
        let body = Patchwork::from_iter([(group.body.start, Patch::Found(shift))]);
        verified((body, 0))
    };
    let Some((mut patchwork, lost, encoded)) = in_place(shifts[1])
        .or_else(|| (shifts[0] != shifts[1]).then(|| in_place(shifts[0]))?)
        .or_else(|| verified(solve(raw, site)?))
    else {
        return (Condition::Beyond, None);
    };

    let records = encoded.into_records(group, id);
    let found = |range: Range<u64>| {
        let bytes = &records[(range.start - group.body.end) as usize..]
            [..(range.end - range.start) as usize];
        let shift = (shifts[1..].iter()).find(|&&shift| raw.holds(bytes, range.start, shift));
        match shift {
            Some(&shift) => Patch::Found(shift),
            None => Patch::Solved(bytes.to_vec()),
        }
    };
    for at in (group.body.end..group.records_end()).step_by(SECTOR_LEN) {
        let end = group.records_end().min(at + SECTOR_LEN as u64);
        patchwork.push(at, found(at..end));
    }
    let is_sound = patchwork.is_seamless()
        && shifts[0] == shifts[1]
        && raw.holds(&group.last, group.records_end(), shifts[1]);
    if is_sound {
        return (Condition::Sound, Some(patchwork));
    }
    let parity = (0..group.parity).map(|index| found(group.shard(group.shards() + index)));
    let sound = parity
        .filter(|patch| matches!(patch, Patch::Found(_)))
        .count();
    let condition = if sound < group.parity && has_sound_parity_frame(raw, site) {
        Condition::WrongParity
    } else {
        let margin = sound.saturating_sub(lost) as u64 * group.shard_len as u64;
        Condition::Repairable { margin }
    };
    (condition, Some(patchwork))
}

fn has_sound_parity_frame(raw: Raw<'_>, Site { group, shifts, .. }: &Site) -> bool {
    let start = group.shard(group.shards()).start;
    let range = start - HEAD_LEN as u64..start + group.parity_len();
    let frame = raw.read(range, shifts[1]);
    Head::parse(&frame).is_some_and(|head| head.start == xxh3_64(&frame[HEAD_LEN..]))
}

fn encode(raw: Raw<'_>, group: &Group, body: &Patchwork) -> Option<EncodedBody> {
    let Range { start, end } = group.body;
    let mut encoder = BodyEncoder::new(start, group.shard_len, group.order, Arithmetic::Vector);
    let mut buffer = vec![0; group.body_len().min(BUFFER_LEN as u64) as usize];
    for at in (start..end).step_by(BUFFER_LEN) {
        let part = &mut buffer[..(end - at).min(BUFFER_LEN as u64) as usize];
        body.fill(raw, part, at).ok()?;
        encoder.write(part);
    }
    Some(encoder.finish(group.parity))
}

/// A recovery group's data, repaired but not yet checked as a whole, and how many of its shards were lost.
fn solve(raw: Raw<'_>, site: &Site) -> Option<(Patchwork, usize)> {
    let Site { group, shifts, .. } = site;
    if !group.has_table() {
        return row::repair_group(raw, group, shifts[0], shifts[1]).map(|body| (body, 1));
    }
    let mut likely = shifts.to_vec();
    likely.dedup();
    let located = locate(raw, group, &table(raw, site)?, site.span.clone(), &likely);
    if located.iter().filter(|shift| shift.is_none()).count() > group.parity {
        return None;
    }
    let (body, parity) = located.split_at(group.shards());
    let patchwork = |missing: &mut dyn FnMut(usize) -> Patch| -> Patchwork {
        let patch = |(index, shift): (usize, &Option<Shift>)| {
            let patch = shift.map_or_else(|| missing(index), Patch::Found);
            (group.shard(index).start, patch)
        };
        body.iter().enumerate().map(patch).collect()
    };

    let mut sums = encode(raw, group, &patchwork(&mut |_| Patch::Lost))?.parity;
    let mut syndromes = Vec::new();
    for (index, (sum, shift)) in sums.chunks_mut(group.shard_len).zip(parity).enumerate() {
        if let Some(shift) = *shift {
            xor(sum, &raw.read(group.shard(body.len() + index), shift));
            mask(sum);
            syndromes.push((index, &*sum));
        }
    }
    let lost: Vec<_> = (0..body.len())
        .filter(|&index| body[index].is_none())
        .collect();
    let mut solved = code::solve(body.len(), group.order, &lost, &syndromes)?.into_iter();
    let rebuilt = patchwork(&mut |index| match solved.next() {
        Some(shard) => Patch::Solved(shard[group.unpadded(index)].to_vec()),
        None => Patch::Lost,
    });
    Some((rebuilt, lost.len()))
}

/// The checksums of a recovery group's shards, rebuilt from whichever frames of their table are left.
fn table(raw: Raw<'_>, Site { group, frames, .. }: &Site) -> Option<Vec<u32>> {
    let (count, len) = (group.pieces(), group.piece_len());
    let piece = |index| {
        let (again, piece) = read_table_frame(raw, *frames.get(&index)?)?;
        (again == *group).then_some(piece)
    };
    let (mut table, mut lost) = (vec![0; count * len], Vec::new());
    for (index, slot) in table.chunks_mut(len).enumerate() {
        match piece(index) {
            Some(piece) => slot.copy_from_slice(&piece),
            None => lost.push(index),
        }
    }
    let mut sums = spare_pieces(&table, group);
    let mut syndromes = Vec::new();
    for (index, sum) in sums.chunks_mut(len).enumerate() {
        if let Some(piece) = piece(count + index) {
            xor(sum, &piece);
            syndromes.push((index, &*sum));
        }
    }
    let solved = code::solve(count, group.spares.next_power_of_two(), &lost, &syndromes)?;
    for (index, piece) in lost.into_iter().zip(solved) {
        table[index * len..][..len].copy_from_slice(&piece);
    }
    let checksums = (0..group.shards() + group.parity).map(|index| field(&table, 4 * index));
    Some(checksums.map(u32::from_le_bytes).collect())
}
