//! `holzar copy`.

use std::path::PathBuf;

use holzar::{CopyOptions, CopySummary, Snapshot};
use serde_json::{Value, json};

use super::cache::CacheArgs;
use super::exit::{Exit, Failure, Outcome};
use super::job::{ProgressArgs, watch};
use super::keys::{IdentityArgs, NewKeyArgs, PassphraseArgs, Prompting};
use super::paths::{destination, is_dash, locate};
use super::resources::ResourceArgs;
use super::streams::{self, say};
use super::trust::{SignAgainArgs, TrustArgs, forget, last_seen};
use super::{json, snapshots};
use crate::console::job::Verb;
use crate::console::units::{counted, parse_size, shown, size};

const EXAMPLES: &str = "\
A second run sends only what is new, and a cut one resumes. A new TO is a volume set if FROM is, if it is a URL, or if it \
ends in a slash. One that exists keeps its form, and must be an earlier copy. Signatures are carried over. Only a pruned set that \
becomes a single file is written anew, and needs --sign or --unsigned.

Examples:
  holzar copy home.holz s3://backups/home
  holzar copy home.holz /mnt/usb/home --volume-size 2G
  holzar copy sftp://nas/srv/home home.holz --single-file
  holzar copy home.holz new.holz --rekey -i key.txt";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive: a file, a volume set or a URL
    #[arg(value_name = "FROM")]
    from: PathBuf,
    /// The copy, which is made if there is none
    #[arg(value_name = "TO")]
    to: PathBuf,
    /// Make a volume set whose volumes have at most SIZE
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    volume_size: Option<u64>,
    /// Make a single file
    #[arg(long, conflicts_with = "volume_size")]
    single_file: bool,
    /// Let TO lose what was pruned or deleted from FROM
    #[arg(long)]
    mirror: bool,
    /// Give a new TO a master key of its own, for FROM's keys or for new ones
    #[arg(long)]
    rekey: bool,
    /// Print the summary as one JSON object
    #[arg(long)]
    json: bool,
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
    new: NewKeyArgs,
    #[command(flatten)]
    trust: TrustArgs,
    #[command(flatten)]
    signing: SignAgainArgs,
}

pub fn run(args: &Args) -> Outcome {
    if is_dash(&args.from) || is_dash(&args.to) {
        return Err(Failure::usage("copy needs files or URLs, not pipes"));
    }
    if args.new.are_given() && !args.rekey {
        return Err(Failure::usage("only a copy with --rekey can have new keys")
            .hint("`holzar key` changes the keys of an archive"));
    }
    args.json.then(streams::stdout).transpose()?;
    let mut options = CopyOptions::default();
    (options.volume_size, options.single_file) = (args.volume_size, args.single_file);
    (options.mirror, options.cache) = (args.mirror, args.cache.folder());
    options.resources = args.resources.resources();
    options.keys = (args.identities).keys(&args.passphrase, &[&args.from], Prompting::Any)?;
    (options.rekey, options.encryption) = (args.rekey, args.new.encryption(&[&args.from])?);
    options.trust = args.trust.trust(&args.from, &[])?;
    (options.sign, options.unsigned) = (args.signing.sign.key(&[])?, args.signing.unsigned);
    let (from, to) = (locate(&args.from)?, destination(&args.to)?);
    let subject = format!("{} to {}", shown(&args.from), shown(&args.to));
    let copied = watch(Verb::Copy, &subject, &args.progress, move |control| {
        holzar::copy(from, to, &options, control)
    });
    let summary = copied.map_err(|failure| {
        (failure.reading(&args.from).or_elsewhere(&args.to))
            .on_full_disk("what the copy had before is untouched")
    })?;
    let has_other_history =
        args.mirror || args.signing.unsigned || summary.recoded || summary.reverted;
    if has_other_history && summary.copied_bytes > 0 {
        forget(last_seen(&args.to));
    }
    if args.json {
        json::print(&as_json(&summary))?;
    } else if !args.progress.quiet {
        say(format_args!(
            "{}: {}",
            shown(&args.to),
            conclusion(&summary)
        ));
    }
    Ok(Exit::after(summary.losses))
}

fn conclusion(summary: &CopySummary) -> String {
    let [copied, dropped] =
        [&summary.copied, &summary.dropped].map(|it| counted(it.len() as u64, "snapshot"));
    let (bytes, all) = (size(summary.copied_bytes), size(summary.archive_bytes));
    match (&summary.copied[..], &summary.dropped[..]) {
        ([], []) if summary.copied_bytes == 0 => format!("nothing is new, {all} in all"),
        (_, []) => format!("copied {copied} in {bytes}, {all} in all"),
        _ => format!("copied {copied} in {bytes} and dropped {dropped}, {all} in all"),
    }
}

fn as_json(summary: &CopySummary) -> Value {
    let all = |snapshots: &[Snapshot]| Vec::from_iter(snapshots.iter().map(snapshots::as_json));
    json!({
        "copied": all(&summary.copied),
        "dropped": all(&summary.dropped),
        "copied_bytes": summary.copied_bytes,
        "recoded": summary.recoded,
        "archive_bytes": summary.archive_bytes,
        "volume_set": summary.is_set,
    })
}
