//! Where an archive or a tar stream goes.

use std::ffi::CStr;
use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::replaced::{Replaced, kept_in_doubt};
use crate::error::{Error, Result};
use crate::format::name::split;
use crate::fs::audience::Audience;
use crate::fs::predecessor::Predecessor;
use crate::fs::stream;
use crate::fs::sys::{
    self, AsHandle, Blocking, CWD, Errno, FileType, Identity, OwnedHandle, Status, bytes_of,
};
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
}

/// An output that was checked, and that nothing was written to yet.
pub(crate) struct Prepared<'a> {
    target: Target<'a>,
    /// What the output is, or replaces.
    pub identity: Option<Identity>,
    /// Whether that is a FIFO or a device, which may also be stored as such.
    pub is_special: bool,
    pub predecessor: Option<Arc<Predecessor>>,
}

enum Target<'a> {
    Named(Named),
    Open(File),
    Writer(&'a mut (dyn Write + Send)),
}

/// A file that is to get its name once it is complete.
struct Named {
    path: PathBuf,
    folder: Arc<OwnedHandle>,
    replace: bool,
    /// Who may use the file, unless it takes over the rights of one that it replaces.
    audience: Audience,
}

/// Reads a finished output back.
pub(crate) type Check<'a> = &'a dyn Fn(File) -> Result<()>;

const WRITE: &str = "cannot write the output";

impl<'a> Output<'a> {
    pub(crate) fn prepare(self, replace: bool) -> Result<Prepared<'a>> {
        let stdout = sys::status(&io::stdout()).ok();
        let path = match self {
            Self::File(path) => path,
            Self::Writer(writer) => {
                return Ok(Prepared::new(Target::Writer(writer), None));
            }
            Self::Stdout => {
                let file = sys::duplicate(1).map_err(Error::io(WRITE))?;
                return Ok(Prepared::new(Target::Open(file), stdout));
            }
        };
        let failed = |error: Errno| Error::at("write", &path)(error);
        let old = target_of(&path).map_err(failed)?;
        if let Some(descriptor) = stream::descriptor(bytes_of(&path)) {
            let file = stream::check_descriptor(bytes_of(&path))
                .and_then(|()| sys::duplicate(descriptor))
                .map_err(Error::at("write", &path))?;
            return Ok(Prepared::new(Target::Open(file), old));
        }
        let is_stdout = old.map(|old| old.identity) == stdout.map(|stdout| stdout.identity);
        match old.map(|old| old.kind) {
            Some(FileType::Directory) => return Err(failed(Errno::ISDIR)),
            _ if split(bytes_of(&path)).1.is_empty() => return Err(failed(Errno::NOENT)),
            // As a link to /dev/stdout is, which must not be replaced.
            Some(_) if is_stdout && path.is_symlink() => {
                return Self::Stdout.prepare(replace);
            }
            Some(FileType::BlockDevice) if !replace => return Err(Error::Exists(path)),
            Some(FileType::RegularFile) | None => {}
            Some(_) => {
                let file = OpenOptions::new()
                    .write(true)
                    .open(&path)
                    .map_err(Error::at("write", &path))?;
                return Ok(Prepared::new(Target::Open(file), old));
            }
        }
        Prepared::named(path, old, replace)
    }
}

impl<'a> Prepared<'a> {
    /// A regular file that is to get this `path`, which now leads to `old`.
    fn named(path: PathBuf, old: Option<Status>, replace: bool) -> Result<Self> {
        let failed = |error: Errno| Error::at("write", &path)(error);
        let (parent, name) = split(bytes_of(&path));
        let parent = match parent {
            [] if path.has_root() => b"/",
            [] => b".",
            parent => parent,
        };
        let folder = sys::reach_folder(CWD, parent, true).map_err(failed)?;
        let predecessor = match sys::status_at(folder.as_handle(), name) {
            Ok(_) if !replace => return Err(Error::Exists(path)),
            Ok(status) => Some(
                Predecessor::new(&path, folder.as_handle(), name, status, old)
                    .map_err(kept_in_doubt(&path))?,
            ),
            Err(Errno::NOENT) => None,
            Err(error) => return Err(failed(error)),
        };
        sys::check_writable(folder.as_handle()).map_err(failed)?;
        let target = Target::Named(Named {
            path,
            folder: Arc::new(folder),
            replace,
            audience: Audience::ALL,
        });
        Ok(Prepared {
            predecessor: predecessor.map(Arc::new),
            ..Prepared::new(target, old)
        })
    }

