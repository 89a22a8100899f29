//! `holzar` without a command: a filter from standard input to standard output, as xz is.

use std::io::{self, IsTerminal};
use std::path::Path;

use holzar::{Blocking, Control, Error, Event, PackOptions, ReadOptions};

use super::exit::{Exit, Failure, Outcome};
use super::keys::{IdentityArgs, PassphraseArgs, Prompting, RecipientArgs};
use super::level::{LevelArgs, parse_block_size};
use super::open::ResourceArgs;
use super::paths::{self, open_input};
use super::streams::{self, say};
use crate::console::units::parse_size;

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
    /// With -d, refuse to decode more than SIZE
    #[arg(long, value_name = "SIZE", value_parser = parse_size, requires = "decompress")]
    max_output: Option<u64>,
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
    let control = Control::with_listener(|event| {
        if let Event::Warning(warning) = event {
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
    options.keys = args
        .identities
        .keys(&args.passphrase, &[dash], Prompting::Any)?;
    options.keys.require_encryption = args.recipients.are_given();
    match holzar::decompress_stream(
        &mut Blocking(input),
        &mut streams::stdout()?,
        &options,
        control,
    ) {
        Ok(summary) => Ok(Exit::after(summary.losses)),
        // As when tar has seen its end marker.
        Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::BrokenPipe => {
            Err(source.into())
        }
        Err(error) => Err(Failure::during("decompress standard input", error)),
    }
}
