//! Walks the inputs, and lists what is to be packed.

use std::collections::{HashMap, HashSet};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;

use rustix::fs::{self, AtFlags, CWD, FileType};
use walkdir::cursor::Cursor;

use super::folders::with_short_path;
use super::gitignore::Ignores;
use super::os::{self, Identity, Status};
use super::patterns::{InputPatterns, Patterns};
use super::users::{Role, Users};
use super::warning::{Warning, WarningKind, cause};
use super::{bytes_of, path_of};
use crate::format::entry::{Access, Body, Entry};
use crate::format::{limits, name};

/// Where on disk the entries of one input are.
#[derive(Debug, PartialEq, Eq)]
pub struct Origin {
    /// Stands for the first `name_len` bytes of a stored path.
    prefix: Vec<u8>,
    name_len: usize,
}

impl Origin {
    /// The path on disk of what is stored as `path`.
    pub fn locate(&self, path: &[u8]) -> Vec<u8> {
        [&self.prefix, &path[self.name_len..]].concat()
    }
}

/// Something found. A file's entry has no extents yet.
#[derive(Debug)]
pub struct Item {
    pub entry: Entry,
    pub origin: Arc<Origin>,
    pub identity: Identity,
    /// A file's length.
    pub len: u64,
    /// The bytes to read: none of a hole, and none for a further hard link.
    pub data_len: u64,
    /// Whether it has other names, which may or may not be among the inputs.
    pub has_links: bool,
}

/// What to leave out, and what to follow.
#[derive(Debug, Default)]
pub struct Rules {
    pub exclude: Patterns,
    pub gitignore: bool,
    pub one_file_system: bool,
    pub dereference: bool,
    /// The archive being written, and the one that it replaces.
    pub own_output: Option<Identity>,
}

/// Hears of a scan's progress.
pub trait Watcher {
    fn warn(&self, warning: Warning);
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
    stopped: bool,
}

/// An entry on disk: `name` in `parent`, which is also at `disk`.
#[derive(Clone, Copy)]
struct Place<'a> {
    parent: BorrowedFd<'a>,
    name: &'a [u8],
    disk: &'a [u8],
}

/// The name under which the input `path` is stored. For the file system's root it is empty.
pub fn stored_name(path: &Path) -> io::Result<Vec<u8>> {
    match path.file_name() {
        Some(name) => Ok(name.as_bytes().to_vec()),
        None => Ok(path
            .canonicalize()?
            .file_name()
            .unwrap_or_default()
            .as_bytes()
            .to_vec()),
    }
}

/// Whether a pattern matches the input `root` itself, which then need not even exist. A whole
/// folder is rarely named only to be left out, so that gets a notice.
pub fn is_excluded(root: &Path, exclude: &Patterns, follow: bool, watcher: &dyn Watcher) -> bool {
    let name = root.file_name().unwrap_or_default().as_bytes();
    let exclude = exclude.for_input(root, name);
    if !exclude.matches(b"", true) {
        return false;
    }
    let is_folder = is_folder(root, follow);
    if is_folder == Some(true) {
        let message = "is an input, but an --exclude pattern matches it; left out";
        watcher.warn(Warning::about(bytes_of(root), WarningKind::Notice, message));
    }
    exclude.matches(b"", is_folder.unwrap_or(true))
}

