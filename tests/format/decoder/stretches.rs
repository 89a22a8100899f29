//! "Stretches", and the opening of "Block methods".

use xxhash_rust::xxh3::xxh3_64_with_seed as xxh3;

use super::context::Context;
use super::filters::read_segments;
use super::frames::Frame;
use super::mixed::Mixed;
use super::plain::Plain;
use super::reader::Reader;
use super::symbolic::Symbolic;
use super::tokens::{Model, Tokens};
use super::{Result, Seen, batches, column, must};

/// The decoded bytes of a slice or a block.
pub fn decode_frame(frame: &Frame, seen: &mut Seen) -> Result<Vec<u8>> {
    let mut coder = Coder::new(frame.method, frame.length);
    let mut payload = Reader(&frame.payload);
    let mut decoded = Vec::new();
    while !payload.is_empty() {
        let n = payload.fixed(4)? as usize;
        let stored_length = payload.fixed(4)? as usize;
        let d = payload.fixed(8)?;
        let stored_checksum = payload.fixed(8)?;
        if matches!(frame.method, 4 | 9) {
            must(n == frame.length, "a column is one stretch")?;
        } else {
            must((1..=1 << 20).contains(&n), "a stretch has 1 to 2^20 bytes")?;
        }
        must(
            decoded.len() + n <= frame.length,
            "a stretch ends within its frame",
        )?;
        must(stored_length <= n + n / 4 + 1024, "a stretch grows little")?;
        let stored = payload.take(stored_length)?;
        must(
            xxh3(stored, d) == stored_checksum,
            "the stored bytes are sound",
        )?;
        if !decoded.is_empty() {
            seen.insert("later stretch");
        }

        let bytes = coder.decode(stored, n, seen)?;
        let seed = frame.start.wrapping_add(decoded.len() as u64);
        must(xxh3(&bytes, seed) == d, "the decoded bytes are sound")?;
        decoded.extend(bytes);
    }
    must(
        decoded.len() == frame.length,
        "the stretches cover the frame",
    )?;
    Ok(decoded)
}

/// A method, with what it carries from one stretch of a frame to the next.
pub enum Coder {
    Stored,
    Tokens(Box<Tokens>),
    Column,
    /// With the text so far.
    Batches(Vec<u8>),
    Symbolic(Box<Symbolic>),
    Context(Box<Context>),
}

impl Coder {
    pub fn new(method: u8, frame_length: usize) -> Coder {
        let model: Box<dyn Model> = match method {
            0 => return Coder::Stored,
            1 | 2 => Box::new(Plain::default()),
            3 => Box::new(Mixed::new(frame_length)),
            4 | 9 => return Coder::Column,
            5 => return Coder::Batches(vec![0; 64]),
            10 => return Coder::Context(Box::new(Context::new(frame_length))),
            _ => return Coder::Symbolic(Box::new(Symbolic::new(method, frame_length))),
        };
        Coder::Tokens(Box::new(Tokens::new(method, model)))
    }

    /// Turns a stretch's stored bytes into `n` decoded ones.
    pub fn decode(&mut self, stored: &[u8], n: usize, seen: &mut Seen) -> Result<Vec<u8>> {
        if let Coder::Stored = self {
            must(stored.len() == n, "a stored stretch keeps its length")?;
            return Ok(stored.to_vec());
        }
        let mut stored = Reader(stored);
        let segments = read_segments(&mut stored, n)?;
        let share = segments.iter().map(|segment| segment.share()).sum();
        let text = match self {
            Coder::Tokens(tokens) => tokens.decode(stored.0, share, seen)?,
            Coder::Batches(text) => {
                batches::decode(text, stored, share, seen)?;
                text[text.len() - share..].to_vec()
            }
            Coder::Symbolic(symbolic) => symbolic.decode(stored, share, seen)?,
            Coder::Context(context) => context.decode(stored.0, share, seen)?,
            _ => column::decode(stored, share)?,
        };
        let mut text = Reader(&text);
        let mut bytes = Vec::new();
        for segment in segments {
            bytes.extend(segment.undo(text.take(segment.share())?, seen)?);
        }
        Ok(bytes)
    }
}
