//! Finds the members in a stream of blocks, and judges how the stream ends.

use std::collections::BTreeMap;
use std::io::{self, Read};

use super::compressed::{Decompressor, Share, advice};
use super::header::{Described, Header, until_zero};
use super::pax::{self, Record};
use super::{BLOCK, Block, RECORD, acl, damaged, padding};
use crate::error::{Error, Result};
use crate::job::Control;
use crate::warning::cause;

/// The most bytes of long names and pax records before one member.
const MOST_EXTENSION: u64 = 64 << 20;
/// The records of a global header that later members take on.
const GLOBAL_KEYS: [&[u8]; 5] = [b"uid", b"gid", b"uname", b"gname", b"mtime"];
const BLANK: Block = [0; BLOCK as usize];

/// How a stream ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    /// With the end marker, and then zeros at most.
    Clean,
    /// With the end marker, and then this many bytes of something else, as POSIX allows.
    Trailed(u64),
    /// In a way that suggests missing members. It says how.
    Doubtful(&'static str),
}

pub enum Next {
    Member(Box<Described>),
    /// Records about the stream as a whole, which no member takes on.
    Global(Vec<Record>),
    End(Ending),
}

/// A tar stream, plain or compressed. Between members, it reads as their data.
pub struct Stream<'a> {
    input: Decompressor<'a>,
    control: &'a Control,
    /// What was looked at, and is still to be read.
    ahead: Vec<u8>,
    offset: u64,
    globals: BTreeMap<Vec<u8>, Vec<u8>>,
    extensions: Extensions,
    seek: Option<SeekAhead<'a>>,
}

/// A function that moves a stream's reader on by so many bytes, without reading them.
pub type SeekAhead<'a> = &'a dyn Fn(u64) -> io::Result<()>;

/// What the headers before a member say of it. Of each kind the last counts, as in GNU tar.
#[derive(Default)]
struct Extensions {
    long_name: Option<Record>,
    long_link: Option<Record>,
    solaris_acl: Option<Record>,
    pax: Vec<Record>,
    len: u64,
}

impl<'a> Stream<'a> {
    /// Starts to read a tar stream. `memory` is what the whole job may take.
    pub fn new(reader: &'a mut dyn Read, memory: u64, control: &'a Control) -> Result<Self> {
        let input = Decompressor::new(reader, memory, control);
        Ok(Self {
            input: input.map_err(|error| failed_read(error, control))?,
            control,
            ahead: Vec::new(),
            offset: 0,
            globals: BTreeMap::new(),
            extensions: Extensions::default(),
            seek: None,
        })
    }

    /// This stream, made to pass over data by `seek` where it is not compressed.
    pub fn seeking(self, seek: SeekAhead<'a>) -> Self {
        let seek = Some(seek);
        Self { seek, ..self }
    }

    /// How many bytes of the stream have been read.
    pub(super) fn offset(&self) -> u64 {
        self.offset
    }

    /// The memory to set aside for decompressing the stream.
    pub fn share(&self) -> Share {
        self.input.share()
    }

    pub(super) fn next(&mut self) -> Result<Next> {
        loop {
            let header = match self.next_header()? {
                Ok(header) => header,
                Err(_) if self.extensions.len > 0 => {
                    let how = "ends before the member that its last header announces";
                    return Ok(Next::End(Ending::Doubtful(how)));
                }
                Err(ending) => return Ok(Next::End(ending)),
            };
            let kind = header.kind();
            if !b"LKxXgA".contains(&kind) {
                let own = std::mem::take(&mut self.extensions);
                let older = [own.long_name, own.long_link, own.solaris_acl];
                let globals = self.globals.clone().into_iter();
                let records = globals.chain(older.into_iter().flatten()).chain(own.pax);
                let records = records.collect();
                return Ok(Next::Member(Box::new(Described { header, records })));
            }
            let bytes = self.read_extension(&header)?;
            let parsed = || pax::parse(&bytes).ok_or_else(|| damaged("a pax header is malformed"));
            let record = |key: &str, value: &[u8]| Some((key.into(), value.to_vec()));
            let own = &mut self.extensions;
            match kind {
                b'L' => own.long_name = record("path", until_zero(&bytes)),
                b'K' => own.long_link = record("linkpath", until_zero(&bytes)),
                b'A' => {
                    let (key, text) = acl::from_solaris(&bytes);
                    own.solaris_acl = record(key, text);
                }
                b'g' => {
                    let is_taken_on = |(key, _): &Record| GLOBAL_KEYS.contains(&&key[..]);
                    let (taken_on, others): (Vec<_>, _) =
                        parsed()?.into_iter().partition(is_taken_on);
                    self.globals.extend(taken_on);
                    return Ok(Next::Global(others));
                }
                _ => own.pax = parsed()?,
            }
            own.len += BLOCK + bytes.len() as u64;
        }
    }

    fn read_extension(&mut self, header: &Header) -> Result<Vec<u8>> {
        let room = MOST_EXTENSION.saturating_sub(self.extensions.len);
        let len = header.size().filter(|&len| len < room);
        let len = len.ok_or_else(|| damaged("an extended header is too large"))?;
        let bytes = self.read_up_to(len)?;
        self.skip(len - bytes.len() as u64 + padding(len))?;
        Ok(bytes)
    }

