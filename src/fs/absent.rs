//! Stands in for the file system on WebAssembly, which has none, and no clock to wait by.

use std::io::{self, ErrorKind};

/// Makes `call` once, since there is no way to pause before another try.
pub fn retry<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    call()
}

/// What tells a file from all others. There are no files.
#[derive(Debug, Clone, Copy)]
pub enum Identity {}

pub mod acl;

mod sys {
    pub const ACCESS_ACL: &[u8] = b"system.posix_acl_access";
}

pub mod audience {
    /// Who may read a file. There are no users.
    #[derive(Debug, Clone, Copy)]
    pub struct Audience;

    impl Audience {
        pub const ALL: Self = Self;
    }
}

pub mod errors {
    use super::*;

    /// Whether `error`, from a caller's reader, says that some bytes cannot be given.
    pub fn is_of_medium(error: &io::Error) -> bool {
        matches!(error.kind(), ErrorKind::Other | ErrorKind::InvalidData)
    }
}

pub mod scratch {
    use super::*;

    /// A temporary file that has no room.
    pub struct Scratch;

    impl Scratch {
        pub fn new(_is_secret: bool) -> Self {
            Self
        }

        pub fn free_room() -> u64 {
            0
        }

        pub fn write(&mut self, _bytes: &[u8], _offset: u64) -> io::Result<()> {
            Err(ErrorKind::StorageFull.into())
        }

        pub fn read(&self, _buffer: &mut [u8], _offset: u64) -> io::Result<()> {
            Err(ErrorKind::UnexpectedEof.into())
        }
    }
}
