//! The options that give passphrases and keys.

mod files;
mod passphrase;

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use holzar::{Encryption, Error, Identity, KeyError, Keys, Passphrase, Recipient};

pub use self::files::{holds_private_key, key_as_argument, read as read_secret};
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
        self.for_public_keys(inputs)
    }

    /// The encryption for the recipients, of which there must be one. No key may come from one of `inputs`.
    pub fn for_public_keys(&self, inputs: &[&Path]) -> Result<Option<Encryption>, Failure> {
        Encryption::recipients(recipients(&self.recipient, &self.recipients_file, inputs)?)
            .map(Some)
            .map_err(Failure::usage)
    }
}

/// The public `keys`, and those in the `files`. No key may come from one of `inputs`.
pub fn recipients(
    keys: &[String],
    files: &[PathBuf],
    inputs: &[&Path],
) -> Result<Vec<Recipient>, Failure> {
    let mut recipients = Vec::new();
    for (number, key) in (1..).zip(keys) {
        recipients.push(key.parse().map_err(|error| {
            let failure = Failure::usage(format!("cannot use recipient {number}: {error}"));
            match Path::new(key).is_file() {
                true => failure.hint("-R reads keys from a file"),
                false => failure,
            }
        })?);
    }
    for path in files {
        let listed = Recipient::parse_list(&files::read(path, inputs)?);
        recipients.extend(listed.map_err(|error| unusable("the recipients in", path, &error))?);
    }
    Ok(recipients)
}

/// The keys that a command gives to an archive which other keys have opened.
#[derive(Debug, Clone, clap::Args)]
pub struct NewKeyArgs {
    /// This public key of age or SSH; may be repeated
    #[arg(short, long, value_name = "KEY", help_heading = "New keys")]
    recipient: Vec<String>,
    /// The public keys in FILE, one a line; may be repeated
    #[arg(short = 'R', long, value_name = "FILE", help_heading = "New keys")]
    recipients_file: Vec<PathBuf>,
    /// A passphrase that is asked for on the terminal
    #[arg(long, group = "new", help_heading = "New keys")]
    new_passphrase: bool,
    /// The passphrase in FILE, which has one line
    #[arg(long, value_name = "FILE", group = "new", help_heading = "New keys")]
    new_passphrase_file: Option<PathBuf>,
    /// The passphrase that the shell command CMD prints
    #[arg(long, value_name = "CMD", group = "new", help_heading = "New keys")]
    new_passphrase_command: Option<OsString>,
}

impl NewKeyArgs {
    pub fn are_given(&self) -> bool {
        self.has_recipients() || self.has_passphrase()
    }

    fn has_recipients(&self) -> bool {
        !self.recipient.is_empty() || !self.recipients_file.is_empty()
    }

    fn has_passphrase(&self) -> bool {
        self.new_passphrase || self.source().is_given()
    }

    fn source(&self) -> PassphraseArgs {
        PassphraseArgs {
            passphrase_file: self.new_passphrase_file.clone(),
            passphrase_command: self.new_passphrase_command.clone(),
        }
    }

    /// The new public keys. None may come from one of `inputs`.
    pub fn recipients(&self, inputs: &[&Path]) -> Result<Vec<Recipient>, Failure> {
        recipients(&self.recipient, &self.recipients_file, inputs)
    }

    /// The new passphrase, if one is asked for. It may not come from one of `inputs`.
    pub fn passphrase(&self, inputs: &[&Path]) -> Result<Option<Passphrase>, Failure> {
        let choose = || require_feature().and_then(|()| self.source().choose_another(inputs));
        self.has_passphrase().then(choose).transpose()
    }

    /// The encryption for the new keys alone, if there are any.
    pub fn encryption(&self, inputs: &[&Path]) -> Result<Option<Encryption>, Failure> {
        match (self.has_recipients(), self.has_passphrase()) {
            (true, true) => Err(Failure::usage(
                "a passphrase cannot be used together with recipients",
            )
            .hint("`holzar key add` adds the other afterwards")),
            (true, false) => {
                (Encryption::recipients(self.recipients(inputs)?).map(Some)).map_err(Failure::usage)
            }
            (false, _) => Ok(self.passphrase(inputs)?.map(Encryption::passphrase)),
        }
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

/// The failure that `what`, which is in the file at `path`, has this `error`.
pub fn unusable(what: &str, path: &Path, error: &KeyError) -> Failure {
    let name = name_of(path, "standard input");
    Failure::new(format!("cannot use {what} {name}: {error}"))
}
