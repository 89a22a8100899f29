//! Lists a tar file, plain or compressed, and a single compressed file.
//!
//! Neither has a table of contents. In a plain tar file the reader seeks from header to header. A
//! compressed stream is decoded to its end, which also verifies its checksums, and its pages are offered
//! for keeping, so that a job need not decode them again. An address is an offset in the decoded stream.

use std::cell::RefCell;
use std::io::{self, Read, Seek};
use std::ops::Range;
use std::sync::Arc;

use super::compression::Compression;
use super::decoding::{Decoding, Input};
use super::members::{Facts, Gathered, Listing, Member, Members, PAGE_LEN, Request, figures};
use super::pipe::piped;
use super::tar::{self, Decompressor, Stream};
use crate::error::{Error, Result};
use crate::format::entry::{Body, Entry, Extent, Time};
use crate::format::source::Source;
use crate::job::Control;
use crate::warning::Warning;

/// What a tar stream may decode to beyond twice the limit on its files, for its headers.
const HEADERS_LEN: u64 = 64 << 20;

/// A function that is given each decoded page with its address, and may keep it.
pub type Keep<'a> = &'a mut dyn FnMut(u64, &[u8]) -> Result<()>;

/// What is known of a compressed file, from which the one file in it takes its name and metadata.
#[derive(Debug, Default)]
pub struct Single {
    /// The compressed file's own name, without a folder.
    pub name: Vec<u8>,
    pub mode: Option<u16>,
    pub modified: Option<Time>,
}

impl Single {
    /// The entry for `len` bytes of data. Its name lacks the compressor's suffix, or is `data` if there is none.
    fn entry(self, len: u64, catalog: &Gathered) -> Entry {
        let suffixes = [".gz", ".bz2", ".xz", ".zst", ".zstd", ".bz", ".z"];
        let stem = |suffix: &&str| {
            let (stem, rest) = (self.name).split_at(self.name.len().checked_sub(suffix.len())?);
            let is_named = !matches!(stem, b"" | b"." | b"..");
            (is_named && rest.eq_ignore_ascii_case(suffix.as_bytes())).then_some(stem)
        };
        let name = suffixes.iter().find_map(stem).unwrap_or(b"data");
        let plain = crate::fs::stream::entry(name.to_vec());
        Entry {
            body: Body::File(
                (len > 0)
                    .then(|| Extent::data(0, len))
                    .into_iter()
                    .collect(),
            ),
            modified: self.modified.unwrap_or(plain.modified),
            access: catalog.access_of(self.mode.map_or(plain.access.mode, |mode| mode & 0o777)),
            ..plain
        }
    }
}

/// Lists the tar file that `source` is.
pub fn list_plain(source: &Arc<dyn Source>, request: &Request<'_>) -> Result<Listing> {
    let input = RefCell::new(Input::whole(source));
    let seek = |len: u64| {
        let input = &mut *input.borrow_mut();
        let to = (input.position().checked_add(len)).filter(|&to| to <= source.size());
        (input.seek(io::SeekFrom::Start(to.ok_or(io::ErrorKind::UnexpectedEof)?))).map(drop)
    };
    let mut catalog = Gathered::new(request);
    let listed = tar::list(&mut catalog, |control, list| {
        let reader = &mut Shared(&input);
        list(Stream::new(reader, request.budget.memory, control)?.seeking(&seek))
    });
    listed.map_err(|error| input.borrow().failure.take().unwrap_or(error))?;
    let facts = Facts {
        format: "tar",
        ..Facts::default()
    };
    let members = Arc::new(Plain(Arc::clone(source)));
    Ok(listing(catalog, members, facts, 1.0))
}

/// Lists the compressed tar stream that `source` is, or else the `single` file in it.
pub fn list_compressed(
    source: &Arc<dyn Source>,
    compression: Compression,
    request: &Request<'_>,
    single: Single,
    keep: Keep<'_>,
) -> Result<Listing> {
    let (mut input, memory) = (Input::whole(source), request.budget.memory);
    let (failure, unwatched) = (input.failure.clone(), Control::new());
    let explain = |error: io::Error| match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            Error::Damaged(format!("its {} data is cut short", compression.name()))
        }
        _ => failure.explain(error),
    };
    source.will_read(std::slice::from_ref(&(0..source.size())));
    let mut pages = Pages {
        decompressor: Decompressor::new(&mut input, memory, &unwatched).map_err(explain)?,
        page: io::Cursor::default(),
        len: 0,
        request,
        keep,
        error: None,
    };
    let mut catalog = Gathered::new(request);
    let is_tar = pages.advance().is_ok() && tar::is_header(pages.page.get_ref());
    let listed = match is_tar {
        true => tar::list(&mut catalog, |control, list| {
            list(Stream::new(&mut pages, memory, control)?)
        }),
        false => Ok(()),
    };
    while listed.is_ok() && pages.advance().is_ok_and(|len| len > 0) {}
    pages.error.map_or(listed, |error| Err(explain(error)))?;
    if !is_tar {
        catalog.push(single.entry(pages.len, &catalog))?;
    }
    if pages.decompressor.has_leftovers() {
        let name = compression.name();
        let doubt = format!("its {name} data is followed by what cannot be decompressed");
        catalog.warnings.push(Warning::damaged(doubt));
    }
    let facts = Facts {
        format: match is_tar {
            true => compression.name_with_tar(),
            false => compression.name(),
        },
        methods: vec![compression.name()],
        ..Facts::default()
    };
    let members = Arc::new(Solid {
        source: Arc::clone(source),
        len: pages.len,
        memory,
    });
    let share = source.size() as f64 / pages.len.max(1) as f64;
    Ok(listing(catalog, members, facts, share))
}

