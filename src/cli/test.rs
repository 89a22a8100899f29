//! `holzar test`.

use std::path::{Path, PathBuf};

use clap::ArgGroup;
use holzar::{CompareOptions, Comparison};

use super::exit::{Exit, Failure, Outcome};
use super::job::{ProgressArgs, watch};
use super::open::{ArchiveArgs, TreeArgs};
use super::streams::say;
use crate::console::job::Verb;
use crate::console::units::{counted, shown, size};

const EXAMPLES: &str = "\
Examples:
  holzar test photos.holz
  holzar test photos.holz --against . --strict      before deleting ./photos
  holzar test app.holz --against app --gitignore    as it was packed";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("comparing").multiple(true).requires("against").args(
    ["strict", "exclude", "exclude_from", "gitignore", "one_file_system", "dereference", "dereference_args", "read_special"]
))]
pub struct Args {
    /// Also compare each entry with what is in DIR, or with the input that DIR names
    #[arg(long, value_name = "DIR")]
    against: Option<PathBuf>,
    /// Also fail for files that only the disk has, and for other times, owners or attributes
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    progress: ProgressArgs,
    #[command(flatten)]
    archive: ArchiveArgs,
    #[command(flatten)]
    tree: TreeArgs,
}

pub fn run(args: Args) -> Outcome {
    let mut options = CompareOptions::default();
    options.strict = args.strict;
    options.exclude = args.tree.exclude.patterns()?;
    options.gitignore = args.tree.gitignore;
    options.one_file_system = args.tree.one_file_system;
    options.dereference = args.tree.dereference;
    options.dereference_args = args.tree.dereference_args;
    options.read_special = args.tree.read_special;
    let (subject, open) = (args.archive.subject(), args.archive.opener()?);
    let (summary, verdict) = watch(Verb::Test, &subject, &args.progress, move |control| {
        let Some(path) = args.against else {
            return Ok((open()?.test(control)?, "intact".to_owned()));
        };
        let comparison = open()?.compare(&path, &options, control)?;
        let verdict = verdict(&comparison, &path);
        Ok((comparison.summary, verdict))
    })
    .map_err(|failure| failure.reading(&args.archive.archive))?;
    let files = counted(summary.files, "file");
    if summary.losses > 0 {
        let failure = Failure::new(format!(
            "{subject} failed the test: see the {} above\n  {files} passed",
            counted(summary.losses, "warning")
        ));
        return Err(if summary.damaged > 0 {
            failure.hint("`holzar unpack` restores every file that is not damaged")
        } else {
            failure
        });
    }
    if !args.progress.quiet {
        say(format_args!(
            "{subject}: {files}, {}, {verdict}",
            size(summary.bytes)
        ));
    }
    Ok(Exit::Done)
}

/// What a comparison without losses has shown, and no more.
fn verdict(comparison: &Comparison, path: &Path) -> String {
    let path = shown(path);
    match (comparison.differences, comparison.is_exhaustive) {
        (0, true) => format!("intact and the same as in {path}"),
        (0, false) => format!("intact, and all that it stores is as in {path}"),
        (count, _) => format!(
            "intact, with contents as in {path}, but with {}: see above\n  hint: --strict fails on those",
            counted(count, "other difference")
        ),
    }
}
