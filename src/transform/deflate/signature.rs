//! Tells by content where a deflate stream may start.

use crate::transform::signature::find_pair;

/// The kind of header that stands before a deflate stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Wrapper {
    /// A gzip header or a zip member's header, which seldom occurs by chance.
    Sure,
    /// A zip member that is encrypted.
    Encrypted,
    /// zlib's header, which is only two bytes.
    Zlib,
    /// zlib's header in a PNG chunk, of which so many bytes are left.
    Png(usize),
}

/// A header of the kind `wrapper` that lies `at` some place, and whose stream begins at `start`.
#[derive(Clone, Copy)]
pub struct Signature {
    pub at: usize,
    pub start: usize,
    pub wrapper: Wrapper,
}

/// The longest name or comment in a gzip header.
const MAX_NAME: usize = 4096;

/// The first header of a deflate stream that starts in `bytes[from..until]`.
pub fn find(bytes: &[u8], from: usize, until: usize) -> Option<Signature> {
    find_pair(bytes, from..until, may_start, |at| {
        let (len, wrapper) = header(bytes, at)?;
        let start = at + len;
        (start < bytes.len()).then_some(Signature { at, start, wrapper })
    })
}

/// Whether a file that starts with `bytes` is mostly deflate, to judge by that start alone.
pub fn starts_deflated(bytes: &[u8]) -> bool {
    match bytes {
        [0x1f, 0x8b, 8, ..] | [0x89, b'P', b'N', b'G', ..] | [0x78, 0x01 | 0x9c | 0xda, ..] => true,
        // A git pack.
        [b'P', b'A', b'C', b'K', 0, 0, 0, 2, ..] => true,
        [b'P', b'K', 3, 4, ..] | [b'%', b'P', b'D', b'F', ..] => {
            let start = &bytes[..bytes.len().min(16 << 10)];
            find(start, 0, start.len()).is_some_and(|found| found.wrapper != Wrapper::Encrypted)
        }
        _ => false,
    }
}

#[inline(always)]
fn may_start(a: u8, b: u8) -> bool {
    (a == 0x1f) & (b == 0x8b)
        | (a == b'P') & (b == b'K')
        | (a == b'I') & (b == b'D')
        | (a == b'm') & ((b == b'\n') | (b == b'\r'))
        | (a == 0x78) & ((b == 0x01) | (b == 0x5e) | (b == 0x9c) | (b == 0xda))
}

/// The length and the kind of the header at `at`.
fn header(bytes: &[u8], at: usize) -> Option<(usize, Wrapper)> {
    let (before, here) = bytes.split_at(at);
    let short = |at: usize| Some(u16::from_le_bytes(*here.get(at..)?.first_chunk()?) as usize);
    let zlib = |at: usize| {
        let &[method, flags] = here.get(at..)?.first_chunk()?;
        let is_checked = u16::from_be_bytes([method, flags]) % 31 == 0;
        (method & 0x8f == 8 && flags & 0x20 == 0 && is_checked).then_some(at + 2)
    };
    match *here {
        [0x1f, 0x8b, 8, flags @ ..0x20, ..] => {
            let mut len = 10;
            if flags & 4 != 0 {
                len += 2 + short(len)?;
            }
            for _ in 0..(flags & 0x18).count_ones() {
                let name = here.get(len..)?;
                len += 1 + memchr::memchr(0, &name[..name.len().min(MAX_NAME)])?;
            }
            Some((len + usize::from(flags & 2), Wrapper::Sure))
        }
        [b'P', b'K', 3, 4, _, _, flags, _, 8, 0, ..] => {
            let wrapper = [Wrapper::Sure, Wrapper::Encrypted][usize::from(flags & 1)];
            Some((30 + short(26)? + short(28)?, wrapper))
        }
        [b'I', b'D', b'A', b'T', ..] => {
            let len = u32::from_be_bytes(*before.last_chunk()?) as usize;
            Some((zlib(4)?, Wrapper::Png(len.checked_sub(2)?)))
        }
        // In a PDF file a smaller window is as likely as the usual one.
        [b'm', b'\r', b'\n', ..] if before.ends_with(b"strea") => Some((zlib(3)?, Wrapper::Zlib)),
        [b'm', ..] if before.ends_with(b"strea") => Some((zlib(2)?, Wrapper::Zlib)),
        [0x78, ..] => Some((zlib(0)?, Wrapper::Zlib)),
        _ => None,
    }
}

/// Whether `trailer` starts with zlib's checksum of `plain`.
pub fn has_adler(plain: &[u8], trailer: &[u8]) -> bool {
    trailer.starts_with(&adler2::adler32_slice(plain).to_be_bytes())
}
