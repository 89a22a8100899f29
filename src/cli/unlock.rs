//! `holzar unlock`.

use std::path::PathBuf;

use super::exit::{Exit, Failure, Outcome};
use super::paths::locate;
use super::streams::say;
use crate::console::units::shown;

const EXAMPLES: &str = "\
If the writer is still alive, its job fails, and no snapshot is harmed. A lock that a dead job on this machine \
has left is removed by the next one unasked.

Examples:
  holzar unlock s3://backups/home";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The folder or the URL of a volume set
    #[arg(value_name = "ARCHIVE")]
    archive: PathBuf,
}

pub fn run(args: &Args) -> Outcome {
    let subject = shown(&args.archive);
    let holders = holzar::unlock(locate(&args.archive)?)
        .map_err(|error| Failure::during(format_args!("unlock {subject}"), error))?;
    for holder in &holders {
        say(format_args!("{subject}: removed the lock of {holder}"));
    }
    if holders.is_empty() {
        say(format_args!("{subject}: it has no lock"));
    }
    Ok(Exit::Done)
}
