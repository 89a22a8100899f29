//! The system's calls, which only `fs` sees.
//!
//! Each port is a folder, and all export the same names. Files are reached through the handle of a
//! folder and one name in it, and names are bytes.
//! The binary's own calls, for signals and the terminal, are in `program/`.

mod map;
mod retry;
mod types;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

pub use self::map::Window;
pub use self::retry::retry;
pub use self::types::{
    ACCESS_ACL, DEFAULT_ACL, FileType, Identity, Listed, Role, Status, Timestamp,
};
#[cfg(unix)]
pub use self::unix::*;
#[cfg(windows)]
pub use self::windows::*;
