//! Makes one tree of inodes from a list of entries.
//!
//! Each name is a node, and nodes are numbered as a sorted walk meets them. A node's number is its
//! inode, unless it is a further name of an earlier one. So an archive has the same numbers at every
//! mount.

use std::collections::HashSet;
use std::ops::Range;

use super::fuse::{Inode, NAME_MAX};
use crate::format::entry::{Entry, Kind};
use crate::format::name::{self, escape};
use crate::read::select::{Target, first_names};
use crate::warning::{Warning, WarningKind};

const ROOT: usize = 0;

#[derive(Default)]
struct Node {
    /// The index of an entry whose path holds this node's name, and where in that path the name lies.
    named_by: usize,
    name: Range<u32>,
    /// The index of the node's entry. A folder need not have one.
    entry: Option<usize>,
    parent: usize,
    /// The node itself, or that of which it is a hard link.
    first: usize,
    links: u32,
    /// Where the node's children are in [`Tree::children`].
    children: Range<usize>,
}

/// The entries of one snapshot, as inodes.
pub struct Tree {
    entries: Vec<Entry>,
    nodes: Vec<Node>,
    /// All nodes but the root, by their folders and then by their names.
    children: Vec<usize>,
}

impl Tree {
    /// The tree of `entries`, which are in tree order. What `unpack` could not make is left out.
    pub fn new(entries: Vec<Entry>, warn: &dyn Fn(Warning)) -> Self {
        let root = Node {
            links: 2,
            ..Node::default()
        };
        let mut tree = Self {
            nodes: Vec::with_capacity(1 + entries.len()),
            entries,
            children: Vec::new(),
        };
        tree.nodes.push(root);
        let mut open = Vec::new();
        for index in 0..tree.entries.len() {
            if let Err(why) = tree.place(index, &mut open) {
                let (path, message) = (&tree.entries[index].path, format!("left out: {why}"));
                warn(Warning::about(path, WarningKind::Skipped, message));
            }
        }
        tree.join_hard_links();
        tree.list_children();
        tree
    }

    /// The most memory that the nodes for `entries` take, with the room that they grow in.
    pub fn memory_for(entries: &[Entry]) -> u64 {
        let (mut nodes, mut before) = (1, &[][..]);
        for Entry { path, .. } in entries {
            let new = &path[name::shared_prefix(before, path)..];
            nodes += 1 + memchr::memchr_iter(b'/', new).count() as u64;
            before = path;
        }
        nodes * 2 * (size_of::<Node>() + size_of::<usize>()) as u64
    }

    /// Gives an entry its node, and the folders above it theirs. `open` holds the nodes from below
    /// the root down to that of the entry before.
    fn place(&mut self, index: usize, open: &mut Vec<usize>) -> Result<(), String> {
        let entry = &self.entries[index];
        let (path, is_top) = (&*entry.path, *entry.path == *b".");
        if is_top && entry.kind() == Kind::Folder {
            self.nodes[ROOT].entry = Some(index);
            return Ok(());
        } else if is_top || !name::is_confined(path) {
            return Err("the name could lead outside the mount".to_owned());
        } else if path.len() > NAME_MAX && name::components(path).any(|it| it.len() > NAME_MAX) {
            return Err("the name is too long".to_owned());
        }
        let is_above = |node: usize| {
            let above = self.path_of(node);
            path.len() > above.len() && name::is_within(path, above)
        };
        while open.pop_if(|node| !is_above(*node)).is_some() {}
        let (mut parent, mut start) = (ROOT, 0);
        if let Some(&node) = open.last() {
            if !self.is_folder(node) {
                return Err(format!("{} is not a folder", escape(self.path_of(node))));
            }
            (parent, start) = (node, self.nodes[node].name.end as usize + 1);
        }
        loop {
            let path = &self.entries[index].path;
            let slash = memchr::memchr(b'/', &path[start..]);
            let end = slash.map_or(path.len(), |slash| start + slash);
            parent = self.add_node(parent, index, start..end, slash.is_none());
            open.push(parent);
            match slash {
                Some(_) => start = end + 1,
                None => return Ok(()),
            }
        }
    }

    /// Adds a node for the entry at index `named_by` if `is_it`, and else for a folder in that entry's path.
    fn add_node(
        &mut self,
        parent: usize,
        named_by: usize,
        name: Range<usize>,
        is_it: bool,
    ) -> usize {
        let node = self.nodes.len();
        self.nodes.push(Node {
            named_by,
            name: name.start as u32..name.end as u32,
            entry: is_it.then_some(named_by),
            parent,
            first: node,
            links: 1,
            children: 0..0,
        });
        // A folder is also named by its own `.`, and names its parent by `..`.
        if self.is_folder(node) {
            self.nodes[node].links += 1;
            self.nodes[parent].links = self.nodes[parent].links.saturating_add(1);
        }
        node
    }

