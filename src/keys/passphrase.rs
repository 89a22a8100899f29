//! The one rule by which bytes become a passphrase.

use std::fmt;
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::error::KeyError;
use super::text;

/// A passphrase. It is wiped when its last clone is dropped, and `Debug` does not show it.
#[derive(Clone)]
pub struct Passphrase(Arc<Zeroizing<String>>);

impl Passphrase {
    /// The passphrase in `bytes`, which may be typed or be all of a file.
    ///
    /// A byte-order mark, line ends and blank lines are dropped, and one line of UTF-8 must be
    /// left. Its spaces all count. An accent opens the same archive whether it is composed or not.
    pub fn new(bytes: impl AsRef<[u8]>) -> Result<Self, KeyError> {
        let text = text::decode(bytes.as_ref())?;
        let mut lines = text::lines(&text).filter(|(_, line)| !line.trim().is_empty());
        let is_control = |char: char| char.is_control() && char != '\t';
        Err(KeyError::unusable(match (lines.next(), lines.next()) {
            (None, _) => "it is empty",
            (_, Some(_)) => "it has more than one line",
            (Some((_, line)), _) if line.contains(is_control) => "it holds a control character",
            (Some((_, line)), _) => return Ok(Self(Arc::new(line.to_owned().into()))),
        }))
    }

    /// The passphrase as it was given, not normalized, which is how other programs take it for their keys.
    pub(super) fn given(&self) -> &str {
        &self.0
    }

    /// The passphrase in Unicode's composed form (NFC), from which an archive's key is derived.
    pub(super) fn composed(&self) -> Zeroizing<String> {
        // NFC makes a text at most three times as long, so the buffer never moves.
        let mut composed = Zeroizing::new(String::with_capacity(3 * self.given().len()));
        self.given().nfc().for_each(|char| composed.push(char));
        composed
    }
}

/// Two passphrases are equal if they open the same archives.
impl PartialEq for Passphrase {
    fn eq(&self, other: &Self) -> bool {
        // Hashes compare in constant time.
        let hash = |passphrase: &Self| blake3::hash(passphrase.composed().as_bytes());
        hash(self) == hash(other)
    }
}

impl Eq for Passphrase {}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Passphrase").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_to_save_it_gives_the_same_passphrase() {
        let wide = |unit: fn(u16) -> [u8; 2]| {
            let units = "\u{feff} cafe\u{301} \r\n".encode_utf16();
            units.flat_map(unit).collect::<Vec<u8>>()
        };
        let wider = "\u{feff} café \n".chars();
        let forms = [
            " café ".into(),
            " cafe\u{301} \n".into(),
            "\u{feff} café \r\n".into(),
            "\r\n café \r\r\n  \r\n\x1a".into(),
            " café \r".into(),
            wide(u16::to_le_bytes),
            wide(u16::to_be_bytes),
            wider
                .flat_map(|char| u32::from(char).to_le_bytes())
                .collect(),
        ];
        for form in forms {
            assert_eq!(*Passphrase::new(&form).unwrap().composed(), " caf\u{e9} ");
        }
        assert_ne!(Passphrase::new("café "), Passphrase::new("café"));
        assert_eq!(
            format!("{:?}", Passphrase::new("café")),
            "Ok(Passphrase { .. })"
        );
    }

    #[test]
    fn what_is_in_doubt_is_refused() {
        let cases: [(&[u8], &str); 7] = [
            (b"", "empty"),
            (b"\xef\xbb\xbf \r\n", "empty"),
            (b"caf\xe9", "UTF-8"),
            (b"a\0b\0", "UTF-8"),
            (b"\xff\xfea\0b", "UTF-8"),
            (b"# mine\nsecret", "more than one line"),
            (b"se\x1b[Dcret", "control character"),
        ];
        for (bytes, reason) in cases {
            let said = Passphrase::new(bytes).unwrap_err().to_string();
            assert!(said.contains(reason), "{said}");
        }
    }
}
