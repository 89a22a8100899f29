//! Keeps copies of a far set's commits and frames on this machine, for the jobs that write to it.
//!
//! An entry has the bytes as they are stored, so it is encrypted if the set is. It is named by the random id
//! of its file, which only the set's newest commit leads to, and is checked as that file would be. Only its
//! owner can read it.
//! No failure here ends a job: it only costs a request.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::SystemTime;

use crate::format::set::name::Link;
use crate::format::set::state::State;
use crate::format::source::{Seekable, Source};

/// The most bytes that are kept of one set between jobs, and that one job adds.
const ROOM: u64 = 1 << 30;
/// How much of a frame is copied at once.
const BUFFER_LEN: u64 = 1 << 20;
/// What marks a folder as one that backups may leave out.
const TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n# This folder is holzar's cache.\n";

/// A whole commit, or one frame of a volume.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    file: u64,
    offset: u64,
}

impl Entry {
    pub fn commit(link: Link) -> Self {
        Self::frame(link, 0)
    }

    /// The frame at `offset` in the volume that `link` leads to.
    pub fn frame(link: Link, offset: u64) -> Self {
        let file = link.id;
        Self { file, offset }
    }

    fn name(self) -> String {
        format!("{:016x}-{}", self.file, self.offset)
    }
}

/// The cache of one set.
pub struct Cache {
    folder: PathBuf,
    /// The bytes that this job has added.
    added: AtomicU64,
}

/// Makes the folder `name` in the folder for caches, and that too.
pub fn make_folder(caches: &Path, name: &str) -> io::Result<PathBuf> {
    let (folder, tag) = (caches.join(name), caches.join("CACHEDIR.TAG"));
    let is_new = !caches.exists();
    fs::create_dir_all(&folder)?;
    // A folder that somebody else has made may hold more than caches.
    if is_new {
        fs::write(tag, TAG)?;
    }
    Ok(folder)
}

fn name_of_set(id: u64) -> String {
    format!("set-{id:016x}")
}

/// Removes all that is kept of the set with this `id` in the folder for `caches`.
pub fn clear(caches: &Path, id: u64) -> io::Result<()> {
    match fs::remove_dir_all(caches.join(name_of_set(id))) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        removed => removed,
    }
}

impl Cache {
    /// The cache of the set with this `id`, in the folder for `caches`, unless it cannot be made.
    pub fn open(caches: &Path, id: u64) -> Option<Self> {
        Some(Self {
            folder: make_folder(caches, &name_of_set(id)).ok()?,
            added: 0.into(),
        })
    }

    fn path(&self, entry: Entry) -> PathBuf {
        self.folder.join(entry.name())
    }

    pub fn has(&self, entry: Entry) -> bool {
        self.path(entry).exists()
    }

    pub fn read(&self, entry: Entry) -> Option<Vec<u8>> {
        self.touch(entry);
        fs::read(self.path(entry)).ok()
    }

    pub fn open_entry(&self, entry: Entry) -> Option<Arc<dyn Source>> {
        self.touch(entry);
        let file = File::open(self.path(entry)).ok()?;
        Some(Arc::new(Seekable::new(file).ok()?))
    }

    pub fn remove(&self, entry: Entry) {
        let _ = fs::remove_file(self.path(entry));
    }

    /// Marks an entry as used just now, so that others go first.
    fn touch(&self, entry: Entry) {
        let file = File::options().append(true).open(self.path(entry));
        let _ = file.and_then(|file| file.set_modified(SystemTime::now()));
    }

    /// Keeps an entry whose bytes are the `parts`, if there is room.
    pub fn write(&self, entry: Entry, parts: &[&[u8]]) {
        let len = parts.iter().map(|part| part.len() as u64).sum();
        self.keep(entry, len, |file| {
            parts.iter().try_for_each(|part| file.write_all(part))
        });
    }

    /// Keeps an entry whose bytes are a `range` of `source`, if there is room and they can be read.
    pub fn fetch(&self, entry: Entry, source: &dyn Source, range: Range<u64>) {
        self.keep(entry, range.end - range.start, |file| {
            source.will_read(std::slice::from_ref(&range));
            for at in range.clone().step_by(BUFFER_LEN as usize) {
                let mut bytes = vec![0; BUFFER_LEN.min(range.end - at) as usize];
                (source.read_exact(&mut bytes, at)).map_err(|_| io::ErrorKind::Other)?;
                file.write_all(&bytes)?;
            }
            Ok(())
        });
    }

    fn keep(&self, entry: Entry, len: u64, fill: impl FnOnce(&mut File) -> io::Result<()>) {
        // Commits and lists of chunks save most requests for their bytes.
        if self.added.fetch_add(len, Relaxed) + len > ROOM && len > BUFFER_LEN {
            return;
        }
        let _ = tempfile::NamedTempFile::new_in(&self.folder).and_then(|mut file| {
            fill(file.as_file_mut())?;
            Ok(file.persist(self.path(entry))?)
        });
    }

    /// Removes what the `state` does not lead to, and then the long entries that were used least
    /// lately, until the rest fits.
    pub fn tidy(&self, state: &State) {
        let frames = state.volumes.iter().flat_map(|volume| {
            (volume.frames.iter()).map(|frame| Entry::frame(volume.link, frame.offset))
        });
        let commits = state.commits().into_iter().map(Entry::commit);
        let wanted: HashSet<String> = frames.chain(commits).map(Entry::name).collect();
        let mut kept = Vec::new();
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let is_wanted = (entry.file_name().to_str()).is_some_and(|it| wanted.contains(it));
            match entry.metadata() {
                Ok(found) if is_wanted => {
                    let rank = (found.len() <= BUFFER_LEN, found.modified().ok());
                    kept.push((rank, found.len(), entry.path()));
                }
                _ => drop(fs::remove_file(entry.path())),
            }
        }
        kept.sort();
        let mut sum = 0;
        for (_, len, path) in kept.into_iter().rev() {
            sum += len;
            if sum > ROOM {
                let _ = fs::remove_file(path);
            }
        }
    }
}