    fn new(target: Target<'a>, status: Option<Status>) -> Self {
        Self {
            target,
            identity: status.map(|status| status.identity),
            is_special: status.is_some_and(|status| status.kind != FileType::RegularFile),
            predecessor: None,
        }
    }

    /// The archive in `file`, which is appended to by other means.
    pub fn of_open(file: File) -> Self {
        let status = sys::status(&file).ok();
        Self::new(Target::Open(file), status)
    }

    /// Lets nobody but the `audience` use a new file.
    pub fn only_for(mut self, audience: Audience) -> Self {
        if let Target::Named(named) = &mut self.target {
            named.audience = audience;
        }
        self
    }

    /// The name that the output gets once it is complete, unless it is written to directly.
    pub fn path(&self) -> Option<&Path> {
        match &self.target {
            Target::Named(named) => Some(&named.path),
            _ => None,
        }
    }

    /// Has `fill` write the output, then makes it last. It should wrap errors with [`failed_write`].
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
            Target::Open(file) => {
                let value = buffered(&mut Blocking(&file))?;
                sys::sync(&file)
                    .and(sys::close(file))
                    .map(|()| value)
                    .map_err(failed_write)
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
        let (path, folder) = (&self.path, self.folder.as_handle());
        let mode =
            self.audience.mode_in(folder) & old.map_or(0o666, |old| old.audience().mode_in(folder));
        let create = |name: &CStr| sys::create_file(folder, name.to_bytes(), mode);
        let (temporary, file) = control
            .temporaries()
            .create(&self.folder, b"", 0, create)
            .map_err(Error::at("write", path))?;
        let mut file = Eager { file, unsynced: 0 };
        let value = fill(&mut file)?;
        if let Some(check) = check {
            let reopened = sys::sync(&file.file)
                .and_then(|()| sys::open_to_read(folder, temporary.name().to_bytes(), false));
            check(reopened.map_err(failed_write)?.0)?;
        }
        let unkept = old.and_then(|old| old.hand_over(&file.file));
        sys::sync(&file.file)
            .and(sys::close(file.file))
            .map_err(failed_write)?;
        let _newcomer = self.hold_newcomer(old)?;
        match temporary.rename(folder, split(bytes_of(path)).1, self.replace) {
            Err(Errno::EXIST) => return Err(Error::Exists(path.clone())),
            Err(Errno::CANCELED) => return Err(Error::Cancelled),
            renamed => renamed.map_err(Error::at("write", path))?,
        }
        let notices = [unkept, old.and_then(Predecessor::notice_of_link)];
        notices
            .into_iter()
            .flatten()
            .for_each(|notice| control.warn(notice));
        sys::sync_folder(folder)
            .map(|()| value)
            .map_err(failed_write)
    }

    /// Guards a file that has taken the name while the job ran. Fails if `old` has grown meanwhile,
    /// as it can where there are no locks.
    fn hold_newcomer(&self, old: Option<&Predecessor>) -> Result<Replaced> {
        let (path, folder) = (&self.path, self.folder.as_handle());
        let name = split(bytes_of(path)).1;
        let now = match sys::status_at(folder, name) {
            _ if !self.replace => return Ok(Replaced::default()),
            Err(Errno::NOENT) => return Ok(Replaced::default()),
            now => now.map_err(Error::at("write", path))?,
        };
        match old.filter(|old| old.status.identity == now.identity) {
            Some(old) if old.status.len == now.len => Ok(Replaced::default()),
            Some(_) => Err(Error::Busy),
            None => {
                let newcomer = (target_of(path).map_err(io::Error::from))
                    .and_then(|target| Predecessor::new(path, folder, name, now, target));
                Replaced::hold(Some(&newcomer.map_err(kept_in_doubt(path))?))
            }
        }
    }
}

/// The status of what `path` leads to, unless it is certain to lead to nothing.
fn target_of(path: &Path) -> sys::Result<Option<Status>> {
    match sys::status_of(path) {
        Err(Errno::NOENT | Errno::NOTDIR | Errno::LOOP) => Ok(None),
        status => status.map(Some),
    }
}

pub(crate) fn failed_write(error: io::Error) -> Error {
    Error::io(WRITE)(error)
}

/// Adds to the `error` of a full disk that the output takes `len` bytes.
pub(crate) fn needing_room(error: Error, len: u64) -> Error {
    use io::ErrorKind::{QuotaExceeded, StorageFull};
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
            sys::start_writeback(&self.file);
        }
        self.file
            .write(bytes)
            .inspect(|written| self.unsynced += written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
