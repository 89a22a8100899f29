//! Finds where on disk an archive's entries should be.
//!
//! The path that the user gives may be the folder that the archive would be unpacked into, or any
//! folder or file of the archive that all entries lie in.

use std::path::Path;

use super::CompareOptions;
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::{escape, is_confined, is_within, split, tidy};
use crate::fs::compare::Counterpart;
use crate::fs::file::below;
use crate::fs::names::destination::look;
use crate::fs::names::{Aliases, Candidate};
use crate::fs::scan::stored_name;
use crate::fs::{FileType, bytes_of, file_type, path_of};

/// The place on disk that an archive is compared with.
#[derive(Clone)]
pub struct Site<'a> {
    archive: &'a Archive,
    options: &'a CompareOptions,
    given: &'a [u8],
    /// The stored path that the user's path on disk stands for. It is empty for the folder to unpack into.
    top: &'a [u8],
    /// The aliases that names below `top` have on disk.
    pub aliases: Aliases<'a>,
}

impl<'a> Site<'a> {
    /// Finds the stored path that `given` stands for: the one by which the most entries exist. The `awkward` names
    /// may have their aliases there.
    pub fn find(
        archive: &'a Archive,
        given: &'a Path,
        awkward: &'a [Candidate<'a>],
        options: &'a CompareOptions,
    ) -> Result<Self> {
        given.symlink_metadata().map_err(Error::at("open", given))?;
        let site = |top: &'a [u8]| Self {
            archive,
            options,
            given: bytes_of(given),
            top,
            aliases: look(bytes_of(given), top, awkward),
        };
        let common = common_path(archive.entries());
        if let prefix @ [_, ..] = &tidy(&options.prefix)[..] {
            if !is_within(common, prefix) {
                let prefix = escape(prefix);
                return Err(Error::Invalid(format!(
                    "not all of the archive is in {prefix}"
                )));
            }
            return Ok(site(&common[..prefix.len()]));
        }
        let destination = site(b"");
        let names = [Some(given.to_owned()), given.canonicalize().ok()];
        let names = names.map(|path| stored_name(&path?).ok());
        let first = common
            .split(|&byte| byte == b'/')
            .next()
            .unwrap_or_default();
        let holds_first = destination.at(first, false).status().is_ok();
        // A copy of the tree may have any name, unless that leaves room for a mistake.
        let is_likely = |top: &&[u8]| {
            names.iter().flatten().any(|name| name == split(top).1)
                || !holds_first && archive.position(top).is_ok()
        };
        let tops = std::iter::successors(Some(common), |top| Some(split(top).0));
        let tops = tops.take_while(|top| !top.is_empty()).filter(is_likely);
        let sites: Vec<Self> = tops.map(site).collect();
        // Of equals the last wins, but a lone file or link is not taken for the folder that holds it.
        let is_itself = match archive.entries() {
            [only] => only.kind() == Kind::Symlink || !given.is_dir(),
            _ => false,
        };
        let rank = |site: &Self| (site.score(), is_itself && !site.top.is_empty());
        let best = match &sites[..] {
            [] => None,
            _ => sites
                .into_iter()
                .chain([destination.clone()])
                .max_by_key(rank),
        };
        match best.unwrap_or(destination) {
            Self { top: [], .. } if !given.is_dir() => Err(Error::at("open", given)(
                given
                    .metadata()
                    .err()
                    .unwrap_or(std::io::ErrorKind::NotADirectory.into()),
            )),
            site => Ok(site),
        }
    }

    /// How many of the archive's entries exist at this place on disk, with the right kind.
    fn score(&self) -> usize {
        let is_there = |entry: &&Entry| {
            let status = self.counterpart(entry).status();
            status.is_ok_and(|status| status.kind == file_type(entry))
        };
        self.archive.entries().iter().filter(is_there).count()
    }

    /// The place on disk of the stored `path`.
    pub fn at(&self, path: &[u8], follow: bool) -> Counterpart {
        let path = &self.aliases.place(path)[..];
        let path = match self.top.len() {
            0 => below(self.given, path),
            len if len == path.len() => self.given.to_vec(),
            len => below(self.given, &path[len..]),
        };
        Counterpart {
            path,
            follow,
            reads_disk: false,
        }
    }

    /// The path by which the patterns knew the folder `input` when it was packed.
    pub fn name_before_prefix(&self, input: &[u8]) -> Vec<u8> {
        match tidy(&input[tidy(&self.options.prefix).len()..]) {
            name if name.is_empty() && !self.top.is_empty() => {
                stored_name(path_of(self.given)).unwrap_or_default()
            }
            name => name,
        }
    }

    /// The folder that holds the inputs, if there is not just one and it has no entry.
    pub fn shared_folder(&self) -> Option<Counterpart> {
        let is_shared =
            common_path(self.archive.entries()).is_empty() && self.archive.position(b".").is_err();
        is_shared.then(|| self.at(b".", true))
    }

    pub fn counterpart(&self, entry: &Entry) -> Counterpart {
        let follow =
            self.is_told_to_follow(entry) || entry.kind() == Kind::Folder && self.is_input(entry);
        // What was read from a device has no owners.
        let reads_disk =
            self.options.read_special && entry.user().is_none() && self.is_input(entry);
        Counterpart {
            reads_disk,
            ..self.at(
                &entry.path,
                (follow || reads_disk) && entry.kind() != Kind::Symlink,
            )
        }
    }

    /// Whether a folder is reached through a symbolic link that nobody asked to follow, as it is
    /// after packing `link/`.
    pub fn is_behind_link(&self, folder: &Entry) -> bool {
        let status = || self.at(&folder.path, false).status();
        !self.is_told_to_follow(folder)
            && self.is_input(folder)
            && status().is_ok_and(|status| status.kind == FileType::Symlink)
    }

    /// Whether `entry` was named to `pack`, and not found in a folder.
    pub fn is_input(&self, entry: &Entry) -> bool {
        let parent: &[u8] = match split(&entry.path) {
            ([], b".") => return true,
            ([], _) => b".",
            (parent, _) => parent,
        };
        self.archive.position(parent).is_err()
    }

    fn is_told_to_follow(&self, entry: &Entry) -> bool {
        self.options.dereference
            || *entry.path == *self.top
            || self.options.dereference_args && self.is_input(entry)
    }
}

/// The longest path that all `entries` are at or below, if there is one.
fn common_path(entries: &[Entry]) -> &[u8] {
    let (Some(first), Some(last)) = (entries.first(), entries.last()) else {
        return b"";
    };
    let mut common = first.path();
    while !common.is_empty() && !is_within(last.path(), common) {
        common = split(common).0;
    }
    if is_confined(common) && common != b"." {
        common
    } else {
        b""
    }
}