fn is_folder(path: &Path, follow: bool) -> Option<bool> {
    let found = match follow {
        true => path.metadata(),
        false => path.symlink_metadata(),
    };
    found.ok().map(|found| found.is_dir())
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
            stopped: false,
        }
    }

    /// Adds `root` under the name `stored`, with everything below it.
    pub fn walk(&mut self, root: &Path, stored: &[u8]) {
        let rules = self.rules;
        let mut prefix = bytes_of(root).to_vec();
        if stored.is_empty() && !prefix.ends_with(b"/") {
            prefix.push(b'/');
        }
        let origin = Arc::new(Origin {
            prefix,
            name_len: stored.len(),
        });
        let exclude = rules.exclude.for_input(root, stored);
        let walker = Cursor::builder()
            .follow_links(rules.dereference)
            .follow_root_links(rules.dereference);
        let mut cursor = walker
            .same_file_system(rules.one_file_system)
            .sort_by_file_name()
            .build(root);
        let mut root_device = None;
        while let Some(step) = cursor.next().filter(|_| !self.stopped) {
            let step = match step {
                Ok(step) => step,
                Err(error) => {
                    if !self.is_unwanted(&error, root, &exclude) {
                        self.give_up_on(error, root);
                    }
                    continue;
                }
            };
            let found = step.dir_entry();
            let (disk, depth, is_folder) = (
                bytes_of(found.path()),
                found.depth(),
                found.file_type().is_dir(),
            );
            let (place, relative) = match step.parent() {
                Some(parent) => {
                    let (parent, name) = (parent.as_fd(), found.file_name().as_bytes());
                    (
                        Place { parent, name, disk },
                        bytes_of(found.relative_path()),
                    )
                }
                None => {
                    let (parent, name) = (CWD, disk);
                    (Place { parent, name, disk }, &[][..])
                }
            };
            let path = match (stored, depth) {
                ([], 0) => b".".to_vec(),
                (_, 0) => stored.to_vec(),
                ([], _) => relative.to_vec(),
                _ => [stored, b"/", relative].concat(),
            };
            let is_kept = !exclude.matches(relative, is_folder)
                && self.passes_git(place, depth, is_folder, found.path_is_symlink())
                && self.visit(place, path, &origin);
            // A mount point is not opened, so it does not matter whether it could be.
            let device = self.items.last().map(|item| item.identity.0);
            let is_mount =
                is_kept && rules.one_file_system && *root_device.get_or_insert(device) != device;
            if is_folder && (!is_kept || is_mount) {
                cursor.skip_current_dir();
            }
        }
    }

    /// Whether `--gitignore` lets the entry in. It takes up the rules of a folder that it lets in.
    fn passes_git(
        &mut self,
        place: Place<'_>,
        depth: usize,
        is_folder: bool,
        is_link: bool,
    ) -> bool {
        let Some(ignores) = &mut self.ignores else {
            return true;
        };
        let disk = path_of(place.disk);
        let root_name = (depth == 0).then(|| ignores.begin(disk, is_folder, None));
        let name = root_name.as_deref().unwrap_or(place.name);
        let is_link = is_link && depth > 0;
        let passes =
            depth == 0 && is_folder || !ignores.ignores(name, depth, is_folder && !is_link);
        if passes && is_folder {
            ignores.enter(name, depth, (place.parent, place.name), disk, is_link);
        }
        let mut notices = ignores.take_notices();
        if depth == 0 && (!passes || is_folder && ignores.is_in_ignored_folder()) {
            let message =
                "git ignores it, so only what git tracks is stored; without --gitignore, all is";
            notices.push(Warning::about(place.disk, WarningKind::Notice, message));
        }
        notices
            .into_iter()
            .for_each(|notice| self.watcher.warn(notice));
        passes
    }

    /// Whether the rules leave out all that `error` kept the walk from.
    fn is_unwanted(
        &self,
        error: &walkdir::Error,
        root: &Path,
        exclude: &InputPatterns<'_>,
    ) -> bool {
        let Some(Ok(relative)) = error.path().map(|path| path.strip_prefix(root)) else {
            return false;
        };
        let (depth, relative) = (relative.components().count(), bytes_of(relative));
        let is_last =
            |item: &Item| Some(path_of(&item.origin.locate(&item.entry.path))) == error.path();
        if self.items.last().is_some_and(is_last) {
            return exclude.matches_all_in(relative);
        }
        // It is a link that cannot be followed, and might have led to a folder.
        let is_ignored = |ignores: &Ignores| ignores.ignores(name::split(relative).1, depth, true);
        exclude.matches(relative, true)
            || depth > 0 && self.ignores.as_ref().is_some_and(is_ignored)
    }

    /// Whether the rules leave out the listed `disk`, which would be stored as `path`.
    fn is_unlisted(&mut self, disk: &[u8], path: &[u8], here: Option<&Path>) -> bool {
        let (rules, disk) = (self.rules, path_of(disk));
        let is_folder = || is_folder(disk, rules.dereference);
        // Only a pattern for folders needs to know. What is missing might have been one.
        let covers = |is_folder| rules.exclude.covers(path, is_folder, false);
        if covers(true) && (covers(false) || is_folder().unwrap_or(true)) {
            return true;
        }
        let Some(ignores) = &mut self.ignores else {
            return false;
        };
        let is_folder = is_folder().unwrap_or(false);
        let name = ignores.begin(disk, is_folder, here);
        let notices = ignores.take_notices();
        notices
            .into_iter()
            .for_each(|notice| self.watcher.warn(notice));
        ignores.ignores(&name, 0, is_folder)
    }

    /// Adds each of `paths` alone, under its own relative path.
    pub fn list(&mut self, paths: impl Iterator<Item = impl AsRef<Path>>) {
        let mut origin = Arc::new(Origin {
            prefix: Vec::new(),
            name_len: 0,
        });
        let (mut has_told, here) = (false, std::env::current_dir().ok());
        for disk in paths {
            if self.stopped {
                return;
            }
            let disk = bytes_of(disk.as_ref());
            let parts: Vec<&[u8]> = name::components(disk).collect();
            let (above, kept) = parts.split_at(
                parts
                    .iter()
                    .rposition(|part| part == b"..")
                    .map_or(0, |up| up + 1),
            );
            let mut prefix = if disk.starts_with(b"/") {
                b"/".to_vec()
            } else {
                Vec::new()
            };
            above
                .iter()
                .for_each(|part| prefix.extend([part, &b"/"[..]].concat()));
            if !prefix.is_empty() && !std::mem::replace(&mut has_told, true) {
                let notice = "leading `/` and `../` are removed from names";
                self.watcher
                    .warn(Warning::general(WarningKind::Notice, notice));
            }
            if prefix != origin.prefix {
                origin = Arc::new(Origin {
                    prefix,
                    name_len: 0,
                });
            }
            let path = if kept.is_empty() {
                b".".to_vec()
            } else {
                kept.join(&b'/')
            };
            if self.is_unlisted(disk, &path, here.as_deref()) {
                continue;
            }
            let visit = |parent: BorrowedFd<'_>, name: &[u8]| {
                Ok(self.visit(Place { parent, name, disk }, path, &origin))
            };
            if let Err(error) = with_short_path(disk, visit) {
                self.watcher.warn(Warning::skipped(disk, "read", &error));
            }
        }
    }

    /// The items in tree order, with hard links tied to their first name. Fails with a path that
    /// two different things would get.
    pub fn finish(self) -> Result<Vec<Item>, Vec<u8>> {
        let mut items = self.items;
        items.sort_unstable_by(|a, b| name::tree_order(&a.entry.path, &b.entry.path));
        items.dedup_by(|a, b| a.entry.path == b.entry.path && a.identity == b.identity);
        if let Some(pair) = items
            .windows(2)
            .find(|pair| pair[0].entry.path == pair[1].entry.path)
        {
            return Err(pair[0].entry.path.to_vec());
        }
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

    /// Names what the walk could not read. A folder that would stand in empty is taken back.
    fn give_up_on(&mut self, error: walkdir::Error, root: &Path) {
        let disk = error.path().unwrap_or(root).to_owned();
        let is_it = |item: &mut Item| {
            item.entry.body == Body::Folder
                && path_of(&item.origin.locate(&item.entry.path)) == disk
        };
        self.items.pop_if(is_it);
        let error = error
            .into_io_error()
            .unwrap_or_else(|| io::Error::other("it leads to a folder above itself"));
        self.watcher
            .warn(Warning::skipped(bytes_of(&disk), "read", &error));
    }

    /// Adds one entry, or says why not.
    fn visit(&mut self, place: Place<'_>, path: Vec<u8>, origin: &Arc<Origin>) -> bool {
        match self.describe(place, path, origin) {
            Ok(item) => {
                self.stopped = !self.watcher.found(&item);
                self.items.push(item);
                true
            }
            Err(warning) => {
                self.watcher.warn(warning);
                false
            }
        }
    }

    fn describe(
        &mut self,
        place: Place<'_>,
        path: Vec<u8>,
        origin: &Arc<Origin>,
    ) -> Result<Item, Warning> {
        let Place { parent, name, disk } = place;
        let unreadable = |error: rustix::io::Errno| Warning::skipped(disk, "read", &error.into());
        let notice = |message| Warning::about(disk, WarningKind::Notice, message);
        let flags = if self.rules.dereference {
            AtFlags::empty()
        } else {
            AtFlags::SYMLINK_NOFOLLOW
        };
        let status = Status::from(fs::statat(parent, name, flags).map_err(unreadable)?);
        let (major, minor) = status.device;
        let body = match status.kind {
            _ if self.rules.own_output == Some(status.identity) => {
                return Err(notice("is the archive itself; left out"));
            }
            FileType::RegularFile => Body::File([].into()),
            FileType::Directory => Body::Folder,
            FileType::Symlink => Body::Symlink(
                fs::readlinkat(parent, name, [])
                    .map_err(unreadable)?
                    .into_bytes()
                    .into(),
            ),
            FileType::Fifo => Body::Fifo,
            FileType::CharacterDevice => Body::CharDevice(major, minor),
            FileType::BlockDevice => Body::BlockDevice(major, minor),
            FileType::Socket | FileType::Unknown => return Err(notice("is a socket; left out")),
        };
        let entry = Entry::new(
            path.into(),
            body,
            status.modified,
            self.access(place, &status),
        );
        limits::check_names(&entry)
            .and(limits::check_access(&entry.access))
            .map_err(|limit| {
                Warning::about(disk, WarningKind::Skipped, format!("left out: {limit}"))
            })?;
        let len = if status.kind == FileType::RegularFile {
            status.len
        } else {
            0
        };
        let data_len = match status.is_sparse && len > 0 {
            true => os::open_to_read(parent, name, self.rules.dereference)
                .map_or(0, |(file, _)| super::content::data_len(&file, len)),
            false => len,
        };
        let has_links = status.links > 1 && status.kind != FileType::Directory;
        Ok(Item {
            entry,
            origin: Arc::clone(origin),
            identity: status.identity,
            len,
            data_len,
            has_links,
        })
    }

    fn access(&mut self, place: Place<'_>, status: &Status) -> Arc<Access> {
        let xattrs = os::read_xattrs(place.parent, place.name, place.disk, self.rules.dereference)
            .unwrap_or_else(|error| {
                let message = format!(
                    "cannot read its extended attributes: {}",
                    cause(&error.into())
                );
                self.watcher
                    .warn(Warning::about(place.disk, WarningKind::Notice, message));
                Vec::new()
            });
        let (mode, [user, group]) = (status.mode, status.owners);
        let plain = self
            .plain_accesses
            .entry((mode, status.owners))
            .or_insert_with(|| {
                let owners = Some([
                    self.users.owner(Role::User, user),
                    self.users.owner(Role::Group, group),
                ]);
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
        let shared = self
            .accesses
            .get(&access)
            .cloned()
            .unwrap_or_else(|| Arc::new(access));
        self.accesses.insert(Arc::clone(&shared));
        shared
    }
}
