//! Checks an archive.

use super::Summary;
use super::extract::{Extraction, Sink};
use super::test_stored::{check_records, check_stored_bytes, judge_damage};
use crate::archive::Archive;
use crate::error::{Result, from_fault};
use crate::format::entry::{Entry, Kind};
use crate::format::index;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::warning::Warning;

/// Something that a test compares the data of files with. A file's number counts the archive's files.
pub(super) trait Reference: Sync {
    /// Compares some of a file's data, each run with its offset.
    fn compare(&self, file: usize, entry: &Entry, runs: &[(u64, &[u8])]);
    fn differs(&self, file: usize) -> bool;
}

impl Archive {
    /// Decodes every block and checks every checksum. Each damaged file gives a [`Warning`](crate::Warning).
    /// So does damage that can be repaired, and parity that is not the data's.
    ///
    /// The test covers all snapshots, unless one was asked for by name.
    pub fn test(&self, control: &Control) -> Result<Summary> {
        if let Some(walked) = self.walked()? {
            return walked.test(control);
        }
        self.begin_test(control)?;
        self.test_data(None, control)
    }

    pub(super) fn begin_test(&self, control: &Control) -> Result<()> {
        self.begin(&self.entries, control)?;
        self.allow(self.info().unique_bytes)?;
        let memory = (self.budget.memory).saturating_sub(Budget::least(self.memory, 0));
        check_records(&self.repairs, &self.layout, memory, control)
    }

    pub(super) fn test_data(
        &self,
        reference: Option<&dyn Reference>,
        control: &Control,
    ) -> Result<Summary> {
        let (files, others): (Vec<&Entry>, Vec<&Entry>) =
            (self.entries.iter()).partition(|entry| entry.kind() == Kind::File);
        let is_of_all = !self.is_named || self.history.snapshots.len() == 1;
        let extraction = Extraction::new(self, &files, is_of_all, control)?;
        others
            .iter()
            .for_each(|entry| control.report_entry(&entry.path));
        let damaged = extraction.run(&Checker {
            files: &files,
            reference,
            control,
        })?;
        check_stored_bytes(&self.frames, &self.layout, control, drop)?;
        if !index::is_true(&self.frames, &self.layout).map_err(from_fault)? {
            let damage = "the index is false, and would mislead a reader on another machine; \
                `holzar prune -o NEW` writes the archive with a true one";
            control.warn(Warning::damaged(damage));
        }
        let differs = |file| reference.is_some_and(|reference| reference.differs(file));
        let whole = (0..files.len()).filter(|&file| !damaged[file] && !differs(file));
        let mut count = damaged.iter().filter(|&&is_damaged| is_damaged).count() as u64;
        let mut is_whole = !self.is_damaged();
        if is_of_all {
            let losses = control.losses();
            count += self.test_other_snapshots(control)?;
            is_whole &= control.losses() == losses;
        }
        is_whole &= count == 0;
        let repair_margin = match self.set() {
            None => judge_damage(&self.repairs, is_whole, control),
            Some(set) => {
                let findings = set.check_files(false, control, drop)?;
                findings.margin.filter(|_| is_whole && !findings.has_losses)
            }
        };
        if self.repairs.lacking_memory() > 0 {
            self.tell_of_repairs(control);
        }
        let summary = Summary::close(whole.map(|file| files[file]), count, control)?;
        Ok(Summary {
            repair_margin,
            ..summary
        })
    }
}

struct Checker<'a> {
    files: &'a [&'a Entry],
    reference: Option<&'a dyn Reference>,
    control: &'a Control,
}

impl Sink for Checker<'_> {
    type Local = ();

    fn local(&self) {}

    fn put(&self, (): &mut (), file: usize, runs: &[(u64, &[u8])], is_all: bool) -> Result<()> {
        if let Some(reference) = self.reference.filter(|_| !runs.is_empty()) {
            reference.compare(file, self.files[file], runs);
        }
        if is_all {
            self.complete(&mut (), file)
        } else {
            Ok(())
        }
    }

    fn complete(&self, (): &mut (), file: usize) -> Result<()> {
        self.control.report_entry(&self.files[file].path);
        Ok(())
    }
}
