//! Writes all of the source as a single file, in the place of any that is there.

use std::io::Write;
use std::path::Path;

use super::append::{append_frames, write_snapshot};
use super::fetch::{fetch, start};
use crate::archive::Archive;
use crate::error::{Error, Result, from_key_fault};
use crate::format::entry::Entry;
use crate::format::frame::{Features, Header};
use crate::format::handover::LEAP;
use crate::format::index::Indexer;
use crate::format::recovery::Protector;
use crate::format::snapshot::note::FIRST;
use crate::format::writer::{FrameWriter, Position};
use crate::history::add::Target;
use crate::history::copy::job::Job;
use crate::history::copy::parts::Feed;
use crate::history::copy::verbatim::Frames;
use crate::history::keys::Reseal;
use crate::history::{PruneOptions, prune};
use crate::storage::output::{Prepared, failed_write};
use crate::storage::{Location, LockedFile, Output};

/// The single file that a copy writes.
pub struct Destination<'a> {
    pub location: &'a Location,
    /// Its path on this machine, past any symbolic link.
    pub path: Option<&'a Path>,
    /// The file that is at that path, locked.
    pub target: Option<Target<'a>>,
    pub exists: bool,
}

/// Whether the blocks of `archive` from this `address` on follow each other, as a single file needs it.
/// Only the leaps of an encrypted archive's guests may lie between.
pub fn has_no_gap(archive: &Archive, address: u64) -> bool {
    let heads = archive.layout.blocks.iter().map(|block| block.head);
    let mut later = heads.filter(|head| head.start >= address);
    let end = later.try_fold(address, |next, head| {
        let is_leap = archive.frames.is_secret() && head.start > next && head.start % LEAP == 0;
        (head.start == next || is_leap).then(|| head.end())
    });
    end.is_some()
}

impl Destination<'_> {
    /// Makes the file hold all of the source, in one step as far as it replaces another. Gives its size.
    pub fn replace(&self, job: &Job<'_>) -> Result<u64> {
        let from = job.from;
        if !job.has_whole_file() {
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
