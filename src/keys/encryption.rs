//! For whom an archive is encrypted.

use std::str::FromStr;

use super::backend::{self, PublicKey};
use super::error::{KeyError, KeyFault};
use super::outline::Outline;
use super::passphrase::Passphrase;
use super::secret::Secret;
use super::text;

/// The binary logarithm of scrypt's cost. It is fixed, so that what a fast machine has packed opens
/// on a small one. Each step up doubles the memory and the time, for a guesser too.
const WORK_FACTOR: u8 = 18;

/// A public key: of age, classic or post-quantum, or of SSH, Ed25519 or RSA.
#[derive(Debug, Clone)]
pub struct Recipient(PublicKey);

impl Recipient {
    /// The keys in a file that has one a line, and perhaps comments after `#`. None is skipped: one
    /// that cannot be used is an error, and so is a file without any.
    pub fn parse_list(file: &[u8]) -> Result<Vec<Self>, KeyError> {
        let text = text::decode(file)?;
        let keys = text::key_lines(&text)
            .map(|(number, line)| line.parse().map_err(|error| text::on_line(number, error)));
        let keys: Vec<Self> = keys.collect::<Result<_, _>>()?;
        match keys.is_empty() {
            true => Err(KeyError::unusable("it holds no key")),
            false => Ok(keys),
        }
    }
}

impl FromStr for Recipient {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        PublicKey::parse(text.trim()).map(Self)
    }
}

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
    Recipients(Vec<PublicKey>),
}

impl Encryption {
    /// Encrypts under `passphrase`. Deriving the key takes 256 MiB, to pack and to read.
    pub fn passphrase(passphrase: Passphrase) -> Self {
        Self(Audience::Passphrase(passphrase))
    }

    /// Encrypts for each of `recipients`. Either all or none of them must be post-quantum.
    pub fn recipients(recipients: impl IntoIterator<Item = Recipient>) -> Result<Self, KeyError> {
        let keys: Vec<PublicKey> = recipients.into_iter().map(|key| key.0).collect();
        let post_quantum = keys.iter().filter(|key| key.is_post_quantum()).count();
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

    /// A new master key, and the age file that holds it. That may take so much `memory`.
    pub(crate) fn wrap_new_key(&self, memory: u64) -> Result<(Secret, Vec<u8>), KeyFault> {
        let master = Secret::random().map_err(KeyFault::Random)?;
        let file = match &self.0 {
            Audience::Passphrase(passphrase) => {
                backend::wrap_for_passphrase(&master, &passphrase.composed(), WORK_FACTOR, memory)?
            }
            Audience::Recipients(keys) => backend::wrap_for_keys(&master, keys)?,
        };
        match Outline::of(&file) {
            Some(_) => Ok((master, file)),
            None => Err(KeyError::unusable("there are too many recipients for one archive").into()),
        }
    }
}
