//! The archive that is added to: locked, with its ending understood, and never left half written by
//! a failure that this process lives to see.

use std::io::Write;

use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result, from_fault};
use crate::format::frame::kind;
use crate::format::recovery::{Protector, Recovery};
use crate::format::tail::Tail;
use crate::format::writer::{FrameWriter, Position};
use crate::fs::temporary::Growth;
use crate::history::tail_copy::{check_unneeded, leave_out};
use crate::job::Control;
use crate::storage::LockedFile;
use crate::storage::output::failed_write;
use crate::warning::Warning;

/// The archive that a snapshot is added to.
pub struct Target<'a> {
    pub file: LockedFile<'a>,
}

impl Target<'_> {
    /// Opens the archive at its newest snapshot. Fails unless another snapshot may follow that. A missing
    /// commit is written, unless this `is_dry_run`.
    pub fn open(
        &self,
        options: &ReadOptions,
        is_dry_run: bool,
        control: &Control,
    ) -> Result<Archive> {
        let open = || Archive::as_it_stands(self.file.source()?, options)?.with_records_found();
        let mut opened = open();
        if let Ok(archive) = &opened
            && let Some(tail) = archive.layout.tail
        {
            let kept = tail.note.map_or(tail.offset, |(_, end)| end);
            check_unneeded(&archive.repairs, kept, archive.budget)?;
            if tail.note.is_some() && !is_dry_run {
                self.write_commit(archive, kept, control)?;
                drop(opened);
                opened = open();
            }
        }
        let (is_damaged, newest, may_lack_one) = match &opened {
            Ok(archive) => {
                let has_records = archive.layout.tail.is_some_and(|tail| tail.has_records);
                (archive.is_damaged(), archive.snapshot_number(), has_records)
            }
            Err(error) => (
                matches!(error, Error::Damaged(_) | Error::NotAnArchive),
                0,
                false,
            ),
        };
        let repaired = (is_damaged || may_lack_one)
            .then(|| Archive::from_source(self.file.source()?, options));
        let repaired = match repaired {
            Some(Ok(repaired)) => Some((repaired.is_damaged(), repaired.snapshot_number())),
            Some(Err(error @ Error::Io { .. })) => return Err(error),
            _ => None,
        };
        match repaired {
            Some((false, number)) if is_damaged || number > newest => {
                let cause = match &opened {
                    Ok(archive) => archive.warnings().first().map(ToString::to_string),
                    Err(error) => Some(error.to_string()),
                };
                let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
                return Err(Error::Damaged(format!(
                    "it is damaged, and `holzar repair` can repair that first{cause}"
                )));
            }
            Some((true, number)) if number > newest => {
                return Err(bad_ending("a snapshot there is damaged beyond repair"));
            }
            _ => {}
        }
        let archive = opened?;
        if !archive.layout.is_closed() {
            return Err(bad_ending(&archive.history.damage.join("; ")));
        }
        if archive.layout.header.features.is_stream() {
            let cause = "the filter made it, and its header promises one file for good: start another archive";
            return Err(Error::Limit(cause.to_owned()));
        }
        let tail = archive.layout.tail.map(Tail::in_words);
        let news = (archive.warnings().iter()).filter(|warning| {
            warning.is_loss() && !tail.is_some_and(|tail| warning.message.starts_with(tail))
        });
        news.for_each(|warning| control.warn(warning.clone()));
        Ok(archive)
    }

    /// Cuts off what follows the whole snapshots of `archive`. What is written then is taken back
    /// unless it is [committed](Self::commit).
    pub fn grow<'c>(&self, archive: &Archive, control: &'c Control) -> Result<Growth<'c>> {
        self.file.check_name()?;
        leave_out(archive, self.file.path, control)?;
        self.file.grow(archive.layout.used_len, control)
    }

    /// Syncs all that `frames` has written to the disk, before anything more is written.
    pub fn sync(&self, frames: &mut FrameWriter<impl Write>) -> Result<()> {
        frames.flush().map_err(failed_write)?;
        self.file.sync()
    }

    /// Completes the snapshot that `frames` is writing by its commit frame. All else of it must be written.
    pub fn commit(
        &self,
        mut frames: FrameWriter<impl Write>,
        growth: &Growth<'_>,
    ) -> Result<Position> {
        self.sync(&mut frames)?;
        self.file.check_name()?;
        let end = frames.finish().map_err(failed_write)?;
        self.file.sync()?;
        growth.keep().map(|()| end).map_err(|_| Error::Cancelled)
    }

    /// Writes the missing recovery records and commit of an interrupted snapshot, whose other frames end at `end`.
    fn write_commit(&self, archive: &Archive, end: u64, control: &Control) -> Result<()> {
        let (layout, part) = (
            &archive.layout,
            &archive.history.snapshots[archive.history.newest()],
        );
        let records = layout
            .skippable
            .iter()
            .filter(|(_, head)| kind::is_parity(head.kind));
        let start = records
            .map(|(offset, head)| offset + u64::from(head.payload_len))
            .fold(part.offset, u64::max);
        let mut protector = protector(archive, start, strength_of(archive).unwrap_or_default());
        protector
            .before_frame(layout.header.id, end - start)
            .map_err(failed_write)?;
        let mut buffer = vec![0; 1 << 16];
        for at in (start..end).step_by(buffer.len()) {
            control.proceed()?;
            let bytes = &mut buffer[..(end - at).min(1 << 16) as usize];
            archive.frames.read_stored(bytes, at).map_err(from_fault)?;
            protector.cover(bytes);
        }
        let position = Position {
            offset: end,
            address: layout.data_len(),
            key: part.key,
            ..Position::default()
        };
        let (mut rest, encryptor) = (
            Vec::new(),
            archive.frames.next_encryptor(layout).map_err(from_fault)?,
        );
        let frames = FrameWriter::resume(&mut rest, layout.header, position, encryptor);
        frames.protected(protector).finish().map_err(failed_write)?;
        // The old bytes stay until the new are there, since without either it would pass for unfinished.
        self.file.replace_end(&rest, end)?;
        let notice = format!(
            "snapshot {} lacked only its commit, which is now written",
            part.number()
        );
        control.warn(Warning::notice(notice));
        Ok(())
    }
}

fn bad_ending(damage: &str) -> Error {
    Error::Damaged(format!(
        "it ends in neither a whole snapshot nor an unfinished one ({damage}), so nothing is cut off or added; \
         `holzar prune -o NEW` copies the snapshots that are whole"
    ))
}

/// The maker of recovery records for a snapshot that is appended to `archive` at `offset`.
pub fn protector(archive: &Archive, offset: u64, strength: Recovery) -> Protector {
    Protector::append(offset, strength, archive.protection())
}

/// The strength of the newest recovery records of `archive`, if it has any.
pub fn strength_of(archive: &Archive) -> Option<Recovery> {
    archive.protection().map(|protection| protection.strength)
}
