//! `holzar pack`.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Instant;

use holzar::{
    Blocking, Encryption, Error, Input, Level, Output, PackOptions, PackSummary, Recovery,
};
use serde_json::json;

use super::exit::{Exit, Failure, Outcome};
use super::job::{Display, ProgressArgs, watch};
use super::json;
use super::keys::{PassphraseArgs, RecipientArgs};
use super::level::{LevelArgs, parse_block_size};
use super::list_file::List;
use super::open::{ResourceArgs, TreeArgs};
use super::paths::{self, is_dash, name_of, open_input};
use super::streams::{self, say};
use crate::console::job::Verb;
use crate::console::units::{counted, shown, size};
use crate::os;

const EXAMPLES: &str = "\
Examples:
  holzar pack photos                       write photos.holz
  holzar pack -9 src docs -o work.holz     several inputs, smaller but slower
  holzar pack diary --encrypt              ask for a passphrase
  holzar pack app --gitignore --exclude .git
  git ls-files -z | holzar pack --files-from - --null -o tracked.holz
  pg_dump shop | holzar pack - --name shop.sql -o shop.holz
  holzar pack --from-tar old.tar.xz        write old.holz";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Files and folders, each stored under its last component; - for standard input
    #[arg(value_name = "PATH", required_unless_present_any = ["files_from", "from_tar"])]
    paths: Vec<PathBuf>,
    /// The archive, or - for standard output [default: the input's name with .holz]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Look for the inputs in DIR; the archive and the lists stay relative to the current folder
    #[arg(short = 'C', long, value_name = "DIR", conflicts_with = "from_tar")]
    directory: Vec<PathBuf>,
    /// Replace the archive if it exists
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    level: LevelArgs,
    /// The most data in one block: larger packs smaller, and takes more memory [default: by level]
    #[arg(long, value_name = "SIZE", value_parser = parse_block_size)]
    block_size: Option<u64>,
    /// See through gzip, zip, PNG and PDF, which still come back bit for bit [default: from -7 up]
    #[arg(long, overrides_with = "no_recompress")]
    recompress: bool,
    /// Store such files as they are, at any level
    #[arg(long, overrides_with = "recompress")]
    no_recompress: bool,
    /// Add up to so much parity, to repair damage with; 0 for none
    #[arg(long, value_name = "PERCENT", default_value_t)]
    recovery: Recovery,
    /// Decode and compare every block before the archive gets its name
    #[arg(long)]
    verify: bool,
    /// Drop owners, clamp times to SOURCE_DATE_EPOCH (or 0), and put holes where the zeros are
    #[arg(long)]
    reproducible: bool,
    /// Read large files instead of mapping them
    #[arg(long)]
    no_mmap: bool,
    /// Store standard input under this name
    #[arg(long, value_name = "NAME")]
    name: Option<OsString>,
    /// Pack the members of a tar file, plain or in gzip, bzip2, xz or zstd; - for standard input
    #[arg(long, value_name = "FILE", conflicts_with_all = ["paths", "files_from", "gitignore", "one_file_system", "dereference", "dereference_args", "read_special"])]
    from_tar: Option<PathBuf>,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    progress: ProgressArgs,
    /// Pack the paths listed in FILE, each alone and under its relative path
    #[arg(long, value_name = "FILE", help_heading = "Selection")]
    files_from: Option<PathBuf>,
    /// The listed paths end in zero bytes, not in line breaks
    #[arg(long, requires = "files_from", help_heading = "Selection")]
    null: bool,
    /// Also pack what is in the listed folders
    #[arg(long, help_heading = "Selection")]
    recursive: bool,
    #[command(flatten)]
    tree: TreeArgs,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    recipients: RecipientArgs,
    #[command(flatten)]
    passphrase: PassphraseArgs,
}

