//! Makes entries of what zip and 7z say of a member: a name, a time, and the attributes of DOS or Unix.

use std::collections::HashSet;

use super::members::{Gathered, Request};
use super::metadata::{UNIX_FOLDER, UNIX_KIND, UNIX_SYMLINK};
use crate::error::Result;
use crate::format::entry::{Body, Entry, Extent, Figures, Kind, Time};
use crate::format::name::tidy;
use crate::warning::{Warning, WarningKind};

const DOS_READ_ONLY: u32 = 0x01;
const DOS_FOLDER: u32 = 0x10;
const SET_ID: u16 = 0o6000;

/// What a zip or 7z file says of one member.
pub struct Described {
    pub name: Vec<u8>,
    /// The attributes of DOS.
    pub attributes: u32,
    /// The kind and the mode, if a Unix has made the member.
    pub unix: Option<u16>,
    /// Whether the format says in some way of its own that the member is a folder.
    pub is_folder: bool,
    pub modified: Time,
    /// The member's data, which may be empty.
    pub data: Extent,
    pub figures: Figures,
}

/// The entries of a zip or 7z file, as they are found.
pub struct Entries {
    pub catalog: Gathered,
    /// The addresses of the data of symbolic links.
    targets: HashSet<u64>,
}

impl Entries {
    pub fn new(request: &Request<'_>) -> Self {
        Self {
            catalog: Gathered::new(request),
            targets: HashSet::new(),
        }
    }

    pub fn add(&mut self, member: Described) -> Result<()> {
        let kind = member.unix.map_or(0, |mode| mode & UNIX_KIND);
        let is_marked = kind == UNIX_FOLDER || kind == 0 && member.attributes & DOS_FOLDER != 0;
        let has_slash = member.name.ends_with(b"/");
        let is_folder = has_slash || member.data.len == 0 && (member.is_folder || is_marked);
        if member.name.starts_with(b"/") {
            self.catalog.tell_once("leading `/` is removed from names");
        }
        let path: Box<[u8]> = match tidy(&member.name) {
            path if !path.is_empty() => path.into(),
            _ if is_folder => (*b".").into(),
            _ => {
                self.catalog.leave_out(&member.name, "a member has no name");
                return Ok(());
            }
        };
        if is_folder && member.data.len > 0 {
            self.catalog
                .leave_out(&path, "data in a member that is a folder");
        }
        let mut mode = match member.unix {
            // Some writers give a folder the mode of a file.
            Some(mode) if is_folder && kind != UNIX_FOLDER => mode & 0o777 | (mode & 0o444) >> 2,
            Some(mode) => mode & !UNIX_KIND,
            None if is_folder => 0o755,
            None if member.attributes & DOS_READ_ONLY != 0 => 0o444,
            None => 0o644,
        };
        if mode & SET_ID != 0 && !is_folder {
            mode &= !SET_ID;
            (self.catalog)
                .tell_once("setuid and setgid bits are dropped, since no owners are read");
        }
        let body = match member.data.addresses() {
            _ if is_folder => Body::Folder,
            Some(addresses) if !addresses.is_empty() => {
                (self.targets).extend((kind == UNIX_SYMLINK).then_some(addresses.start));
                Body::File([member.data].into())
            }
            _ if kind == UNIX_SYMLINK => {
                self.catalog.leave_out(&path, "it is a link to no name");
                return Ok(());
            }
            _ => Body::File([].into()),
        };
        let entry = Entry::new(path, body, member.modified, self.catalog.access_of(mode));
        let figures = member.figures;
        self.catalog.push(Entry { figures, ..entry })
    }

    /// The entries in order, and the indexes of those whose data is the target of a link.
    pub fn finish(mut self) -> (Gathered, Vec<usize>) {
        let mut twice = Vec::new();
        self.catalog.keep_latest(|earlier| {
            let notice = "is in the archive twice; the later one counts";
            let notice = || Warning::about(&earlier.path, WarningKind::Notice, notice);
            twice.extend((earlier.kind() != Kind::Folder).then(notice));
        });
        self.catalog.warnings.extend(twice);
        let is_link = |&index: &usize| {
            let mut addresses = self.catalog.entries[index].addresses();
            addresses.any(|data| self.targets.contains(&data.start))
        };
        let links = (0..self.catalog.entries.len()).filter(is_link).collect();
        (self.catalog, links)
    }
}

/// Puts slashes in place of the backslashes in a `name` from Windows. One that has a slash is left alone.
pub fn turn_backslashes(name: &mut [u8]) {
    if !name.contains(&b'/') {
        let backslashes = name.iter_mut().filter(|byte| **byte == b'\\');
        backslashes.for_each(|byte| *byte = b'/');
    }
}
