//! The formats of other archivers: zip, 7z, tar, and single compressed files.
//!
//! [`Recognized`] tells a format by its content, and gives a [`Listing`]: entries, and [`Members`] for their bytes.

mod compression;
mod cursor;
mod decoding;
mod described;
mod members;
mod metadata;
mod pipe;
mod recognize;
mod seven;
mod stream;
pub mod tar;
mod zip;
pub mod zip_writer;

pub use self::cursor::Cursor;
pub use self::members::{Facts, Listing, Member, Members, PAGE_LEN, Request};
pub use self::recognize::{Recognized, START_LEN, begins_like_one};
pub use self::stream::Single;
