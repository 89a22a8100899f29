//! Decodes and checks the members of a zip file. Each is a stream of its own.

use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use zeroize::Zeroizing;

use super::cipher::{Authenticated, Cipher};
use super::directory::number;
use super::method::Method;
use crate::error::{Error, Result};
use crate::foreign::decoding::{Decoding, Input};
use crate::foreign::members::{Member, Members};
use crate::format::source::Source;
use crate::warning::Warning;

const HEADER_LEN: usize = 30;
/// The most bytes of a member's own header, with its name and extra fields.
const LONGEST_HEADER: u64 = HEADER_LEN as u64 + 2 * u16::MAX as u64;
/// How far before a member the headers of those without data are checked together with it.
const NEARBY: u64 = 32 << 10;

/// What the directory says of a member's data.
pub struct Record {
    pub address: u64,
    pub len: u64,
    /// Where the member's own header lies, and where the next member or the directory does.
    pub offset: u64,
    pub limit: u64,
    pub stored_len: u64,
    pub checksum: u32,
    /// What the name in the member's own header must agree with, unless a checksum vouches for the directory's.
    pub name: Option<NameChecksum>,
    pub method: Method,
    pub cipher: Cipher,
}

impl Record {
    pub fn member(&self) -> Member {
        let addresses = self.address..self.address + self.len;
        Member {
            stream: addresses.clone(),
            addresses,
            is_checked: false,
        }
    }

    pub fn is_supported(&self) -> bool {
        self.method.is_supported() && self.cipher != Cipher::Unknown
    }

    /// Whether the stored bytes could decode to so many as are stated.
    pub fn is_possible(&self) -> bool {
        let coded_len = self.stored_len.saturating_sub(self.cipher.overhead());
        match self.len {
            _ if self.cipher == Cipher::Unknown => true,
            0 => self.checksum == 0 && (self.method != Method::STORE || coded_len == 0),
            len => self.method.lens(coded_len).contains(&len),
        }
    }

    /// The offset at which the member ends if its header has no name and no extra fields.
    pub fn least_end(&self) -> Option<u64> {
        (self.offset.checked_add(HEADER_LEN as u64)?).checked_add(self.stored_len)
    }

    /// The bytes that the member may lie in.
    fn range(&self) -> Range<u64> {
        self.offset..(self.limit).min(self.offset + LONGEST_HEADER + self.stored_len)
    }

    /// Passes over the member's own header, and fails unless that agrees with the directory.
    fn read_header(&self, input: &mut Input) -> io::Result<[u8; HEADER_LEN]> {
        let mut header = [0; HEADER_LEN];
        input.read_exact(&mut header)?;
        let [name_len, extra_len] = [26..28, 28..30].map(|at| number(&header, at).unwrap_or(0));
        let fault = if !header.starts_with(b"PK\x03\x04") {
            "its header is missing"
        } else if input.position() + name_len + extra_len + self.stored_len > self.limit {
            "it overlaps the next member"
        } else {
            let mut rest = vec![0; (name_len + extra_len) as usize];
            input.read_exact(&mut rest)?;
            let name = &rest[..name_len as usize];
            if (self.name).is_none_or(|it| it == NameChecksum::of(name, it.is_from_dos)) {
                return Ok(header);
            }
            "its header has another name than the directory"
        };
        Err(io::Error::other(fault))
    }
}

/// A checksum of a member's name, whichever way its slashes lean.
#[derive(Clone, Copy, PartialEq)]
pub struct NameChecksum {
    checksum: u32,
    /// Whether all that is not ASCII counts alike, since PKZIP for Windows uses two code pages.
    is_from_dos: bool,
}

impl NameChecksum {
    pub fn of(name: &[u8], is_from_dos: bool) -> Self {
        let plain = name.iter().map(|&byte| match byte {
            b'\\' => b'/',
            0x80.. if is_from_dos => 0x80,
            _ => byte,
        });
        Self {
            checksum: crc32fast::hash(&Vec::from_iter(plain)),
            is_from_dos,
        }
    }
}

/// A member that has no data, such as a folder.
pub struct Blank {
    pub record: Record,
    /// What is wrong with the member's own header, once that has been read.
    pub damage: OnceLock<Option<String>>,
}

/// The members of a zip file.
pub struct Records {
    pub source: Arc<dyn Source>,
    /// The members that have data, by rising address.
    pub records: Vec<Record>,
    /// The members that have no data, by rising offset.
    pub blanks: Vec<Blank>,
    pub passphrase: Option<Zeroizing<String>>,
    /// The most memory that one decoder may take.
    pub memory: u64,
}

