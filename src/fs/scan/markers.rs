//! The files that mark their folder's content as not worth storing.

use std::collections::HashMap;
use std::io::Read;

use crate::format::name::split;
use crate::fs::sys::{self, BorrowedHandle, CWD};

const CACHE_TAG: &[u8] = b"CACHEDIR.TAG";
/// What the Cache Directory Tagging Specification has a tag start with.
const SIGNATURE: &[u8; 43] = b"Signature: 8a477f597d28d172789f06886806bc55";

/// The names of marker files, such as `CACHEDIR.TAG`. Of a folder that has one, only the markers are stored.
#[derive(Debug, Default)]
pub struct Markers {
    caches: bool,
    names: Vec<Vec<u8>>,
}

impl Markers {
    /// Markers with these `names`, and the tags of `caches`. Fails with a message if a name is a path.
    pub fn new(caches: bool, names: &[Vec<u8>]) -> Result<Self, String> {
        let is_bad =
            |name: &&Vec<u8>| matches!(&name[..], b"" | b"." | b"..") || name.contains(&b'/');
        if let Some(name) = names.iter().find(is_bad) {
            let name = crate::format::name::escape(name);
            return Err(format!(
                "`{name}` is no file's name, and cannot mark a folder"
            ));
        }
        let names = names.to_vec();
        Ok(Self { caches, names })
    }

    /// Whether no marker file is looked for, so that none can exclude a folder's contents.
    pub fn is_empty(&self) -> bool {
        !self.caches && self.names.is_empty()
    }

    /// Whether a file called `name` is a marker, which excludes the rest of its folder.
    pub(super) fn has(&self, name: &[u8]) -> bool {
        self.caches && name == CACHE_TAG || self.names.iter().any(|marker| marker == name)
    }

    /// Whether the folder at `lead` below `parent` has a marker file, which excludes the rest of it. `lead` is
    /// empty or ends in a slash. A marker that cannot be read counts for nothing, so no file is lost to it.
    pub(super) fn mark(&self, parent: BorrowedHandle<'_>, lead: &[u8]) -> bool {
        let is_there = |name: &[u8]| sys::status_at(parent, &[lead, name].concat()[..]).is_ok();
        let is_signed = || {
            let mut start = [0; SIGNATURE.len()];
            let tag = sys::open_to_read(parent, &[lead, CACHE_TAG].concat(), false, None);
            tag.and_then(|(mut tag, _)| tag.read_exact(&mut start))
                .is_ok()
                && start == *SIGNATURE
        };
        self.names.iter().any(|name| is_there(name))
            || self.caches && is_there(CACHE_TAG) && is_signed()
    }

    /// Whether a marker file in a folder above the listed `path`, which is below `lead` on disk,
    /// excludes it. `known` keeps the answer for each folder.
    pub(super) fn cover(
        &self,
        lead: &[u8],
        mut path: &[u8],
        known: &mut HashMap<Vec<u8>, bool>,
    ) -> bool {
        while !self.is_empty() && !matches!(path, b"" | b".") {
            let (folder, name) = split(path);
            let disk = [lead, &path[..path.len() - name.len()]].concat();
            if !self.has(name)
                && *known
                    .entry(disk)
                    .or_insert_with_key(|disk| self.mark(CWD, disk))
            {
                return true;
            }
            path = folder;
        }
        false
    }
}
