//! Makes entries in a destination, and nowhere else.
//!
//! Every call names one component in a folder handle, and no handle is reached through a symbolic
//! link. All but folders are made without a name or under a temporary one, and get their own once they
//! are complete. A folder has a mode of its own until it is finished, by which a later run knows it.

use std::ffi::{CStr, CString};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use super::folders::Folders;
use super::metadata::Stamper;
use super::nameless::Nameless;
use super::names::{self, Aliases, Candidate};
use super::sys::{
    self, AsHandle, BorrowedHandle, CWD, Errno, FileType, Identity, OwnedHandle, Status, Target,
    bytes_of,
};
use super::temporary::{Temporaries, Temporary};
use super::{file_type, kind_name};
use crate::format::entry::{Backing, Body, Entry};
use crate::format::name::split;
use crate::warning::{Warning, WarningKind};

/// The mode of a folder that unpacking has not finished. The sticky bit means nothing where only the owner may
/// write, so it is free to flag that, which costs no call and outlives any end of the process.
const UNFINISHED: u16 = 0o1700;

/// Whether `status` is that of a folder that unpacking made and did not finish.
pub fn is_unfinished(status: &Status) -> bool {
    status.kind == FileType::Directory && status.mode & 0o1777 == UNFINISHED
}

/// Makes the folder `root` and those above it, unless it exists, and says whether it is new. It is
/// marked as unfinished if it `has_entry`.
pub fn make_root(root: &Path, has_entry: bool) -> io::Result<bool> {
    let root: PathBuf = root.components().collect();
    let mode = if has_entry { UNFINISHED } else { 0o777 };
    let make = || sys::make_folder(CWD, bytes_of(&root), mode);
    let made = match (make(), root.parent()) {
        (Err(Errno::NOENT), Some(parent)) => std::fs::create_dir_all(parent).map(|()| make())?,
        (made, _) => made,
    };
    match made {
        Err(_) if root.is_dir() => Ok(false),
        made => Ok(made.map(|()| true)?),
    }
}

/// Why an entry is left out whose name another one has taken.
pub fn collision() -> io::Error {
    io::Error::other("another entry has taken its name, as where upper and lower case are one")
}

/// An entry, and where it goes.
#[derive(Debug, Clone, Copy)]
pub struct Placement<'a> {
    pub entry: &'a Entry,
    /// The path below the destination, which must be [confined](crate::format::name::is_confined).
    pub path: &'a [u8],
    /// The kind of what the entry may replace. Without one the name must be free.
    pub replaces: Option<FileType>,
}

/// A folder to restore into.
pub struct Destination<'a> {
    root: Arc<OwnedHandle>,
    temporaries: &'a Temporaries,
    /// The number in the names of this job's temporary files, by which abandoned ones are recognized.
    pub tag: u32,
    pub stamper: Stamper<'a>,
    nameless: Nameless,
}

/// A file that waits, closed, for more of its bytes.
pub struct Parked<'a> {
    temporary: Temporary<'a>,
    identity: Identity,
}

impl<'a> Destination<'a> {
    /// Opens the folder `root` to restore into.
    pub fn open(
        root: &Path,
        temporaries: &'a Temporaries,
        tag: u32,
        stamper: Stamper<'a>,
    ) -> io::Result<Self> {
        Ok(Self {
            root: Arc::new(sys::reach_folder(CWD, bytes_of(root), true)?),
            temporaries,
            tag,
            stamper,
            nameless: Nameless::default(),
        })
    }

    /// The status of the destination's own folder.
    pub fn status(&self) -> io::Result<Status> {
        Ok(sys::status_at(self.root.as_handle(), b".")?)
    }

    /// A cache of the destination's open folders, for one thread.
    pub fn folders(&self) -> Folders {
        Folders::new(&self.root)
    }

