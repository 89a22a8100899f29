//! Shows each snapshot as a folder. Its catalog is read when that is first entered, since all of them
//! together may be far too large.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::files::Files;
use super::tree::Tree;
use super::view::View;
use crate::archive::read::history::History;
use crate::archive::resources::Budget;
use crate::archive::{Control, Error, Result};
use crate::format::entry::{Kind, Time, Xattr};
use crate::os::fuse::{Attributes, Inode, SECTOR_LEN, Seek, Totals, Volume, own_ids};
use crate::tree::temporary::lock;
use crate::tree::warning::{Warning, WarningKind};

const ROOT: Inode = Inode(1);
/// An inode has its snapshot's place, from 1, above so many bits of its number in that one's tree.
const INNER_BITS: u32 = 36;

pub struct Shelf {
    pub history: Arc<History>,
    pub files: Arc<Files>,
    pub control: Control,
    pub budget: Budget,
    pub numeric_owner: bool,
    /// Whether modes are enforced, so that a snapshot's folder must have its own.
    pub shows_modes: bool,
    /// The memory that is left for trees. It stays locked while one is read.
    pub room: Mutex<u64>,
    /// Each snapshot's name, and its view unless that could not be read.
    pub slots: Vec<(String, OnceLock<Option<View>>)>,
}

impl Shelf {
    /// The view that has `inode`, and the number that it has there.
    fn enter(&self, inode: Inode) -> Option<(&View, Inode)> {
        let index = ((inode.0 >> INNER_BITS) as usize).checked_sub(1)?;
        let (name, slot) = self.slots.get(index)?;
        let warn = |error: Error| {
            let message = format!("snapshot {name} is shown as empty: {error}");
            self.control
                .warn(Warning::general(WarningKind::Skipped, message));
        };
        let view = slot.get_or_init(|| self.load(index).map_err(warn).ok());
        Some((view.as_ref()?, inner(inode)))
    }

    fn load(&self, index: usize) -> Result<View> {
        let mut room = lock(&self.room);
        let catalog = self.history.catalog(index, self.budget)?;
        let needed = catalog.memory + Tree::memory_for(&catalog.entries);
        *room = room.checked_sub(needed).ok_or_else(|| {
            Error::Limit(
                "the snapshots that were entered before it take all the memory that is allowed"
                    .to_owned(),
            )
        })?;
        catalog
            .warnings
            .into_iter()
            .for_each(|warning| self.control.warn(warning));
        let tree = Tree::new(catalog.entries, &|warning| self.control.warn(warning));
        Ok(View::new(tree, Arc::clone(&self.files), self.numeric_owner))
    }

    /// The folder of the snapshot at `index`, without a look into it. One link says that its folders
    /// were not counted.
    fn cover(&self, index: usize) -> Attributes {
        let seconds = self.history.parts[index]
            .note
            .as_ref()
            .and_then(|note| note.time);
        Attributes {
            kind: Kind::Folder,
            mode: 0o755,
            links: 1,
            owners: own_ids(),
            size: 0,
            sectors: 0,
            modified: Time {
                seconds: seconds.unwrap_or(0),
                nanos: 0,
            },
            device: None,
        }
    }
}

fn inner(inode: Inode) -> Inode {
    Inode(inode.0 & ((1 << INNER_BITS) - 1))
}

/// The number of what has the number `inner` in the snapshot of `neighbour`.
fn beside(neighbour: Inode, inner: Inode) -> Inode {
    Inode(neighbour.0 >> INNER_BITS << INNER_BITS | inner.0)
}

fn folder_of(index: usize) -> Inode {
    Inode((index as u64 + 1) << INNER_BITS | ROOT.0)
}

impl Volume for Shelf {
    fn attributes(&self, inode: Inode) -> Attributes {
        let Some(index) = ((inode.0 >> INNER_BITS) as usize).checked_sub(1) else {
            let links = 2 + self.slots.len() as u32;
            return Attributes {
                links,
                ..self.cover(self.history.newest())
            };
        };
        let entered = (inner(inode) != ROOT || self.shows_modes)
            .then(|| self.enter(inode))
            .flatten();
        entered.map_or_else(|| self.cover(index), |(view, inode)| view.attributes(inode))
    }

    fn xattrs(&self, inode: Inode) -> &[Xattr] {
        let entered = (inner(inode) != ROOT || self.shows_modes)
            .then(|| self.enter(inode))
            .flatten();
        entered.map_or(&[], |(view, inode)| view.xattrs(inode))
    }

    fn symlink_target(&self, inode: Inode) -> Option<&[u8]> {
        self.enter(inode)
            .and_then(|(view, inode)| view.symlink_target(inode))
    }

    fn look_up(&self, folder: Inode, name: &[u8]) -> Option<Inode> {
        if folder == ROOT {
            let found = self
                .slots
                .binary_search_by_key(&(name.len(), name), |(it, _)| (it.len(), it.as_bytes()));
            return found.ok().map(folder_of);
        }
        let (view, inner) = self.enter(folder)?;
        Some(beside(folder, view.look_up(inner, name)?))
    }

    fn child(&self, folder: Inode, index: usize) -> Option<(&[u8], Inode)> {
        match index {
            0 => Some((b".", folder)),
            1 if inner(folder) == ROOT => Some((b"..", ROOT)),
            _ if folder == ROOT => Some((
                self.slots.get(index - 2)?.0.as_bytes(),
                folder_of(index - 2),
            )),
            _ => {
                let (view, inner) = self.enter(folder)?;
                view.child(inner, index)
                    .map(|(name, child)| (name, beside(folder, child)))
            }
        }
    }

    fn is_at_hand(&self, file: Inode, range: Range<u64>) -> bool {
        let entry = self.enter(file).and_then(|(view, inner)| view.entry(inner));
        entry.is_none_or(|entry| self.files.is_at_hand(file, entry, range))
    }

    fn read(&self, file: Inode, range: Range<u64>) -> Option<Vec<u8>> {
        let (view, inner) = self.enter(file)?;
        self.files.read(file, view.entry(inner)?, range)
    }

    fn seek(&self, file: Inode, offset: u64, wanted: Seek) -> Option<u64> {
        let (view, inner) = self.enter(file)?;
        self.files.seek(file, view.entry(inner)?, offset, wanted)
    }

    fn totals(&self) -> Totals {
        let notes = || {
            self.history
                .parts
                .iter()
                .filter_map(|part| part.note.as_ref())
        };
        Totals {
            sectors: notes()
                .map(|note| note.size.div_ceil(SECTOR_LEN))
                .fold(0, u64::saturating_add),
            inodes: notes()
                .map(|note| note.entries)
                .fold(1 + self.slots.len() as u64, u64::saturating_add),
        }
    }
}
