//! The paths of the command line, where a dash stands for a standard stream.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::Path;

use holzar::{Archive, Control, Location, Output, RawArchive, ReadOptions, Resources};

use super::exit::Failure;
use super::hints::for_host_and_path;
use super::streams::{self, say};
use crate::console::units::shown;
use crate::program::{self, Stream};

/// Whether `path` stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// `path` made safe to show, or `stream` for a dash.
pub fn name_of(path: &Path, stream: &str) -> String {
    if is_dash(path) {
        stream.to_owned()
    } else {
        shown(path).into_owned()
    }
}

pub fn open_input(path: &Path) -> Result<File, Failure> {
    let file = if is_dash(path) {
        program::stdin()
    } else {
        program::retry(|| File::open(path))
    };
    let refuse_folder = |file: File| match file.metadata().is_ok_and(|found| found.is_dir()) {
        true => Err(io::ErrorKind::IsADirectory.into()),
        false => Ok(file),
    };
    // Windows opens no folder as a file, and says only that access is denied.
    let explain = |error| match cfg!(windows) && path.is_dir() {
        true => io::ErrorKind::IsADirectory.into(),
        false => error,
    };
    (file.map_err(explain).and_then(refuse_folder)).map_err(|error| unreadable(path, &error))
}

/// The place that `path` names, which may be a URL.
pub fn locate(path: &Path) -> Result<Location, Failure> {
    Location::parse(path)
        .map_err(|error| Failure::during(format_args!("use {}", shown(path)), error))
}

/// The place that `path` names, to write an archive to.
pub fn destination(path: &Path) -> Result<Location, Failure> {
    tell_if_taken_for_far(path);
    locate(path)
}

/// Gives a notice if a file is about to be made at `path`, whose name reads as if it were on another machine.
fn tell_if_taken_for_far(path: &Path) {
    // In a folder that is missing nothing is made, and the failure has the hint.
    let can_be_made = Path::new(".").join(path).parent().is_some_and(Path::is_dir);
    if let Some(hint) = for_host_and_path(path).filter(|_| can_be_made) {
        say(format_args!(
            "holzar: {} stays on this machine: {hint}",
            shown(path)
        ));
    }
}

/// An archive that is yet to be read.
pub enum Stored {
    File(File),
    /// One at a URL, or in a folder.
    At(Location),
}

impl Stored {
    /// Has the job of `control` show what is fetched, which starts early if that job `reads_all`.
    pub fn for_job(self, control: &Control, reads_all: bool) -> Self {
        if let Self::At(location) = &self {
            location.report_to(control);
            reads_all.then(|| location.will_read_all());
        }
        self
    }

    /// Finds the archive's frames, for which no key is needed.
    pub fn open_raw(self, resources: Resources) -> holzar::Result<RawArchive> {
        match self {
            Self::File(file) => RawArchive::from_file(file, resources),
            Self::At(location) => RawArchive::open_at(&location, resources),
        }
    }

    /// Opens the archive as a step of the job that `control` watches.
    pub fn open_watched(self, options: &ReadOptions, control: &Control) -> holzar::Result<Archive> {
        match self {
            Self::File(file) => {
                RawArchive::from_file(file, options.resources)?.open_watched(options, control)
            }
            far => far.open(options),
        }
    }

    pub fn open(self, options: &ReadOptions) -> holzar::Result<Archive> {
        match self {
            Self::File(file) => Archive::from_file(file, options),
            Self::At(location) => Archive::open_at(&location, options),
        }
    }
}

/// The last name in `path`, after which a single compressed file there is named.
pub fn file_name(path: &Path) -> Option<Vec<u8>> {
    Some(path.file_name()?.as_encoded_bytes().to_vec())
}

/// The archive at `path`, unless that is a terminal.
pub fn open_archive(path: &Path) -> Result<Stored, Failure> {
    if Location::is_url(path) || !is_dash(path) && path.is_dir() {
        return locate(path).map(Stored::At);
    }
    let file = open_input(path).map_err(|failure| failure.reading(path))?;
    if file.is_terminal() {
        return Err(Failure::usage("an archive cannot be read from a terminal"));
    }
    Ok(Stored::File(file))
}

pub fn unreadable(path: &Path, error: &io::Error) -> Failure {
    let (name, cause) = (name_of(path, "standard input"), super::exit::cause(error));
    Failure::new(format!("cannot read {name}: {cause}"))
}

/// Fails if the output at `path` is a file that one of `inputs` names.
pub fn check_apart(path: &Path, inputs: &[&Path]) -> Result<(), Failure> {
    let regular_file = |path: &Path, stream| {
        let identity = program::identity(if is_dash(path) {
            stream
        } else {
            Stream::Named(path)
        });
        identity.filter(|identity| identity.is_regular)
    };
    let written = regular_file(path, Stream::Output);
    let is_written = |input: &&Path| written == regular_file(input, Stream::Input);
    let is_read = Location::is_url(path) && inputs.contains(&path);
    if is_read || written.is_some() && inputs.iter().any(is_written) {
        return Err(Failure::usage(format!(
            "{} is both an input and the output",
            name_of(path, "standard output")
        )));
    }
    Ok(())
}

/// The output at `path`, unless it is a terminal, or a file that one of `inputs` names.
pub fn output(path: &Path, inputs: &[&Path]) -> Result<Output<'static>, Failure> {
    check_apart(path, inputs)?;
    tell_if_taken_for_far(path);
    match is_dash(path) {
        _ if io::stdout().is_terminal() && is_stdout(path) => {
            Err(Failure::usage("an archive is not written to a terminal")
                .hint("redirect standard output, or name a file"))
        }
        true => Ok(streams::stdout().map(|_| Output::Stdout)?),
        false if Location::is_url(path) => locate(path).map(Output::At),
        false => Ok(Output::File(path.to_owned())),
    }
}

/// Whether the output at `path` is standard output, by any name.
pub fn is_stdout(path: &Path) -> bool {
    // Windows has no such files, but the library takes these names there too.
    let by_number = ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"].map(Path::new);
    if cfg!(windows) && by_number.contains(&path) {
        return true;
    }
    let named = program::identity(Stream::Named(path));
    is_dash(path) || named.is_some() && named == program::identity(Stream::Output)
}
