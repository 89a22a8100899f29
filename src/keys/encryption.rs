//! For whom an archive is encrypted.

use super::backend;
use super::error::{KeyError, KeyFault};
use super::outline::{KeyKind, Outline};
use super::passphrase::Passphrase;
use super::recipient::Recipient;
use super::roster::Roster;
use super::secret::Secret;

/// The binary logarithm of scrypt's cost. It is fixed, so that what a fast machine has packed opens
/// on a small one. Each step up doubles the memory and the time, for a guesser too.
const WORK_FACTOR: u8 = 18;

/// For whom to encrypt: whoever knows a passphrase, or has the private key of any recipient.
///
/// ```
/// # #[cfg(feature = "encryption")] {
/// use holzar::{Archive, Control, Encryption, Input, Output, PackOptions, Passphrase, ReadOptions};
///
/// let passphrase = Passphrase::new("oak, ash and thorn")?;
/// let (mut bytes, mut options) = (Vec::new(), PackOptions::default());
/// options.encryption = Some(Encryption::passphrase(passphrase.clone()));
/// let input = Input::Stream { name: "note".into(), reader: &mut &b"Buy wood."[..] };
/// holzar::pack(input, Output::Writer(&mut bytes), &options, &Control::new())?;
///
/// let mut options = ReadOptions::default();
/// options.keys.passphrase = Some(passphrase);
/// let archive = Archive::from_bytes(bytes, &options)?;
/// assert_eq!(archive.read(archive.find("note")?)?, b"Buy wood.");
/// # }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
pub struct Encryption(Audience);

#[derive(Debug, Clone)]
enum Audience {
    Passphrase(Passphrase),
    Recipients(Vec<Recipient>),
}

impl Encryption {
    /// Encrypts under `passphrase`. Deriving the key takes 256 MiB, to pack and to read.
    pub fn passphrase(passphrase: Passphrase) -> Self {
        Self(Audience::Passphrase(passphrase))
    }

    /// Encrypts for each of `recipients`. Either all or none of them must be post-quantum.
    pub fn recipients(recipients: impl IntoIterator<Item = Recipient>) -> Result<Self, KeyError> {
        let mut keys = Vec::new();
        for recipient in recipients {
            if !keys.contains(&recipient) {
                keys.push(recipient);
            }
        }
        let kinds = keys.iter().map(Recipient::kind);
        let post_quantum = kinds.filter(|&it| it == KeyKind::AgePostQuantum).count();
        if keys.is_empty() {
            return Err(KeyError::unusable("there is no recipient"));
        }
        if post_quantum != 0 && post_quantum != keys.len() {
            return Err(KeyError::unusable(
                "post-quantum keys cannot be mixed with others, which would undo their protection",
            ));
        }
        Ok(Self(Audience::Recipients(keys)))
    }

    /// The recipients, unless this is a passphrase.
    pub(crate) fn public_keys(&self) -> Option<&[Recipient]> {
        match &self.0 {
            Audience::Passphrase(_) => None,
            Audience::Recipients(keys) => Some(keys),
        }
    }

    /// The age file that holds an archive's `master` key, and records its recipients if there is room for
    /// that. It may take so much `memory`.
    pub(crate) fn wrap(&self, master: &Secret, memory: u64) -> Result<Vec<u8>, KeyFault> {
        match &self.0 {
            Audience::Passphrase(passphrase) => {
                backend::wrap_for_passphrase(master, &passphrase.composed(), WORK_FACTOR, memory)
            }
            Audience::Recipients(keys) => {
                let roster = Roster::new(keys, master)?.arguments();
                let wrap = |roster| wrap_for(keys, master, roster);
                Ok(wrap(Some(roster)).or_else(|_| wrap(None))?)
            }
        }
    }
}

/// An age file that holds `secret` for the `recipients`, and a `roster` with these arguments if there are any.
pub fn wrap_for(
    recipients: &[Recipient],
    secret: &Secret,
    roster: Option<Vec<String>>,
) -> Result<Vec<u8>, KeyError> {
    let keys = Vec::from_iter(recipients.iter().map(|it| &it.key));
    let file = backend::wrap_for_keys(secret, &keys, roster)?;
    match Outline::of(&file) {
        Some(_) => Ok(file),
        None => Err(KeyError::unusable(
            "there are too many recipients for one archive",
        )),
    }
}
