//! The options that give passphrases and keys.

mod files;
mod passphrase;

use std::path::{Path, PathBuf};

use holzar::{Encryption, Error, Identity, KeyError, Keys, Recipient};

pub use self::files::{holds_private_key, key_as_argument};
pub use self::passphrase::{PassphraseArgs, Prompting, is_in_environment, prompt};
use super::exit::Failure;
use super::paths::name_of;
use super::streams::say;

/// For whom a command that writes is to encrypt.
#[derive(Debug, Clone, clap::Args)]
pub struct RecipientArgs {
    /// Encrypt with a passphrase, which is asked for unless HOLZAR_PASSPHRASE has it
    #[arg(long, help_heading = "Encryption")]
    encrypt: bool,
    /// Encrypt for this public key of age or SSH; may be repeated
    #[arg(short, long, value_name = "KEY", help_heading = "Encryption")]
    recipient: Vec<String>,
    /// Encrypt for the public keys in FILE, one a line; may be repeated
    #[arg(short = 'R', long, value_name = "FILE", help_heading = "Encryption")]
    recipients_file: Vec<PathBuf>,
}

impl RecipientArgs {
    /// Whether `--encrypt` or any recipient is given.
    pub fn are_given(&self) -> bool {
        self.encrypt || self.has_recipients()
    }

    pub fn has_recipients(&self) -> bool {
        !self.recipient.is_empty() || !self.recipients_file.is_empty()
    }

    /// The encryption that the recipients and `passphrase` ask for. No key may come from one of `inputs`.
    pub fn encryption(
        &self,
        passphrase: &PassphraseArgs,
        inputs: &[&Path],
    ) -> Result<Option<Encryption>, Failure> {
        if !self.are_given() && !passphrase.is_given() {
            if is_in_environment() {
                let variable = passphrase::VARIABLE;
                say(format_args!(
                    "holzar: the archive will be in the clear: {variable} counts only with --encrypt"
                ));
            }
            return Ok(None);
        }
        require_feature()?;
        if !self.has_recipients() {
            return Ok(Some(Encryption::passphrase(passphrase.choose(inputs)?)));
        }
        if passphrase.is_given() || self.encrypt && is_in_environment() {
            let hint = "give one or the other, as with age";
            return Err(
                Failure::usage("a passphrase cannot be used together with recipients").hint(hint),
            );
        }
        let mut recipients = Vec::new();
        for (number, key) in (1..).zip(&self.recipient) {
            recipients.push(key.parse().map_err(|error| {
                let failure = Failure::usage(format!("cannot use recipient {number}: {error}"));
                match Path::new(key).is_file() {
                    true => failure.hint("-R reads keys from a file"),
                    false => failure,
                }
            })?);
        }
        for path in &self.recipients_file {
            let listed = Recipient::parse_list(&files::read(path, inputs)?);
            recipients.extend(listed.map_err(|error| unusable("the recipients in", path, &error))?);
        }
        Encryption::recipients(recipients)
            .map(Some)
            .map_err(Failure::usage)
    }
}

/// The private keys of a command that reads.
#[derive(Debug, Clone, clap::Args)]
pub struct IdentityArgs {
    /// Decrypt with the private key of age or SSH in FILE; may be repeated
    #[arg(short, long, value_name = "FILE", help_heading = "Encryption")]
    identity: Vec<PathBuf>,
}

impl IdentityArgs {
    /// Whether an identity is given.
    pub fn are_given(&self) -> bool {
        !self.identity.is_empty()
    }

    /// The keys that the identities and `passphrase` give. No key may come from one of `inputs`.
    pub fn keys(
        &self,
        passphrase: &PassphraseArgs,
        inputs: &[&Path],
        prompting: Prompting,
    ) -> Result<Keys, Failure> {
        if self.are_given() || passphrase.is_given() {
            require_feature()?;
        }
        let mut keys = Keys::default();
        for path in &self.identity {
            let name = name_of(path, "standard input");
            let identity = Identity::parse(&name, &files::read(path, inputs)?);
            keys.identities
                .push(identity.map_err(|error| unusable("the identity", path, &error))?);
        }
        keys.passphrase = passphrase.given(inputs, self.are_given())?;
        keys.ask_with(passphrase::prompt(prompting));
        Ok(keys)
    }
}

/// Fails if holzar was built without encryption, so that no passphrase is asked for in vain.
fn require_feature() -> Result<(), Failure> {
    match cfg!(feature = "encryption") {
        true => Ok(()),
        false => Err(Failure::during("use a key", Error::Key(KeyError::NotBuilt))),
    }
}

fn unusable(what: &str, path: &Path, error: &KeyError) -> Failure {
    let name = name_of(path, "standard input");
    Failure::new(format!("cannot use {what} {name}: {error}"))
}
