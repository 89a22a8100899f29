//! What `prune`, `delete` and `sign` share: all write an archive anew.

use std::io::{self, Write};
use std::path::PathBuf;

use holzar::{Level, Location, PruneOptions, PruneSummary, Recovery};

use super::cache::CacheArgs;
use super::exit::Failure;
use super::job::{ProgressArgs, watch};
use super::keys::{IdentityArgs, PassphraseArgs, Prompting};
use super::paths::{is_dash, locate};
use super::repair::ELSEWHERE;
use super::resources::ResourceArgs;
use super::streams::{self, say};
use super::trust::{SignAgainArgs, TrustArgs};
use crate::console::job::Verb;
use crate::console::units::shown;

#[derive(Debug, clap::Args)]
pub struct RewriteArgs {
    /// The archive: a file, or the folder or URL of a volume set
    #[arg(value_name = "ARCHIVE")]
    archive: PathBuf,
    /// Change nothing, and tell what would be done
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Write the result to FILE, and leave the archive as it is
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace the file of --output if it exists
    #[arg(short, long, requires = "output")]
    force: bool,
    /// The level for blocks that are coded again [default: one with the method of most data]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=9))]
    level: Option<u8>,
    /// The share of recovery records, or 0 for none [default: as the archive has]
    #[arg(long, value_name = "PERCENT")]
    recovery: Option<Recovery>,
    /// Print the summary as one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    cache: CacheArgs,
    #[command(flatten)]
    progress: ProgressArgs,
    #[command(flatten)]
    resources: ResourceArgs,
    #[command(flatten)]
    identities: IdentityArgs,
    #[command(flatten)]
    passphrase: PassphraseArgs,
    #[command(flatten)]
    trust: TrustArgs,
}

/// The options that drop nothing, and do with signatures what `signing` says.
pub fn prune_options(signing: &SignAgainArgs) -> Result<PruneOptions, Failure> {
    let mut options = PruneOptions::default();
    (options.sign, options.unsigned) = (signing.sign.key(&[])?, signing.unsigned);
    Ok(options)
}

impl RewriteArgs {
    /// Standard output, if it is needed. That it is closed must not be found only when the work is done.
    pub fn stdout(&self) -> io::Result<Option<impl Write + use<>>> {
        (self.json || self.dry_run)
            .then(streams::stdout)
            .transpose()
    }

    /// Writes the archive anew without what the `options` say is to go.
    pub fn run(&self, verb: Verb, mut options: PruneOptions) -> Result<PruneSummary, Failure> {
        if is_dash(&self.archive) || self.output.as_deref().is_some_and(is_dash) {
            return Err(Failure::usage(format!(
                "{} needs files, not pipes",
                verb.name()
            )));
        }
        if self.output.as_ref().is_some_and(Location::is_url) {
            return Err(Failure::usage("--output takes a file on this machine")
                .hint("`holzar copy` sends that to a URL"));
        }
        options.cache = self.cache.folder();
        (options.dry_run, options.force) = (self.dry_run, self.force);
        options.ignore_label_series = self.progress.quiet;
        options.output.clone_from(&self.output);
        (options.level, options.recovery) = (self.level.and_then(Level::new), self.recovery);
        options.resources = self.resources.resources();
        options.keys =
            (self.identities).keys(&self.passphrase, &[&self.archive], Prompting::Any)?;
        options.trust = self.trust.trust(&self.archive, &[])?;
        let signs = options.sign.is_some() && !options.vouch;
        let location = locate(&self.archive)?;
        watch(
            verb,
            &shown(&self.archive),
            &self.progress,
            move |control| holzar::prune(location, &options, control),
        )
        .map_err(|failure| {
            (failure.reading(&self.archive).on_signing(signs)).on_full_disk(ELSEWHERE)
        })
    }

    /// Says the `conclusion` after the name of the result, unless JSON or quiet was asked for.
    pub fn conclude(&self, conclusion: &str) {
        if !self.json && !self.progress.quiet {
            let subject = shown(self.output.as_ref().unwrap_or(&self.archive));
            say(format_args!("{subject}: {conclusion}"));
        }
    }
}
