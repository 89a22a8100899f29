//! Who can open an archive, and changes to that.

use super::encryption::{Encryption, wrap_for};
use super::error::{KeyError, KeyFault};
use super::outline::{KeyKind, Outline};
use super::passphrase::Passphrase;
use super::recipient::Recipient;
use super::ring::{KnownKey, Opener, is_for_passphrase};
use super::roster::Roster;
use super::secret::Secret;
use super::{backend, bundle};

/// One key or passphrase that opens an archive.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyInfo {
    /// Eight hexadecimal digits that name the key, unless it is a recipient that the archive does not record.
    pub id: Option<String>,
    /// What sort of key it is.
    pub kind: KeyKind,
    /// The public key, if it is one and is recorded.
    pub recipient: Option<Recipient>,
    /// Whether this is known to be a key that the archive was opened with.
    pub is_in_use: bool,
}

/// The passphrases and the recipients of an archive, which can be changed and then [wrapped](Self::wrap).
pub struct Holders {
    key: KnownKey,
    /// The age file of each passphrase.
    passphrases: Vec<Vec<u8>>,
    recipients: Vec<Recipient>,
    /// The age files for recipients that have no true roster.
    unrecorded: Vec<Vec<u8>>,
    /// The ids of the keys that only some of the key frames have, until each is added or removed. A change
    /// that was stopped leaves such keys, and so does anyone who puts an old key file back.
    in_doubt: Vec<String>,
}

impl Holders {
    /// The holders of `key`, by the `payloads` of all its key frames. One that plainly has another master key does not count.
    pub fn of(key: KnownKey, payloads: &[Vec<u8>]) -> Self {
        let mut all = Self::none(key);
        let mut lists = Vec::new();
        for payload in payloads {
            // A set's first writer leaves one if it is killed, and the next may be killed before it has removed that.
            let held = all.key.opener.open(payload);
            if held.is_some_and(|master| master != *all.key.master) {
                continue;
            }
            let one = Self::of_one(all.key.clone(), payload);
            lists.push(one.ids());
            all.add(&one.recipients);
            (one.passphrases.into_iter()).for_each(|it| push_new(&mut all.passphrases, it));
            (one.unrecorded.into_iter()).for_each(|it| push_new(&mut all.unrecorded, it));
        }
        all.in_doubt = all.ids();
        (all.in_doubt).retain(|id| !lists.iter().all(|list| list.contains(id)));
        all
    }

    fn of_one(key: KnownKey, payload: &[u8]) -> Self {
        let (mut holders, files) = (Self::none(key), bundle::split(payload).unwrap_or_default());
        for file in files {
            let roster = Roster::of(file).and_then(|it| it.open(&holders.key.master));
            match roster.filter(|listed| match_stanzas(listed, file)) {
                Some(listed) => holders.add(&listed),
                None if is_for_passphrase(file) => holders.passphrases.push(file.to_vec()),
                None => holders.unrecorded.push(file.to_vec()),
            }
        }
        holders
    }

    /// No holder of `key` yet.
    pub fn none(key: KnownKey) -> Self {
        Self {
            key,
            passphrases: Vec::new(),
            recipients: Vec::new(),
            unrecorded: Vec::new(),
            in_doubt: Vec::new(),
        }
    }

    fn ids(&self) -> Vec<String> {
        let passphrases = self.passphrases.iter().map(|file| id_of(file));
        Vec::from_iter(passphrases.chain(self.recipients.iter().map(id_of_recipient)))
    }

    /// Fails if any key is left that only some of the key frames have.
    fn check_none_in_doubt(&self) -> Result<(), KeyError> {
        let mut ids = self.ids();
        ids.retain(|id| self.in_doubt.contains(id));
        match ids.is_empty() {
            true => Ok(()),
            false => Err(KeyError::unusable(format!(
                "its key files differ, as after a change that was stopped, or if an old one was put back: \
                 add or remove {} with `holzar key`",
                ids.join(" and ")
            ))),
        }
    }

    /// Each passphrase, and then each recipient.
    pub fn list(&self) -> Vec<KeyInfo> {
        let unnamed = |kind| KeyInfo {
            id: None,
            kind,
            recipient: None,
            is_in_use: false,
        };
        let passphrases = self.passphrases.iter().map(|file| KeyInfo {
            id: Some(id_of(file)),
            is_in_use: matches!(&self.key.opener, Opener::Passphrase(_, own) if **own == **file),
            ..unnamed(KeyKind::Passphrase)
        });
        let recipients = self.recipients.iter().map(|recipient| KeyInfo {
            id: Some(id_of_recipient(recipient)),
            kind: recipient.kind(),
            recipient: Some(recipient.clone()),
            is_in_use: self.has_private_key(recipient),
        });
        let others = self.unrecorded_kinds().into_iter().map(unnamed);
        passphrases.chain(recipients).chain(others).collect()
    }

    fn has_private_key(&self, recipient: &Recipient) -> bool {
        let sample = wrap_for(std::slice::from_ref(recipient), &Secret::zeroed(), None);
        sample.is_ok_and(|file| self.key.opener.open(&file).is_some())
    }

    fn unrecorded_kinds(&self) -> Vec<KeyKind> {
        let outlines = self.unrecorded.iter().filter_map(|it| Outline::of(it));
        let mut kinds = Vec::from_iter(outlines.flat_map(|it| it.each_kind()));
        kinds.sort();
        kinds
    }

