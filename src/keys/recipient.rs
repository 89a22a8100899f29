//! Public keys.

use std::fmt;
use std::str::FromStr;

use super::backend::PublicKey;
use super::error::KeyError;
use super::outline::KeyKind;
use super::text;

/// The most characters of a key's comment that are kept.
const COMMENT_LEN: usize = 100;
/// The longest key that is shown whole.
const SHOWN_LEN: usize = 100;

/// A public key: of age, classic or post-quantum, or of SSH, Ed25519 or RSA.
///
/// It displays as a line of a recipients file, with its comment. Two are equal whatever their comments are.
#[derive(Debug, Clone)]
pub struct Recipient {
    pub(super) key: PublicKey,
    comment: String,
}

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

    /// The key and its comment for people to read. A long key loses its middle.
    pub fn abridged(&self) -> String {
        let shortened = |word: &str| match word.len() {
            ..=SHOWN_LEN => word.to_owned(),
            len => format!("{}...{}", &word[..24], &word[len - 24..]),
        };
        let key = Vec::from_iter(self.key.text().split(' ').map(shortened)).join(" ");
        let comment = String::from_iter(self.comment.chars().flat_map(char::escape_debug));
        format!("{key} {comment}").trim_end().to_owned()
    }

    pub(super) fn kind(&self) -> KeyKind {
        self.key.kind()
    }
}

impl FromStr for Recipient {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let key = PublicKey::parse(text.trim())?;
        let words = text.split_whitespace().skip(key.text().split(' ').count());
        let comment = Vec::from_iter(words).join(" ");
        let comment = comment.chars().filter(|char| !char.is_control());
        let comment = comment.take(COMMENT_LEN).collect();
        Ok(Self { key, comment })
    }
}

impl fmt::Display for Recipient {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(format!("{} {}", self.key.text(), self.comment).trim_end())
    }
}

impl PartialEq for Recipient {
    fn eq(&self, other: &Self) -> bool {
        self.key.text() == other.key.text()
    }
}

impl Eq for Recipient {}
