//! Whom a reader believes: signing keys, the list of allowed signers, and what this machine has seen before.
//!
//! `ssh` alone calls the crate that the feature `signatures` brings in, so that a build without it has the same
//! types, and says what it lacks.

mod key;
mod options;
mod seen;
mod signers;
mod signing;
#[cfg_attr(not(feature = "signatures"), path = "absent.rs")]
mod ssh;

pub use self::key::SigningKey;
pub use self::options::Trust;
pub use self::seen::{Fingerprint, LastSeen, State};
pub use self::signers::{Signature, Signers};
pub use self::signing::Signing;
