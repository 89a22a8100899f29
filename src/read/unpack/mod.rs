//! Unpacks into a folder: folders first, then files, then links, and the folders' metadata last.

mod dry_run;
mod extras;
mod job;
mod plan;
mod renamed;
mod review;
mod sink;
mod sync;

use std::collections::HashMap;
use std::io;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

pub use self::job::Overwrite;
use self::job::Unpacking;
use self::plan::Plan;
use self::renamed::Renamed;
use self::sink::FileSink;
use super::extract::Extraction;
use super::select::{Target, first_names};
use super::summary::damaged_file;
use super::{Effect, Selection, Summary};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::escape;
use crate::fs::bytes_of;
use crate::fs::metadata::{Owners, Stamper};
use crate::fs::names;
use crate::fs::restore::{Destination, make_root};
use crate::job::Control;
use crate::warning::Warning;

/// How to unpack. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct UnpackOptions {
    /// The entries to unpack.
    pub selection: Selection,
    /// What to do about names that are taken.
    pub overwrite: Overwrite,
    /// How many leading components to remove from each path. Entries with no more are left out.
    pub strip_components: usize,
    /// As root, restore owners by their numbers even if their names are known here.
    pub numeric_owner: bool,
    /// As root, restore no owners, and so no setuid and setgid bits.
    pub no_same_owner: bool,
    /// Clear these bits of each mode, and restore no ACL, capability, setuid, setgid or sticky bit.
    pub umask: Option<u32>,
    /// Make the chosen folders equal to the snapshot, whatever `overwrite` says: skip the files that are
    /// the same, replace the others, and remove what does not belong.
    ///
    /// What the snapshot or the selection leaves out is spared, and nothing is removed after a loss. Where
    /// the snapshot has no record of what it left out, each extra file is kept, and gives a [`Warning`].
    pub sync: bool,
    /// With `sync`, remove extra files even where the snapshot has no record of what it left out.
    pub remove_extra: bool,
    /// Change nothing, and give what would be done as [`Summary::effects`]. Writing a tar or zip file refuses this.
    pub dry_run: bool,
}

impl UnpackOptions {
    /// What is done about names that are taken.
    fn overwriting(&self) -> Overwrite {
        match self.sync {
            true => Overwrite::Always,
            false => self.overwrite,
        }
    }

    fn stamper<'a>(&self, warn: &'a (dyn Fn(Warning) + Sync)) -> Stamper<'a> {
        let owners = match (self.no_same_owner, self.numeric_owner) {
            (true, _) => Owners::Unchanged,
            (_, true) => Owners::ByNumber,
            _ => Owners::ByName,
        };
        Stamper::new(owners, self.umask.map(|mask| mask as u16), warn)
    }
}

impl Archive {
    /// Unpacks into `destination`, which is made if it is missing. Nothing outside it is touched.
    ///
    /// An entry that is damaged or cannot be made does not end the job: it gives a
    /// [`Warning`], and counts in [`Summary::losses`]. A full disk does fail it, and the same
    /// job run again completes it. An entry whose name the destination cannot hold gets another,
    /// with a warning and an [`Effect::Renamed`].
    pub fn unpack(
        &self,
        destination: impl AsRef<Path>,
        options: &UnpackOptions,
        control: &Control,
    ) -> Result<Summary> {
        let walked = options.selection.is_all().then(|| self.walked());
        let walked = walked.transpose()?.flatten();
        (walked.as_ref().unwrap_or(self)).unpack_into(destination.as_ref(), options, control)
    }

    fn unpack_into(
        &self,
        root: &Path,
        options: &UnpackOptions,
        control: &Control,
    ) -> Result<Summary> {
        let targets = self.begin_on(&options.selection, options.strip_components, control)?;
        // Refuses a job that would not fit in memory before anything is made.
        let all: Vec<&Entry> = targets.iter().map(|target| target.entry).collect();
        Extraction::new(self, &all, false, control)?;
        drop(all);
        let awkward = self.awkward_names(options.strip_components);
        let look = || names::destination::look(bytes_of(root), b"", &awkward);
        if options.dry_run {
            let aliases = look();
            let renamed = Renamed::new(&targets, &aliases);
            let summary =
                self.dry_run(root, &renamed.apply(targets), &aliases, options, control)?;
            return Ok(renamed.tell(summary, control));
        }
        let has_entry = targets.iter().any(|target| target.path == b".");
        let is_new = make_root(root, has_entry).map_err(Error::at("create", root))?;
        let warn = |warning| control.warn(warning);
        let (tag, stamper) = (self.layout.header.id, options.stamper(&warn));
        let stamper = stamper.marking(self.audience.zone);
        let destination = Destination::open(root, control.temporaries(), tag, stamper)
            .map_err(Error::at("open", root))?;
        let aliases = destination.aliases(&awkward).unwrap_or_else(|_| look());
        let renamed = Renamed::new(&targets, &aliases);
        let targets = renamed.apply(targets);
        let job = Unpacking::new(destination, options.overwriting(), control);
        let summary = match options.sync && !is_new {
            true => self.sync(root, targets, &aliases, &job, options)?,
            false => self.fill(targets, &job, is_new)?,
        };
        Ok(renamed.tell(summary, control))
    }

