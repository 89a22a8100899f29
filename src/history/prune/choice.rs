//! Chooses the snapshots that stay, and tells what goes with the others.

use std::collections::BTreeSet;

use super::options::{KeepRule, PruneOptions};
use super::retention::{Kept, Retention, has_same_inputs};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::name::{escape, is_within};
use crate::format::snapshot::name::SnapshotName;
use crate::history::Snapshot;
use crate::job::Control;
use crate::warning::Warning;

/// Those of the `snapshots` that a prune keeps, and why.
pub fn choose(
    archive: &Archive,
    snapshots: &[Snapshot],
    options: &PruneOptions,
    control: &Control,
) -> Result<Kept> {
    let find = |&number: &u64| archive.history.find(&SnapshotName::Number(number));
    let labelled = (options.drop_labels.iter()).map(|label| only_one_with(label, snapshots));
    let dropped: BTreeSet<usize> =
        (options.drop.iter().map(find).chain(labelled)).collect::<Result<_>>()?;
    let is_dropped = |index: usize| dropped.contains(&index);
    let (mut kept, mut groups) = (Kept::new(), Vec::new());
    match Retention::of(options) {
        Some(rules) => {
            groups = rules.groups(snapshots);
            let of_each = groups
                .iter()
                .map(|group| rules.apply(snapshots, group, is_dropped));
            kept.extend(of_each.flatten());
        }
        None => {
            let others = (0..snapshots.len()).filter(|&index| !is_dropped(index));
            kept.extend(others.map(|index| (index, Vec::new())));
        }
    }
    if kept.is_empty() {
        return Err(Error::Invalid(
            "that would drop every snapshot: remove the archive instead".to_owned(),
        ));
    }
    if !options.allow_incomplete {
        // Each set of inputs needs a whole snapshot, and if none has one, any is better than none.
        groups.push((0..snapshots.len()).collect());
        for group in &groups {
            let is_lacking =
                |index: &&usize| kept.contains_key(index) && snapshots[**index].incomplete;
            for &index in Vec::from_iter(group.iter().rev().filter(is_lacking)) {
                let is_peer =
                    |&other: &usize| has_same_inputs(&snapshots[other], &snapshots[index]);
                let peers = Vec::from_iter(group.iter().copied().filter(is_peer));
                keep_a_whole_one(snapshots, &peers, &mut kept, &dropped, control)?;
            }
        }
        let all = &groups[groups.len() - 1];
        keep_a_whole_one(snapshots, all, &mut kept, &dropped, control)?;
    }
    Ok(kept)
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

/// Adds to `kept` the newest whole snapshot among `peers`, unless it has one or there is none. Fails if
/// all such were named to be `dropped`.
fn keep_a_whole_one(
    snapshots: &[Snapshot],
    peers: &[usize],
    kept: &mut Kept,
    dropped: &BTreeSet<usize>,
    control: &Control,
) -> Result<()> {
    let whole = (peers.iter().copied().rev()).filter(|&index| !snapshots[index].incomplete);
    if whole.clone().any(|index| kept.contains_key(&index)) {
        return Ok(());
    }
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
    control.warn(Warning::notice(notice));
    kept.insert(index, vec![KeepRule::Whole]);
    Ok(())
}

/// The labels of the `dropped` snapshots that none of the `kept` has. Each gives a notice, but for one
/// of a series, if the `options` ignore those.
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
        if !options.ignore_label_series || !going_on.contains(&series(label)) {
            let label = escape(label.as_bytes());
            let notice = format!("no snapshot that stays has the label `{label}`");
            control.warn(Warning::notice(notice));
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
                other == host
                    && (above == b"/" || is_within(path, above.strip_suffix(b"/").unwrap_or(above)))
            };
            if !staying.iter().any(holds_it) {
                let source = lost.push_mut(format!("{}:{}", escape(host.as_bytes()), escape(path)));
                let number = snapshot.number;
                let notice =
                    format!("snapshot {number} is the last one of {source}, and does not stay");
                control.warn(Warning::notice(notice));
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
