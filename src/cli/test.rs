//! `holzar test`.

use std::path::PathBuf;

use super::exit::{Exit, Failure, Outcome};
use super::job::{ProgressArgs, watch};
use super::open::ArchiveArgs;
use super::streams::say;
use crate::console::job::Verb;
use crate::console::units::{counted, shown, size};

const EXAMPLES: &str = "\
Examples:
  holzar test photos.holz
  holzar test photos.holz --against .      before deleting ./photos";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Also compare each entry with what is in DIR
    #[arg(long, value_name = "DIR")]
    against: Option<PathBuf>,
    #[command(flatten)]
    progress: ProgressArgs,
    #[command(flatten)]
    archive: ArchiveArgs,
}

pub fn run(args: Args) -> Outcome {
    let (subject, open) = (args.archive.subject(), args.archive.opener()?);
    let verdict = args.against.as_ref().map_or("intact".to_owned(), |folder| {
        format!("intact and the same as in {}", shown(folder))
    });
    let summary = watch(
        Verb::Test,
        &subject,
        &args.progress,
        move |control| match args.against {
            Some(folder) => open()?.test_against(folder, control),
            None => open()?.test(control),
        },
    )?;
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
