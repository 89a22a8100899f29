//! Takes the compression off a stream: gzip, bzip2, xz or zstd, told by content.
//!
//! The crates decode one member each. The step from member to member is taken here, because their
//! own readers refuse the zeros that bsdtar and tapes pad with.

use std::io::{self, BufRead, ErrorKind, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use lzma_rust2::XzReader;
use zstd::stream::read::Decoder as ZstdDecoder;

use super::BLOCK;
use super::header::is_header;
use crate::foreign::compression::{Compression, skippable_len};
use crate::job::Control;

const BUFFER_LEN: usize = 1 << 16;
/// The bit of a zstd frame's descriptor which says that its window is all its content.
const ZSTD_SINGLE_SEGMENT: u8 = 0x20;
/// The most bytes in the header of a zstd frame.
const ZSTD_HEADER_LEN: usize = 18;

/// How much of a job's memory is set aside for decompressing a tar stream.
#[derive(Debug, Clone, Copy)]
pub enum Share {
    Bytes(u64),
    /// A quarter, where each member states its own window and there is no knowing beforehand.
    Quarter,
}

impl Share {
    /// What is left of `whole` bytes of memory once the decompressor has its share.
    pub fn rest_of(self, whole: u64) -> u64 {
        match self {
            Self::Bytes(bytes) => whole.saturating_sub(bytes),
            Self::Quarter => whole - whole / 4,
        }
    }

    /// How much memory a job needs so that `rest` is left once the decompressor has its share.
    pub fn whole_for(self, rest: u64) -> u64 {
        match self {
            Self::Bytes(bytes) => rest + bytes,
            Self::Quarter => rest + rest.div_ceil(3),
        }
    }
}

/// The bytes of the window that the zstd frame at `start` asks for.
fn zstd_window(start: &[u8]) -> Option<u64> {
    let &[descriptor, window] = start.get(4..)?.first_chunk()?;
    match descriptor & ZSTD_SINGLE_SEGMENT {
        0 => Some((8 + u64::from(window & 7)) << (7 + (window >> 3))),
        _ => zstd::zstd_safe::get_frame_content_size(start).ok()?,
    }
}

/// What a stream that is no tar is instead, and what to do about it.
pub fn advice(start: &[u8]) -> Option<&'static str> {
    Some(match start {
        [0x1f, 0x9d, ..] => "it is from compress; pipe it through `gzip -dc`",
        [0x04, 0x22, 0x4d, 0x18, ..] => "it is from lz4; pipe it through `lz4 -dc`",
        [b'L', b'Z', b'I', b'P', ..] => "it is from lzip; pipe it through `lzip -dc`",
        [0x5d, 0, 0, ..] => "it may be from lzma; pipe it through `xz -dc`",
        [b'P', b'K', 3, 4, ..] | [b'7', b'z', 0xbc, 0xaf, ..] => {
            "it is a zip or 7z file, which --from converts"
        }
        _ if Compression::of(start).is_some() => "it is compressed twice; decompress it once first",
        _ => return None,
    })
}

/// The compressed bytes as they come. It keeps what a decoder's error does not tell: why they stopped.
struct Input<'a> {
    reader: &'a mut dyn Read,
    control: &'a Control,
    buffer: Box<[u8]>,
    start: usize,
    end: usize,
    has_ended: bool,
    failure: Option<io::Error>,
}

impl Input<'_> {
    /// At least `len` bytes, unless they end sooner. They are not consumed.
    fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        while self.end - self.start < len && !self.has_ended {
            self.control.proceed().map_err(io::Error::other)?;
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
            match self.reader.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.has_ended = true,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    self.failure = Some(error);
                    return Err(ErrorKind::Other.into());
                }
            }
        }
        Ok(&self.buffer[self.start..self.end])
    }

    /// Passes over zeros and skippable frames.
    fn skip_padding(&mut self) -> io::Result<()> {
        loop {
            let start = self.peek(8)?;
            let zeros = start.iter().take_while(|&&byte| byte == 0).count();
            let len = skippable_len(start).unwrap_or(zeros as u64);
            if len == 0 {
                return Ok(());
            }
            if io::copy(&mut self.take(len), &mut io::sink())? < len {
                return Err(ErrorKind::UnexpectedEof.into());
            }
        }
    }
}

impl BufRead for Input<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, len: usize) {
        self.start += len;
    }
}

impl Read for Input<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

