//! Files of private keys. No error repeats anything of one.

use std::io::Read;

use age::armor::ArmoredReader;
use age::ssh::{self, UnsupportedKey};
use zeroize::Zeroizing;

use super::file;
use super::public::{is_ssh_kind, unsupported_ssh};
use crate::keys::error::{KeyError, KeyFault};
use crate::keys::outline::Outline;
use crate::keys::secret::Secret;
use crate::keys::text;

const DAMAGED: &str = "the key is damaged or cut short";

type Key = Box<dyn age::Identity + Send + Sync + std::panic::RefUnwindSafe>;

pub enum PrivateKeys {
    Plain(Vec<Key>),
    LockedSsh(Box<ssh::Identity>),
    /// An age file under a passphrase, which holds a file of keys.
    LockedAge(Vec<u8>),
}

impl PrivateKeys {
    pub fn parse(bytes: &[u8]) -> Result<Self, KeyError> {
        if bytes.starts_with(b"age-encryption.org/") {
            return Self::locked_age(bytes.to_vec());
        }
        let text = text::decode(bytes)?;
        let lines = || text::key_lines(&text);
        match lines().next() {
            None => Err(KeyError::unusable("it holds no key")),
            Some((_, first)) if first.starts_with("-----BEGIN ") => {
                let mut tidy = Zeroizing::new(String::with_capacity(text.len() + 1));
                lines().for_each(|(_, line)| tidy.extend([line, "\n"]));
                Self::parse_armor(&tidy)
            }
            Some(_) => lines()
                .map(|(number, line)| parse_age(line).map_err(|error| text::on_line(number, error)))
                .collect::<Result<_, _>>()
                .map(Self::Plain),
        }
    }

    fn parse_armor(text: &str) -> Result<Self, KeyError> {
        const CONVERT: &str = "the key is in a format that age does not read; \
                               `ssh-keygen -p -f FILE` rewrites it in OpenSSH's";
        let is = |label: &str| text.starts_with(&format!("-----BEGIN {label}-----"));
        if text.matches("-----BEGIN ").count() > 1 || text.contains("AGE-SECRET-KEY-") {
            return Err(KeyError::unusable(
                "it holds more than one key; give each its own file",
            ));
        }
        if is("AGE ENCRYPTED FILE") {
            let mut bytes = Vec::new();
            let read = ArmoredReader::new(text.as_bytes()).read_to_end(&mut bytes);
            read.map_err(|_| KeyError::unusable(DAMAGED))?;
            return Self::locked_age(bytes);
        }
        let is_known = is("OPENSSH PRIVATE KEY") || is("RSA PRIVATE KEY");
        let reason = match ssh::Identity::from_buffer(text.as_bytes(), None) {
            Ok(key @ ssh::Identity::Unencrypted(_)) => {
                return Ok(Self::Plain(vec![Box::new(key)]));
            }
            Ok(key @ ssh::Identity::Encrypted(_)) => match ssh::Recipient::try_from(key.clone()) {
                Err(ssh::ParseRecipientKeyError::Unsupported(kind)) => unsupported_ssh(&kind),
                _ => return Ok(Self::LockedSsh(Box::new(key))),
            },
            Ok(ssh::Identity::Unsupported(
                UnsupportedKey::Type(kind) | UnsupportedKey::Hardware(kind),
            )) => unsupported_ssh(&kind),
            Err(_) if is_known && !text.contains("ENCRYPTED") => DAMAGED,
            _ => CONVERT,
        };
        Err(KeyError::unusable(reason))
    }

    fn locked_age(bytes: Vec<u8>) -> Result<Self, KeyError> {
        match Outline::of(&bytes).map(|outline| outline.work_factor()) {
            Some(Some(_)) => Ok(Self::LockedAge(bytes)),
            Some(None) => Err(KeyError::unusable(
                "it is encrypted, but not with a passphrase",
            )),
            None => Err(KeyError::unusable(DAMAGED)),
        }
    }

    pub fn is_locked(&self) -> bool {
        !matches!(self, Self::Plain(_))
    }

    /// Whether the age `file` may be for these keys, so that it is worth asking for their passphrase.
    pub fn may_fit(&self, file: &[u8]) -> bool {
        let Self::LockedSsh(key) = self else {
            return true;
        };
        // The public half is not locked, and a file for it shows the tag that names it.
        let names_it = || {
            let recipient = ssh::Recipient::try_from((**key).clone()).ok()?;
            let sample = file::encrypt(&[], [&recipient as _].into_iter()).ok()?;
            let tag = Outline::of(&sample)?.ssh_tags().next()?;
            Some(Outline::of(file)?.ssh_tags().any(|other| other == tag))
        };
        names_it().unwrap_or(true)
    }

    /// These locked keys without their lock, or nothing if the passphrase is wrong.
    pub fn unlock(
        &self,
        memory: u64,
        ask: impl FnOnce() -> Result<Zeroizing<String>, KeyError>,
    ) -> Result<Option<Self>, KeyFault> {
        match self {
            Self::LockedAge(bytes) => match file::decrypt_with_passphrase(bytes, memory, ask) {
                Err(KeyFault::Damaged) => Err(KeyError::unusable("an identity is damaged").into()),
                plain => Ok(plain?.map(|plain| Self::parse(&plain)).transpose()?),
            },
            Self::LockedSsh(key) if let ssh::Identity::Encrypted(key) = &**key => {
                let key = key.decrypt(ask()?.as_str().into()).ok();
                Ok(key.map(|key| Self::Plain(vec![Box::new(ssh::Identity::from(key))])))
            }
            _ => Ok(None),
        }
    }

    /// The master key in the age `file`, or nothing if it is for none of these keys.
    pub fn unwrap(&self, file: &[u8]) -> Result<Option<Secret>, KeyFault> {
        let Self::Plain(keys) = self else {
            return Ok(None);
        };
        let plain = file::decrypt(file, keys.iter().map(|key| &**key as _))?;
        plain.map(file::master_key).transpose()
    }
}

fn parse_age(line: &str) -> Result<Key, KeyError> {
    let key = if line.starts_with("AGE-SECRET-KEY-PQ-") {
        line.parse::<age::pq::Identity>()
            .map(|key| Box::new(key) as Key)
    } else if line.starts_with("AGE-SECRET-KEY-") {
        line.parse::<age::x25519::Identity>()
            .map(|key| Box::new(key) as Key)
    } else {
        return Err(KeyError::unusable(if line.starts_with("AGE-PLUGIN-") {
            "this key needs a plugin of age, which holzar does not run"
        } else if line.starts_with("age1") || is_ssh_kind(line) {
            "this is a public key, and an identity is the private one"
        } else {
            "this is no private key of `age-keygen` or `ssh-keygen`"
        }));
    };
    key.map_err(|_| KeyError::unusable(DAMAGED))
}
