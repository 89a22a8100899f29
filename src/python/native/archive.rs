//! Opens an archive, reads its files, and unpacks it.

use std::ffi::OsString;
use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use holzar::{
    Control, FileReader, Kind, Location, Overwrite, RawArchive, ReadOptions, SnapshotName,
    UnpackOptions,
};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use xxhash_rust::xxh3::Xxh3;

use crate::errors::{HolzarWarning, exception, from_io};
use crate::files::Seekable;
use crate::job::{Job, Report, Task, lock};
use crate::options::Reading;
use crate::process::ProcessBound;

/// The methods that decode a whole block in about a second. Reading those from this machine needs no second
/// thread to hear Ctrl-C, which would take longer to start than a small file takes to read.
const QUICK_METHODS: [&str; 4] = ["stored", "fast", "cut", "frozen"];
/// The longest block for which the [`QUICK_METHODS`] count as quick.
const QUICK_BLOCK: u64 = 128 << 20;
/// The most bytes that are read between two looks for signals.
const STEP: usize = 4 << 20;

/// Where an archive is read from.
#[derive(FromPyObject)]
pub enum Source {
    Named(OsString),
    Object(Seekable),
}

impl Source {
    fn is_remote(&self) -> bool {
        matches!(self, Self::Named(name) if Location::is_url(name))
    }

    fn open(
        self,
        options: &ReadOptions,
        reads_all: bool,
        control: &Control,
    ) -> holzar::Result<holzar::Archive> {
        let location = match self {
            Self::Named(name) => Location::parse(name)?,
            Self::Object(file) => return holzar::Archive::from_reader(file, options),
        };
        if let Some(path) = location.path() {
            let mut options = options.clone();
            options.name = (path.file_name()).map(|name| name.as_encoded_bytes().to_vec());
            return RawArchive::open_at(&location, options.resources)?
                .open_watched(&options, control);
        }
        location.report_to(control);
        if reads_all {
            location.will_read_all();
        }
        holzar::Archive::open_at(&location, options)
    }
}

/// The fields of `holzar.Entry`, with names as bytes.
#[derive(IntoPyObject)]
struct Entry<'a>(&'a [u8], &'static str, u64, u32, i128, Option<&'a [u8]>);

impl<'a> From<&'a holzar::Entry> for Entry<'a> {
    fn from(entry: &'a holzar::Entry) -> Self {
        let kind = match entry.kind() {
            Kind::File => "file",
            Kind::Folder => "folder",
            Kind::Symlink => "symlink",
            _ => "special",
        };
        let time = entry.modified();
        let nanos = i128::from(time.seconds) * 1_000_000_000 + i128::from(time.nanos);
        let (path, target) = (entry.path(), entry.symlink_target());
        Self(path, kind, entry.size(), entry.mode(), nanos, target)
    }
}

/// What `holzar.Snapshot` is made of.
#[derive(IntoPyObject)]
pub struct Snapshot {
    number: u64,
    seconds: Option<i64>,
    label: Option<String>,
    files: u64,
    size: u64,
    incomplete: bool,
}

impl From<holzar::Snapshot> for Snapshot {
    fn from(snapshot: holzar::Snapshot) -> Self {
        Self {
            number: snapshot.number,
            seconds: snapshot.time.map(|time| time.seconds),
            label: snapshot.label,
            files: snapshot.files,
            size: snapshot.size,
            incomplete: snapshot.incomplete,
        }
    }
}

/// What an archive and its open files share.
struct Opened {
    archive: holzar::Archive,
    /// Whether no read can take long.
    is_quick: bool,
    has_told_of_repairs: AtomicBool,
}

impl Opened {
    /// Warns once, if reading has repaired anything.
    fn tell_of_repairs(&self, py: Python<'_>) -> PyResult<()> {
        if let Some(notice) = py.detach(|| self.archive.notice_of_repairs())
            && !self.has_told_of_repairs.swap(true, Relaxed)
        {
            let warning = (notice.to_string(), py.get_type::<HolzarWarning>());
            py.import("warnings")?.call_method1("warn", warning)?;
        }
        Ok(())
    }
}

/// A hash of what `archive` lists, which tells another archive that has taken its place.
fn fingerprint(archive: &holzar::Archive) -> u64 {
    let mut hash = Xxh3::new();
    for entry in archive.entries() {
        let time = entry.modified();
        let (seconds, nanos) = (time.seconds as u64, time.nanos.into());
        hash.update(entry.path());
        for number in [entry.size(), entry.coded_bits(), seconds, nanos] {
            hash.update(&number.to_le_bytes());
        }
    }
    hash.digest()
}

/// An open archive, which shows one snapshot.
#[pyclass(frozen, module = "holzar._native")]
pub struct Archive {
    opened: ProcessBound<Arc<Opened>>,
    #[pyo3(get)]
    snapshot: u64,
    #[pyo3(get)]
    fingerprint: u64,
}

