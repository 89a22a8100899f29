//! Describes a snapshot for the page: its entries, and what it lacks.

use super::class::Class;
use super::messages::{Listing, Report, Row, Snapshot};
use crate::archive::Archive;
use crate::error::Result;
use crate::format::entry::{Entry, Kind};
use crate::format::name::{escape, is_within};
use crate::warning::{Warning, WarningKind};

/// The listing of the snapshot that `archive` shows.
pub fn of(archive: &Archive) -> Result<Listing> {
    let snapshots = archive.snapshots()?.into_iter().map(|snapshot| Snapshot {
        number: snapshot.number,
        time: snapshot.time.map(|time| time.seconds),
        label: (snapshot.label).map(|label| escape(label.as_bytes()).into_owned()),
    });
    let mut report = Report::default();
    report.extend(archive.warnings().iter().cloned());
    report.extend(gaps(archive, b".")?);
    Ok(Listing {
        entries: archive.entries().iter().map(row).collect(),
        snapshots: snapshots.collect(),
        shown: archive.snapshot_number(),
        archive_bytes: archive.frames.size(),
        is_encrypted: archive.layout.envelope.is_some(),
        report,
    })
}

fn row(entry: &Entry) -> Row {
    let bits = match entry.hard_link_target() {
        Some(_) => 0,
        None => entry.coded_bits(),
    };
    Row {
        path: escape(entry.path()).into_owned(),
        kind: match entry.kind() {
            Kind::File => "file",
            Kind::Folder => "folder",
            Kind::Symlink => "link",
            Kind::Fifo | Kind::CharDevice | Kind::BlockDevice => "special",
        },
        class: format!("{:?}", Class::of(entry.path())).to_lowercase(),
        size: entry.size(),
        packed: bits.div_ceil(8),
        modified: entry.modified().seconds,
        entropy: (entry.entropy()).map(|entropy| entropy.bits_per_byte() as f32),
        ratio: (bits > 0).then(|| 8.0 * entry.data_len() as f32 / bits as f32),
        target: (entry.symlink_target()).map(|target| escape(target).into_owned()),
    }
}

/// A warning for each path in `folder` that could not be read when the snapshot was made.
pub fn gaps(archive: &Archive, folder: &[u8]) -> Result<Vec<Warning>> {
    let coverage = archive.history.coverage(archive.shown)?.unwrap_or_default();
    let named = (coverage.gaps.iter())
        .filter(|gap| folder == b"." || is_within(&gap.path, folder))
        .map(|gap| {
            let cause = escape(gap.cause.as_bytes());
            let message = format!("the snapshot was made without it ({cause})");
            Warning::about(&gap.path, WarningKind::Skipped, message)
        });
    let further = "the snapshot lacks further paths that could not be read";
    let further = Warning::general(WarningKind::Skipped, further);
    let further = (coverage.unnamed_gaps > 0).then_some(further);
    Ok(named.chain(further).collect())
}
