//! Makes the folders, and settles what each other entry may take or replace.

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::job::{Overwrite, Unpacking};
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::is_within;
use crate::fs::restore::{Folders, Placement, collision, is_unfinished};
use crate::fs::survey::{Occupant, Survey, is_respelt};
use crate::fs::{FileType, Identity, Status};
use crate::read::select::Target;
use crate::warning::{Warning, WarningKind};

/// What unpacking has left to do once the folders are made.
#[derive(Default)]
pub struct Plan<'t> {
    /// The folders whose metadata is to be set, from the top down, and whether unpacking made them.
    pub folders: Vec<(Placement<'t>, bool)>,
    /// The entries that are no folders, and may take their names.
    pub targets: Vec<Target<'t>>,
    /// For each of `targets`, the kind of what it replaces.
    replaces: Vec<Option<FileType>>,
    /// For each of `targets`, whether it is whole and has its name.
    pub restored: Vec<AtomicBool>,
    /// The entries that are not restored, since what has their name is kept.
    pub kept: Vec<Target<'t>>,
}

impl<'t> Plan<'t> {
    /// Makes the folders among `targets`. The `archive` itself is never replaced.
    pub fn new(
        job: &Unpacking<'_>,
        targets: Vec<Target<'t>>,
        is_root_new: bool,
        archive: Option<Identity>,
    ) -> Result<Self> {
        let mut folders = job.destination.folders();
        let survey = Survey::new(&mut folders, job.destination.tag)
            .map_err(Error::io("cannot read the destination"))?;
        let mut planner = Planner {
            job,
            folders,
            survey,
            archive,
            is_root_new,
            new_tree: None,
            plan: Self::default(),
        };
        planner.heed_acls();
        for target in targets {
            let added = planner.add(target);
            job.judge(target.path, added)?;
        }
        Ok(planner.plan)
    }

    pub fn placement(&self, index: usize) -> Placement<'t> {
        placement(self.targets[index], self.replaces[index])
    }

    /// The entries that are no folders, and have been restored.
    pub fn whole(&self) -> impl Iterator<Item = &'t Entry> {
        (self.targets.iter().zip(&self.restored))
            .filter(|(_, is_restored)| is_restored.load(Relaxed))
            .map(|(target, _)| target.entry)
    }

    /// Gives the folders their metadata, from the bottom up.
    pub fn finish_folders(&self, job: &Unpacking<'_>) -> Result<()> {
        let folders = &mut job.destination.folders();
        for &(at, is_new) in self.folders.iter().rev() {
            job.judge(at.path, job.destination.finish_folder(folders, at, is_new))?;
        }
        Ok(())
    }

    /// Notes how restoring target `index` went.
    pub fn conclude(
        &self,
        job: &Unpacking<'_>,
        index: usize,
        result: io::Result<()>,
    ) -> Result<()> {
        let path = self.targets[index].path;
        if job.judge_write(path, result)? {
            self.restored[index].store(true, Relaxed);
            job.control.report_entry(path);
        }
        Ok(())
    }
}

/// Fails with the reason, unless `target` may replace `old`. The `archive` itself is never replaced.
pub fn may_replace(
    target: &Target<'_>,
    old: &Status,
    overwrite: Overwrite,
    archive: Option<Identity>,
) -> io::Result<()> {
    if overwrite != Overwrite::Always {
        Err(ErrorKind::AlreadyExists.into())
    } else if old.kind == FileType::Directory {
        Err(ErrorKind::IsADirectory.into())
    } else if target.is_implied {
        // Only what lies below it was asked for, and a link there may lead to much else.
        Err(ErrorKind::NotADirectory.into())
    } else if Some(old.identity) == archive {
        Err(io::Error::other("the archive itself has that name"))
    } else {
        Ok(())
    }
}

fn placement(Target { entry, path, .. }: Target<'_>, replaces: Option<FileType>) -> Placement<'_> {
    Placement {
        entry,
        path,
        replaces,
    }
}

struct Planner<'a, 't> {
    job: &'a Unpacking<'a>,
    folders: Folders,
    survey: Survey,
    archive: Option<Identity>,
    is_root_new: bool,
    /// The path of a folder that is taken to be empty, so that nothing in it is looked for or replaced.
    new_tree: Option<&'t [u8]>,
    plan: Plan<'t>,
}

impl<'t> Planner<'_, 't> {
    fn add(&mut self, target: Target<'t>) -> io::Result<()> {
        let (path, is_folder) = (target.path, target.entry.kind() == Kind::Folder);
        if path == b"." {
            if is_unfinished(&self.job.destination.status()?) || self.is_root_new {
                self.plan.folders.insert(0, (placement(target, None), true));
                self.job.control.report_entry(path);
            }
            return Ok(());
        }
        self.new_tree.take_if(|tree| !is_within(path, tree));
        let occupant = match self.is_root_new || self.new_tree.is_some() {
            true => None,
            false => self.survey.claim(&mut self.folders, path)?,
        };
        self.heed_acls();
        let replaces = match occupant {
            Some(Occupant {
                status,
                is_contested,
            }) if is_folder && status.kind == FileType::Directory => {
                match is_contested {
                    true => self.merge_folder(path),
                    false => self.reuse_folder(target, status),
                }
                return Ok(());
            }
            Some(Occupant {
                is_contested: true, ..
            }) => return Err(collision()),
            Some(Occupant { status, .. }) => Some(self.make_way(target, status)?),
            None => None,
        };
        if is_folder {
            return self.make_folder(placement(target, replaces));
        }
        self.plan.targets.push(target);
        self.plan.replaces.push(replaces);
        self.plan.restored.push(false.into());
        Ok(())
    }

    fn heed_acls(&self) {
        if self.survey.has_default_acl {
            self.job.destination.stamper.expect_inherited_acls();
        }
    }

    /// The kind of `old`, if `target` may replace it.
    fn make_way(&mut self, target: Target<'t>, old: Status) -> io::Result<FileType> {
        if self.job.overwrite != Overwrite::Always {
            self.plan.kept.push(target);
        }
        may_replace(&target, &old, self.job.overwrite, self.archive).map(|()| old.kind)
    }

    fn make_folder(&mut self, at: Placement<'t>) -> io::Result<()> {
        match self.job.destination.make_folder(&mut self.folders, at) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                // Otherwise another process has just made it, and will finish it.
                if is_respelt(&mut self.folders, at.path) {
                    self.merge_folder(at.path);
                }
                return Ok(());
            }
            made => made?,
        }
        self.plan.folders.push((at, true));
        self.job.control.report_entry(at.path);
        if !self.is_root_new && self.new_tree.is_none() {
            self.new_tree = Some(at.path);
            // A later entry may reach it by another spelling.
            self.survey.claim(&mut self.folders, at.path)?;
        }
        Ok(())
    }

    fn reuse_folder(&mut self, target: Target<'t>, status: Status) {
        let is_ours = is_unfinished(&status);
        if is_ours || self.job.overwrite == Overwrite::Always && !target.is_implied {
            // If this fails, so will what needs it, and that will be named.
            let _ =
                (self.job.destination).unlock_folder(&mut self.folders, target.path, status.mode);
            self.plan.folders.push((placement(target, None), is_ours));
            self.job.control.report_entry(target.path);
        }
    }

    /// Lets the entries below `path` into the folder of an earlier entry, where it replaces nothing.
    fn merge_folder(&mut self, path: &'t [u8]) {
        self.new_tree.get_or_insert(path);
        let message = format!("merged into another folder: {}", collision());
        self.job
            .control
            .warn(Warning::about(path, WarningKind::Skipped, message));
    }
}
