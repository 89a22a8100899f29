//! Compares entries with what is on disk.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use rustix::fs::{self, FileType, Mode, OFlags};

use super::folders::Folders;
use super::os;
use crate::format::entry::{Body, Entry, Source};
use crate::format::name::split;

const CONTENT: &str = "its content differs";

/// Fails with the difference, unless all but the data agrees. Says whether the time agrees too.
pub fn entry(folders: &mut Folders, path: &[u8], entry: &Entry) -> io::Result<bool> {
    let (parent, name) = split(path);
    let parent = folders.open(parent)?;
    let status = os::status_at(parent.as_fd(), name)?;
    let differs = |what: &str| Err(io::Error::other(format!("its {what} differs")));
    match (&entry.body, status.kind) {
        (Body::File(_), FileType::RegularFile) if status.len != entry.size() => {
            return differs("size");
        }
        (Body::File(_), FileType::RegularFile) => zeros(folders, path, entry)?,
        (Body::Symlink(target), FileType::Symlink) => {
            if fs::readlinkat(&parent, name, [])?.as_bytes() != &**target {
                return differs("target");
            }
        }
        (Body::CharDevice(..), FileType::CharacterDevice)
        | (Body::BlockDevice(..), FileType::BlockDevice) => {
            if entry.device() != Some(status.device) {
                return differs("device number");
            }
        }
        (Body::Folder, FileType::Directory) | (Body::Fifo, FileType::Fifo) => {}
        _ => return differs("kind"),
    }
    if status.mode != entry.access.mode && status.kind != FileType::Symlink {
        return differs("mode");
    }
    Ok(status.modified == entry.modified)
}

/// Fails unless the file at `path` has each of `pieces` at its offset.
pub fn data(folders: &mut Folders, path: &[u8], pieces: &[(u64, &[u8])]) -> io::Result<()> {
    let file = open(folders, path)?;
    pieces
        .iter()
        .try_for_each(|&(offset, bytes)| same(&file, offset, bytes))
}

/// The names in the folder at `path`.
pub fn names(folders: &mut Folders, path: &[u8]) -> io::Result<Vec<Vec<u8>>> {
    let folder = fs::openat(
        folders.open(path)?,
        c".",
        OFlags::RDONLY | OFlags::CLOEXEC,
        Mode::empty(),
    )?;
    let mut names = Vec::new();
    for found in fs::Dir::new(folder)? {
        names.push(found?.file_name().to_bytes().to_vec());
    }
    names.retain(|name| name != b"." && name != b"..");
    names.sort();
    Ok(names)
}

fn open(folders: &mut Folders, path: &[u8]) -> io::Result<File> {
    let (parent, name) = split(path);
    Ok(os::open_to_read(folders.open(parent)?.as_fd(), name, false)?.0)
}

fn same(file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let mut found = vec![0; bytes.len()];
    file.read_exact_at(&mut found, offset)?;
    if found == bytes {
        Ok(())
    } else {
        Err(io::Error::other(CONTENT))
    }
}

/// Checks the extents that no block holds, passing over holes on disk.
fn zeros(folders: &mut Folders, path: &[u8], entry: &Entry) -> io::Result<()> {
    let mut blanks = entry
        .placed_extents()
        .filter(|(_, extent)| !matches!(extent.source, Source::Data(_)))
        .peekable();
    if blanks.peek().is_none() {
        return Ok(());
    }
    let (file, zeros) = (open(folders, path)?, vec![0; 1 << 16]);
    for (mut offset, extent) in blanks {
        let end = offset + extent.len;
        while offset < end {
            let run = os::next_data(&file, offset, end);
            for at in run.clone().step_by(zeros.len()) {
                same(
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
