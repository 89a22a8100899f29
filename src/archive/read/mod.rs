//! Reading an archive.

mod against;
mod extract;
mod select;
mod sequence;
mod test;
mod to_tar;
mod unpack;

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

pub use self::against::{CompareOptions, Comparison};
pub use self::select::Selection;
pub use self::unpack::{Overwrite, UnpackOptions};
use super::error::{check_count, damage_in, from_fault};
use super::resources::Budget;
use super::{Control, Error, Resources, Result, Stage};
use crate::codec::decode_memory;
use crate::format::entry::{Body, Entry, Extent, Kind, Source};
use crate::format::frame::VERSION;
use crate::format::layout::{Frame, Layout, Medium};
use crate::format::name::tree_order;
use crate::format::payload::Stretches;
use crate::format::{Fault, catalog, limits};
use crate::tree::os::{Blocking, Identity, Status};
use crate::tree::warning::{Warning, WarningKind};

/// What an entry takes while it is unpacked, beside its [`limits::weight`].
const ENTRY_MEMORY: u64 = 260;

/// The limits under which an archive is read. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Threads and memory.
    pub resources: Resources,
    /// Refuse a job whose files add up to more bytes than this, holes included.
    pub max_output: Option<u64>,
}

/// What was unpacked or tested.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Summary {
    /// The regular files that came out whole, each hard link counted.
    pub files: u64,
    /// The sum of their sizes.
    pub bytes: u64,
    /// The files that damage has cost, of those whose names are known.
    pub damaged: u64,
    /// The entries that were not restored because something was in their way.
    pub existing: u64,
    /// How many warnings told of something lost, kept or different. If 0, all is well.
    pub losses: u64,
}

/// Facts about an archive as a whole.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Info {
    /// The version of the format.
    pub format: u16,
    /// The archive's size.
    pub archive_bytes: u64,
    /// The part of it that the catalog takes.
    pub catalog_bytes: u64,
    /// Entries of every kind.
    pub entries: u64,
    /// Regular files, each hard link counted.
    pub files: u64,
    /// The sum of their sizes.
    pub unpacked_bytes: u64,
    /// The bytes in blocks: no holes, long runs of zeros or duplicates.
    pub unique_bytes: u64,
    /// The number of blocks.
    pub blocks: u64,
    /// The decoded length of the longest.
    pub largest_block: u64,
    /// The names of the methods that blocks are coded with.
    pub methods: Vec<&'static str>,
    /// The memory that unpacking needs with one worker.
    pub unpack_memory: u64,
}

/// An open archive, with its catalog read. No block is decoded until it is needed.
///
/// ```
/// use holzar::{Archive, Control, UnpackOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// # std::fs::create_dir("notes")?;
/// # std::fs::write("notes/monday.txt", "Buy wood.")?;
/// # holzar::pack(&["notes"], holzar::Output::File("notes.holz".into()), &Default::default(), &Control::new())?;
/// let archive = Archive::open("notes.holz")?;
///
/// // List it.
/// let paths: Vec<_> = archive.entries().iter().map(|entry| holzar::escape(entry.path())).collect();
/// assert_eq!(paths, ["notes", "notes/monday.txt"]);
///
/// // Read one file.
/// let monday = archive.find("notes/monday.txt")?;
/// assert_eq!(archive.read(monday)?, b"Buy wood.");
///
/// // Unpack all of it.
/// let summary = archive.unpack("restored", &UnpackOptions::default(), &Control::new())?;
/// assert_eq!(summary.losses, 0);
/// assert_eq!(std::fs::read("restored/notes/monday.txt")?, b"Buy wood.");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct Archive {
    medium: Medium,
    layout: Layout,
    entries: Vec<Entry>,
    warnings: Vec<Warning>,
    /// The memory that the catalog takes.
    memory: u64,
    budget: Budget,
    max_output: Option<u64>,
}

