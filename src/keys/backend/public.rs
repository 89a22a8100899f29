//! Public keys as people paste them. An error repeats only what is known to be public.

use std::collections::HashSet;

use age::ssh::ParseRecipientKeyError;
use age_core::format::{FileKey, Stanza};

use super::file;
use crate::keys::error::KeyError;
use crate::keys::outline::{KeyKind, ROSTER_TAG};
use crate::keys::secret::Secret;

const WEAK: &str = "it is a weak key, whose archives anyone could open";
const MISTYPED: &str = "it is mistyped or cut short";
/// The length of a classic key of age. All others are longer.
const SHORTEST_LEN: usize = 62;

#[derive(Debug, Clone)]
pub enum PublicKey {
    Age(age::x25519::Recipient),
    PostQuantum(Box<age::pq::Recipient>),
    Ssh(Box<age::ssh::Recipient>),
}

impl PublicKey {
    pub fn parse(line: &str) -> Result<Self, KeyError> {
        let words: Vec<&str> = line.split_whitespace().collect();
        // A key of age may be glued to the comment of another.
        let is_key = |word: &&str| {
            let start = word.starts_with("AAAA").then_some(0).or(word.find("age1"));
            start.is_some_and(|start| word.len() - start >= SHORTEST_LEN)
        };
        Err(KeyError::unusable(match words[..] {
            _ if line.contains("AGE-SECRET-KEY-") || line.contains("PRIVATE KEY") => {
                "this is a private key; its public one is in a .pub file, or from `age-keygen -y`"
            }
            // As when files that lack a last line end are joined.
            _ if words.iter().copied().filter(is_key).count() > 1 => {
                "there are several keys on one line"
            }
            [key, ref rest @ ..] if key.starts_with("age1") => {
                let is_alone = rest.first().is_none_or(|word| word.starts_with('#'));
                let name: String = key
                    .chars()
                    .filter(char::is_ascii_graphic)
                    .take(16)
                    .collect();
                let parsed = if is_alone {
                    Self::parse_age(key)
                } else {
                    Err(MISTYPED)
                };
                return parsed.map_err(|reason| refusal(&format!("{name}..."), reason));
            }
            [kind, key, ref comment @ ..] if is_ssh_kind(kind) => {
                let name = [&[kind], comment].concat().join(" ");
                let name: String = name.chars().take(80).flat_map(char::escape_debug).collect();
                return Self::parse_ssh(kind, key).map_err(|reason| refusal(&name, reason));
            }
            ["----", "BEGIN", "SSH2", ..] => {
                "this SSH key is in the format of RFC 4716, which `ssh-keygen -i -f FILE` converts"
            }
            _ if words.iter().skip(1).any(|word| is_ssh_kind(word)) => {
                "options or a host's name stand before the SSH key"
            }
            _ => "this is no public key, which would begin with age1, ssh-ed25519 or ssh-rsa",
        }))
    }

