//! Gives entries the paths that the destination can hold, and tells of those that are new.

use std::borrow::Cow;

use crate::format::entry::Entry;
use crate::format::name::{escape, is_within};
use crate::fs::names::Aliases;
use crate::job::Control;
use crate::read::select::Target;
use crate::read::{Effect, Summary};
use crate::warning::{Warning, WarningKind};

/// The targets whose paths or whose links go through an alias.
pub struct Renamed<'a>(Vec<Change<'a>>);

struct Change<'a> {
    /// The index among the targets.
    index: usize,
    path: Cow<'a, [u8]>,
    /// The entry, which is a copy if it is a link with a new target.
    entry: Cow<'a, Entry>,
    /// Whether the path has an alias beyond those of the nearest folder above it that is a target.
    has_alias: bool,
}

impl<'a> Renamed<'a> {
    pub fn new(targets: &[Target<'a>], aliases: &Aliases<'_>) -> Self {
        let mut changes = Vec::new();
        // The targets that the current one lies in, each with the length of its new path.
        let mut above: Vec<(&[u8], usize)> = Vec::new();
        for (index, target) in targets
            .iter()
            .enumerate()
            .take_while(|_| !aliases.is_empty())
        {
            let path = aliases.place(target.path);
            let entry = aliases.relink(target.path, target.entry);
            while above
                .pop_if(|(folder, _)| !is_within(target.path, folder))
                .is_some()
            {}
            let (old, new) = above.last().map_or((0, 0), |(old, new)| (old.len(), *new));
            let has_alias = target.path[old..] != path[new..];
            above.push((target.path, path.len()));
            if *path != *target.path || matches!(entry, Cow::Owned(_)) {
                changes.push(Change {
                    index,
                    path,
                    entry,
                    has_alias,
                });
            }
        }
        Self(changes)
    }

    /// The `targets` that this was made from, with the changes. What a folder holds still follows it.
    pub fn apply<'t>(&'t self, mut targets: Vec<Target<'t>>) -> Vec<Target<'t>> {
        for Change {
            index, path, entry, ..
        } in &self.0
        {
            (targets[*index].path, targets[*index].entry) = (path, entry);
        }
        targets
    }

    /// Warns of the changes, and adds them to the job's `summary`. Told before the job's end, they would pass for the
    /// kind of loss after which nothing is removed.
    pub fn tell(&self, mut summary: Summary, control: &Control) -> Summary {
        for Change {
            path,
            entry,
            has_alias,
            ..
        } in &self.0
        {
            if *has_alias {
                let message = format!(
                    "renamed to {}, since the destination cannot hold its name",
                    escape(path)
                );
                control.warn(Warning::about(&entry.path, WarningKind::Renamed, message));
                let (from, to) = (entry.path.to_vec(), path.to_vec());
                summary.effects.push(Effect::Renamed { from, to });
                summary.losses += 1;
            }
            if let (Cow::Owned(_), Some(target)) = (entry, entry.symlink_target()) {
                let message = format!("leads to {} now, since that was renamed", escape(target));
                control.warn(Warning::about(&entry.path, WarningKind::Notice, message));
            }
        }
        summary
    }
}
