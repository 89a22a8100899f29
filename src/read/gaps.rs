//! Tells what a snapshot lacks because it could not be read.

use crate::archive::Archive;
use crate::error::Result;
use crate::format::snapshot::coverage::Coverage;
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

/// The most paths that a job names as unreadable when the snapshot was made.
const SHOWN_GAPS: usize = 20;

impl Archive {
    /// Where the shown snapshot came from, and what it lacks.
    pub(crate) fn coverage(&self) -> Result<Coverage> {
        Ok(self.history.coverage(self.shown)?.unwrap_or_default())
    }

    /// Gives a notice for each path that could not be read for the snapshot, by its `coverage`, if it `is_wanted`.
    pub(crate) fn tell_of_gaps(
        &self,
        coverage: &Coverage,
        is_wanted: impl Fn(&[u8]) -> bool,
        control: &Control,
    ) {
        let number = self.snapshot_number();
        let mut gaps = coverage.gaps.iter().filter(|gap| is_wanted(&gap.path));
        for gap in gaps.by_ref().take(SHOWN_GAPS) {
            let cause = gap.cause.replace(char::is_control, " ");
            let notice = format!("snapshot {number} was made without it ({cause})");
            control.warn(Warning::about(&gap.path, WarningKind::Notice, notice));
        }
        if gaps.next().is_some() || coverage.unnamed_gaps > 0 {
            let notice = format!("snapshot {number} lacks further paths that could not be read");
            control.warn(Warning::notice(notice));
        }
    }
}
