//! `holzar add`.

use std::path::PathBuf;
use std::time::Instant;

use holzar::{AddOptions, AddSummary, Encryption, Output};

use super::cache::CacheArgs;
use super::exit::{Exit, Failure, Outcome};
use super::input::InputArgs;
use super::job::watch;
use super::keys::{IdentityArgs, Prompting, is_in_environment};
use super::paths::{check_apart, destination, is_dash};
use super::streams::{self, say};
use super::trust::TrustArgs;
use super::{dry_run, json, pack, snapshots};
use crate::console::job::Verb;
use crate::console::units::{count, counted, shown, size, title_of};

const EXAMPLES: &str = "\
Each snapshot restores whole, and shares unchanged data with the others. Name all inputs each time, or give --update. \
Without --recovery, it gets records as strong as the archive's.

Examples:
  holzar add home.holz ~/work ~/mail
  holzar add s3://backups/home ~/work --encrypt
  holzar add s3://backups/srv /srv -R backup.pub
  holzar add app.holz app --label v1.1 --gitignore
  holzar add srv.holz --keep-paths /srv/shop --command shop.sql='pg_dump shop'";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The archive, which is made if there is none: a file, or the folder or URL of a volume set
    #[arg(value_name = "ARCHIVE")]
    archive: PathBuf,
    /// A name for the snapshot, which --snapshot takes; not a number
    #[arg(long, value_name = "TEXT")]
    label: Option<String>,
    /// Take only the named paths anew, and keep the rest of the last snapshot
    #[arg(short, long)]
    update: bool,
    /// Go on though a top-level name of the last snapshot is missing
    #[arg(long, help_heading = "Guards")]
    allow_missing: bool,
    /// Go on though an input that had data has none
    #[arg(long, help_heading = "Guards")]
    allow_empty: bool,
    /// Count a file as unchanged by its size and mtime alone, as sshfs and FAT need
    #[arg(long, help_heading = "Guards")]
    trust_mtime: bool,
    #[command(flatten)]
    pub(super) input: InputArgs,
    #[command(flatten)]
    identities: IdentityArgs,
    #[command(flatten)]
    cache: CacheArgs,
    #[command(flatten)]
    trust: TrustArgs,
}

pub fn run(args: Args) -> Outcome {
    let Args { input, .. } = &args;
    if is_dash(&args.archive) {
        return Err(Failure::usage("snapshots need a file, not a pipe")
            .hint("`holzar pack -o -` writes to a pipe"));
    }
    check_apart(&args.archive, &input.streams_and_lists()?)?;
    // A closed output must not be found only when the snapshot is added.
    input.json.then(streams::stdout).transpose()?;
    let (subject, mut location) = (shown(&args.archive), destination(&args.archive)?);
    // A server is asked only if the answer decides which questions the user gets.
    let is_unasked = location.path().is_none() && !input.recipients.are_given();
    let is_old = is_unasked
        || (location.has_archive())
            .map_err(|error| Failure::during(format_args!("add to {subject}"), error))?;
    let (stream, mut options) = (input.open_stream()?, args.options(is_old)?);
    if is_unasked && options.keys.identities.is_empty() && input.passphrase.is_given() {
        options.pack.encryption = options.keys.passphrase.clone().map(Encryption::passphrase);
    }
    let are_recipients_unused =
        input.recipients.has_recipients() && options.pack.encryption.is_none();
    let (mut path, level) = (args.archive.clone(), options.pack.level);
    let (mut inputs, progress) = input.prepare(stream, Some(&mut path))?;
    if location.path().is_some() {
        location = path.into();
    }

    let started = Instant::now();
    let added = watch(Verb::Add, &subject, &progress, move |control| {
        let summary = holzar::add(inputs.take(control)?, location, &options, control)?;
        Ok((summary, started.elapsed().as_secs_f64()))
    });
    let (summary, seconds) = added.map_err(|failure| {
        failure
            .reading(&args.archive)
            .or_public_key()
            .on_signing(input.signing.sign.is_some())
            .on_full_disk("the earlier snapshots are untouched")
    })?;

    if input.dry_run {
        return dry_run::report(
            &subject,
            &summary.pack,
            Some(summary.unchanged_files),
            input,
        );
    }
    if are_recipients_unused {
        say("holzar: the recipients were not used, and the archive keeps the keys that it has");
    }
    if is_old && !summary.encrypted && is_in_environment() {
        say(format_args!(
            "holzar: {subject} is in the clear, though HOLZAR_PASSPHRASE is set; --encrypt refuses that"
        ));
    }
    if input.json {
        let mut object = pack::as_json(&summary.pack, level, seconds);
        object["snapshot"] = snapshots::as_json(&summary.snapshot);
        object["unchanged_files"] = summary.unchanged_files.into();
        object["encrypted"] = summary.encrypted.into();
        object["public_key_only"] = summary.public_key_only.into();
        object["signed"] = input.signing.sign.is_some().into();
        json::print(&object)?;
    } else if !input.progress.quiet {
        say(summary_line(&subject, &summary, seconds) + input.signing.in_summary());
    }
    if summary.pack.losses > 0 {
        let number = summary.snapshot.number;
        let warnings = counted(summary.pack.losses, "warning");
        say(format_args!(
            "holzar: snapshot {number} was added, but see the {warnings} above"
        ));
    }
    Ok(Exit::after(summary.pack.losses))
}

fn summary_line(subject: &str, summary: &AddSummary, seconds: f64) -> String {
    let snapshot = &summary.snapshot;
    let unchanged = match summary.unchanged_files {
        0 => String::new(),
        files => format!(" ({} unchanged)", count(files)),
    };
    format!(
        "{subject}: {}, {}{unchanged}, {} -> {} more in {seconds:.1} s{}",
        title_of(snapshot),
        counted(snapshot.files, "file"),
        size(snapshot.size),
        size(snapshot.added_bytes),
        if summary.encrypted { ", encrypted" } else { "" },
    )
}

impl Args {
    /// The options for the library. The flags for keys encrypt a new archive, and open one that `is_old`,
    /// or add to that with its recipients alone.
    fn options(&self, is_old: bool) -> Result<AddOptions, Failure> {
        let (input, mut options) = (&self.input, AddOptions::default());
        options.pack = input.options()?;
        (options.recovery, options.volume_size) = (input.recovery, input.volume_size);
        options.trust = self.trust.trust(&self.archive, &input.all_inputs()?)?;
        options.cache = self.cache.folder();
        options.label.clone_from(&self.label);
        (options.allow_missing, options.allow_empty) = (self.allow_missing, self.allow_empty);
        (options.trust_mtime, options.update) = (self.trust_mtime, self.update);
        if is_old {
            options.keys.require_encryption = input.recipients.are_given();
        } else {
            options.pack.encryption = pack::encryption(input, &Output::Stdout, false)?;
        }
        if options.pack.encryption.is_none() {
            let required = options.keys.require_encryption;
            options.keys =
                (self.identities).keys(&input.passphrase, &input.all_inputs()?, Prompting::Any)?;
            options.keys.require_encryption = required;
        }
        if is_old && input.recipients.has_recipients() {
            let given = input.recipients.for_public_keys(&input.all_inputs()?);
            options.pack.encryption = match self.identities.are_given() {
                // Beside a private key they are only compared with the archive's, so the job does not need them.
                true => given.unwrap_or_default(),
                false if input.passphrase.is_given() => None,
                false => given?,
            };
        }
        Ok(options)
    }
}
