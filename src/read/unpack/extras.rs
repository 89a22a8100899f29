//! Finds what the named folders hold on disk that does not belong to a snapshot.
//!
//! The packer's own scan walks them, under the rules that the snapshot has recorded. What it passes
//! over is spared, and so are the folders above that.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::iter::successors;

use super::UnpackOptions;
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::Kind;
use crate::format::frame::SIGNATURE;
use crate::format::name::{components, is_confined, is_within, split, tidy};
use crate::format::snapshot::coverage::Coverage;
use crate::fs::in_place::Tree;
use crate::fs::names::{Aliases, fold_all};
use crate::fs::patterns::{InputPatterns, Patterns};
use crate::fs::scan::{Item, Markers, Rules, Scanner, Watcher};
use crate::fs::{FileType, Identity, path_of};
use crate::job::Control;
use crate::read::Selection;
use crate::read::select::stripped;
use crate::warning::{Warning, WarningKind};

/// Something in the destination that the snapshot does not have.
pub struct Extra {
    /// The extra's path in the destination.
    pub path: Vec<u8>,
    pub identity: Identity,
    /// Whether the snapshot's record shows that the extra was not merely left out.
    pub is_certain: bool,
}

/// A named folder: its path in the snapshot, which is empty for `.`, and in the destination.
#[derive(Clone, Copy)]
struct Top<'a> {
    stored: &'a [u8],
    placed: &'a [u8],
}

impl Top<'_> {
    /// The path in the destination of what is stored as `path`, within this folder.
    fn place(&self, path: &[u8]) -> Vec<u8> {
        tidy(
            &[
                self.placed,
                b"/",
                &path[self.stored.len().min(path.len())..],
            ]
            .concat(),
        )
    }
}

/// `path` and each folder above it, without the top.
fn upwards(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    successors(Some(path), |path| Some(split(path).0)).take_while(|path| !path.is_empty())
}

/// Whether `path` is at or below `folder`, which is empty for the top.
fn lies_in(path: &[u8], folder: &[u8]) -> bool {
    folder.is_empty() || is_within(path, folder)
}

