//! What a reader has to open an archive with.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::backend::{self, PrivateKeys};
use super::bundle;
use super::error::{KeyError, KeyFault};
use super::outline::{KeyKind, Outline};
use super::passphrase::Passphrase;
use super::secret::Secret;

/// The private keys of one file. They are wiped when the last clone is dropped.
#[derive(Clone)]
pub struct Identity {
    name: String,
    keys: Arc<PrivateKeys>,
}

impl Identity {
    /// Reads a file of `age-keygen` or `ssh-keygen`, which may be under a passphrase of its own.
    /// Questions and errors call it `name`.
    pub fn parse(name: &str, file: &[u8]) -> Result<Self, KeyError> {
        Ok(Self {
            name: name.to_owned(),
            keys: Arc::new(PrivateKeys::parse(file)?),
        })
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Identity");
        fields.field("name", &self.name).finish_non_exhaustive()
    }
}

/// Whose passphrase is wanted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Question<'a> {
    /// The archive's passphrase.
    Archive,
    /// The passphrase of the identity with this name.
    Identity(&'a str),
}

type Prompt = dyn Fn(Question<'_>) -> Result<Option<Passphrase>, KeyError> + Send + Sync;

/// What has opened an archive's key frame.
#[derive(Clone, Default)]
pub enum Opener {
    /// Nothing, since the master key is new.
    #[default]
    None,
    /// A passphrase, with the age file that is under it.
    Passphrase(Passphrase, Arc<[u8]>),
    /// Private keys, without any lock.
    Identity(Arc<PrivateKeys>),
}

impl Opener {
    /// The key in another age `file`, if that is sound and for the same private keys.
    pub fn open(&self, file: &[u8]) -> Option<Secret> {
        match self {
            Self::Identity(keys) => keys.unwrap(file).ok()?,
            _ => None,
        }
    }
}

/// A master key that was found before, so that it is not derived or asked for again.
#[derive(Clone)]
pub struct KnownKey {
    /// The payload of the key frame that holds the key.
    pub file: Vec<u8>,
    pub master: Arc<Secret>,
    pub opener: Opener,
}

/// The keys to open an archive with. Start from the default and set fields.
///
/// With a passphrase or an identity, an archive in the clear is refused, since someone may have
/// swapped it. A [prompt](Self::ask_with) alone allows both kinds.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Keys {
    /// The archive's passphrase, or that of an identity.
    pub passphrase: Option<Passphrase>,
    /// Private keys, of which one must fit.
    pub identities: Vec<Identity>,
    /// Refuse an archive in the clear even if there is only a prompt.
    pub require_encryption: bool,
    prompt: Option<Arc<AssertUnwindSafe<Box<Prompt>>>>,
    known: Vec<KnownKey>,
}

