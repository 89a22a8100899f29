//! Writes what a prune keeps as a single file, which gets its name only once it has been read back.

use std::fs::File;
use std::path::Path;

use super::options::PruneOptions;
use super::rewrite::Rewrite;
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result, from_fault};
use crate::format::frame::Features;
use crate::format::index::Indexer;
use crate::format::recovery::Protector;
use crate::format::writer::FrameWriter;
use crate::history::tail_copy;
use crate::job::Stage;
use crate::storage::output::Prepared;
use crate::storage::output::failed_write;
use crate::storage::replaced::Replaced;
use crate::storage::{LockedFile, Output};

/// The single file that a prune writes.
pub struct Destination<'a> {
    output: Prepared<'static>,
    /// The archive's own file, if the result takes its place.
    own: Option<&'a LockedFile<'a>>,
    options: &'a PruneOptions,
    /// The lock on any other file that the result replaces.
    _other: Replaced,
}

impl<'a> Destination<'a> {
    /// Checks where the result goes: to the output of the `options`, or else in the place of `archive`, which
    /// is at `path` and whose `own` file is locked.
    pub fn prepare(
        archive: &Archive,
        path: &Path,
        own: Option<&'a LockedFile<'a>>,
        options: &'a PruneOptions,
    ) -> Result<Self> {
        // Replacing a symbolic link would free nothing.
        let place = (options.output.clone()).map_or_else(|| path.canonicalize(), Ok);
        let place = place.map_err(Error::at("write", path))?;
        let output = Output::File(place).prepare(options.force || own.is_some())?;
        let output = output.only_for(archive.audience);
        let other = Replaced::hold(output.predecessor.as_deref().filter(|_| own.is_none()))?;
        other.check_secrecy(|| archive.layout.envelope.is_some())?;
        if output.path().is_none() {
            return Err(Error::Invalid(
                "the result has to be a regular file, to be read back".to_owned(),
            ));
        }
        Ok(Self {
            output,
            own,
            options,
            _other: other,
        })
    }

    /// Writes what the `job` keeps, reads that back with the keys of `reading`, and gives its size. `has_pieces`
    /// tells whether the first snapshot that stays has recompressed files.
    pub fn write(
        self,
        job: &Rewrite<'_>,
        has_pieces: bool,
        mut reading: ReadOptions,
    ) -> Result<u64> {
        let (archive, control, options) = (job.archive, job.plan.control, self.options);
        job.check_signing(options)?;
        reading.trust = job.checking().trust;
        // The header is in the clear, so that of an encrypted archive must not depend on its files.
        let may_have_pieces = has_pieces || archive.layout.envelope.is_some();
        let features = Features {
            required: Features::DEFLATE * u32::from(may_have_pieces),
            optional: 0,
        };
        let encryptor = archive
            .frames
            .encryptor_anew(features)
            .map_err(from_fault)?;
        let protector = Protector::append(0, job.plan.options.recovery, archive.protection());
        let fill = |out: &mut (dyn std::io::Write + Send)| {
            let mut frames = FrameWriter::new(out, features, encryptor)
                .protected(protector.verifying(true))
                .hashing(options.sign.is_some())
                .indexed(Some(Indexer::new()));
            job.write(&mut frames)?;
            frames.finish().map_err(failed_write)
        };
        let state = std::cell::Cell::new(None);
        let check = |file: File| {
            let new = Archive::from_file(file, &reading)?;
            job.check(&new, |_| true)?;
            state.set(Some(new.state()?));
            control.tracker().enter(Stage::Finishing);
            self.own.map_or(Ok(()), |own| {
                own.check_name()?;
                tail_copy::leave_out(archive, own.path, control)
            })
        };
        let end = self.output.write_checked(control, fill, Some(&check))?;
        if let Some(state) = state.get().filter(|_| self.own.is_some()) {
            options
                .trust
                .remember(state, options.sign.is_some(), control);
        }
        Ok(end.offset)
    }
}