    fn parse_age(key: &str) -> Result<Self, &'static str> {
        // The prefix ends at the last 1, which Bech32 does not use for data.
        match key.rsplit_once('1').map(|(prefix, _)| prefix) {
            Some("age") => {
                let recipient = key.parse().map_err(|_| MISTYPED)?;
                // age would panic on a point of small order, whose every multiple here is zero.
                let (_, point) = bech32::decode(key).map_err(|_| MISTYPED)?;
                let point = point.try_into().map_err(|_| MISTYPED)?;
                let is_weak = x25519_dalek::x25519([1; 32], point) == [0; 32];
                (!is_weak).then_some(Self::Age(recipient)).ok_or(WEAK)
            }
            Some("age1pq") => Ok(Self::PostQuantum(Box::new(
                key.parse().map_err(|_| MISTYPED)?,
            ))),
            _ if bech32::decode(key).is_ok() || key.starts_with("age1tagpq1") => {
                Err("it needs a plugin of age, which holzar does not run")
            }
            _ => Err(MISTYPED),
        }
    }

    fn parse_ssh(kind: &str, key: &str) -> Result<Self, &'static str> {
        let text = format!("{kind} {}", key.trim_end_matches('='));
        match format!("{kind} {key}").parse::<age::ssh::Recipient>() {
            // age passes over whatever follows a key, which may be another.
            Ok(recipient) if recipient.to_string().trim_end_matches('=') != text => Err(MISTYPED),
            Ok(age::ssh::Recipient::SshEd25519(_, point)) if point.is_small_order() => Err(WEAK),
            Ok(recipient) => Ok(Self::Ssh(Box::new(recipient))),
            Err(ParseRecipientKeyError::RsaModulusTooSmall) => Err("it has fewer than 2,048 bits"),
            Err(ParseRecipientKeyError::RsaModulusTooLarge) => Err("it has too many bits"),
            Err(_) if matches!(kind, "ssh-ed25519" | "ssh-rsa") => Err(MISTYPED),
            Err(_) => Err(unsupported_ssh(kind)),
        }
    }

    pub fn kind(&self) -> KeyKind {
        match self {
            Self::Age(_) => KeyKind::Age,
            Self::PostQuantum(_) => KeyKind::AgePostQuantum,
            Self::Ssh(key) if matches!(**key, age::ssh::Recipient::SshRsa(..)) => KeyKind::SshRsa,
            Self::Ssh(_) => KeyKind::SshEd25519,
        }
    }

    /// The key as `age-keygen` or `ssh-keygen` prints it, without a comment.
    pub fn text(&self) -> String {
        match self {
            Self::Age(key) => key.to_string(),
            Self::PostQuantum(key) => key.to_string(),
            Self::Ssh(key) => key.to_string(),
        }
    }

    fn as_recipient(&self) -> &dyn age::Recipient {
        match self {
            Self::Age(key) => key,
            Self::PostQuantum(key) => &**key,
            Self::Ssh(key) => &**key,
        }
    }
}

/// A recipient that adds the stanza of a roster to its own.
struct WithRoster<'a> {
    key: &'a PublicKey,
    arguments: Option<Vec<String>>,
}

impl age::Recipient for WithRoster<'_> {
    fn wrap_file_key(
        &self,
        file_key: &FileKey,
    ) -> Result<(Vec<Stanza>, HashSet<String>), age::EncryptError> {
        let (mut stanzas, labels) = self.key.as_recipient().wrap_file_key(file_key)?;
        stanzas.extend(self.arguments.clone().map(|args| Stanza {
            tag: ROSTER_TAG.to_owned(),
            args,
            body: Vec::new(),
        }));
        Ok((stanzas, labels))
    }
}

/// An age file that holds `secret` for `keys`, with a stanza that has the arguments of a `roster` if there are any.
pub fn wrap_for_keys(
    secret: &Secret,
    keys: &[&PublicKey],
    mut roster: Option<Vec<String>>,
) -> Result<Vec<u8>, KeyError> {
    let recipients = Vec::from_iter(keys.iter().zip(1..).map(|(key, count)| WithRoster {
        key,
        arguments: roster.take_if(|_| count == keys.len()),
    }));
    file::encrypt(secret.expose(), recipients.iter().map(|it| it as _))
}

pub fn is_ssh_kind(word: &str) -> bool {
    ["ssh-", "ecdsa-", "sk-"]
        .iter()
        .any(|start| word.starts_with(start))
}

/// Why an SSH key of this `kind` is of no use.
pub fn unsupported_ssh(kind: &str) -> &'static str {
    match kind.starts_with("sk-") {
        true => "a security key can only sign",
        false => "age takes only SSH keys of the types ssh-ed25519 and ssh-rsa",
    }
}

fn refusal(name: &str, reason: &str) -> KeyError {
    KeyError::unusable(format!("the key `{name}` is of no use: {reason}"))
}