impl Archive {
    /// The extras in the folders that `options` name, each folder before what it holds. A folder at one of
    /// the `blocked` paths is one too, since something else belongs there.
    pub(super) fn find_extras(
        &self,
        tree: &mut Tree<'_>,
        blocked: &HashSet<&[u8]>,
        aliases: &Aliases<'_>,
        options: &UnpackOptions,
        control: &Control,
    ) -> Result<Vec<Extra>> {
        let (coverage, selection) = (self.coverage()?, &options.selection);
        let record = &coverage.omissions;
        let [include, exclude, recorded] =
            [&selection.include, &selection.exclude, &record.patterns]
                .map(|list| Patterns::new(list).map_err(Error::Invalid));
        let (include, exclude, recorded) = (include?, exclude?, recorded?);
        let rules = Rules {
            markers: Markers::new(record.caches, &record.markers).map_err(Error::Damaged)?,
            gitignore: record.gitignore,
            one_file_system: true,
            ignore_holes: true,
            own_output: self.identity,
            ..Rules::default()
        };
        let known = self.placed_paths(options.strip_components);
        let (mut extras, mut walked) = (Vec::new(), HashSet::new());
        for top in self.tops(options)? {
            let is_merged = known[top.placed] > 1;
            let placed = &aliases.place(top.placed);
            let top = Top { placed, ..top };
            let status = tree.status(top.placed).ok().flatten();
            if status.is_none_or(|it| it.kind != FileType::Directory)
                || !walked.insert(top.placed.to_vec())
            {
                continue;
            }
            let roots = (record.roots.iter())
                .filter(|root| lies_in(&root.path, top.stored) || lies_in(top.stored, &root.path))
                .map(|root| {
                    let patterns = recorded.for_spellings(root.spellings.clone(), &root.name);
                    (&root.path[..], patterns)
                });
            let disk = tree.counterpart(top.placed).path;
            let packed = components(top.stored).next().unwrap_or_default();
            let search = Search {
                tree: RefCell::new(tree),
                top,
                aliases,
                coverage: &coverage,
                roots: roots.collect(),
                exclude: &exclude,
                is_packed: self.position(b".").is_err() && self.position(packed).is_ok(),
                spared: RefCell::default(),
                closed: RefCell::default(),
                control,
            };
            if record.has(b"")
                || record.has(b".")
                || upwards(top.stored).any(|folder| search.is_ruled_out(folder, true))
            {
                continue;
            }
            let mut scanner = Scanner::new(&rules, &search);
            scanner.walk(path_of(&disk), top.stored, false);
            control.proceed()?;
            let mut items = scanner.finish().map_err(Error::Invalid)?;
            let respelt = search.respelt(self, &items);
            let closed = search.closed.take();
            let mut respelt_folder: Option<Box<[u8]>> = None;
            items.retain(|item| {
                let (path, is_folder) = (item.entry.path(), item.entry.kind() == Kind::Folder);
                let placed = &top.place(path)[..];
                let is_known = known.contains_key(&aliases.original(placed)[..])
                    && !(is_folder && blocked.contains(placed));
                if is_known || path == b"." {
                    return false;
                }
                respelt_folder.take_if(|folder| !is_within(path, folder));
                if respelt.identities.contains(&item.identity)
                    || respelt.folded.contains(&*fold_all(placed))
                {
                    respelt_folder.get_or_insert(path.into());
                }
                let is_included = selection.include.is_empty()
                    || include.covers(&search.stored(path), is_folder, search.is_packed);
                if !is_included
                    || closed.contains(split(path).0)
                    || respelt_folder.is_some()
                    || search.may_be(self, item)
                {
                    search.omit(path);
                }
                true
            });
            // Stripping may merge folders, of which the record of just one was consulted.
            let is_told = !record.is_cut_short && coverage.unnamed_gaps == 0 && !is_merged;
            let spared = search.spared.borrow();
            let unspared = items
                .iter()
                .filter(|item| !spared.contains(item.entry.path()));
            extras.extend(unspared.map(|item| {
                let path = item.entry.path();
                Extra {
                    path: top.place(path),
                    identity: item.identity,
                    is_certain: is_told && search.roots.iter().any(|(root, _)| lies_in(path, root)),
                }
            }));
        }
        Ok(extras)
    }

    /// The paths that unpacking everything would make, each with the number of its entries.
    fn placed_paths(&self, strip: usize) -> HashMap<&[u8], u32> {
        let mut paths = HashMap::with_capacity(self.entries.len());
        for path in self
            .entries
            .iter()
            .filter_map(|entry| stripped(&entry.path, strip))
        {
            for above in upwards(split(path).0) {
                if paths.contains_key(above) {
                    break;
                }
                paths.insert(above, 0);
            }
            *paths.entry(path).or_default() += 1;
        }
        paths
    }

    /// The outermost folders among the paths that `options` name, or in the whole snapshot.
    fn tops(&self, options: &UnpackOptions) -> Result<Vec<Top<'_>>> {
        let named = Selection {
            paths: options.selection.paths.clone(),
            ..Selection::default()
        };
        let mut tops: Vec<Top<'_>> = Vec::new();
        for entry in self.select(&named)? {
            let path = entry.path();
            if entry.kind() == Kind::Folder
                && is_confined(path)
                && !tops.last().is_some_and(|top| lies_in(path, top.stored))
                && let Some(placed) = stripped(path, options.strip_components)
            {
                let stored = if path == b"." { b"" } else { path };
                tops.push(Top { stored, placed });
            }
        }
        Ok(tops)
    }
}

/// Steers the scan of one named folder, whose paths are those of the snapshot, but for aliases below the folder.
struct Search<'a, 't> {
    tree: RefCell<&'a mut Tree<'t>>,
    top: Top<'a>,
    aliases: &'a Aliases<'a>,
    coverage: &'a Coverage,
    /// The snapshot's inputs above and below the folder, each with the patterns as they applied to it.
    roots: Vec<(&'a [u8], InputPatterns<'a>)>,
    /// The patterns of the unpacking itself.
    exclude: &'a Patterns,
    /// Whether the first component of the paths is a packed folder, which `./` in a pattern stands for.
    is_packed: bool,
    /// What must stay, and the folders above that.
    spared: RefCell<HashSet<Vec<u8>>>,
    /// What must stay with all that is in it, such as a folder with its marker.
    closed: RefCell<HashSet<Vec<u8>>>,
    control: &'a Control,
}

