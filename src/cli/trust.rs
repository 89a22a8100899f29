//! The options that sign an archive, and those that say what it is held against.

use std::path::{Path, PathBuf};

use holzar::{Archive, Keys, LastSeen, Signature, Signers, SigningKey, Trust};

use super::exit::Failure;
use super::folders;
use super::keys::{Prompting, prompt, read_secret, unusable};
use super::paths::{is_dash, name_of};
use super::streams::say;

#[derive(Debug, Clone, clap::Args)]
pub struct SignArgs {
    /// Sign with the SSH key in FILE; for a public key, ssh-agent signs
    #[arg(long, value_name = "FILE", help_heading = "Trust")]
    pub sign: Option<PathBuf>,
}

impl SignArgs {
    /// The key of `--sign`, which must not come from one of `inputs`.
    pub fn key(&self, inputs: &[&Path]) -> Result<Option<SigningKey>, Failure> {
        (self.sign.as_deref().map(|path| signing_key(path, inputs))).transpose()
    }

    /// What a job's summary ends with, to say that it has signed.
    pub fn in_summary(&self) -> &'static str {
        if self.sign.is_some() { ", signed" } else { "" }
    }
}

/// What the summary of a job that reads an archive tells of its signature.
pub struct Signed(Option<Box<Signature>>);

impl Signed {
    /// The signature of `archive`. One that cannot be read counts as none: with `--signers`, opening has refused that.
    pub fn of(archive: &Archive) -> Self {
        Self(archive.signature().unwrap_or_default().map(Box::new))
    }

    /// The name of the trusted key that has signed, if that was checked.
    pub fn signer(&self) -> Option<&str> {
        self.0.as_ref()?.signer.as_deref()
    }

    /// The line to append to the summary, with its line break. An unsigned archive has none.
    pub fn in_words(&self) -> String {
        match (&self.0, self.signer()) {
            (None, _) => String::new(),
            (Some(signature), Some(signer)) => {
                format!("\n  signed by {signer} ({})", signature.key)
            }
            (Some(_), None) => {
                "\n  its signature was not checked: --signers FILE does that".to_owned()
            }
        }
    }
}

/// The key in the file at `path`, which must not be one of `inputs`. Its passphrase may be asked for.
pub fn signing_key(path: &Path, inputs: &[&Path]) -> Result<SigningKey, Failure> {
    let (name, mut keys) = (name_of(path, "standard input"), Keys::default());
    keys.ask_with(prompt(Prompting::IdentitiesOnly));
    SigningKey::parse(&name, &read_secret(path, inputs)?, &keys).map_err(|error| {
        let is_locked = matches!(error, holzar::KeyError::LockedIdentity(_));
        match unusable("the signing key", path, &error) {
            failure if is_locked => {
                failure.hint("run it on a terminal, `ssh-add` the key, or set HOLZAR_PASSPHRASE")
            }
            failure => failure,
        }
    })
}

/// The options of a command that writes an archive anew, which ends its signatures.
#[derive(Debug, Clone, clap::Args)]
pub struct SignAgainArgs {
    #[command(flatten)]
    pub sign: SignArgs,
    /// Let a signed archive lose its signatures where it is written anew
    #[arg(long, conflicts_with = "sign", help_heading = "Trust")]
    pub unsigned: bool,
}

#[derive(Debug, Clone, clap::Args)]
pub struct TrustArgs {
    /// Take only what is signed by a key in FILE: an allowed_signers file, or one public key
    #[arg(long, value_name = "FILE", help_heading = "Trust")]
    signers: Option<PathBuf>,
    /// Take the archive though this machine has seen a later state of it, or another in its place
    #[arg(long, help_heading = "Trust", hide_short_help = true)]
    accept_rollback: bool,
}

impl TrustArgs {
    /// What the `archive` is held against. The signers must not come from one of `inputs`.
    pub fn trust(&self, archive: &Path, inputs: &[&Path]) -> Result<Trust, Failure> {
        let mut trust = Trust::default();
        let read = |path| signers(path, inputs);
        trust.signers = self.signers.as_deref().map(read).transpose()?;
        (trust.last_seen, trust.accept_rollback) = (last_seen(archive), self.accept_rollback);
        Ok(trust)
    }
}

/// The signers in the file at `path`, or the public key that stands in its place.
fn signers(path: &Path, inputs: &[&Path]) -> Result<Signers, Failure> {
    if !path.exists()
        && let Ok(signers) = Signers::parse(path.as_os_str().as_encoded_bytes())
    {
        return Ok(signers);
    }
    let signers = Signers::parse(&read_secret(path, inputs)?);
    let signers = signers.map_err(|error| unusable("the signers in", path, &error))?;
    for fault in signers.faults() {
        let name = name_of(path, "standard input");
        say(format_args!("holzar: {name}: passed over {fault}"));
    }
    Ok(signers)
}

/// What this machine has seen of `archive`, unless that is a stream or there is no folder to keep it in.
pub fn last_seen(archive: &Path) -> Option<LastSeen> {
    let is_stream =
        is_dash(archive) || archive.starts_with("/dev") && !archive.starts_with("/dev/shm");
    let folder = folders::state().filter(|_| !is_stream)?;
    Some(LastSeen::read(folder.join("seen"), archive))
}

/// Forgets what this machine has `seen` of an archive that it has just replaced.
pub fn forget(seen: Option<LastSeen>) {
    if let Some(Err(error)) = seen.map(LastSeen::forget) {
        say(format_args!("holzar: {error}"));
    }
}
