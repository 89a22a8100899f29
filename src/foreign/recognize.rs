//! Tells an archive's format by its content.
//!
//! A holzar archive may hold others as they are, and may have lost its start. So whatever shows
//! holzar's own frames at its ends, or around a zip, is left to holzar's own reader.

use std::sync::Arc;

use super::compression::Compression;
use super::decoding::read_up_to;
use super::members::{Listing, Request};
use super::stream::{self, Keep, Single};
use super::{seven, tar, zip};
use crate::error::{Error, Result, from_fault};
use crate::format::source::Source;
use crate::format::{Fault, html, traces};

/// How many of a file's first bytes tell its format.
pub const START_LEN: usize = 512;

/// The signatures of formats that holzar cannot read, and what they are called.
const UNREAD: [(&[u8], &str); 13] = [
    (b"Rar!\x1a\x07", "a RAR archive"),
    (b"MSCF\0\0\0\0", "a cabinet"),
    (b"MSWIM\0\0\0", "a WIM image"),
    (b"xar!\0", "a xar archive"),
    (b"hsqs", "a SquashFS image"),
    (b"!<arch>\n", "an ar archive or a Debian package"),
    (b"\xed\xab\xee\xdb", "an RPM package"),
    (b"070701", "a cpio archive"),
    (b"070702", "a cpio archive"),
    (b"070707", "a cpio archive"),
    (b"\x04\x22\x4d\x18", "an lz4 file"),
    (b"LZIP", "an lzip file"),
    (b"\x1f\x9d\x90", "a file of compress"),
];

/// What a file's first bytes show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Start {
    Zip,
    SevenZip,
    Tar,
    Compressed(Compression),
    Unread(&'static str),
    /// holzar's own page. A reader has taken the archive out of that before, so only a writer meets it.
    Page,
}

impl Start {
    fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            // A first member's name may look like a signature.
            _ if tar::is_header(start) => Self::Tar,
            _ if start.starts_with(html::START) => Self::Page,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7, 8, ..] => Self::Zip,
            [b'7', b'z', 0xbc, 0xaf, 0x27, 0x1c, ..] => Self::SevenZip,
            _ => match Compression::of(start) {
                Some(compression) => Self::Compressed(compression),
                None => Self::Unread(UNREAD.iter().find(|it| start.starts_with(it.0))?.1),
            },
        })
    }
}

/// Whether a file's first bytes are those of a known format other than holzar's.
pub fn begins_like_one(start: &[u8]) -> bool {
    Start::of(start).is_some()
}

/// An archive in another format, of which nothing is decoded yet.
#[derive(Debug)]
pub enum Recognized {
    Zip(zip::Directory),
    SevenZip,
    Tar,
    /// A tar stream or a single file, compressed.
    Compressed(Compression),
}

impl Recognized {
    /// The format of `source`, unless that is unknown or may be holzar's. One that cannot be read is an error.
    pub fn of(source: &Arc<dyn Source>) -> Result<Option<Self>> {
        let first = match read_up_to(&**source, 0, START_LEN as u64) {
            Err(fault) if fault.is_damage() => return Ok(None),
            first => first.map_err(from_fault)?,
        };
        let is_own = |found: Result<bool, Fault>| found.map_err(from_fault);
        if traces::is_signed(&first) || is_own(traces::has_frame_at_an_end(&**source))? {
            return Ok(None);
        }
        let start = Start::of(&first);
        match start {
            Some(Start::SevenZip) => return Ok(Some(Self::SevenZip)),
            Some(Start::Tar) => return Ok(Some(Self::Tar)),
            Some(Start::Compressed(compression)) => return Ok(Some(Self::Compressed(compression))),
            Some(Start::Unread(what)) => {
                let message = format!("it is {what}, which holzar cannot read");
                return Err(Error::Foreign(message));
            }
            Some(Start::Page) => {
                let message = "it is inside a web page, which holzar reads but does not change; \
                    `holzar copy` makes a plain archive of it, and repairs that";
                return Err(Error::Foreign(message.to_owned()));
            }
            Some(Start::Zip) | None => {}
        }
        let directory = match zip::Directory::find(source, start.is_some()) {
            Err(Error::Damaged(_)) if start.is_none() => return Ok(None),
            Err(Error::Damaged(_)) if is_own(traces::has_loose_frame(&**source))? => {
                return Ok(None);
            }
            directory => directory?,
        };
        for around in [0..directory.span.start, directory.span.end..source.size()] {
            if is_own(traces::has_frame_in(&**source, around))? {
                return Ok(None);
            }
        }
        Ok(Some(Self::Zip(directory)))
    }

    /// The error for a job that works on holzar's own archives alone.
    pub fn refusal(&self) -> Error {
        let format = match self {
            Self::Zip(_) => "zip",
            Self::SevenZip => "7z",
            Self::Tar => "tar",
            Self::Compressed(compression) => compression.name(),
        };
        Error::Foreign(format!(
            "it is in the {format} format, which holzar reads but does not change"
        ))
    }

    /// Reads the entries. A compressed stream is decoded to its end for that, and `keep` is given its
    /// pages. If it is no tar stream, it is the one file `single`.
    pub fn list(
        self,
        source: &Arc<dyn Source>,
        request: &Request<'_>,
        single: Single,
        keep: Keep<'_>,
    ) -> Result<Listing> {
        match self {
            Self::Zip(directory) => zip::list(&directory, request),
            Self::SevenZip => seven::list(source, request),
            Self::Tar => stream::list_plain(source, request),
            Self::Compressed(compression) => {
                stream::list_compressed(source, compression, request, single, keep)
            }
        }
    }
}
