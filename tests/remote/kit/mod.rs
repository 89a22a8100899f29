//! Real servers on loopback, and what lies between them and holzar.
//!
//! Each server starts when the first test asks for it, serves all tests, and ends with the test
//! run. Each test gets a place of its own on it, behind a proxy of its own.

mod line;
mod proxy;
mod server;
mod sites;

pub use self::proxy::{Fault, Proxy, Request};
pub use self::sites::{S3, SECRET, Sftp, Site, Web};
