//! Puts `FILE.holz` in the place of `FILE`, and the reverse, as xz does.
//!
//! The output is written under a temporary name, and gets the input's metadata. It is synced and named,
//! its name is synced, and only then is the input removed. So at every moment one of the two is whole.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::{Path, PathBuf};

use super::{compress_stream, decompress_file};
use crate::archive::{Archive, ReadOptions};
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::forward::Lookahead;
use crate::fs::audience::Audience;
use crate::fs::errors::is_cancelled;
use crate::fs::new_file::NewFile;
use crate::fs::original::{Original, Unkept};
use crate::fs::predecessor::Predecessor;
use crate::fs::sparse::Sparse;
use crate::fs::{FileType, bytes_of, file, kind_name};
use crate::job::Control;
use crate::pack::PackOptions;
use crate::storage::Output;
use crate::storage::output::failed_write;
use crate::storage::replaced::{Replaced, kept_in_doubt};
use crate::warning::{Warning, WarningKind};

const EXTENSION: &str = "holz";

/// What [`compress_in_place`] and [`decompress_in_place`] may do to files. Start from the default and set fields.
///
/// Unless one of these is set, an input is skipped if removing it would lose something: a symbolic link,
/// a file with several names, or one with a setuid, setgid or sticky bit.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct InPlaceOptions {
    /// Leave the input where it is.
    pub keep: bool,
    /// Replace an output that exists, unless it has several snapshots, or is encrypted and the new one is not.
    pub force: bool,
}

/// What became of one file that was to be compressed or decompressed in its place.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct InPlaceSummary {
    /// The new file, unless the input was skipped.
    pub output: Option<PathBuf>,
    /// The input's size.
    pub input_bytes: u64,
    /// The new file's size.
    pub output_bytes: u64,
    /// How many warnings told of something skipped, lost or not removed. If 0, all is well.
    pub losses: u64,
}

/// Compresses the file at `path` into a [stream](compress_stream) whose name ends in `.holz`, and removes
/// the file. The stream's own file gets its mode, owners, times and extended attributes.
///
/// If the file changes while it is read, the job fails, and nothing is made.
///
/// ```
/// use holzar::{Control, InPlaceOptions, PackOptions, ReadOptions};
///
/// # let scratch = tempfile::tempdir()?;
/// # std::env::set_current_dir(&scratch)?;
/// std::fs::write("monday.txt", "Buy wood.")?;
/// let (place, control) = (InPlaceOptions::default(), Control::new());
/// holzar::compress_in_place("monday.txt", &place, &PackOptions::default(), &control)?;
/// assert!(!std::fs::exists("monday.txt")?);
///
/// holzar::decompress_in_place("monday.txt.holz", &place, &ReadOptions::default(), &control)?;
/// assert_eq!(std::fs::read("monday.txt")?, b"Buy wood.");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn compress_in_place(
    path: impl AsRef<Path>,
    place: &InPlaceOptions,
    options: &PackOptions,
    control: &Control,
) -> Result<InPlaceSummary> {
    let job = Job::begin(path.as_ref(), place, control);
    if let Some(reason) = job.reason_to_skip()? {
        return Ok(job.skip(&reason));
    } else if has_extension(job.path) {
        return Ok(job.skip("its name ends in .holz already"));
    }
    let (input, output) = (job.open()?, job.path.with_added_extension(EXTENSION));
    let destination = job.prepare(&output, &input, options.encryption.is_some())?;
    job.replace(input, destination, |input, mut new| {
        // One byte too many shows that the file grows, as it may do for ever.
        let mut bytes = (&input.file).take(input.status.len + 1);
        let packed = compress_stream(&mut bytes, Output::Writer(&mut new), options, control)?;
        match packed.input_bytes == input.status.len {
            true => Ok(Made::default()),
            false => Err(changed()),
        }
    })
}

