//! `holzar unpack`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Instant;

use holzar::{Effect, Overwrite, Summary, UnpackOptions, escape};
use serde_json::{Value, json};

use super::exit::{Exit, Outcome};
use super::job::{ProgressArgs, watch};
use super::open::ArchiveArgs;
use super::selection::SelectionArgs;
use super::streams::{self, say};
use super::trust::Signed;
use super::{hints, json, paths};
use crate::console::job::Verb;
use crate::console::units::{counted, size};

const EXAMPLES: &str = "\
Examples:
  holzar unpack photos.holz                       everything, here
  holzar unpack work.holz src/main.rs -C old      one file, into old/
  holzar unpack app.holz --strip-components 1 --include '*.md'
  holzar unpack home.holz --sync --dry-run        what would change in place
  holzar unpack work.holz --to-tar - | tar t
  holzar unpack photos.holz --to-zip photos.zip   for someone without holzar";

/// The options that make no sense for a tar or zip file.
const ONLY_ON_DISK: [&str; 8] = [
    "directory",
    "skip_existing",
    "sync",
    "remove_extra",
    "dry_run",
    "numeric_owner",
    "no_same_owner",
    "no_same_permissions",
];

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
    /// Make the folders equal to the snapshot: write what differs, and remove what does not belong
    #[arg(
        long,
        conflicts_with = "skip_existing",
        help_heading = "Restoring in place"
    )]
    sync: bool,
    /// With --sync, remove extra files even if the snapshot has no record of what it left out
    #[arg(long, requires = "sync", help_heading = "Restoring in place")]
    remove_extra: bool,
    /// Change nothing, and list what would be created (+), replaced (M) and removed (-)
    #[arg(short = 'n', long, help_heading = "Restoring in place")]
    dry_run: bool,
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
    #[arg(long, value_name = "FILE", conflicts_with_all = ONLY_ON_DISK)]
    to_tar: Option<PathBuf>,
    /// Write the entries as a zip file, or - for standard output
    #[arg(long, value_name = "FILE", conflicts_with_all = ONLY_ON_DISK, conflicts_with = "to_tar")]
    to_zip: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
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
    options.sync = args.sync;
    options.remove_extra = args.remove_extra;
    options.dry_run = args.dry_run;
    options.overwrite = match (args.force, args.skip_existing) {
        (true, _) => Overwrite::Always,
        (_, true) => Overwrite::Skip,
        _ => Overwrite::Never,
    };
    // A closed output must not be found only when the work is done.
    (args.json || args.dry_run)
        .then(streams::stdout)
        .transpose()?;
    let is_zip = args.to_zip.is_some();
    let export = (args.to_tar.or(args.to_zip))
        .map(|path| paths::output(&path, &[&args.archive.archive]))
        .transpose()?;
    let is_chosen = !(options.selection.paths.is_empty() && options.selection.include.is_empty());
    let reads_all = !(is_chosen || args.sync || args.dry_run);
    let (subject, open) = (args.archive.subject(), args.archive.opener(reads_all)?);
    let (writes_files, progress) = (export.is_none() && !args.dry_run, &args.progress);
    let (summary, holds_tar, signed) = watch(Verb::Unpack, &subject, progress, move |control| {
        let archive = open(control)?;
        let summary = match export {
            Some(output) if is_zip => archive.write_zip(output, &options, control),
            Some(output) => archive.write_tar(output, &options, control),
            None => archive.unpack(args.directory, &options, control),
        };
        let summary = summary.map_err(|error| archive.explain(error))?;
        let holds_tar = writes_files && hints::is_tar_stream(&archive);
        Ok((summary, holds_tar, Signed::of(&archive)))
    })
    .map_err(|failure| failure.reading(&args.archive.archive))?;

    let seconds = started.elapsed().as_secs_f64();
    if args.json {
        let mut object = as_json(&summary, args.dry_run);
        object["seconds"] = seconds.into();
        object["signer"] = signed.signer().into();
        json::print(&object)?;
    } else if args.dry_run {
        list(&summary.effects)?;
    } else if args.progress.verbose {
        let removed = paths_marked('-', &summary.effects);
        removed.for_each(|path| say(format_args!("removed {}", escape(path))));
    }
    let files = counted(summary.files, "file");
    let mut rest = String::new();
    if args.sync {
        let removed = paths_marked('-', &summary.effects).count();
        rest = format!("; {} unchanged, {removed} removed", summary.unchanged);
    }
    if args.dry_run {
        if !args.progress.quiet && !args.json {
            let bytes = size(summary.bytes);
            say(format_args!(
                "{subject}: {files}, {bytes} would be unpacked{rest}; this was a dry run"
            ));
        }
    } else if summary.losses > 0 && summary.losses == renamings(&summary).count() as u64 {
        say(format_args!(
            "holzar: {subject} was unpacked whole, but {} had to change: see above",
            counted(summary.losses, "name")
        ));
        say(format_args!("  {files} came out whole{rest}"));
    } else if summary.losses > 0 {
        say(format_args!(
            "holzar: {subject} was unpacked only in part: see the {} above",
            counted(summary.losses, "warning")
        ));
        say(format_args!("  {files} came out whole{rest}"));
        if summary.existing > 0 && !args.force && !args.sync {
            say(
                "  hint: --force replaces files that exist, and --skip-existing keeps them silently",
            );
        }
    } else if !args.progress.quiet && !args.json {
        say(format_args!(
            "{subject}: {files}, {} unpacked in {seconds:.1} s{rest}{}",
            size(summary.bytes),
            signed.in_words(),
        ));
    }
    if holds_tar && !args.progress.quiet {
        say(format_args!(
            "  hint: {}",
            hints::for_tar_stream(&args.archive.archive)
        ));
    }
    Ok(Exit::after(summary.losses))
}

