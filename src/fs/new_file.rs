//! Makes one file under a temporary name, and gives it its own once it is complete.

use std::ffi::{CStr, CString};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::audience::Audience;
use super::file::folder_and_name;
use super::predecessor::Predecessor;
use super::sys::{self, AsHandle, CWD, Errno, FileType, OwnedHandle, Status};
use super::temporary::{Temporaries, Temporary};

/// A regular file that is still to be made. Its folder is held open, and so may be moved meanwhile.
pub struct NewFile {
    pub path: PathBuf,
    folder: Arc<OwnedHandle>,
    name: Vec<u8>,
    /// Who may use the file, unless it takes over the rights of one that it replaces.
    pub audience: Audience,
}

impl NewFile {
    /// Opens the folder for a file at `path`, which now leads to `old`.
    pub fn at(path: &Path, old: Option<Status>) -> io::Result<Self> {
        let (parent, name) = folder_and_name(path);
        let parent = match &parent[..] {
            _ if old.is_some_and(|old| old.kind == FileType::Directory) => Err(Errno::ISDIR),
            _ if name.is_empty() => Err(Errno::NOENT),
            [] => Ok(&b"."[..]),
            parent => Ok(parent),
        };
        Ok(Self {
            path: path.to_owned(),
            folder: Arc::new(sys::reach_folder(CWD, parent?, true)?),
            name,
            audience: Audience::ALL,
        })
    }

    /// The status of whatever is at the new file's path now, if anything is.
    pub fn occupant(&self) -> io::Result<Option<Status>> {
        match sys::status_at(self.folder.as_handle(), &self.name) {
            Err(Errno::NOENT) => Ok(None),
            status => Ok(Some(status?)),
        }
    }

    /// Examines the `occupant` of the new file's path, which would be replaced, and which leads to `target`.
    pub fn predecessor(&self, occupant: Status, target: Option<Status>) -> io::Result<Predecessor> {
        Predecessor::new(&self.path, self.folder.as_handle(), occupant, target)
    }

    /// Fails if it is certain that the file cannot be made.
    pub fn check_writable(&self) -> io::Result<()> {
        Ok(sys::check_writable(self.folder.as_handle())?)
    }

    /// Makes the file under a temporary name, open to nobody who could not use `old`.
    pub fn create<'a>(
        &self,
        temporaries: &'a Temporaries,
        old: Option<&Predecessor>,
    ) -> io::Result<(Temporary<'a>, File)> {
        let folder = self.folder.as_handle();
        let mode =
            self.audience.mode_in(folder) & old.map_or(0o666, |old| old.audience().mode_in(folder));
        let create = |name: &CStr| sys::create_file(folder, name.to_bytes(), mode);
        let (temporary, file) = temporaries.create(&self.folder, b"", 0, create)?;
        if let Some(zone) = self.audience.zone {
            // Where that fails, as on FAT, a copy by Windows itself would lose the mark too.
            let _ = sys::set_zone(file.as_handle(), zone);
        }
        Ok((temporary, file))
    }

    /// Makes the file, empty, under its own name. That must be free.
    pub fn create_in_place(&self) -> io::Result<()> {
        let folder = self.folder.as_handle();
        sys::create_file(folder, &self.name, self.audience.mode_in(folder))?;
        Ok(())
    }

    /// Gives the new file's name to the `other` file in its folder. The name must be free unless it is to `replace`.
    pub fn take_over(&self, other: &Path, replace: bool) -> io::Result<()> {
        let other = CString::new(folder_and_name(other).1)?;
        let rename = if replace {
            sys::rename
        } else {
            sys::rename_new
        };
        Ok(rename(self.folder.as_handle(), &other, &self.name)?)
    }

    /// Opens the `temporary` file to read.
    pub fn read_back(&self, temporary: &Temporary<'_>) -> io::Result<File> {
        let name = temporary.name().to_bytes();
        Ok(sys::open_to_read(self.folder.as_handle(), name, false, None)?.0)
    }

    /// Gives the `temporary` file its own name, which must be free unless it is to `replace`.
    pub fn finish(&self, temporary: Temporary<'_>, replace: bool) -> io::Result<()> {
        Ok(temporary.rename(self.folder.as_handle(), &self.name, replace)?)
    }

    /// Makes the file's name last through a power cut.
    pub fn sync_name(&self) -> io::Result<()> {
        sys::sync_folder(self.folder.as_handle())
    }
}
