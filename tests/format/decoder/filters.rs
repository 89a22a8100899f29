//! "Segments and filters".

use super::reader::{Reader, narrow};
use super::structured::Structured;
use super::{Result, Seen, must};

pub struct Segment<'a> {
    length: usize,
    filter: Filter<'a>,
}

enum Filter<'a> {
    None,
    Store(&'a [u8]),
    X86 { address: u32 },
    Arm64 { address: u32 },
    Delta { stride: usize },
    Lines { width: usize, r: usize },
    Letters([u8; 4]),
    Structured(Structured<'a>),
}

pub fn read_segments<'a>(stored: &mut Reader<'a>, n: usize) -> Result<Vec<Segment<'a>>> {
    let further = |stored: &mut Reader| narrow::<u32>(stored.short_number()? as i128);
    let mut segments = Vec::new();
    let mut left = n;
    while left > 0 {
        let first = stored.short_number()?;
        must(
            first / 8 < left,
            "a segment's length is less than what is left",
        )?;
        let length = if first / 8 == 0 { left } else { first / 8 };
        let filter = match first % 8 {
            0 => Filter::None,
            1 => Filter::Store(stored.take(length)?),
            2 => Filter::X86 {
                address: further(stored)?,
            },
            3 => Filter::Arm64 {
                address: further(stored)?,
            },
            4 => {
                let stride = further(stored)? as usize;
                must((1..=256).contains(&stride), "a stride is 1 to 256")?;
                Filter::Delta { stride }
            }
            5 => {
                let (width, r) = (further(stored)? as usize, further(stored)? as usize);
                must(width != 0 && r <= length, "lines have a width and a share")?;
                Filter::Lines { width, r }
            }
            6 => Filter::Letters(further(stored)?.to_le_bytes()),
            _ => Filter::Structured(Structured::read(stored, length)?),
        };
        segments.push(Segment { length, filter });
        left -= length;
    }
    Ok(segments)
}

impl Segment<'_> {
    /// How many bytes of the text are this segment's.
    pub fn share(&self) -> usize {
        match self.filter {
            Filter::Store(_) => 0,
            Filter::Lines { r, .. } | Filter::Structured(Structured { r, .. }) => self.length - r,
            _ => self.length,
        }
    }

    pub fn undo(&self, share: &[u8], seen: &mut Seen) -> Result<Vec<u8>> {
        let b = share.to_vec();
        let (name, bytes) = match self.filter {
            Filter::None => ("none", b),
            Filter::Store(bytes) => ("store", bytes.to_vec()),
            Filter::X86 { address } => ("x86", x86(b, address, seen)),
            Filter::Arm64 { address } => ("arm64", arm64(b, address, seen)),
            Filter::Delta { stride } => ("delta", delta(b, stride)),
            Filter::Lines { width, .. } => ("lines", lines(&b, width, self.length, seen)?),
            Filter::Letters(four) => ("letters", letters(b, four)),
            Filter::Structured(ref head) => ("structured", head.undo(&b, self.length, seen)?),
        };
        seen.insert(name);
        Ok(bytes)
    }
}

fn x86(mut b: Vec<u8>, address: u32, seen: &mut Seen) -> Vec<u8> {
    let mut i = 0;
    while i + 1 < b.len() {
        let o = match b[i] {
            0xE8 => 1,
            0x89 | 0x8B | 0x8D if b[i + 1] & 0xC7 == 0x05 => 2,
            _ => {
                i += 1;
                continue;
            }
        };
        let Some(operand) = b[i + o..].first_chunk_mut::<4>() else {
            break;
        };
        let mut v = u32::from_be_bytes(*operand);
        i += o + 4;
        if matches!(v >> 24, 0x00 | 0xFF) {
            seen.insert(if o == 1 { "x86 call" } else { "x86 operand" });
            v = v.wrapping_sub(address.wrapping_add(i as u32));
            v = ((v << 7) as i32 >> 7) as u32;
        } else {
            seen.insert("x86 far");
        }
        *operand = v.to_le_bytes();
    }
    b
}

fn arm64(mut b: Vec<u8>, address: u32, seen: &mut Seen) -> Vec<u8> {
    for i in 0..b.len() {
        let a = address.wrapping_add(i as u32);
        let (0, Some(word)) = (a % 4, b[i..].first_chunk_mut::<4>()) else {
            continue;
        };
        let mut w = u32::from_le_bytes(*word);
        if w >> 26 == 0x25 {
            seen.insert("arm64 call");
            w = w & 0xFC00_0000 | w.wrapping_sub(a >> 2) & 0x03FF_FFFF;
        } else if w & 0x9F00_0000 == 0x9000_0000 {
            seen.insert("arm64 page");
            let page = ((w >> 5 & 0x7FFFF) << 2 | w >> 29 & 3).wrapping_sub(a >> 12);
            w = w & 0x9F00_001F | (page >> 2 & 0x7FFFF) << 5 | (page & 3) << 29;
        }
        *word = w.to_le_bytes();
    }
    b
}

fn delta(mut b: Vec<u8>, stride: usize) -> Vec<u8> {
    for i in stride..b.len() {
        b[i] = b[i].wrapping_add(b[i - stride]);
    }
    b
}

fn lines(b: &[u8], width: usize, length: usize, seen: &mut Seen) -> Result<Vec<u8>> {
    let mut b = Reader(b);
    let mut result = Vec::new();
    while !b.is_empty() {
        let escaped = b.0[0] == 0;
        if escaped {
            seen.insert("long line");
            b.byte()?;
            must(!b.is_empty(), "something follows a dropped zero")?;
        }
        let rest = if escaped {
            b.0
        } else {
            &b.0[..width.min(b.0.len())]
        };
        let feed = rest.iter().position(|&byte| byte == b'\n');
        let line = b.take(feed.map_or(rest.len(), |feed| feed + 1))?;
        result.extend(line);
        if !escaped && feed.is_none() && line.len() == width && result.len() < length {
            result.push(b'\n');
        }
    }
    must(
        result.len() == length,
        "the lines have the segment's length",
    )?;
    Ok(result)
}

fn letters(mut b: Vec<u8>, four: [u8; 4]) -> Vec<u8> {
    for byte in &mut b {
        if let Some(place) = b"ACGT".iter().position(|base| base == byte) {
            *byte = four[place];
        }
    }
    b
}