/// The mark of `effect` in a dry run's list, and its path.
fn marked(effect: &Effect) -> Option<(char, &[u8])> {
    Some(match effect {
        Effect::Created(path) => ('+', path),
        Effect::Replaced(path) => ('M', path),
        Effect::Removed(path) => ('-', path),
        Effect::Extra(path) => ('?', path),
        _ => return None,
    })
}

fn paths_marked(wanted: char, effects: &[Effect]) -> impl Iterator<Item = &[u8]> {
    let all = effects.iter().filter_map(marked);
    all.filter_map(move |(mark, path)| (mark == wanted).then_some(path))
}

/// An object for each entry that has got another name, with both paths.
fn renamings(summary: &Summary) -> impl Iterator<Item = Value> {
    summary.effects.iter().filter_map(|effect| {
        let Effect::Renamed { from, to } = effect else {
            return None;
        };
        let mut object = json::path(from);
        json::set_name(&mut object, "to", to);
        Some(object)
    })
}

fn list(effects: &[Effect]) -> io::Result<()> {
    let mut out = streams::stdout()?;
    for (mark, path) in effects.iter().filter_map(marked) {
        writeln!(out, "{mark} {}", escape(path))?;
    }
    out.flush()
}

fn as_json(summary: &Summary, is_dry_run: bool) -> Value {
    let paths = |mark| Value::from_iter(paths_marked(mark, &summary.effects).map(json::path));
    let mut object = json!({
        "files": summary.files,
        "bytes": summary.bytes,
        "damaged_files": summary.damaged,
        "existing": summary.existing,
        "unchanged_files": summary.unchanged,
        "removed": paths('-'),
        "extra": paths('?'),
        "renamed": Value::from_iter(renamings(summary)),
        "dry_run": is_dry_run,
        "complete": summary.losses == 0,
    });
    if is_dry_run {
        (object["created"], object["replaced"]) = (paths('+'), paths('M'));
    }
    object
}
