//! Finds what is on disk and would have been packed, but is not in the archive.

use std::cell::RefCell;
use std::collections::HashSet;

use super::entries::Comparer;
use super::site::Site;
use crate::archive::Archive;
use crate::error::Result;
use crate::format::entry::Kind;
use crate::format::name::tidy;
use crate::fs::path_of;
use crate::fs::scan::{Item, Rules, Scanner, Watcher};
use crate::job::Control;
use crate::warning::Warning;

/// Forgets the files found only on disk that packing by `rules` leaves out, and the unreadable folders
/// from which it wants nothing. It is the packer's own scan that decides.
pub fn drop_excluded(
    comparer: &mut Comparer<'_>,
    archive: &Archive,
    site: &Site<'_>,
    rules: &Rules,
    control: &Control,
) -> Result<()> {
    let Comparer {
        extras, unlisted, ..
    } = comparer;
    if extras.is_empty() && unlisted.is_empty()
        || rules.exclude.is_empty()
            && rules.markers.is_empty()
            && !rules.gitignore
            && !rules.one_file_system
    {
        return Ok(());
    }
    let on_disk = |path: &[u8]| tidy(&site.at(path, false).path);
    let unmet = RefCell::new(extras.iter().map(|path| on_disk(path)).collect());
    let watcher = Unmet {
        unmet,
        folders: RefCell::default(),
        control,
    };
    let inputs = archive
        .entries()
        .iter()
        .filter(|entry| entry.kind() == Kind::Folder && site.is_input(entry));
    for input in inputs {
        // The slash follows a link.
        let root = crate::fs::file::below(&site.at(&input.path, false).path, b"");
        let stored = site.name_before_prefix(input.path());
        Scanner::new(rules, &watcher).walk(path_of(&root), &stored, false);
    }
    let excluded = watcher.unmet.into_inner();
    extras.retain(|path| !excluded.contains(&on_disk(path)));
    let folders = watcher.folders.into_inner();
    unlisted.retain(|(path, _)| !folders.contains(&on_disk(path)));
    control.proceed()
}

/// The tidy paths on disk that the scan has neither taken nor failed to take.
struct Unmet<'a> {
    unmet: RefCell<HashSet<Vec<u8>>>,
    /// The paths of the folders that the scan has taken without a loss.
    folders: RefCell<HashSet<Vec<u8>>>,
    control: &'a Control,
}

impl Watcher for Unmet<'_> {
    fn warn(&self, warning: Warning) {
        if let Some(path) = warning.path.as_ref().filter(|_| warning.is_loss()) {
            self.unmet.borrow_mut().remove(&tidy(path));
            self.folders.borrow_mut().remove(&tidy(path));
        }
    }

    fn found(&self, item: &Item) -> bool {
        let path = tidy(&item.origin.locate(&item.entry.path));
        self.unmet.borrow_mut().remove(&path);
        if item.entry.kind() == Kind::Folder {
            self.folders.borrow_mut().insert(path);
        }
        self.control.proceed().is_ok()
    }
}
