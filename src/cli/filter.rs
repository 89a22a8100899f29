//! `holzar` without a command: a filter from standard input to standard output, as xz is.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, IsTerminal, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use holzar::{
    Archive, Control, Error, Event, Kind, Output, PackOptions, ReadOptions, Recovery, SnapshotName,
    Warning,
};

use super::exit::{Exit, Failure, Outcome};
use super::keys::{IdentityArgs, PassphraseArgs, Prompting, RecipientArgs};
use super::level::{LevelArgs, parse_block_size};
use super::open::ResourceArgs;
use super::paths::{self, open_input};
use super::streams::{self, say};
use crate::console::units::parse_size;
use crate::program::Blocking;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Decompress: one file gives its bytes, and any other archive a tar stream
    #[arg(short, long)]
    decompress: bool,
    #[command(flatten)]
    level: LevelArgs,
    /// The most data in one block [default: by level]
    #[arg(long, value_name = "SIZE", value_parser = parse_block_size)]
    block_size: Option<u64>,
    /// Add up to PERCENT of parity, to repair damage with; 0 for none
    #[arg(long, value_name = "PERCENT", default_value_t)]
    recovery: Recovery,
    /// With -d, refuse to decode more than SIZE
    #[arg(long, value_name = "SIZE", value_parser = parse_size, requires = "decompress")]
    max_output: Option<u64>,
    /// With -d, the snapshot to give [default: the newest]
    #[arg(long, value_name = "NAME", requires = "decompress")]
    snapshot: Option<SnapshotName>,
    /// Write to standard output, as the filter always does
    #[arg(short = 'c', long)]
    stdout: bool,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    recipients: RecipientArgs,
    #[command(flatten)]
    identities: IdentityArgs,
    #[command(flatten)]
    passphrase: PassphraseArgs,
}

pub fn run(args: &Args) -> Outcome {
    // A repair reads a file again from its start, and meets the same things.
    let said = Mutex::new(HashSet::new());
    let control = Control::with_listener(move |event| {
        if let Event::Warning(warning) = event
            && (said.lock().unwrap_or_else(PoisonError::into_inner)).insert(warning.to_string())
        {
            say(format_args!("holzar: {warning}"));
        }
    });
    match args.decompress {
        true => decompress(args, &control),
        false => compress(args, &control),
    }
}

fn compress(args: &Args, control: &Control) -> Outcome {
    let dash = Path::new("-");
    let (output, input) = (paths::output(dash, &[dash])?, open_input(dash)?);
    // tar runs the same command in both directions, so identities are passed over here, and
    // recipients with -d. But neither may leave someone to believe that a key is in use.
    if args.identities.are_given() && !args.recipients.are_given() {
        return Err(Failure::usage("-i is for decompressing").hint("-r KEY or -R FILE encrypts"));
    }
    let mut options = PackOptions::default();
    options.encryption = args.recipients.encryption(&args.passphrase, &[dash])?;
    if input.is_terminal() {
        say("holzar: compressing what is typed, until Ctrl-D; `holzar --help` lists the commands");
    }
    options.level = args.level.0;
    options.block_size = args.block_size;
    options.recovery = args.recovery;
    options.resources = args.resources.resources();
    holzar::compress_stream(&mut Blocking(input), output, &options, control)
        .map_err(|error| Failure::during("compress standard input", error))?;
    Ok(Exit::Done)
}

fn decompress(args: &Args, control: &Control) -> Outcome {
    let dash = Path::new("-");
    let input = open_input(dash)?;
    if input.is_terminal() {
        return Err(Failure::usage("an archive cannot be read from a terminal")
            .hint("redirect standard input, or name it: `holzar unpack ARCHIVE`"));
    }
    paths::check_apart(dash, &[dash])?;
    let mut options = ReadOptions::default();
    options.resources = args.resources.resources();
    options.max_output = args.max_output;
    options.snapshot.clone_from(&args.snapshot);
    options.keys = args
        .identities
        .keys(&args.passphrase, &[dash], Prompting::Any)?;
    options.keys.require_encryption = args.recipients.are_given();
    // A file can be read again for a repair, so nothing of it needs to be kept.
    let is_file = input.metadata().is_ok_and(|found| found.is_file());
    let start = (&input).stream_position().ok().filter(|_| is_file);
    options.forget_input = start.is_some();
    let mut output = Resumable {
        inner: streams::stdout()?,
        position: 0,
        passed_on: 0,
    };
    let mut result = write_forward(&input, &mut output, &options, control);
    if let (Err(error), Some(start)) = (&result, start)
        && may_be_damage(error)
    {
        output.position = 0;
        if let Some(archive) = reopen(&input, start, &options) {
            result = write_all(&archive, &mut output, control);
        } else if matches!(error, Error::Damaged(_)) {
            // Joined archives are no one archive, but each can be repaired as it is from a pipe.
            (&input).seek(SeekFrom::Start(start))?;
            options.forget_input = false;
            result = write_forward(&input, &mut output, &options, control);
        }
        output.flush()?;
    }
    match result {
        Ok(losses) => Ok(Exit::after(losses)),
        // As when tar has seen its end marker.
        Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::BrokenPipe => {
            Err(source.into())
        }
        Err(error @ Error::Damaged(_)) if start.is_none() => {
            let hint = "save the archive, and `holzar repair` tells whether it can be repaired";
            Err(Failure::during(DECOMPRESS, error).hint(hint))
        }
        Err(error) => Err(Failure::during(DECOMPRESS, error)),
    }
}

const DECOMPRESS: &str = "decompress standard input";

/// An output that can be written again from its start. No byte is passed on twice.
struct Resumable<W> {
    inner: W,
    position: u64,
    passed_on: u64,
}

impl<W: Write> Write for Resumable<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = match self.passed_on - self.position {
            0 => self.inner.write(bytes)?,
            known => known.min(bytes.len() as u64) as usize,
        };
        self.position += len as u64;
        self.passed_on = self.passed_on.max(self.position);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

/// Decompresses the archives in `input` as they come, and counts the losses.
fn write_forward(
    input: &File,
    output: &mut (dyn Write + Send),
    options: &ReadOptions,
    control: &Control,
) -> holzar::Result<u64> {
    holzar::decompress_stream(&mut Blocking(input), output, options, control)
        .map(|summary| summary.losses)
}

fn may_be_damage(error: &Error) -> bool {
    match error {
        Error::Io { action, .. } => action.starts_with("cannot read"),
        _ => matches!(error, Error::Damaged(_) | Error::NotAnArchive),
    }
}

/// Opens the archive at `start` in `input`, if it has recovery records and, after repair, a sound catalog.
fn reopen(mut input: &File, start: u64, options: &ReadOptions) -> Option<Archive> {
    input.seek(SeekFrom::Start(start)).ok()?;
    let archive = Archive::from_file(input.try_clone().ok()?, options).ok()?;
    let is_sound = !archive.warnings().iter().any(Warning::is_loss);
    (is_sound && archive.protection().is_some()).then_some(archive)
}

/// Writes what the filter makes of `archive`, and counts the losses.
fn write_all(
    archive: &Archive,
    output: &mut (dyn Write + Send),
    control: &Control,
) -> holzar::Result<u64> {
    match archive.entries() {
        [file] if file.kind() == Kind::File => {
            archive.copy_to(&[file], output, control).map(|()| 0)
        }
        _ => archive
            .write_tar(Output::Writer(output), &Default::default(), control)
            .map(|summary| summary.losses),
    }
}
