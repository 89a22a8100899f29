//! The ways in which a zip member may be compressed, and the crates that decode them.

use std::io::{self, BufRead, ErrorKind, Read};
use std::ops::RangeInclusive;

use ppmd_rust::{Ppmd8Decoder, RestoreMethod};

use crate::error::Error;

/// The memory that a decoder takes beside its window or model.
const DECODER_MEMORY: u64 = 1 << 20;
/// The largest window or model that is planned for. A decoder may take more, within its limit.
const USUAL_WINDOW: u64 = 128 << 20;

/// A method of compression, by its number in zip.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Method(pub u16);

impl Method {
    pub const STORE: Self = Self(0);
    const DEFLATE: Self = Self(8);
    const DEFLATE64: Self = Self(9);
    const BZIP2: Self = Self(12);
    const LZMA: Self = Self(14);
    const OLD_ZSTD: Self = Self(20);
    const ZSTD: Self = Self(93);
    const XZ: Self = Self(95);
    const PPMD: Self = Self(98);

    pub fn name(self) -> &'static str {
        match self {
            Self::STORE => "store",
            Self::DEFLATE => "deflate",
            Self::DEFLATE64 => "deflate64",
            Self::BZIP2 => "bzip2",
            Self::LZMA => "LZMA",
            Self::OLD_ZSTD | Self::ZSTD => "zstd",
            Self::XZ => "xz",
            Self::PPMD => "PPMd",
            Self(1) => "shrink",
            Self(2..=5) => "reduce",
            Self(6 | 10) => "implode",
            Self(94) => "MP3",
            Self(96) => "JPEG",
            Self(97) => "WavPack",
            _ => "unknown",
        }
    }

    pub fn is_supported(self) -> bool {
        matches!(self.0, 0 | 8 | 9 | 12 | 14 | 20 | 93 | 95 | 98)
    }

    /// The lengths that `coded_len` bytes may decode to.
    pub fn lens(self, coded_len: u64) -> RangeInclusive<u64> {
        match self {
            Self::STORE => coded_len..=coded_len,
            // At best, two bits give a copy of 258 bytes.
            Self::DEFLATE => 0..=coded_len.saturating_mul(1032),
            _ => 0..=u64::MAX,
        }
    }

    /// About the memory that decoding `len` bytes touches.
    pub fn memory(self, len: u64) -> u64 {
        DECODER_MEMORY
            + match self {
                Self::BZIP2 => 4 << 20,
                Self::LZMA | Self::OLD_ZSTD | Self::ZSTD | Self::XZ => len.min(USUAL_WINDOW),
                Self::PPMD => len.saturating_mul(16).min(USUAL_WINDOW),
                _ => 0,
            }
    }

    /// Starts to decode `coded`, which is said to give `len` bytes, with a window of at most `memory` bytes.
    pub fn decode(
        self,
        mut coded: Box<dyn BufRead + Send>,
        len: u64,
        memory: u64,
    ) -> io::Result<Box<dyn Read + Send>> {
        let admit = |window: u64| match window <= memory {
            true => Ok(()),
            false => Err(io::Error::new(
                ErrorKind::OutOfMemory,
                format!(
                    "a member's {} takes more memory than is allowed",
                    self.name()
                ),
            )),
        };
        Ok(match self {
            Self::STORE => Box::new(coded),
            Self::DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(coded)),
            Self::DEFLATE64 => Box::new(deflate64::Deflate64Decoder::with_buffer(coded)),
            Self::BZIP2 => Box::new(bzip2::bufread::BzDecoder::new(coded)),
            Self::LZMA => {
                let mut header = [0; 9];
                coded.read_exact(&mut header)?;
                let [_, _, 5, 0, properties, window @ ..] = header else {
                    return Err(io::Error::other("its LZMA header is wrong"));
                };
                let window = u64::from(u32::from_le_bytes(window)).min(len.max(1 << 12));
                admit(window)?;
                let new = lzma_rust2::LzmaReader::new_with_props;
                Box::new(new(coded, len, properties, window as u32, None)?)
            }
            Self::OLD_ZSTD | Self::ZSTD => {
                let mut decoder = zstd::stream::read::Decoder::with_buffer(coded)?;
                decoder.window_log_max(memory.clamp(1 << 10, 1 << 30).ilog2())?;
                Box::new(decoder)
            }
            Self::XZ => {
                let kibibytes = u32::try_from(memory >> 10).unwrap_or(u32::MAX);
                Box::new(lzma_rust2::XzReader::new_mem_limit(coded, true, kibibytes))
            }
            Self::PPMD => {
                let mut header = [0; 2];
                coded.read_exact(&mut header)?;
                let bits = u32::from(u16::from_le_bytes(header));
                let (order, model_len) = ((bits & 15) + 1, ((bits >> 4 & 255) + 1) << 20);
                admit(model_len.into())?;
                let restore = match bits >> 12 {
                    0 => RestoreMethod::Restart,
                    1 => RestoreMethod::CutOff,
                    _ => RestoreMethod::Unsupported,
                };
                let decoder = Ppmd8Decoder::new(coded, order, model_len, restore);
                let wrong = |_| io::Error::other("its PPMd header is wrong");
                Box::new(decoder.map_err(wrong)?.take(len))
            }
            Self(number) => {
                let method = format!("zip's method {number} ({})", self.name());
                let message = format!("it is compressed with {method}, which holzar cannot read");
                return Err(Error::Unsupported(message).into());
            }
        })
    }
}
