//! Where an archive or a tar stream goes.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::path::PathBuf;
use std::sync::Arc;

use rustix::fs::{self, Access, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;

use super::{Control, Error, Result};
use crate::format::name::split;
use crate::tree::os::{self, Blocking, Identity, Status};
use crate::tree::predecessor::Predecessor;
use crate::tree::{bytes_of, path_of, stream};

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
    Named {
        path: PathBuf,
        folder: Arc<OwnedFd>,
        replace: bool,
    },
    Open(File),
    Writer(&'a mut (dyn Write + Send)),
}

const WRITE: &str = "cannot write the output";

impl<'a> Output<'a> {
    pub(crate) fn prepare(self, replace: bool) -> Result<Prepared<'a>> {
        let stdout = fs::fstat(io::stdout()).ok().map(Status::from);
        let path = match self {
            Self::File(path) => path,
            Self::Writer(writer) => {
                return Ok(Prepared::new(Target::Writer(writer), None));
            }
            Self::Stdout => {
                let file = io::stdout()
                    .as_fd()
                    .try_clone_to_owned()
                    .map_err(Error::io(WRITE))?;
                return Ok(Prepared::new(Target::Open(file.into()), stdout));
            }
        };
        let failed = |error: Errno| Error::at("write", &path)(error);
        let old = fs::stat(&path).ok().map(Status::from);
        if let Some(descriptor) = stream::descriptor(bytes_of(&path)) {
            let file = stream::check_descriptor(bytes_of(&path))
                .and_then(|()| os::duplicate(descriptor))
                .map_err(Error::at("write", &path))?;
            return Ok(Prepared::new(Target::Open(file.into()), old));
        }
        let (parent, name) = split(bytes_of(&path));
        let is_stdout = old.map(|old| old.identity) == stdout.map(|stdout| stdout.identity);
        match old.map(|old| old.kind) {
            Some(FileType::Directory) => return Err(failed(Errno::ISDIR)),
            _ if name.is_empty() => return Err(failed(Errno::NOENT)),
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
        let parent = match parent {
            [] if path.has_root() => b"/",
            [] => b".",
            parent => parent,
        };
        let folder = fs::open(path_of(parent), os::FOLDER, Mode::empty()).map_err(failed)?;
        let predecessor = match os::status_at(folder.as_fd(), name) {
            Ok(_) if !replace => return Err(Error::Exists(path)),
            Ok(status) => Some(Predecessor::new(&path, folder.as_fd(), name, status, old)),
            Err(Errno::NOENT) => None,
            Err(error) => return Err(failed(error)),
        };
        if let Err(error @ (Errno::ACCESS | Errno::ROFS)) =
            fs::accessat(&folder, c".", Access::WRITE_OK, AtFlags::EACCESS)
        {
            return Err(failed(error));
        }
        let target = Target::Named {
            path,
            folder: Arc::new(folder),
            replace,
        };
        Ok(Prepared {
            predecessor: predecessor.map(Arc::new),
            ..Prepared::new(target, old)
        })
    }
}

impl<'a> Prepared<'a> {
    fn new(target: Target<'a>, status: Option<Status>) -> Self {
        Self {
            target,
            identity: status.map(|status| status.identity),
            is_special: status.is_some_and(|status| status.kind != FileType::RegularFile),
            predecessor: None,
        }
    }

    /// The name that the output gets once it is complete, unless it is written to directly.
    pub fn path(&self) -> Option<&std::path::Path> {
        match &self.target {
            Target::Named { path, .. } => Some(path),
            _ => None,
        }
    }

    /// Has `fill` write the output, then makes it last. It should wrap errors with [`failed_write`].
    pub fn write<T>(
        self,
        control: &Control,
        fill: impl FnOnce(&mut (dyn Write + Send)) -> Result<T>,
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
                sync(&file)
                    .and(os::close(file))
                    .map(|()| value)
                    .map_err(failed_write)
            }
            Target::Named {
                path,
                folder,
                replace,
            } => {
                let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
                let old = self.predecessor.as_deref();
                let mode = Mode::from_raw_mode(old.map_or(0o666, Predecessor::first_mode) as _);
                let open = |name: &_| fs::openat(&folder, name, flags, mode);
                let (temporary, file) = control
                    .temporaries()
                    .create(&folder, b"", 0, open)
                    .map_err(Error::at("write", &path))?;
                let mut file = Eager {
                    file: file.into(),
                    unsynced: 0,
                };
                let value = buffered(&mut file)?;
                let unkept = old.and_then(|old| old.hand_over(&file.file));
                sync(&file.file)
                    .and(os::close(file.file))
                    .map_err(failed_write)?;
                match temporary.rename(folder.as_fd(), split(bytes_of(&path)).1, replace) {
                    Err(Errno::EXIST) => return Err(Error::Exists(path)),
                    Err(Errno::CANCELED) => return Err(Error::Cancelled),
                    renamed => renamed.map_err(Error::at("write", &path))?,
                }
                for notice in unkept
                    .into_iter()
                    .chain(old.and_then(Predecessor::notice_of_link))
                {
                    control.warn(notice);
                }
                // A folder that may not be read cannot be synced.
                if let Ok(folder) = fs::openat(
                    &folder,
                    c".",
                    OFlags::RDONLY | OFlags::CLOEXEC,
                    Mode::empty(),
                ) {
                    sync(&folder.into()).map_err(failed_write)?;
                }
                Ok(value)
            }
        }
    }
}

pub(crate) fn failed_write(error: io::Error) -> Error {
    Error::io(WRITE)(error)
}

/// Syncs `file`, unless it is of a kind that cannot be synced.
fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error)
            if matches!(
                Errno::from_io_error(&error),
                Some(Errno::INVAL | Errno::NOTSUP | Errno::BADF)
            ) =>
        {
            Ok(())
        }
        synced => synced,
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
            os::start_writeback(&self.file);
        }
        self.file
            .write(bytes)
            .inspect(|written| self.unsynced += written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
