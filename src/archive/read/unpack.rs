//! Unpacks into a folder: folders first, then files, then links, and the folders' metadata last.

use std::collections::HashMap;
use std::collections::hash_map::Entry as Slot;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rustix::fs::Mode;
use rustix::io::Errno;

use super::extract::{Extraction, Sink, damaged_file};
use super::select::{Target, first_names};
use super::{Archive, Selection, Summary};
use crate::archive::{Control, Error, Result};
use crate::format::entry::{Entry, Kind, Source};
use crate::format::layout::Medium;
use crate::format::name::{escape, is_within};
use crate::tree::folders::Folders;
use crate::tree::restore::{Destination, Parked};
use crate::tree::temporary::{Temporary, lock};
use crate::tree::warning::{Warning, WarningKind};
use crate::tree::{os, path_of};

/// What to do where the destination already has something of an entry's name.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overwrite {
    /// Keep it, and warn.
    #[default]
    Never,
    /// Keep it, silently.
    Skip,
    /// Replace it. A folder is never removed.
    Always,
}

/// How to unpack. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct UnpackOptions {
    /// Which entries.
    pub selection: Selection,
    /// What to do about names that are taken.
    pub overwrite: Overwrite,
    /// How many leading components to remove from each path. Entries with no more are left out.
    pub strip_components: usize,
    /// As root, restore owners by their numbers even if their names are known here.
    pub numeric_owner: bool,
}

impl Archive {
    /// Unpacks into `destination`, which is made if it is missing. Nothing outside it is touched.
    ///
    /// An entry that is damaged or cannot be made does not end the job: it gives a
    /// [`Warning`], and counts in [`Summary::losses`]. A full disk does end it.
    pub fn unpack(
        &self,
        destination: impl AsRef<Path>,
        options: &UnpackOptions,
        control: &Control,
    ) -> Result<Summary> {
        self.unpack_into(destination.as_ref(), options, control)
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
        let is_new = !root.exists();
        std::fs::create_dir_all(root).map_err(Error::at("create", root))?;
        let root =
            rustix::fs::open(root, os::FOLDER, Mode::empty()).map_err(Error::at("open", root))?;
        let (replace, warn) = (options.overwrite == Overwrite::Always, |warning| {
            control.warn(warning)
        });
        let archive = match &self.medium {
            Medium::File(file, _) => rustix::fs::fstat(file).ok().map(os::Status::from),
            Medium::Bytes(_) => None,
        };
        let destination = Destination::new(
            root,
            replace,
            archive.map(|status| status.identity),
            !options.numeric_owner,
            control.temporaries(),
            &warn,
        );
        let job = Job {
            destination,
            overwrite: options.overwrite,
            existing: 0.into(),
            control,
        };
        let folders = &mut job.destination.folders();

        let (own_folders, targets) = job.make_folders(folders, targets, is_new)?;
        let first_names = first_names(&targets);
        let is_original_file = |&index: &usize| {
            targets[index].entry.kind() == Kind::File && first_names[index].is_none()
        };
        let files: Vec<usize> = (0..targets.len()).filter(is_original_file).collect();
        let entries: Vec<&Entry> = files.iter().map(|&index| targets[index].entry).collect();
        let restored: Vec<AtomicBool> = targets.iter().map(|_| false.into()).collect();
        let writer = Writer {
            job: &job,
            targets: &targets,
            files: &files,
            restored: &restored,
            parked: Mutex::default(),
        };
        let damaged = Extraction::new(self, &entries, false, control)?.run(&writer)?;
        // This removes what there is of damaged files, which must not touch the folders' times later.
        drop(writer);

        let mut damaged_files = damaged.iter().filter(|&&is_damaged| is_damaged).count() as u64;
        for (index, &Target { entry, path, .. }) in targets
            .iter()
            .enumerate()
            .filter(|(index, _)| !is_original_file(index))
        {
            let made = match first_names[index].map(|first| first as usize) {
                Some(first) if restored[first].load(Relaxed) => {
                    job.destination
                        .link(folders, path, entry, targets[first].path)
                }
                Some(first) if files.binary_search(&first).is_ok_and(|file| damaged[file]) => {
                    control.warn(damaged_file(entry));
                    damaged_files += 1;
                    continue;
                }
                Some(first) => Err(io::Error::other(format!(
                    "it is a link to {}",
                    escape(targets[first].path)
                ))),
                None => job.destination.make_special(folders, path, entry),
            };
            restored[index].store(job.judge(path, made)?.is_some(), Relaxed);
        }
        for target in own_folders.iter().rev() {
            job.judge(
                target.path,
                job.destination
                    .finish_folder(folders, target.path, target.entry),
            )?;
        }
        let whole = targets
            .iter()
            .zip(&restored)
            .filter(|(_, is_restored)| is_restored.load(Relaxed));
        let summary = Summary::close(
            whole.map(|(target, _)| target.entry),
            damaged_files,
            control,
        )?;
        Ok(Summary {
            existing: job.existing.load(Relaxed),
            ..summary
        })
    }
}

struct Job<'a> {
    destination: Destination<'a>,
    overwrite: Overwrite,
    existing: AtomicU64,
    control: &'a Control,
}

