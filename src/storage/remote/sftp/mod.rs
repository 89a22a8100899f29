//! A file or a folder on a server that the user's own `ssh` can reach.

mod packet;
mod session;
mod ssh;
mod storage;
mod transfer;

pub use self::storage::Sftp;
