//! `holzar pack`.

use std::ffi::OsStr;

use std::path::{Path, PathBuf};
use std::time::Instant;

use holzar::{Encryption, Error, Level, Output, PackSummary};
use serde_json::json;

use super::exit::{Exit, Failure, Outcome};
use super::input::InputArgs;
use super::job::watch;
use super::paths::{self, is_dash, name_of};
use super::streams::{self, say};
use super::{dry_run, hints, json, opener};
use crate::console::job::Verb;
use crate::console::units::{counted, shown, size};

const EXAMPLES: &str = "\
Examples:
  holzar pack photos                       write photos.holz
  holzar pack -9 src docs -o work.holz     several inputs, smaller but slower
  holzar pack diary --encrypt              ask for a passphrase
  holzar pack app --gitignore --exclude .git
  holzar pack /etc --command shop.sql='pg_dump shop' -o shop.holz
  holzar pack --from old.zip               convert it, and write old.holz";

/// The notice for an encrypted archive inside a page.
const ALTERED_PAGE: &str = "whoever can alter the page can take the passphrase or key that is given to it; \
    where someone could, open it with holzar, or drop it on a page from `holzar opener`";

/// The notice for a signed archive inside a page.
const UNCHECKED_PAGE: &str =
    "a browser checks no signature; `holzar test --signers` checks the archive, but not the page";

/// The arguments that `-h` shows, which must fit one screen. `--help` shows all.
const COMMON: [&str; 12] = [
    "paths",
    "output",
    "force",
    "0",
    "9",
    "max",
    "keep_paths",
    "dry_run",
    "exclude",
    "gitignore",
    "encrypt",
    "recipient",
];

fn hide_unless_common(arg: clap::Arg) -> clap::Arg {
    let is_common = COMMON.contains(&arg.get_id().as_str());
    arg.hide_short_help(!is_common)
}

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES, mut_args = hide_unless_common)]
pub struct Args {
    /// The archive, its URL, or - for standard output [default: the input's name with .holz]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the archive if it exists
    #[arg(short, long)]
    force: bool,
    /// Write a web page that opens itself in a browser; a third larger, and NAME.holz.html by default
    #[arg(long, conflicts_with = "volume_size")]
    html: bool,
    #[command(flatten)]
    pub(super) input: InputArgs,
}

pub fn run(args: Args) -> Outcome {
    let Args { input, .. } = &args;
    let read = input.streams_and_lists()?;
    let path = match &args.output {
        Some(path) => path.clone(),
        None if args.html => default_output(input)?.with_added_extension("html"),
        None => default_output(input)?,
    };
    if input.volume_size.is_some() && paths::is_stdout(&path) {
        return Err(Failure::usage("a volume set needs a folder, not a pipe"));
    }
    let mut output = paths::output(&path, &read)?;
    // With both sent to /dev/null, no archive is spoilt.
    let shares_stdout = paths::is_stdout(&path) && path != Path::new("/dev/null");
    let prints_json = input.json && !shares_stdout;
    // A closed output must not be found only when the archive is made.
    prints_json.then(streams::stdout).transpose()?;
    let stream = input.open_stream()?;
    let mut options = input.options()?;
    options.force = args.force;
    options.html = args.html.then(opener::page).transpose()?;
    options.encryption = encryption(input, &output, args.force)?;
    let file = match &mut output {
        Output::File(path) => Some(path),
        _ => None,
    };
    // After `-C` has changed the folder, `path` would name another archive.
    let seen = super::trust::last_seen(&path);
    let (mut inputs, progress) = input.prepare(stream, file)?;
    let (level, is_encrypted) = (options.level, options.encryption.is_some());

    let (subject, started) = (name_of(&path, "standard output"), Instant::now());
    let volume_size = input.volume_size;
    let (summary, source_bytes, seconds) = watch(Verb::Pack, &subject, &progress, move |control| {
        let input = inputs.take(control)?;
        let summary = match (output, volume_size) {
            (Output::File(path), Some(size)) => {
                holzar::pack_set(input, path, size, &options, control)
            }
            (Output::At(at), Some(size)) => holzar::pack_set(input, at, size, &options, control),
            (output, _) => holzar::pack(input, output, &options, control),
        }?;
        Ok((
            summary,
            inputs.source_bytes(),
            started.elapsed().as_secs_f64(),
        ))
    })
    .map_err(|failure| failure.or_elsewhere(&path))?;

    if let Some(hint) =
        hints::for_foreign_name(&path).filter(|_| !input.progress.quiet && !input.json)
    {
        say(format_args!("holzar: {hint}"));
    }
    if args.html && is_encrypted {
        say(format_args!("holzar: {subject}: {ALTERED_PAGE}"));
    }
    if args.html && input.signing.sign.is_some() && !input.progress.quiet {
        say(format_args!("holzar: {subject}: {UNCHECKED_PAGE}"));
    }
    if input.dry_run {
        return dry_run::report(&subject, &summary, None, input);
    }
    super::trust::forget(seen);
    let mut object = as_json(&summary, level, seconds);
    object["signed"] = input.signing.sign.is_some().into();
    object["encrypted"] = is_encrypted.into();
    if let Some(bytes) = source_bytes {
        object["source_bytes"] = bytes.into();
    }
    if input.json {
        json::print(&object)?;
    } else if !input.progress.quiet {
        let note = if is_encrypted { ", encrypted" } else { "" };
        say(summary_line(&subject, &summary, seconds) + note + input.signing.in_summary());
        let saving = source_bytes.map(|before| saving_line(before, summary.archive_bytes));
        (saving.into_iter().chain(deflate_line(&summary))).for_each(say);
    }
    Ok(conclude(&subject, &summary))
}