    /// The next header, or how the stream ends. Zeros are passed over, so that streams may be joined.
    fn next_header(&mut self) -> Result<Result<Header, Ending>> {
        let (is_first, mut blanks) = (self.offset == 0, 0);
        loop {
            let bytes = self.read_up_to(BLOCK)?;
            let is_blank = bytes.iter().all(|&byte| byte == 0);
            let block = bytes.first_chunk();
            if let Some(header) = block.and_then(Header::new) {
                return Ok(Ok(header));
            }
            let ending = match (block, is_blank, blanks) {
                (Some(_), true, _) => {
                    blanks += 1;
                    continue;
                }
                (_, _, 0) if is_first => return Err(self.not_tar(&bytes)),
                (Some(_), _, 0) => return Err(damaged("a header's checksum is wrong")),
                (None, false, 0) => return Err(self.failed(io::ErrorKind::UnexpectedEof.into())),
                (None, true, 0) => Ending::Doubtful("has no end marker, and may have been cut"),
                (_, true, _) => Ending::Clean,
                (_, false, _) => self.drain(bytes.len() as u64, blanks)?,
            };
            return Ok(Err(match self.input.has_leftovers() {
                true => Ending::Doubtful("is followed by what cannot be decompressed"),
                false => ending,
            }));
        }
    }

    /// Reads what follows `blanks` blocks of zeros, of which `len` bytes are read. That verifies a
    /// compressor's checksum, and spares the writer a broken pipe. It also tells junk from members
    /// that lie behind a patch of zeros. Old writers left stale ones in their last record.
    fn drain(&mut self, mut len: u64, blanks: u64) -> Result<Ending> {
        let stale_until = (self.offset - len).next_multiple_of(RECORD);
        let (mut has_members, mut last_blanks) = (false, 0);
        loop {
            let bytes = self.read_up_to(BLOCK)?;
            len += bytes.len() as u64;
            let Some(block) = bytes.first_chunk() else {
                break;
            };
            has_members |=
                (blanks == 1 || self.offset > stale_until) && Header::new(block).is_some();
            last_blanks = if *block == BLANK { last_blanks + 1 } else { 0 };
        }
        Ok(match has_members || blanks == 1 && last_blanks >= 2 {
            true => {
                Ending::Doubtful("seems to go on behind zeros and damage, where it is not read")
            }
            false => Ending::Trailed(len),
        })
    }

    fn not_tar(&self, start: &[u8]) -> Error {
        Error::Damaged(match (advice(start), start) {
            (Some(advice), _) => format!("the input is no tar stream: {advice}"),
            (None, []) => "the input is no tar stream: it is empty".to_owned(),
            (None, _) => {
                "the input is no tar stream, plain or in gzip, bzip2, xz or zstd".to_owned()
            }
        })
    }

    /// Whether a header or the end comes next, and no data.
    pub(super) fn is_between_members(&mut self) -> Result<bool> {
        let bytes = self.read_up_to(BLOCK)?;
        self.offset -= bytes.len() as u64;
        self.ahead = bytes;
        Ok(match self.ahead.first_chunk() {
            Some(block) => *block == BLANK || Header::new(block).is_some(),
            None => true,
        })
    }

    pub(super) fn read_block(&mut self) -> Result<Block> {
        let mut block = BLANK;
        let read = self.read_exact(&mut block);
        read.map(|()| block).map_err(|error| self.failed(error))
    }

    fn read_up_to(&mut self, len: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(BLOCK as usize);
        let read = self.take(len).read_to_end(&mut bytes);
        self.control.proceed()?;
        read.map(|_| bytes).map_err(|error| self.failed(error))
    }

    pub(super) fn skip(&mut self, mut len: u64) -> Result<()> {
        if let Some(seek) = self.seek.filter(|_| self.ahead.is_empty())
            && let Some(dropped) = self.input.drop_ahead(len)
        {
            seek(len - dropped).map_err(|error| self.failed(error))?;
            self.offset += len;
            return Ok(());
        }
        while len > 0 {
            self.control.proceed()?;
            match io::copy(&mut self.take(len.min(1 << 20)), &mut io::sink()) {
                Ok(0) => return Err(self.failed(io::ErrorKind::UnexpectedEof.into())),
                Ok(skipped) => len -= skipped,
                Err(error) => return Err(self.failed(error)),
            }
        }
        Ok(())
    }

    /// The job's error for one that reading gave.
    pub(super) fn failed(&self, error: io::Error) -> Error {
        failed_read(error, self.control)
    }
}

fn failed_read(error: io::Error, control: &Control) -> Error {
    match (control.proceed(), error.kind()) {
        (Err(cancelled), _) => cancelled,
        (_, io::ErrorKind::UnexpectedEof) => Error::Damaged("the tar stream is cut short".into()),
        (_, io::ErrorKind::InvalidData) => damaged(&cause(&error)),
        _ => Error::io("cannot read the tar stream")(error),
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = match (&self.ahead[..]).read(buffer)? {
            0 => self.input.read(buffer)?,
            len => self.ahead.drain(..len).count(),
        };
        self.offset += len as u64;
        Ok(len)
    }
}