enum State<'a> {
    /// Between members, or in a stream that is not compressed.
    Bare(Input<'a>),
    Gzip(Box<GzDecoder<Input<'a>>>),
    Bzip2(BzDecoder<Input<'a>>),
    Xz(Box<XzReader<Input<'a>>>),
    Zstd(Box<ZstdDecoder<'static, Input<'a>>>),
    Failed,
}

/// The bytes of a stream, decompressed if need be. Checksums are verified as members end, so the
/// bytes can be trusted only once all are read.
pub struct Decompressor<'a> {
    state: State<'a>,
    format: Option<Compression>,
    share: Share,
    /// The most memory that decompressing may take.
    memory: u64,
    has_leftovers: bool,
}

impl<'a> Decompressor<'a> {
    /// Tells the compression of `reader` by its first bytes. `memory` is what the whole job may take.
    pub fn new(reader: &'a mut dyn Read, memory: u64, control: &'a Control) -> io::Result<Self> {
        let mut source = Input {
            reader,
            control,
            buffer: vec![0; BUFFER_LEN].into(),
            start: 0,
            end: 0,
            has_ended: false,
            failure: None,
        };
        let format = match source.peek(BLOCK as usize) {
            // A first member's name may look like a signature.
            Ok(start) if is_header(start) => None,
            Ok(start) => Compression::of(start),
            Err(error) => return Err(source.failure.unwrap_or(error)),
        };
        let share = match format {
            None | Some(Compression::Gzip) => Share::Bytes(0),
            Some(Compression::Bzip2) => Share::Bytes(4 << 20),
            Some(Compression::Xz | Compression::Zstd) => Share::Quarter,
        };
        let mut stream = Self {
            state: State::Bare(source),
            format,
            share,
            memory: memory - share.rest_of(memory),
            has_leftovers: false,
        };
        // The job's own refusal would name an amount that is still too little for the window.
        if format == Some(Compression::Zstd) {
            let begun = stream.begin_member(Compression::Zstd);
            begun.map_err(|error| stream.explain(error))?;
        }
        Ok(stream)
    }

    pub fn share(&self) -> Share {
        self.share
    }

    /// Drops up to `len` bytes that are read ahead, and says how many. Of a compressed stream it drops none.
    pub fn drop_ahead(&mut self, len: u64) -> Option<u64> {
        let (State::Bare(input), None) = (&mut self.state, self.format) else {
            return None;
        };
        let dropped = len.min((input.end - input.start) as u64);
        input.consume(dropped as usize);
        Some(dropped)
    }

    /// Whether other bytes followed the last compressed member, such as a gzip member or a zstd frame.
    pub fn has_leftovers(&self) -> bool {
        self.has_leftovers
    }

    /// Starts to decompress the next member (one of several joined compressed streams), and says whether there is one.
    fn begin_member(&mut self, format: Compression) -> io::Result<bool> {
        let State::Bare(source) = &mut self.state else {
            return Ok(true);
        };
        source.skip_padding()?;
        let start = source.peek(8)?;
        if Compression::of(start) != Some(format) {
            self.has_leftovers = !start.is_empty();
            return Ok(false);
        }
        if format == Compression::Zstd
            && zstd_window(source.peek(ZSTD_HEADER_LEN)?).is_some_and(|len| len > self.memory)
        {
            return Err(ErrorKind::OutOfMemory.into());
        }
        let kibibytes = u32::try_from(self.memory >> 10).unwrap_or(u32::MAX);
        let Some(source) = self.take_source() else {
            return Ok(true);
        };
        self.state = match format {
            Compression::Gzip => State::Gzip(Box::new(GzDecoder::new(source))),
            Compression::Bzip2 => State::Bzip2(BzDecoder::new(source)),
            Compression::Xz => {
                State::Xz(Box::new(XzReader::new_mem_limit(source, false, kibibytes)))
            }
            Compression::Zstd => {
                let mut decoder = ZstdDecoder::with_buffer(source)?.single_frame();
                decoder.window_log_max(31)?;
                State::Zstd(Box::new(decoder))
            }
        };
        Ok(true)
    }

    /// Takes the compressed input back from the decompressor, unless that has failed.
    fn take_source(&mut self) -> Option<Input<'a>> {
        Some(match std::mem::replace(&mut self.state, State::Failed) {
            State::Bare(source) => source,
            State::Gzip(decoder) => decoder.into_inner(),
            State::Bzip2(decoder) => decoder.into_inner(),
            State::Xz(decoder) => decoder.into_inner(),
            State::Zstd(decoder) => decoder.into_inner(),
            State::Failed => return None,
        })
    }

    fn decode(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(format) = self.format
                && (buffer.is_empty() || !self.begin_member(format)?)
            {
                return Ok(0);
            }
            let len = match &mut self.state {
                State::Bare(source) => return source.read(buffer),
                State::Gzip(decoder) => decoder.read(buffer)?,
                State::Bzip2(decoder) => decoder.read(buffer)?,
                State::Xz(decoder) => decoder.read(buffer)?,
                State::Zstd(decoder) => decoder.read(buffer)?,
                State::Failed => return Err(ErrorKind::Other.into()),
            };
            if len > 0 {
                return Ok(len);
            }
            self.state = self.take_source().map_or(State::Failed, State::Bare);
        }
    }

    /// Tells the source's faults from the data's, which are `UnexpectedEof` and `InvalidData`.
    fn explain(&mut self, error: io::Error) -> io::Error {
        let (Some(source), format) = (self.take_source(), self.format) else {
            return error;
        };
        let name = format.map_or("tar", Compression::name);
        match source.failure {
            Some(failure) => failure,
            None if error.kind() == ErrorKind::OutOfMemory => {
                // zstd itself refuses a window above 128 MiB unless it is told otherwise.
                let is_zstd = format == Some(Compression::Zstd);
                let long = if is_zstd { " --long=31" } else { "" };
                let message = format!(
                    "its {name} window needs more than the {} MiB of memory that it may take; \
                     allow more, or pipe it through `{name} -dc{long}`",
                    self.memory >> 20
                );
                io::Error::new(ErrorKind::OutOfMemory, message)
            }
            None if error.kind() == ErrorKind::UnexpectedEof => error,
            None if source.has_ended && source.start == source.end => {
                let message = format!("its {name} data is cut short or wrong ({error})");
                io::Error::new(ErrorKind::InvalidData, message)
            }
            None => {
                let message = format!("its {name} data is wrong ({error})");
                io::Error::new(ErrorKind::InvalidData, message)
            }
        }
    }
}

impl Read for Decompressor<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decode(buffer).map_err(|error| self.explain(error))
    }
}
