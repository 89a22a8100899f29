//! Passphrases, age keys and SSH keys, and the ciphers that work under them.
//!
//! Nothing here knows of archives. `backend` alone calls the crates that the feature `encryption`
//! brings in, so that a build without it has the same types, and says what it lacks.

#[cfg_attr(not(feature = "encryption"), path = "absent.rs")]
mod backend;
mod bundle;
mod encryption;
mod error;
mod holders;
mod outline;
mod pages;
mod passphrase;
mod recipient;
mod ring;
mod roster;
mod secret;
pub mod text;

pub use backend::Cipher;
pub use bundle::is_bundle;
pub use encryption::{Encryption, wrap_for};
pub use error::{KeyError, KeyFault};
pub use holders::{Holders, KeyInfo};
pub use outline::{KeyKind, MAX_AGE_FILE_LEN, Outline};
pub use pages::Pages;
pub use passphrase::Passphrase;
pub use recipient::Recipient;
pub use ring::{Identity, Keys, KnownKey, Opener, Question};
pub use roster::Roster;
pub use secret::{Secret, TAG_LEN, nonce, random};
