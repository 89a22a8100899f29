//! Recovery records, tried as users meet them.

mod commands;
#[cfg(feature = "encryption")]
mod encrypted;
mod filter;
#[path = "../archive/frames.rs"]
mod frames;
mod harm;
mod limits;
mod promises;
#[path = "../archive/sandbox.rs"]
#[allow(dead_code, reason = "the other tests use the rest")]
mod sandbox;
