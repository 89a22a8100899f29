//! The archive that is added to: locked, with its ending understood, and never left half written by
//! a failure that this process lives to see.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result, from_fault};
use crate::format::frame::kind;
use crate::format::recovery::{Protector, Recovery};
use crate::format::tail::Tail;
use crate::format::writer::{FrameWriter, Position};
use crate::fs::sys::{self, FileExt, FileType};
use crate::fs::temporary::Growth;
use crate::history::tail_copy::leave_out;
use crate::job::Control;
use crate::storage::FileSource;
use crate::storage::lock::Lock;
use crate::storage::output::failed_write;
use crate::warning::{Warning, WarningKind};

/// How often a writer may find that another has just replaced the file.
const TRIES: usize = 3;

/// A file that no other writer can touch.
pub struct Target<'a> {
    pub path: &'a Path,
    pub file: Arc<File>,
    lock: Lock,
}

impl<'a> Target<'a> {
    /// Locks the file at `path`, if there is one.
    pub fn lock(path: &'a Path) -> Result<Option<Self>> {
        for _ in 0..TRIES {
            match sys::status_of(path) {
                Err(sys::Errno::NOENT) if !path.is_symlink() => return Ok(None),
                Ok(status) if status.kind != FileType::RegularFile => {
                    return Err(Error::Invalid(
                        "only a regular file can hold snapshots".to_owned(),
                    ));
                }
                status => status.map_err(Error::at("write", path))?,
            };
            let file = sys::retry(|| OpenOptions::new().read(true).write(true).open(path));
            let file = Arc::new(file.map_err(Error::at("write", path))?);
            let lock = Lock::take(&file)?;
            if lock.is_at(path) {
                return Ok(Some(Self { path, file, lock }));
            }
        }
        Err(Error::Busy)
    }

    pub fn is_empty(&self) -> bool {
        sys::status(&self.file).is_ok_and(|status| status.len == 0)
    }

    /// Opens the archive at its newest snapshot. Fails unless another snapshot may follow that.
    pub fn open(&self, options: &ReadOptions, control: &Control) -> Result<Archive> {
        let source = || FileSource::whole(Arc::clone(&self.file)).map(FileSource::retrying);
        let open = || Archive::as_it_stands(source()?, options)?.with_records_found();
        let mut opened = open();
        if let Ok(archive) = &opened
            && let Some((_, end)) = archive.layout.tail.and_then(|tail| tail.note)
        {
            self.write_commit(archive, end, control)?;
            drop(opened);
            opened = open();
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
        let repaired =
            (is_damaged || may_lack_one).then(|| Archive::from_source(source()?, options));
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
                    "it is damaged, and `holzar repair` can mend that first{cause}"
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
        self.lock.check_name(self.path)?;
        leave_out(archive, self.path, control)?;
        self.cut(archive.layout.used_len, control)
    }

    fn cut<'c>(&self, len: u64, control: &'c Control) -> Result<Growth<'c>> {
        let growth = control.temporaries().grow(Arc::clone(&self.file), len);
        control.proceed()?;
        growth.map_err(failed_write)
    }

    /// Syncs all that `frames` has written to the disk, before anything more is written.
    pub fn sync(&self, frames: &mut FrameWriter<impl Write>) -> Result<()> {
        frames
            .flush()
            .and_then(|()| sys::sync(&self.file))
            .map_err(failed_write)
    }

    /// Commits the snapshot that `frames` is writing, whose note is written.
    pub fn commit(
        &self,
        mut frames: FrameWriter<impl Write>,
        growth: &Growth<'_>,
    ) -> Result<Position> {
        self.sync(&mut frames)?;
        self.lock.check_name(self.path)?;
        let end = frames.finish().map_err(failed_write)?;
        sys::sync(&self.file).map_err(failed_write)?;
        growth.keep().map(|()| end).map_err(|_| Error::Cancelled)
    }

    /// Writes the missing records and commit of a snapshot whose note ends at `end`.
    fn write_commit(&self, archive: &Archive, end: u64, control: &Control) -> Result<()> {
        let (layout, part) = (
            &archive.layout,
            &archive.history.parts[archive.history.newest()],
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
        let write = || -> io::Result<()> {
            self.file.write_all_at(&rest, end)?;
            self.file.set_len(end + rest.len() as u64)?;
            sys::sync(&self.file)
        };
        write().map_err(failed_write)?;
        let notice = format!(
            "snapshot {} lacked only its commit, which is now written",
            part.number()
        );
        control.warn(Warning::general(WarningKind::Notice, notice));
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

/// The strength of the newest records of `archive`, if it has any.
pub fn strength_of(archive: &Archive) -> Option<Recovery> {
    archive.protection().map(|protection| protection.strength)
}
