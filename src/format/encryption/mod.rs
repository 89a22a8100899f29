//! The layer that encrypts, as docs/format/encryption.md specifies it.
//!
//! Each frame, head and all, becomes the *inner* frame of a *stored* one, which shows only its
//! number and a padded length. The code above this layer sees inner frames, and the code below it
//! stored ones, so neither needs to know of the other.

mod decrypt;
mod encrypt;
mod envelope;
mod forward;
mod listed;
mod order;
mod record;
mod set_key;
#[cfg(all(test, feature = "encryption"))]
mod tests;
mod unlocked;

pub use decrypt::Decrypted;
pub use encrypt::Encryptor;
pub use envelope::{Envelope, is_known_method, key_head, read_key_file, unknown_cipher};
pub use forward::ForwardDecryptor;
pub use listed::Listed;
pub use record::GUEST;
pub use set_key::SetKey;
pub use unlocked::Unlocked;
