//! "Batches: method 5".

use super::reader::Reader;
use super::{Failure, Result, Seen, must};

/// Appends `share` bytes to the text, from one stretch's code.
pub fn decode(text: &mut Vec<u8>, mut code: Reader, share: usize, seen: &mut Seen) -> Result<()> {
    let (start, end) = (text.len(), text.len() + share);
    while text.len() < end {
        if text.len() > start {
            seen.insert("later batch");
        }
        batch(text, &mut code, end, seen)?;
    }
    must(code.is_empty(), "the batches use up the code")
}

fn batch(text: &mut Vec<u8>, code: &mut Reader, end: usize, seen: &mut Seen) -> Result<()> {
    let (l, f) = (code.short_number()?, code.short_number()?);
    must(
        (1..=end - text.len()).contains(&(l + 3 * f)),
        "a batch's counts fit the share",
    )?;
    let literals = column(code, l, 256, seen)?;
    let heads = column(code, f, 256, seen)?;
    let lengths = column(code, f, 92, seen)?;
    let with_runs = heads.iter().filter(|&&h| h >= 128).count();
    let mut runs = column(code, with_runs, 92, seen)?.into_iter();
    let mut extra = Bits::new(code)?;

    let mut literals = Reader(&literals);
    let mut recent = vec![1, 2, 3];
    for (h, length) in heads.into_iter().zip(lengths) {
        let d = usize::from(h % 128);
        let distance = if d < 3 {
            seen.insert(if d == 0 { "repeat" } else { "older repeat" });
            recent.remove(d)
        } else {
            seen.insert("distance");
            must(d < 119, "a head names a distance")?;
            let k = (d - 3) / 4;
            recent.pop();
            4 * ((1 << k) + extra.read(k)?) + (d - 3) % 4 - 3
        };
        recent.insert(0, distance);
        let length = 3 + extra.value(length, "long length", seen)?;
        if h >= 128 {
            let run = 1 + extra.value(runs.next().unwrap(), "long run", seen)?;
            text.extend(literals.take(run)?);
        }
        must(distance <= text.len(), "a source lies in the text")?;
        must(text.len() + length <= end, "a batch ends within the share")?;
        for _ in 0..length {
            text.push(text[text.len() - distance]);
        }
    }
    text.extend(literals.0);
    must(text.len() <= end, "a batch ends within the share")?;
    extra.finish()
}

pub fn column(code: &mut Reader, count: usize, bound: usize, seen: &mut Seen) -> Result<Vec<u8>> {
    if count == 0 {
        return Ok(Vec::new());
    }
    let words = words(code, bound)?;
    seen.insert(match words[2047].0 {
        0 => "lone symbol",
        11 => "longest word",
        _ => "words",
    });
    let mut streams = Vec::new();
    for _ in 0..4 {
        streams.push(Bits::new(code)?);
    }
    let mut symbols = Vec::new();
    for i in 0..count {
        // A word is complete once the first number that starts with it is its symbol's.
        let (mut word, mut n) = (0, 0);
        while words[word << (11 - n)].0 != n {
            word = word << 1 | streams[i % 4].read(1)?;
            n += 1;
        }
        symbols.push(words[word << (11 - n)].1);
    }
    streams.into_iter().try_for_each(Bits::finish)?;
    Ok(symbols)
}

/// For each of the numbers 0 to 2047, the length of the word that takes it, and its symbol.
fn words(code: &mut Reader, bound: usize) -> Result<Vec<(usize, u8)>> {
    let (mut words, mut s, mut low) = (Vec::new(), 0, None);
    while words.len() < 2048 {
        must(s < bound, "a symbol is under its column's bound")?;
        let nibble = match low.take() {
            Some(nibble) => nibble,
            None => {
                let byte = usize::from(code.byte()?);
                low = Some(byte & 15);
                byte >> 4
            }
        };
        if nibble < 12 {
            words.extend(vec![(nibble, s as u8); 2048 >> nibble]);
            s += 1;
        } else {
            s += [1, 2, 4, 16][nibble - 12];
        }
    }
    must(words.len() == 2048, "the words fit")?;
    words.sort();
    Ok(words)
}

/// A stream.
struct Bits<'a> {
    bytes: &'a [u8],
    /// How many bits were read.
    at: usize,
}

impl<'a> Bits<'a> {
    fn new(code: &mut Reader<'a>) -> Result<Bits<'a>> {
        let length = code.short_number()?;
        let bytes = code.take(length)?;
        Ok(Bits { bytes, at: 0 })
    }

    fn read(&mut self, k: usize) -> Result<usize> {
        let mut value = 0;
        for _ in 0..k {
            let byte = self.bytes.get(self.at / 8);
            let byte = byte.ok_or(Failure::Damaged("no read passes a stream's end"))?;
            value = value << 1 | usize::from(byte >> (7 - self.at % 8) & 1);
            self.at += 1;
        }
        Ok(value)
    }

    /// The value of a symbol. `long` is what is seen if that takes extra bits.
    fn value(&mut self, s: u8, long: &'static str, seen: &mut Seen) -> Result<usize> {
        let s = usize::from(s);
        if s < 32 {
            return Ok(s);
        }
        seen.insert(long);
        let k = s / 4 - 5;
        Ok(((4 + s % 4) << k) + self.read(k)?)
    }

    fn finish(self) -> Result<()> {
        must(8 * self.bytes.len() - self.at < 8, "a stream is used up")
    }
}
