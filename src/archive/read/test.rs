//! Checks an archive, by itself or against the files on disk.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::Mode;

use super::extract::{Extraction, Sink};
use super::{Archive, Summary};
use crate::archive::{Control, Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::{escape, is_confined};
use crate::tree::folders::Folders;
use crate::tree::warning::{Warning, WarningKind, cause};
use crate::tree::{compare, os};

impl Archive {
    /// Decodes every block and checks every checksum. Each damaged file gives a [`Warning`].
    pub fn test(&self, control: &Control) -> Result<Summary> {
        self.check(None, control)
    }

    /// Tests the archive, and compares each entry's kind, content and mode with what is in `folder`.
    ///
    /// That is the folder that the archive would be unpacked into, or the one tree that it holds.
    /// Other times, and files that only the disk has, give notices.
    pub fn test_against(&self, folder: impl AsRef<Path>, control: &Control) -> Result<Summary> {
        let folder = folder.as_ref();
        let root = rustix::fs::open(folder, os::FOLDER, Mode::empty())
            .map_err(Error::at("open", folder))?;
        self.check(Some(Arc::new(root)), control)
    }

    fn check(&self, root: Option<Arc<OwnedFd>>, control: &Control) -> Result<Summary> {
        self.begin(&self.entries, control)?;
        self.allow(self.info().unique_bytes)?;
        if !self.layout.skippable_frames_are_sound(&self.medium) {
            control.warn(Warning::general(
                WarningKind::Damaged,
                "a skippable frame is damaged (checksum mismatch)",
            ));
        }
        let files: Vec<&Entry> = self
            .entries
            .iter()
            .filter(|entry| entry.kind() == Kind::File)
            .collect();
        let extraction = Extraction::new(self, &files, true, control)?;
        let top_len = root.as_ref().map_or(0, |root| self.absent_top(root));
        let differs = files.iter().map(|_| false.into()).collect();
        let comparer = Comparer {
            root,
            top_len,
            files: &files,
            differs,
            control,
        };
        if let Some(mut folders) = comparer.local() {
            comparer.compare_entries(self, &mut folders)?;
        }
        let damaged = extraction.run(&comparer)?;
        let is_whole = |&index: &usize| !damaged[index] && !comparer.differs[index].load(Relaxed);
        let whole = (0..files.len()).filter(is_whole).map(|index| files[index]);
        Summary::close(
            whole,
            damaged.iter().filter(|&&is_damaged| is_damaged).count() as u64,
            control,
        )
    }

    /// The length of the name of the archive's only top folder, if `root` has none of that name.
    fn absent_top(&self, root: &OwnedFd) -> usize {
        let top = self
            .entries
            .first()
            .filter(|top| top.kind() == Kind::Folder && is_confined(&top.path));
        let top = top.filter(|top| self.subtree(&top.path).len() == self.entries.len());
        top.filter(|top| os::status_at(root.as_fd(), &top.path).is_err())
            .map_or(0, |top| top.path.len())
    }
}

/// Compares data with the disk, if there is a `root`.
struct Comparer<'a> {
    root: Option<Arc<OwnedFd>>,
    /// How much of each path `root` stands for.
    top_len: usize,
    files: &'a [&'a Entry],
    differs: Vec<AtomicBool>,
    control: &'a Control,
}

impl Comparer<'_> {
    fn on_disk<'e>(&self, entry: &'e Entry) -> &'e [u8] {
        match self.top_len {
            0 => &entry.path,
            len => entry.path.get(len + 1..).unwrap_or(b"."),
        }
    }

    fn tell(&self, entry: &Entry, difference: &io::Error) {
        self.control.warn(Warning::about(
            &entry.path,
            WarningKind::Differs,
            format!(
                "on disk, {}",
                match difference.kind() {
                    io::ErrorKind::NotFound => "it is missing".to_owned(),
                    _ => cause(difference),
                }
            ),
        ));
    }

    /// Compares all but the data in blocks.
    fn compare_entries(&self, archive: &Archive, folders: &mut Folders) -> Result<()> {
        let (mut file, mut other_times) = (0, Vec::new());
        for entry in &archive.entries {
            self.control.proceed()?;
            let path = self.on_disk(entry);
            let compared = if is_confined(path) {
                compare::entry(folders, path, entry)
            } else {
                Err(io::Error::other("its name leads outside"))
            };
            match &compared {
                Ok(true) => {}
                Ok(false) => other_times.push(entry),
                Err(difference) => self.tell(entry, difference),
            }
            if entry.kind() == Kind::File {
                self.differs[file].store(compared.is_err(), Relaxed);
                file += 1;
            } else if entry.kind() == Kind::Folder && compared.is_ok() {
                for name in compare::names(folders, path).unwrap_or_default() {
                    let path = crate::format::name::tidy(&[&entry.path[..], b"/", &name].concat());
                    if archive.subtree(&path).is_empty() {
                        self.control.warn(Warning::about(
                            &path,
                            WarningKind::Notice,
                            "is on disk, but not in the archive",
                        ));
                    }
                }
            }
        }
        if let Some(first) = other_times.first() {
            let notice = format!(
                "times differ on {} of the entries, first on {}",
                other_times.len(),
                escape(&first.path)
            );
            self.control
                .warn(Warning::general(WarningKind::Notice, notice));
        }
        Ok(())
    }
}

impl Sink for Comparer<'_> {
    type Local = Option<Folders>;

    fn local(&self) -> Option<Folders> {
        self.root.as_ref().map(Folders::new)
    }

    fn put(
        &self,
        folders: &mut Option<Folders>,
        file: usize,
        pieces: &[(u64, &[u8])],
        _: bool,
    ) -> Result<()> {
        if let Some(folders) = folders
            .as_mut()
            .filter(|_| !self.differs[file].load(Relaxed))
            && let Err(difference) = compare::data(folders, self.on_disk(self.files[file]), pieces)
            && !self.differs[file].swap(true, Relaxed)
        {
            self.tell(self.files[file], &difference);
        }
        Ok(())
    }

    fn complete(&self, _: &mut Option<Folders>, _: usize) -> Result<()> {
        Ok(())
    }
}
