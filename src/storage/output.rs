//! Where an archive or a tar stream goes.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::far_output::Far;
use super::location::Location;
use super::replaced::{Replaced, kept_in_doubt};
use crate::error::{Error, Result};
use crate::fs::audience::Audience;
use crate::fs::errors::is_cancelled;
use crate::fs::new_file::NewFile;
use crate::fs::predecessor::Predecessor;
use crate::fs::{Blocking, FileType, Identity, Status, bytes_of, file, stream};
use crate::job::Control;

/// Where an archive, or a tar stream, is written.
#[non_exhaustive]
pub enum Output<'a> {
    /// A file, which gets this name only once it is complete and synced. A FIFO, a device or
    /// `/dev/fd/N` is written to directly. A file that is replaced hands on its mode and owners.
    File(PathBuf),
    /// Standard output.
    Stdout,
    /// Any writer. After a failure it holds a part of the output.
    Writer(&'a mut (dyn Write + Send)),
    /// A single file at a location, which on another machine too gets its name only once it is complete.
    At(Location),
}

/// An output that was checked, and that nothing was written to yet.
pub(crate) struct Prepared<'a> {
    target: Target<'a>,
    /// The identity of the file that the output is, or replaces.
    pub identity: Option<Identity>,
    /// Whether the output is a FIFO or a device, which may also be stored as such.
    pub is_special: bool,
    pub predecessor: Option<Arc<Predecessor>>,
    /// The identity of the folder in which the job keeps its cache, if it has one.
    pub cache: Option<Identity>,
}

enum Target<'a> {
    Named(Named),
    Open(File),
    Far(Far),
    Set,
    Writer(&'a mut (dyn Write + Send)),
}

/// An output file that is written as a temporary one, and gets its name once it is complete.
struct Named {
    file: NewFile,
    replace: bool,
}

/// Reads a finished output back.
pub(crate) type Check<'a> = &'a dyn Fn(File) -> Result<()>;

impl<'a> Output<'a> {
    pub(crate) fn prepare(self, replace: bool) -> Result<Prepared<'a>> {
        let stdout = stream::stdout_status();
        let path = match self {
            Self::File(path) => path,
            Self::At(location) => match location.path() {
                Some(path) => path.to_owned(),
                None => {
                    let far = Far::prepare(location.store(), replace)?;
                    return Ok(Prepared::new(Target::Far(far), None));
                }
            },
            Self::Writer(writer) => return Ok(Prepared::new(Target::Writer(writer), None)),
            Self::Stdout => {
                let file = stream::stdout().map_err(failed_write)?;
                return Ok(Prepared::new(Target::Open(file), stdout));
            }
        };
        let old = file::target_of(&path).map_err(Error::at("write", &path))?;
        let is_stdout = old.map(|old| old.identity) == stdout.map(|stdout| stdout.identity);
        let file = match (stream::inherited(bytes_of(&path)), old.map(|old| old.kind)) {
            (Some(inherited), _) => inherited,
            // As a link to /dev/stdout is, which must not be replaced.
            (_, Some(kind)) if kind != FileType::Directory && is_stdout && path.is_symlink() => {
                return Self::Stdout.prepare(replace);
            }
            (_, Some(FileType::BlockDevice)) if !replace => return Err(Error::Exists(path)),
            (_, Some(FileType::RegularFile | FileType::Directory) | None) => {
                return Prepared::named(&path, old, replace);
            }
            _ => OpenOptions::new().write(true).open(&path),
        };
        let file = file.map_err(Error::at("write", &path))?;
        Ok(Prepared::new(Target::Open(file), old))
    }
}

impl<'a> Prepared<'a> {
    /// A regular file that is to get this `path`, which now leads to `old`.
    fn named(path: &Path, old: Option<Status>, replace: bool) -> Result<Self> {
        let file = NewFile::at(path, old).map_err(Error::at("write", path))?;
        let predecessor = match file.occupant().map_err(Error::at("write", path))? {
            Some(_) if !replace => return Err(Error::Exists(path.to_owned())),
            Some(status) => Some(file.predecessor(status, old).map_err(kept_in_doubt(path))?),
            None => None,
        };
        file.check_writable().map_err(Error::at("write", path))?;
        Ok(Prepared {
            predecessor: predecessor.map(Arc::new),
            ..Prepared::new(Target::Named(Named { file, replace }), old)
        })
    }

    fn new(target: Target<'a>, status: Option<Status>) -> Self {
        // Windows does not tell one pipe or device from another.
        let known = status.filter(|status| cfg!(unix) || status.kind == FileType::RegularFile);
        Self {
            target,
            identity: known.map(|status| status.identity),
            is_special: status.is_some_and(|status| status.kind != FileType::RegularFile),
            predecessor: None,
            cache: None,
        }
    }

    /// The archive in `file`, which is appended to by other means.
    pub(super) fn of_open(file: File) -> Self {
        let status = file::status(&file).ok();
        Self::new(Target::Open(file), status)
    }

    /// The volume set at `location`, which is written by other means.
    pub fn of_set(location: &Location) -> Self {
        Self {
            identity: location.path().and_then(file::identity_of),
            ..Self::new(Target::Set, None)
        }
    }

    /// Lets nobody but the `audience` use a new file.
    pub fn only_for(mut self, audience: Audience) -> Self {
        if let Target::Named(named) = &mut self.target {
            named.file.audience = audience;
        }
        self
    }

    /// The name that the output gets once it is complete, unless it is written to directly.
    pub fn path(&self) -> Option<&Path> {
        match &self.target {
            Target::Named(named) => Some(&named.file.path),
            _ => None,
        }
    }

