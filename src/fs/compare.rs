//! Compares an entry with what is on disk.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use super::folders::{names_in, with_short_path};
use super::sys::{self, FileExt, FileType, Role, Status, Users};
use super::{file_type, kind_name, stream};
use crate::format::entry::{Backing, Entry, Kind, Owner};

/// The longest length that a file may claim which the kernel makes up, whatever it holds.
const LONGEST_LIE: u64 = 64 << 10;

/// Where on disk an entry should be.
#[derive(Debug)]
pub struct Counterpart {
    pub path: Vec<u8>,
    /// Whether a symbolic link where the entry should be on disk stands for what it points to.
    pub follow: bool,
    /// Whether a block device where the entry should be on disk stands for a file with its content.
    pub reads_disk: bool,
}

/// The error for a difference in `what`.
pub fn difference(what: &str) -> io::Error {
    io::Error::other(format!("its {what} differs"))
}

impl Counterpart {
    pub fn status(&self) -> io::Result<Status> {
        with_short_path(&self.path, |folder, name| {
            Ok(sys::status_through(folder, name, self.follow)?)
        })
    }

    /// The sorted names in the folder on disk.
    pub fn names(&self) -> io::Result<Vec<Vec<u8>>> {
        names_in(&self.path, self.follow)
    }

    /// Fails with the difference, unless what is on disk matches `entry`. Metadata and data in blocks are not compared.
    pub fn check_body(&self, entry: &Entry, status: &Status) -> io::Result<()> {
        let require = |is_same: bool, what| is_same.then_some(()).ok_or_else(|| difference(what));
        match status.kind {
            _ if self.is_imaged_by(entry, status) => {
                require(self.open()?.seek(SeekFrom::End(0))? == entry.size(), "size")?;
                self.check_zeros(entry)
            }
            kind if kind != file_type(entry) => Err(io::Error::other(format!(
                "its kind differs: it is {}",
                kind_name(kind)
            ))),
            FileType::RegularFile => {
                require(self.len(status, entry.size())? == entry.size(), "size")?;
                self.check_zeros(entry)
            }
            FileType::Symlink => {
                let target =
                    with_short_path(&self.path, |folder, name| Ok(sys::read_link(folder, name)?))?;
                require(Some(&target[..]) == entry.symlink_target(), "target")
            }
            _ => require(
                entry.device().is_none_or(|device| device == status.device),
                "device number",
            ),
        }
    }

    /// Whether this path leads to a block device, and `entry` is a file that should hold what that does.
    pub fn is_imaged_by(&self, entry: &Entry, status: &Status) -> bool {
        self.reads_disk && status.kind == FileType::BlockDevice && entry.kind() == Kind::File
    }

    /// Fails unless the file has each of `runs` at its offset.
    pub fn check_data(&self, runs: &[(u64, &[u8])]) -> io::Result<()> {
        let file = self.open()?;
        (runs.iter()).try_for_each(|&(offset, bytes)| check_bytes(&file, offset, bytes))
    }

    /// Whether what is on disk has just the extended attributes of `entry`. Fails unless all can be read.
    pub fn has_xattrs_of(&self, entry: &Entry) -> io::Result<bool> {
        let xattrs = with_short_path(&self.path, |folder, name| {
            Ok(sys::read_xattrs(folder, name, &self.path, self.follow))
        })?;
        match xattrs.failure {
            Some(error) => Err(error.into()),
            None => Ok(xattrs.found == entry.access.xattrs),
        }
    }

    fn open(&self) -> io::Result<File> {
        if let Some(Ok(disk)) = self.reads_disk.then(|| self.status())
            && disk.kind == FileType::BlockDevice
        {
            return stream::open(&self.path, disk.identity);
        }
        let opened = with_short_path(&self.path, |folder, name| {
            sys::open_to_read(folder, name, self.follow, None)
        });
        Ok(opened?.0)
    }

    /// The file's true length, or any that is more than `expected`.
    fn len(&self, status: &Status, expected: u64) -> io::Result<u64> {
        match status.has_blocks || status.len > LONGEST_LIE {
            true => Ok(status.len),
            false => io::copy(&mut self.open()?.take(expected + 1), &mut io::sink()),
        }
    }

    /// Checks the extents that no block holds, passing over holes on disk.
    fn check_zeros(&self, entry: &Entry) -> io::Result<()> {
        let mut blanks = entry
            .placed_extents()
            .filter(|(_, extent)| matches!(extent.backing, Backing::Hole | Backing::Zeros))
            .peekable();
        if blanks.peek().is_none() {
            return Ok(());
        }
        let (file, zeros) = (self.open()?, vec![0; 1 << 16]);
        for (mut offset, extent) in blanks {
            let end = offset + extent.len;
            while offset < end {
                let run = sys::next_data(&file, offset, end);
                for at in run.clone().step_by(zeros.len()) {
                    check_bytes(
                        &file,
                        at,
                        &zeros[..(run.end - at).min(zeros.len() as u64) as usize],
                    )?;
                }
                offset = run.end;
            }
        }
        Ok(())
    }
}

/// Whether the `mode` on disk is that of `entry`, as far as this system keeps modes.
pub fn is_mode_of(mode: u16, entry: &Entry) -> bool {
    mode == sys::held_mode(file_type(entry), entry.access.mode)
}

/// Whether the owners on disk are those of `entry`, by number or as unpacking maps their names.
pub fn has_owners_of(status: &Status, entry: &Entry, users: &mut Users) -> bool {
    let mut is_same =
        |role, owner: &Owner, id| owner.id == id || users.id(role, &owner.name) == Some(id);
    let owners = entry.access.owners.as_ref().filter(|_| sys::HAS_OWNERS);
    owners.is_none_or(|[user, group]| {
        is_same(Role::User, user, status.owners[0]) && is_same(Role::Group, group, status.owners[1])
    })
}

fn check_bytes(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let mut found = vec![0; bytes.len()];
    match sys::retry(|| file.read_exact_at(&mut found, offset)) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(difference("size")),
        Ok(()) if found != bytes => Err(difference("content")),
        read => read,
    }
}
