//! The fields of a member that is read: those of its header, and the records that override them.

use std::ops::Range;

use super::pax::{self, Record};
use super::{Block, damaged};
use crate::error::Result;
use crate::format::entry::Time;
use crate::format::limits;

/// The mark that all tar headers but v7's have.
pub const MAGIC: &[u8] = b"ustar";
/// The offset of [`MAGIC`] in a header.
pub const MAGIC_AT: usize = 257;

/// If `bytes` start with a tar header that has the [`MAGIC`]: its member's size, and all that follows it.
pub fn member(bytes: &[u8]) -> Option<(u64, &[u8])> {
    let (block, rest): (&Block, _) = bytes.split_first_chunk()?;
    block[MAGIC_AT..].strip_prefix(MAGIC)?;
    Some((Header::new(block)?.size()?, rest))
}

/// Whether `bytes` start with a tar header of any kind.
pub fn is_header(bytes: &[u8]) -> bool {
    bytes.first_chunk().and_then(Header::new).is_some()
}

/// A header whose checksum is right.
#[derive(Clone)]
pub struct Header(pub Block);

impl Header {
    /// The header in `block`, if its checksum is right. Some old writers summed the bytes as signed.
    pub fn new(block: &Block) -> Option<Self> {
        let stated = number(&block[148..156])?;
        let counted = || block[..148].iter().chain(&[b' '; 8]).chain(&block[156..]);
        let sums: [i64; 2] = [
            counted().map(|&byte| i64::from(byte)).sum(),
            counted().map(|&byte| i64::from(byte as i8)).sum(),
        ];
        sums.contains(&stated).then_some(Self(*block))
    }

    pub fn kind(&self) -> u8 {
        self.0[156]
    }

    pub fn size(&self) -> Option<u64> {
        self.number(124..136)?.try_into().ok()
    }

    /// Whether the header has ustar's layout, and not that of v7 or GNU. Writers differ on the version.
    pub fn is_ustar(&self) -> bool {
        self.0[257..263] == *b"ustar\0"
    }

    fn path(&self) -> Vec<u8> {
        match until_zero(&self.0[345..500]) {
            prefix @ [_, ..] if self.is_ustar() => [prefix, b"/", self.text(0..100)].concat(),
            _ => self.text(0..100).to_vec(),
        }
    }

    fn text(&self, field: Range<usize>) -> &[u8] {
        until_zero(&self.0[field])
    }

    fn number(&self, field: Range<usize>) -> Option<i64> {
        number(&self.0[field])
    }

    /// The range of a `field` that ustar added, or an empty one in a v7 header, which may have anything there.
    fn newer(&self, field: Range<usize>) -> Range<usize> {
        match self.0[MAGIC_AT..].starts_with(MAGIC) {
            true => field,
            false => 0..0,
        }
    }
}

pub fn until_zero(bytes: &[u8]) -> &[u8] {
    &bytes[..memchr::memchr(0, bytes).unwrap_or(bytes.len())]
}

/// A numeric field: octal, where blank is 0, or base 256 in two's complement after a set bit.
pub fn number(field: &[u8]) -> Option<i64> {
    if let [first @ 0x80..=0xff, rest @ ..] = field {
        let top = i64::from((first << 1) as i8 >> 1);
        return rest.iter().try_fold(top, |value, &byte| {
            value.checked_mul(256)?.checked_add(byte.into())
        });
    }
    // Some writers let the field before run over, by its closing zero.
    let text = until_zero(field.strip_prefix(&[0]).unwrap_or(field)).trim_ascii_start();
    match text.split(u8::is_ascii_whitespace).next()? {
        [] => Some(0),
        digits => i64::from_str_radix(str::from_utf8(digits).ok()?, 8).ok(),
    }
}

/// A tar member's header, with the pax records that apply to it. Later records override earlier ones.
#[derive(Clone)]
pub struct Described {
    pub header: Header,
    pub records: Vec<Record>,
}

impl Described {
    /// The value of the last record with this `key`. An empty value takes an earlier record back.
    pub fn get(&self, key: &str) -> Option<&[u8]> {
        let mut records = self.records.iter();
        let (_, value) = records.rfind(|(found, _)| found == key.as_bytes())?;
        Some(&value[..]).filter(|value| !value.is_empty())
    }

    /// The number in the record `key`, if there is one. Anything else there is damage.
    pub fn number(&self, key: &str) -> Result<Option<u64>> {
        self.get(key)
            .map(|text| pax::number(text).ok_or_else(|| damaged("a pax record is no number")))
            .transpose()
    }

    pub fn kind(&self) -> u8 {
        self.header.kind()
    }

    pub fn path(&self) -> Vec<u8> {
        let long = self.get("GNU.sparse.name").or(self.get("path"));
        long.map_or_else(|| self.header.path(), |path| until_zero(path).to_vec())
    }

    pub fn link(&self) -> &[u8] {
        let long = self.get("linkpath");
        long.map_or_else(|| self.header.text(157..257), until_zero)
    }

    /// Whether the member is a folder. Before there was a type for those, a final slash told.
    pub fn is_folder(&self) -> bool {
        match self.kind() {
            b'5' | b'D' => true,
            0 | b'0' | b'7' => self.path().ends_with(b"/"),
            _ => false,
        }
    }

    /// The size that the member states. For links, folders and devices, that data may not be there.
    pub fn size(&self) -> Result<u64> {
        let size = self.number("size")?.or(self.header.size());
        size.filter(|&size| size <= limits::DATA_LEN)
            .ok_or_else(|| damaged("a size is impossible"))
    }

    /// The member's permission bits, unless they are malformed.
    pub fn mode(&self) -> Option<u16> {
        Some(self.header.number(100..108)? as u16 & 0o7777)
    }

    pub fn modified(&self) -> Option<Time> {
        self.get("mtime")
            .map_or_else(|| self.header_time(), pax::time)
    }

    pub fn header_time(&self) -> Option<Time> {
        self.header.number(136..148).map(Time::whole)
    }

    /// The numbers of the user and the group, each unless it is malformed or out of range.
    pub fn ids(&self) -> [Option<u32>; 2] {
        [self.small("uid", 108..116), self.small("gid", 116..124)]
    }

    pub fn owner_names(&self) -> [&[u8]; 2] {
        [("uname", 265..297), ("gname", 297..329)].map(|(key, field)| {
            let short = || self.header.text(self.header.newer(field));
            self.get(key).map_or_else(short, until_zero)
        })
    }

    pub fn device(&self) -> Option<(u32, u32)> {
        let major = self.small("SCHILY.devmajor", self.header.newer(329..337));
        major.zip(self.small("SCHILY.devminor", self.header.newer(337..345)))
    }

    fn small(&self, key: &str, field: Range<usize>) -> Option<u32> {
        match self.get(key) {
            Some(text) => pax::number(text)?.try_into().ok(),
            None => self.header.number(field)?.try_into().ok(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_come_in_many_forms() {
        for (field, value) in [
            (&b"0000017\0"[..], Some(15)),
            (b"   17 \0x", Some(15)),
            (b"\x000000017", Some(15)),
            (b"77777777", Some(0o77777777)),
            (b"\0\0\0\0", Some(0)),
            (b"    ", Some(0)),
            (b"\x80\0\x01\0", Some(256)),
            (
                b"\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xfe",
                Some(-2),
            ),
            (b"\x80\0\0\x01\0\0\0\0\0\0\0\0", None),
            (b"18\0", None),
        ] {
            assert_eq!(number(field), value, "{field:?}");
        }
    }
}
