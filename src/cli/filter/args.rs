//! The filter's command line, on which a mistyped command must never pass for a file.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, ArgMatches, Command, FromArgMatches};
use holzar::{InPlaceOptions, PackOptions, ReadOptions, Recovery, SnapshotName};

use crate::cli::exit::Failure;
use crate::cli::keys::{IdentityArgs, PassphraseArgs, Prompting, RecipientArgs};
use crate::cli::level::{LevelArgs, parse_block_size};
use crate::cli::resources::ResourceArgs;
use crate::console::units::parse_size;

/// The flags that say what to do, of which the last counts.
const MODES: [&str; 4] = ["compress", "decompress", "test", "list"];

#[derive(Debug, clap::Args)]
#[command(group(ArgGroup::new("reading").args(&MODES[1..]).multiple(true)))]
pub struct Args {
    /// With -z, -d, -t or -l: the files, or - for standard input
    #[arg(value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// Compress each FILE to FILE.holz, and remove it
    #[arg(short = 'z', long, overrides_with_all = MODES)]
    compress: bool,
    /// Decompress each FILE.holz to FILE, and remove it; on standard output, a tree gives a tar stream
    #[arg(short, long, overrides_with_all = MODES)]
    decompress: bool,
    /// Check each FILE, and write nothing
    #[arg(short, long, overrides_with_all = MODES)]
    test: bool,
    /// Print the sizes of each FILE
    #[arg(short, long, overrides_with_all = MODES)]
    list: bool,
    /// Keep each FILE
    #[arg(short, long)]
    keep: bool,
    /// Replace outputs that exist, and take links and setuid files
    #[arg(short, long)]
    force: bool,
    /// Write to standard output, and keep each FILE
    #[arg(short = 'c', long)]
    pub(super) stdout: bool,
    /// Name each FILE that is done
    #[arg(short, long, overrides_with = "quiet")]
    pub(super) verbose: bool,
    /// Print only warnings and errors [default]
    #[arg(short, long, hide_short_help = true)]
    quiet: bool,
    #[command(flatten)]
    level: LevelArgs,
    /// The most data in one block [default: by level]
    #[arg(long, value_name = "SIZE", value_parser = parse_block_size)]
    block_size: Option<u64>,
    /// Add up to PERCENT of parity, to repair damage with; 0 for none
    #[arg(long, value_name = "PERCENT", default_value_t)]
    recovery: Recovery,
    /// With -d, refuse to decode more than SIZE of each input
    #[arg(long, value_name = "SIZE", value_parser = parse_size, requires = "reading")]
    max_output: Option<u64>,
    /// With -d, the snapshot to give [default: the newest]
    #[arg(long, value_name = "NAME", requires = "reading")]
    snapshot: Option<SnapshotName>,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    recipients: RecipientArgs,
    #[command(flatten)]
    identities: IdentityArgs,
    #[command(flatten)]
    passphrase: PassphraseArgs,
}

/// What the filter does with its inputs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Compress,
    Decompress,
    Test,
    List,
}

/// Parses the whole command line by its `definition`. Words that may be a mistyped command get the error
/// that they would get if the filter took no files.
pub fn parse(definition: Command) -> Result<ArgMatches, clap::Error> {
    let first = std::env::args_os().nth(1).unwrap_or_default();
    if first.as_encoded_bytes().starts_with(b"-") {
        let matches = definition.clone().try_get_matches()?;
        if Args::from_arg_matches(&matches)?.means_its_files(&definition) {
            return Ok(matches);
        }
    }
    // An argument cannot be taken out of a definition, but with a name it takes no operands.
    let without_files = definition.mut_arg("files", |files| files.long("FILE").hide(true));
    without_files.try_get_matches()
}

impl Args {
    /// Whether the operands can only be meant as files for the filter.
    fn means_its_files(&self, definition: &Command) -> bool {
        let [first, others @ ..] = &self.files[..] else {
            return true;
        };
        // As in `holzar -z pack photos`.
        let is_command = definition.find_subcommand(first).is_some() && !first.is_file();
        // As in `holzar -czf photos.holz photos`.
        let is_for_tar = (self.compress && self.stdout && self.force && !others.is_empty())
            && (first.extension() == Some("holz".as_ref()) || !first.exists());
        (self.compress || self.mode() != Mode::Compress) && !is_command && !is_for_tar
    }

    pub(super) fn mode(&self) -> Mode {
        match self {
            _ if self.decompress => Mode::Decompress,
            _ if self.test => Mode::Test,
            _ if self.list => Mode::List,
            _ => Mode::Compress,
        }
    }

    pub(super) fn in_place(&self) -> InPlaceOptions {
        let mut options = InPlaceOptions::default();
        (options.keep, options.force) = (self.keep, self.force);
        options
    }

    /// The options to compress with. No key may come from one of `inputs`.
    pub(super) fn pack_options(&self, inputs: &[&Path]) -> Result<PackOptions, Failure> {
        // tar runs the same command in both directions, so identities are passed over here, and
        // recipients with -d. But neither may leave someone to believe that a key is in use.
        if self.identities.are_given() && !self.recipients.are_given() {
            let hint = "-r KEY or -R FILE encrypts";
            return Err(Failure::usage("-i is for decompressing").hint(hint));
        }
        let mut options = PackOptions::default();
        options.encryption = self.recipients.encryption(&self.passphrase, inputs)?;
        options.level = self.level.0;
        options.block_size = self.block_size;
        options.recovery = self.recovery;
        options.resources = self.resources.resources();
        Ok(options)
    }

    /// The options to decompress, test or list with. No key may come from one of `inputs`.
    pub(super) fn read_options(&self, inputs: &[&Path]) -> Result<ReadOptions, Failure> {
        let mut options = ReadOptions::default();
        options.resources = self.resources.resources();
        options.max_output = self.max_output;
        options.snapshot.clone_from(&self.snapshot);
        options.keys = (self.identities).keys(&self.passphrase, inputs, Prompting::Any)?;
        options.keys.require_encryption = self.recipients.are_given();
        Ok(options)
    }
}
