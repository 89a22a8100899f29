//! Volume sets in a [`Store`](super::objects::Store): opening one, and adding commits to it under a lock.
//!
//! ```text
//! reading   Files → Newest → Set → Fetcher → FrameReader
//! writing   FrameWriter → SetWriter → Packer → Upload
//! ```

mod cache;
mod files;
mod health;
mod listing;
mod lock;
mod newest;
mod opened;
mod packer;
mod pointer;
mod target;
mod upload;
mod volume;
mod writer;

pub use self::cache::make_folder;
pub use self::files::Files;
pub use self::lock::{Lock, unlock};
pub use self::opened::Set;
pub use self::target::{Target, is_local_set, no_archive};
pub use self::upload::{check_volume_size, longest_block};
pub use self::writer::SetWriter;
