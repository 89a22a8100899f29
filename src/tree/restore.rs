//! Makes entries in a destination, and nowhere else.
//!
//! Every call names one component in a folder handle, and no handle is reached through a symbolic
//! link. All but folders are made under a temporary name, and renamed once they are complete.

use std::ffi::{CStr, CString};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::Arc;

use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;

use super::folders::Folders;
use super::metadata::{Stamper, Target};
use super::os::{self, Identity, Status};
use super::temporary::{Temporaries, Temporary};
use super::warning::Warning;
use crate::format::entry::{Body, Entry, Source};
use crate::format::name::split;

/// A folder to restore into. Paths given to it must be [confined](crate::format::name::is_confined).
pub struct Destination<'a> {
    root: Arc<OwnedFd>,
    replace: bool,
    /// The archive being read, which is never replaced.
    archive: Option<Identity>,
    temporaries: &'a Temporaries,
    stamper: Stamper<'a>,
}

/// A file that waits, closed, for more of its bytes.
pub struct Parked<'a> {
    temporary: Temporary<'a>,
    identity: Identity,
}

impl<'a> Destination<'a> {
    pub fn new(
        root: OwnedFd,
        replace: bool,
        archive: Option<Identity>,
        owners_by_name: bool,
        temporaries: &'a Temporaries,
        warn: &'a (dyn Fn(Warning) + Sync),
    ) -> Self {
        Self {
            root: Arc::new(root),
            replace,
            archive,
            temporaries,
            stamper: Stamper::new(owners_by_name, warn),
        }
    }

    /// The handles for one thread.
    pub fn folders(&self) -> Folders {
        Folders::new(&self.root)
    }

    /// Makes a folder that its owner can fill, and says whether it is new.
    pub fn make_folder(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
    ) -> io::Result<bool> {
        let (parent, name) = split(path);
        let parent = folders.open_or_make(parent)?;
        // The group's bits may be meant for another group, or be an ACL's mask, so the folder is
        // open to the group only as far as it is open to all.
        let public = if entry.access.xattrs.is_empty() {
            entry.access.mode >> 3 & entry.access.mode & 5
        } else {
            0
        };
        let make = || {
            fs::mkdirat(
                &parent,
                name,
                Mode::from_raw_mode((0o700 | public << 3 | public) as _),
            )
        };
        match make() {
            Err(Errno::EXIST) => {}
            made => return Ok(made.map(|()| true)?),
        }
        let old = os::status_at(parent.as_fd(), name)?;
        if old.kind == FileType::Directory {
            return Ok(false);
        }
        self.check_replaceable(old)?;
        fs::unlinkat(&parent, name, AtFlags::empty())?;
        Ok(make().map(|()| true)?)
    }

    /// Readies an existing folder, whose metadata is to be restored afterwards, to be filled as a new
    /// one is: its owner may write to it, and its files do not inherit the archive's default ACL.
    pub fn unlock_folder(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
    ) -> io::Result<()> {
        const DEFAULT_ACL: &[u8] = b"system.posix_acl_default";
        let (parent, name) = split(path);
        let parent = folders.open(parent)?;
        let mode = os::status_at(parent.as_fd(), name)?.mode;
        if mode & 0o700 != 0o700 {
            os::chmod_at(parent.as_fd(), &CString::new(name)?, mode | 0o700)?;
        }
        if entry.xattrs().any(|(name, _)| name == DEFAULT_ACL) {
            os::remove_xattr(open_folder(folders, path)?.as_fd(), DEFAULT_ACL)?;
        }
        Ok(())
    }

    /// Sets a folder's metadata. Nothing may be made in it afterwards.
    pub fn finish_folder(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
    ) -> io::Result<()> {
        let folder = open_folder(folders, path)?;
        self.stamper.stamp(Target::Open(folder.as_fd()), entry);
        Ok(())
    }

    /// Fails as restoring something other than a folder at `path` would, if the name is taken.
    pub fn check_vacant(&self, folders: &mut Folders, path: &[u8]) -> io::Result<()> {
        let (parent, name) = split(path);
        match folders
            .open(parent)
            .and_then(|parent| os::status_at(parent.as_fd(), name))
        {
            Err(Errno::NOENT) => Ok(()),
            Err(error) => Err(error.into()),
            Ok(old) => self.check_replaceable(old),
        }
    }

    fn check_replaceable(&self, old: Status) -> io::Result<()> {
        if !self.replace {
            Err(Errno::EXIST.into())
        } else if old.kind == FileType::Directory {
            Err(Errno::ISDIR.into())
        } else if Some(old.identity) == self.archive {
            Err(io::Error::other("the archive itself has that name"))
        } else {
            Ok(())
        }
    }

