//! Cuts a file into ordinary bytes and pieces that hold deflate streams.
//!
//! Nothing is taken from a header but where the stream starts: the stream itself says where it ends.
//! So sizes that follow the data, or lie, or overlap make no difference. No byte is read as a stream
//! more than twice, which keeps the time linear.

use std::borrow::Cow;
use std::ops::Range;

use super::counts::Counts;
use super::inflate::{Inflated, Inflater, Limits, MAX_RATIO, Stop};
use super::piece::MAX_LEN;
use super::signature::{self, Wrapper};
use super::syntax::{DeflateRun, Kind, WINDOW};

/// The most bytes of a file, and the most inflated bytes, that one scan takes: a whole piece. More costs
/// memory and makes reading a part slower. Less repeats more history, and splits more nested streams.
pub const LOOKAHEAD: usize = MAX_LEN;
/// The latest offset at which a stream may start in a range that is recompressed, so that only long ones are split.
const LAST_START: usize = 3 << 20;
const MAX_BLOCKS: usize = 1 << 13;
/// So many bytes between two deflate streams end a range that is recompressed, and stay ordinary data.
const MAX_GLUE: usize = 16 << 10;
/// The shortest deflate stream that is worth storing inflated.
const LEAST_LEN: usize = 16;
/// From this length on, bytes that read as a deflate stream are taken for one without a checksum.
const SURE_LEN: usize = 1024;
/// The plain bytes that a file's streams may give beyond [`MAX_RATIO`] times their length.
pub const CREDIT: usize = 1 << 20;

/// The most earlier bytes of a stream that a part of it repeats, to copy from them.
pub const MAX_HISTORY: usize = WINDOW;

/// A deflate stream or a part of one, and where it lies in the range of the file that is recompressed.
pub struct PlacedRun {
    pub run: DeflateRun,
    /// Where the stream's bytes lie in the file's recompressed range: in several spans if PNG chunks split them.
    pub spans: Vec<Range<usize>>,
    /// Where the stream's inflated bytes lie in the text, with the earlier ones that it copies from.
    pub text: Range<usize>,
    /// Whether this part of a deflate stream is its start.
    pub is_first: bool,
}

/// The deflate streams found in one range of a file, which is recompressed as a unit.
#[derive(Default)]
pub struct Found {
    /// The length of the file's range that holds these streams.
    pub len: usize,
    pub(super) runs: Vec<PlacedRun>,
    pub(super) text: Vec<u8>,
    blocks: usize,
    /// How many streams the scanner had passed over when it last added one here. It will meet later
    /// ones again.
    left: u64,
}

impl Found {
    /// The inflated bytes of all these streams.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    /// How many bytes at the start of the inflated ones belong to an earlier part of the first stream.
    pub fn history(&self) -> usize {
        self.runs.first().map_or(0, |first| first.run.joint.history)
    }

    /// The counts if all these streams stay as they are.
    pub fn all_left(&self) -> Counts {
        Counts::all_left(self.runs.iter().filter(|run| run.is_first).count() as u64)
    }
}

/// A stream that is being read.
struct Stream {
    inflater: Inflater,
    wrapper: Wrapper,
    is_first: bool,
}

/// Finds the deflate streams of one file, a few megabytes at a time.
pub struct Scanner {
    /// The deflate stream that goes on past the range of the file that was scanned last.
    open: Option<Stream>,
    credit: usize,
    /// The streams that were passed over: encrypted, damaged at their start, or past the limit.
    pub left: u64,
}

impl Default for Scanner {
    fn default() -> Self {
        Self {
            open: None,
            credit: CREDIT,
            left: 0,
        }
    }
}

impl Scanner {
    /// Scans the start of `rest`, which must reach the end of the data or past [`LOOKAHEAD`]. Returns
    /// how many ordinary bytes come first, and the deflate streams that follow them, if any do.
    pub fn next(&mut self, rest: &[u8]) -> (usize, Option<Found>) {
        self.next_before(rest, LAST_START)
    }

    /// Whether the next bytes go on with a stream.
    pub fn is_within_stream(&self) -> bool {
        self.open.is_some()
    }

    /// Scans the start of `rest` as [`next`](Self::next) does, but only for streams whose headers begin before `limit`.
    pub fn next_before(&mut self, rest: &[u8], limit: usize) -> (usize, Option<Found>) {
        let view = &rest[..rest.len().min(LOOKAHEAD)];
        let (mut found, mut at) = (Found::default(), 0);
        if let Some(stream) = self.open.take() {
            at = self.follow(stream, view, 0, &mut found);
        }
        while self.open.is_none() && found.text.len() < LAST_START && found.blocks < MAX_BLOCKS / 2
        {
            let mut until = view.len().min(LAST_START).min(limit);
            if !found.runs.is_empty() {
                until = until.min(found.len + MAX_GLUE);
            }
            let Some(header) = signature::find(view, at, until) else {
                at = at.max(until);
                break;
            };
            let (start, wrapper) = (header.start, header.wrapper);
            if wrapper == Wrapper::Encrypted {
                self.left += 1;
                at = header.at + 1;
                continue;
            }
            let stream = Stream {
                inflater: Inflater::default(),
                wrapper,
                is_first: true,
            };
            at = match self.follow(stream, view, start, &mut found) {
                // What only looked like a header may have covered a real one.
                end if end < start + LEAST_LEN && found.len < start => header.at + 1,
                end => end,
            };
        }
        let Some(start) = found.runs.first().map(|first| first.spans[0].start) else {
            return (at, None);
        };
        if found.len == rest.len() {
            self.open = None;
        }
        for span in found.runs.iter_mut().flat_map(|placed| &mut placed.spans) {
            *span = span.start - start..span.end - start;
        }
        found.len -= start;
        self.left = found.left;
        (start, Some(found))
    }

