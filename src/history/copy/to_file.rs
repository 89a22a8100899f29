//! Copies to a single file.
//!
//! Another single file is copied byte for byte. Otherwise the frames are laid out anew, and only a set with
//! gaps in its addresses has to be coded again, as `prune` does it.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::course::{Course, Step, unopened};
use super::job::{Job, stored_heads, unreadable};
use super::keys;
use super::parts::Feed;
use super::verbatim::Frames;
use crate::archive::Archive;
use crate::error::{Error, Result, from_fault, from_key_fault};
use crate::format::checked::{Checked, header_of};
use crate::format::entry::Entry;
use crate::format::frame::{Features, HEADER_LEN, Header, kind};
use crate::format::handover::LEAP;
use crate::format::index::Indexer;
use crate::format::recovery::Protector;
use crate::format::snapshot::note::FIRST;
use crate::format::source::Source;
use crate::format::writer::{FrameWriter, Position};
use crate::history::add::Target;
use crate::history::keys::Reseal;
use crate::history::tail_copy::leave_out;
use crate::history::{PruneOptions, prune};
use crate::job::Control;
use crate::storage::output::{Prepared, failed_write};
use crate::storage::partial::{self, Partial};
use crate::storage::{Location, LockedFile, Output};

/// The single file that a copy writes.
struct Destination<'a> {
    location: &'a Location,
    /// Its path on this machine, past any symbolic link.
    path: Option<&'a Path>,
    /// The file that is at that path, locked.
    target: Option<Target<'a>>,
    exists: bool,
}

/// Brings the file at `location`, which `exists` or not, up to the source. Gives what was done, and the file's size.
pub fn copy(job: &Job<'_>, location: &Location, exists: bool) -> Result<(Course, u64)> {
    let resolve = |path: &Path| path.canonicalize().unwrap_or(path.to_owned());
    let path: Option<PathBuf> = location.path().map(resolve);
    let locked = path
        .as_deref()
        .map(LockedFile::to_append)
        .transpose()?
        .flatten();
    let to = match &locked {
        Some(file) if file.is_empty() => None,
        Some(file) => Some(Archive::as_it_stands(file.source()?, job.reading)),
        None if exists && path.is_none() => Some(Archive::walk_at(location, job.reading)),
        None => None,
    };
    let to = to.transpose().map_err(unopened)?;
    let course = to
        .as_ref()
        .map_or_else(|| Course::anew(job), |to| Course::to(job, to))?;
    let key = (to.as_ref()).map_or_else(|| keys::for_new(job), |to| keys::of_old(job, to))?;
    let mut reading = job.reading.clone();
    key.iter().for_each(|key| key.teach(&mut reading.keys));
    let job = &Job {
        key: key.as_ref(),
        reading: &reading,
        ..*job
    };
    let destination = Destination {
        location,
        path: path.as_deref(),
        exists: locked.is_some() || to.is_some(),
        target: locked.map(|file| Target { file }),
    };
    let size = match (course.step, to, &destination.target) {
        (Step::Nothing, Some(to), Some(target)) if !to.layout.is_closed() => {
            target.open(job.reading, false, job.control)?.frames.size()
        }
        (Step::Nothing, Some(to), _) => to.frames.size(),
        (Step::Append(count), Some(to), Some(target))
            if has_no_gap(job.from, to.layout.data_len()) =>
        {
            drop(to);
            append(job, target, count)?
        }
        (_, to, target) => {
            if let Some((to, target)) = to.zip(target.as_ref()) {
                leave_out(&to, target.file.path, job.control)?;
            }
            destination.replace(job)?
        }
    };
    path.iter().for_each(|path| partial::remove_unlocked(path));
    Ok((course, size))
}

/// Whether the blocks of `archive` from this `address` on follow each other, as a single file needs it.
/// Only the leaps of an encrypted archive's guests may lie between.
fn has_no_gap(archive: &Archive, address: u64) -> bool {
    let heads = archive.layout.blocks.iter().map(|block| block.head);
    let mut later = heads.filter(|head| head.start >= address);
    let end = later.try_fold(address, |next, head| {
        let is_leap = archive.frames.is_secret() && head.start > next && head.start % LEAP == 0;
        (head.start == next || is_leap).then(|| head.end())
    });
    end.is_some()
}

