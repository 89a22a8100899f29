//! Holds each entry against what the destination has at its path, and changes nothing.

use std::collections::HashMap;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::archive::Archive;
use crate::error::Result;
use crate::format::entry::{Entry, Kind};
use crate::format::name::is_within;
use crate::fs::in_place::Tree;
use crate::fs::metadata::Stamper;
use crate::fs::{FileType, Status};
use crate::job::Control;
use crate::read::extract::{Extraction, Sink};
use crate::read::select::{Target, first_names};
use crate::read::summary::damaged_file;

/// What the destination has at an entry's path.
#[derive(Debug)]
pub enum Finding {
    Nothing,
    /// The entry itself, byte for byte. For a folder, any folder.
    Same,
    /// Something else that is no folder.
    Other(Status),
    /// A folder, though the entry is none.
    Folder,
    /// There is no telling, since the path cannot be reached.
    Unreachable(io::Error),
    /// There is no telling, since the entry's data is damaged. That has been told.
    Damaged,
}

/// Looks at the path of each of `targets`, and takes only folders for the same. What stands in a
/// folder's place counts as gone if it `may_be_replaced`.
pub fn look(tree: &mut Tree<'_>, targets: &[Target<'_>], may_be_replaced: bool) -> Vec<Finding> {
    let mut new_folder: Option<&[u8]> = None;
    let mut findings = Vec::with_capacity(targets.len());
    for target in targets {
        new_folder.take_if(|folder| !is_within(target.path, folder));
        let is_folder = target.entry.kind() == Kind::Folder;
        let status = new_folder.map_or_else(|| tree.status(target.path), |_| Ok(None));
        findings.push(match status {
            Ok(None) => Finding::Nothing,
            Ok(Some(status)) if status.kind != FileType::Directory => {
                if is_folder && may_be_replaced && !target.is_implied {
                    new_folder = Some(target.path);
                }
                Finding::Other(status)
            }
            Ok(Some(_)) if is_folder => Finding::Same,
            Ok(Some(_)) => Finding::Folder,
            Err(error) => Finding::Unreachable(error),
        });
    }
    findings
}

impl Archive {
    /// Finds which of `targets` the destination has already, as `stamper` would leave them. The names of
    /// one file are the same all together, or not at all.
    pub(super) fn review(
        &self,
        tree: &mut Tree<'_>,
        targets: &[Target<'_>],
        stamper: &Stamper<'_>,
        control: &Control,
    ) -> Result<Vec<Finding>> {
        let mut findings = look(tree, targets, true);
        let first_names = first_names(targets);
        let first = |index: usize| first_names[index].map_or(index, |first| first as usize);
        let differs = Vec::from_iter(targets.iter().map(|_| AtomicBool::new(false)));
        let mut is_blocked = vec![false; targets.len()];
        let mut groups = HashMap::new();
        for (index, Target { entry, path, .. }) in targets.iter().enumerate() {
            control.proceed()?;
            let is_alike = match (&findings[index], &findings[first(index)]) {
                (Finding::Other(status), Finding::Other(of_first)) => {
                    let disk = tree.counterpart(path);
                    status.identity == of_first.identity
                        && stamper.has_stamped(status, entry)
                        && disk.check_body(entry, status).is_ok()
                        && disk.has_xattrs_of(entry).unwrap_or(false)
                        && *groups.entry(status.identity).or_insert(first(index)) == first(index)
                }
                _ => false,
            };
            differs[first(index)].fetch_or(!is_alike, Relaxed);
            is_blocked[first(index)] |= matches!(findings[index], Finding::Folder);
        }

        // A folder must not go for a file that then proves damaged, so such a file is decoded too.
        let files = Vec::from_iter((0..targets.len()).filter(|&index| {
            let is_wanted = is_blocked[index] || !differs[index].load(Relaxed);
            targets[index].entry.kind() == Kind::File && first(index) == index && is_wanted
        }));
        let entries: Vec<&Entry> = files.iter().map(|&index| targets[index].entry).collect();
        let sink = Comparer {
            tree,
            targets,
            files: &files,
            differs: &differs,
        };
        let damaged = Extraction::new(self, &entries, false, control)?.run(&sink)?;
        for (&index, _) in files
            .iter()
            .zip(damaged)
            .filter(|(_, is_damaged)| *is_damaged)
        {
            findings[index] = Finding::Damaged;
        }
        for index in 0..targets.len() {
            match findings[first(index)] {
                Finding::Damaged if first(index) == index => {}
                Finding::Damaged => {
                    control.warn(damaged_file(targets[index].entry));
                    findings[index] = Finding::Damaged;
                }
                _ if !differs[first(index)].load(Relaxed) => findings[index] = Finding::Same,
                _ => {}
            }
        }
        Ok(findings)
    }
}

/// Compares the data of files with the destination's.
struct Comparer<'a> {
    tree: &'a Tree<'a>,
    targets: &'a [Target<'a>],
    /// The index among `targets` of each file.
    files: &'a [usize],
    /// For each of `targets`, whether it is known to differ.
    differs: &'a [AtomicBool],
}

impl Sink for Comparer<'_> {
    type Local = ();

    fn local(&self) {}

    fn put(&self, (): &mut (), file: usize, runs: &[(u64, &[u8])], _: bool) -> Result<()> {
        let index = self.files[file];
        let disk = self.tree.counterpart(self.targets[index].path);
        if !self.differs[index].load(Relaxed) && disk.check_data(runs).is_err() {
            self.differs[index].store(true, Relaxed);
        }
        Ok(())
    }

    fn complete(&self, (): &mut (), _: usize) -> Result<()> {
        Ok(())
    }
}
