//! Goes through a file, and gives each part to the transform that takes it.
//!
//! Each encoder of media looks ahead for its next start. The nearest one has its turn, and the bytes before
//! it are searched for deflate streams. A stream that has begun is followed to its end, whatever it holds.

use super::encoders::{Candidate, ENCODERS, LOOKAHEAD, Search, Step};
use super::signature::HEADER_LEN;
use super::{Transform, Transforms, deflate, jpeg};

/// What one encoder knows of the bytes ahead.
#[derive(Clone, Copy, Default)]
struct Outlook {
    /// How many of them hold no start of its kind.
    clear: usize,
    /// Whether a start follows those.
    is_due: bool,
}

/// Finds the ranges of one file that are worth transforming.
pub struct Scanner {
    chosen: Transforms,
    streams: deflate::Scanner,
    outlooks: [Outlook; ENCODERS.len()],
    /// The encoder that has its turn.
    current: Option<Box<dyn Search>>,
}

impl Scanner {
    /// A scanner at the start of a file, for the `chosen` transforms.
    pub fn new(chosen: Transforms) -> Self {
        Self {
            chosen,
            streams: deflate::Scanner::default(),
            outlooks: Default::default(),
            current: None,
        }
    }

    /// Whether the next step has to see more than `rest`, since a long JPEG image begins there.
    pub fn wants_more(&self, rest: &[u8]) -> bool {
        self.chosen.has(Transform::JPEG) && jpeg::goes_on(rest)
    }

    /// Scans the start of `rest`. That must reach the end of the data, or else past [`LOOKAHEAD`] and as far
    /// as the scanner [wants](Self::wants_more).
    pub fn next(&mut self, rest: &[u8]) -> Step {
        let (gap, found) = self.step(rest);
        let len = gap + found.as_ref().map_or(0, |found| found.len);
        for outlook in &mut self.outlooks {
            *outlook = match outlook.clear.checked_sub(len) {
                Some(clear) => Outlook { clear, ..*outlook },
                None => Outlook::default(),
            };
        }
        (gap, found)
    }

    /// How many deflate streams the scanner has passed over, such as encrypted ones.
    pub fn left(&self) -> u64 {
        self.streams.left
    }

    fn step(&mut self, rest: &[u8]) -> Step {
        if let Some(step) = self.current.as_mut().and_then(|search| search.next(rest)) {
            return step;
        }
        self.current = None;
        let view = &rest[..rest.len().min(LOOKAHEAD)];
        let reach = view.len().min(LOOKAHEAD - HEADER_LEN);
        let mut until = reach;
        for (encoder, outlook) in ENCODERS.iter().zip(&mut self.outlooks) {
            if !self.chosen.has(encoder.transform) {
                continue;
            }
            if outlook.clear == 0 && !outlook.is_due {
                let start = (encoder.find)(view, reach);
                (outlook.clear, outlook.is_due) = (start.unwrap_or(reach), start.is_some());
            }
            if outlook.clear == 0 && outlook.is_due {
                // If the encoder takes nothing after all, it looks on from the next byte.
                (outlook.clear, outlook.is_due) = (1, false);
                if !self.streams.is_within_stream()
                    && let Some(mut search) = (encoder.begin)(rest, self.chosen)
                    && let Some(step) = search.next(rest)
                {
                    self.current = Some(search);
                    return step;
                }
            }
            until = until.min(outlook.clear);
        }
        if !self.chosen.has(Transform::DEFLATE) {
            return (until, None);
        }
        let (gap, found) = self.streams.next_before(rest, until);
        (gap, found.map(Candidate::inflated))
    }
}
