//! Appends the source's newer snapshots to a single file that has the earlier ones.

use std::io::{BufWriter, Write};
use std::sync::Arc;

use super::fetch::fetch;
use crate::archive::Archive;
use crate::error::{Error, Result, from_fault};
use crate::format::checked::Checked;
use crate::format::frame::kind;
use crate::format::index::Indexer;
use crate::format::recovery::Protector;
use crate::format::source::Source;
use crate::format::writer::{FrameWriter, Position};
use crate::history::add::Target;
use crate::history::copy::decision::unopened;
use crate::history::copy::job::{Job, stored_heads, unreadable};
use crate::history::copy::parts::Feed;
use crate::job::Control;
use crate::storage::output::failed_write;

/// Appends the source's snapshots from the index `first` on to the `target`. Gives its size.
pub fn append(job: &Job<'_>, target: &Target<'_>, first: usize) -> Result<u64> {
    let to = target
        .open(job.reading, false, job.control)
        .map_err(unopened)?;
    if !job.has_whole_file() || !begins_with(job.from, &to)? {
        let feed = Feed::new(job, first, Some(to.layout.data_len()))?;
        feed.start(first..feed.parts.len(), 0)?;
        drop(to);
        return append_frames(job, target, &feed, first);
    }
    let partial = fetch(job, target.file.path, to.layout.used_len)?;
    append_bytes(&partial.source()?, target, &to, job.control)?;
    partial.remove();
    Ok(job.from.layout.used_len)
}

/// Whether the single file `from` begins with the very bytes of `to`, given that both begin with the same snapshots.
fn begins_with(from: &Archive, to: &Archive) -> Result<bool> {
    let end = to.layout.used_len;
    if from.layout.header != to.layout.header
        || !stored_heads(from, 0..end).eq(stored_heads(to, 0..end))
    {
        return Ok(false);
    }
    // These differ if the same frames were encrypted twice.
    let (mut ours, mut theirs) = ([0; 30], [0; 30]);
    from.frames
        .read_stored(&mut ours, end - 30)
        .map_err(unreadable("the file"))?;
    to.frames
        .read_stored(&mut theirs, end - 30)
        .map_err(from_fault)?;
    Ok(ours == theirs)
}

/// Appends the stored `frames` of whole snapshots to the `target`, which holds `to`. It syncs where `add` does,
/// so that a power cut leaves a tail which the next writer knows.
fn append_bytes(
    frames: &Arc<dyn Source>,
    target: &Target<'_>,
    to: &Archive,
    control: &Control,
) -> Result<()> {
    let growth = target.grow(to, control)?;
    let closes = |kind: u8| kind::closes(kind) || kind == kind::CLOSING;
    let ends = |kind: u8| {
        closes(kind) || matches!(kind, kind::KEY | kind::HANDOVER) || kind::is_parity(kind)
    };
    let (mut at, mut last) = (0, kind::COMMIT);
    while at < frames.size() {
        let Checked { head, payload } = Checked::at(frames, at).map_err(from_fault)?;
        if ends(head.kind) && !ends(last) {
            target.file.sync()?;
        }
        let mut out = &growth;
        (out.write_all(&head.to_bytes())
            .and_then(|()| out.write_all(&payload)))
        .map_err(failed_write)?;
        if closes(last) || closes(head.kind) {
            target.file.sync()?;
        }
        (at, last) = (at + head.frame_len(), head.kind);
        control.proceed()?;
    }
    target.file.check_name()?;
    growth.keep().map_err(|_| Error::Cancelled)
}

/// Appends the snapshots of `feed` from the index `first` on to the `target`, one by one. Gives its size.
pub fn append_frames(
    job: &Job<'_>,
    target: &Target<'_>,
    feed: &Feed<'_>,
    first: usize,
) -> Result<u64> {
    let mut size = 0;
    for index in first..feed.parts.len() {
        let to = target
            .open(job.reading, false, job.control)
            .map_err(unopened)?;
        if to.history.snapshots.len() != index {
            return Err(Error::Busy);
        }
        let (layout, offset) = (&to.layout, to.layout.used_len);
        let encryptor = to.frames.next_encryptor(layout).map_err(from_fault)?;
        let indexer = Indexer::resume(&to.frames, layout).map_err(from_fault)?;
        let protector = Protector::append(offset, job.strength()?, to.protection());
        let position = Position {
            offset,
            address: layout.data_len(),
            ..Position::default()
        };
        let growth = target.grow(&to, job.control)?;
        let out = BufWriter::with_capacity(1 << 16, &growth);
        let frames = FrameWriter::resume(out, layout.header, position, encryptor);
        let mut frames = frames.protected(protector).indexed(indexer);
        frames
            .begin_snapshot(feed.parts[index].key)
            .map_err(failed_write)?;
        target.sync(&mut frames)?;
        write_snapshot(feed, index, &mut frames, true)?;
        size = target.commit(frames, &growth)?.offset;
    }
    Ok(size)
}

/// Writes the frames of the snapshot at `index`, but for its begin and its end or commit. One that `is_last` gets an index.
pub fn write_snapshot(
    feed: &Feed<'_>,
    index: usize,
    frames: &mut FrameWriter<impl Write>,
    is_last: bool,
) -> Result<()> {
    let mut lacks_index = is_last;
    feed.write(index, &mut |frame| {
        if frame.head.kind == kind::NOTE && std::mem::take(&mut lacks_index) {
            frames.write_index().map_err(failed_write)?;
        }
        if frame.head.kind == kind::BLOCK {
            frames.leap(frame.head.start).map_err(failed_write)?;
        }
        frames.write_checked(&frame).map_err(failed_write)
    })?;
    lacks_index
        .then(|| frames.write_index())
        .transpose()
        .map(drop)
        .map_err(failed_write)
}