impl Job<'_> {
    /// Makes the folders. Returns those whose metadata is to be set, and the other targets whose
    /// names are free to take.
    fn make_folders<'t>(
        &self,
        folders: &mut Folders,
        targets: Vec<Target<'t>>,
        is_root_new: bool,
    ) -> Result<(Vec<Target<'t>>, Vec<Target<'t>>)> {
        let (mut own, mut others) = (Vec::new(), Vec::new());
        let mut new_tree: Option<&[u8]> = None;
        for target in targets {
            let Target {
                entry,
                path,
                is_implied,
            } = target;
            new_tree.take_if(|tree| !is_within(path, tree));
            if entry.kind() != Kind::Folder {
                let is_free = is_root_new || new_tree.is_some();
                if is_free
                    || self
                        .judge(path, self.destination.check_vacant(folders, path))?
                        .is_some()
                {
                    others.push(target);
                }
                continue;
            }
            let Some(is_new) =
                self.judge(path, self.destination.make_folder(folders, path, entry))?
            else {
                continue;
            };
            if is_new {
                new_tree.get_or_insert(path);
            }
            if path == b"." && (is_root_new || self.overwrite == Overwrite::Always) {
                own.insert(0, target);
            } else if is_new {
                own.push(target);
            } else if self.overwrite == Overwrite::Always && !is_implied {
                // If this fails, so will what needs it, and that will be named.
                let _ = self.destination.unlock_folder(folders, path, entry);
                own.push(target);
            }
        }
        Ok((own, others))
    }

    /// Sorts a failure at `path`: one that all other entries would meet too ends the job, and any
    /// other is a warning.
    fn judge<T>(&self, path: &[u8], result: io::Result<T>) -> Result<Option<T>> {
        self.control.proceed()?;
        let error = match result {
            Ok(value) => return Ok(Some(value)),
            Err(error) => error,
        };
        let kept = |message| {
            self.existing.fetch_add(1, Relaxed);
            Warning::about(path, WarningKind::Exists, message)
        };
        self.control.warn(match Errno::from_io_error(&error) {
            Some(Errno::NOSPC | Errno::DQUOT | Errno::FBIG | Errno::IO | Errno::ROFS) => {
                return Err(Error::at("write", path_of(path))(error));
            }
            Some(Errno::EXIST) if self.overwrite == Overwrite::Skip => return Ok(None),
            Some(Errno::EXIST) => kept("already exists; kept"),
            Some(Errno::ISDIR | Errno::NOTEMPTY) => kept("not restored: a folder has its name"),
            Some(Errno::NOTDIR | Errno::LOOP) => {
                kept("not restored: a file or a link stands where its folder should")
            }
            _ => Warning::skipped(path, "restore", &error),
        });
        Ok(None)
    }
}

/// Writes regular files.
struct Writer<'a> {
    job: &'a Job<'a>,
    targets: &'a [Target<'a>],
    /// The index in `targets` of each file.
    files: &'a [usize],
    restored: &'a [AtomicBool],
    /// The files that came in part. Those that failed are `None`.
    parked: Mutex<HashMap<usize, Option<Parked<'a>>>>,
}

impl<'a> Writer<'a> {
    /// Creates a file, and writes the zeros that no block holds.
    fn start(
        &self,
        folders: &mut Folders,
        target: Target<'_>,
    ) -> io::Result<(Temporary<'a>, File)> {
        let (temporary, file) = self
            .job
            .destination
            .create(folders, target.path, target.entry)?;
        for (offset, extent) in target
            .entry
            .placed_extents()
            .filter(|(_, extent)| extent.source == Source::Zeros)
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
        Ok((temporary, file))
    }

    /// Opens a file that comes in parts, unless it has failed before.
    fn resume(
        &self,
        folders: &mut Folders,
        index: usize,
        target: Target<'_>,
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
                let (temporary, file) = self.start(folders, target)?;
                *slot = Some(destination.park(temporary, &file)?);
                Ok(Some(file))
            }
        }
    }

    fn conclude(&self, index: usize, result: io::Result<()>) -> Result<()> {
        let is_restored = self.job.judge(self.targets[index].path, result)?.is_some();
        self.restored[index].store(is_restored, Relaxed);
        Ok(())
    }
}

impl Sink for Writer<'_> {
    type Local = Folders;

    fn local(&self) -> Folders {
        self.job.destination.folders()
    }

    fn put(
        &self,
        folders: &mut Folders,
        file: usize,
        pieces: &[(u64, &[u8])],
        is_all: bool,
    ) -> Result<()> {
        let (index, target) = (self.files[file], self.targets[self.files[file]]);
        let write = |file: &File| {
            pieces
                .iter()
                .try_for_each(|&(offset, bytes)| file.write_all_at(bytes, offset))
        };
        if is_all {
            let made = self.start(folders, target).and_then(|(temporary, file)| {
                write(&file)?;
                self.job
                    .destination
                    .finish(folders, target.path, target.entry, temporary, file)
            });
            return self.conclude(index, made);
        }
        let written = self
            .resume(folders, index, target)
            .and_then(|file| file.map_or(Ok(()), |file| write(&file).and(os::close(file))));
        if written.is_err() {
            lock(&self.parked).insert(index, None);
        }
        self.job.judge(target.path, written).map(drop)
    }

    fn complete(&self, folders: &mut Folders, file: usize) -> Result<()> {
        let (index, target) = (self.files[file], self.targets[self.files[file]]);
        let Some(parked) = lock(&self.parked).remove(&index).flatten() else {
            return Ok(());
        };
        self.conclude(
            index,
            self.job
                .destination
                .finish_parked(folders, target.path, target.entry, parked),
        )
    }
}
