//! Looks at what a destination holds already, before anything is restored there.
//!
//! Each folder that exists and is to be filled is listed once. That finds what a killed run left
//! in it, and tells where the file system takes two names for one, as those that ignore case do:
//! a name that exists but is not listed is another spelling of one that is.

use std::collections::{HashMap, HashSet};
use std::io;

use super::folders::Folders;
use super::names::{fold_all, looks_short};
use super::sys::{self, AsHandle, Errno, Identity, Listing, Status};
use super::temporary::is_abandoned;
use crate::format::name::{is_within, split};

/// What the destination already has at the path that an entry is to be unpacked to.
#[derive(Debug, Clone, Copy)]
pub struct Occupant {
    pub status: Status,
    /// Whether an earlier entry with another path wants the same thing, or the path is only its short name.
    pub is_contested: bool,
}

/// Tells what a destination holds at paths that come in tree order.
pub struct Survey {
    /// The number in the names of abandoned temporary files that are to be removed.
    tag: u32,
    /// The root, and the folders from there to the last path.
    open: Vec<Folder>,
    /// Whether a folder may hand an ACL to what is made in it.
    pub has_default_acl: bool,
}

#[derive(Default)]
struct Folder {
    path: Vec<u8>,
    is_missing: bool,
    /// Whether an earlier entry has reached the folder by another path.
    is_contested: bool,
    /// The names in the folder, unless it cannot be listed.
    names: Option<HashSet<Vec<u8>>>,
    /// The first spelling of each name that earlier entries want.
    wanted: HashMap<Key, Vec<u8>>,
}

impl Folder {
    /// Notes that `name` is wanted, and says whether another spelling of it already is.
    fn want(&mut self, name: &[u8], identity: Identity) -> bool {
        let is_listed = |name: &[u8]| self.names.as_ref().is_none_or(|names| names.contains(name));
        let folded = fold_all(name);
        // A short name leads to a file that has quite another name.
        let is_short = looks_short(name)
            && !is_listed(name)
            && self
                .names
                .iter()
                .flatten()
                .all(|listed| fold_all(listed) != folded);
        let mut is_contested = self.is_contested || is_short;
        for key in [Key::Inode(identity), Key::Folded(folded.into())] {
            let first = self.wanted.entry(key).or_insert_with(|| name.to_vec());
            is_contested |= first != name && !(is_listed(first) && is_listed(name));
        }
        is_contested
    }
}

/// How two names are known to mean one thing. Some file systems number each spelling anew.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Inode(Identity),
    Folded(Vec<u8>),
}

impl Survey {
    /// Starts to look at what a destination holds, from the root of `folders`.
    pub fn new(folders: &mut Folders, tag: u32) -> io::Result<Self> {
        let mut survey = Self {
            tag,
            open: Vec::new(),
            has_default_acl: false,
        };
        survey.enter(folders, b"").map(|()| survey)
    }

    /// What is at `path`, which an entry wants from now on.
    pub fn claim(&mut self, folders: &mut Folders, path: &[u8]) -> io::Result<Option<Occupant>> {
        let (parent, name) = split(path);
        let is_left =
            |folder: &mut Folder| !folder.path.is_empty() && !is_within(parent, &folder.path);
        while self.open.pop_if(is_left).is_some() {}
        let known = self.open.last().map_or(0, |folder| folder.path.len());
        for end in known + 1..=parent.len() {
            if matches!(parent.get(end), None | Some(b'/')) {
                self.enter(folders, &parent[..end])?;
            }
        }
        let Some(folder) = self.open.last_mut().filter(|folder| !folder.is_missing) else {
            return Ok(None);
        };
        let status = match sys::status_at(folders.open(parent)?.as_handle(), name) {
            Err(Errno::NOENT) => return Ok(None),
            status => status?,
        };
        let is_contested = folder.want(name, status.identity);
        Ok(Some(Occupant {
            status,
            is_contested,
        }))
    }

    fn enter(&mut self, folders: &mut Folders, path: &[u8]) -> io::Result<()> {
        let mut folder = Folder {
            path: path.to_vec(),
            ..Folder::default()
        };
        match folders.open(path) {
            Err(Errno::NOENT) => folder.is_missing = true,
            handle => {
                let handle = handle?;
                let identity = sys::status(&handle)?.identity;
                let parent = self.open.last_mut();
                folder.is_contested =
                    parent.is_some_and(|parent| parent.want(split(path).1, identity));
                let listing = Listing::new(handle.as_handle(), b".", false, None).ok();
                self.has_default_acl |= listing.as_ref().is_none_or(|listing| {
                    sys::get_xattr(listing.handle(), sys::DEFAULT_ACL) != Ok(None)
                });
                folder.names = listing.map(|all| all.names.map(|listed| listed.name).collect());
                for name in folder.names.iter().flatten() {
                    if is_abandoned(name, self.tag) {
                        // If it has to stay, it is in nobody's way.
                        let _ = sys::remove_file(handle.as_handle(), name);
                    }
                }
            }
        }
        self.open.push(folder);
        Ok(())
    }
}

/// Whether the folder of `path` is known to list it under another spelling.
pub fn is_respelt(folders: &mut Folders, path: &[u8]) -> bool {
    let (parent, name) = split(path);
    let list = |parent: &_| Listing::new(AsHandle::as_handle(parent), b".", false, None).ok();
    let listing = folders.open(parent).ok().as_ref().and_then(list);
    listing.is_some_and(|mut listing| listing.names.all(|listed| listed.name != name))
}
