//! Passphrases, age keys and SSH keys, and the ciphers that work under them.
//!
//! Nothing here knows of archives. `backend` alone calls the crates that the feature `encryption`
//! brings in, so that a build without it has the same types, and says what it lacks.

#[cfg_attr(not(feature = "encryption"), path = "absent.rs")]
mod backend;
mod encryption;
mod error;
mod outline;
mod pages;
mod passphrase;
mod ring;
mod secret;
mod text;

pub use backend::Cipher;
pub use encryption::{Encryption, Recipient};
pub use error::{KeyError, KeyFault};
pub use outline::{KeyKind, MAX_AGE_FILE_LEN, Outline};
pub use pages::Pages;
pub use passphrase::Passphrase;
pub use ring::{Identity, Keys, KnownKey, Question};
pub use secret::{Secret, TAG_LEN, nonce, random};