    /// Whether the output takes the place of a file on another machine.
    pub fn replaces_far_file(&self) -> bool {
        matches!(&self.target, Target::Far(far) if far.old.is_some())
    }

    /// Keeps other writers off the file that this output replaces. Fails if that has several snapshots, or may have.
    pub fn hold_predecessor(&self) -> Result<Replaced> {
        match &self.target {
            Target::Far(Far {
                store,
                old: Some(old),
            }) => Replaced::examine(store.shown("").as_ref(), Arc::clone(old), None),
            _ => Replaced::hold(self.predecessor.as_deref()),
        }
    }

    /// Keeps other writers off the file that this output replaces, which may be the job's `input`.
    pub fn hold_replaced(&self, input: &File) -> Result<Replaced> {
        let input_status = file::status(input).map_err(Error::io("cannot read the archive"))?;
        if self.identity != Some(input_status.identity) {
            return self.hold_predecessor();
        }
        let cause = "only a regular file can be replaced by its name: write to another file";
        let path = self.path().ok_or_else(|| Error::Invalid(cause.to_owned()));
        Replaced::hold_input(input, path?)
    }

    /// Has `fill` write the output, then makes it last. `fill` should wrap errors with [`failed_write`].
    pub fn write<T>(
        self,
        control: &Control,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
    ) -> Result<T> {
        self.write_checked(control, fill, None)
    }

    /// Has `fill` write the output, and makes it last. One with a [path](Self::path) gets that only if `check` accepts the file.
    pub fn write_checked<T>(
        self,
        control: &Control,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
        check: Option<Check<'_>>,
    ) -> Result<T> {
        let buffered = |writer: &mut (dyn Write + Send)| {
            let mut writer = BufWriter::with_capacity(1 << 16, writer);
            let value = fill(&mut writer)?;
            writer.flush().map(|()| value).map_err(failed_write)
        };
        match self.target {
            Target::Writer(writer) => buffered(writer),
            Target::Set => Err(failed_write(ErrorKind::IsADirectory.into())),
            Target::Far(far) => far.write(control, buffered),
            Target::Open(file) => {
                let value = buffered(&mut Blocking(&file))?;
                sync_and_close(file).map(|()| value)
            }
            Target::Named(named) => {
                named.write(self.predecessor.as_deref(), control, buffered, check)
            }
        }
    }
}

impl Named {
    /// Has `fill` write a temporary file, which takes the place of `old` once it is synced.
    fn write<T>(
        self,
        old: Option<&Predecessor>,
        control: &Control,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
        check: Option<Check<'_>>,
    ) -> Result<T> {
        let (new, path) = (&self.file, &self.file.path);
        let created = new.create(control.temporaries(), old);
        let (temporary, file) = created.map_err(Error::at("write", path))?;
        let mut eager = Eager { file, unsynced: 0 };
        let value = fill(&mut eager)?;
        if let Some(check) = check {
            let reopened = file::sync(&eager.file).and_then(|()| new.read_back(&temporary));
            check(reopened.map_err(failed_write)?)?;
        }
        let unkept = old.and_then(|old| old.hand_over(&eager.file));
        sync_and_close(eager.file)?;
        let _newcomer = self.hold_newcomer(old)?;
        let named = new.finish(temporary, self.replace);
        named.map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => Error::Exists(path.clone()),
            _ if is_cancelled(&error) => Error::Cancelled,
            _ => Error::at("write", path)(error),
        })?;
        let notices = (unkept.into_iter()).chain(old.and_then(Predecessor::notice_of_link));
        notices.for_each(|notice| control.warn(notice));
        new.sync_name().map(|()| value).map_err(failed_write)
    }

    /// Locks any other file that has appeared at the output's path while the job ran. Fails if `old`, the file
    /// that was there at the start, has changed its length, as it can where there are no locks.
    fn hold_newcomer(&self, old: Option<&Predecessor>) -> Result<Replaced> {
        let path = &self.file.path;
        let now = self.replace.then(|| self.file.occupant()).transpose();
        let Some(now) = now.map_err(Error::at("write", path))?.flatten() else {
            return Ok(Replaced::default());
        };
        match old.filter(|old| old.status.identity == now.identity) {
            Some(old) if old.status.len == now.len => Ok(Replaced::default()),
            Some(_) => Err(Error::Busy),
            None => {
                let newcomer =
                    file::target_of(path).and_then(|target| self.file.predecessor(now, target));
                Replaced::hold(Some(&newcomer.map_err(kept_in_doubt(path))?))
            }
        }
    }
}

fn sync_and_close(file: File) -> Result<()> {
    (file::sync(&file).and(file::close(file))).map_err(failed_write)
}

/// The error for an output that cannot be written.
pub(crate) fn failed_write(error: io::Error) -> Error {
    Error::io("cannot write the output")(error)
}

/// Adds to the `error` of a full disk that the output takes `len` bytes.
pub(crate) fn needing_room(error: Error, len: u64) -> Error {
    use ErrorKind::{QuotaExceeded, StorageFull};
    match error {
        Error::Io { action, source } if matches!(source.kind(), StorageFull | QuotaExceeded) => {
            let needed = len.div_ceil(1 << 20);
            Error::io(&format!("{action}, which needs {needed} MiB of room"))(source)
        }
        other => other,
    }
}

/// A file that is sent to the disk while it is still being written.
struct Eager {
    file: File,
    unsynced: usize,
}

impl Write for Eager {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsynced >= 16 << 20 {
            self.unsynced = 0;
            file::start_writeback(&self.file);
        }
        self.file
            .write(bytes)
            .inspect(|written| self.unsynced += written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
