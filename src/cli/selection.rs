//! The arguments that choose files on disk, or entries of an archive.

use std::ffi::OsString;
use std::path::PathBuf;

use holzar::Selection;

use super::exit::Failure;
use super::list_file::{self, Subject};

#[derive(Debug, Clone, clap::Args)]
pub struct ExcludeArgs {
    /// Leave out what GLOB matches, such as '*.o' or 'src/gen'; may be repeated
    #[arg(long, value_name = "GLOB", help_heading = "Selection")]
    exclude: Vec<String>,
    /// Leave out what the patterns in FILE match, one a line
    #[arg(long, value_name = "FILE", help_heading = "Selection")]
    pub exclude_from: Vec<PathBuf>,
}

impl ExcludeArgs {
    /// The patterns of `--exclude` and `--exclude-from`, as they apply to files on disk.
    pub fn patterns(&self) -> Result<Vec<String>, Failure> {
        self.patterns_for(Subject::Disk)
    }

    fn patterns_for(&self, subject: Subject) -> Result<Vec<String>, Failure> {
        let mut patterns = self.exclude.clone();
        for file in &self.exclude_from {
            patterns.extend(list_file::patterns(file, subject)?);
        }
        Ok(patterns)
    }
}

/// What `pack` takes of a tree, and so what `test` expects of it.
#[derive(Debug, Clone, clap::Args)]
pub struct TreeArgs {
    #[command(flatten)]
    pub exclude: ExcludeArgs,
    /// Leave out what is beside a CACHEDIR.TAG
    #[arg(long, help_heading = "Selection")]
    pub exclude_caches: bool,
    /// Leave out what is beside a file called NAME; may be repeated
    #[arg(
        long,
        value_name = "NAME",
        help_heading = "Selection",
        hide_short_help = true
    )]
    exclude_if_present: Vec<OsString>,
    /// Leave out what git ignores and does not track
    #[arg(long, help_heading = "Selection")]
    pub gitignore: bool,
    /// Do not enter folders on another file system
    #[arg(long, help_heading = "Selection")]
    pub one_file_system: bool,
    /// Follow symbolic links, and take what they point to
    #[arg(long, help_heading = "Selection")]
    pub dereference: bool,
    /// Follow the symbolic links that are named as inputs, but not those in folders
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

impl TreeArgs {
    /// The names of `--exclude-if-present`.
    pub fn markers(&self) -> Vec<Vec<u8>> {
        let names = self.exclude_if_present.iter().cloned();
        names.map(OsString::into_encoded_bytes).collect()
    }
}

#[derive(Debug, Clone, clap::Args)]
pub struct SelectionArgs {
    /// The entries to take, with what is below them; literal, not patterns
    #[arg(value_name = "PATH")]
    paths: Vec<OsString>,
    /// Take only what GLOB matches; may be repeated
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
            .map(|path| path.as_encoded_bytes().to_vec())
            .collect();
        selection.include.clone_from(&self.include);
        selection.exclude = self.exclude.patterns_for(Subject::Archive)?;
        Ok(selection)
    }
}
