//! `holzar key`.

use std::io::Write;
use std::path::{Path, PathBuf};

use holzar::{Archive, KeyInfo, KeyOptions, KeySummary, ReadOptions};
use serde_json::{Value, json};

use super::cache::CacheArgs;
use super::exit::{Exit, Failure, Outcome};
use super::job::{ProgressArgs, watch};
use super::json;
use super::keys::{
    IdentityArgs, NewKeyArgs, PassphraseArgs, Prompting, holds_private_key, key_as_argument,
    recipients,
};
use super::open::print_warnings;
use super::paths::{is_dash, locate, open_archive};
use super::resources::ResourceArgs;
use super::streams::{self, say};
use super::trust::TrustArgs;
use crate::console::job::Verb;
use crate::console::units::shown;

const EXAMPLES: &str = "\
The master key stays. So whoever has a removed key and an earlier copy can still read the archive, later \
snapshots too, until `holzar copy --rekey` makes one with a new master key.

Examples:
  holzar key list home.holz -i key.txt
  holzar key add home.holz -i key.txt -R alice.pub
  holzar key add home.holz --new-passphrase --replace
  holzar key remove home.holz 3f9a01c2 -i key.txt";

/// What is said once a key is removed.
const STILL_READABLE: &str = "\
holzar: a removed key still opens each copy that was made before. With one of those it reads this archive too, \
later snapshots included
  hint: `holzar copy --rekey` makes a copy under a new master key";

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Action {
    List,
    Add,
    Remove,
}

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// What to do
    #[arg(value_name = "ACTION")]
    action: Action,
    /// The archive: a file, a volume set or a URL
    #[arg(value_name = "ARCHIVE")]
    archive: PathBuf,
    /// The keys to remove: ids from the list, or public keys
    #[arg(value_name = "KEY")]
    names: Vec<String>,
    /// With add, remove all other keys
    #[arg(long)]
    replace: bool,
    /// A public key of an archive that does not record its own; give each
    #[arg(long, value_name = "KEY")]
    current: Vec<String>,
    /// The public keys of such an archive, one a line; may be repeated
    #[arg(long, value_name = "FILE")]
    current_file: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    new: NewKeyArgs,
    #[command(flatten)]
    identities: IdentityArgs,
    #[command(flatten)]
    passphrase: PassphraseArgs,
    #[command(flatten)]
    trust: TrustArgs,
    #[command(flatten)]
    cache: CacheArgs,
    #[command(flatten)]
    progress: ProgressArgs,
    #[command(flatten)]
    resources: ResourceArgs,
}

pub fn run(args: &Args) -> Outcome {
    args.check()?;
    args.json.then(streams::stdout).transpose()?;
    let (subject, inputs) = (shown(&args.archive), [args.archive.as_path()]);
    let keys = (args.identities).keys(&args.passphrase, &inputs, Prompting::Any)?;
    let trust = args.trust.trust(&args.archive, &inputs)?;
    if args.action == Action::List {
        let mut options = ReadOptions::default();
        (options.keys, options.resources) = (keys, args.resources.resources());
        options.trust = trust;
        let opened = open_archive(&args.archive)?.open(&options);
        let failed = |error| Failure::during(format_args!("read {subject}"), error);
        return list(&opened.map_err(failed)?, &args.archive, args.json);
    }
    let mut options = KeyOptions::default();
    (options.keys, options.resources) = (keys, args.resources.resources());
    (options.remove, options.replace) = (args.names.clone(), args.replace);
    options.current = recipients(&args.current, &args.current_file, &inputs)?;
    options.add = args.new.recipients(&inputs)?;
    options.add_passphrase = args.new.passphrase(&inputs)?;
    (options.cache, options.trust) = (args.cache.folder(), trust);
    let location = locate(&args.archive)?;
    let changed = watch(Verb::Key, &subject, &args.progress, move |control| {
        holzar::change_keys(location, &options, control)
    });
    let summary = changed.map_err(|failure| {
        (failure.reading(&args.archive)).on_full_disk("the old keys still open it")
    })?;
    if args.json {
        json::print(&json!({
            "keys": as_json(&summary.keys),
            "added": as_json(&summary.added),
            "removed": as_json(&summary.removed),
            "written": summary.written,
        }))?;
    } else if !args.progress.quiet {
        say(format_args!("{subject}: {}", conclusion(&summary)));
        if !summary.removed.is_empty() {
            say(STILL_READABLE);
        }
    }
    Ok(Exit::Done)
}

