//! Encrypted archives: keys of every kind, forgeries, and the commands. The private keys in golden/
//! were made by `age-keygen` and `ssh-keygen` for these tests, and protect nothing.

mod changing;
mod commands;
mod downgrade;
mod forgery;
mod golden;
mod guests;
mod keys;
#[cfg(unix)]
mod prompts;
mod secrecy;
mod stored;
pub mod support;