impl Keys {
    /// Has `prompt` called for a passphrase that is needed and not given. It may know none.
    pub fn ask_with(
        &mut self,
        prompt: impl Fn(Question<'_>) -> Result<Option<Passphrase>, KeyError> + Send + Sync + 'static,
    ) {
        self.prompt = Some(Arc::new(AssertUnwindSafe(Box::new(prompt))));
    }

    /// Fails if these keys demand an encrypted archive, so that an unencrypted one must be refused.
    pub(crate) fn allow_clear(&self) -> Result<(), KeyError> {
        match self.require_encryption || self.are_given() {
            true => Err(KeyError::NotEncrypted),
            false => Ok(()),
        }
    }

    /// The passphrase for a zip or 7z file, as it was given.
    pub(crate) fn for_other_format(&self) -> Result<zeroize::Zeroizing<String>, KeyError> {
        backend::require()?;
        if self.passphrase.is_none() && self.are_given() {
            return Err(KeyError::WrongKey(vec![KeyKind::Passphrase]));
        }
        let answer = self.answer(Question::Archive)?;
        Ok((answer
            .ok_or_else(KeyError::missing_passphrase)?
            .given()
            .to_owned())
        .into())
    }

    fn are_given(&self) -> bool {
        self.passphrase.is_some() || !self.identities.is_empty()
    }

    /// Keys that have nothing but what is `known`.
    pub(crate) fn remembering(known: Option<KnownKey>) -> Self {
        Self {
            known: Vec::from_iter(known),
            ..Self::default()
        }
    }

    /// The master key that [`remember`](Self::remember) has found last.
    pub(crate) fn remembered(&self) -> Option<KnownKey> {
        self.known.last().cloned()
    }

    /// Finds the master key in the age `file`, within so much `memory`, and keeps it for the next time.
    pub(crate) fn remember(&mut self, file: &[u8], memory: u64) -> Result<Arc<Secret>, KeyFault> {
        let known = self.unwrap(file, memory)?;
        let master = Arc::clone(&known.master);
        self.learn(known);
        Ok(master)
    }

    /// Keeps a master key that is `known`.
    pub(crate) fn learn(&mut self, known: KnownKey) {
        self.known.push(known);
    }

    /// The master key in the `payload` of a key frame. Deriving a key may take so much `memory`.
    pub(crate) fn unwrap(&self, payload: &[u8], memory: u64) -> Result<KnownKey, KeyFault> {
        if let Some(known) = self.known.iter().find(|known| known.file == payload) {
            return Ok(known.clone());
        }
        backend::require()?;
        let kinds = Outline::of(payload).ok_or(KeyFault::Damaged)?.kinds();
        let unfit = match self.are_given() {
            true => KeyError::WrongKey(kinds),
            false => KeyError::Missing(kinds),
        };
        let known = |master, opener| KnownKey {
            file: payload.to_vec(),
            master: Arc::new(master),
            opener,
        };
        let files = bundle::split(payload).into_iter().flatten();
        let (for_passphrases, for_keys): (Vec<_>, Vec<_>) =
            files.partition(|file| is_for_passphrase(file));
        // No passphrase is asked for if a key without one fits.
        let mut identities: Vec<&Identity> = self.identities.iter().collect();
        identities.sort_by_key(|identity| identity.keys.is_locked());
        let mut first_error = None;
        for identity in identities {
            for file in &for_keys {
                match self.try_identity(identity, file, memory) {
                    Ok(Some((master, opener))) => return Ok(known(master, opener)),
                    Ok(None) => {}
                    Err(error) => first_error = first_error.or(Some(error)),
                }
            }
        }
        // Whoever gave an identity expects an archive for it, and is asked for nothing else.
        if for_passphrases.is_empty() || self.passphrase.is_none() && self.are_given() {
            return Err(first_error.unwrap_or(unfit.into()));
        }
        let mut answer = None;
        for file in for_passphrases {
            let ask = || {
                if answer.is_none() {
                    answer = self.answer(Question::Archive)?;
                }
                (answer.as_ref().map(Passphrase::composed)).ok_or(unfit.clone())
            };
            let master = backend::unwrap_with_passphrase(file, memory, ask)?;
            if let Some((master, passphrase)) = master.zip(answer.clone()) {
                return Ok(known(master, Opener::Passphrase(passphrase, file.into())));
            }
        }
        Err(first_error.unwrap_or(KeyError::WrongPassphrase.into()))
    }

    fn try_identity(
        &self,
        Identity { name, keys }: &Identity,
        file: &[u8],
        memory: u64,
    ) -> Result<Option<(Secret, Opener)>, KeyFault> {
        let keys = match keys.is_locked() {
            false => Arc::clone(keys),
            true if !keys.may_fit(file) => return Ok(None),
            true => {
                let unlocked = keys.unlock(memory, || self.passphrase_of(name))?;
                let wrong = || KeyError::WrongIdentityPassphrase(name.clone());
                Arc::new(unlocked.ok_or_else(wrong)?)
            }
        };
        let master = keys.unwrap(file)?;
        Ok(master.map(|master| (master, Opener::Identity(keys))))
    }

    /// The passphrase of the private key with this `name`, as it was given.
    pub(crate) fn passphrase_of(&self, name: &str) -> Result<zeroize::Zeroizing<String>, KeyError> {
        let answer = self.answer(Question::Identity(name))?;
        let passphrase = answer.ok_or_else(|| KeyError::LockedIdentity(name.to_owned()))?;
        Ok(passphrase.given().to_owned().into())
    }

    fn answer(&self, question: Question<'_>) -> Result<Option<Passphrase>, KeyError> {
        match (&self.passphrase, &self.prompt) {
            (None, Some(prompt)) => prompt.0(question),
            (given, _) => Ok(given.clone()),
        }
    }
}

/// Whether a passphrase opens the age `file`.
pub(super) fn is_for_passphrase(file: &[u8]) -> bool {
    Outline::of_file(file).is_some_and(|it| it.kinds().contains(&KeyKind::Passphrase))
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys")
            .field("passphrase", &self.passphrase)
            .field("identities", &self.identities)
            .field("require_encryption", &self.require_encryption)
            .finish_non_exhaustive()
    }
}