    /// The aliases among `candidates` that the destination needs. Fails unless its own folder can be written to.
    pub fn aliases<'c>(&self, candidates: &'c [Candidate<'c>]) -> io::Result<Aliases<'c>> {
        if candidates.is_empty() {
            return Ok(Aliases::default());
        }
        let modified = self.status()?.modified;
        // All of it happens while the temporary file is made, so that no signal leaves a trace.
        let (temporary, aliases) = self.make(&mut self.folders(), b"", |folder, name| {
            drop(sys::create_file(folder, name.to_bytes(), 0o600)?);
            Ok(names::destination::probe(
                folder,
                name.to_bytes(),
                candidates,
            ))
        })?;
        drop(temporary);
        // Only the owner may put the time back.
        let _ = sys::set_modified(Target::Named(self.root.as_handle(), c"."), modified);
        Ok(aliases)
    }

    /// Makes a folder that only its owner may enter, with a mode that flags it as not yet fully restored.
    pub fn make_folder(&self, folders: &mut Folders, at: Placement<'_>) -> io::Result<()> {
        let (parent, name) = split(at.path);
        let parent = self.open_or_make(folders, parent)?;
        if at.replaces.is_some() {
            sys::remove_file(parent.as_handle(), name)?;
            self.tell_of_replacement(at);
        }
        Ok(sys::make_folder(parent.as_handle(), name, UNFINISHED)?)
    }

    /// Lets the owner fill an existing folder of this `mode`, which will be set anew afterwards.
    pub fn unlock_folder(&self, folders: &mut Folders, path: &[u8], mode: u16) -> io::Result<()> {
        if mode & 0o700 == 0o700 {
            return Ok(());
        }
        let (parent, name) = split(path);
        let (parent, name) = (folders.open(parent)?, CString::new(name)?);
        let target = Target::Named(parent.as_handle(), &name);
        Ok(sys::set_mode(target, mode | 0o700)?)
    }

    /// Sets the metadata of a folder, which unpacking made if it `is_new`. Nothing may be made in it
    /// afterwards.
    pub fn finish_folder(
        &self,
        folders: &mut Folders,
        at: Placement<'_>,
        is_new: bool,
    ) -> io::Result<()> {
        let (parent, name) = split(at.path);
        let folder = sys::open_folder(folders.open(parent)?.as_handle(), name, false, None)?;
        let status = sys::status(&folder).ok();
        let target = Target::Open(folder.as_handle());
        match is_new {
            true => self.stamper.stamp(target, status.as_ref(), at.entry),
            false => self.stamper.restamp(target, status.as_ref(), at.entry),
        }
        Ok(())
    }

    /// Makes a whole file, whose bytes `fill` writes. `fill` may be called twice.
    pub fn make_file(
        &self,
        folders: &mut Folders,
        at: Placement<'_>,
        fill: impl Fn(&File) -> io::Result<()>,
    ) -> io::Result<()> {
        let Placement { entry, path, .. } = at;
        // Only a rename can replace something.
        if at.replaces.is_none() {
            let (parent, name) = split(path);
            let folder = self.open_or_make(folders, parent)?;
            let complete = |file: &File, status: &Status| {
                reach_end(file, entry)?;
                fill(file)?;
                self.stamper
                    .stamp(Target::Open(file.as_handle()), Some(status), entry);
                Ok(())
            };
            let mode = self.stamper.first_mode(entry);
            if (self.nameless).make(folder.as_handle(), name, mode, complete)? {
                return Ok(());
            }
        }
        let (temporary, file) = self.create(folders, path, entry)?;
        fill(&file)?;
        self.finish(folders, at, temporary, file)
    }

    /// Starts a file that only its owner can read.
    pub fn create(
        &self,
        folders: &mut Folders,
        path: &[u8],
        entry: &Entry,
    ) -> io::Result<(Temporary<'a>, File)> {
        let (temporary, file) = self.make(folders, path, |folder, name| {
            sys::create_file(folder, name.to_bytes(), 0o600)
        })?;

        reach_end(&file, entry)?;
        Ok((temporary, file))
    }

    /// Sets a partly written file aside, so that it can be closed until [`reopen`](Self::reopen).
    pub fn park(&self, temporary: Temporary<'a>, file: &File) -> io::Result<Parked<'a>> {
        let status = sys::status(file)?;
        // A strange umask may have taken the owner's own right to write.
        if status.mode & 0o200 == 0 {
            sys::set_mode(Target::Open(file.as_handle()), 0o600)?;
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
        let folder = folders.open(split(path).0)?;
        let file = sys::reopen_file(folder.as_handle(), parked.temporary.name().to_bytes())?;
        if sys::status(&file)?.identity != parked.identity {
            return Err(io::Error::other("its temporary file was replaced"));
        }
        Ok(file)
    }

    /// Gives a complete file its metadata and its name.
    fn finish(
        &self,
        folders: &mut Folders,
        at: Placement<'_>,
        temporary: Temporary<'_>,
        file: File,
    ) -> io::Result<()> {
        self.stamper
            .stamp(Target::Open(file.as_handle()), None, at.entry);
        sys::close(file)?;
        self.name(folders, at, temporary)
    }

    pub fn finish_parked(
        &self,
        folders: &mut Folders,
        at: Placement<'_>,
        parked: Parked<'_>,
    ) -> io::Result<()> {
        let file = self.reopen(folders, at.path, &parked)?;
        self.finish(folders, at, parked.temporary, file)
    }

    /// Makes a symbolic link, a FIFO or a device.
    pub fn make_special(&self, folders: &mut Folders, at: Placement<'_>) -> io::Result<()> {
        let Placement { entry, path, .. } = at;
        if entry.device().is_some() && !self.stamper.is_root() {
            return Err(io::Error::other("only root restores devices"));
        }
        if let Some(target) = entry.symlink_target().filter(|_| cfg!(windows)) {
            names::check_target_for_windows(target).map_err(io::Error::other)?;
        }
        let (major, minor) = entry.device().unwrap_or_default();
        let (temporary, ()) = self.make(folders, path, |folder, name| match &entry.body {
            Body::Symlink(target) => sys::make_symlink(folder, name, target),
            _ => sys::make_node(folder, name, file_type(entry), major, minor),
        })?;
        let folder = folders.open(split(path).0)?;
        let target = Target::Named(folder.as_handle(), temporary.name());
        self.stamper.stamp(target, None, entry);
        self.name(folders, at, temporary)
    }

    /// Makes a hard link to `first`, which this job restored, or failing that a copy.
    pub fn link(&self, folders: &mut Folders, at: Placement<'_>, first: &[u8]) -> io::Result<()> {
        let Placement { entry, path, .. } = at;
        let (source, first) = (folders.open(split(first).0)?, split(first).1);
        let error = match self.make(folders, path, |folder, name| {
            sys::make_hard_link(folder, name, source.as_handle(), first)
        }) {
            Ok((temporary, ())) => return self.name(folders, at, temporary),
            Err(error) => error,
        };
        if matches!(entry.body, Body::File(_)) {
            let (mut original, _) = sys::open_to_read(source.as_handle(), first, false, None)?;
            let (temporary, mut file) = self.create(folders, path, entry)?;
            io::copy(&mut original, &mut file)?;
            self.finish(folders, at, temporary, file)?;
        } else {
            self.make_special(folders, at)?;
        }
        self.stamper
            .check("hard links except as copies", entry, Err(error));
        Ok(())
    }

    /// Makes what was just restored a hard link to `kept`, if that is the same in every way, as it
    /// is where an earlier run was stopped between the two.
    pub fn rejoin(&self, folders: &mut Folders, at: Placement<'_>, kept: &[u8]) -> io::Result<()> {
        let ((parent, name), (source, kept)) = (split(at.path), split(kept));
        let (parent, source) = (folders.open(parent)?, folders.open(source)?);
        let facts = |of: Status| (of.kind, of.mode, of.owners, of.len, of.modified, of.device);
        let new = sys::status_at(parent.as_handle(), name)?;
        if facts(new) != facts(sys::status_at(source.as_handle(), kept)?) {
            return Ok(());
        }
        let is_same = match &at.entry.body {
            Body::File(_) => have_same_bytes(
                sys::open_to_read(parent.as_handle(), name, false, None)?.0,
                sys::open_to_read(source.as_handle(), kept, false, None)?.0,
            )?,
            Body::Symlink(target) => sys::read_link(source.as_handle(), kept)? == **target,
            _ => true,
        };
        if !is_same {
            return Ok(());
        }
        let (temporary, ()) = self.make(folders, at.path, |folder, name| {
            sys::make_hard_link(folder, name, source.as_handle(), kept)
        })?;
        Ok(temporary.rename(parent.as_handle(), name, true)?)
    }

    fn open_or_make(&self, folders: &mut Folders, path: &[u8]) -> io::Result<Arc<OwnedHandle>> {
        Ok(folders.open_or_make(path, &|folder| self.stamper.disinherit(folder))?)
    }

    fn make<T>(
        &self,
        folders: &mut Folders,
        path: &[u8],
        make: impl Fn(BorrowedHandle<'_>, &CStr) -> sys::Result<T>,
    ) -> io::Result<(Temporary<'a>, T)> {
        let parent = split(path).0;
        let folder = self.open_or_make(folders, parent)?;
        let make = |name: &CStr| make(folder.as_handle(), name);
        Ok((self.temporaries).create(&self.root, parent, self.tag, make)?)
    }

    fn name(
        &self,
        folders: &mut Folders,
        at: Placement<'_>,
        temporary: Temporary<'_>,
    ) -> io::Result<()> {
        let (parent, name) = split(at.path);
        let parent = folders.open(parent)?;
        match temporary.rename(parent.as_handle(), name, at.replaces.is_some()) {
            Err(Errno::EXIST) => return Err(collision()),
            renamed => renamed?,
        }
        self.tell_of_replacement(at);
        Ok(())
    }

    /// Gives a notice if the entry has replaced another kind of thing.
    fn tell_of_replacement(&self, at: Placement<'_>) {
        let new = file_type(at.entry);
        if let Some(old) = at.replaces.filter(|&old| old != new) {
            let notice = format!("{} was replaced by {}", kind_name(old), kind_name(new));
            (self.stamper.warn)(Warning::about(at.path, WarningKind::Notice, notice));
        }
    }
}

/// Readies a new file for its holes. If it ends in one it gets its length, since no write will reach that.
fn reach_end(file: &File, entry: &Entry) -> io::Result<()> {
    if entry.data_len() < entry.size() {
        sys::allow_holes(file);
    }
    match entry.extents().last() {
        Some(extent) if extent.backing == Backing::Hole => file.set_len(entry.size()),
        _ => Ok(()),
    }
}

/// Whether two files of one length hold the same bytes.
fn have_same_bytes(mut a: File, mut b: File) -> io::Result<bool> {
    let (mut of_a, mut of_b) = (vec![0; 1 << 16], vec![0; 1 << 16]);
    loop {
        let len = a.read(&mut of_a)?;
        b.read_exact(&mut of_b[..len])?;
        if len == 0 || of_a[..len] != of_b[..len] {
            return Ok(len == 0);
        }
    }
}
