//! Handles to folders, so that paths may have any length and no symbolic link is followed.

use std::io;
use std::sync::Arc;

use super::sys::{self, AsHandle, BorrowedHandle, CWD, Errno, Listing, OwnedHandle, Result};
use crate::format::name;

/// The most handles that one thread keeps.
const KEPT: usize = 16;

type OnMade<'a> = &'a dyn Fn(BorrowedHandle<'_>);

/// Opens the folders below one root.
#[derive(Debug)]
pub struct Folders {
    root: Arc<OwnedHandle>,
    /// Paths and their handles, the last used last.
    recent: Vec<(Vec<u8>, Arc<OwnedHandle>)>,
}

impl Folders {
    pub(super) fn new(root: &Arc<OwnedHandle>) -> Self {
        Self {
            root: Arc::clone(root),
            recent: Vec::new(),
        }
    }

    /// Opens the folder at `path`, which is empty or [confined](name::is_confined).
    pub(super) fn open(&mut self, path: &[u8]) -> Result<Arc<OwnedHandle>> {
        self.resolve(path, None)
    }

    /// Opens the folder at `path`, making it and those above it where they are missing. Each new
    /// one is given to `made`.
    pub(super) fn open_or_make(
        &mut self,
        path: &[u8],
        made: OnMade<'_>,
    ) -> Result<Arc<OwnedHandle>> {
        self.resolve(path, Some(made))
    }

    /// Closes the folder at `path` and those below it, since some systems remove only what is not open.
    pub(super) fn forget(&mut self, path: &[u8]) {
        (self.recent).retain(|(known, _)| !name::is_within(known, path));
    }

    fn resolve(&mut self, path: &[u8], made: Option<OnMade<'_>>) -> Result<Arc<OwnedHandle>> {
        let (above, rest) = self.nearest(path);
        if rest.is_empty() {
            return Ok(above);
        }
        let folder = match sys::open_beneath(above.as_handle(), rest) {
            Some(folder) => Arc::new(folder),
            None => descend(above, rest, made)?,
        };
        if self.recent.len() == KEPT {
            self.recent.remove(0);
        }
        self.recent.push((path.to_vec(), Arc::clone(&folder)));
        Ok(folder)
    }

    /// The deepest open folder at or above `path`, and the rest of the path.
    fn nearest<'a>(&mut self, path: &'a [u8]) -> (Arc<OwnedHandle>, &'a [u8]) {
        let known = self.recent.iter().map(|(known, _)| known).enumerate();
        let above = known.filter(|(_, known)| name::is_within(path, known));
        let Some((index, _)) = above.max_by_key(|(_, known)| known.len()) else {
            return (Arc::clone(&self.root), path);
        };
        self.recent[index..].rotate_left(1);
        let (known, folder) = &self.recent[self.recent.len() - 1];
        (
            Arc::clone(folder),
            path.get(known.len() + 1..).unwrap_or_default(),
        )
    }
}

/// Opens one component of `path` at a time.
fn descend(
    mut folder: Arc<OwnedHandle>,
    path: &[u8],
    made: Option<OnMade<'_>>,
) -> Result<Arc<OwnedHandle>> {
    for part in name::components(path) {
        let open = || sys::reach_folder(folder.as_handle(), part, false);
        folder = Arc::new(match open() {
            _ if part == b".." => return Err(Errno::PERM),
            Err(Errno::NOENT) if made.is_some() => {
                match sys::make_folder(folder.as_handle(), part, 0o777) {
                    Ok(()) => {
                        open().inspect(|new| made.iter().for_each(|made| made(new.as_handle())))?
                    }
                    Err(Errno::EXIST) => open()?,
                    Err(error) => return Err(error),
                }
            }
            opened => opened?,
        });
    }
    Ok(folder)
}

/// The sorted names in the folder at `path`, which may end in a symbolic link if that is to `follow`.
pub fn names_in(path: &[u8], follow: bool) -> io::Result<Vec<Vec<u8>>> {
    let listing = with_short_path(path, |parent, name| {
        Listing::new(parent, name, follow, None)
    })?;
    Ok(listing.names.map(|listed| listed.name).collect())
}

/// Calls `action` with a folder and a path in it that is short enough for the system.
pub fn with_short_path<T>(
    mut path: &[u8],
    action: impl FnOnce(BorrowedHandle<'_>, &[u8]) -> io::Result<T>,
) -> io::Result<T> {
    let mut folder: Option<OwnedHandle> = None;
    while let Some(start) = path.get(..sys::PATH_MAX) {
        let slash = start[..start.len() - 1]
            .iter()
            .rposition(|&byte| byte == b'/')
            .ok_or(Errno::NAMETOOLONG)?;
        let above = folder.as_ref().map_or(CWD, AsHandle::as_handle);
        folder = Some(sys::reach_folder(above, &path[..=slash], true)?);
        path = &path[slash..];
        path = &path[path.iter().take_while(|&&byte| byte == b'/').count()..];
    }
    action(folder.as_ref().map_or(CWD, AsHandle::as_handle), path)
}