pub fn run(args: Args) -> Outcome {
    let is_stream = args.check_streams()?;
    let path = match &args.output {
        Some(path) => path.clone(),
        None => args.default_output()?,
    };
    let stream = args
        .from_tar
        .as_deref()
        .or(is_stream.then_some(Path::new("-")));
    let lists = args
        .files_from
        .iter()
        .chain(&args.tree.exclude.exclude_from);
    let inputs: Vec<&Path> = lists.map(PathBuf::as_path).chain(stream).collect();
    let mut output = paths::output(&path, &inputs)?;
    // With both sent to /dev/null, no archive is spoilt.
    let shares_stdout = paths::is_stdout(&path) && path != Path::new("/dev/null");
    let json_out = (args.json && !shares_stdout)
        .then(streams::stdout)
        .transpose()?;
    let reader = stream.map(open_input).transpose()?;
    let mut options = args.options()?;
    options.encryption = args.encryption(&output, &inputs)?;
    let list = args.files_from.as_deref().map(List::read).transpose()?;
    args.change_directory(&mut output)?;
    let listed = list.map(|list| list.paths(args.null)).transpose()?;
    let mut progress = args.progress.clone().reading(reader.as_ref());
    if args.may_read_terminal() {
        progress.progress = Display::None;
    }
    let (trees, name, level) = (args.paths, args.name, options.level);
    let is_encrypted = options.encryption.is_some();

    let (subject, started) = (name_of(&path, "standard output"), Instant::now());
    let (summary, seconds) = watch(Verb::Pack, &subject, &progress, move |control| {
        let mut reader = reader.map(Blocking);
        let input = match (&mut reader, name) {
            (Some(reader), Some(name)) => Input::Stream {
                name: name.into_encoded_bytes(),
                reader,
            },
            (Some(reader), None) => Input::Tar(reader),
            (None, _) => Input::Paths {
                trees,
                listed: listed.unwrap_or_default(),
            },
        };
        let summary = holzar::pack(input, output, &options, control)?;
        Ok((summary, started.elapsed().as_secs_f64()))
    })?;

    let mut object = as_json(&summary, level, seconds);
    object["encrypted"] = is_encrypted.into();
    match json_out {
        Some(mut out) => {
            json::write_line(&mut out, &object)?;
            out.flush()?;
        }
        None if args.json => say(object),
        None if args.progress.quiet => {}
        None => {
            let note = if is_encrypted { ", encrypted" } else { "" };
            say(summary_line(&subject, &summary, seconds) + note);
            deflate_line(&summary).into_iter().for_each(say);
        }
    }
    Ok(conclude(&subject, &summary))
}