/// The listing of a stream, each of whose files is taken to be stored in this `share` of its length.
fn listing(mut catalog: Gathered, members: Arc<dyn Members>, facts: Facts, share: f64) -> Listing {
    const SCALE: u64 = 1 << 32;
    let each = figures((share * SCALE as f64) as u64, SCALE);
    (catalog.entries.iter_mut()).for_each(|entry| entry.figures = each);
    Listing {
        catalog,
        links: Vec::new(),
        members,
        facts,
        trials: Vec::new(),
    }
}

/// Reads an input that something else moves along between reads.
struct Shared<'a>(&'a RefCell<Input>);

impl Read for Shared<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.borrow_mut().read(buffer)
    }
}

/// Reads a compressed stream by pages, and offers each for keeping.
struct Pages<'a, 'k> {
    decompressor: Decompressor<'a>,
    page: io::Cursor<Vec<u8>>,
    /// The bytes that were decoded so far.
    len: u64,
    request: &'a Request<'a>,
    keep: Keep<'k>,
    /// Why decoding has stopped. The tar reader would take that for a fault of the tar stream.
    error: Option<io::Error>,
}

impl Pages<'_, '_> {
    /// Decodes the next page, and gives its length.
    fn advance(&mut self) -> io::Result<usize> {
        if self.error.is_none() {
            self.error = self.decode().err();
        }
        match self.error {
            Some(_) => Err(io::ErrorKind::Other.into()),
            None => Ok(self.page.get_ref().len()),
        }
    }

    fn decode(&mut self) -> io::Result<()> {
        self.page.set_position(0);
        let (page, mut len) = (self.page.get_mut(), 0);
        page.resize(PAGE_LEN as usize, 0);
        while let more @ 1.. = self.decompressor.read(&mut page[len..])? {
            len += more;
        }
        page.truncate(len);
        if len > 0 {
            (self.keep)(self.len, page)?;
        }
        self.len += len as u64;
        let (control, len) = (self.request.control, self.len);
        control.proceed()?;
        (control.tracker()).update(|found| found.total_bytes = Some(len));
        match self.request.max_output {
            Some(most) if self.len.saturating_sub(HEADERS_LEN) / 2 > most => {
                let refusal = format!("it expands to more than the {most} bytes that are allowed");
                Err(Error::Limit(refusal).into())
            }
            _ => Ok(()),
        }
    }
}

impl Read for Pages<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.page.position() == self.page.get_ref().len() as u64 {
            self.advance()?;
        }
        self.page.read(buffer)
    }
}

/// The bytes of a plain tar file. Each page is a stream of its own, so any can be read at once.
struct Plain(Arc<dyn Source>);

impl Members for Plain {
    fn at(&self, address: u64) -> Option<Member> {
        let start = address - address % PAGE_LEN;
        let page = start..self.0.size().min(start + PAGE_LEN);
        page.contains(&address).then(|| Member {
            addresses: page.clone(),
            stream: page,
            is_checked: true,
        })
    }

    fn decode(&self, member: &Member) -> Result<Decoding> {
        let input = Input::new(&self.0, member.stream.clone());
        Ok(Decoding {
            failure: input.failure.clone(),
            reader: Box::new(input),
        })
    }

    fn stored(&self, Range { start, end }: Range<u64>) -> Range<u64> {
        start - start % PAGE_LEN..end.next_multiple_of(PAGE_LEN).min(self.0.size())
    }
}

/// The bytes of a compressed stream, which was checked when it was listed.
struct Solid {
    source: Arc<dyn Source>,
    len: u64,
    /// The memory that the whole job may take.
    memory: u64,
}

impl Members for Solid {
    fn at(&self, address: u64) -> Option<Member> {
        (address < self.len).then_some(Member {
            addresses: 0..self.len,
            stream: 0..self.len,
            is_checked: true,
        })
    }

    fn decode(&self, _: &Member) -> Result<Decoding> {
        let (mut input, memory) = (Input::whole(&self.source), self.memory);
        piped(move |outlet| {
            let (failure, control) = (input.failure.clone(), Control::new());
            Decompressor::new(&mut input, memory, &control)
                .and_then(|mut decompressor| outlet.send(&mut decompressor))
                .map_err(|error| failure.explain(error))
        })
    }

    fn stored(&self, _: Range<u64>) -> Range<u64> {
        0..self.source.size()
    }
}
