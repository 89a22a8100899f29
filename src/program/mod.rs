//! Every call that the binary makes to the system: those that a library must leave alone.
//!
//! Each port is a folder, and all export the same names.

#[path = "../fs/sys/retry.rs"]
mod retry;
mod screen;
mod types;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

pub use retry::retry;
pub use types::{CpuClock, Stream};
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
pub use windows::*;
