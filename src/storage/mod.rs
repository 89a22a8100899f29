//! The one way to an archive's stored bytes: reading them, writing them, and keeping writers apart.

pub mod file;
mod lock;
mod locked;
pub mod output;
pub mod replaced;
pub mod retry;

pub use self::file::{FileSource, open, spool};
pub use self::locked::LockedFile;
pub use self::output::Output;