#[pymethods]
impl Archive {
    /// Opens an archive. It shows the snapshot `pinned`, if there is one, whatever `reading` names by now.
    #[new]
    fn new(
        py: Python<'_>,
        job: &Job,
        source: Source,
        reading: Reading,
        pinned: Option<u64>,
    ) -> PyResult<Self> {
        job.run(py, move |control| {
            let (options, is_remote) = (reading.options()?, source.is_remote());
            let mut archive = source.open(&options, false, control).map_err(exception)?;
            if let Some(number) = pinned.filter(|&number| number != archive.snapshot_number()) {
                archive = (archive.at(&SnapshotName::Number(number))).map_err(exception)?;
            }
            let info = archive.info();
            let is_quick = !is_remote
                && info.container == "holzar"
                && info.largest_block <= QUICK_BLOCK
                && info.methods.iter().all(|name| QUICK_METHODS.contains(name));
            Ok(Self {
                snapshot: archive.snapshot_number(),
                fingerprint: fingerprint(&archive),
                opened: ProcessBound::new(Arc::new(Opened {
                    archive,
                    is_quick,
                    has_told_of_repairs: false.into(),
                })),
            })
        })
    }

    /// Whether this process has opened the archive, and so may use it.
    fn is_ours(&self) -> bool {
        self.opened.is_ours()
    }

    /// What was found wrong on opening.
    fn reports(&self) -> PyResult<Vec<Report>> {
        let warnings = self.opened.get()?.archive.warnings();
        Ok(warnings.iter().map(Report::from).collect())
    }

    fn entries(&self) -> PyResult<Vec<Entry<'_>>> {
        let entries = self.opened.get()?.archive.entries();
        Ok(entries.iter().map(Entry::from).collect())
    }

    fn find(&self, path: &[u8]) -> PyResult<Option<Entry<'_>>> {
        Ok(self.opened.get()?.archive.find(path).ok().map(Entry::from))
    }

    fn snapshots(&self, py: Python<'_>) -> PyResult<Vec<Snapshot>> {
        let opened = Arc::clone(self.opened.get()?);
        let all = Task::start(move || opened.archive.snapshots())?.finish(py)?;
        Ok(Vec::from_iter(
            all.map_err(exception)?.into_iter().map(Snapshot::from),
        ))
    }

    /// Opens the regular file at `path`, if there is one.
    fn open(&self, path: &[u8]) -> PyResult<Option<File>> {
        let opened = self.opened.get()?;
        let entry = opened.archive.find(path).ok();
        let Some(size) = (entry.filter(|entry| entry.kind() == Kind::File)).map(|file| file.size())
        else {
            return Ok(None);
        };
        let reader = Reader::try_new(Arc::clone(opened), |opened| {
            let archive = &opened.archive;
            archive.open_file(archive.find(path)?).map(Mutex::new)
        });
        let reader = ProcessBound::new(Arc::new(reader.map_err(exception)?));
        Ok(Some(File { reader, size }))
    }
}

type Shared<'a> = Mutex<FileReader<'a>>;

self_cell::self_cell!(
    /// A file's reader, with the archive that it borrows.
    struct Reader {
        owner: Arc<Opened>,
        #[not_covariant]
        dependent: Shared,
    }
);

impl Reader {
    fn fill(&self, offset: u64, buffer: &mut [u8]) -> PyResult<()> {
        let filled = self.with_dependent(|_, reader| {
            let mut reader = lock(reader);
            reader.seek(SeekFrom::Start(offset))?;
            reader.read_exact(buffer)
        });
        filled.map_err(from_io)
    }
}

/// A regular file in an archive.
#[pyclass(frozen, module = "holzar._native")]
pub struct File {
    reader: ProcessBound<Arc<Reader>>,
    #[pyo3(get)]
    size: u64,
}

#[pymethods]
impl File {
    /// Whether this process has opened the file, and so may use it.
    fn is_ours(&self) -> bool {
        self.reader.is_ours()
    }

    /// So many bytes from `offset` on, or all that are left.
    fn read_at<'py>(
        &self,
        py: Python<'py>,
        offset: u64,
        most: u64,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let reader = self.reader.get()?;
        let (opened, len) = (reader.borrow_owner(), self.size.saturating_sub(offset));
        let bytes = PyBytes::new_with(py, isize::try_from(len.min(most))? as usize, |buffer| {
            for (step, part) in (0..).zip(buffer.chunks_mut(STEP)) {
                let offset = offset + step * STEP as u64;
                py.check_signals()?;
                if opened.is_quick {
                    py.detach(|| reader.fill(offset, part))?;
                } else {
                    let (reader, mut own) = (Arc::clone(reader), vec![0; part.len()]);
                    let task = Task::start(move || reader.fill(offset, &mut own).map(|()| own))?;
                    part.copy_from_slice(&task.finish(py)??);
                }
            }
            Ok(())
        })?;
        opened.tell_of_repairs(py).map(|()| bytes)
    }
}

/// Where to unpack, and what.
#[derive(FromPyObject)]
pub struct Unpacking {
    folder: PathBuf,
    paths: Vec<Vec<u8>>,
    exclude: Vec<String>,
    overwrite: bool,
}

#[pyfunction]
pub fn unpack(
    py: Python<'_>,
    job: &Job,
    source: Source,
    reading: Reading,
    unpacking: Unpacking,
) -> PyResult<()> {
    job.run(py, move |control| {
        let (mut options, reads_all) = (UnpackOptions::default(), unpacking.paths.is_empty());
        (options.selection.paths, options.selection.exclude) = (unpacking.paths, unpacking.exclude);
        if unpacking.overwrite {
            options.overwrite = Overwrite::Always;
        }
        let archive = (source.open(&reading.options()?, reads_all, control)).map_err(exception)?;
        let unpacked = archive.unpack(unpacking.folder, &options, control);
        (unpacked.map(drop)).map_err(|error| exception(archive.explain(error)))
    })
}
