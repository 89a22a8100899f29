//! Where a passphrase comes from: a file, a command, the environment or the terminal, and never an
//! argument, which other users could see.

use std::collections::HashMap;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::{Mutex, PoisonError};

use holzar::{KeyError, Passphrase, Question};
use unicode_bom::Bom;
use zeroize::Zeroizing;

use super::files;
use crate::cli::exit::{Failure, cause};
use crate::cli::hints;
use crate::cli::paths::name_of;
use crate::cli::streams::say;
use crate::{program, text};

pub const VARIABLE: &str = "HOLZAR_PASSPHRASE";

/// The hint for an identity whose passphrase holzar cannot take.
const CHANGE_IT: &str = "`ssh-keygen -p -f KEY` gives an SSH key another passphrase";

/// A passphrase for scripts, to write or to read with.
#[derive(Debug, Clone, clap::Args)]
pub struct PassphraseArgs {
    /// Take the passphrase from FILE, which has one line
    #[arg(long, value_name = "FILE", help_heading = "Encryption")]
    pub(super) passphrase_file: Option<PathBuf>,
    /// Take the passphrase from what the shell command CMD prints
    #[arg(
        long,
        value_name = "CMD",
        conflicts_with = "passphrase_file",
        help_heading = "Encryption"
    )]
    pub(super) passphrase_command: Option<OsString>,
}

impl PassphraseArgs {
    /// Whether `--passphrase-file` or `--passphrase-command` is given.
    pub fn is_given(&self) -> bool {
        self.passphrase_file.is_some() || self.passphrase_command.is_some()
    }

    /// The passphrase that an option gives. It may be meant `for_identity`.
    pub(super) fn given(
        &self,
        inputs: &[&Path],
        for_identity: bool,
    ) -> Result<Option<Passphrase>, Failure> {
        let (bytes, origin) = match (&self.passphrase_file, &self.passphrase_command) {
            (Some(path), _) => (files::read(path, inputs)?, name_of(path, "standard input")),
            (_, Some(command)) => (output_of(command)?, "the command".to_owned()),
            _ => return Ok(None),
        };
        let refused = |error| match for_identity {
            true => Failure::new(error).hint(CHANGE_IT),
            false => Failure::new(error),
        };
        parse(&bytes, &origin).map(Some).map_err(refused)
    }

    /// The passphrase for a new archive, with a notice if it has a blank that is easily missed.
    pub(super) fn choose(&self, inputs: &[&Path]) -> Result<Passphrase, Failure> {
        let passphrase = match self.given(inputs, false)? {
            Some(passphrase) => passphrase,
            None if let Some(found) = from_environment() => found.map_err(Failure::new)?,
            None => typed_twice(
                "Passphrase for the new archive: ",
                &format!("give --passphrase-file or --passphrase-command, or set {VARIABLE}"),
            )?,
        };
        Ok(remarked(passphrase))
    }

    /// A further passphrase for an archive. The environment has the one that opens it, and so does not count.
    pub(super) fn choose_another(&self, inputs: &[&Path]) -> Result<Passphrase, Failure> {
        let hint = "give --new-passphrase-file or --new-passphrase-command";
        let ask = || typed_twice("New passphrase: ", hint);
        (self.given(inputs, false)?.map_or_else(ask, Ok)).map(remarked)
    }
}

/// A new `passphrase`, after a notice if it has a blank that is easily missed.
fn remarked(passphrase: Passphrase) -> Passphrase {
    if let Some(remark) = hints::for_padded_passphrase() {
        say(format_args!("holzar: {remark}"));
    }
    passphrase
}

/// What is typed after `question`, and once more. Without a terminal it fails, with this `hint`.
fn typed_twice(question: &str, hint: &str) -> Result<Passphrase, Failure> {
    let ask = |question| {
        typed(question).map_err(Failure::new)?.ok_or_else(|| {
            Failure::new("there is no terminal to ask for the passphrase on").hint(hint)
        })
    };
    let first = ask(question)?;
    match first == ask("The same again: ")? {
        true => Ok(first),
        false => Err(Failure::new("the two passphrases differ")),
    }
}

/// Which passphrases may be asked for on the terminal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Prompting {
    Any,
    /// Ask only for an identity's passphrase, since the command has something to say without a key.
    IdentitiesOnly,
}

/// The prompt that supplies a passphrase which no option has given. Each is typed only once.
pub fn prompt(
    prompting: Prompting,
) -> impl Fn(Question<'_>) -> Result<Option<Passphrase>, KeyError> + Send + Sync {
    let answers = Mutex::new(HashMap::new());
    let answer = move |question: Question<'_>| {
        let question = match (from_environment(), question) {
            (Some(passphrase), _) => return passphrase.map(Some),
            (None, Question::Identity(name)) => format!("Passphrase for the identity {name}: "),
            (None, _) if prompting == Prompting::IdentitiesOnly => return Ok(None),
            (None, _) => "Passphrase for the archive: ".to_owned(),
        };
        let mut answers = answers.lock().unwrap_or_else(PoisonError::into_inner);
        let answer = answers.entry(question);
        answer
            .or_insert_with_key(|question| typed(question))
            .clone()
    };
    move |question| match (answer(question), question) {
        (Err(error), Question::Identity(_)) => {
            Err(KeyError::Unusable(format!("{error}; {CHANGE_IT}")))
        }
        (answer, _) => answer,
    }
}

pub fn is_in_environment() -> bool {
    from_environment().is_some()
}

fn from_environment() -> Option<Result<Passphrase, KeyError>> {
    let bytes = Zeroizing::new(std::env::var_os(VARIABLE)?.into_encoded_bytes());
    Some(parse(&bytes, VARIABLE))
}

/// What is typed after `question`, or nothing if there is no terminal.
fn typed(question: &str) -> Result<Option<Passphrase>, KeyError> {
    let failed = |error| KeyError::Unusable(format!("cannot read the terminal: {}", cause(&error)));
    let answer = program::ask_secret(question).map_err(failed)?;
    answer
        .map(|bytes| parse(&bytes, "the terminal"))
        .transpose()
}

fn parse(bytes: &[u8], origin: &str) -> Result<Passphrase, KeyError> {
    let passphrase = Passphrase::new(bytes).map_err(|error| {
        KeyError::Unusable(format!("the passphrase from {origin} is refused: {error}"))
    })?;
    if is_padded(bytes) {
        hints::note_padded_passphrase(origin);
    }
    Ok(passphrase)
}

/// Whether the one line in `bytes` begins or ends with white space.
fn is_padded(bytes: &[u8]) -> bool {
    let text = text::decode(bytes, Bom::Utf8).unwrap_or_default();
    let mut lines = text::lines(&text).filter_map(|(_, line)| str::from_utf8(line).ok());
    lines.any(|line| (1..line.len()).contains(&line.trim().len()))
}

/// What `command` prints. It gets no standard input, where the data may be.
fn output_of(command: &OsStr) -> Result<files::Bytes, Failure> {
    let failed = |why: String| Failure::new(format!("the passphrase command failed: {why}"));
    let child = program::shell(command)
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn();
    let mut child = child.map_err(|error| failed(cause(&error)))?;
    // The pipe is closed before the wait, which ends a command that prints too much.
    let bytes = child.stdout.take().map(files::read_all).transpose();
    let status = child.wait().map_err(|error| failed(cause(&error)))?;
    let bytes = bytes.map_err(|error| failed(cause(&error)))?;
    match status.success() {
        true => Ok(bytes.unwrap_or_default()),
        false => Err(failed(status.to_string())),
    }
}
