//! The *roster*: a stanza in an age file that records its recipients, which age's own stanzas do not name.
//!
//! It has the list under the master key, for whoever changes the keys, and a salted hash of it, against which
//! a writer that has only public keys holds those.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;

use super::backend::Cipher;
use super::error::KeyFault;
use super::outline::Outline;
use super::recipient::Recipient;
use super::secret::{Secret, random};

const SALT_LEN: usize = 16;

/// The arguments of the stanza that records the recipients of an age file.
pub struct Roster {
    salt: [u8; SALT_LEN],
    digest: [u8; 32],
    /// The recipients, one a line, encrypted and with their tag.
    sealed: Vec<u8>,
}

impl Roster {
    /// The roster of `recipients`, for the age file that holds `master`.
    pub(super) fn new(recipients: &[Recipient], master: &Secret) -> Result<Self, KeyFault> {
        let salt = random().map_err(KeyFault::Random)?;
        let line = |recipient: &Recipient| format!("{recipient}\n").into_bytes();
        let mut sealed = Vec::from_iter(recipients.iter().flat_map(line));
        let tag = cipher(master, salt)?.encrypt([0; 12], &mut sealed);
        sealed.extend(tag);
        Ok(Self {
            salt,
            digest: digest(salt, recipients),
            sealed,
        })
    }

    /// The roster in the `payload` of a key frame, if that is a single age file and has one.
    pub fn of(payload: &[u8]) -> Option<Self> {
        let outline = Outline::of_file(payload)?;
        let [salt, digest, sealed] = outline.roster()? else {
            return None;
        };
        Some(Self {
            salt: BASE64.decode(salt).ok()?.try_into().ok()?,
            digest: BASE64.decode(digest).ok()?.try_into().ok()?,
            sealed: BASE64.decode(sealed).ok()?,
        })
    }

    pub(super) fn arguments(&self) -> Vec<String> {
        let fields = [&self.salt[..], &self.digest, &self.sealed];
        fields.map(|field| BASE64.encode(field)).into()
    }

    /// Whether the roster lists these `recipients` and no other, in any order.
    pub fn lists(&self, recipients: &[Recipient]) -> bool {
        digest(self.salt, recipients) == self.digest
    }

    /// The recipients, if the roster is authentic under `master`.
    pub(super) fn open(mut self, master: &Secret) -> Option<Vec<Recipient>> {
        let cipher = cipher(master, self.salt).ok()?;
        let text = str::from_utf8(cipher.decrypt([0; 12], &mut self.sealed)?).ok()?;
        let recipients = text.split_terminator('\n').map(|line| line.parse().ok());
        (recipients.collect::<Option<Vec<_>>>()).filter(|recipients| self.lists(recipients))
    }
}

fn cipher(master: &Secret, salt: [u8; SALT_LEN]) -> Result<Cipher, KeyFault> {
    Ok(Cipher::new(&master.derive(&[b"recipients", &salt]))?)
}

fn digest(salt: [u8; SALT_LEN], recipients: &[Recipient]) -> [u8; 32] {
    let mut lines = Vec::from_iter(recipients.iter().map(|it| it.key.text() + "\n"));
    lines.sort();
    blake3::hash(&[&salt, lines.concat().as_bytes()].concat()).into()
}
