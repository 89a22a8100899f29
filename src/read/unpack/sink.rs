//! Writes regular files, from runs that come in any order.

use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;
use std::fs::File;
use std::io;
use std::sync::Mutex;

use super::job::Unpacking;
use super::plan::Plan;
use crate::error::Result;
use crate::format::entry::{Backing, Entry};
use crate::fs::FileExt;
use crate::fs::file::close;
use crate::fs::restore::{Folders, Parked, Placement};
use crate::machine::lock;
use crate::read::extract::Sink;

/// Writes the regular files of an unpacking, from runs that come in any order.
pub struct FileSink<'a> {
    job: &'a Unpacking<'a>,
    plan: &'a Plan<'a>,
    /// The index in the plan of each file.
    files: &'a [usize],
    /// The files whose data has come in part, with `None` for one that failed.
    parked: Mutex<HashMap<usize, Option<Parked<'a>>>>,
}

impl<'a> FileSink<'a> {
    pub fn new(job: &'a Unpacking<'a>, plan: &'a Plan<'a>, files: &'a [usize]) -> Self {
        let parked = Mutex::default();
        Self {
            job,
            plan,
            files,
            parked,
        }
    }

    /// Writes the zeros that no block holds.
    fn write_zeros(&self, file: &File, entry: &Entry) -> io::Result<()> {
        for (offset, extent) in entry
            .placed_extents()
            .filter(|(_, extent)| extent.backing == Backing::Zeros)
        {
            let zeros = vec![0; extent.len.min(1 << 20) as usize];
            for done in (0..extent.len).step_by(zeros.len()) {
                self.job.control.proceed().map_err(io::Error::other)?;
                file.write_all_at(
                    &zeros[..(extent.len - done).min(zeros.len() as u64) as usize],
                    offset + done,
                )?;
            }
        }
        Ok(())
    }

    /// Opens a file that comes in parts, unless it has failed before.
    fn resume(
        &self,
        folders: &mut Folders,
        index: usize,
        target: Placement<'_>,
    ) -> io::Result<Option<File>> {
        let destination = &self.job.destination;
        match lock(&self.parked).entry(index) {
            Slot::Occupied(slot) => slot
                .get()
                .as_ref()
                .map(|parked| destination.reopen(folders, target.path, parked))
                .transpose(),
            Slot::Vacant(slot) => {
                let slot = slot.insert(None);
                let (temporary, file) = destination.create(folders, target.path, target.entry)?;
                self.write_zeros(&file, target.entry)?;
                *slot = Some(destination.park(temporary, &file)?);
                Ok(Some(file))
            }
        }
    }
}

impl Sink for FileSink<'_> {
    type Local = Folders;

    fn local(&self) -> Folders {
        self.job.destination.folders()
    }

    fn put(
        &self,
        folders: &mut Folders,
        file: usize,
        runs: &[(u64, &[u8])],
        is_all: bool,
    ) -> Result<()> {
        let (index, target) = (self.files[file], self.plan.placement(self.files[file]));
        let write = |file: &File| {
            runs.iter()
                .try_for_each(|&(offset, bytes)| file.write_all_at(bytes, offset))
        };
        if is_all {
            let fill = |file: &File| {
                self.write_zeros(file, target.entry)
                    .and_then(|()| write(file))
            };
            let made = self.job.destination.make_file(folders, target, fill);
            return self.plan.conclude(self.job, index, made);
        }
        let written = self
            .resume(folders, index, target)
            .and_then(|file| file.map_or(Ok(()), |file| write(&file).and(close(file))));
        if written.is_err() {
            lock(&self.parked).insert(index, None);
        }
        self.job.judge_write(target.path, written).map(drop)
    }

    fn complete(&self, folders: &mut Folders, file: usize) -> Result<()> {
        let (index, target) = (self.files[file], self.plan.placement(self.files[file]));
        let Some(parked) = lock(&self.parked).remove(&index).flatten() else {
            return Ok(());
        };
        self.plan.conclude(
            self.job,
            index,
            self.job.destination.finish_parked(folders, target, parked),
        )
    }
}
