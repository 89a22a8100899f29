//! The arguments that several commands share.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::num::NonZeroUsize;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use holzar::{Archive, Output, ReadOptions, Resources, Selection};

use super::exit::{Exit, Failure};
use super::list_file;
use super::streams::{self, say};
use crate::console::units::{parse_size, shown};

#[derive(Debug, Clone, clap::Args)]
pub struct ResourceArgs {
    /// Keep at most N cores busy; 0 means all [default: all]
    #[arg(short = 'T', long, value_name = "N", help_heading = "Resources")]
    threads: Option<usize>,
    /// Use at most SIZE of memory, with fewer workers if need be [default: what is free and allowed]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Resources")]
    memory: Option<u64>,
}

impl ResourceArgs {
    pub fn resources(&self) -> Resources {
        let mut resources = Resources::default();
        resources.threads = self.threads.and_then(NonZeroUsize::new);
        resources.memory = self.memory;
        resources
    }
}

#[derive(Debug, Clone, clap::Args)]
pub struct ArchiveArgs {
    /// The archive, or - for standard input
    #[arg(value_name = "ARCHIVE")]
    pub archive: PathBuf,
    /// Refuse to decode more than SIZE of files
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Resources")]
    max_output: Option<u64>,
    #[command(flatten)]
    resources: ResourceArgs,
}

impl ArchiveArgs {
    /// The archive's name, safe to show.
    pub fn subject(&self) -> String {
        name_of(&self.archive, "standard input")
    }

    pub fn open(&self) -> Result<Archive, Failure> {
        self.opener()?()
            .map_err(|error| Failure::during(format_args!("read {}", self.subject()), error))
            .map_err(|failure| failure.reading(&self.archive))
    }

    /// Opens the file now, and leaves reading it, which may take long, to a job's thread.
    pub fn opener(&self) -> Result<impl FnOnce() -> holzar::Result<Archive> + use<>, Failure> {
        let file = open_input(&self.archive)?;
        if file.is_terminal() {
            return Err(Failure::usage("an archive cannot be read from a terminal"));
        }
        let mut options = ReadOptions::default();
        options.resources = self.resources.resources();
        options.max_output = self.max_output;
        Ok(move || Archive::from_file(file, &options))
    }
}

/// Prints what was found wrong on opening `archive`, and gives the exit code for it.
pub fn print_warnings(archive: &Archive) -> Exit {
    archive
        .warnings()
        .iter()
        .for_each(|warning| say(format_args!("holzar: {warning}")));
    Exit::after(
        archive
            .warnings()
            .iter()
            .filter(|warning| warning.is_loss())
            .count() as u64,
    )
}

#[derive(Debug, Clone, clap::Args)]
pub struct ExcludeArgs {
    /// Leave out what GLOB matches, such as '*.o' or 'src/gen'; may be repeated
    #[arg(long, value_name = "GLOB", help_heading = "Selection")]
    exclude: Vec<String>,
    /// Read such patterns from FILE, one a line
    #[arg(long, value_name = "FILE", help_heading = "Selection")]
    pub exclude_from: Vec<PathBuf>,
}

impl ExcludeArgs {
    pub fn patterns(&self) -> Result<Vec<String>, Failure> {
        let mut patterns = self.exclude.clone();
        for file in &self.exclude_from {
            patterns.extend(list_file::patterns(file)?);
        }
        Ok(patterns)
    }
}

/// What `pack` takes of a tree, and so what `test` expects of it.
#[derive(Debug, Clone, clap::Args)]
pub struct TreeArgs {
    #[command(flatten)]
    pub exclude: ExcludeArgs,
    /// Leave out what git ignores and does not track
    #[arg(long, help_heading = "Selection")]
    pub gitignore: bool,
    /// Do not enter folders on another file system
    #[arg(long, help_heading = "Selection")]
    pub one_file_system: bool,
    /// Take what symbolic links point to, in their place
    #[arg(long, help_heading = "Selection")]
    pub dereference: bool,
    /// The same for the links that are named as inputs, and not for those in folders
    #[arg(
        short = 'H',
        long,
        alias = "dereference-command-line",
        help_heading = "Selection"
    )]
    pub dereference_args: bool,
    /// Read the devices and FIFOs that are named as inputs, and take what they give
    #[arg(long, help_heading = "Selection")]
    pub read_special: bool,
}

#[derive(Debug, Clone, clap::Args)]
pub struct SelectionArgs {
    /// Only these entries and what is below them; literal, not patterns
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Only what GLOB matches; may be repeated
    #[arg(long, value_name = "GLOB", help_heading = "Selection")]
    include: Vec<String>,
    #[command(flatten)]
    exclude: ExcludeArgs,
}

impl SelectionArgs {
    pub fn selection(&self) -> Result<Selection, Failure> {
        let mut selection = Selection::default();
        selection.paths = self
            .paths
            .iter()
            .map(|path| path.as_bytes().to_vec())
            .collect();
        selection.include.clone_from(&self.include);
        selection.exclude = self.exclude.patterns()?;
        Ok(selection)
    }
}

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
        streams::stdin()
    } else {
        File::open(path)
    };
    let refuse_folder = |file: File| match file.metadata()?.is_dir() {
        true => Err(io::ErrorKind::IsADirectory.into()),
        false => Ok(file),
    };
    file.and_then(refuse_folder)
        .map_err(|error| unreadable(path, &error))
}

pub fn unreadable(path: &Path, error: &io::Error) -> Failure {
    Failure::new(format!(
        "cannot read {}: {}",
        name_of(path, "standard input"),
        super::exit::cause(error)
    ))
}

/// The output at `path`, unless it is a terminal, or a file that one of `inputs` names.
pub fn output(path: &Path, inputs: &[&Path]) -> Result<Output<'static>, Failure> {
    let status = |path: &Path, stream: std::os::fd::BorrowedFd<'_>| {
        let status = if is_dash(path) {
            rustix::fs::fstat(stream)
        } else {
            rustix::fs::stat(path)
        }
        .ok()?;
        rustix::fs::FileType::from_raw_mode(status.st_mode as _)
            .is_file()
            .then_some((status.st_dev, status.st_ino))
    };
    let written = status(path, io::stdout().as_fd());
    let is_written = |input: &&Path| written == status(input, io::stdin().as_fd());
    if written.is_some() && inputs.iter().any(is_written) {
        return Err(Failure::usage(format!(
            "{} is both an input and the output",
            name_of(path, "standard output")
        )));
    }
    match is_dash(path) {
        _ if io::stdout().is_terminal() && is_stdout(path) => {
            Err(Failure::usage("an archive is not written to a terminal")
                .hint("redirect standard output, or name a file"))
        }
        true => Ok(streams::stdout().map(|_| Output::Stdout)?),
        false => Ok(Output::File(path.to_owned())),
    }
}

/// Whether the output at `path` is standard output, by any name.
pub fn is_stdout(path: &Path) -> bool {
    let identity = |status: rustix::fs::Stat| (status.st_dev, status.st_ino);
    let named = rustix::fs::stat(path).ok().map(identity);
    is_dash(path) || named.is_some() && named == rustix::fs::fstat(io::stdout()).ok().map(identity)
}