impl Args {
    /// Fails unless the operands and the options suit the action.
    fn check(&self) -> Result<(), Failure> {
        if self.names.iter().any(|name| holds_private_key(name)) {
            return Err(key_as_argument());
        }
        let has_current = !self.current.is_empty() || !self.current_file.is_empty();
        let (has_names, has_new) = (!self.names.is_empty(), self.new.are_given());
        Err(Failure::usage(match self.action {
            Action::List if has_names || has_new || has_current || self.replace => {
                "`key list` takes only an archive and what opens it"
            }
            Action::List => return Ok(()),
            _ if is_dash(&self.archive) => "changing keys needs a file or a URL, not a pipe",
            Action::Add if has_names => "`key add` takes a public key after -r, or a file after -R",
            Action::Add if !has_new && (self.replace || !has_current) => {
                "`key add` needs -r, -R or --new-passphrase"
            }
            Action::Remove if has_new || self.replace || !has_names => {
                "`key remove` takes the keys after the archive, as `holzar key list` names them"
            }
            _ => return Ok(()),
        }))
    }
}

fn list(archive: &Archive, path: &Path, is_json: bool) -> Outcome {
    let (exit, keys) = (print_warnings(archive.warnings()), archive.keys());
    if is_json {
        json::print(&json!({ "keys": as_json(&keys) }))?;
        return Ok(exit);
    }
    let mut out = streams::stdout()?;
    for key in &keys {
        let id = key.id.as_deref().unwrap_or("-");
        let mark = if key.is_in_use { '*' } else { ' ' };
        let line = format!("{id:8} {mark} {:11}  {}", key.kind.name(), describe(key));
        writeln!(out, "{}", line.trim_end())?;
    }
    if keys.is_empty() {
        say(format_args!("{}: it has no keys", shown(path)));
    }
    Ok(out.flush().map(|()| exit)?)
}

/// The public key of `key` and its comment, if it has one.
fn describe(key: &KeyInfo) -> String {
    match (&key.recipient, &key.id) {
        (Some(recipient), _) => recipient.abridged(),
        (None, Some(_)) => String::new(),
        (None, None) => "not recorded".to_owned(),
    }
}

fn conclusion(summary: &KeySummary) -> String {
    let name = |key: &KeyInfo| {
        let id = key.id.as_deref().unwrap_or("an unrecorded key");
        format!("{id} ({})", key.kind.name())
    };
    let names = |keys: &[KeyInfo]| Vec::from_iter(keys.iter().map(name)).join(", ");
    let mut parts = Vec::new();
    for (verb, keys) in [("added", &summary.added), ("removed", &summary.removed)] {
        parts.extend((!keys.is_empty()).then(|| format!("{verb} {}", names(keys))));
    }
    if parts.is_empty() {
        parts.push(match summary.written {
            true => "recorded its keys".to_owned(),
            false => "nothing is new".to_owned(),
        });
    }
    format!(
        "{}; it opens with {}",
        parts.join("; "),
        names(&summary.keys)
    )
}

fn as_json(keys: &[KeyInfo]) -> Value {
    let object = |key: &KeyInfo| {
        json!({
            "id": key.id,
            "kind": key.kind.name(),
            "recipient": key.recipient.as_ref().map(ToString::to_string),
            "in_use": key.is_in_use,
        })
    };
    keys.iter().map(object).collect()
}