/// Decompresses the archive at `path` into a file without its `.holz`, with holes for its zeros.
///
/// Only a [stream](compress_stream) is then removed, since any other archive holds more than a file's
/// bytes. It is kept too if it needed a repair. An archive of several entries is skipped.
pub fn decompress_in_place(
    path: impl AsRef<Path>,
    place: &InPlaceOptions,
    options: &ReadOptions,
    control: &Control,
) -> Result<InPlaceSummary> {
    let job = Job::begin(path.as_ref(), place, control);
    if let Some(reason) = job.reason_to_skip()? {
        return Ok(job.skip(&reason));
    } else if !has_extension(job.path) {
        return Ok(job.skip("its name does not end in .holz; -dc takes any name"));
    }
    let (input, output) = (job.open()?, job.path.with_extension(""));
    let packed = open_unless_stream(&input.file, options)?;
    let lone = match packed.as_ref().map(|archive| (archive, archive.entries())) {
        Some((archive, [file])) if file.kind() == Kind::File => Some((archive, file)),
        Some(_) => return Ok(job.skip("it holds a tree, which `holzar unpack` restores")),
        None => None,
    };
    let destination = job.prepare(&output, &input, false)?;
    job.replace(input, destination, |input, new| {
        let mut out = Sparse::new(new);
        let made = match lone {
            Some((archive, file)) => {
                archive.copy_to(&[file], &mut out, control)?;
                Made {
                    entry: Some(file),
                    input_has_more: true,
                    earlier_losses: 0,
                }
            }
            None => {
                let all = decompress_file(&input.file, &mut out, options, control)?;
                Made {
                    entry: None,
                    input_has_more: all.input_has_more,
                    earlier_losses: all.losses.saturating_sub(control.losses()),
                }
            }
        };
        out.flush().map(|()| made).map_err(failed_write)
    })
}

fn has_extension(path: &Path) -> bool {
    path.extension() == Some(EXTENSION.as_ref())
}

/// Opens the archive in `input`, if its header is sound and says that it is no stream.
fn open_unless_stream(mut input: &File, options: &ReadOptions) -> Result<Option<Archive>> {
    let header = Lookahead::new(input).header();
    let copy = input.rewind().and_then(|()| input.try_clone());
    let copy = copy.map_err(Error::io("cannot read the archive"))?;
    let is_packed = matches!(header, Ok(Some(header)) if !header.features.is_stream());
    (is_packed.then(|| Archive::from_file(copy, options))).transpose()
}

fn changed() -> Error {
    Error::io("it is left as it is")(io::Error::other("it changed while it was read"))
}

/// The work on one input.
struct Job<'a> {
    path: &'a Path,
    options: &'a InPlaceOptions,
    control: &'a Control,
}

/// An output that may be made, and the lock on what it replaces.
struct Destination {
    file: NewFile,
    old: Option<Predecessor>,
    _lock: Replaced,
}

/// What is known of an output once its bytes are written.
#[derive(Default)]
struct Made<'a> {
    /// The entry whose mode and time the output gets, in place of the input's.
    entry: Option<&'a Entry>,
    /// Whether the input holds more than the output does.
    input_has_more: bool,
    /// The losses in all but the last of several joined archives. The job's control counts anew for each.
    earlier_losses: u64,
}

impl<'a> Job<'a> {
    fn begin(path: &'a Path, options: &'a InPlaceOptions, control: &'a Control) -> Self {
        control.begin();
        Self {
            path,
            options,
            control,
        }
    }

    /// Whether links and special modes are taken.
    fn takes_any(&self) -> bool {
        self.options.keep || self.options.force
    }

    fn reason_to_skip(&self) -> Result<Option<String>> {
        let status = file::status_of(self.path, self.takes_any());
        let status = status.map_err(Error::io("cannot read it"))?;
        let what = match status.kind {
            FileType::RegularFile if self.takes_any() => return Ok(None),
            FileType::RegularFile if status.mode > 0o777 => "has a setuid, setgid or sticky bit",
            FileType::RegularFile if status.links > 1 => "has another hard link",
            FileType::RegularFile => return Ok(None),
            FileType::Symlink => "is a symbolic link",
            FileType::Directory => return Ok(Some("it is a folder".into())),
            kind => return Ok(Some(format!("it is {}; -c reads it", kind_name(kind)))),
        };
        Ok(Some(format!("it {what}; -k or -f takes it")))
    }

    fn skip(&self, reason: &str) -> InPlaceSummary {
        self.warn(WarningKind::Skipped, format!("skipped, since {reason}"));
        InPlaceSummary {
            losses: self.control.losses(),
            ..InPlaceSummary::default()
        }
    }

    fn warn(&self, kind: WarningKind, message: impl Into<String>) {
        (self.control).warn(Warning::about(bytes_of(self.path), kind, message));
    }

