//! Lists what is to be packed.

mod inputs;
mod list;
mod markers;
mod naming;
mod walk;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::sync::Arc;

pub use self::inputs::{is_excluded, stored_name};
pub use self::list::whole_name;
pub use self::markers::Markers;
use super::folders::with_short_path;
use super::gitignore::Ignores;
use super::metadata::without_group_rights;
use super::patterns::Patterns;
use super::renaming::Renaming;
use super::stream;
use super::sys::{self, BorrowedHandle, Errno, FileType, Identity, Role, Status, Users};
use crate::format::entry::{Access, Body, Entry, Owner, Time, Xattr};
use crate::format::{limits, name};
use crate::warning::{Warning, WarningKind, cause};

/// Where on disk the entries of one input are.
#[derive(Debug, PartialEq, Eq)]
pub struct Origin {
    /// What stands on disk for the first `name_len` bytes of a stored path.
    prefix: Vec<u8>,
    name_len: usize,
}

impl Origin {
    /// The path on disk of what is stored as `path`.
    pub fn locate(&self, path: &[u8]) -> Vec<u8> {
        [&self.prefix, &path[self.name_len..]].concat()
    }
}

/// Something that a scan has found. A file's entry has no extents yet.
#[derive(Debug)]
pub struct Item {
    pub entry: Entry,
    pub origin: Arc<Origin>,
    pub identity: Identity,
    /// When the item's content or metadata last changed.
    pub changed: Time,
    /// A file's length.
    pub len: u64,
    /// The bytes to read: none of a hole, and none for a further hard link.
    pub data_len: u64,
    /// Whether the item has other names, which may or may not be among the inputs.
    pub has_links: bool,
    /// Whether the item is an input itself, and was not found in a folder.
    pub is_named: bool,
    /// Whether the item's path on disk may end in a symbolic link.
    pub follow: bool,
    /// Whether the item is a pipe or a device that is stored as a file, of a length not yet known.
    pub is_stream: bool,
    /// The index of the command that prints the item's data, if it is not on disk.
    pub command: Option<u32>,
}

impl Item {
    /// What opens the file, now and later.
    pub(super) fn reopener(&self) -> Reopener {
        Reopener {
            path: self.origin.locate(&self.entry.path).into(),
            follow: self.follow,
            owner: self.entry.access.owners.as_ref().map(|[user, _]| user.id),
        }
    }
}

/// The way to a scanned file. By the time it is taken, another file may be there.
#[derive(Debug)]
pub struct Reopener {
    path: Box<[u8]>,
    follow: bool,
    owner: Option<u32>,
}

impl Reopener {
    /// Opens the file to read, and gives the status that it has now.
    pub(super) fn open(&self) -> io::Result<(File, Status)> {
        with_short_path(&self.path, |folder, name| {
            sys::open_to_read(folder, name, self.follow, self.owner)
        })
    }

    /// Fills `buffer` with what the file has at `offset` now.
    pub fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        sys::FileExt::read_exact_at(&self.open()?.0, buffer, offset)
    }
}

/// What a scan leaves out, and what it follows.
#[derive(Debug, Default)]
pub struct Rules {
    pub exclude: Patterns,
    pub markers: Markers,
    /// What becomes of the paths, once the other rules have judged them.
    pub renaming: Renaming,
    /// Take each name of a file for a file of its own.
    pub ignore_links: bool,
    pub gitignore: bool,
    pub one_file_system: bool,
    pub dereference: bool,
    /// Follow the links that are named.
    pub dereference_args: bool,
    /// Read the FIFOs and devices that are named.
    pub read_special: bool,
    /// Enter the folders of a list.
    pub recursive: bool,
    /// Count holes as data, so that nothing depends on where they are.
    pub ignore_holes: bool,
    /// The archive being written, and the one that it replaces.
    pub own_output: Option<Identity>,
    /// The folder in which the job keeps its cache.
    pub own_cache: Option<Identity>,
}

