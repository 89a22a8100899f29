//! Tar streams: v7, ustar, GNU, star and pax, with links, attributes, ACLs and sparse files.
//!
//! The `tar` crate fills in the headers that are written. Streams are read here, because the
//! crate's reader knows no pax sparse files, turns holes into zeros, refuses odd fields that GNU
//! tar and bsdtar take, and does not bound what it buffers.

mod acl;
mod attributes;
mod compressed;
mod excluded;
mod header;
mod list;
mod pax;
mod read;
mod renamed;
mod sparse;
mod stream;
mod write;

pub use compressed::Decompressor;
pub use header::{MAGIC, MAGIC_AT, is_header, member};
pub use list::list;
pub use read::{EntrySink, feed};
pub use renamed::Renamed;
pub use stream::{Ending, Stream};
pub use write::{Member, Records};

use crate::error::Error;

const BLOCK: u64 = 512;
/// The length of a record: the twenty blocks that tar reads and writes at a time.
const RECORD: u64 = 20 * BLOCK;

type Block = [u8; BLOCK as usize];

/// How many zeros follow `len` bytes of data in a tar stream, to fill its last block.
fn padding(len: u64) -> u64 {
    len.wrapping_neg() % BLOCK
}

fn damaged(what: &str) -> Error {
    Error::Damaged(format!("the tar stream is damaged: {what}"))
}
