//! The one way to an archive's stored bytes: reading them, writing them, and keeping writers apart.

mod far_output;
pub mod file;
mod location;
mod lock;
mod locked;
pub mod objects;
pub mod output;
pub mod partial;
#[cfg(feature = "remote")]
mod remote;
pub mod replaced;
pub mod retry;
pub mod set;

pub use self::file::{FileSource, open, spool};
pub use self::location::Location;
pub use self::locked::LockedFile;
pub use self::output::Output;
