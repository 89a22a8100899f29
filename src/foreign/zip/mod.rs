//! Reads zip files as they are found.
//!
//! `rawzip` parses the central directory, which alone says what the zip holds. Each member's own header
//! must then agree with it. The crates of the methods and ciphers do the decoding.

mod cipher;
mod directory;
mod list;
mod member;
mod method;

pub use self::directory::Directory;
pub use self::list::list;
