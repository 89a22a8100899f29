//! The packets of SFTP's version 3, as in draft-ietf-secsh-filexfer-02 and OpenSSH's `PROTOCOL`.

use std::io::{self, ErrorKind, Read};

use crate::format::name::escape;

/// The kinds of packet.
pub mod kind {
    pub const INIT: u8 = 1;
    pub const VERSION: u8 = 2;
    pub const OPEN: u8 = 3;
    pub const CLOSE: u8 = 4;
    pub const READ: u8 = 5;
    pub const WRITE: u8 = 6;
    pub const FSTAT: u8 = 8;
    pub const OPENDIR: u8 = 11;
    pub const READDIR: u8 = 12;
    pub const REMOVE: u8 = 13;
    pub const MKDIR: u8 = 14;
    pub const STAT: u8 = 17;
    pub const RENAME: u8 = 18;
    pub const STATUS: u8 = 101;
    pub const HANDLE: u8 = 102;
    pub const DATA: u8 = 103;
    pub const NAME: u8 = 104;
    pub const ATTRS: u8 = 105;
    pub const EXTENDED: u8 = 200;
}

/// The flags with which a file is opened.
pub mod open {
    pub const READ: u32 = 1;
    pub const WRITE: u32 = 2;
    pub const CREATE: u32 = 8;
}

/// The flags that say which attributes follow.
const HAS_SIZE: u32 = 1;
const HAS_OWNERS: u32 = 2;
const HAS_MODE: u32 = 4;
const HAS_TIMES: u32 = 8;
const HAS_MORE: u32 = 1 << 31;

/// The longest packet that is taken. OpenSSH sends at most 256 KiB.
const LONGEST: u32 = 4 << 20;

/// A packet to the server.
pub struct Request(Vec<u8>);

impl Request {
    pub fn new(kind: u8) -> Self {
        Self([&[0; 4][..], &[kind], &[0; 4]].concat())
    }

    pub fn u32(mut self, value: u32) -> Self {
        self.0.extend(value.to_be_bytes());
        self
    }

    pub fn u64(mut self, value: u64) -> Self {
        self.0.extend(value.to_be_bytes());
        self
    }

    pub fn string(self, bytes: &[u8]) -> Self {
        let mut request = self.u32(bytes.len() as u32);
        request.0.extend_from_slice(bytes);
        request
    }

    /// Appends attributes that give only a `mode`, or nothing.
    pub fn mode(self, mode: Option<u32>) -> Self {
        match mode {
            Some(mode) => self.u32(HAS_MODE).u32(mode),
            None => self.u32(0),
        }
    }

    /// The bytes to send. The first packet has the protocol's version in the place of an `id`.
    pub fn into_bytes(mut self, id: u32) -> Vec<u8> {
        let len = self.0.len() as u32 - 4;
        self.0[..4].copy_from_slice(&len.to_be_bytes());
        self.0[5..9].copy_from_slice(&id.to_be_bytes());
        self.0
    }
}

/// What is known of a file.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Attributes {
    pub size: Option<u64>,
    pub mode: Option<u32>,
    pub modified: Option<u32>,
}

impl Attributes {
    pub fn is_folder(self) -> bool {
        self.mode.is_some_and(|mode| mode & 0o170_000 == 0o040_000)
    }

    pub fn is_link(self) -> bool {
        self.mode.is_some_and(|mode| mode & 0o170_000 == 0o120_000)
    }
}

pub fn not_sftp() -> io::Error {
    let cause = "the server's answer is not SFTP; a login script that prints would cause that";
    io::Error::new(ErrorKind::InvalidInput, cause)
}

/// A packet from the server, which is read from front to back.
pub struct Reply {
    kind: u8,
    /// The request that is answered. The first packet has the protocol's version here.
    pub id: u32,
    bytes: Vec<u8>,
    read: usize,
}

impl Reply {
    pub fn receive(from: &mut impl Read) -> io::Result<Self> {
        let mut len = [0; 4];
        from.read_exact(&mut len)?;
        let len = u32::from_be_bytes(len);
        if !(5..=LONGEST).contains(&len) {
            return Err(not_sftp());
        }
        let mut bytes = vec![0; len as usize];
        from.read_exact(&mut bytes)?;
        let mut reply = Self {
            kind: bytes[0],
            id: 0,
            bytes,
            read: 1,
        };
        reply.id = reply.u32()?;
        Ok(reply)
    }

    fn take(&mut self, len: usize) -> io::Result<&[u8]> {
        let bytes = self.bytes[self.read..].get(..len).ok_or_else(not_sftp)?;
        self.read += len;
        Ok(bytes)
    }

    pub fn u32(&mut self) -> io::Result<u32> {
        let bytes = self.take(4)?.try_into().map_err(|_| not_sftp())?;
        Ok(u32::from_be_bytes(bytes))
    }

    pub fn string(&mut self) -> io::Result<Vec<u8>> {
        let len = self.u32()?;
        Ok(self.take(len as usize)?.to_vec())
    }

    pub fn attributes(&mut self) -> io::Result<Attributes> {
        let (flags, mut found) = (self.u32()?, Attributes::default());
        if flags & HAS_SIZE != 0 {
            found.size = Some(u64::from(self.u32()?) << 32 | u64::from(self.u32()?));
        }
        if flags & HAS_OWNERS != 0 {
            self.take(8)?;
        }
        if flags & HAS_MODE != 0 {
            found.mode = Some(self.u32()?);
        }
        if flags & HAS_TIMES != 0 {
            self.take(4)?;
            found.modified = Some(self.u32()?);
        }
        if flags & HAS_MORE != 0 {
            for _ in 0..self.u32()? {
                self.string().and_then(|_| self.string())?;
            }
        }
        Ok(found)
    }

    /// This reply if it is of the `expected` kind, or nothing if it says that a file or a list has ended.
    pub fn unless_ended(mut self, expected: u8) -> io::Result<Option<Self>> {
        if self.kind != kind::STATUS {
            return (self.kind == expected)
                .then_some(Some(self))
                .ok_or_else(not_sftp);
        }
        let kind = match self.u32()? {
            0 if expected == kind::STATUS => return Ok(Some(self)),
            0 => return Err(not_sftp()),
            1 => return Ok(None),
            2 => ErrorKind::NotFound,
            3 => ErrorKind::PermissionDenied,
            6 | 7 => ErrorKind::ConnectionAborted,
            8 => ErrorKind::Unsupported,
            _ => ErrorKind::Other,
        };
        let words = self.string().unwrap_or_default();
        let words = match &words[..words.len().min(200)] {
            b"Failure" => "Failure, as it does when its disk is full".into(),
            words => escape(words),
        };
        Err(io::Error::new(kind, format!("the server answers {words}")))
    }

    /// This reply, if it is of the `expected` kind. A status must be that of success.
    pub fn of_kind(self, expected: u8) -> io::Result<Self> {
        self.unless_ended(expected)?.ok_or_else(not_sftp)
    }
}
