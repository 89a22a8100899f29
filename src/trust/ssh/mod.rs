//! OpenSSH's keys, signatures, agent and `allowed_signers`.

mod agent;
mod allowed;
mod key;
mod patterns;
mod signature;

pub use self::allowed::{Allowed, judge};
pub use self::key::Key;
pub use self::signature::describe;
