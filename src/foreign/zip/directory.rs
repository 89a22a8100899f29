//! Finds a zip file's central directory, behind a program or before junk too, and reads it through `rawzip`.

use std::ops::Range;
use std::sync::Arc;
use std::{fmt, io};

use rawzip::{ErrorKind, ReaderAt, ZipArchive, ZipFileHeaderRecord, ZipLocator};

use crate::error::{Error, Result, from_fault};
use crate::foreign::decoding::{Failure, read_up_to};
use crate::format::source::{Source, Subrange};

/// How far from a file's end the end record is looked for: past the longest comment, and some padding.
const SEARCH_LEN: u64 = 128 << 10;
/// How many signatures are tried, since a comment or junk may look like an end record.
const MOST_TRIES: usize = 16;
/// The room for the longest record of the directory: a name, extra fields and a comment.
const BUFFER_LEN: usize = 256 << 10;
const END_LEN: u64 = 22;
const ZIP64_END_LEN: u64 = 56;
const ZIP64_LOCATOR_LEN: u64 = 20;

/// A source, as `rawzip` reads it.
struct Reader {
    source: Arc<dyn Source>,
    failure: Failure,
}

impl ReaderAt for Reader {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let len = (self.source.size().saturating_sub(offset)).min(buffer.len() as u64) as usize;
        if len > 0 {
            let read = self.source.fill_at(&mut buffer[..len], offset);
            read.map_err(|fault| self.failure.note(fault))?;
        }
        Ok(len)
    }
}

/// The central directory of a zip file.
pub struct Directory {
    archive: ZipArchive<Reader>,
    /// Where the zip lies in its file: from its first member to the end of its comment.
    pub span: Range<u64>,
    /// What lies around the zip in its file, in words.
    pub surroundings: Vec<String>,
}

impl Directory {
    /// Finds the directory in `whole`, which `begins_as_zip` or not. If there is none, that is damage.
    pub fn find(whole: &Arc<dyn Source>, begins_as_zip: bool) -> Result<Self> {
        let (mut end, mut first_error) = (whole.size(), None);
        let floor = end.saturating_sub(SEARCH_LEN);
        let tail = read_up_to(&**whole, floor, SEARCH_LEN).map_err(from_fault)?;
        for at in memchr::memmem::rfind_iter(&tail, b"PK\x05\x06").take(MOST_TRIES) {
            let record = End::read(&**whole, floor + at as u64)?;
            match record.map(|record| Self::ending_with(whole, &record, begins_as_zip, end)) {
                Some(Err(error @ Error::Damaged(_))) => drop(first_error.get_or_insert(error)),
                Some(found) => return found,
                None => {}
            }
            end = floor + at as u64;
        }
        let lost = "its zip directory is missing: it may be cut short, or one part of several";
        Err(first_error.unwrap_or_else(|| Error::Damaged(lost.to_owned())))
    }

    /// The directory that has this `end` record, which is the last one before the offset `limit`.
    fn ending_with(
        whole: &Arc<dyn Source>,
        end: &End,
        begins_as_zip: bool,
        limit: u64,
    ) -> Result<Self> {
        let reader = Reader {
            source: Arc::new(Subrange {
                whole: Arc::clone(whole),
                start: end.shift,
                len: u64::MAX,
            }),
            failure: Failure::default(),
        };
        let limit = limit.min(end.offset + END_LEN) - end.shift;
        let archive = ZipLocator::new()
            .max_search_space(END_LEN)
            .locate_in_reader(reader, &mut [0; 4096], limit)
            .map_err(|(reader, error)| explain(&error, &reader.failure))?;
        if end.is_split {
            let what = "it is one part of a split zip, which holzar cannot read";
            return Err(Error::Unsupported(format!("{what}; `zip -s 0` joins them")));
        }
        let (directory, stop) = (archive.directory_offset(), archive.end_offset());
        let mut found = Self {
            archive,
            span: end.shift + directory..end.shift + stop,
            surroundings: Vec::new(),
        };
        (found.source()).will_read(std::slice::from_ref(&(directory..stop)));
        let mut first = directory;
        found.for_each(|record| {
            first = first.min(record.local_header_offset());
            Ok(())
        })?;
        found.span.start = end.shift + first;
        let is_shifted = end.shift > 0 || end.directory.is_some_and(|stated| stated != directory);
        if begins_as_zip && found.span.start > 4 && (is_shifted || first == directory) {
            // A zip that is cut short may end with one that it holds.
            return Err(damaged("its first members are not in it"));
        }
        if !begins_as_zip && first == directory {
            return Err(damaged("it lists nothing"));
        }
        let after = read_up_to(&**whole, found.span.end, SEARCH_LEN).map_err(from_fault)?;
        if !begins_as_zip && found.span.start > 0 {
            let notice = format!("{} bytes before the zip are ignored", found.span.start);
            found.surroundings.push(notice);
        }
        if after.iter().any(|&byte| byte != 0) {
            let notice = format!("{} bytes after the zip are ignored", after.len());
            found.surroundings.push(notice);
        }
        Ok(found)
    }

