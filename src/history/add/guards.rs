//! Keeps a snapshot from lacking by mistake what the one before it has. Pruning would then drop the
//! good ones.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::options::AddOptions;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::{components, is_within, split, tidy, tree_order};
use crate::format::snapshot::note::LABEL_LEN;
use crate::fs::renaming::Renaming;
use crate::fs::scan::{Item, whole_name};
use crate::fs::slashed;
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

/// Checks that a new snapshot has not lost inputs, or their data, that the last one had.
pub struct Guards<'a> {
    old: &'a [Entry],
    options: &'a AddOptions,
    control: &'a Control,
    renaming: Renaming,
    /// Whether the last snapshot had more sources than the new one.
    has_fewer_inputs: bool,
    /// The path on disk of an input that has no data, if paths are stripped.
    hollow: Option<Vec<u8>>,
    listed: Vec<Listed>,
    /// The paths in the snapshot of the inputs that an update takes with all that they hold.
    pub walked: Vec<Box<[u8]>>,
}

/// The top-level names of a tree, each with whether there is any data at or below it.
type Tops<'a> = BTreeMap<&'a [u8], bool>;

/// An input that was named, and that lies in no other.
struct Listed {
    /// The input's path in the snapshot.
    path: Box<[u8]>,
    /// Whether the input is a file of a list that is not recursive. Such a list names all files.
    may_go_empty: bool,
}

impl<'a> Guards<'a> {
    pub fn new(
        old: &'a [Entry],
        has_fewer_inputs: bool,
        options: &'a AddOptions,
        control: &'a Control,
    ) -> Result<Self> {
        Ok(Self {
            old,
            options,
            control,
            renaming: options.pack.renaming()?,
            has_fewer_inputs,
            hollow: None,
            listed: Vec::new(),
            walked: Vec::new(),
        })
    }

    /// Notes the inputs among `items`, which are in tree order and come from `trees` and perhaps a list.
    /// Fails for what can be told before any is read.
    pub fn check_scan(&mut self, items: &[Item], trees: &[PathBuf], has_list: bool) -> Result<()> {
        let pack = &self.options.pack;
        let (commands, named): (Vec<_>, Vec<_>) =
            (items.iter().filter(|item| item.is_named)).partition(|item| item.command.is_some());
        if self.options.update {
            let is_tree = |item: &Item| {
                trees
                    .iter()
                    .any(|it| tidy(&slashed(it)) == tidy(&item.source()))
            };
            let walked = named
                .iter()
                .filter(|item| !has_list || pack.recursive || is_tree(item));
            // An input whose name is stripped has no item, so the folders found in it stand for it.
            let found = items.iter().filter(|item| {
                pack.strip_components > 0 && !item.is_named && item.entry.kind() == Kind::Folder
            });
            self.walked = (walked.copied().chain(found))
                .map(|item| item.entry.path.clone())
                .collect();
        }
        for Item { entry, .. } in named {
            let holds_it =
                |last: &Listed| &*last.path == b"." || is_within(&entry.path, &last.path);
            if !self.listed.last().is_some_and(holds_it) {
                self.listed.push(Listed {
                    path: entry.path.clone(),
                    may_go_empty: has_list && !pack.recursive && entry.kind() != Kind::Folder,
                });
            }
        }
        self.listed.extend(commands.into_iter().map(|item| Listed {
            path: item.entry.path.clone(),
            may_go_empty: false,
        }));
        if self.options.update {
            return Ok(());
        }
        if self.renaming.strips() {
            let is_hollow = |tree: &&PathBuf| {
                let tree = tidy(&slashed(tree));
                let mut files = items.iter().filter(|item| item.len > 0);
                !files.any(|item| tree.is_empty() || is_within(&tidy(&item.source()), &tree))
            };
            self.hollow = trees
                .iter()
                .find(is_hollow)
                .map(|tree| slashed(tree).into_owned());
        }
        // Of what claims to be empty, only reading tells.
        let paths = items
            .iter()
            .map(|item| (item.entry.path(), item.entry.kind() == Kind::File));
        self.check_tops(&self.tops(paths))?;
        let is_stripped = |tree: &PathBuf| self.renaming.swallows(&whole_name(tree));
        match pack.keep_paths && !has_list && !trees.iter().any(is_stripped) {
            true => self.check_whole_paths(items),
            false => Ok(()),
        }
    }

    /// Fails if the `new` tree lacks a name or its data, and the options do not allow that.
    pub fn check(&self, new: &[Entry]) -> Result<()> {
        self.check_tops(&self.tops_of(new))?;
        for Listed { path, may_go_empty } in
            self.listed.iter().filter(|_| !self.options.allow_empty)
        {
            // What could not be read has been named, and the snapshot records it.
            if !has_data(self.old, path)
                || has_data(new, path)
                || self.control.coverage().lacks(path)
            {
                continue;
            }
            if !may_go_empty {
                return Err(Error::Emptied(path.to_vec()));
            }
            let notice = "had data in the last snapshot, and now has none";
            self.control
                .warn(Warning::about(path, WarningKind::Notice, notice));
        }
        Ok(())
    }

