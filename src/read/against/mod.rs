//! Checks an archive against the files on disk.

mod entries;
mod extras;
mod options;
mod site;

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use self::entries::Comparer;
pub use self::options::CompareOptions;
use self::site::Site;
use super::Summary;
use super::test::Reference;
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::fs::patterns::Patterns;
use crate::fs::scan::{Markers, Rules};
use crate::job::Control;
use crate::warning::{Warning, WarningKind, cause};

/// What comparing an archive with the disk has found.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Comparison {
    /// The files that are whole and the same. Its `losses` count what fails the test.
    pub summary: Summary,
    /// The differences that are losses only in a strict comparison: files that only the disk has,
    /// and other times, owners, attributes and hard links.
    pub differences: u64,
    /// False if something on disk was passed over, being excluded or of a kind that the archive
    /// does not store.
    pub is_exhaustive: bool,
}

impl Archive {
    /// Tests the archive, and [compares](Self::compare) it with `folder` under the default options.
    pub fn test_against(&self, folder: impl AsRef<Path>, control: &Control) -> Result<Summary> {
        Ok(self
            .compare(folder, &CompareOptions::default(), control)?
            .summary)
    }

    /// Tests the archive, and compares each entry with what is at `path`. That is the folder that
    /// the archive would be unpacked into, or the one tree or file that it holds.
    ///
    /// Each difference gives a [`Warning`].
    pub fn compare(
        &self,
        path: impl AsRef<Path>,
        options: &CompareOptions,
        control: &Control,
    ) -> Result<Comparison> {
        let walked = self.walked()?;
        (walked.as_ref().unwrap_or(self)).compare_with(path.as_ref(), options, control)
    }

    fn compare_with(
        &self,
        path: &Path,
        options: &CompareOptions,
        control: &Control,
    ) -> Result<Comparison> {
        let rules = Rules {
            exclude: Patterns::new(&options.exclude).map_err(Error::Invalid)?,
            markers: Markers::new(options.exclude_caches, &options.exclude_if_present)
                .map_err(Error::Invalid)?,
            gitignore: options.gitignore,
            one_file_system: options.one_file_system,
            dereference: options.dereference,
            ignore_holes: true,
            ..Rules::default()
        };
        let awkward = self.awkward_names(0);
        let site = &Site::find(self, path, &awkward, options)?;
        self.begin_test(control)?;
        let mut disk = Disk {
            site,
            differs: Vec::new(),
            control,
        };
        let mut comparer = Comparer::new(self, site, options, control);
        for entry in &self.entries {
            control.proceed()?;
            if comparer.passes_over(entry) {
                disk.differs.push(true.into());
                continue;
            }
            let compared = comparer
                .compare(entry)
                .inspect_err(|error| disk.tell(entry, error));
            if entry.kind() == Kind::File {
                disk.differs.push(compared.is_err().into());
            }
        }
        comparer.look_beside();
        let found = comparer.extras.len();
        if !self.entries.is_empty() {
            extras::drop_excluded(&mut comparer, self, site, &rules, control)?;
        }
        let is_exhaustive = comparer.is_exhaustive && comparer.extras.len() == found;
        comparer.finish();
        Ok(Comparison {
            summary: self.test_data(Some(&disk), control)?,
            differences: comparer.differences,
            is_exhaustive,
        })
    }
}

/// The files on disk, as what the data is held against.
struct Disk<'a> {
    site: &'a Site<'a>,
    /// For each file, whether a difference was told.
    differs: Vec<AtomicBool>,
    control: &'a Control,
}

impl Disk<'_> {
    fn tell(&self, entry: &Entry, difference: &io::Error) {
        let message = match difference.kind() {
            io::ErrorKind::NotFound => "on disk, it is missing".to_owned(),
            _ => format!("on disk, {}", cause(difference)),
        };
        self.control
            .warn(Warning::about(&entry.path, WarningKind::Differs, message));
    }
}

impl Reference for Disk<'_> {
    fn compare(&self, file: usize, entry: &Entry, runs: &[(u64, &[u8])]) {
        if !self.differs(file)
            && let Err(difference) = self.site.counterpart(entry).check_data(runs)
            && !self.differs[file].swap(true, Relaxed)
        {
            self.tell(entry, &difference);
        }
    }

    fn differs(&self, file: usize) -> bool {
        self.differs[file].load(Relaxed)
    }
}
