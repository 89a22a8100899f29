//! The paths of a list, each stored under its own relative path.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::inputs::is_folder;
use super::{Origin, Scanner};
use crate::format::name::{self, split};
use crate::fs::folders::{names_in, with_short_path};
use crate::fs::stream;
use crate::fs::sys::{BorrowedHandle, FileType, path_of, root_len, slashed};
use crate::warning::{Warning, WarningKind};

/// What is taken from the start of `disk`, and the path that it is then stored under.
fn stored_path(disk: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let (root, rest) = disk.split_at(root_len(disk));
    let parts: Vec<&[u8]> = name::components(rest).collect();
    let last_up = parts.iter().rposition(|part| part == b"..");
    let (above, kept) = parts.split_at(last_up.map_or(0, |up| up + 1));
    let mut prefix = root.to_vec();
    for part in above {
        prefix.extend(part.iter().chain(b"/"));
    }
    (
        prefix,
        if kept.is_empty() {
            b".".to_vec()
        } else {
            kept.join(&b'/')
        },
    )
}

/// The whole path of the input `path`, without what leads out of a folder. For `.` and `/` it is empty.
pub fn whole_name(path: &Path) -> Vec<u8> {
    name::tidy(&stored_path(&slashed(path)).1)
}

/// The stored path of the folder that `path` is in, unless it is the top.
fn parent(path: &[u8]) -> Option<&[u8]> {
    match split(path) {
        ([], b".") => None,
        ([], _) => Some(b"."),
        (parent, _) => Some(parent),
    }
}

/// What is needed to tell where a list stores less than it seems to. `find` lists every folder and
/// link along with what it holds or lies in, and that is no surprise.
#[derive(Default)]
struct Doubts<'a> {
    /// The folders that were stored alone: on disk, and as stored.
    folders: Vec<(&'a [u8], Vec<u8>)>,
    /// The folders with something listed below them that is no folder.
    filled: HashSet<Vec<u8>>,
    /// The notices for listed links and special files that are stored without what lies behind them, by stored path.
    surprises: Vec<(Vec<u8>, Warning)>,
}

impl Doubts<'_> {
    fn fill_above(&mut self, mut path: &[u8]) {
        while let Some(folder) = parent(path).filter(|&folder| !self.filled.contains(folder)) {
            self.filled.insert(folder.to_vec());
            path = folder;
        }
    }

    fn notices(self) -> Vec<Warning> {
        let listed: HashSet<&[u8]> = self.folders.iter().map(|(_, path)| &path[..]).collect();
        let hides_something = |(disk, path): &&(&[u8], Vec<u8>)| {
            let is_listed = |name: &Vec<u8>| {
                listed.contains(&name::tidy(&[path, &b"/"[..], name].concat())[..])
            };
            !self.filled.contains(path)
                && !names_in(disk, true).is_ok_and(|names| names.iter().all(is_listed))
        };
        let message =
            "is a folder in a list, and is stored without what it holds; --recursive stores that";
        let folders = self.folders.iter().filter(hides_something);
        let folders = folders.map(|(disk, _)| Warning::about(disk, WarningKind::Notice, message));
        // A link cannot be restored along with what is listed below it.
        let is_surprise = |(path, _): &(Vec<u8>, _)| {
            self.filled.contains(path)
                || !parent(path).is_some_and(|folder| listed.contains(folder))
        };
        let others = self.surprises.into_iter().filter(is_surprise);
        folders.chain(others.map(|(_, notice)| notice)).collect()
    }
}

impl Scanner<'_> {
    /// Adds each of `paths` under its own relative path: alone, unless the rules say to recurse.
    pub fn list(&mut self, paths: &[PathBuf]) {
        let mut origin = Arc::new(Origin {
            prefix: Vec::new(),
            name_len: 0,
        });
        let (mut has_told, here) = (false, std::env::current_dir().ok());
        let (mut doubts, mut marked) = (Doubts::default(), HashMap::new());
        let paths = Vec::from_iter(paths.iter().map(|disk| slashed(disk)));
        for disk in paths.iter().map(|disk| &**disk) {
            if self.stopped {
                return;
            }
            let (prefix, path) = stored_path(disk);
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
            if self.is_unlisted(disk, &path, here.as_deref())
                || (self.rules.markers).cover(&origin.prefix, &path, &mut marked)
            {
                doubts.fill_above(&path);
                continue;
            }
            let add = |parent: BorrowedHandle<'_>, name: &[u8]| {
                stream::check_descriptor(disk)?;
                let place = self.rules.place(parent, name, disk);
                match self.visit(place, &path, &origin) {
                    Some(status) if status.kind == FileType::Directory => {
                        match self.rules.recursive {
                            true => self.walk_listed(place, &status, &path, here.as_deref()),
                            false => doubts.folders.push((disk, path.clone())),
                        }
                    }
                    status => {
                        doubts.fill_above(&path);
                        let surprise = status
                            .and_then(|status| self.rules.surprise(place, status.kind, false));
                        doubts
                            .surprises
                            .extend(surprise.map(|notice| (path.clone(), notice)));
                    }
                }
                Ok(())
            };
            if let Err(error) = with_short_path(disk, add) {
                self.leave_out(&path, Warning::skipped(disk, "read", &error));
            }
        }
        for notice in doubts.notices() {
            self.watcher.warn(notice);
        }
    }

    /// Whether the rules leave out the listed `disk`, which would be stored as `path`.
    fn is_unlisted(&mut self, disk: &[u8], path: &[u8], here: Option<&Path>) -> bool {
        let (rules, disk) = (self.rules, path_of(disk));
        let is_folder = || is_folder(disk, rules.follows(disk));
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
        let is_ignored = ignores.ignores(&name, 0, is_folder);
        self.pass_on_git_notices();
        is_ignored
    }
}
