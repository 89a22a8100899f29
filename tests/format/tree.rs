//! Trees in memory: what is packed, and what a decoder has to give back.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::ops::Range;
use std::path::Path;

use super::decoder::{Archive, Body, Extent, Owner};
use crate::sandbox::{os_str, set_mode, set_modified, symlink, write_at};

pub const SECOND: i128 = 1_000_000_000;

/// By path.
pub type Tree = BTreeMap<Vec<u8>, Item>;

#[derive(Clone, Debug, PartialEq)]
pub struct Item {
    pub kind: Kind,
    pub bytes: Vec<u8>,
    pub holes: Vec<Range<usize>>,
    pub mode: u32,
    /// Nanoseconds since 1970.
    pub time: i128,
    pub owners: Option<[Owner; 2]>,
    pub attributes: BTreeMap<Vec<u8>, Vec<u8>>,
    /// In a tree that is to be packed, an earlier path.
    pub hard_link: Option<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Folder,
    File,
    Symlink(Vec<u8>),
    Fifo,
    CharDevice(u32, u32),
    BlockDevice(u32, u32),
}

impl Item {
    pub fn new(kind: Kind) -> Item {
        Item {
            mode: match kind {
                Kind::Folder => 0o755,
                Kind::Symlink(_) => 0o777,
                _ => 0o644,
            },
            kind,
            bytes: Vec::new(),
            holes: Vec::new(),
            time: 1_000_000_000 * SECOND,
            owners: None,
            attributes: BTreeMap::new(),
            hard_link: None,
        }
    }

    pub fn file(bytes: Vec<u8>) -> Item {
        Item {
            bytes,
            ..Item::new(Kind::File)
        }
    }

    /// The ranges around the holes. The first and the last may be empty.
    pub fn data(&self) -> Vec<Range<usize>> {
        let starts = [0]
            .into_iter()
            .chain(self.holes.iter().map(|hole| hole.end));
        let ends = self
            .holes
            .iter()
            .map(|hole| hole.start)
            .chain([self.bytes.len()]);
        starts.zip(ends).map(|(start, end)| start..end).collect()
    }
}

/// What the second decoder found.
pub fn decoded(archive: &Archive) -> Tree {
    let mut tree = described(archive);
    for (item, entry) in tree.values_mut().zip(archive.entries.values()) {
        item.bytes = archive.bytes(entry);
    }
    tree
}

/// The same without the files' bytes.
pub fn described(archive: &Archive) -> Tree {
    let mut tree = Tree::new();
    for (path, entry) in &archive.entries {
        let mut holes = Vec::new();
        let mut offset = 0;
        for (extent, _) in super::decoder::parts(entry).unwrap() {
            let end = offset + extent.length() as usize;
            if let Extent::Hole(_) = extent {
                holes.push(offset..end);
            }
            offset = end;
        }
        let item = Item {
            kind: kind(&entry.body),
            bytes: Vec::new(),
            holes,
            mode: entry.access.mode,
            time: entry.time,
            owners: entry.access.owners.clone(),
            attributes: entry.access.attributes.iter().cloned().collect(),
            hard_link: entry.hard_link.clone(),
        };
        tree.insert(path.clone(), item);
    }
    tree
}

fn kind(body: &Body) -> Kind {
    match *body {
        Body::Folder => Kind::Folder,
        Body::File(_) => Kind::File,
        Body::Symlink(ref target) => Kind::Symlink(target.clone()),
        Body::Fifo => Kind::Fifo,
        Body::CharDevice(major, minor) => Kind::CharDevice(major, minor),
        Body::BlockDevice(major, minor) => Kind::BlockDevice(major, minor),
    }
}

/// Leaves out what a listing does not show, and a disk need not keep.
pub fn without_holes_and_attributes(mut tree: Tree) -> Tree {
    for item in tree.values_mut() {
        item.holes.clear();
        item.attributes.clear();
    }
    tree
}

/// Names the first difference, without printing whole files.
pub fn assert_same(found: &Tree, expected: &Tree, what: &str) {
    let paths = |tree: &Tree| -> Vec<String> {
        tree.keys()
            .map(|path| path.escape_ascii().to_string())
            .collect()
    };
    assert_eq!(paths(found), paths(expected), "{what}");
    for ((path, found), expected) in found.iter().zip(expected.values()) {
        let path = path.escape_ascii();
        assert!(found.bytes == expected.bytes, "{what}: the bytes of {path}");
        let rest = |item: &Item| Item {
            bytes: Vec::new(),
            ..item.clone()
        };
        assert_eq!(rest(found), rest(expected), "{what}: {path}");
    }
}

/// Makes a tree of folders, files and links below `root`, as any user can.
pub fn write(tree: &Tree, root: &Path) {
    let place = |path: &[u8]| root.join(os_str(path));
    for (path, item) in tree {
        let path = place(path);
        match (&item.hard_link, &item.kind) {
            (Some(original), _) => fs::hard_link(place(original), path).unwrap(),
            (_, Kind::Folder) => fs::create_dir(path).unwrap(),
            (_, Kind::Symlink(target)) => symlink(os_str(target), path).unwrap(),
            (_, Kind::File) => {
                let file = File::create_new(path).unwrap();
                file.set_len(item.bytes.len() as u64).unwrap();
                for range in item.data() {
                    let offset = range.start as u64;
                    write_at(&file, &item.bytes[range], offset).unwrap();
                }
            }
            (_, kind) => panic!("{kind:?} has to go through a tar stream"),
        }
    }
    for (path, item) in tree {
        if !matches!(item.kind, Kind::Symlink(_)) {
            set_mode(&place(path), item.mode).unwrap();
        }
        set_modified(&place(path), item.time);
    }
}
