//! Compares all but the data in blocks.

use std::collections::{BTreeMap, HashMap};
use std::io;

use super::CompareOptions;
use super::site::Site;
use crate::archive::Archive;
use crate::format::entry::{Entry, Kind, Time};
use crate::format::name::{escape, is_confined, split, tidy};
use crate::fs::compare::{Counterpart, difference, has_owners_of, is_mode_of};
use crate::fs::metadata::held_time;
use crate::fs::{FileType, Identity, Status, Users, normal_mode};
use crate::job::Control;
use crate::warning::{Warning, WarningKind, cause};

/// How exactly the archive has kept times and owners, as far as its entries show.
struct Precision {
    /// The time that `--reproducible` may have put in place of later ones.
    clamp: Option<Time>,
    /// Whether any time has nanoseconds. A tar stream may have had none.
    has_nanos: bool,
    /// Whether the archive was made from standard input, whose entry has made-up metadata.
    is_stream: bool,
    /// Whether any entry has owners. A file without them was then read from a stream.
    has_owners: bool,
}

impl Precision {
    fn of(archive: &Archive) -> Self {
        let entries = archive.entries();
        let is_ownerless = entries.iter().all(|entry| entry.user().is_none());
        let latest = entries.iter().map(Entry::modified).max();
        let is_made_up = |only: &Entry| {
            let Time { seconds, nanos } = only.modified;
            only.kind() == Kind::File
                && only.mode() == 0o600
                && only.xattrs().count() == 0
                && (seconds != 0 || archive.layout.header.features.is_stream())
                && nanos == 0
        };
        Self {
            clamp: latest.filter(|latest| is_ownerless && latest.nanos == 0),
            has_nanos: entries.iter().any(|entry| entry.modified.nanos != 0),
            has_owners: !is_ownerless,
            is_stream: is_ownerless && matches!(entries, [only] if is_made_up(only)),
        }
    }

    /// Whether the time `found` on disk would have been stored as the time `stored`.
    fn explains(&self, stored: Time, found: Time) -> bool {
        self.clamp == Some(stored) && found > stored
            || !self.has_nanos && found.seconds == stored.seconds
    }
}

/// Compares entries in turn, and keeps account of the differences that fail only a strict test.
pub struct Comparer<'a> {
    archive: &'a Archive,
    /// The identity of the archive's own file, which may lie in the tree.
    identity: Option<Identity>,
    site: &'a Site<'a>,
    is_strict: bool,
    /// Whether the archive has only the modes that git knows, and no attributes or hard links.
    is_normalized: bool,
    control: &'a Control,
    precision: Precision,
    users: Users,
    /// For each file on disk with several names, the first name in the archive.
    first_names: HashMap<Identity, &'a [u8]>,
    /// For each kind of metadata that differs: on how many entries, and the first.
    tallies: BTreeMap<&'static str, (u64, &'a [u8])>,
    /// The stored paths of what only the disk has.
    pub extras: Vec<Vec<u8>>,
    /// The stored paths of the folders that cannot be listed, each with the cause.
    pub unlisted: Vec<(Vec<u8>, String)>,
    pub differences: u64,
    /// Whether all that the disk has was held against something in the archive.
    pub is_exhaustive: bool,
}

impl<'a> Comparer<'a> {
    pub fn new(
        archive: &'a Archive,
        site: &'a Site<'a>,
        options: &CompareOptions,
        control: &'a Control,
    ) -> Self {
        Self {
            archive,
            identity: archive.identity,
            site,
            is_strict: options.strict,
            is_normalized: options.normalize_modes,
            control,
            precision: Precision::of(archive),
            users: Users::default(),
            first_names: HashMap::new(),
            tallies: BTreeMap::new(),
            extras: Vec::new(),
            unlisted: Vec::new(),
            differences: 0,
            is_exhaustive: true,
        }
    }

    /// Whether `entry` is a stream that was stored beside files, and is not on disk. Tells of that.
    pub fn passes_over(&mut self, entry: &Entry) -> bool {
        let is_missing = |error: io::Error| error.kind() == io::ErrorKind::NotFound;
        let is_stream = self.precision.has_owners
            && entry.user().is_none()
            && entry.kind() == Kind::File
            && self.site.counterpart(entry).status().is_err_and(is_missing);
        if is_stream {
            self.tolerate(
                &entry.path,
                "came from a command or a stream, and is not on disk",
            );
        }
        is_stream
    }

