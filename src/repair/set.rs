//! Repairs the files of a volume set in place.

use super::options::{RepairOptions, RepairSummary};
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result};
use crate::format::reader::FrameReader;
use crate::format::set_frames::SetFrames;
use crate::job::resources::Budget;
use crate::job::{Control, Stage};
use crate::storage::Location;
use crate::storage::set::{Lock, Set, Target};
use crate::warning::Warning;

/// Repairs the files of the volume set at `location` in place: each by its recovery records, or from its twin.
///
/// That needs no key. Each file that is beyond repair gives a [`Warning`], and so, unless the set is
/// encrypted, does each entry that is lost with it. Another writer gives [`Error::Locked`].
pub fn repair_set(
    location: impl Into<Location>,
    options: &RepairOptions,
    control: &Control,
) -> Result<RepairSummary> {
    control.begin();
    let (location, budget) = (location.into(), Budget::new(options.resources));
    location.report_to(control);
    let reading = ReadOptions {
        resources: options.resources,
        ..ReadOptions::default()
    };
    let found = Target::at(&location, budget.memory, None, Some(control))?.into_set()?;
    let mut summary = RepairSummary {
        archive_bytes: found.size(),
        ..RepairSummary::default()
    };
    let is_encrypted = found.outline().envelope.is_some();
    // The tables tell which volumes there should be.
    let opened = (!is_encrypted).then(|| found.unlock(&reading.keys, budget.memory));
    let opened = opened.and_then(|it| Set::of(&FrameReader::of_set(it.ok()?.0)));
    let set = opened.as_deref().unwrap_or(&found);
    summary.recovery_bytes = set.protection().map_or(0, |protection| protection.bytes);
    let lock = Lock::create(&set.files, is_encrypted, control)?;
    lock.confirm(set.files.listing.as_ref().map_or(0, |it| it.newest()))?;
    let tracker = control.tracker();
    tracker.update(|progress| progress.total_bytes = Some(summary.archive_bytes));
    tracker.start_work(0);
    let count = |len| tracker.update(|progress| progress.bytes += len);
    let findings = set.check_files(true, control, count)?;
    drop(lock);
    (summary.repaired, summary.written) = (findings.margin.is_some(), findings.margin.is_some());
    summary.losses = control.losses();
    if is_encrypted {
        let notice =
            "only `holzar test` with the key can tell of missing volumes, and name lost files";
        control.warn(Warning::notice(notice));
    } else {
        // A lost commit is in no table, so only opening the set tells it from one that a prune was deleting.
        let reopened = Archive::open_at(&location, &reading);
        let is_damaged = match &reopened {
            Ok(archive) => archive.is_damaged(),
            Err(error) => matches!(error, Error::Damaged(_) | Error::Io { .. }),
        };
        if findings.has_losses || is_damaged {
            match reopened.and_then(|archive| archive.test(control)) {
                Ok(tested) => summary.damaged = tested.damaged,
                Err(error @ (Error::Cancelled | Error::Io { .. })) => return Err(error),
                Err(error) => control.warn(Warning::damaged(format!(
                    "the lost files cannot be named: {error}"
                ))),
            }
        }
        if !findings.has_losses {
            summary.losses = control.losses();
        }
    }
    tracker.enter(Stage::Done);
    Ok(summary)
}
