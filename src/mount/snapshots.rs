//! Shows each snapshot as a folder. All their catalogs together may be far too large, so one is read
//! when it is needed, and those that were used longest ago make room for it.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::files::Files;
use super::fuse::{
    Answer, Attributes, Child, Inode, SECTOR_LEN, Seek, Totals, Unreadable, Volume, own_ids,
};
use super::tree::Tree;
use super::view::{Appearance, View};
use crate::archive::catalog::Catalog;
use crate::archive::history::History;
use crate::error::{Error, Result};
use crate::format::entry::{Time, Xattr};
use crate::job::Control;
use crate::job::resources::Budget;
use crate::machine::lock;
use crate::warning::{Warning, WarningKind};

const ROOT: Inode = Inode(1);
/// How many low bits of an inode hold its number within its snapshot. The bits above hold the snapshot's place, from 1.
const INNER_BITS: u32 = 36;

/// All snapshots of an archive, as a mount shows them.
pub struct AllSnapshots {
    pub history: Arc<History>,
    pub files: Arc<Files>,
    pub control: Control,
    pub budget: Budget,
    pub appearance: Appearance,
    /// Whether modes are enforced, so that a snapshot's folder must have its own.
    pub shows_modes: bool,
    /// Each snapshot's name.
    pub names: Vec<String>,
    /// The snapshots' trees. They stay locked while a catalog is read.
    pub trees: Mutex<Trees>,
}

/// The trees that are in memory, and what is known of the others.
pub struct Trees {
    /// The memory that all trees together may take.
    room: u64,
    /// The trees in memory, each with its snapshot's index, the latest to be used first.
    held: VecDeque<(usize, Arc<View>)>,
    /// For each snapshot whose catalog has been read, its tree's memory and a hash of its paths.
    shapes: Vec<Option<Shape>>,
    /// By index, whether a warning has said that a snapshot cannot be shown.
    has_failed: Vec<bool>,
}

/// A tree's memory and a hash of its paths, which must match when its catalog is read again. Inodes are
/// numbered by the entries, so with other entries the numbers that the kernel has would stand for other files.
#[derive(Clone, Copy, PartialEq)]
struct Shape {
    memory: u64,
    hash_of_paths: u64,
}

impl Shape {
    fn of(catalog: &Catalog) -> Self {
        let paths = catalog.entries.iter().map(|entry| entry.path());
        Self {
            memory: catalog.memory + Tree::memory_for(&catalog.entries),
            hash_of_paths: paths.fold(0, |seed, path| xxh3_64_with_seed(path, seed)),
        }
    }
}

impl Trees {
    /// Makes room for the trees of so many `snapshots`, which share so much `room` in memory.
    pub fn new(snapshots: usize, room: u64) -> Self {
        Self {
            room,
            held: VecDeque::new(),
            shapes: vec![None; snapshots],
            has_failed: vec![false; snapshots],
        }
    }

    /// Drops trees until so much `memory` is free, or none is left.
    fn make_room(&mut self, memory: u64) {
        let mut taken = memory;
        self.held.retain(|&(index, _)| {
            taken += self.shapes[index].map_or(0, |shape| shape.memory);
            taken <= self.room
        });
    }

    /// Fails if a snapshot's tree, whose memory `shape` gives, would not fit even alone.
    fn admit(&self, shape: Shape) -> Result<()> {
        match shape.memory <= self.room {
            true => Ok(()),
            false => Err(Error::Limit(format!(
                "its tree takes {} MiB, and the memory that is allowed leaves {} MiB for that",
                shape.memory.div_ceil(1 << 20),
                self.room >> 20
            ))),
        }
    }
}

impl AllSnapshots {
    /// The snapshot that has `inode`, which is not the root. Its catalog is read if it is not in memory.
    fn enter(&self, inode: Inode) -> Answer<Arc<View>> {
        let index = index_of(inode).filter(|&index| index < self.names.len());
        let (index, mut trees) = (index.ok_or(Unreadable)?, lock(&self.trees));
        let place = trees.held.iter().position(|(held, _)| *held == index);
        let view = match place.and_then(|place| trees.held.remove(place)) {
            Some((_, view)) => view,
            None => self.load(index, &mut trees).map_err(|error| {
                if !std::mem::replace(&mut trees.has_failed[index], true) {
                    let message = format!("cannot show snapshot {}: {error}", self.names[index]);
                    let warning = Warning::general(WarningKind::Skipped, message);
                    self.control.warn(warning);
                }
                Unreadable
            })?,
        };
        trees.held.push_front((index, Arc::clone(&view)));
        Ok(view)
    }

    fn load(&self, index: usize, trees: &mut Trees) -> Result<Arc<View>> {
        let known = trees.shapes[index];
        known.map_or(Ok(()), |shape| trees.admit(shape))?;
        // A snapshot that was never read is taken to be as large as the largest that was.
        let shapes = trees.shapes.iter().flatten();
        let largest = shapes.map(|shape| shape.memory).max();
        trees.make_room(known.map(|shape| shape.memory).or(largest).unwrap_or(0));

        let catalog = self.history.catalog(index, self.budget)?;
        let shape = Shape::of(&catalog);
        if catalog.entries.is_empty() && !catalog.is_whole() {
            return Err(Error::Damaged("its catalog is lost".to_owned()));
        }
        if known.is_some_and(|known| known != shape) {
            let cause = "its catalog no longer reads as it did";
            return Err(Error::Damaged(cause.to_owned()));
        }
        trees.shapes[index] = Some(shape);
        trees.admit(shape)?;
        trees.make_room(shape.memory);
        let warn = |warning| {
            if known.is_none() {
                self.control.warn(warning);
            }
        };
        catalog.warnings.into_iter().for_each(warn);
        let tree = Tree::new(catalog.entries, &warn);
        let view = View::new(tree, Arc::clone(&self.files), self.appearance);
        Ok(Arc::new(view))
    }

