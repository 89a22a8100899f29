//! Turns the paths of a tree into those on one disk, and back.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::candidates::Candidate;
use crate::format::entry::{Body, Entry};
use crate::format::name::split;

/// The aliases that are in use in one destination.
#[derive(Debug, Clone, Default)]
pub struct Aliases<'a> {
    /// The folders that have any, by their paths in the tree.
    folders: BTreeMap<&'a [u8], Folder<'a>>,
}

#[derive(Debug, Clone, Default)]
struct Folder<'a> {
    alias_by_name: BTreeMap<&'a [u8], &'a [u8]>,
    name_by_alias: BTreeMap<&'a [u8], &'a [u8]>,
}

impl<'a> Aliases<'a> {
    /// Puts the alias of `candidate` to use.
    pub(super) fn add(&mut self, candidate: &'a Candidate<'a>) {
        let folder = self.folders.entry(candidate.folder).or_default();
        folder
            .alias_by_name
            .insert(candidate.name, &candidate.alias);
        folder
            .name_by_alias
            .insert(&candidate.alias, candidate.name);
    }

    pub fn is_empty(&self) -> bool {
        self.folders.is_empty()
    }

    /// The alias that `name` has in `folder`, if it has one.
    pub fn of(&self, folder: &[u8], name: &[u8]) -> Option<&'a [u8]> {
        self.folders.get(folder)?.alias_by_name.get(name).copied()
    }

    /// The name that `alias` stands for in `folder`, if it stands for one.
    pub fn meant_by(&self, folder: &[u8], alias: &[u8]) -> Option<&'a [u8]> {
        self.folders.get(folder)?.name_by_alias.get(alias).copied()
    }

    /// The path on disk of `path` in the tree.
    pub fn place<'p>(&self, path: &'p [u8]) -> Cow<'p, [u8]> {
        self.retarget_in(b"", path).map_or(path.into(), Cow::Owned)
    }

    /// The path in the tree of `placed` on disk.
    pub fn original(&self, placed: &[u8]) -> Vec<u8> {
        let mut path = Vec::with_capacity(placed.len());
        for name in placed.split(|&byte| byte == b'/') {
            let name = self.meant_by(&path, name).unwrap_or(name);
            push(&mut path, name);
        }
        path
    }

    /// The target that the link at `path` needs to lead where `target` did, unless that is `target` itself.
    ///
    /// Other links on the way are not followed, nor is a target that starts at the root or has left the tree.
    pub(super) fn retarget(&self, path: &[u8], target: &[u8]) -> Option<Vec<u8>> {
        self.retarget_in(split(path).0, target)
    }

    /// The `entry` at `path`, or a copy if it is a link that needs [another target](Self::retarget).
    pub fn relink<'e>(&self, path: &[u8], entry: &'e Entry) -> Cow<'e, Entry> {
        let target = entry.symlink_target();
        match target.and_then(|target| self.retarget(path, target)) {
            None => Cow::Borrowed(entry),
            Some(target) => Cow::Owned(Entry {
                body: Body::Symlink(target.into()),
                ..entry.clone()
            }),
        }
    }

    /// The relative `path` from `folder`, with aliases for its names, if any has one.
    fn retarget_in(&self, folder: &[u8], path: &[u8]) -> Option<Vec<u8>> {
        if self.is_empty() || path.starts_with(b"/") {
            return None;
        }
        let (mut reached, mut is_changed) = (folder.to_vec(), false);
        let mut names = Vec::from_iter(path.split(|&byte| byte == b'/'));
        for name in &mut names {
            match *name {
                b"" | b"." => {}
                b".." if reached.is_empty() => break,
                b".." => reached.truncate(split(&reached).0.len()),
                _ => {
                    let alias = self.of(&reached, name);
                    push(&mut reached, name);
                    is_changed |= alias.is_some();
                    *name = alias.unwrap_or(name);
                }
            }
        }
        is_changed.then(|| names.join(&b'/'))
    }
}

fn push(path: &mut Vec<u8>, name: &[u8]) {
    if !path.is_empty() {
        path.push(b'/');
    }
    path.extend(name);
}
