//! Recovery records, tried as users meet them.

mod commands;
#[cfg(feature = "encryption")]
mod encrypted;
mod filter;
mod harm;
mod limits;
mod promises;