    /// Restores `targets` into a destination, which unpacking has made if it `is_new`.
    fn fill(&self, targets: Vec<Target<'_>>, job: &Unpacking<'_>, is_new: bool) -> Result<Summary> {
        let control = job.control;
        let plan = Plan::new(job, targets, is_new, self.identity)?;
        let damaged = self.restore(job, &plan)?;
        plan.finish_folders(job)?;
        self.tell_of_repairs(control);
        Ok(Summary {
            existing: job.existing(),
            ..Summary::close(plan.whole(), damaged, control)?
        })
    }

    /// Restores all of `plan` but the folders' metadata. Returns the number of names that damage has cost.
    fn restore(&self, job: &Unpacking<'_>, plan: &Plan<'_>) -> Result<u64> {
        let first_names = first_names(&plan.targets);
        let is_damaged = self.restore_files(job, plan, &first_names)?;
        let damaged = restore_links(job, plan, &first_names, &is_damaged)?;
        // After a failure the folders stay unfinished, for the next run to know them.
        job.check_writes().map(|()| damaged)
    }

    /// Restores each regular file under its first name, and says which of the targets are damaged.
    fn restore_files(
        &self,
        job: &Unpacking<'_>,
        plan: &Plan<'_>,
        first_names: &[Option<u32>],
    ) -> Result<Vec<bool>> {
        let entry = |index: usize| plan.targets[index].entry;
        let files: Vec<usize> = (0..plan.targets.len())
            .filter(|&index| entry(index).kind() == Kind::File && first_names[index].is_none())
            .collect();
        let entries: Vec<&Entry> = files.iter().map(|&index| entry(index)).collect();
        // Dropping the sink removes what there is of damaged files.
        let sink = FileSink::new(job, plan, &files);
        let damaged = Extraction::new(self, &entries, false, job.control)?.run(&sink)?;
        let mut is_damaged = vec![false; plan.targets.len()];
        for (&index, damaged) in files.iter().zip(damaged) {
            is_damaged[index] = damaged;
        }
        Ok(is_damaged)
    }
}

/// Restores links of both kinds and special files. Returns the number of names that damage has cost.
fn restore_links(
    job: &Unpacking<'_>,
    plan: &Plan<'_>,
    first_names: &[Option<u32>],
    is_damaged: &[bool],
) -> Result<u64> {
    let (destination, mut damaged) = (&job.destination, 0);
    let folders = &mut destination.folders();
    let kept: HashMap<&[u8], &[u8]> = (plan
        .kept
        .iter()
        .rev()
        .map(|kept| (kept.entry.link_group(), kept.path)))
    .collect();
    for (index, target) in plan.targets.iter().enumerate() {
        let at = plan.placement(index);
        match first_names[index].map(|first| first as usize) {
            Some(first) if is_damaged[first] => {
                job.control.warn(damaged_file(target.entry));
                damaged += 1;
            }
            Some(first) => {
                let first_path = plan.targets[first].path;
                let made = match plan.restored[first].load(Relaxed) {
                    true => destination.link(folders, at, first_path),
                    false => Err(io::Error::other(format!(
                        "it is a link to {}",
                        escape(first_path)
                    ))),
                };
                plan.conclude(job, index, made)?;
            }
            None => {
                if target.entry.kind() != Kind::File {
                    plan.conclude(job, index, destination.make_special(folders, at))?;
                }
                damaged += u64::from(is_damaged[index]);
                if let Some(kept) = kept.get(target.entry.link_group())
                    && plan.restored[index].load(Relaxed)
                {
                    // Failing that, it is a whole copy.
                    let _ = destination.rejoin(folders, at, kept);
                }
            }
        }
    }
    Ok(damaged)
}
