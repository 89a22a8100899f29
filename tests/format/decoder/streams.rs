//! "Streams".

use super::reader::Reader;
use super::{Result, must};

/// What a value is read for: its stream, from 0, and its name.
#[derive(Clone, Copy)]
pub struct Field(pub usize, pub &'static str);

/// Where a stretch's values come from: its streams, or a test that makes them up.
pub trait Values {
    /// A choice among the ranges between these bounds.
    fn choice(&mut self, field: Field, bounds: &[i32]) -> usize;

    fn raw(&mut self, field: Field, k: usize) -> usize;
}

struct Stream<'a> {
    state: u64,
    words: Reader<'a>,
}

impl Stream<'_> {
    fn refill(&mut self) {
        if self.state < 1 << 32
            && let Ok(word) = self.words.fixed(4)
        {
            self.state = self.state << 32 | word;
        }
    }
}

pub struct Streams<'a>(Vec<Stream<'a>>);

impl<'a> Streams<'a> {
    pub fn new(mut code: Reader<'a>, count: usize) -> Result<Streams<'a>> {
        let mut streams = Vec::new();
        for number in 1..=count {
            let m = if number < count {
                code.short_number()?
            } else {
                code.0.len()
            };
            let mut words = Reader(code.take(m)?);
            let state = words.fixed(m - m.saturating_sub(5) / 4 * 4)?;
            streams.push(Stream { state, words });
        }
        Ok(Streams(streams))
    }

    pub fn finish(self) -> Result<()> {
        let spent = |stream: &Stream| stream.state == 0 && stream.words.is_empty();
        must(self.0.iter().all(spent), "the streams are used up")
    }
}

impl Values for Streams<'_> {
    fn choice(&mut self, Field(stream, _): Field, bounds: &[i32]) -> usize {
        let stream = &mut self.0[stream];
        let point = (stream.state & 32767) as i32;
        let s = bounds.iter().rposition(|&first| first <= point).unwrap();
        let (first, count) = (bounds[s], bounds[s + 1] - bounds[s]);
        stream.state = (stream.state >> 15) * count as u64 + (point - first) as u64;
        stream.refill();
        s
    }

    fn raw(&mut self, Field(stream, _): Field, k: usize) -> usize {
        let stream = &mut self.0[stream];
        let value = stream.state % (1 << k);
        stream.state >>= k;
        stream.refill();
        value as usize
    }
}