    /// Whether `inode` is the root, or a snapshot's folder that can be shown without a look into it.
    fn is_cover(&self, inode: Inode) -> bool {
        inode == ROOT || inner(inode) == ROOT && !self.shows_modes
    }

    /// The attributes of the folder for the snapshot at `index`, without reading its catalog. A link
    /// count of 1 says that its folders were not counted.
    fn cover(&self, index: usize) -> Attributes {
        let note = self.history.snapshots[index].note.as_ref();
        let seconds = note.and_then(|note| note.time).unwrap_or(0);
        Attributes::of_folder(1, own_ids(), Time::whole(seconds))
    }
}

/// The index of the snapshot that has `inode`. The root has none.
fn index_of(inode: Inode) -> Option<usize> {
    ((inode.0 >> INNER_BITS) as usize).checked_sub(1)
}

fn inner(inode: Inode) -> Inode {
    Inode(inode.0 & ((1 << INNER_BITS) - 1))
}

/// The mount's inode for what has the number `inner` within the snapshot that has `neighbour`.
fn beside(neighbour: Inode, inner: Inode) -> Inode {
    Inode(neighbour.0 >> INNER_BITS << INNER_BITS | inner.0)
}

fn folder_of(index: usize) -> Inode {
    Inode((index as u64 + 1) << INNER_BITS | ROOT.0)
}

impl Volume for AllSnapshots {
    fn attributes(&self, inode: Inode) -> Answer<Attributes> {
        let Some(index) = index_of(inode) else {
            let links = 2 + self.names.len() as u32;
            return Ok(Attributes {
                links,
                ..self.cover(self.history.newest())
            });
        };
        if self.is_cover(inode) {
            return Ok(self.cover(index));
        }
        match self.enter(inode) {
            // One lost snapshot must not fail the list of all. Its mode is unknown, so it is shut.
            Err(Unreadable) if inner(inode) == ROOT => Ok(Attributes {
                mode: 0o700,
                ..self.cover(index)
            }),
            view => view?.attributes(inner(inode)),
        }
    }

    fn xattrs(&self, inode: Inode) -> Answer<Cow<'_, [Xattr]>> {
        if self.is_cover(inode) {
            return Ok(Cow::Borrowed(&[]));
        }
        Ok(self.enter(inode)?.xattrs(inner(inode))?.into_owned().into())
    }

    fn symlink_target(&self, inode: Inode) -> Answer<Option<Vec<u8>>> {
        self.enter(inode)?.symlink_target(inner(inode))
    }

    fn look_up(&self, folder: Inode, name: &[u8]) -> Answer<Option<Inode>> {
        if folder == ROOT {
            let found = (self.names)
                .binary_search_by_key(&(name.len(), name), |it| (it.len(), it.as_bytes()));
            return Ok(found.ok().map(folder_of));
        }
        let found = self.enter(folder)?.look_up(inner(folder), name)?;
        Ok(found.map(|found| beside(folder, found)))
    }

    fn child(&self, folder: Inode, index: usize) -> Answer<Option<Child<'_>>> {
        if folder == ROOT {
            let (name, inode) = match index.checked_sub(2) {
                None => (Some([".", ".."][index]), ROOT),
                Some(index) => (self.names.get(index).map(|it| &it[..]), folder_of(index)),
            };
            let name = name.map(|name| name.as_bytes().into());
            return Ok(name.map(|name| Child { name, inode }));
        }
        let view = self.enter(folder)?;
        Ok(view.child(inner(folder), index)?.map(|child| Child {
            name: child.name.into_owned().into(),
            inode: match index {
                1 if inner(folder) == ROOT => ROOT,
                _ => beside(folder, child.inode),
            },
        }))
    }

    fn is_at_hand(&self, file: Inode, range: Range<u64>) -> bool {
        let Ok(view) = self.enter(file) else {
            return true;
        };
        (view.entry(inner(file))).is_none_or(|entry| self.files.is_at_hand(file, entry, range))
    }

    fn read(&self, file: Inode, range: Range<u64>) -> Answer<Vec<u8>> {
        let view = self.enter(file)?;
        let entry = view.entry(inner(file)).ok_or(Unreadable)?;
        self.files.read(file, entry, range).ok_or(Unreadable)
    }

    fn seek(&self, file: Inode, offset: u64, wanted: Seek) -> Answer<Option<u64>> {
        let view = self.enter(file)?;
        let entry = view.entry(inner(file));
        Ok(entry.and_then(|entry| self.files.seek(file, entry, offset, wanted)))
    }

    fn totals(&self) -> Totals {
        let (mut sectors, mut inodes) = (0u64, 1 + self.names.len() as u64);
        for note in self.history.snapshots.iter().flat_map(|it| &it.note) {
            sectors = sectors.saturating_add(note.size.div_ceil(SECTOR_LEN));
            inodes = inodes.saturating_add(note.entries);
        }
        Totals { sectors, inodes }
    }
}