/// The summary's line on an archive that took so many bytes `before` it was converted, and so many `after`.
fn saving_line(before: u64, after: u64) -> String {
    let (change, of) = (before.abs_diff(after), size(before));
    let percent = 100.0 * change as f64 / before.max(1) as f64;
    match after <= before {
        true => format!("  saved {} of {of} ({percent:.0}%)", size(change)),
        false => format!(
            "  saved nothing: it takes {} more than the {of} before",
            size(change)
        ),
    }
}

/// The summary's line on recompressing: what it did, or a hint that it would gain much.
fn deflate_line(summary: &PackSummary) -> Option<String> {
    let (deflate, missed) = (summary.deflate, summary.missed_deflate_bytes);
    let streams = counted(deflate.streams, "deflate stream");
    match deflate.left {
        _ if missed >= summary.archive_bytes.div_ceil(10) => Some(format!(
            "  hint: about {}% of it is zip, gzip or PNG data, which --recompress can shrink",
            100 * missed / summary.archive_bytes
        )),
        0 if deflate.streams == 0 => None,
        0 => Some(format!("  recompressed {streams}")),
        left => Some(format!("  recompressed {streams}, and left {left} alone")),
    }
}

fn summary_line(subject: &str, summary: &PackSummary, seconds: f64) -> String {
    let (files, input) = (counted(summary.files, "file"), summary.input_bytes);
    let ratio = match input {
        0 => String::new(),
        _ => format!(" ({:.2}x)", input as f64 / summary.archive_bytes as f64),
    };
    let (from, to) = (size(input), size(summary.archive_bytes));
    let records = match summary.recovery_bytes {
        0 => String::new(),
        bytes => format!(", with {} for recovery", size(bytes)),
    };
    format!("{subject}: {files}, {from} -> {to}{ratio} in {seconds:.1} s{records}")
}

/// Says if the archive is empty or incomplete, and gives the exit code.
fn conclude(subject: &str, summary: &PackSummary) -> Exit {
    if summary.entries == 0 {
        say(format_args!(
            "holzar: {subject} is empty: there was nothing to store"
        ));
    }
    if summary.losses > 0 {
        say(format_args!(
            "holzar: {subject} is incomplete: see the {} above",
            counted(summary.losses, "warning")
        ));
    }
    Exit::after(summary.losses)
}

fn default_output(input: &InputArgs) -> Result<PathBuf, Failure> {
    let last = |path: &Path| path.file_name().map(OsStr::to_owned);
    let name = match (
        &input.paths[..],
        &input.name,
        input.from.as_ref().or(input.from_tar.as_ref()),
    ) {
        _ if input.files_from.is_some() => None,
        (_, Some(name), _) => last(name.as_ref()),
        (_, _, Some(tar)) if !is_dash(tar) => {
            let stem = Path::new(tar.file_stem().unwrap_or_default());
            match stem.extension() == Some("tar".as_ref()) {
                true => stem.file_stem().map(OsStr::to_owned),
                false => last(stem),
            }
        }
        ([path], ..) if last(path).is_none() => {
            let real = PathBuf::from_iter(input.directory.iter().chain([path])).canonicalize();
            last(&real.map_err(|error| paths::unreadable(path, &error))?)
        }
        ([path], ..) => last(path),
        _ => None,
    };
    let hint = match input.paths.first() {
        Some(first) if first.extension() == Some("holz".as_ref()) => {
            format!("give -o {}", shown(first))
        }
        _ => "give -o FILE".to_owned(),
    };
    let mut name = name.ok_or_else(|| Failure::usage("the archive needs a name").hint(hint))?;
    name.push(".holz");
    Ok(name.into())
}

/// The encryption that `input` asks for. Refuses first what would fail anyway, so that no passphrase
/// is typed in vain.
pub fn encryption(
    input: &InputArgs,
    output: &Output<'_>,
    force: bool,
) -> Result<Option<Encryption>, Failure> {
    if input.recipients.are_given() || input.passphrase.is_given() {
        if input.reproducible {
            return Err(Failure::usage(
                "an encrypted archive cannot be --reproducible: it has a new random key each time",
            ));
        }
        if let Output::File(path) = output
            && !force
            && path.symlink_metadata().is_ok_and(|found| found.is_file())
        {
            return Err(Failure::during(
                format_args!("pack {}", shown(path)),
                Error::Exists(path.clone()),
            ));
        }
    }
    (input.recipients).encryption(&input.passphrase, &input.all_inputs()?)
}

pub fn as_json(summary: &PackSummary, level: Level, seconds: f64) -> serde_json::Value {
    let (stats, deflate) = (summary.stats, summary.deflate);
    json!({
        "input_bytes": summary.input_bytes,
        "unique_bytes": summary.unique_bytes,
        "archive_bytes": summary.archive_bytes,
        "catalog_bytes": summary.catalog_bytes,
        "recovery_bytes": summary.recovery_bytes,
        "files": summary.files,
        "entries": summary.entries,
        "blocks": summary.blocks,
        "level": level.number(),
        "complete": summary.losses == 0,
        "seconds": seconds,
        "tokens": {"literal": stats.literal, "holz": stats.holz, "distance": stats.distance, "repeat": stats.repeat},
        "deflate": {
            "streams": deflate.streams,
            "left": deflate.left,
            "bytes": deflate.deflate_bytes,
            "plain_bytes": deflate.plain_bytes,
            "correction_bytes": deflate.correction_bytes,
            "missed_bytes": summary.missed_deflate_bytes,
        },
        "holz_sources": {"lsh": stats.from_lsh, "neighbour": stats.from_neighbour, "hash": stats.from_hash},
    })
}
