//! Walks a tree through folder handles, in the order of the names.
//!
//! walkdir reads each folder, through its shallow cursor (see [`Listing`]). The step down into a folder
//! is taken here, since walkdir's recursive cursor opens and reads one in a single move, with no place
//! to ask that its access time stay as it is, or to try again after a passing error.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::{Origin, Place, Rules, Scanner};
use crate::fs::gitignore::Ignores;
use crate::fs::patterns::InputPatterns;
use crate::fs::sys::{self, CWD, FileType, Identity, Listed, Listing, Status, path_of, slashed};
use crate::warning::{Warning, WarningKind};

/// A folder that the walk is in.
struct Level {
    folder: Listing,
    identity: Identity,
    /// The folder's path below the root, with a slash after it unless it is empty.
    relative: Vec<u8>,
    /// Whether a marker file in the folder, such as `CACHEDIR.TAG`, leaves out the rest.
    is_marked: bool,
}

/// What a walk knows of its root.
struct Root<'a> {
    disk: &'a [u8],
    /// The root's stored path. It is empty if its entries are stored without a folder before them.
    stored: &'a [u8],
    origin: Arc<Origin>,
    exclude: InputPatterns<'a>,
}

impl<'a> Root<'a> {
    fn new(rules: &'a Rules, disk: &'a [u8], stored: &'a [u8]) -> Self {
        let origin = Origin {
            prefix: if stored.is_empty() {
                join(disk, b"")
            } else {
                disk.to_vec()
            },
            name_len: stored.len(),
        };
        Self {
            disk,
            stored,
            origin: Arc::new(origin),
            exclude: rules.exclude.for_input(path_of(disk), stored),
        }
    }
}

fn join(folder: &[u8], relative: &[u8]) -> Vec<u8> {
    match folder {
        [] | [.., b'/'] => [folder, relative].concat(),
        _ => [folder, b"/", relative].concat(),
    }
}

impl Place<'_> {
    /// The kind of the entry itself, which its folder has `listed` as such, or as unknown.
    fn kind(&self, listed: FileType) -> FileType {
        match listed {
            FileType::Unknown => {
                sys::status_at(self.parent, self.name).map_or(listed, |status| status.kind)
            }
            known => known,
        }
    }
}