/// What the entries of a snapshot lead to on disk under other spellings.
#[derive(Default)]
struct Respelt {
    identities: HashSet<Identity>,
    /// The folded paths, since some file systems number each spelling anew.
    folded: HashSet<Vec<u8>>,
}

impl Search<'_, '_> {
    /// The path in the snapshot of what the scan calls `path`.
    fn stored<'p>(&self, path: &'p [u8]) -> Cow<'p, [u8]> {
        if self.aliases.is_empty() {
            return path.into();
        }
        let original = self.aliases.original(&self.top.place(path));
        let below = components(&original).skip(components(self.top.placed).count());
        Vec::from_iter(components(self.top.stored).chain(below))
            .join(&b'/')
            .into()
    }

    /// Whether the snapshot or the unpacking has left out `path`, or would have.
    fn is_ruled_out(&self, path: &[u8], is_folder: bool) -> bool {
        let is_matched = |(root, patterns): &(&[u8], InputPatterns<'_>)| {
            lies_in(path, root) && patterns.matches(&path[root.len()..], is_folder)
        };
        self.coverage.omissions.has(path)
            || self.coverage.lacks(path)
            || self.roots.iter().any(is_matched)
            || self.exclude.covers(path, is_folder, self.is_packed)
    }

    /// What the entries of `archive` lead to on disk, though none of `items` has their path. A file system
    /// that ignores case lists them under other names.
    fn respelt(&self, archive: &Archive, items: &[Item]) -> Respelt {
        let met: HashSet<_> = items
            .iter()
            .map(|item| self.stored(item.entry.path()))
            .collect();
        let top = Some(self.top.stored).filter(|top| !top.is_empty());
        let entries = archive.entries[archive.subtree(top.unwrap_or(b"."))].iter();
        let mut respelt = Respelt::default();
        for path in entries
            .map(|entry| entry.path())
            .filter(|&path| !met.contains(path) && is_confined(path))
        {
            let original = self.aliases.original(&self.top.place(path));
            let placed = self.aliases.place(&original);
            if let Ok(Some(status)) = self.tree.borrow_mut().status(&placed) {
                respelt.identities.insert(status.identity);
                respelt.folded.insert(fold_all(&placed).into());
            }
        }
        respelt
    }

    /// Whether `item` may be the file of `archive`, whose identity is lost when it comes through a pipe.
    fn may_be(&self, archive: &Archive, item: &Item) -> bool {
        let disk = || (self.tree.borrow()).counterpart(&self.top.place(item.entry.path()));
        item.len == archive.frames.size() && disk().check_data(&[(0, &SIGNATURE)]).is_ok()
    }
}

impl Watcher for Search<'_, '_> {
    fn warn(&self, warning: Warning) {
        if warning.is_loss() {
            self.control.warn(warning);
        }
    }

    fn leave_out(&self, path: &[u8], warning: Warning) {
        self.omit(path);
        self.warn(warning);
    }

    fn omit(&self, path: &[u8]) {
        self.closed.borrow_mut().insert(tidy(path));
        let mut spared = self.spared.borrow_mut();
        for above in upwards(path) {
            if !spared.insert(above.to_vec()) {
                break;
            }
        }
    }

    fn passes_over(&self, path: &[u8], is_folder: bool) -> bool {
        let mut is_spared = self.is_ruled_out(&self.stored(path), is_folder);
        let placed = self.top.place(path);
        if !is_spared && is_folder && self.tree.borrow_mut().is_mount_point(&placed) {
            let notice = "is a mount point, so nothing in it is removed";
            (self.control).warn(Warning::about(&placed, WarningKind::Notice, notice));
            is_spared = true;
        }
        if is_spared {
            self.omit(path);
        }
        is_spared
    }

    fn found(&self, _: &Item) -> bool {
        self.control.proceed().is_ok()
    }
}
