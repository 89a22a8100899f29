//! Tar streams: ustar, GNU and pax, with links, attributes, ACLs and sparse files.
//!
//! The `tar` crate supplies the header's fields. The stream is read here, because the crate's
//! reader knows no pax sparse files, turns holes into zeros and does not bound what it buffers.

mod acl;
mod pax;
mod read;
mod sparse;
mod write;

pub use read::feed;
pub use write::{Member, write_end};

const BLOCK: u64 = 512;

/// The zeros that follow `len` bytes of data.
fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK
}
