//! Lists a folder with walkdir.
//!
//! walkdir is handed a folder that is open already, since it would open one in a way that changes its
//! access time. Where it meets an error it hands back: it cannot read a folder a second time, and where
//! the file system tells no kinds, it drops the name of an entry that it cannot examine.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;

use walkdir::cursor::{Dir, ReadDir, ReadDirBuffer};

use super::files::open_folder;
use crate::fs::sys::retry::retry;
use crate::fs::sys::types::{FileType, Listed};

/// An open folder, with the names in it.
pub struct Listing {
    folder: ReadDir,
    /// The names that were not taken yet, in sorted order.
    pub names: std::vec::IntoIter<Listed>,
}

impl Listing {
    /// Opens and lists the folder `name` in `parent`. Knowing its `owner` may save a call.
    pub fn new(
        parent: BorrowedFd<'_>,
        name: &[u8],
        follow: bool,
        owner: Option<u32>,
    ) -> io::Result<Self> {
        let folder = Dir::from(open_folder(parent, name, follow, owner)?);
        let mut folder = folder.read_dir(ReadDirBuffer::new())?;
        let mut names = read(&mut folder).or_else(|_| retry(|| read_again(folder.dir())))?;
        folder.take_buffer();
        names.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        let names = names.into_iter();
        Ok(Self { folder, names })
    }

    /// The handle through which the folder's entries are reached.
    pub fn handle(&self) -> BorrowedFd<'_> {
        self.folder.dir().as_fd()
    }
}

fn read(folder: &mut ReadDir) -> io::Result<Vec<Listed>> {
    let mut names = Vec::new();
    while let Some(found) = folder.next().transpose()? {
        let kind = match found.file_type() {
            kind if kind.is_file() => FileType::RegularFile,
            kind if kind.is_dir() => FileType::Directory,
            kind if kind.is_symlink() => FileType::Symlink,
            _ => FileType::Unknown,
        };
        let name = found.file_name().as_bytes().to_vec();
        names.push(Listed { name, kind });
    }
    Ok(names)
}

/// Lists `folder` from its start, and examines none of its entries.
fn read_again(folder: &Dir) -> io::Result<Vec<Listed>> {
    let mut folder = rustix::fs::Dir::new(folder.as_fd().try_clone_to_owned()?)?;
    folder.rewind();
    let mut names = Vec::new();
    while let Some(found) = folder.next().transpose()? {
        let (name, kind) = (
            found.file_name().to_bytes().to_vec(),
            found.file_type().into(),
        );
        if name != b"." && name != b".." {
            names.push(Listed { name, kind });
        }
    }
    Ok(names)
}
