//! Exit codes, and errors as the user reads them.

use std::fmt::Display;
use std::io;
use std::path::Path;
use std::process::ExitCode;

use holzar::{Error, KeyError, KeyKind};
use serde_json::{Value, json};

use super::hints::{for_foreign_archive, for_host_and_path, for_padded_passphrase};
use super::json;
use super::streams::say;

/// How a command ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    Usage = 2,
    /// The command ran to its end, but something is missing, and was named.
    Incomplete = 3,
    Interrupted = 130,
}

impl Exit {
    /// The exit code of a job that ran to its end, with this many warnings of `losses`.
    pub fn after(losses: u64) -> Self {
        if losses == 0 {
            Self::Done
        } else {
            Self::Incomplete
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}

/// What a command returns.
pub type Outcome = Result<Exit, Failure>;

/// An error with its exit code, and perhaps a way out.
#[derive(Debug)]
pub struct Failure {
    exit: Exit,
    title: String,
    hint: Option<String>,
    /// The word for the failure's cause in JSON.
    kind: &'static str,
    /// What the job found before it failed, as a JSON object.
    findings: Box<Value>,
}

impl Failure {
    /// A failure with the exit code 1.
    pub fn new(title: impl Display) -> Self {
        Self {
            exit: Exit::Failed,
            title: title.to_string(),
            hint: None,
            kind: "failed",
            findings: Box::new(json!({})),
        }
    }

    /// A fault in the command line, with the exit code 2.
    pub fn usage(title: impl Display) -> Self {
        Self {
            exit: Exit::Usage,
            kind: "usage",
            ..Self::new(title)
        }
    }

    /// Adds a `hint` at what the user might do about the failure.
    pub fn hint(self, hint: impl Display) -> Self {
        Self {
            hint: Some(hint.to_string()),
            ..self
        }
    }

    /// The library's `error`, met while trying to `action`, such as "unpack a.holz".
    pub fn during(action: impl Display, error: Error) -> Self {
        let failure = Self {
            kind: kind_of(&error),
            ..Self::new(format!("cannot {action}: {error}"))
        };
        let hint = match error {
            Error::Cancelled => {
                return Self {
                    exit: Exit::Interrupted,
                    kind: failure.kind,
                    ..Self::new(error)
                };
            }
            Error::Invalid(_) => {
                return Self {
                    exit: Exit::Usage,
                    ..failure
                };
            }
            Error::Key(KeyError::WrongPassphrase | KeyError::WrongIdentityPassphrase(_)) => {
                let hint = for_padded_passphrase();
                return Self { hint, ..failure };
            }
            Error::Key(error) => match hint_for_key(&error) {
                Some(hint) => hint,
                None => return failure,
            },
            Error::Mount { cure, .. } => return failure.hint(cure),
            Error::Exists(_) => "--force replaces it",
            Error::HasSnapshots(_) => {
                "`holzar add` adds one more; to start afresh, remove the archive"
            }
            Error::Encrypted(_) => {
                "pack takes --encrypt or a recipient each time; for an output in the clear, remove the archive"
            }
            Error::Signed => "--sign KEY signs the result, and --unsigned goes on without",
            Error::Rollback(_) => {
                "someone may have swapped it or cut it back; if not, --accept-rollback takes it as it is"
            }
            Error::NoSnapshot(_) => "`holzar snapshots` lists them",
            Error::Missing(_) => "name all inputs each time; --allow-missing goes on without it",
            Error::Emptied(_) => {
                "a disk may not be mounted, or a dump have failed; --allow-empty goes on all the same"
            }
            Error::Newer(_) => "upgrade holzar; the archive is not damaged",
            Error::NotAnArchive => "unpack also reads zip, 7z, tar, gzip, bzip2, xz and zstd",
            Error::NotFound(_) => {
                "a PATH is literal, as `holzar list` shows it; \
                 unpack takes patterns with --include, and a destination with -C"
            }
            Error::Elsewhere { .. } => {
                "--snapshot reads another, and `holzar find` lists each version"
            }
            Error::Memory { .. } => {
                "allow more with --memory or ulimit; \
                 a smaller --block-size or level packs with less, as does --no-recompress; \
                 a passphrase takes 256 MiB, and a key next to none"
            }
            _ => return failure,
        };
        failure.hint(hint)
    }

    /// Adds a hint at the right program, if the failure is that `archive` is in another known format.
    pub fn reading(self, archive: &Path) -> Self {
        match (self.kind == NOT_AN_ARCHIVE).then(|| for_foreign_archive(archive)) {
            Some(Some(hint)) => self.hint(hint),
            _ => self.or_elsewhere(archive),
        }
    }

    /// Adds a hint at a URL, if `archive` was not found and is named as `host:path`.
    pub fn or_elsewhere(self, archive: &Path) -> Self {
        let may_be_missing = self.hint.is_none() && matches!(self.kind, "io" | "failed");
        match for_host_and_path(archive).filter(|_| may_be_missing) {
            Some(hint) => self.hint(hint),
            None => self,
        }
    }

    /// Adds a hint at the ways on, if a job that `signs` has found no signature of its own to build on.
    pub fn on_signing(self, signs: bool) -> Self {
        match signs && self.kind == SIGNATURE && self.hint.is_none() {
            true => self.hint(
                "--signers FILE trusts other keys too; once you have checked the archive, `holzar sign` vouches for all of it",
            ),
            false => self,
        }
    }

    /// Has a hint at a private key also name the public ones, which are enough to add a snapshot.
    pub fn or_public_key(self) -> Self {
        match self.hint.as_deref() {
            Some(PRIVATE_KEY) => self.hint(format_args!(
                "{PRIVATE_KEY}; without one, -R FILE with all its public keys adds too"
            )),
            _ => self,
        }
    }

    /// Adds `hint` if the failure is a full disk.
    pub fn on_full_disk(self, hint: &str) -> Self {
        if self.kind == DISK_FULL {
            self.hint(hint)
        } else {
            self
        }
    }

    /// Adds the keys of `findings` to the failure's JSON.
    pub fn with_findings(self, findings: Value) -> Self {
        Self {
            findings: Box::new(findings),
            ..self
        }
    }

    /// Prints the failure as JSON, if that was asked for.
    pub fn report_in_json(&self) {
        if self.exit != Exit::Done && json::is_due() {
            let mut object = Value::clone(&self.findings);
            object["complete"] = false.into();
            object["error"] = json!({
                "kind": self.kind,
                "message": self.title,
                "hint": self.hint,
                "exit_code": self.exit as u8,
            });
            // The exit code and standard error tell of the failure all the same.
            let _ = json::print(&object);
        }
    }

    /// Prints the failure and its hint, and gives the exit code.
    pub fn report(self) -> Exit {
        if self.exit != Exit::Done {
            say(format_args!("holzar: {}", self.title));
        }
        if let Some(hint) = &self.hint {
            say(format_args!("  hint: {hint}"));
        }
        self.report_in_json();
        self.exit
    }
}

const NOT_AN_ARCHIVE: &str = "not_an_archive";
const SIGNATURE: &str = "signature";
const DISK_FULL: &str = "disk_full";

/// The hint for an archive that needs an identity.
const PRIVATE_KEY: &str = "-i FILE gives a private key";

/// The word by which programs tell `error` from others.
fn kind_of(error: &Error) -> &'static str {
    match error {
        Error::Io { .. } if is_full_disk(error) => DISK_FULL,
        Error::Io { .. } => "io",
        Error::NotAnArchive | Error::Foreign(_) => NOT_AN_ARCHIVE,
        Error::Unsupported(_) => "unsupported",
        Error::Cancelled => "interrupted",
        Error::Invalid(_) => "usage",
        Error::Key(_) => "key",
        Error::Signature(_) | Error::Signed => SIGNATURE,
        Error::Rollback(_) => "rollback",
        Error::Damaged(_) => "damaged",
        Error::Newer(_) => "newer",
        Error::Busy | Error::Locked(_) | Error::Overtaken(_) => "busy",
        Error::Exists(_) => "exists",
        Error::NotFound(_) | Error::Elsewhere { .. } | Error::NoSnapshot(_) | Error::NoMatch(_) => {
            "not_found"
        }
        Error::Memory { .. } => "memory",
        _ => "failed",
    }
}

fn is_full_disk(error: &Error) -> bool {
    use io::ErrorKind::{QuotaExceeded, StorageFull};
    matches!(error, Error::Io { source, .. } if matches!(source.kind(), StorageFull | QuotaExceeded))
}

/// The hint for an `error` about a key or passphrase, if there is a way out.
fn hint_for_key(error: &KeyError) -> Option<&'static str> {
    const PASSPHRASE: &str = "run it on a terminal, give --passphrase-file or --passphrase-command, \
                              or set HOLZAR_PASSPHRASE";
    Some(match error {
        KeyError::Missing(kinds) if kinds[..] == [KeyKind::Passphrase] => PASSPHRASE,
        KeyError::LockedIdentity(_) => PASSPHRASE,
        KeyError::WrongKey(kinds) if kinds[..] == [KeyKind::Passphrase] => "leave out -i",
        KeyError::Missing(_) | KeyError::WrongKey(_) => PRIVATE_KEY,
        KeyError::NotEncrypted => "someone may have swapped it; if not, leave out the key",
        KeyError::Mixed => "anyone may have put it there; do not trust the output",
        KeyError::Unrecorded(_) => {
            "`holzar key add ARCHIVE -i KEY --current-file FILE` records all its public keys, once"
        }
        KeyError::OtherRecipients => "`holzar key list` shows them, with a private key",
        KeyError::NotBuilt => "install it with Cargo's default features",
        _ => return None,
    })
}

/// A failed write to standard output. A reader that has seen enough is no failure.
impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        let failure = Self::new(format!("cannot write the output: {}", cause(&error)));
        match error.kind() {
            io::ErrorKind::BrokenPipe => Self {
                exit: Exit::Done,
                ..failure
            },
            _ => failure,
        }
    }
}

/// The system's words for an error, without its number.
pub fn cause(error: &io::Error) -> String {
    let mut text = error.to_string();
    text.truncate(text.find(" (os error").unwrap_or(text.len()));
    text
}