/// Hears of a scan's progress.
pub trait Watcher {
    fn warn(&self, warning: Warning);
    /// Hears the `warning` that what would be stored at a path is left out.
    fn leave_out(&self, _path: &[u8], warning: Warning) {
        self.warn(warning);
    }
    /// Hears that what would be stored at a path, or something below it, is left out on purpose.
    /// Every rule but the patterns must tell of it here, or restoring in place would remove it.
    fn omit(&self, _path: &[u8]) {}
    /// Hears that all of the folder at `disk` is about to be walked. The patterns see it under a name, and
    /// it is stored under a path.
    fn walks(&self, _disk: &[u8], _name: &[u8], _stored: &[u8]) {}
    /// Whether to leave out what would be stored at a path, whatever the rules say.
    fn passes_over(&self, _path: &[u8], _is_folder: bool) -> bool {
        false
    }
    /// Counts an item, and says whether to go on.
    fn found(&self, item: &Item) -> bool;
}

pub struct Scanner<'a> {
    rules: &'a Rules,
    watcher: &'a dyn Watcher,
    items: Vec<Item>,
    accesses: HashSet<Arc<Access>>,
    plain_accesses: HashMap<(u16, [u32; 2]), Arc<Access>>,
    users: Users,
    ignores: Option<Ignores>,
    /// The folders that a list has had entered, with their stored paths.
    entered: HashSet<(Identity, Vec<u8>)>,
    stopped: bool,
}

/// An entry on disk: `name` in `parent`, which is also at `disk`.
#[derive(Clone, Copy)]
struct Place<'a> {
    parent: BorrowedHandle<'a>,
    name: &'a [u8],
    disk: &'a [u8],
    follow: bool,
    is_named: bool,
}

impl Place<'_> {
    fn status(&self) -> sys::Result<Status> {
        sys::status_through(self.parent, self.name, self.follow)
    }
}

impl<'a> Scanner<'a> {
    pub fn new(rules: &'a Rules, watcher: &'a dyn Watcher) -> Self {
        let (items, accesses, plain_accesses, users) = Default::default();
        Self {
            rules,
            watcher,
            items,
            accesses,
            plain_accesses,
            users,
            ignores: rules.gitignore.then(Ignores::default),
            entered: HashSet::new(),
            stopped: false,
        }
    }

    /// The items in tree order, with hard links tied to their first name. Fails with a message if
    /// two different things would get one path.
    pub fn finish(mut self) -> Result<Vec<Item>, String> {
        self.rename();
        let mut items = self.items;
        items.sort_unstable_by(|a, b| {
            name::tree_order(&a.entry.path, &b.entry.path).then(b.is_named.cmp(&a.is_named))
        });
        items.dedup_by(|a, b| {
            // A link that is followed for being named may also be found in its folder.
            let disk = |item: &Item| name::tidy(&item.origin.locate(&item.entry.path));
            let is_its_link = || b.follow && !a.follow && disk(a) == disk(b);
            a.entry.path == b.entry.path && (a.identity == b.identity || is_its_link())
        });
        Self::check_apart(&items)?;
        let mut first_names = HashMap::new();
        for index in 0..items.len() {
            if items[index].has_links {
                let first = *first_names.entry(items[index].identity).or_insert(index);
                if first != index {
                    items[index].entry.link = Some(items[first].entry.path.clone());
                    items[index].data_len = 0;
                }
            }
        }
        items.shrink_to_fit();
        Ok(items)
    }

    /// Adds one entry and gives its status, or says why not.
    fn visit(&mut self, place: Place<'_>, path: &[u8], origin: &Arc<Origin>) -> Option<Status> {
        let status = place
            .status()
            .map_err(|error| Warning::skipped(place.disk, "read", &error.into()));
        match status.and_then(|status| Ok((self.describe(place, &status, path, origin)?, status))) {
            Ok((item, status)) => {
                self.stopped = !self.watcher.found(&item);
                self.items.push(item);
                Some(status)
            }
            Err(warning) => {
                self.leave_out(path, warning);
                None
            }
        }
    }

