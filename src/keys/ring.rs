//! What a reader has to open an archive with.

use std::fmt;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use super::backend::{self, PrivateKeys};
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

/// A master key that was found before, so that it is not derived or asked for again.
#[derive(Clone)]
pub struct KnownKey {
    /// The age file that holds the key.
    file: Arc<[u8]>,
    master: Arc<Secret>,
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
    known: Option<KnownKey>,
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
            known,
            ..Self::default()
        }
    }

    /// The master key that [`remember`](Self::remember) has found last.
    pub(crate) fn remembered(&self) -> Option<KnownKey> {
        self.known.clone()
    }

    /// Finds the master key in the age `file`, within so much `memory`, and keeps it for the next time.
    pub(crate) fn remember(&mut self, file: &[u8], memory: u64) -> Result<Arc<Secret>, KeyFault> {
        let master = Arc::new(self.unwrap(file, memory)?);
        self.learn(file, &master);
        Ok(master)
    }

    /// Keeps the `master` key that the age `file` holds.
    pub(crate) fn learn(&mut self, file: &[u8], master: &Arc<Secret>) {
        let (file, master) = (file.into(), Arc::clone(master));
        self.known = Some(KnownKey { file, master });
    }

    /// The master key in the age `file`. Deriving a key may take so much `memory`.
    pub(crate) fn unwrap(&self, file: &[u8], memory: u64) -> Result<Secret, KeyFault> {
        if let Some(known) = self.known.as_ref().filter(|known| *known.file == *file) {
            return Ok(known.master.duplicate());
        }
        backend::require()?;
        let outline = Outline::of(file).ok_or(KeyFault::Damaged)?;
        let kinds = outline.kinds();
        let unfit = || match self.are_given() {
            true => KeyError::WrongKey(kinds.clone()),
            false => KeyError::Missing(kinds.clone()),
        };
        if kinds.contains(&KeyKind::Passphrase) {
            // Whoever gave an identity expects an archive for it, and is asked for nothing else.
            if self.passphrase.is_none() && self.are_given() {
                return Err(unfit().into());
            }
            let ask = || match self.answer(Question::Archive)? {
                Some(passphrase) => Ok(passphrase.composed()),
                None => Err(unfit()),
            };
            let master = backend::unwrap_with_passphrase(file, memory, ask)?;
            return Ok(master.ok_or(KeyError::WrongPassphrase)?);
        }
        // No passphrase is asked for if a key without one fits.
        let mut identities: Vec<&Identity> = self.identities.iter().collect();
        identities.sort_by_key(|identity| identity.keys.is_locked());
        let mut first_error = None;
        for identity in identities {
            match self.try_identity(identity, file, memory) {
                Ok(Some(master)) => return Ok(master),
                Ok(None) => {}
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.unwrap_or_else(|| unfit().into()))
    }

    fn try_identity(
        &self,
        Identity { name, keys }: &Identity,
        file: &[u8],
        memory: u64,
    ) -> Result<Option<Secret>, KeyFault> {
        if !keys.is_locked() {
            return keys.unwrap(file);
        }
        if !keys.may_fit(file) {
            return Ok(None);
        }
        let unlocked = keys.unlock(memory, || {
            let answer = self.answer(Question::Identity(name))?;
            let passphrase = answer.ok_or_else(|| KeyError::LockedIdentity(name.clone()))?;
            Ok(passphrase.given().to_owned().into())
        })?;
        let wrong = || KeyError::WrongIdentityPassphrase(name.clone());
        unlocked.ok_or_else(wrong)?.unwrap(file)
    }

    fn answer(&self, question: Question<'_>) -> Result<Option<Passphrase>, KeyError> {
        match (&self.passphrase, &self.prompt) {
            (None, Some(prompt)) => prompt.0(question),
            (given, _) => Ok(given.clone()),
        }
    }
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
