//! `holzar unpack`.

use std::path::PathBuf;
use std::time::Instant;

use holzar::{Overwrite, UnpackOptions};

use super::exit::{Exit, Outcome};
use super::job::{ProgressArgs, watch};
use super::open::{ArchiveArgs, SelectionArgs};
use super::paths;
use super::streams::say;
use crate::console::job::Verb;
use crate::console::units::{counted, size};

const EXAMPLES: &str = "\
Examples:
  holzar unpack photos.holz                       everything, here
  holzar unpack work.holz src/main.rs -C old      one file, into old/
  holzar unpack app.holz --strip-components 1 --include '*.md'
  holzar unpack work.holz --to-tar - | tar t";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Unpack into DIR, which is made if it is missing
    #[arg(short = 'C', long, value_name = "DIR", default_value = ".")]
    directory: PathBuf,
    /// Replace files that exist; a folder is never removed
    #[arg(short, long)]
    force: bool,
    /// Keep files that exist, without a warning
    #[arg(long, conflicts_with = "force")]
    skip_existing: bool,
    /// Remove N leading components from each path
    #[arg(long, value_name = "N", default_value_t = 0)]
    strip_components: usize,
    /// As root, restore owners by number and not by name
    #[arg(long, help_heading = "Owners and modes")]
    numeric_owner: bool,
    /// As root, leave everything owned by root, without setuid and setgid bits
    #[arg(long, help_heading = "Owners and modes")]
    no_same_owner: bool,
    /// Apply the umask, and restore no ACL, capability, setuid, setgid or sticky bit
    #[arg(long, help_heading = "Owners and modes")]
    no_same_permissions: bool,
    /// Write the entries as a tar file, or - for standard output
    #[arg(long, value_name = "FILE", conflicts_with_all = ["directory", "skip_existing", "numeric_owner", "no_same_owner", "no_same_permissions"])]
    to_tar: Option<PathBuf>,
    #[command(flatten)]
    progress: ProgressArgs,
    #[command(flatten)]
    archive: ArchiveArgs,
    #[command(flatten)]
    selection: SelectionArgs,
}

pub fn run(args: Args) -> Outcome {
    let started = Instant::now();
    let mut options = UnpackOptions::default();
    options.selection = args.selection.selection()?;
    options.strip_components = args.strip_components;
    options.numeric_owner = args.numeric_owner;
    options.no_same_owner = args.no_same_owner;
    options.umask = args.no_same_permissions.then(crate::program::umask);
    options.overwrite = match (args.force, args.skip_existing) {
        (true, _) => Overwrite::Always,
        (_, true) => Overwrite::Skip,
        _ => Overwrite::Never,
    };
    let tar = args
        .to_tar
        .map(|path| paths::output(&path, &[&args.archive.archive]))
        .transpose()?;
    let (subject, open) = (args.archive.subject(), args.archive.opener()?);
    let (summary, seconds) = watch(Verb::Unpack, &subject, &args.progress, move |control| {
        let summary = match tar {
            Some(output) => open()?.write_tar(output, &options, control)?,
            None => open()?.unpack(args.directory, &options, control)?,
        };
        Ok((summary, started.elapsed().as_secs_f64()))
    })
    .map_err(|failure| failure.reading(&args.archive.archive))?;

    let files = counted(summary.files, "file");
    if summary.losses > 0 {
        say(format_args!(
            "holzar: {subject} was unpacked only in part: see the {} above",
            counted(summary.losses, "warning")
        ));
        say(format_args!("  {files} came out whole"));
        if summary.existing > 0 && !args.force {
            say(
                "  hint: --force replaces files that exist, and --skip-existing keeps them silently",
            );
        }
    } else if !args.progress.quiet {
        say(format_args!(
            "{subject}: {files}, {} unpacked in {seconds:.1} s",
            size(summary.bytes),
        ));
    }
    Ok(Exit::after(summary.losses))
}