    fn open(&self) -> Result<Original> {
        Original::open(self.path, self.takes_any()).map_err(Error::io("cannot read it"))
    }

    /// Checks that a file may be made at `path` of the `input`.
    fn prepare(&self, path: &Path, input: &Original, is_encrypted: bool) -> Result<Destination> {
        let refused = || Error::at::<io::Error>("write", path);
        let mut new = NewFile::at(path, None).map_err(refused())?;
        new.audience = Audience::OWNER;
        let old = match new.occupant().map_err(refused())? {
            None => None,
            Some(_) if !self.options.force => return Err(Error::Exists(path.to_owned())),
            Some(old) if old.kind == FileType::Directory => {
                return Err(refused()(ErrorKind::IsADirectory.into()));
            }
            Some(old) if old.identity == input.status.identity => {
                return Err(refused()(io::Error::other("it is the input")));
            }
            Some(old) => {
                let old = file::target_of(path).and_then(|target| new.predecessor(old, target));
                Some(old.map_err(kept_in_doubt(path))?)
            }
        };
        let held = Replaced::hold(old.as_ref())?;
        held.check_secrecy(|| is_encrypted)?;
        Ok(Destination {
            file: new,
            old,
            _lock: held,
        })
    }

    /// Has `fill` write the file at the `destination`, makes that last, and removes the `input`.
    fn replace<'e>(
        &self,
        input: Original,
        destination: Destination,
        fill: impl FnOnce(&Original, &File) -> Result<Made<'e>>,
    ) -> Result<InPlaceSummary> {
        let Destination { file: new, old, .. } = &destination;
        let failed = |error: io::Error| match error.kind() {
            ErrorKind::AlreadyExists => Error::Exists(new.path.clone()),
            _ if is_cancelled(&error) => Error::Cancelled,
            _ => Error::at("write", &new.path)(error),
        };
        let created = new.create(self.control.temporaries(), None);
        let (temporary, file) = created.map_err(failed)?;
        let made = fill(&input, &file)?;
        let output_bytes = file::status(&file).map_err(failed)?.len;
        let unkept = input.hand_over(&file, made.entry);
        (file::sync(&file).and(file::close(file))).map_err(failed)?;
        if input.has_changed().map_err(Error::io("cannot read it"))? {
            return Err(changed());
        }
        // A file that has appeared meanwhile was not examined, and so is not replaced.
        new.finish(temporary, old.is_some()).map_err(failed)?;
        new.sync_name().map_err(failed)?;
        if let Some(notice) = old.as_ref().and_then(Predecessor::notice_of_link) {
            self.control.warn(notice);
        }
        self.tell_of(unkept, &input);
        let input_bytes = input.status.len;
        if !self.options.keep {
            self.control.proceed()?;
            self.remove(input, &made, unkept);
        }
        Ok(InPlaceSummary {
            output: Some(new.path.clone()),
            input_bytes,
            output_bytes,
            losses: made.earlier_losses + self.control.losses(),
        })
    }

    /// Gives a notice for each kind of the `input`'s metadata that the output lacks.
    fn tell_of(&self, unkept: Unkept, input: &Original) {
        let lost = [
            unkept.rights,
            unkept.times.then_some("times"),
            unkept.xattrs.then_some("extended attributes"),
            (input.status.mode > 0o777).then_some("setuid, setgid or sticky bit"),
        ];
        for what in lost.into_iter().flatten() {
            let message = format!("the output does not have its {what}");
            self.warn(WarningKind::Notice, message);
        }
    }

    /// Removes the `input` of which the output was `made`, or says why it stays.
    fn remove(&self, input: Original, made: &Made<'_>, unkept: Unkept) {
        if input.has_changed().unwrap_or(true) {
            let message = "kept, since it changed after it was read";
            self.warn(WarningKind::Changed, message);
        } else if unkept.xattrs || made.earlier_losses + self.control.losses() > 0 {
            let message = "kept, since the output lacks some of it";
            self.warn(WarningKind::Skipped, message);
        } else if made.input_has_more {
            let message = "kept, since it is more than a sound stream of one file's bytes";
            self.warn(WarningKind::Notice, message);
        } else if let Err(error) = input.remove() {
            (self.control).warn(Warning::skipped(bytes_of(self.path), "remove it", &error));
        }
    }
}
