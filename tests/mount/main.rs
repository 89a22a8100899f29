//! `holzar mount`, tried as users run it.

#![cfg(feature = "mount")]

mod damage;
mod features;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../archive/forge.rs"]
mod forge;
mod lifetime;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../screen/pty.rs"]
mod pty;
mod reading;
#[allow(dead_code, reason = "other tests use the rest")]
#[path = "../archive/sandbox.rs"]
mod sandbox;
mod site;
mod users;