    /// Starts a file that only its owner can read.
    pub fn create(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
    ) -> io::Result<(Temporary<'a>, File)> {
        let flags = OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        let (temporary, file) = self.make(folders, path, |folder, name| {
            fs::openat(folder, name, flags, Mode::from_raw_mode(0o600))
        })?;
        let file = File::from(file);
        if entry
            .extents()
            .last()
            .is_some_and(|extent| extent.source == Source::Hole)
        {
            file.set_len(entry.size())?;
        }
        Ok((temporary, file))
    }

    /// Keeps a started file for [`reopen`](Self::reopen).
    pub fn park(&self, temporary: Temporary<'a>, file: &File) -> io::Result<Parked<'a>> {
        let status = Status::from(fs::fstat(file)?);
        // A strange umask may have taken the owner's own right to write.
        if status.mode & 0o200 == 0 {
            fs::fchmod(file, Mode::from_raw_mode(0o600))?;
        }
        Ok(Parked {
            temporary,
            identity: status.identity,
        })
    }

    pub fn reopen(
        &self,
        folders: &mut Folders,
        path: &[u8],
        parked: &Parked<'_>,
    ) -> io::Result<File> {
        let flags = OFlags::WRONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let file = fs::openat(
            folders.open(split(path).0)?,
            parked.temporary.name(),
            flags,
            Mode::empty(),
        )?;
        if Status::from(fs::fstat(&file)?).identity != parked.identity {
            return Err(io::Error::other("its temporary file was replaced"));
        }
        Ok(file.into())
    }

    /// Gives a complete file its metadata and its name.
    pub fn finish(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
        temporary: Temporary<'_>,
        file: File,
    ) -> io::Result<()> {
        self.stamper.stamp(Target::Open(file.as_fd()), entry);
        os::close(file)?;
        self.name(folders, path, temporary)
    }

    pub fn finish_parked(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
        parked: Parked<'_>,
    ) -> io::Result<()> {
        let file = self.reopen(folders, path, &parked)?;
        self.finish(folders, path, entry, parked.temporary, file)
    }

    /// Makes a symbolic link, a FIFO or a device.
    pub fn make_special(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
    ) -> io::Result<()> {
        if entry.device().is_some() && !self.stamper.is_root() {
            return Err(io::Error::other("only root restores devices"));
        }
        let (temporary, ()) = self.make(folders, path, |folder, name| {
            let node = |kind| {
                os::make_node(
                    folder.as_fd(),
                    name,
                    kind,
                    entry.device().unwrap_or_default(),
                )
            };
            match &entry.body {
                Body::Symlink(target) => fs::symlinkat(&**target, folder, name),
                Body::CharDevice(..) => node(FileType::CharacterDevice),
                Body::BlockDevice(..) => node(FileType::BlockDevice),
                _ => node(FileType::Fifo),
            }
        })?;
        self.stamper.stamp(
            Target::Named(folders.open(split(path).0)?.as_fd(), temporary.name()),
            entry,
        );
        self.name(folders, path, temporary)
    }

    /// Makes `path` a hard link to `first`, which this job restored, or failing that a copy.
    pub fn link(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
        first: &[u8],
    ) -> io::Result<()> {
        let (source, first) = (folders.open(split(first).0)?, split(first).1);
        let error = match self.make(folders, path, |folder, name| {
            fs::linkat(&source, first, folder, name, AtFlags::empty())
        }) {
            Ok((temporary, ())) => return self.name(folders, path, temporary),
            Err(error) => error,
        };
        if matches!(entry.body, Body::File(_)) {
            let (mut original, _) = os::open_to_read(source.as_fd(), first, false)?;
            let (temporary, mut file) = self.create(folders, path, entry)?;
            io::copy(&mut original, &mut file)?;
            self.finish(folders, path, entry, temporary, file)?;
        } else {
            self.make_special(folders, path, entry)?;
        }
        self.stamper
            .check("hard links except as copies", entry, Err(error));
        Ok(())
    }

    fn make<T>(
        &self,
        folders: &mut Folders,
        path: &[u8],
        make: impl Fn(&OwnedFd, &CStr) -> rustix::io::Result<T>,
    ) -> io::Result<(Temporary<'a>, T)> {
        let parent = split(path).0;
        let folder = folders.open_or_make(parent)?;
        Ok(self
            .temporaries
            .create(&self.root, parent, |name| make(&folder, name))?)
    }

    fn name(&self, folders: &mut Folders, path: &[u8], temporary: Temporary<'_>) -> io::Result<()> {
        let (parent, name) = split(path);
        Ok(temporary.rename(folders.open(parent)?.as_fd(), name, self.replace)?)
    }
}

/// Opens a folder so that its metadata can be changed.
fn open_folder(folders: &mut Folders, path: &[u8]) -> io::Result<OwnedFd> {
    let (parent, name) = split(path);
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    Ok(fs::openat(
        folders.open(parent)?,
        name,
        flags,
        Mode::empty(),
    )?)
}
