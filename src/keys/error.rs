//! Why a key is of no use.

use std::io;

use super::outline::KeyKind;

/// What is wrong with a key, or with its absence. No message shows a secret.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The archive is encrypted for keys of these kinds, and none was given.
    #[error("it is encrypted, and needs {}", KeyKind::describe(.0))]
    Missing(Vec<KeyKind>),
    /// The passphrase is not the archive's.
    #[error("wrong passphrase")]
    WrongPassphrase,
    /// The archive is encrypted for keys of these kinds, and for none that was given.
    #[error("wrong key: it is encrypted for {}, and none that was given fits", KeyKind::describe(.0))]
    WrongKey(Vec<KeyKind>),
    /// The identity of this name is under a passphrase, and none was given.
    #[error("the identity {0} needs its passphrase")]
    LockedIdentity(String),
    /// The identity of this name is under another passphrase.
    #[error("wrong passphrase for the identity {0}")]
    WrongIdentityPassphrase(String),
    /// A key was given, but the archive is in the clear. Someone may have swapped it.
    #[error("a key was given, but the archive is not encrypted")]
    NotEncrypted,
    /// Of archives that were joined, some are encrypted and some are not.
    #[error("an archive that is not encrypted is joined to one that is")]
    Mixed,
    /// The archive is encrypted for public keys of these kinds, one for each, and does not record which they are.
    #[error("it does not record its recipients ({})", KeyKind::count(.0))]
    Unrecorded(Vec<KeyKind>),
    /// The public keys that were given as the archive's are not exactly those that it is encrypted for.
    #[error("the recipients that were given are not exactly the archive's")]
    OtherRecipients,
    /// This is no passphrase or key that can be used, for the reason given.
    #[error("{0}")]
    Unusable(String),
    /// The Cargo feature `encryption` is off.
    #[error("this holzar was built without the feature `encryption`")]
    NotBuilt,
}

impl KeyError {
    /// The error for an archive that needs a passphrase, and has been given none.
    pub(crate) fn missing_passphrase() -> Self {
        Self::Missing(vec![KeyKind::Passphrase])
    }

    pub(crate) fn unusable(reason: impl Into<String>) -> Self {
        Self::Unusable(reason.into())
    }
}

/// Why a master key could not be made, wrapped or unwrapped.
#[derive(Debug)]
pub enum KeyFault {
    Key(KeyError),
    /// The age file breaks its format's rules.
    Damaged,
    /// Deriving a key from the passphrase takes more bytes than are allowed.
    #[cfg_attr(not(feature = "encryption"), expect(dead_code))]
    Memory {
        needed: u64,
        allowed: u64,
    },
    /// The system gave no random bytes.
    Random(io::Error),
}

impl From<KeyError> for KeyFault {
    fn from(error: KeyError) -> Self {
        Self::Key(error)
    }
}
