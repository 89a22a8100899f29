//! The calls to age and to ChaCha20-Poly1305. `absent.rs` has the same names.

// age advises against keys that are not post-quantum. They are the ones that most people have.
#![allow(deprecated)]

mod cipher;
mod file;
mod private;
mod public;

pub use cipher::Cipher;
pub use file::{unwrap_with_passphrase, wrap_for_passphrase};
pub use private::PrivateKeys;
pub use public::{PublicKey, wrap_for_keys};

use super::error::KeyError;

/// Checks that this build has encryption, and fails if not.
pub fn require() -> Result<(), KeyError> {
    Ok(())
}