    fn describe(
        &mut self,
        place: Place<'_>,
        status: &Status,
        path: &[u8],
        origin: &Arc<Origin>,
    ) -> Result<Item, Warning> {
        let (disk, follow, is_named) = (place.disk, place.follow, place.is_named);
        let is_stream = is_named && self.rules.reads_as_stream(disk, status.kind);
        let entry = match is_stream {
            true => stream::entry(path.to_vec()),
            false => {
                let body = self.body(place, status)?;
                let access = self.access(place, status);
                Entry::new(path.into(), body, status.modified.into(), access)
            }
        };
        limits::check_names(&entry)
            .and(limits::check_access(&entry.access))
            .map_err(|limit| {
                Warning::about(disk, WarningKind::Skipped, format!("left out: {limit}"))
            })?;
        let len = status.len * u64::from(status.kind == FileType::RegularFile);
        let data_len = match status.is_sparse && len > 0 && !self.rules.ignore_holes {
            true => sys::open_to_read(place.parent, place.name, follow, Some(status.owners[0]))
                .map_or(0, |(file, _)| data_len(&file, len)),
            false => len,
        };
        Ok(Item {
            entry,
            origin: Arc::clone(origin),
            identity: status.identity,
            changed: status.changed.into(),
            len,
            data_len,
            has_links: status.links > 1
                && status.kind != FileType::Directory
                && !is_stream
                && !self.rules.ignore_links,
            is_named,
            follow,
            is_stream,
            command: None,
        })
    }

    fn body(&self, place: Place<'_>, status: &Status) -> Result<Body, Warning> {
        let (parent, name, disk) = (place.parent, place.name, place.disk);
        let unreadable = |error: Errno| Warning::skipped(disk, "read", &error.into());
        let notice = |message| Warning::about(disk, WarningKind::Notice, message);
        let (major, minor) = status.device;
        Ok(match status.kind {
            _ if self.rules.own_cache == Some(status.identity) => {
                return Err(notice("is holzar's cache; left out"));
            }
            _ if self.rules.own_output == Some(status.identity) => {
                return Err(notice("is the archive itself; left out"));
            }
            FileType::RegularFile => Body::File([].into()),
            FileType::Directory => Body::Folder,
            FileType::Symlink => {
                Body::Symlink(sys::read_link(parent, name).map_err(unreadable)?.into())
            }
            FileType::Fifo => Body::Fifo,
            FileType::CharacterDevice => Body::CharDevice(major, minor),
            FileType::BlockDevice => Body::BlockDevice(major, minor),
            FileType::Socket | FileType::Unknown => return Err(notice("is a socket; left out")),
        })
    }

    /// The extended attributes that can be read, and the mode that goes with those.
    fn xattrs(&self, place: Place<'_>, mode: u16) -> (Vec<Xattr>, u16) {
        let xattrs = sys::read_xattrs(place.parent, place.name, place.disk, place.follow);
        let narrow = without_group_rights(mode);
        if let Some(error) = xattrs.acl_failure.filter(|_| narrow != mode) {
            let message = format!(
                "cannot read its ACL: {}; stored with the mode {narrow:o}, lest its group gain rights",
                cause(&error.into())
            );
            (self.watcher).warn(Warning::about(place.disk, WarningKind::Skipped, message));
            return (xattrs.found, narrow);
        }
        if let Some(error) = xattrs.failure {
            let cause = cause(&error.into());
            let message = format!("cannot read its extended attributes: {cause}");
            (self.watcher).warn(Warning::about(place.disk, WarningKind::Notice, message));
        }
        (xattrs.found, mode)
    }

    fn access(&mut self, place: Place<'_>, status: &Status) -> Arc<Access> {
        let ((xattrs, mode), [user, group]) = (self.xattrs(place, status.mode), status.owners);
        let plain = self
            .plain_accesses
            .entry((mode, status.owners))
            .or_insert_with(|| {
                let mut owner = |role, id| Owner {
                    id,
                    name: self.users.name(role, id).into(),
                };
                let owners =
                    sys::HAS_OWNERS.then(|| [owner(Role::User, user), owner(Role::Group, group)]);
                Arc::new(Access {
                    mode,
                    owners,
                    xattrs: Vec::new(),
                })
            });
        if xattrs.is_empty() {
            return Arc::clone(plain);
        }
        let access = Access {
            xattrs,
            ..Access::clone(plain)
        };
        let known = self.accesses.get(&access).cloned();
        let shared = known.unwrap_or_else(|| Arc::new(access));
        self.accesses.insert(Arc::clone(&shared));
        shared
    }
}

/// The bytes of `file` that lie in no hole.
fn data_len(file: &File, len: u64) -> u64 {
    let runs = std::iter::successors(Some(0..0), |run| {
        (run.end < len).then(|| sys::next_data(file, run.end, len))
    });
    runs.map(|run| run.end - run.start).sum()
}
