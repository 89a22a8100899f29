//! Chooses the snapshots that stay, and tells what goes with the others.

use std::collections::BTreeSet;

use super::options::PruneOptions;
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::name::{escape, is_within};
use crate::format::snapshot::name::SnapshotName;
use crate::history::Snapshot;
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

/// The indexes of the `snapshots` that a prune keeps, in order.
pub fn choose(
    archive: &Archive,
    snapshots: &[Snapshot],
    options: &PruneOptions,
    control: &Control,
) -> Result<Vec<usize>> {
    let find = |&number: &u64| archive.history.find(&SnapshotName::Number(number));
    let labelled = (options.drop_labels.iter()).map(|label| only_one_with(label, snapshots));
    let dropped: BTreeSet<usize> =
        (options.drop.iter().map(find).chain(labelled)).collect::<Result<_>>()?;
    let count = snapshots.len() as u64;
    let first = options
        .keep_last
        .map_or(0, |keep| count.saturating_sub(keep) as usize);
    let mut kept =
        BTreeSet::from_iter((first..snapshots.len()).filter(|index| !dropped.contains(index)));
    if kept.is_empty() {
        return Err(Error::Invalid(
            "that would drop every snapshot: remove the archive instead".to_owned(),
        ));
    }
    if !options.allow_incomplete {
        // Each set of inputs needs a whole snapshot, and if none has one, any is better than none.
        for index in kept.clone().into_iter().rev() {
            let is_kin = |other: &Snapshot| has_same_inputs(other, &snapshots[index]);
            keep_a_whole_one(snapshots, is_kin, &mut kept, &dropped, control)?;
        }
        keep_a_whole_one(snapshots, |_| true, &mut kept, &dropped, control)?;
    }
    Ok(kept.into_iter().collect())
}

/// The index of the one among `snapshots` that has `label`. Which of several is meant is not guessed.
fn only_one_with(label: &str, snapshots: &[Snapshot]) -> Result<usize> {
    let has_it = |&index: &usize| snapshots[index].label.as_deref() == Some(label);
    let shown = escape(label.as_bytes());
    match &Vec::from_iter((0..snapshots.len()).filter(has_it))[..] {
        [] => Err(Error::NoSnapshot(SnapshotName::Label(label.to_owned()))),
        &[index] => Ok(index),
        several => {
            let numbers = several.iter().map(|&it| snapshots[it].number.to_string());
            Err(Error::Invalid(format!(
                "the snapshots {} have the label `{shown}`: name those to drop by their numbers",
                Vec::from_iter(numbers).join(",")
            )))
        }
    }
}

/// Adds to `kept` the newest whole snapshot that `is_kin`, unless it has one or there is none. Fails if
/// all such were named to be `dropped`.
fn keep_a_whole_one(
    snapshots: &[Snapshot],
    is_kin: impl Fn(&Snapshot) -> bool,
    kept: &mut BTreeSet<usize>,
    dropped: &BTreeSet<usize>,
    control: &Control,
) -> Result<()> {
    let is_whole = |index: &usize| !snapshots[*index].incomplete && is_kin(&snapshots[*index]);
    if kept.iter().any(is_whole) {
        return Ok(());
    }
    let whole = (0..snapshots.len()).rev().filter(is_whole);
    let Some(index) = whole.min_by_key(|index| dropped.contains(index)) else {
        return Ok(());
    };
    let number = snapshots[index].number;
    let why = "the others lack files that could not be read; --allow-incomplete lets it go";
    if dropped.contains(&index) {
        return Err(Error::Limit(format!(
            "snapshot {number} is the last whole one, and {why}"
        )));
    }
    let notice = format!("snapshot {number} stays too, since it is the newest whole one and {why}");
    control.warn(Warning::general(WarningKind::Notice, notice));
    kept.insert(index);
    Ok(())
}

/// Whether two snapshots are of the same inputs, or may be.
fn has_same_inputs(a: &Snapshot, b: &Snapshot) -> bool {
    a.sources.is_empty() || b.sources.is_empty() || (&a.host, &a.sources) == (&b.host, &b.sources)
}

/// The labels of the `dropped` snapshots that none of the `kept` has. Each gives a notice, but for one
/// of a series, if the `options` expect those to expire.
pub fn lost_labels(
    kept: &[Snapshot],
    dropped: &[Snapshot],
    options: &PruneOptions,
    control: &Control,
) -> Vec<String> {
    let [kept, dropped] = [kept, dropped]
        .map(|snapshots| BTreeSet::from_iter(snapshots.iter().filter_map(|it| it.label.clone())));
    let series = |label: &String| label.replace(char::is_numeric, "");
    let going_on = BTreeSet::from_iter(kept.iter().map(series));
    let lost = Vec::from_iter(dropped.difference(&kept).cloned());
    for label in &lost {
        if !options.series_expire || !going_on.contains(&series(label)) {
            let label = escape(label.as_bytes());
            let notice = format!("no snapshot that stays has the label `{label}`");
            control.warn(Warning::general(WarningKind::Notice, notice));
        }
    }
    lost
}

/// The sources of the `dropped` snapshots that none of the `kept` has or holds, each as its host, a
/// colon and its path. Each gives a notice.
pub fn lost_sources(kept: &[Snapshot], dropped: &[Snapshot], control: &Control) -> Vec<String> {
    let mut seen = BTreeSet::from_iter(kept.iter().flat_map(sources_of));
    let staying = seen.clone();
    let mut lost = Vec::new();
    for snapshot in dropped.iter().rev() {
        for (host, path) in sources_of(snapshot).filter(|&source| seen.insert(source)) {
            let holds_it = |&(other, above): &(&str, &[u8])| {
                other == host && (above == b"/" || is_within(path, above))
            };
            if !staying.iter().any(holds_it) {
                let source = lost.push_mut(format!("{}:{}", escape(host.as_bytes()), escape(path)));
                let number = snapshot.number;
                let notice =
                    format!("snapshot {number} is the last one of {source}, and does not stay");
                control.warn(Warning::general(WarningKind::Notice, notice));
            }
        }
    }
    lost
}

/// Each source of `snapshot`, after the name of its host.
fn sources_of(snapshot: &Snapshot) -> impl Iterator<Item = (&str, &[u8])> {
    let host = snapshot.host.as_deref().unwrap_or_default();
    snapshot.sources.iter().map(move |path| (host, &path[..]))
}