impl Records {
    fn index_of(&self, address: u64) -> usize {
        (self.records).partition_point(|record| record.address + record.len <= address)
    }

    /// The members without data that lie just before `record`. Checking them with it spares a far source
    /// a second pass.
    fn blanks_before(&self, record: &Record) -> &[Blank] {
        let end = (self.blanks).partition_point(|it| it.record.offset < record.offset);
        let mut next = record.offset;
        let is_adjacent = |blank: &&Blank| {
            blank.record.limit == std::mem::replace(&mut next, blank.record.offset)
                && record.offset - next <= NEARBY
        };
        let before = self.blanks[..end].iter().rev();
        &self.blanks[end - before.take_while(is_adjacent).count()..end]
    }

    /// What is wrong with the header of `blank`, if anything.
    fn check<'a>(&self, blank: &'a Blank) -> Result<&'a Option<String>> {
        if let Some(damage) = blank.damage.get() {
            return Ok(damage);
        }
        let mut input = Input::new(&self.source, blank.record.range());
        let damage =
            match (blank.record.read_header(&mut input)).map_err(|it| input.failure.explain(it)) {
                Err(Error::Damaged(cause)) => Some(cause),
                read => read.map(|_| None)?,
            };
        Ok(blank.damage.get_or_init(|| damage))
    }

    fn open(&self, record: &Record, mut input: Input) -> io::Result<Checked> {
        let header = record.read_header(&mut input)?;
        let stored: Box<dyn BufRead + Send> = Box::new(input.take(record.stored_len));
        let passphrase = self.passphrase.as_ref().map(|it| it.as_bytes());
        // The old cipher checks a passphrase by a byte of the checksum, or of the time if that comes later.
        let check_bytes = [(record.checksum >> 24) as u8, header[11]];
        let (coded, authenticated) =
            (record.cipher).decrypt(stored, record.stored_len, passphrase, check_bytes)?;
        Ok(Checked {
            reader: record.method.decode(coded, record.len, self.memory)?,
            hasher: crc32fast::Hasher::new(),
            // WinZip leaves out the checksum where its authentication code does the job.
            checksum: Some(record.checksum)
                .filter(|&checksum| checksum != 0 || authenticated.is_none()),
            authenticated,
            left: record.len,
        })
    }
}

impl Members for Records {
    fn at(&self, address: u64) -> Option<Member> {
        self.records.get(self.index_of(address)).map(Record::member)
    }

    fn decode(&self, member: &Member) -> Result<Decoding> {
        let record = &self.records[self.index_of(member.addresses.start)];
        (self.blanks_before(record).iter()).try_for_each(|blank| self.check(blank).map(drop))?;
        let input = Input::new(&self.source, record.range());
        let failure = input.failure.clone();
        match self.open(record, input) {
            Ok(reader) => Ok(Decoding {
                reader: Box::new(reader),
                failure,
            }),
            Err(error) => Err(failure.explain(error)),
        }
    }

    fn stored(&self, addresses: Range<u64>) -> Range<u64> {
        let record = self.records.get(self.index_of(addresses.start));
        record.map_or(0..0, |record| {
            let first = self.blanks_before(record).first();
            first.map_or(record, |blank| &blank.record).offset..record.range().end
        })
    }

    fn check_headers(&self) -> Result<Vec<Warning>> {
        let unread = self.blanks.iter().filter(|it| it.damage.get().is_none());
        (self.source).will_read(&Vec::from_iter(unread.map(|it| it.record.range())));
        let mut warnings = Vec::new();
        for blank in &self.blanks {
            let offset = blank.record.offset;
            warnings.extend(self.check(blank)?.iter().map(|cause| {
                Warning::damaged(format!(
                    "the folder or empty file at byte {offset} is damaged ({cause})"
                ))
            }));
        }
        Ok(warnings)
    }
}

/// A member's decoded bytes, which end in an error unless its checksums are right.
struct Checked {
    reader: Box<dyn Read + Send>,
    hasher: crc32fast::Hasher,
    checksum: Option<u32>,
    authenticated: Option<Authenticated>,
    /// How many bytes the member has yet to give, by its stated size.
    left: u64,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.reader.read(buffer)?;
        self.hasher.update(&buffer[..len]);
        self.left = self.left.saturating_sub(len as u64);
        if len > 0 || buffer.is_empty() {
            return Ok(len);
        }
        self.authenticated
            .take()
            .map(Authenticated::verify)
            .transpose()?;
        match self.checksum {
            _ if self.left > 0 => Err(io::Error::other("it is shorter than it states")),
            Some(stated) if stated != self.hasher.clone().finalize() => {
                Err(io::Error::other("checksum mismatch"))
            }
            _ => Ok(0),
        }
    }
}