    /// The top-level names among `paths`, each given with whether it has data. The prefix counts as `.`.
    fn tops<'t>(&self, paths: impl Iterator<Item = (&'t [u8], bool)>) -> Tops<'t> {
        let (mut tops, mut last, prefix) = (Tops::new(), None, self.renaming.prefix());
        for (path, has_data) in paths {
            let start = if is_within(path, prefix) {
                prefix.len() + 1
            } else {
                0
            };
            let name = components(path.get(start..).unwrap_or_default()).next();
            let top = name.map_or(&b"."[..], |name| &path[..start + name.len()]);
            if last.replace((top, has_data)) != Some((top, has_data)) {
                *tops.entry(top).or_default() |= has_data;
            }
        }
        tops
    }

    fn tops_of<'t>(&self, tree: &'t [Entry]) -> Tops<'t> {
        self.tops(
            tree.iter()
                .map(|entry| (entry.path(), !entry.extents().is_empty())),
        )
    }

    fn check_tops(&self, new: &Tops<'_>) -> Result<()> {
        let (old, options, prefix) = (self.tops_of(self.old), self.options, self.renaming.prefix());
        let has_data = |tops: &Tops<'_>| tops.values().any(|&has_data| has_data);
        // Where `.` is an entry, as in a list from `find .`, or where the inputs' own names are stripped
        // off, the top-level names come and go like any others.
        let has_dot = old.contains_key(&b"."[..]) && new.contains_key(&b"."[..]);
        let is_content = has_dot || self.renaming.strips();
        if is_content && has_data(&old) && !has_data(new) && !options.allow_empty {
            return Err(Error::Emptied(
                self.hollow.clone().unwrap_or(self.renaming.apply(b".")),
            ));
        }
        let is_same_inputs =
            !(self.renaming.strips() && self.has_fewer_inputs) || options.allow_missing;
        for (name, had_data) in old {
            let is_emptied = had_data && new.get(name) != Some(&true) && !options.allow_empty;
            let is_missing = !new.contains_key(name) && !options.allow_missing;
            if !is_emptied && !is_missing || name == b"." && is_content || self.is_absent(name) {
                continue;
            }
            if is_content && is_same_inputs && (prefix.is_empty() || is_within(name, prefix)) {
                // Nothing says which input the name came from.
                if let Some(hollow) = self.hollow.as_ref().filter(|_| is_emptied) {
                    return Err(Error::Emptied(hollow.clone()));
                }
            } else if is_missing {
                return Err(Error::Missing(name.to_vec()));
            } else if new.contains_key(name) {
                return Err(Error::Emptied(name.to_vec()));
            }
        }
        Ok(())
    }

    /// Fails if `items` lack an input of the last snapshot, which is an entry whose folder is none.
    fn check_whole_paths(&self, items: &[Item]) -> Result<()> {
        let mut input: Option<&[u8]> = None;
        for path in self
            .old
            .iter()
            .map(Entry::path)
            .filter(|_| !self.options.allow_missing)
        {
            if input.is_some_and(|input| input == b"." || is_within(path, input)) {
                continue;
            }
            input = Some(path);
            let start = items.partition_point(|item| tree_order(&item.entry.path, path).is_lt());
            let is_there = items
                .get(start)
                .is_some_and(|item| is_within(&item.entry.path, path));
            let is_in_folder = || {
                let folder = split(path).0;
                self.listed
                    .iter()
                    .any(|input| is_within(folder, &input.path))
            };
            if !is_there && !self.is_absent(path) && !is_in_folder() {
                return Err(Error::Missing(path.to_vec()));
            }
        }
        Ok(())
    }

    /// Whether inputs may be absent, and the snapshot records something unreadable at, above or below `path`.
    fn is_absent(&self, path: &[u8]) -> bool {
        self.options.pack.ignore_absent && {
            let coverage = self.control.coverage();
            coverage.lacks(path) || coverage.gaps.iter().any(|gap| is_within(&gap.path, path))
        }
    }
}

/// Whether `tree` has data at or below `path`.
fn has_data(tree: &[Entry], path: &[u8]) -> bool {
    let start = tree.partition_point(|entry| tree_order(&entry.path, path).is_lt());
    let mut below = tree[start..]
        .iter()
        .take_while(|entry| is_within(&entry.path, path));
    below.any(|entry| !entry.extents().is_empty())
}

/// Fails unless `label` can name a snapshot.
pub fn check_label(label: &str) -> Result<()> {
    let digits = label.trim().trim_start_matches(['+', '-']);
    let fault = match label {
        _ if label.trim().is_empty() => "cannot be empty",
        _ if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) => {
            "cannot be a number, since a number stands for the snapshot that has it"
        }
        _ if label.len() > LABEL_LEN => "has at most 255 bytes",
        _ if label.contains(char::is_control) => "cannot hold a control character",
        _ => return Ok(()),
    };
    Err(Error::Invalid(format!("a label {fault}")))
}
