//! Seals all snapshots of a set anew. What stays as it was keeps its signed hashes, and is not fetched.

use std::collections::HashSet;
use std::sync::Mutex;

use crate::archive::Archive;
use crate::error::{Error, Result, from_fault};
use crate::format::checked::Checked;
use crate::format::frame::{Head, kind};
use crate::format::hashes::{Hashes, Role, Span};
use crate::format::signature::SignedPart;
use crate::history::prune::blocks::needed_but_damaged;
use crate::history::prune::rewrite::Rewrite;
use crate::job::Activity;
use crate::machine::lock;
use crate::read::schedule::{Demand, Scheduler};
use crate::storage::set::SetWriter;

/// Takes the old seals out of the `writer`'s state, and puts new ones in if the `job` signs. `fresh` has the
/// hashes of all that was put into new volumes.
pub fn renew(job: &Rewrite<'_>, mut fresh: Hashes, writer: &mut SetWriter) -> Result<()> {
    let (archive, link) = (job.archive, writer.link);
    let keys = Vec::from_iter(writer.state.snapshots.keys().copied());
    for snapshot in writer.state.snapshots.values_mut() {
        (snapshot.frames).retain(|frame| Role::of(frame.head.kind) != Role::Signing);
    }
    let Some(mut signing) = job.signing()? else {
        return Ok(());
    };
    writer.finish_volumes()?;
    let (mut starts, mut old_blocks, mut old_lists) = (Vec::new(), Vec::new(), HashSet::new());
    for volume in &writer.state.volumes {
        for frame in volume.frames.iter().filter(|frame| !frame.is_void()) {
            let (head, is_old) = (frame.head, volume.link.number != link.number);
            starts.extend((head.kind == kind::BLOCK).then_some(head.start));
            match head.kind {
                kind::BLOCK if is_old => old_blocks.push(head),
                kind::CHUNKS if is_old => drop(old_lists.insert(head.start)),
                _ => {}
            }
        }
    }
    let is_old_list = |head: Head| head.kind == kind::CHUNKS && old_lists.contains(&head.start);
    for &list in archive
        .layout
        .skippable
        .iter()
        .filter(|it| is_old_list(it.1))
    {
        add_old(archive, list, &mut fresh)?;
    }
    let mut spans = [
        std::mem::take(&mut fresh.spans),
        spans_of(job, &old_blocks)?,
    ]
    .concat();
    spans.sort_unstable_by_key(|span| span.address);
    starts.sort_unstable();

    let (mut spans, old) = (&spans[..], SignedPart::all_of(&archive.layout));
    for (order, (&key, &index)) in keys.iter().zip(job.kept).enumerate() {
        let (mut hashes, is_last) = (std::mem::take(&mut fresh), order + 1 == keys.len());
        let frames = writer.state.snapshots[&key].frames.iter();
        for frame in frames.filter(|frame| Role::of(frame.head.kind) == Role::Covered) {
            let mut known = old.get(&key).into_iter().flat_map(|part| &part.covered);
            match (&frame.payload, known.find(|it| it.1 == frame.head)) {
                (Some(payload), _) if frame.holder == link => hashes.add(frame.head, &[payload]),
                (_, Some(&known)) => add_old(archive, known, &mut hashes)?,
                _ => return Err(Error::Damaged("a frame of the set is lost".to_owned())),
            }
        }
        // A snapshot's manifest has the blocks that it is the first to need.
        let next = starts.get(starts.partition_point(|&start| start < job.live.ends[order]));
        let end = next.filter(|_| !is_last).copied().unwrap_or(u64::MAX);
        let count = spans.partition_point(|span| span.address < end);
        hashes
            .spans
            .extend(spans.split_off(..count).unwrap_or_default());
        let number = archive.history.snapshots[index].number();
        signing.write(hashes, number, is_last, &mut writer.frames(key, 0))?;
    }
    Ok(())
}

/// Adds a `frame` of `archive` to `hashes`: by what was signed if that is checked, and else as it is.
fn add_old(archive: &Archive, (offset, head): (u64, Head), hashes: &mut Hashes) -> Result<()> {
    match &archive.history.checks {
        Some(checks) if head.kind != kind::NOTE => {
            hashes.add_hashed(head, checks.hash_of(offset, head).map_err(from_fault)?);
        }
        _ => {
            let frame = Checked::of_payload(head, &*archive.frames.payload(offset, head));
            hashes.add(head, &[&frame.map_err(from_fault)?.payload]);
        }
    }
    Ok(())
}

/// The spans of the old blocks with these `heads`. Only those whose signed hashes are not known are decoded.
fn spans_of(job: &Rewrite<'_>, heads: &[Head]) -> Result<Vec<Span>> {
    let (store, control) = (&job.archive.store, job.plan.control);
    let (mut spans, mut unknown) = (Vec::new(), Vec::new());
    for &head in heads {
        let signed = job
            .archive
            .history
            .checks
            .as_ref()
            .map(|it| it.spans_of(head));
        match signed.transpose().map_err(from_fault)?.flatten() {
            Some(signed) => spans.extend(signed),
            None => {
                let block = (store.blocks()).partition_point(|it| it.head.start < head.start);
                unknown.push(Demand::whole(store, block));
            }
        }
    }
    let more: u64 = unknown.iter().map(|demand| demand.len as u64).sum();
    (control.tracker()).update(|it| it.total_bytes = it.total_bytes.map(|total| total + more));
    let (spans, scheduler) = (Mutex::new(spans), Scheduler::new(job.plan.workers, control));
    scheduler.for_each(&unknown, |demand| {
        let start = store.blocks()[demand.block].head.start;
        let task = scheduler.start_task(store, demand, demand.len as u64, Activity::Decoding);
        let damage = scheduler.decode(store, demand, Some(&task), |decoded| {
            let span = Span::of(start + decoded.offset as u64, decoded.bytes);
            lock(&spans).push(span);
            Ok(())
        })?;
        task.finish();
        damage.map_or(Ok(()), |damage| Err(needed_but_damaged(&damage.message)))
    })?;
    Ok(std::mem::take(&mut lock(&spans)))
}
