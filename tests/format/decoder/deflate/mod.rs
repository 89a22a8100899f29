//! docs/format/deflate.md: "In the catalog", "A piece" and "A run".

mod header;
mod plan;
mod tokens;
mod write;

use std::collections::HashMap;

use super::estimates::{Counter, join};
use super::range::{RangeDecoder, field};
use super::{Entry, Extent, Failure, Reader, Result, Seen, bytes_of, media, must};
use tokens::Text;
use write::{Bits, Block};

/// The key under which an archive tells what was met in its pieces.
pub const PIECES: Option<u8> = Some(u8::MAX);

/// The extents that give a file's bytes, each with those that store it if it is a piece.
pub fn parts(entry: &Entry) -> Result<Vec<(Extent, Vec<Extent>)>> {
    let (mut parts, mut extents) = (Vec::new(), entry.extents().iter().copied());
    while let Some(extent) = extents.next() {
        let mut own = Vec::new();
        if let Extent::Piece {
            transform,
            length,
            mut stored,
        } = extent
        {
            let (most, most_stored) = match transform {
                0 => (1 << 22, 1 << 25),
                media::JPEG => (1 << 25, 1 << 25),
                _ => (1 << 22, 1 << 22),
            };
            must((1..=most).contains(&length), "a piece's length")?;
            must(
                (1..=most_stored).contains(&stored),
                "a piece's stored length",
            )?;
            while stored > 0
                && let Some(next) = extents.next()
            {
                let is_data = matches!(next, Extent::Data { .. } | Extent::Zeros(_));
                must(is_data && next.length() <= stored, "a piece's extents")?;
                stored -= next.length();
                own.push(next);
            }
            must(stored == 0 || entry.unfinished, "a piece is complete")?;
        }
        parts.push((extent, own));
    }
    Ok(parts)
}

pub fn file(parts: &[(Extent, Vec<Extent>)], data: &[u8], seen: &mut Seen) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    for (extent, stored) in parts {
        bytes.extend(match *extent {
            Extent::Piece {
                transform, length, ..
            } => {
                let (stored, length) = (bytes_of(stored, data), length as usize);
                match transform {
                    0 => piece(Form::Outer, &stored, length, seen)?,
                    media::PNG => piece(Form::Png, &stored, length, seen)?,
                    _ => media::piece(transform, &stored, length, seen)?,
                }
            }
            _ => bytes_of(&[*extent], data),
        });
    }
    Ok(bytes)
}

/// The code, and what carries on from run to run.
struct Code<'a> {
    decoder: RangeDecoder<'a>,
    counters: HashMap<(&'static str, usize, usize), Counter>,
    seen: &'a mut Seen,
    settings: [usize; 10],
    frequencies: [Vec<usize>; 2],
    count: usize,
    hits: usize,
    last: usize,
}

impl Code<'_> {
    fn field(&mut self, name: &'static str, context: &[usize], k: usize) -> usize {
        let value = field(k, |node, _| {
            let counter = self.counters.entry((name, join(context), node));
            let counter = counter.or_default();
            let bit = self.decoder.bit(counter.chance());
            counter.learn(bit, 1023);
            bit
        });
        if value != 0 {
            self.seen.insert(name);
        }
        value
    }

    fn flag(&mut self, name: &'static str, context: &[usize]) -> bool {
        self.field(name, context, 1) == 1
    }

    fn number(&mut self, name: &'static str, context: &[usize]) -> usize {
        match self.field(name, context, 5) {
            b @ (0 | 1) => b,
            b => (1 << (b - 1)) + self.decoder.raw(b - 1),
        }
    }

    fn padding(&mut self) -> usize {
        let k = 7 * usize::from(self.flag("PADDED", &[]));
        self.decoder.raw(k)
    }

    fn count(&mut self) -> Option<usize> {
        if self.flag("TO_END", &[]) {
            return None;
        }
        if self.flag("RECOUNTED", &[]) {
            self.count = self.number("COUNT", &[]);
        }
        Some(self.count)
    }
}

fn take<'a>(bytes: &mut &'a [u8], count: usize) -> Result<&'a [u8]> {
    let taken = bytes.split_off(..count);
    taken.ok_or(Failure::Damaged("nothing is taken past its end"))
}

fn integer(bytes: &mut &[u8], size: usize) -> Result<usize> {
    let digits = take(bytes, size)?.iter().enumerate();
    Ok(digits.map(|(i, &byte)| usize::from(byte) << (8 * i)).sum())
}

#[derive(PartialEq)]
enum Form {
    Outer,
    Nested,
    Png,
}