/// Whether the source is a single file whose bytes can be taken as they are.
fn is_whole_file(job: &Job<'_>) -> bool {
    job.from.set().is_none() && job.from.layout.is_closed()
}

impl Destination<'_> {
    /// Makes the file hold all of the source, in one step as far as it replaces another. Gives its size.
    fn replace(&self, job: &Job<'_>) -> Result<u64> {
        let from = job.from;
        if !is_whole_file(job) {
            let can_be_laid_out = from.history.snapshots[0].key == FIRST && has_no_gap(from, 0);
            return if can_be_laid_out {
                self.lay_out(job)
            } else {
                self.code_again(job)
            };
        }
        let own = from.frames.set_key().map(|own| own.file);
        if let Some(key) = job.key.filter(|key| Some(&key.file) != own.as_ref()) {
            let reseal = Reseal::new(from, key, job.control);
            reseal.start(1)?;
            let write = |out: &mut (dyn Write + Send)| {
                let size = reseal.write(out)?;
                job.copied_bytes.set(size);
                self.confirm(job).map(|()| size)
            };
            return self.output(job)?.write(job.control, write);
        }
        let end = from.layout.used_len;
        if let Some(path) = self.path {
            let partial = fetch(job, path, 0)?;
            self.confirm(job)?;
            return partial.finish(self.exists, job.control).map(|()| end);
        }
        start(job, 0)?;
        let frames = Frames {
            source: from.frames.source(),
            offsets: 0..end,
            name: "the file",
        };
        let output = Output::At(self.location.clone()).prepare(self.exists)?;
        output.write(job.control, |out| {
            frames.copy(job, |bytes| out.write_all(bytes).map_err(failed_write))
        })?;
        Ok(end)
    }

    /// The output through which the file is written anew.
    fn output(&self, job: &Job<'_>) -> Result<Prepared<'static>> {
        let place = (self.path).map_or_else(|| self.location.clone(), Location::from);
        let output = Output::At(place).prepare(self.exists)?;
        Ok(output.only_for(job.from.audience))
    }

    /// Fails unless the job goes on, and the file that it replaces is still the one that it has locked.
    fn confirm(&self, job: &Job<'_>) -> Result<()> {
        job.control.proceed()?;
        (self.target.iter()).try_for_each(|target| target.file.check_name())
    }

    /// Writes the source's frames as a new file.
    fn lay_out(&self, job: &Job<'_>) -> Result<u64> {
        let (from, feed) = (job.from, Feed::new(job, 0, Some(0))?);
        let all = Vec::from_iter(0..feed.parts.len());
        feed.start(all.iter().copied(), 0)?;
        // A new file here gets its name early, so that a cut run leaves the next less to do.
        let is_gradual = self.path.filter(|_| !self.exists);
        let count = is_gradual.map_or(all.len(), |_| feed.batch_len(&all));
        // The header is in the clear, so that of an encrypted archive must not depend on its files.
        let first = from.history.catalog(0, from.budget)?.entries;
        let may_have_pieces = from.frames.is_secret() || first.iter().any(Entry::is_recompressed);
        let features = Features {
            required: Features::DEFLATE * u32::from(may_have_pieces),
            optional: 0,
        };
        drop(first);
        let encryptor = job.key.map(|key| key.encryptor_anew(features));
        let encryptor = encryptor.transpose().map_err(from_key_fault)?;
        let protector = Protector::new(job.strength()?);
        let end = self.output(job)?.write(job.control, |out| {
            let (header, entries) = (
                Header {
                    features,
                    id: from.layout.header.id,
                },
                from.layout.end.map_or(0, |it| it.len),
            );
            let position = Position {
                key: FIRST,
                entries: entries.into(),
                ..Position::default()
            };
            let frames = FrameWriter::resume(out, header, position, encryptor);
            let mut frames = frames.protected(protector).indexed(Some(Indexer::new()));
            for index in 0..count {
                if index > 0 {
                    frames.end_snapshot().map_err(failed_write)?;
                    frames
                        .begin_snapshot(feed.parts[index].key)
                        .map_err(failed_write)?;
                }
                write_snapshot(&feed, index, &mut frames, index + 1 == count)?;
            }
            self.confirm(job)?;
            frames.finish().map_err(failed_write)
        })?;
        match is_gradual.filter(|_| count < all.len()) {
            Some(path) => {
                let file = LockedFile::to_append(path)?.ok_or(Error::Busy)?;
                append_frames(job, &Target { file }, &feed, count)
            }
            None => Ok(end.offset),
        }
    }

    /// Has `prune` write the source as a scratch file, and copies that.
    fn code_again(&self, job: &Job<'_>) -> Result<u64> {
        job.recoded.set(true);
        let folder = self
            .path
            .map_or_else(std::env::temp_dir, |path| path.with_file_name("."));
        let scratch = tempfile::Builder::new()
            .prefix(".holzar-")
            .suffix(".tmp")
            .tempdir_in(&folder);
        let scratch = scratch.map_err(Error::at("write in", &folder))?;
        let source = Location::from(scratch.path().join("whole.holz"));
        let options = PruneOptions {
            output: source.path().map(Path::to_owned),
            keys: job.reading.keys.clone(),
            resources: job.reading.resources,
            trust: job.options.trust.clone(),
            sign: job.options.sign.clone(),
            unsigned: job.options.unsigned,
            ..PruneOptions::default()
        };
        prune::prune_at(job.source, &options, job.control)?;
        let from = &Archive::open_at(&source, job.reading)?;
        let numbers = |archive: &Archive| {
            Vec::from_iter(archive.history.snapshots.iter().map(|it| it.number()))
        };
        if !numbers(from).starts_with(&numbers(job.from)) {
            return Err(Error::Overtaken("the source was pruned meanwhile".into()));
        }
        self.replace(&Job {
            from,
            source: &source,
            ..*job
        })
    }
}

