//! `holzar repair` and `holzar protect`.

use std::fs::File;

use std::path::PathBuf;

use holzar::{Control, Location, Output, RawArchive, Recovery, RepairOptions, RepairSummary};
use serde_json::json;

use super::exit::{Exit, Failure, Outcome};
use super::job::{Display, ProgressArgs, watch};
use super::json;
use super::paths::{self, Stored, is_dash, name_of, open_archive};
use super::resources::ResourceArgs;
use super::streams::{self, say};
use crate::console::job::Verb;
use crate::console::units::size;

/// The hint for a rewrite that has filled the disk.
pub const ELSEWHERE: &str = "the archive is untouched; -o FILE writes to another disk";

const REPAIR_EXAMPLES: &str = "\
Examples:
  holzar repair photos.holz                replace it, if all can be repaired
  holzar repair photos.holz -o fixed.holz  keep it, and repair what can be";

const PROTECT_EXAMPLES: &str = "\
Examples:
  holzar protect photos.holz --recovery 5
  holzar protect photos.holz --recovery 0 -o bare.holz";

#[derive(Debug, clap::Args)]
#[command(after_help = REPAIR_EXAMPLES)]
pub struct RepairArgs {
    #[command(flatten)]
    rewrite: RewriteArgs,
}

#[derive(Debug, clap::Args)]
#[command(after_help = PROTECT_EXAMPLES)]
pub struct ProtectArgs {
    /// Add up to PERCENT of parity, in place of the archive's own; 0 for none
    #[arg(long, value_name = "PERCENT")]
    recovery: Recovery,
    #[command(flatten)]
    rewrite: RewriteArgs,
}

#[derive(Debug, clap::Args)]
struct RewriteArgs {
    /// The archive: a path, a URL, or - for standard input
    #[arg(value_name = "ARCHIVE")]
    archive: PathBuf,
    /// Write to FILE, or - for standard output, and leave the archive as it is
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the file of --output if it exists
    #[arg(short, long)]
    force: bool,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
    /// Print no progress and no summary, only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub fn repair(RepairArgs { rewrite: args }: &RepairArgs) -> Outcome {
    let set = args.set()?;
    let is_set = set.is_some();
    let summary = match set {
        Some(location) => args.repair_set(location)?,
        None => args.run(Verb::Repair, holzar::repair)?,
    };
    let (archive, output) = args.names();
    if summary.losses > 0 {
        let cause = match summary.recovery_bytes {
            0 => "no recovery records of use were found in it",
            _ => "its recovery records do not reach that far",
        };
        say(format_args!(
            "holzar: {archive} cannot be repaired in full: {cause}"
        ));
        say(match summary.written {
            _ if is_set => {
                "  all else is repaired; a file of the set can be put back from any copy of it"
                    .to_owned()
            }
            true => format!(
                "  {output} has what is left; `holzar unpack` restores every file that is not damaged"
            ),
            false => {
                "  it was left as it is\n  hint: -o FILE writes what can be repaired".to_owned()
            }
        });
        say("  hint: `holzar add --verify` stores anew the lost files that are still on disk");
    }
    let line = match (summary.losses, summary.repaired, summary.written) {
        (1.., ..) => None,
        (0, true, _) => Some(format!("{output}: repaired, and checked")),
        (0, false, true) => Some(format!("{output}: a copy, since {archive} is not damaged")),
        (0, false, false) => Some(format!("{archive}: not damaged, and left as it is")),
    };
    args.conclude(&summary, line)
}

pub fn protect(args: &ProtectArgs) -> Outcome {
    let (strength, args) = (args.recovery, &args.rewrite);
    let (archive, output) = args.names();
    if args.set()?.is_some() {
        let cure = format!(
            "`holzar prune --recovery {}` writes its volumes anew with such records",
            strength.as_percent()
        );
        return Err(Failure::usage(format!(
            "{archive} is a volume set, whose files never change"
        ))
        .hint(cure));
    }
    let summary = args.run(Verb::Protect, move |file, output, options, control| {
        holzar::protect(file, output, strength, options, control)
    })?;
    if summary.repaired {
        say(format_args!(
            "holzar: {archive} was damaged, and was repaired on the way"
        ));
    }
    let (all, records) = (size(summary.archive_bytes), size(summary.recovery_bytes));
    args.conclude(
        &summary,
        Some(format!("{output}: {all}, with {records} for recovery")),
    )
}