/// What recompressing did, or that it would do much.
fn deflate_line(summary: &PackSummary) -> Option<String> {
    let (deflate, missed) = (summary.deflate, summary.missed_deflate_bytes);
    let streams = counted(deflate.streams, "deflate stream");
    match deflate.left {
        0 if missed >= summary.archive_bytes.div_ceil(10) => Some(format!(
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

impl Args {
    /// Whether standard input is to be stored as a file. Fails if it is wanted twice.
    fn check_streams(&self) -> Result<bool, Failure> {
        let is_stream = self.paths.iter().any(|path| is_dash(path));
        let readers = self
            .paths
            .iter()
            .chain(&self.files_from)
            .chain(&self.from_tar)
            .chain(&self.tree.exclude.exclude_from);
        Err(match (is_stream, &self.name) {
            _ if readers.filter(|path| is_dash(path)).count() > 1 => {
                Failure::usage("standard input can be read only once")
            }
            (true, _) if self.paths.len() > 1 || self.files_from.is_some() => {
                Failure::usage("standard input cannot be packed together with files")
            }
            (true, None) => Failure::usage("standard input needs a name in the archive")
                .hint("give --name NAME, or --from-tar - for a tar stream"),
            (false, Some(_)) => Failure::usage("--name is for standard input, which is given as -"),
            _ => return Ok(is_stream),
        })
    }

    /// Goes to where the inputs are. `output` stays where it was.
    fn change_directory(&self, output: &mut Output<'_>) -> Result<(), Failure> {
        let directory = match &self.directory[..] {
            [] => return Ok(()),
            [directory] => directory,
            // tar would look for each input in the folder that is given before it.
            _ => {
                let hint = "name each input by its path; it is stored under its last component";
                return Err(Failure::usage("-C can be given only once").hint(hint));
            }
        };
        if let Output::File(path) = output {
            *path = std::path::absolute(&*path)?;
        }
        std::env::set_current_dir(directory).map_err(|error| paths::unreadable(directory, &error))
    }

    /// Whether an input that is read may be the terminal, as `/dev/stdin` often is.
    fn may_read_terminal(&self) -> bool {
        let is_device = |path: &PathBuf| {
            (path.starts_with("/dev") || path.starts_with("/proc")) && os::is_character_device(path)
        };
        self.paths.iter().any(is_device)
    }

    fn default_output(&self) -> Result<PathBuf, Failure> {
        let last = |path: &Path| path.file_name().map(OsStr::to_owned);
        let name = match (&self.paths[..], &self.name, &self.from_tar) {
            _ if self.files_from.is_some() => None,
            (_, Some(name), _) => last(name.as_ref()),
            (_, _, Some(tar)) if !is_dash(tar) => {
                let stem = Path::new(tar.file_stem().unwrap_or_default());
                match stem.extension() == Some("tar".as_ref()) {
                    true => stem.file_stem().map(OsStr::to_owned),
                    false => last(stem),
                }
            }
            ([path], ..) if last(path).is_none() => last(
                &self
                    .directory
                    .iter()
                    .chain([path])
                    .collect::<PathBuf>()
                    .canonicalize()
                    .map_err(|error| paths::unreadable(path, &error))?,
            ),
            ([path], ..) => last(path),
            _ => None,
        };
        let hint = match self.paths.first() {
            Some(first) if first.extension() == Some("holz".as_ref()) => {
                format!("give -o {}", shown(first))
            }
            _ => "give -o FILE".to_owned(),
        };
        let mut name = name.ok_or_else(|| Failure::usage("the archive needs a name").hint(hint))?;
        name.push(".holz");
        Ok(name.into())
    }

    /// What would fail anyway is refused first, so that no passphrase is typed in vain.
    fn encryption(
        &self,
        output: &Output<'_>,
        inputs: &[&Path],
    ) -> Result<Option<Encryption>, Failure> {
        if self.recipients.are_given() || self.passphrase.is_given() {
            if self.reproducible {
                return Err(Failure::usage(
                    "an encrypted archive cannot be --reproducible: it has a new random key each time",
                ));
            }
            if let Output::File(path) = output
                && !self.force
                && path.symlink_metadata().is_ok_and(|found| found.is_file())
            {
                return Err(Failure::during(
                    format_args!("pack {}", shown(path)),
                    Error::Exists(path.clone()),
                ));
            }
        }
        let inputs = inputs
            .iter()
            .copied()
            .chain(self.paths.iter().map(PathBuf::as_path));
        self.recipients
            .encryption(&self.passphrase, &Vec::from_iter(inputs))
    }

    fn options(&self) -> Result<PackOptions, Failure> {
        let mut options = PackOptions::default();
        options.level = self.level.0;
        options.block_size = self.block_size;
        options.resources = self.resources.resources();
        options.force = self.force;
        options.exclude = self.tree.exclude.patterns()?;
        options.gitignore = self.tree.gitignore;
        options.one_file_system = self.tree.one_file_system;
        options.dereference = self.tree.dereference;
        options.dereference_args = self.tree.dereference_args;
        options.read_special = self.tree.read_special;
        options.recursive = self.recursive;
        options.reproducible = self.reproducible.then(source_date_epoch).transpose()?;
        options.map_inputs = !self.no_mmap;
        options.verify = self.verify;
        options.recompress = (self.recompress || self.no_recompress).then_some(self.recompress);
        options.recovery = self.recovery;
        Ok(options)
    }
}

fn source_date_epoch() -> Result<i64, Failure> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else {
        return Ok(0);
    };
    let seconds = text.to_str().and_then(|text| text.trim().parse().ok());
    seconds.ok_or_else(|| Failure::usage("SOURCE_DATE_EPOCH must be a whole number of seconds"))
}

fn as_json(summary: &PackSummary, level: Level, seconds: f64) -> serde_json::Value {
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
