//! Places that keep named objects: the [`Storage`] trait, the one wrapper that retries, and sources over that.

mod ahead;
mod folder;
mod interface;
mod patience;
mod source;
mod store;
mod writer;

pub use self::folder::Folder;
pub use self::interface::{Fetched, Listed, Span, Storage, Upload, is_temporary};
pub use self::source::Objects;
pub use self::store::Store;
#[cfg(feature = "remote")]
pub use self::{interface::send_whole, patience::is_passing};