impl Archive {
    /// Opens the archive at `path`. One that is damaged opens if any entry is left: see
    /// [`warnings`](Self::warnings).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = File::open(&path).map_err(Error::at("read", path.as_ref()))?;
        Self::from_file(file, &ReadOptions::default())
    }

    /// Opens the archive in `file`, from its position on. A pipe is first copied to a temporary file.
    pub fn from_file(mut file: File, options: &ReadOptions) -> Result<Self> {
        let failed = |error| from_fault(Fault::Io(error));
        let kind = file.metadata().map_err(failed)?.file_type();
        if kind.is_dir() {
            return Err(failed(io::ErrorKind::IsADirectory.into()));
        }
        if !(kind.is_file() || kind.is_block_device())
            || file.stream_position().map_err(failed)? != 0
        {
            file = spool(file)?;
        }
        let len = file.seek(SeekFrom::End(0)).map_err(failed)?;
        Self::new(Medium::File(file, len), options)
    }

    /// Opens the archive that `bytes` are.
    pub fn from_bytes(bytes: Vec<u8>, options: &ReadOptions) -> Result<Self> {
        Self::new(Medium::Bytes(bytes), options)
    }

    /// All entries: each folder, then what it holds, by the bytes of the names. A folder need not
    /// have an entry of its own.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// What was found wrong on opening. Each job repeats these to its [`Control`].
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Facts about the archive as a whole.
    pub fn info(&self) -> Info {
        let blocks = &self.layout.blocks;
        let mut methods: Vec<_> = blocks.iter().map(|block| block.method.name()).collect();
        methods.sort_unstable();
        methods.dedup();
        let frame_len = |slice: &Frame| {
            crate::format::frame::HEAD_LEN as u64 + u64::from(slice.head.payload_len)
        };
        let (files, unpacked_bytes) = count_files(&self.entries);
        let most_memory = blocks
            .iter()
            .chain(&self.layout.slices)
            .map(memory_to_decode)
            .max();
        Info {
            format: VERSION,
            archive_bytes: self.medium.size(),
            catalog_bytes: self.layout.slices.iter().map(frame_len).sum(),
            entries: self.entries.len() as u64,
            files,
            unpacked_bytes,
            unique_bytes: blocks.iter().map(|block| u64::from(block.head.len)).sum(),
            blocks: blocks.len() as u64,
            largest_block: blocks
                .iter()
                .map(|block| block.head.len.into())
                .max()
                .unwrap_or(0),
            methods,
            unpack_memory: Budget::least(self.memory, most_memory.unwrap_or(0)),
        }
    }

    fn new(medium: Medium, options: &ReadOptions) -> Result<Self> {
        let mut layout = Layout::read(&medium).map_err(from_fault)?;
        let budget = Budget::new(options.resources);
        let (mut entries, mut memory, mut is_in_place) = (Vec::new(), 0, true);
        for (number, slice) in (1..).zip(&layout.slices) {
            budget.workers(1, memory, memory_to_decode(slice))?;
            let before = entries.len();
            is_in_place &= slice.head.start == before as u64;
            match decode_whole(&medium, slice)
                .and_then(|bytes| catalog::decode(&bytes, &mut entries))
            {
                Ok(weight) => {
                    memory += weight as u64 + ENTRY_MEMORY * (entries.len() - before) as u64
                }
                Err(fault) => layout.damage.push(format!(
                    "slice {number} of the catalog is damaged ({})",
                    damage_in(fault)?
                )),
            }
            check_count(entries.len() as u64)?;
        }
        match layout
            .end
            .map(|end| (end.len as usize).checked_sub(entries.len()))
        {
            None | Some(Some(0)) => {}
            Some(Some(lost)) => layout
                .damage
                .push(format!("the names of {lost} entries are lost")),
            Some(None) => layout
                .damage
                .push("the catalog has more entries than it should".to_owned()),
        }
        if !is_in_place && layout.damage.is_empty() {
            let damage = "the catalog's slices do not join";
            layout.damage.push(damage.to_owned());
        }
        if entries.is_empty() && !layout.damage.is_empty() {
            return Err(Error::Damaged(layout.damage.join("; ")));
        }
        let damage = layout
            .damage
            .iter()
            .map(|damage| Warning::general(WarningKind::Damaged, damage));
        let mut warnings: Vec<Warning> = damage.collect();
        settle_names(&mut entries, &mut warnings);
        if layout.padding > 0 {
            let notice = format!("{} zero bytes follow the archive's end", layout.padding);
            warnings.push(Warning::general(WarningKind::Notice, notice));
        }
        Ok(Self {
            medium,
            layout,
            entries,
            warnings,
            memory,
            budget,
            max_output: options.max_output,
        })
    }

    /// That of the archive's own file.
    fn identity(&self) -> Option<Identity> {
        let Medium::File(file, _) = &self.medium else {
            return None;
        };
        Some(Status::from(rustix::fs::fstat(file).ok()?).identity)
    }

    /// Starts a job on `entries`, unless they are larger than is allowed.
    fn begin<'a>(
        &self,
        entries: impl IntoIterator<Item = &'a Entry>,
        control: &Control,
    ) -> Result<()> {
        control.begin();
        self.warnings
            .iter()
            .for_each(|warning| control.warn(warning.clone()));
        self.allow(count_files(entries).1)
    }

    fn allow(&self, bytes: u64) -> Result<()> {
        match self.max_output {
            Some(most) if bytes > most => Err(Error::Limit(format!(
                "it expands to {bytes} bytes, but only {most} are allowed"
            ))),
            _ => Ok(()),
        }
    }
}