    /// Joins the names of each file, as `unpack` does.
    fn join_hard_links(&mut self) {
        let entry_of = |node: usize| Some((node, &self.entries[self.nodes[node].entry?]));
        let all = (0..self.nodes.len()).filter_map(entry_of);
        let linked = all.clone().filter_map(|(_, entry)| entry.link.as_deref());
        let linked: HashSet<&[u8]> = linked.collect();
        let target = |entry| Target {
            entry,
            path: Entry::path(entry),
            is_implied: false,
        };
        let (nodes, targets): (Vec<usize>, Vec<Target<'_>>) = all
            .filter(|(_, entry)| entry.link.is_some() || linked.contains(entry.path()))
            .map(|(node, entry)| (node, target(entry)))
            .unzip();
        for (&node, first) in nodes.iter().zip(first_names(&targets)) {
            if let Some(first) = first.map(|first| nodes[first as usize]) {
                self.nodes[node].first = first;
                self.nodes[first].links += 1;
            }
        }
    }

    /// Lists each folder's children, which were made in the order of their names.
    fn list_children(&mut self) {
        for node in 1..self.nodes.len() {
            let parent = self.nodes[node].parent;
            self.nodes[parent].children.end += 1;
        }
        let mut listed = 0;
        for Node { children, .. } in &mut self.nodes {
            let count = children.end;
            *children = listed..listed;
            listed += count;
        }
        let mut children = vec![0; listed];
        for node in 1..self.nodes.len() {
            let parent = self.nodes[node].parent;
            children[self.nodes[parent].children.end] = node;
            self.nodes[parent].children.end += 1;
        }
        self.children = children;
    }

    /// All entries, with those that were left out of the tree.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Each inode of the tree, once.
    pub fn inodes(&self) -> impl Iterator<Item = Inode> {
        let nodes = (0..self.nodes.len()).filter(|&node| self.nodes[node].first == node);
        nodes.map(|node| self.inode_of(node))
    }

    /// The entry of `inode`. There is none for a folder that only the paths below it tell of.
    pub fn entry(&self, inode: Inode) -> Option<&Entry> {
        self.node(inode).entry.map(|index| &self.entries[index])
    }

    pub fn links(&self, inode: Inode) -> u32 {
        self.node(inode).links
    }

    pub fn look_up(&self, folder: Inode, name: &[u8]) -> Option<Inode> {
        let children = &self.children[self.node(folder).children.clone()];
        let found = children.binary_search_by(|&node| self.name_of(node).cmp(name));
        Some(self.inode_of(children[found.ok()?]))
    }

    /// The name at `index` in a folder. The first two are `.` and `..`.
    pub fn child(&self, folder: Inode, index: usize) -> Option<(&[u8], Inode)> {
        let node = self.node(folder);
        Some(match index {
            0 => (b".", folder),
            1 => (b"..", self.inode_of(node.parent)),
            _ => {
                let child = *self.children[node.children.clone()].get(index - 2)?;
                (self.name_of(child), self.inode_of(child))
            }
        })
    }

    fn node(&self, inode: Inode) -> &Node {
        &self.nodes[inode.0 as usize - 1]
    }

    fn inode_of(&self, node: usize) -> Inode {
        Inode(self.nodes[node].first as u64 + 1)
    }

    fn path_of(&self, node: usize) -> &[u8] {
        let Node { named_by, name, .. } = &self.nodes[node];
        &self.entries[*named_by].path[..name.end as usize]
    }

    fn name_of(&self, node: usize) -> &[u8] {
        &self.path_of(node)[self.nodes[node].name.start as usize..]
    }

    fn is_folder(&self, node: usize) -> bool {
        let entry = self.nodes[node].entry;
        entry.is_none_or(|index| self.entries[index].kind() == Kind::Folder)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;
    use crate::format::entry::Body;
    use crate::testing::{entry, seeded};

    /// Notes of each path below `folder` whether it is a folder.
    fn walk(tree: &Tree, folder: Inode, prefix: &str, found: &mut BTreeMap<String, bool>) {
        let mut links = 2;
        for (name, inode) in (2..).map_while(|index| tree.child(folder, index)) {
            assert_eq!(tree.look_up(folder, name), Some(inode));
            let path = format!("{prefix}{}", escape(name));
            let is_folder = tree.entry(inode).is_none_or(|it| it.kind() == Kind::Folder);
            if is_folder {
                links += 1;
                assert_eq!(tree.child(inode, 1).unwrap().1, folder);
                walk(tree, inode, &format!("{path}/"), found);
            }
            assert!(found.insert(path, is_folder).is_none());
        }
        assert_eq!(tree.links(folder), links);
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn a_list_gives_the_tree_that_making_each_path_would(
            list in prop::collection::btree_map("[a.-]{1,2}(/[a.-]{0,2}){0,3}", any::<bool>(), 0..25),
        ) {
            let body = |is_folder| if is_folder { Body::Folder } else { Body::Fifo };
            let mut entries: Vec<_> = list.iter().map(|(path, &is)| entry(path, body(is))).collect();
            entries.sort_by(|a, b| name::tree_order(&a.path, &b.path));
            let (mut plain, mut refused) = (BTreeMap::new(), 0);
            for entry in &entries {
                let (path, is_folder) = (escape(&entry.path), entry.kind() == Kind::Folder);
                let above = path.match_indices('/').map(|(end, _)| path[..end].to_owned());
                if path == "." && is_folder {
                } else if path.split('/').any(|part| ["", ".", ".."].contains(&part))
                    || above.clone().any(|above| plain.get(&above) == Some(&false))
                {
                    refused += 1;
                } else {
                    plain.extend(above.map(|above| (above, true)));
                    plain.insert(path.to_string(), is_folder);
                }
            }
            let (memory, warned) = (Tree::memory_for(&entries) as usize, Cell::new(0));
            let tree = Tree::new(entries, &|_| warned.set(warned.get() + 1));
            let mut found = BTreeMap::new();
            walk(&tree, Inode(1), "", &mut found);
            prop_assert_eq!((found, warned.get()), (plain, refused));
            prop_assert!(2 * tree.children.len() * size_of::<Node>() <= memory);
        }
    }
}