    /// Compares `entry` with the disk, but for its data. A difference that fails any test is the error.
    pub fn compare(&mut self, entry: &'a Entry) -> io::Result<()> {
        if !is_confined(&entry.path) {
            return Err(io::Error::other("its name leads outside"));
        }
        let counterpart = self.site.counterpart(entry);
        let status = counterpart.status()?;
        let aliases = &self.site.aliases;
        let (folder, name) = split(&entry.path);
        if let Some(alias) = aliases.of(folder, name) {
            self.tolerate(
                &entry.path,
                format!("on disk, it is named {}", escape(alias)),
            );
        }
        // A link that is as it was stored is right too.
        (counterpart.check_body(&aliases.relink(&entry.path, entry), &status)).or_else(
            |error| match entry.kind() {
                Kind::Symlink => counterpart.check_body(entry, &status),
                _ => Err(error),
            },
        )?;
        // The folder that it lies in is not stored, so what else that holds is not looked at.
        let is_alone = !split(&entry.path).0.is_empty() && self.site.is_input(entry);
        self.is_exhaustive &= entry.user().is_some() && !is_alone;
        if self.precision.is_stream || counterpart.is_imaged_by(entry, &status) {
            return Ok(());
        }
        let mut holds_archive = false;
        if entry.kind() == Kind::Folder {
            if self.site.is_behind_link(entry) {
                self.tolerate(&entry.path, "on disk, it is a symbolic link to a folder");
            }
            holds_archive = self.look_for_extras(&entry.path, &counterpart);
        }
        // Writing the archive has changed the time of its folder.
        let modified = status.modified.into();
        let is_explained = holds_archive || self.precision.explains(entry.modified, modified);
        self.is_exhaustive &= held_time(entry.modified) == modified;
        let has_xattrs = counterpart.has_xattrs_of(entry).unwrap_or_else(|error| {
            let cause = cause(&error);
            let message = format!("on disk, its extended attributes cannot be read: {cause}");
            self.tolerate(&entry.path, message);
            true
        });
        let agreements = [
            (
                "times",
                held_time(entry.modified) == modified || is_explained,
            ),
            ("owners", has_owners_of(&status, entry, &mut self.users)),
            ("extended attributes", has_xattrs || self.is_normalized),
            (
                "hard links",
                self.is_normalized || self.has_links_of(entry, &status),
            ),
        ];
        for (what, _) in agreements.into_iter().filter(|(_, agrees)| !agrees) {
            match self.is_strict {
                true => self.tolerate(&entry.path, format!("on disk, its {what} differ")),
                false => self.tallies.entry(what).or_insert((0, &entry.path)).0 += 1,
            }
        }
        self.is_exhaustive &= !self.is_normalized;
        let mode = match self.is_normalized {
            true => normal_mode(entry.kind(), status.mode),
            false => status.mode,
        };
        match is_mode_of(mode, entry) || entry.kind() == Kind::Symlink {
            true => Ok(()),
            false => Err(difference("mode")),
        }
    }

    /// Whether `entry` shares its inode with just those entries that the archive says.
    fn has_links_of(&mut self, entry: &'a Entry, status: &Status) -> bool {
        let first_name = entry.link_group();
        let is_with_first = || {
            let first = self
                .archive
                .find(first_name)
                .ok()
                .filter(|first| is_confined(&first.path));
            let found = first.and_then(|first| self.site.counterpart(first).status().ok());
            found.is_none_or(|found| found.identity == status.identity)
        };
        (entry.hard_link_target().is_none() || is_with_first())
            && (status.links < 2
                || entry.kind() == Kind::Folder
                || *self
                    .first_names
                    .entry(status.identity)
                    .or_insert(first_name)
                    == first_name)
    }

    /// Notes what the `folder` stored as `path` has only on disk. Says whether the archive is there.
    fn look_for_extras(&mut self, path: &[u8], folder: &Counterpart) -> bool {
        let names = folder.names().unwrap_or_else(|error| {
            self.unlisted.push((path.to_vec(), cause(&error)));
            self.is_exhaustive = false;
            Vec::new()
        });
        let mut holds_archive = false;
        for name in names {
            let name = self
                .site
                .aliases
                .meant_by(&tidy(path), &name)
                .unwrap_or(&name);
            let path = tidy(&[path, b"/", name].concat());
            if !self.archive.subtree(&path).is_empty() {
                continue;
            }
            match self.site.at(&path, false).status() {
                Ok(status) if Some(status.identity) == self.identity => holds_archive = true,
                Ok(status) if status.kind == FileType::Socket => {}
                _ => {
                    self.extras.push(path);
                    continue;
                }
            }
            self.is_exhaustive = false;
        }
        holds_archive
    }

    /// Looks at what lies beside the inputs of an archive that is no one tree. That may be anything,
    /// so it is a difference only if the archive is empty.
    pub fn look_beside(&mut self) {
        let Some(folder) = self.site.shared_folder() else {
            return;
        };
        let known = self.extras.len();
        self.look_for_extras(b".", &folder);
        if !self.archive.entries().is_empty() {
            self.is_exhaustive &= self.extras.split_off(known).is_empty();
        }
    }

    /// Tells of the files that only the disk has, and sums up the metadata that differs.
    pub fn finish(&mut self) {
        for (path, why) in std::mem::take(&mut self.unlisted) {
            self.tolerate(&path, format!("on disk, it cannot be listed: {why}"));
        }
        for path in std::mem::take(&mut self.extras) {
            self.tolerate(&path, "is on disk, but not in the archive");
        }
        for (what, (count, first)) in &self.tallies {
            let notice = format!(
                "{what} differ on {count} of the entries, first on {}",
                escape(first)
            );
            self.control.warn(Warning::notice(notice));
            self.differences += count;
        }
    }

    /// Tells of a difference that fails only a strict test.
    fn tolerate(&mut self, path: &[u8], message: impl Into<String>) {
        let kind = if self.is_strict {
            WarningKind::Differs
        } else {
            WarningKind::Notice
        };
        self.differences += 1;
        self.control.warn(Warning::about(path, kind, message));
    }
}
