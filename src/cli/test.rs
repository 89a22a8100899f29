//! `holzar test`.

use std::path::{Path, PathBuf};

use clap::ArgGroup;
use holzar::{CompareOptions, Comparison, Summary};
use serde_json::{Value, json};

use super::exit::{Exit, Failure, Outcome};
use super::job::{ProgressArgs, watch};
use super::json;
use super::keys::Prompting;
use super::open::ArchiveArgs;
use super::selection::TreeArgs;
use super::streams::{self, say};
use super::trust::Signed;
use crate::console::job::Verb;
use crate::console::units::{counted, shown, size};

const EXAMPLES: &str = "\
Examples:
  holzar test photos.holz
  holzar test photos.holz --against . --strict      before deleting ./photos
  holzar test app.holz --against app --gitignore    as it was packed
  holzar test secrets.holz --no-key                 with no key at hand";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("comparing").multiple(true).requires("against").args(
    ["strict", "exclude", "exclude_from", "exclude_caches", "exclude_if_present", "prefix", "normalize_modes", "gitignore", "one_file_system", "dereference", "dereference_args", "read_special"]
))]
pub struct Args {
    /// Also compare each entry with what is in DIR, or with the input that DIR names
    #[arg(long, value_name = "DIR")]
    against: Option<PathBuf>,
    /// With --against, also fail for files that only the disk has, and for other times, owners or attributes
    #[arg(long)]
    strict: bool,
    /// With --against, take DIR for this folder of the archive
    #[arg(long, value_name = "PATH", hide_short_help = true)]
    prefix: Option<std::ffi::OsString>,
    /// With --against, compare only the modes that git knows, and no attributes or hard links
    #[arg(long, hide_short_help = true)]
    normalize_modes: bool,
    /// Check only the stored bytes of an encrypted archive, which finds damage but no forgery
    #[arg(long, conflicts_with_all = ["against", "snapshot", "identity", "passphrase_file", "passphrase_command", "signers"])]
    no_key: bool,
    /// Print the verdict as one JSON object
    #[arg(long)]
    json: bool,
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
    options.exclude_caches = args.tree.exclude_caches;
    options.exclude_if_present = args.tree.markers();
    options.prefix = args.prefix.clone().unwrap_or_default().into_encoded_bytes();
    options.normalize_modes = args.normalize_modes;
    options.gitignore = args.tree.gitignore;
    options.one_file_system = args.tree.one_file_system;
    options.dereference = args.tree.dereference;
    options.dereference_args = args.tree.dereference_args;
    options.read_special = args.tree.read_special;
    args.json.then(streams::stdout).transpose()?;
    let (subject, file) = (args.archive.subject(), args.archive.file()?);
    let reading = args.archive.options(Prompting::Any)?;
    let tested = watch(Verb::Test, &subject, &args.progress, move |control| {
        let raw = file.for_job(control, true).open_raw(reading.resources)?;
        if args.no_key && raw.encryption().is_some() {
            let (bytes, losses) = (raw.size(), raw.test(control)?);
            return Ok(Tested::Stored { bytes, losses });
        }
        let archive = raw.open_watched(&reading, control)?;
        let (is_own, signed) = (archive.info().format > 0, Signed::of(&archive));
        let Some(path) = args.against else {
            let verdict = match archive.info().snapshots - 1 {
                others @ 1.. if reading.snapshot.is_none() => {
                    format!("intact, with {}", counted(others, "earlier snapshot"))
                }
                _ => "intact".to_owned(),
            };
            return Ok(Tested::Files {
                summary: archive.test(control)?,
                verdict,
                differences: None,
                is_own,
                signed,
            });
        };
        let comparison = archive.compare(&path, &options, control)?;
        let verdict = verdict(&comparison, &path);
        Ok(Tested::Files {
            summary: comparison.summary,
            verdict,
            differences: Some(comparison.differences),
            is_own,
            signed,
        })
    })
    .map_err(|failure| failure.reading(&args.archive.archive))?;
    let object = tested.as_json();
    let said = match tested {
        Tested::Files {
            summary,
            verdict,
            is_own,
            signed,
            ..
        } => {
            conclude(&subject, &summary, &verdict, is_own)
                .map_err(|failure| failure.with_findings(object.clone()))?
                + &signed.in_words()
        }
        Tested::Stored { bytes, losses: 0 } => format!(
            "{subject}: {} of stored bytes, intact; without a key, nothing was authenticated or decoded",
            size(bytes)
        ),
        Tested::Stored { losses, .. } => {
            let warnings = counted(losses, "warning");
            return Err(Failure::new(format!(
                "{subject} failed the test: see the {warnings} above"
            ))
            .with_findings(object));
        }
    };
    if args.json {
        json::print(&object)?;
    } else if !args.progress.quiet {
        say(said);
    }
    Ok(Exit::Done)
}

/// How far a test went.
enum Tested {
    /// The files were decoded.
    Files {
        summary: Summary,
        /// What to say if there were no losses.
        verdict: String,
        /// After a comparison, the differences that fail only a strict one.
        differences: Option<u64>,
        /// Whether the archive is in holzar's own format.
        is_own: bool,
        signed: Signed,
    },
    Stored {
        bytes: u64,
        losses: u64,
    },
}

impl Tested {
    fn as_json(&self) -> Value {
        match self {
            Self::Files {
                summary,
                differences,
                signed,
                ..
            } => json!({
                "complete": summary.losses == 0,
                "decoded": true,
                "files": summary.files,
                "bytes": summary.bytes,
                "damaged_files": summary.damaged,
                "repairable": summary.repair_margin.is_some(),
                "differences": differences,
                "signer": signed.signer(),
            }),
            Self::Stored { bytes, losses } => json!({
                "complete": *losses == 0,
                "decoded": false,
                "archive_bytes": bytes,
                "signer": null,
            }),
        }
    }
}

/// The last line of a test that decoded the files, or the failure if any were lost.
fn conclude(
    subject: &str,
    summary: &Summary,
    verdict: &str,
    is_own: bool,
) -> Result<String, Failure> {
    let files = counted(summary.files, "file");
    if summary.losses > 0 {
        let failure = Failure::new(format!(
            "{subject} failed the test: see the {} above\n  {files} passed",
            counted(summary.losses, "warning")
        ));
        return Err(match (summary.repair_margin, summary.damaged) {
            (Some(_), _) => failure.hint("`holzar repair` repairs it; do that before more is lost"),
            (None, 0) => failure,
            (None, _) if !is_own => failure.hint("`holzar unpack` restores the files that passed"),
            (None, _) => failure.hint(
                "it cannot be repaired in full; `holzar unpack` restores every file that is not damaged, \
                and `holzar add --verify` stores anew those that are still on disk",
            ),
        });
    }
    Ok(format!(
        "{subject}: {files}, {}, {verdict}",
        size(summary.bytes)
    ))
}

/// The verdict on a `comparison` without losses. It claims no more than was compared.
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
