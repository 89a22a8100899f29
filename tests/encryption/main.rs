//! Encrypted archives: keys of every kind, forgeries, and the commands. The private keys in golden/
//! were made by `age-keygen` and `ssh-keygen` for these tests, and protect nothing.

#![cfg(feature = "encryption")]

mod commands;
#[path = "../format/decoder/mod.rs"]
#[allow(unused, reason = "the tests of the format use the rest")]
mod decoder;
mod downgrade;
mod forgery;
mod golden;
mod keys;
mod prompts;
#[path = "../screen/pty.rs"]
#[allow(dead_code, reason = "the tests of the screens use the rest")]
mod pty;
#[path = "../archive/sandbox.rs"]
#[allow(dead_code, reason = "the tests of the commands use the rest")]
mod sandbox;
mod secrecy;
mod stored;
mod support;
