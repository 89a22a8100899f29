//! Shows each inode as `unpack` would have made it.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use super::files::Files;
use super::fuse::{
    Answer, Attributes, Child, Inode, SECTOR_LEN, Seek, Totals, Unreadable, Volume, own_ids,
};
use super::tree::Tree;
use crate::format::entry::{Entry, Kind, Owner, Time, Xattr};
use crate::format::limits;
use crate::fs::metadata::Owners;
use crate::fs::{Role, Users, is_root};

const SET_ID: u16 = 0o6000;

/// What all snapshots of one mount show alike: how owners are mapped, and the time of mounting.
#[derive(Clone, Copy)]
pub struct Appearance {
    owners: Owners,
    mounted: Time,
}

impl Appearance {
    /// How a mount that begins now shows owners and times.
    pub fn new(numeric_owner: bool) -> Self {
        let now = SystemTime::now().duration_since(UNIX_EPOCH);
        Self {
            owners: match (is_root(), numeric_owner) {
                (false, _) => Owners::Unchanged,
                (true, true) => Owners::ByNumber,
                (true, false) => Owners::ByName,
            },
            mounted: Time::whole(now.unwrap_or_default().as_secs() as i64),
        }
    }
}

/// One snapshot, as a mount shows it.
pub struct View {
    tree: Tree,
    files: Arc<Files>,
    /// The numbers that the archive's owners have here. Those that are missing are shown as `own`.
    ids: HashMap<[Owner; 2], [u32; 2]>,
    own: [u32; 2],
    mounted: Time,
    totals: Totals,
}

impl View {
    pub fn new(tree: Tree, files: Arc<Files>, appearance: Appearance) -> Self {
        let entries = tree.inodes().filter_map(|inode| tree.entry(inode));
        let sectors = entries.map(sectors_of).fold(0, u64::saturating_add);
        let inodes = tree.inodes().count() as u64;
        Self {
            ids: look_up_owners(tree.entries(), appearance.owners),
            tree,
            files,
            own: own_ids(),
            mounted: appearance.mounted,
            totals: Totals { sectors, inodes },
        }
    }

    pub fn entry(&self, inode: Inode) -> Option<&Entry> {
        self.tree.entry(inode)
    }
}

/// The numbers that the owners of `entries` have here. They are looked up before mounting,
/// since the mount may hide the system's lists of users.
fn look_up_owners(entries: &[Entry], how: Owners) -> HashMap<[Owner; 2], [u32; 2]> {
    let (mut ids, mut seen, mut users) = (HashMap::new(), HashSet::new(), Users::default());
    if how == Owners::Unchanged {
        return ids;
    }
    let mut id = |role, owner: &Owner| {
        let named = (how == Owners::ByName).then(|| users.id(role, &owner.name));
        named.flatten().unwrap_or(owner.id)
    };
    for run in entries.chunk_by(|a, b| Arc::ptr_eq(&a.access, &b.access)) {
        if let Some(owners @ [user, group]) = &run[0].access.owners
            && seen.insert(owners)
        {
            let found = [id(Role::User, user), id(Role::Group, group)];
            // The highest number stands for nobody at all.
            ids.extend((!found.contains(&u32::MAX)).then(|| (owners.clone(), found)));
        }
    }
    ids
}

fn sectors_of(entry: &Entry) -> u64 {
    entry.data_len().div_ceil(SECTOR_LEN)
}

impl Volume for View {
    fn attributes(&self, inode: Inode) -> Answer<Attributes> {
        let folder = Attributes::of_folder(self.tree.links(inode), self.own, self.mounted);
        let Some(entry) = self.tree.entry(inode) else {
            return Ok(folder);
        };
        let owners = match &entry.access.owners {
            Some(owners) => self.ids.get(owners).copied(),
            None => Some(self.own).filter(|&[user, _]| user == 0),
        };
        let mode = match entry.kind() {
            Kind::Symlink => 0o777,
            // A copy of it would else run as whoever has mounted it.
            kind if kind != Kind::Folder && owners.is_none() => entry.access.mode & !SET_ID,
            _ => entry.access.mode,
        };
        let size = (entry.symlink_target()).map_or_else(|| entry.size(), |to| to.len() as u64);
        Ok(Attributes {
            kind: entry.kind(),
            mode,
            owners: owners.unwrap_or(self.own),
            size: size.min(limits::DATA_LEN),
            sectors: sectors_of(entry),
            modified: entry.modified,
            device: entry.device(),
            ..folder
        })
    }

    fn xattrs(&self, inode: Inode) -> Answer<Cow<'_, [Xattr]>> {
        let xattrs = self.entry(inode).map(|entry| &entry.access.xattrs[..]);
        Ok(xattrs.unwrap_or_default().into())
    }

    fn symlink_target(&self, inode: Inode) -> Answer<Option<Vec<u8>>> {
        let target = self.tree.entry(inode).and_then(Entry::symlink_target);
        Ok(target.map(<[u8]>::to_vec))
    }

    fn look_up(&self, folder: Inode, name: &[u8]) -> Answer<Option<Inode>> {
        Ok(self.tree.look_up(folder, name))
    }

    fn child(&self, folder: Inode, index: usize) -> Answer<Option<Child<'_>>> {
        Ok(self.tree.child(folder, index).map(|(name, inode)| Child {
            name: name.into(),
            inode,
        }))
    }

    fn is_at_hand(&self, file: Inode, range: Range<u64>) -> bool {
        (self.tree.entry(file)).is_none_or(|entry| self.files.is_at_hand(file, entry, range))
    }

    fn read(&self, file: Inode, range: Range<u64>) -> Answer<Vec<u8>> {
        let entry = self.tree.entry(file).ok_or(Unreadable)?;
        self.files.read(file, entry, range).ok_or(Unreadable)
    }

    fn seek(&self, file: Inode, offset: u64, wanted: Seek) -> Answer<Option<u64>> {
        let entry = self.tree.entry(file);
        Ok(entry.and_then(|entry| self.files.seek(file, entry, offset, wanted)))
    }

    fn totals(&self) -> Totals {
        self.totals
    }
}