fn piece(form: Form, mut stored: &[u8], length: usize, seen: &mut Seen) -> Result<Vec<u8>> {
    must((1..=1 << 22).contains(&length), "a piece's length")?;
    let rest = &mut stored;
    let checksum = integer(rest, 4)?;
    let (code, glue, nested) = (integer(rest, 3)?, integer(rest, 3)?, integer(rest, 2)?);
    must(form == Form::Outer || nested == 0, "pieces nest one level")?;
    let nested = take(rest, 10 * nested)?;
    let (code, mut glue) = (take(rest, code)?, take(rest, glue)?);
    let mut text = Vec::new();
    for mut row in nested.chunks(10) {
        seen.insert("nested piece");
        text.extend(take(rest, integer(&mut row, 3)?)?);
        let length = integer(&mut row, 3)?;
        let stored = take(rest, integer(&mut row, 4)?)?;
        text.extend(piece(Form::Nested, stored, length, seen)?);
    }
    match form {
        Form::Png => text = media::png::text(Reader(rest), seen)?,
        _ => text.extend(*rest),
    }
    must(text.len() <= 1 << 22, "the text's length")?;

    let mut code = Code {
        decoder: RangeDecoder::new(code),
        counters: HashMap::new(),
        seen,
        settings: [7, 128, 8, 16, 128, 258, 3, 4096, 32505, 0],
        frequencies: [vec![0; 286], vec![0; 30]],
        count: 0,
        hits: 64,
        last: 0,
    };
    let (mut text, mut result) = (&text[..], Vec::new());
    while code.flag("MORE", &[]) {
        let run = run(&mut code, &mut text, length)?;
        let mut run = &run[..];
        must(!run.is_empty(), "a run gives a byte")?;
        result.extend(take(&mut glue, code.number("GLUE", &[]))?);
        for _ in 0..code.number("GAPS", &[]) {
            let part = code.number("PART", &[]);
            must(part != 0, "a part has a byte")?;
            result.extend(take(&mut run, part)?);
            result.extend(take(&mut glue, code.number("GAP", &[]))?);
        }
        result.extend(run);
        must(result.len() <= length, "the result's length")?;
    }
    result.extend(glue);
    code.decoder.finish()?;
    must(text.is_empty(), "all of the text is used")?;
    must(result.len() == length, "the result's length")?;
    let actual = xxhash_rust::xxh3::xxh3_64(&result) as usize % (1 << 32);
    must(actual == checksum, "the result's checksum")?;
    Ok(result)
}

fn run(code: &mut Code, text: &mut &[u8], most: usize) -> Result<Vec<u8>> {
    if code.flag("RETUNED", &[]) {
        let greatest = [11, 4096, 258, 258, 258, 258, 258, 32768, 32768, 1];
        for (i, greatest) in greatest.into_iter().enumerate() {
            if code.flag("CHANGED", &[]) {
                code.settings[i] = code.number("SETTING", &[]);
                must(code.settings[i] <= greatest, "a setting's range")?;
            }
        }
        let hashes = [
            "other zlib hash",
            "Chromium's hash",
            "zlib-ng's hash",
            "Go's hash",
        ];
        let hash = code.settings[0];
        code.seen
            .extend((hash != 7).then_some(hashes[hash.max(8) - 8]));
        code.seen
            .extend((code.settings[3] == 0).then_some("greedy"));
    }
    let (mut history, mut skip, mut within) = (0, 0, false);
    if code.flag("JOINED", &[]) {
        history = code.number("HISTORY", &[]);
        (skip, within) = (code.decoder.raw(3), code.decoder.raw(1) == 1);
        code.seen
            .extend((skip != 0 && within).then_some("split block"));
    }
    let t = take(text, history + code.number("LENGTH", &[]))?;
    let mut text = Text::new(t, history, code.settings);
    let (mut plan, is_planned) = (plan::Plan::default(), code.settings[9] == 1);
    let mut bits = Bits(vec![false; skip]);
    loop {
        let kind = code.field("KIND", &[usize::from(text.p == t.len())], 2);
        if kind == 3 {
            break;
        }
        let start = text.p;
        let mut block = Block {
            kind,
            ..Block::default()
        };
        let count = code.count();
        if kind == 0 {
            code.seen.insert("stored block");
            let count = count.unwrap_or(t.len() - start);
            must(count <= t.len() - start && count < 1 << 16, "stored bytes")?;
            text.skip(count);
            block.padding = code.padding();
        } else {
            while count.map_or(text.p < t.len(), |count| block.tokens.len() < count) {
                must(text.p < t.len(), "a token has text")?;
                block.tokens.push(match is_planned {
                    true => plan.token(&mut text, code)?,
                    false => text.token(code)?,
                });
            }
            block.is_open = code.flag("OPEN", &[]);
        }
        block.plain = &t[start..text.p];
        if kind == 2 {
            block.header = header::read(code, &block)?;
        }
        block.is_final = code.flag("FINAL", &[usize::from(text.p == t.len())]);
        bits.block(&block, std::mem::take(&mut within))?;
        must(bits.0.len() <= 8 * most + 8, "the result's length")?;
    }
    must(text.p == t.len(), "a run uses its text")?;
    bits.fill(code.padding())?;
    let byte = |eight: &[bool]| (0..8).map(|i| u8::from(eight[i]) << i).sum::<u8>();
    let bytes = bits.0.chunks(8).map(byte);
    Ok(bytes.skip(usize::from(skip != 0)).collect())
}
