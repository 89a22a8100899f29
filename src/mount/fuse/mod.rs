//! Shows a read-only tree as a file system, through FUSE.

mod requests;
mod session;
mod volume;

pub use self::session::{Obstacle, REQUEST_MEMORY, Session, Settings, own_ids};
pub use self::volume::{
    Answer, Attributes, Child, Inode, NAME_MAX, SECTOR_LEN, Seek, Totals, Unreadable, Volume,
};