/// Begins the job's work on the source's stored bytes from this `offset` on.
fn start(job: &Job<'_>, offset: u64) -> Result<()> {
    let end = job.from.layout.used_len;
    let longest = stored_heads(job.from, offset..end)
        .map(|head| head.frame_len())
        .max();
    job.start(end - offset, longest.unwrap_or(0))
}

/// Brings the source's stored bytes from this `offset` on into a partial file beside `path`. What an earlier run
/// has left there stays, as far as it is sound.
fn fetch(job: &Job<'_>, path: &Path, offset: u64) -> Result<Partial> {
    let (from, end) = (job.from, job.from.layout.used_len);
    start(job, offset)?;
    let fingerprint = job.fingerprint(usize::MAX)?.wrapping_add(offset);
    let partial = Partial::open(path, fingerprint, from.audience)?;
    let left = partial.source()?;
    let mut len = 0;
    if offset > 0 || header_of(&*left).is_ok() {
        len = (HEADER_LEN as u64).saturating_sub(offset);
        for head in stored_heads(from, offset..end) {
            if !Checked::at(&left, len).is_ok_and(|frame| frame.head == head) {
                break;
            }
            len += head.frame_len();
            job.control.proceed()?;
        }
    }
    partial.cut(len)?;
    job.pass(len)?;
    let frames = Frames {
        source: from.frames.source(),
        offsets: offset + len..end,
        name: "the file",
    };
    let copied = frames.copy(job, |bytes| {
        len += bytes.len() as u64;
        partial.write(bytes, len - bytes.len() as u64)
    });
    match copied {
        // No later run would get past that, and a full disk needs its room back.
        Err(error) if is_final(&error) => {
            partial.remove();
            Err(error)
        }
        copied => copied.map(|()| partial),
    }
}

fn is_final(error: &Error) -> bool {
    use std::io::ErrorKind::{QuotaExceeded, StorageFull};
    match error {
        Error::Io { source, .. } => matches!(source.kind(), StorageFull | QuotaExceeded),
        _ => matches!(error, Error::Damaged(_)),
    }
}

/// Appends the source's snapshots from the index `first` on to the `target`. Gives its size.
fn append(job: &Job<'_>, target: &Target<'_>, first: usize) -> Result<u64> {
    let to = target
        .open(job.reading, false, job.control)
        .map_err(unopened)?;
    if !is_whole_file(job) || !begins_with(job.from, &to)? {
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
fn append_frames(job: &Job<'_>, target: &Target<'_>, feed: &Feed<'_>, first: usize) -> Result<u64> {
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
fn write_snapshot(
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