    /// Inflates `stream` from `start`, and adds what it could read to `found`. Returns where to look next.
    fn follow(
        &mut self,
        mut stream: Stream,
        view: &[u8],
        start: usize,
        found: &mut Found,
    ) -> usize {
        let (mut spans, chunk_end) = match stream.wrapper {
            Wrapper::Png(left) => chunks(view, start, left),
            _ => (std::iter::once(start..view.len()).collect(), 0),
        };
        let shared = stream.inflater.shared_byte();
        let input = match (&spans[..], shared) {
            ([only], None) => Cow::Borrowed(&view[only.clone()]),
            _ => {
                let parts = spans.iter().map(|span| &view[span.clone()]);
                let parts: Vec<&[u8]> = [shared.as_slice()].into_iter().chain(parts).collect();
                Cow::Owned(parts.concat())
            }
        };
        let floor = found.text.len();
        let limits = Limits {
            text: LOOKAHEAD,
            blocks: MAX_BLOCKS - found.blocks,
            credit: self.credit,
        };
        let Inflated { run, used, stop } = stream.inflater.read(&input, &mut found.text, limits);
        let len = used - usize::from(shared.is_some());
        let plain = &found.text[floor + run.joint.history..];
        self.credit = (self.credit + MAX_RATIO * len).saturating_sub(plain.len());

        let is_real = match stream.wrapper {
            Wrapper::Zlib if stream.is_first => match stop {
                Stop::End if len < SURE_LEN => signature::has_adler(plain, &input[used..]),
                // Much that is no stream reads as a block with the fixed codes.
                Stop::Invalid | Stop::OutOfInput if run.blocks.len() == 1 => {
                    len >= SURE_LEN && run.blocks[0].kind != Kind::Fixed
                }
                _ => len >= SURE_LEN || stop == Stop::Bomb,
            },
            _ => true,
        };
        let gathered = spans.last().map_or(start, |last| last.end);
        let last_span_end = keep(&mut spans, len);
        let end = spans.last().map_or(start, |last| last.end);
        let next = match stream.wrapper {
            Wrapper::Png(_) => gathered,
            _ => end,
        };
        if !is_real || stop == Stop::Bomb || len < LEAST_LEN {
            let is_lost = stop == Stop::Bomb || stop != Stop::End && stream.is_first;
            self.left += u64::from(is_real && is_lost);
            found.text.truncate(floor);
            return next;
        }
        (found.len, found.left) = (end, self.left);
        found.blocks += run.blocks.len();
        found.runs.push(PlacedRun {
            run,
            spans,
            text: floor..found.text.len(),
            is_first: std::mem::take(&mut stream.is_first),
        });
        if let Wrapper::Png(left) = &mut stream.wrapper {
            let is_last = last_span_end == gathered;
            *left = if is_last { chunk_end } else { last_span_end } - end;
        }
        if stop == Stop::Full || stop == Stop::OutOfInput && view.len() == LOOKAHEAD {
            self.open = Some(stream);
        }
        next
    }
}

/// The data of consecutive IDAT chunks, of which the first has `left` bytes from `start`. Also where
/// the last one ends, which may be past the view.
fn chunks(view: &[u8], mut start: usize, mut left: usize) -> (Vec<Range<usize>>, usize) {
    let (mut spans, mut last_end) = (Vec::new(), start);
    loop {
        let end = start.saturating_add(left);
        if start < end.min(view.len()) {
            spans.push(start..end.min(view.len()));
            last_end = end;
        }
        match view.get(end..) {
            Some(&[_, _, _, _, a, b, c, d, b'I', b'D', b'A', b'T', ..]) => {
                (start, left) = (end + 12, u32::from_be_bytes([a, b, c, d]) as usize);
            }
            _ => return (spans, last_end),
        }
    }
}

/// Cuts `spans` down to their first `len` bytes. Returns where the last of them ended before.
fn keep(spans: &mut Vec<Range<usize>>, mut len: usize) -> usize {
    let mut last_end = 0;
    spans.retain_mut(|span| {
        let kept = span.len().min(len);
        if kept > 0 {
            last_end = std::mem::replace(&mut span.end, span.start + kept);
        }
        len -= kept;
        kept > 0
    });
    last_end
}