impl Summary {
    /// Ends a job in which the entries `whole` came out.
    fn close<'a>(
        whole: impl IntoIterator<Item = &'a Entry>,
        damaged: u64,
        control: &Control,
    ) -> Result<Self> {
        control.proceed()?;
        control.enter(Stage::Done);
        let (files, bytes) = count_files(whole);
        Ok(Self {
            files,
            bytes,
            damaged,
            existing: 0,
            losses: control.losses(),
        })
    }
}

/// The regular files among `entries`, and their bytes.
fn count_files<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> (u64, u64) {
    let files = entries
        .into_iter()
        .filter(|entry| entry.kind() == Kind::File);
    files.fold((0, 0), |(files, bytes), file| {
        (files + 1, u64::saturating_add(bytes, file.size()))
    })
}

/// The memory that a frame's decoder takes, with two stretches as stored and a few as decoded.
fn memory_to_decode(frame: &Frame) -> u64 {
    let len = frame.head.len as usize;
    decode_memory(frame.method, len) + 5 * frame.method.longest_stretch(len) as u64
}

fn decode_whole(medium: &Medium, frame: &Frame) -> Result<Vec<u8>, Fault> {
    let (mut stretches, mut bytes) = (Stretches::new(medium, *frame), Vec::new());
    while bytes.len() < frame.head.len as usize {
        bytes.extend(stretches.decode_next()?);
    }
    Ok(bytes)
}

/// Sorts the entries, and leaves one for each path: the last.
fn settle_names(entries: &mut Vec<Entry>, warnings: &mut Vec<Warning>) {
    // In a sound archive, an unfinished entry is either superseded or was given up.
    if warnings.is_empty() {
        entries.retain(|entry| !entry.unfinished);
    }
    entries.sort_by(|a, b| tree_order(&a.path, &b.path));
    entries.dedup_by(|later, earlier| {
        let is_same = later.path == earlier.path;
        if is_same {
            if !earlier.unfinished {
                warnings.push(Warning::about(
                    &later.path,
                    WarningKind::Notice,
                    "is in the archive twice; the later one counts",
                ));
            }
            std::mem::swap(later, earlier);
        }
        is_same
    });
    // The rest of such a file is lost. A last byte that no block can hold makes every job say so.
    for entry in entries.iter_mut().filter(|entry| entry.unfinished) {
        let missing = Extent {
            source: Source::Data(limits::DATA_LEN),
            len: 1,
        };
        entry.body = Body::File([entry.extents(), &[missing]].concat().into());
    }
}

/// Copies a pipe to a file that has no name.
fn spool(pipe: File) -> Result<File> {
    let mut pipe = Blocking(pipe);
    let failed = |error| Error::at("keep the archive in", &std::env::temp_dir())(error);
    let mut start = Vec::new();
    (&mut pipe)
        .take(8)
        .read_to_end(&mut start)
        .map_err(|error| from_fault(error.into()))?;
    // A pipe may never end, so unlike a file it must begin like an archive, at least by half.
    let signed = start.iter().zip(crate::format::frame::SIGNATURE);
    if signed.filter(|&(&a, b)| a == b).count() < start.len().clamp(1, 4) {
        return Err(Error::NotAnArchive);
    }
    let mut file = tempfile::tempfile().map_err(failed)?;
    file.write_all(&start).map_err(failed)?;
    let mut buffer = vec![0; 1 << 17];
    loop {
        match pipe.read(&mut buffer) {
            Ok(0) => return Ok(file),
            Ok(len) => file.write_all(&buffer[..len]).map_err(failed)?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(from_fault(error.into())),
        }
    }
}
