//! Restores in place: writes what differs, and then, if all went well, removes what does not belong.

use std::collections::HashSet;
use std::path::Path;

use super::extras::Extra;
use super::job::Unpacking;
use super::plan::Plan;
use super::review::Finding;
use super::{Effect, UnpackOptions};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::Kind;
use crate::format::name::is_within;
use crate::fs::in_place::Tree;
use crate::fs::names::Aliases;
use crate::job::Control;
use crate::read::Summary;
use crate::read::select::{Target, first_names};
use crate::warning::{Warning, WarningKind};

impl Archive {
    /// Makes the folder `root`, which exists, hold `targets` and no extras.
    pub(super) fn sync(
        &self,
        root: &Path,
        targets: Vec<Target<'_>>,
        aliases: &Aliases<'_>,
        job: &Unpacking<'_>,
        options: &UnpackOptions,
    ) -> Result<Summary> {
        let control = job.control;
        let tree = Tree::open(root).and_then(|tree| Ok(tree.ok_or(std::io::ErrorKind::NotFound)?));
        let tree = &mut tree.map_err(Error::at("open", root))?;
        let findings = self.review(tree, &targets, &job.destination.stamper, control)?;
        let blocked = blocked_paths(&targets, &findings);
        let first_names = first_names(&targets);
        let first = |index: usize| first_names[index].map_or(index, |first| first as usize);
        let waiting = (0..targets.len()).filter(|&index| blocked.contains(targets[index].path));
        let waiting: HashSet<usize> = waiting.map(first).collect();
        let (mut now, mut later, mut unchanged, mut damaged) = (Vec::new(), Vec::new(), 0, 0);
        for (index, (&target, finding)) in targets.iter().zip(&findings).enumerate() {
            match (finding, target.entry.kind()) {
                (Finding::Damaged, _) => damaged += 1,
                (Finding::Same, kind) if kind != Kind::Folder => {
                    unchanged += u64::from(kind == Kind::File);
                }
                _ if waiting.contains(&first(index)) => later.push(target),
                _ => now.push(target),
            }
        }

        control.tracker().begin();
        let plan = Plan::new(job, now, false, self.identity)?;
        damaged += self.restore(job, &plan)?;
        let extras = self.find_extras(tree, &blocked, aliases, options, control)?;
        let effects = settle(extras, tree, options, control)?;
        // What folders stood in the way of can come only now.
        let rest = Plan::new(job, later, false, self.identity)?;
        if !rest.targets.is_empty() {
            damaged += self.restore(job, &rest)?;
        }
        for (at, _) in plan.folders.iter().filter(|(_, is_new)| !is_new) {
            let stripped = tree.strip_xattrs(at.path, at.entry);
            (job.destination.stamper).check("extended attributes", at.entry, stripped);
        }
        plan.finish_folders(job)?;
        self.tell_of_repairs(control);
        Ok(Summary {
            existing: job.existing(),
            unchanged,
            effects,
            ..Summary::close(plan.whole().chain(rest.whole()), damaged, control)?
        })
    }
}

/// The paths of those `targets` that are no folders, but where `findings` have one.
pub fn blocked_paths<'a>(targets: &[Target<'a>], findings: &[Finding]) -> HashSet<&'a [u8]> {
    (targets.iter().zip(findings))
        .filter(|(_, finding)| matches!(finding, Finding::Folder))
        .map(|(target, _)| target.path)
        .collect()
}

/// Removes the `extras` that may go, unless there has been a loss or this is a dry run, and names the others.
pub fn settle(
    extras: Vec<Extra>,
    tree: &mut Tree<'_>,
    options: &UnpackOptions,
    control: &Control,
) -> Result<Vec<Effect>> {
    let is_doubtful = |extra: &Extra| !extra.is_certain && !options.remove_extra;
    let mut effects = Vec::with_capacity(extras.len());
    let mut is_held_back = false;
    for extra in extras.iter().rev() {
        control.proceed()?;
        let mut is_removed = !is_doubtful(extra) && control.losses() == 0;
        is_held_back |= !is_doubtful(extra) && !is_removed;
        if is_removed
            && !options.dry_run
            && let Err(error) = tree.remove(&extra.path, extra.identity)
        {
            control.warn(Warning::skipped(&extra.path, "remove", &error));
            is_removed = false;
        }
        effects.push(match is_removed {
            true => Effect::Removed(extra.path.clone()),
            false => Effect::Extra(extra.path.clone()),
        });
    }
    if is_held_back {
        let notice = "after an error, no extra file is removed";
        control.warn(Warning::notice(notice));
    }
    let mut doubtful = Vec::from_iter(extras.iter().filter(|extra| is_doubtful(extra)));
    doubtful.dedup_by(|below, above| is_within(&below.path, &above.path));
    for extra in &doubtful {
        let message = "is not in the snapshot; kept";
        control.warn(Warning::about(&extra.path, WarningKind::Differs, message));
    }
    if !doubtful.is_empty() {
        let notice = "the snapshot has no full record of what it left out, \
                      so extra files are kept; --remove-extra removes them";
        control.warn(Warning::notice(notice));
    }
    effects.reverse();
    Ok(effects)
}
