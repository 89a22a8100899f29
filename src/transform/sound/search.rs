//! Finds the PCM samples of WAV and AIFF files, anywhere in a file.

use super::model::{Format, MAX_CHANNELS};
use crate::transform::signature::{HEADER_LEN, find_pair};

/// The most bytes of samples in one piece. The predictors learn anew in each, and a reader starts at any.
pub const PIECE_LEN: usize = 2 << 20;
/// The fewest bytes of samples that are worth recompressing.
const LEAST_LEN: usize = 2048;
/// The most chunks before the one with the samples.
const MAX_CHUNKS: usize = 64;

/// The samples that a header announces.
#[derive(Clone, Copy)]
pub struct Samples {
    /// How far from the header's start the samples begin.
    pub start: usize,
    /// How many bytes of samples are still to come. A file may end before them.
    left: u64,
    pub format: Format,
}

/// Whether a file with this `start` is a WAV or an AIFF file.
pub fn is_container(start: &[u8]) -> bool {
    matches!(
        start.get(..4).zip(start.get(8..12)),
        Some((b"RIFF" | b"RF64", b"WAVE") | (b"FORM", b"AIFF" | b"AIFC"))
    )
}

impl Samples {
    /// The samples of the WAV or AIFF file with which `bytes` begin, if they are integers of 1 to 3 bytes.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let bytes = &bytes[..bytes.len().min(HEADER_LEN)];
        let is_aiff = is_container(bytes).then(|| bytes.starts_with(b"FORM"))?;
        let (mut at, mut format) = (12, None);
        for _ in 0..MAX_CHUNKS {
            let (name, rest) = bytes.get(at..)?.split_first_chunk::<4>()?;
            let (&len, rest) = rest.split_first_chunk()?;
            let len = if is_aiff {
                u32::from_be_bytes(len)
            } else {
                u32::from_le_bytes(len)
            };
            let body = &rest[..rest.len().min(len as usize)];
            let skip = match name {
                b"data" => 0,
                b"SSND" => (u32::from_be_bytes(*body.first_chunk()?) as usize).checked_add(8)?,
                _ => {
                    format = match name {
                        b"fmt " => wave_format(body),
                        b"COMM" => aiff_format(body),
                        _ => format,
                    };
                    at += 8 + body.len().next_multiple_of(2);
                    continue;
                }
            };
            // A writer to a pipe cannot know the length, and a long file has it elsewhere.
            let left = match len {
                0 | 0x7fff_0000.. => u64::MAX,
                _ => u64::from(len).checked_sub(skip as u64)?,
            };
            let start = at + 8 + rest.get(..skip)?.len();
            return format.map(|format| Self {
                start,
                left,
                format,
            });
        }
        None
    }

    /// Takes the length of the next piece, of which the file has at most `room` bytes, if it is worth one.
    pub fn next_len(&mut self, room: usize) -> Option<usize> {
        let most = self.left.min(room.min(PIECE_LEN) as u64) as usize;
        let len = most - most % (self.format.channels * self.format.width);
        self.left -= len as u64;
        (len >= LEAST_LEN).then_some(len)
    }
}

fn format(channels: u16, bits: u16, is_big_endian: bool) -> Option<Format> {
    let (channels, width) = (usize::from(channels), usize::from(bits.div_ceil(8)));
    ((1..=MAX_CHANNELS).contains(&channels) && (1..=3).contains(&width)).then_some(Format {
        channels,
        width,
        is_big_endian,
        is_unsigned: false,
        unused: 0,
    })
}

fn wave_format(body: &[u8]) -> Option<Format> {
    const PCM: u16 = 1;
    const EXTENSIBLE: u16 = 0xfffe;
    let field = |at: usize| Some(u16::from_le_bytes(*body.get(at..)?.first_chunk()?));
    (field(0)? == PCM || field(0)? == EXTENSIBLE && field(24)? == PCM).then_some(())?;
    format(field(2)?, field(14)?, false).map(|format| Format {
        is_unsigned: format.width == 1,
        ..format
    })
}

fn aiff_format(body: &[u8]) -> Option<Format> {
    let field = |at: usize| Some(u16::from_be_bytes(*body.get(at..)?.first_chunk()?));
    match body.get(18..22) {
        None | Some(b"NONE" | b"twos" | b"in24") => format(field(0)?, field(6)?, true),
        Some(b"sowt") => format(field(0)?, field(6)?, false),
        Some(_) => None,
    }
}

/// Where the first WAV or AIFF file with PCM samples begins, of those that do before `until`.
pub fn find(bytes: &[u8], until: usize) -> Option<usize> {
    let may_start =
        |a: u8, b: u8| (a == b'R') & ((b == b'I') | (b == b'F')) | (a == b'F') & (b == b'O');
    find_pair(bytes, 0..until, may_start, |at| {
        Samples::read(&bytes[at..]).map(|_| at)
    })
}
