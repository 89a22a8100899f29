//! The one way to an archive's stored bytes: reading them, writing them, and keeping writers apart.

pub mod file;
pub mod lock;
pub mod output;
pub mod replaced;
pub mod retry;

pub use self::file::{FileSource, spool};
pub use self::output::Output;