    /// The bytes in which the offsets of the directory count.
    pub fn source(&self) -> &Arc<dyn Source> {
        &self.archive.get_ref().source
    }

    /// The offset of the directory, before which all members end.
    pub fn offset(&self) -> u64 {
        self.archive.directory_offset()
    }

    /// Hands each record to `take`. Fails unless they are as many as the end record says.
    pub fn for_each(
        &self,
        mut take: impl FnMut(&ZipFileHeaderRecord<'_>) -> Result<()>,
    ) -> Result<()> {
        let (mut buffer, mut count) = (vec![0; BUFFER_LEN], 0u64);
        let (mut records, stated) = (
            self.archive.entries(&mut buffer),
            self.archive.entries_hint(),
        );
        let failure = &self.archive.get_ref().failure;
        while let Some(record) = records.next_entry().map_err(|it| explain(&it, failure))? {
            take(&record)?;
            count += 1;
        }
        // Writers that know no Zip64 let the count wrap round, or stop at its most.
        match count as u16 == stated as u16 || stated == u16::MAX.into() && count > stated {
            true => Ok(()),
            false => Err(damaged(&format!("it has {count} of {stated} records"))),
        }
    }
}

impl fmt::Debug for Directory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Directory").field(&self.span).finish()
    }
}

/// What `rawzip` does not tell of a zip file's end records.
struct End {
    offset: u64,
    /// The offset that is stated for the directory, unless that is in Zip64's record.
    directory: Option<u64>,
    /// How many bytes were put in front of a Zip64 file without its offsets being changed.
    shift: u64,
    is_split: bool,
}

impl End {
    /// The end record at `offset`, if there is room for one.
    fn read(source: &dyn Source, offset: u64) -> Result<Option<Self>> {
        let read = |offset, len| read_up_to(source, offset, len).map_err(from_fault);
        let record = read(offset, END_LEN)?;
        let (Some(disk), Some(directory)) = (number(&record, 4..6), number(&record, 16..20)) else {
            return Ok(None);
        };
        let start = offset.saturating_sub(ZIP64_END_LEN + ZIP64_LOCATOR_LEN);
        let before = read(start, offset - start)?;
        let locator = before.get(ZIP64_END_LEN as usize..).unwrap_or_default();
        let stated = number(locator, 8..16).filter(|_| locator.starts_with(b"PK\x06\x07"));
        let shift = stated.filter(|_| before.starts_with(b"PK\x06\x06"));
        Ok(Some(Self {
            offset,
            directory: stated.is_none().then_some(directory),
            shift: shift.map_or(0, |stated| start.saturating_sub(stated)),
            is_split: match stated {
                Some(_) => number(locator, 16..20) > Some(1),
                None => disk > 0 && number(&record, 6..8) <= Some(disk) && disk < 1000,
            },
        }))
    }
}

/// The little-endian number that `bytes` have in `range`, if they reach so far.
pub fn number(bytes: &[u8], range: Range<usize>) -> Option<u64> {
    let digits = bytes.get(range)?.iter().rev();
    Some(digits.fold(0, |number, &byte| number << 8 | u64::from(byte)))
}

pub fn damaged(cause: &str) -> Error {
    Error::Damaged(format!("its zip directory is damaged ({cause})"))
}

fn explain(error: &rawzip::Error, failure: &Failure) -> Error {
    failure.take().unwrap_or_else(|| {
        damaged(match error.kind() {
            ErrorKind::InvalidSignature { .. } => "a record is missing, or encrypted",
            ErrorKind::Eof | ErrorKind::IO(_) => "it is cut short",
            _ => "its end record is wrong",
        })
    })
}