    /// Takes `current` for the recipients that are not recorded. Fails if there are any and none is given, or
    /// if the stanzas, the roster or the private key in use show that they are others.
    pub fn record(&mut self, current: &[Recipient]) -> Result<(), KeyError> {
        if current.is_empty() {
            return match self.unrecorded.is_empty() {
                true => Ok(()),
                false => Err(KeyError::Unrecorded(self.unrecorded_kinds())),
            };
        }
        let fits = |file: &Vec<u8>| {
            let is_own = self.key.opener.open(file).is_some();
            match_stanzas(current, file)
                && (!is_own || current.iter().any(|it| self.has_private_key(it)))
        };
        let are_recorded = current.iter().all(|it| self.recipients.contains(it));
        if !self.unrecorded.iter().all(fits) || self.unrecorded.is_empty() && !are_recorded {
            return Err(KeyError::OtherRecipients);
        }
        self.unrecorded.clear();
        self.add(current);
        Ok(())
    }

    /// Adds those of the `recipients` that are new.
    pub fn add(&mut self, recipients: &[Recipient]) {
        for recipient in recipients.iter().cloned() {
            self.in_doubt
                .retain(|id| *id != id_of_recipient(&recipient));
            push_new(&mut self.recipients, recipient);
        }
    }

    /// Adds a `passphrase`, unless it is there already. That may take so much `memory`.
    pub fn add_passphrase(&mut self, passphrase: &Passphrase, memory: u64) -> Result<(), KeyFault> {
        for file in &self.passphrases {
            let is_it = match &self.key.opener {
                Opener::Passphrase(known, own) if **own == **file => known == passphrase,
                _ => backend::unwrap_with_passphrase(file, memory, || Ok(passphrase.composed()))?
                    .is_some_and(|master| master == *self.key.master),
            };
            if is_it {
                self.in_doubt.retain(|id| *id != id_of(file));
                return Ok(());
            }
        }
        let encryption = Encryption::passphrase(passphrase.clone());
        (self.passphrases).push(encryption.wrap(&self.key.master, memory)?);
        Ok(())
    }

    /// Removes the key that has this `name`: its id, or its public key.
    pub fn remove(&mut self, name: &str) -> Result<(), KeyError> {
        let (count, parsed) = (self.len(), name.parse::<Recipient>());
        self.passphrases.retain(|file| id_of(file) != name);
        (self.recipients).retain(|it| id_of_recipient(it) != name && Ok(it) != parsed.as_ref());
        let is_id = name.len() == 8 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
        match parsed {
            _ if self.len() < count => Ok(()),
            _ if is_id => Err(KeyError::unusable(format!("it has no key {name}"))),
            Ok(recipient) => Err(KeyError::unusable(format!(
                "it is not encrypted for the key {}...",
                String::from_iter(recipient.key.text().chars().take(60))
            ))),
            Err(error) => Err(KeyError::unusable(format!(
                "a key is named by its id or by its public key, and {error}"
            ))),
        }
    }

    fn len(&self) -> usize {
        self.passphrases.len() + self.recipients.len()
    }

    /// These holders for a new master `key`, and how many passphrases they lack, since only the one
    /// in use is known. That may take so much `memory`.
    pub fn for_key(mut self, key: KnownKey, memory: u64) -> Result<(Self, usize), KeyFault> {
        self.record(&[])?;
        self.check_none_in_doubt()?;
        let mut new = Self::none(key);
        new.recipients = self.recipients;
        if let Opener::Passphrase(passphrase, _) = &self.key.opener {
            new.add_passphrase(passphrase, memory)?;
        }
        let lacking = self.passphrases.len().saturating_sub(new.passphrases.len());
        Ok((new, lacking))
    }

    /// The master key with the payload of a key frame that all the holders open, and nobody else.
    pub fn wrap(&self) -> Result<KnownKey, KeyFault> {
        self.check_none_in_doubt()?;
        let mut files = self.passphrases.clone();
        if !self.recipients.is_empty() {
            let encryption = Encryption::recipients(self.recipients.iter().cloned())?;
            files.push(encryption.wrap(&self.key.master, 0)?);
        }
        let file = bundle::join(&files);
        let refusal = match files.len() {
            0 => "the last key cannot be removed, since nothing would open the archive",
            _ if Outline::of(&file).is_none() => "there are too many keys for one archive",
            _ => {
                let key = self.key.clone();
                return Ok(KnownKey { file, ..key });
            }
        };
        Err(KeyError::unusable(refusal).into())
    }
}

fn push_new<T: PartialEq>(all: &mut Vec<T>, item: T) {
    if !all.contains(&item) {
        all.push(item);
    }
}

fn id_of(bytes: &[u8]) -> String {
    blake3::hash(bytes).to_hex()[..8].to_owned()
}

fn id_of_recipient(recipient: &Recipient) -> String {
    id_of(recipient.key.text().as_bytes())
}

/// Whether the age `file` has the stanzas that one for `recipients` would: as many of each kind, and the same tags of SSH keys.
fn match_stanzas(recipients: &[Recipient], file: &[u8]) -> bool {
    let traits = |file: &[u8]| {
        let outline = Outline::of_file(file)?;
        let mut tags = Vec::from_iter(outline.ssh_tags().map(str::to_owned));
        tags.sort();
        Some((outline.each_kind(), tags))
    };
    wrap_for(recipients, &Secret::zeroed(), None).is_ok_and(|it| traits(&it) == traits(file))
}