impl Scanner<'_> {
    /// Adds `root` under the name `stored`, with everything below it. It `is_alone` if there is no
    /// other input.
    pub fn walk(&mut self, root: &Path, stored: &[u8], is_alone: bool) {
        let disk = &*slashed(root);
        let place = self.rules.place(CWD, disk, disk);
        let is_folder = place
            .status()
            .is_ok_and(|status| status.kind == FileType::Directory);
        let root = Root::new(self.rules, disk, stored);
        if root.exclude.matches(b"", is_folder) || !self.root_passes_git(place, is_folder, None) {
            return;
        }
        let path = if stored.is_empty() { b"." } else { stored };
        match self.visit(place, path, &root.origin) {
            Some(status) if status.kind == FileType::Directory => {
                self.walks(disk, stored);
                self.descend(place, &status, &root)
            }
            Some(status) => {
                if let Some(notice) = self.rules.surprise(place, status.kind, is_alone) {
                    self.watcher.warn(notice);
                }
            }
            None => {}
        }
    }

    /// Adds what is below the listed folder that was just added as `path`. The list is read `here`.
    pub(super) fn walk_listed(
        &mut self,
        place: Place<'_>,
        status: &Status,
        path: &[u8],
        here: Option<&Path>,
    ) {
        if !self.entered.contains(&(status.identity, path.to_vec()))
            && self.root_passes_git(place, true, here)
        {
            let stored = if path == b"." { b"" } else { path };
            let mut root = Root::new(self.rules, place.disk, stored);
            root.exclude.set_listed();
            self.descend(place, status, &root);
        }
    }

    /// Adds what is below the folder that was just added.
    fn descend(&mut self, place: Place<'_>, top: &Status, root: &Root<'_>) {
        let mut levels = Vec::from_iter(self.enter(place, top, b"", root, &[]));
        while let Some(level) = levels.last_mut().filter(|_| !self.stopped) {
            let Some(Listed { name, kind }) = level.folder.names.next() else {
                levels.pop();
                continue;
            };
            let (level, depth) = (&levels[levels.len() - 1], levels.len());
            let relative = [&level.relative[..], &name].concat();
            let disk = join(root.disk, &relative);
            let place = Place {
                parent: level.folder.handle(),
                name: &name,
                disk: &disk,
                follow: self.rules.dereference,
                is_named: false,
            };
            let (path, kind) = (join(root.stored, &relative), place.kind(kind));
            if level.is_marked && !self.rules.markers.has(&name)
                || self.watcher.passes_over(&path, kind == FileType::Directory)
                || !self.is_wanted(place, kind, &relative, depth, root)
            {
                continue;
            }
            let status = self.visit(place, &path, &root.origin);
            let Some(status) = status.filter(|status| status.kind == FileType::Directory) else {
                continue;
            };
            // A mount point is not opened, so it does not matter whether it could be.
            if self.rules.one_file_system && status.identity.0 != top.identity.0 {
                self.omit(&path);
            } else {
                let entered = self.enter(place, &status, &relative, root, &levels);
                levels.extend(entered);
            }
        }
    }

    /// Lists the folder that was just added. One that would stand in empty is taken back.
    fn enter(
        &mut self,
        place: Place<'_>,
        status: &Status,
        relative: &[u8],
        root: &Root<'_>,
        above: &[Level],
    ) -> Option<Level> {
        let open = || {
            if place.follow && above.iter().any(|level| level.identity == status.identity) {
                return Err(io::Error::other("it leads to a folder above itself"));
            }
            let owner = Some(status.owners[0]);
            let folder = Listing::new(place.parent, place.name, place.follow, owner)?;
            let is_marked = self.rules.markers.mark(folder.handle(), b"");
            is_marked.then(|| self.omit(&join(root.stored, relative)));
            if is_marked && above.is_empty() {
                let notice = "is an input, but a marker in it leaves out the rest";
                (self.watcher).warn(Warning::about(place.disk, WarningKind::Notice, notice));
            }
            Ok(Level {
                folder,
                is_marked,
                identity: status.identity,
                relative: join(relative, b""),
            })
        };
        let level = open();
        let ignores = self.ignores.as_ref();
        let is_unwanted = || {
            root.exclude.matches_all_in(relative)
                || ignores.is_some_and(Ignores::ignores_all_within)
        };
        match (&level, self.items.last()) {
            (Ok(_), Some(item)) if self.rules.recursive => {
                self.entered
                    .insert((item.identity, item.entry.path.to_vec()));
            }
            (Err(error), _) if !is_unwanted() => {
                let path = self.items.pop().map(|folder| folder.entry.path);
                let warning = Warning::skipped(place.disk, "read", error);
                self.leave_out(&path.unwrap_or_default(), warning);
            }
            (Err(_), Some(item)) => self.omit(&item.entry.path),
            _ => {}
        }
        level.ok()
    }

    /// Whether the rules let in the entry that its folder lists as of this `kind`. They are asked
    /// before the entry is looked at, since what they leave out is no loss, whatever is wrong with it.
    fn is_wanted(
        &mut self,
        place: Place<'_>,
        kind: FileType,
        relative: &[u8],
        depth: usize,
        root: &Root<'_>,
    ) -> bool {
        if self.ignores.is_none() && self.rules.exclude.is_empty() {
            return true;
        }
        let (watcher, renaming) = (self.watcher, &self.rules.renaming);
        let omit = || watcher.omit(&renaming.apply(&join(root.stored, relative)));
        let is_link = kind == FileType::Symlink;
        let is_folder = match (is_link && place.follow).then(|| place.status()) {
            None => kind == FileType::Directory,
            Some(Ok(target)) => target.kind == FileType::Directory,
            // It might have led to a folder.
            Some(Err(_)) => {
                let is_ignored = |ignores: &Ignores| ignores.ignores(place.name, depth, true);
                let is_left_out = root.exclude.matches(relative, true)
                    || self.ignores.as_ref().is_some_and(is_ignored);
                is_left_out.then(omit);
                return !is_left_out;
            }
        };
        if root.exclude.matches(relative, is_folder) {
            // Where the link is not followed, a pattern for folders does not explain this,
            // and stripping may move a path under another input.
            (is_link && is_folder || renaming.strips()).then(omit);
            return false;
        }
        let Some(ignores) = &mut self.ignores else {
            return true;
        };
        let passes = !ignores.ignores(place.name, depth, is_folder && !is_link);
        if !passes {
            omit();
        } else if is_folder {
            let disk = path_of(place.disk);
            ignores.enter(place.name, depth, place.parent, place.name, disk, is_link);
        }
        self.pass_on_git_notices();
        passes
    }

    /// Whether `--gitignore` lets a walk's root in. For a folder, it also loads the ignore rules that apply there.
    fn root_passes_git(
        &mut self,
        place: Place<'_>,
        is_folder: bool,
        outermost: Option<&Path>,
    ) -> bool {
        let Some(ignores) = &mut self.ignores else {
            return true;
        };
        let disk = path_of(place.disk);
        let name = ignores.begin(disk, is_folder, outermost);
        let is_ignored = match is_folder {
            true => {
                ignores.enter(&name, 0, place.parent, place.name, disk, false);
                ignores.is_in_ignored_folder()
            }
            false => ignores.ignores(&name, 0, false),
        };
        self.pass_on_git_notices();
        if is_ignored {
            let message =
                "git ignores it, so only what git tracks is stored; without --gitignore, all is";
            self.watcher
                .warn(Warning::about(place.disk, WarningKind::Notice, message));
        }
        is_folder || !is_ignored
    }

    pub(super) fn pass_on_git_notices(&mut self) {
        for notice in self.ignores.iter_mut().flat_map(Ignores::take_notices) {
            self.watcher.warn(notice);
        }
    }
}