impl RewriteArgs {
    /// The names of the archive and of the output, safe to show.
    fn names(&self) -> (String, String) {
        let output = self.output.as_ref().unwrap_or(&self.archive);
        (
            name_of(&self.archive, "standard input"),
            name_of(output, "standard output"),
        )
    }

    /// The archive's location, if it is a volume set.
    fn set(&self) -> Result<Option<Location>, Failure> {
        if !Location::is_url(&self.archive) && (is_dash(&self.archive) || !self.archive.is_dir()) {
            return Ok(None);
        }
        let location = paths::locate(&self.archive)?;
        let is_set = location.path().is_some()
            || RawArchive::open_at(&location, self.resources.resources())
                .is_ok_and(|it| it.is_set());
        Ok(is_set.then_some(location))
    }

    fn progress(&self) -> ProgressArgs {
        ProgressArgs {
            quiet: self.quiet,
            progress: Display::Plain,
            ..ProgressArgs::default()
        }
    }

    fn repair_set(&self, location: Location) -> Result<RepairSummary, Failure> {
        if self.output.is_some() {
            return Err(
                Failure::usage("a volume set is repaired in place").hint("copy its folder first")
            );
        }
        self.json.then(streams::stdout).transpose()?;
        let mut options = RepairOptions::default();
        options.resources = self.resources.resources();
        let work = move |control: &Control| holzar::repair_set(location, &options, control);
        watch(Verb::Repair, &self.names().0, &self.progress(), work)
    }

    fn run(
        &self,
        verb: Verb,
        job: impl FnOnce(
            File,
            Output<'static>,
            &RepairOptions,
            &Control,
        ) -> holzar::Result<RepairSummary>
        + Send
        + 'static,
    ) -> Result<RepairSummary, Failure> {
        // A closed output must not be found only when the archive is replaced.
        self.json.then(streams::stdout).transpose()?;
        let file = open_archive(&self.archive)?;
        let output = match &self.output {
            Some(path) => paths::output(path, &[&self.archive])?,
            None if is_dash(&self.archive) || !self.archive.is_file() => {
                return Err(
                    Failure::usage("only a regular file can be replaced").hint("give -o FILE")
                );
            }
            // It is the file behind a link that needs the repair.
            None => Output::File(
                (self.archive.canonicalize())
                    .map_err(|error| paths::unreadable(&self.archive, &error))?,
            ),
        };
        let mut options = RepairOptions::default();
        options.force = self.force || self.output.is_none();
        options.resources = self.resources.resources();
        let subject = self.names().0;
        let work = move |control: &Control| match file {
            Stored::File(file) => job(file, output, &options, control),
            Stored::At(location) => job(location.download(control)?, output, &options, control),
        };
        watch(verb, &subject, &self.progress(), work)
            .map_err(|failure| failure.reading(&self.archive).on_full_disk(ELSEWHERE))
    }

    /// Prints the summary, as JSON or as `line`, and gives the exit code.
    fn conclude(&self, summary: &RepairSummary, line: Option<String>) -> Outcome {
        let object = json!({
            "repaired": summary.repaired,
            "written": summary.written,
            "complete": summary.losses == 0,
            "damaged_files": summary.damaged,
            "archive_bytes": summary.archive_bytes,
            "recovery_bytes": summary.recovery_bytes,
        });
        match line {
            _ if self.json => json::print(&object)?,
            Some(line) if !self.quiet => say(line),
            _ => {}
        }
        Ok(Exit::after(summary.losses))
    }
}
