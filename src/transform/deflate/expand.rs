//! Turns the deflate streams of a piece into its stored form: plain bytes and corrections.

use std::ops::Range;

use super::chains::Tables;
use super::correct::{Terms, verified};
use super::counts::Counts;
use super::inflate::MAX_RATIO;
use super::piece::{MAX_LEN, MAX_STORED_LEN, Nested};
use super::recreate::recreate;
use super::scan::{CREDIT, Found, Scanner};
use crate::transform::piece::{Expanded, Manner, Proceed, Transform};

/// Deflate streams within inflated data are left alone once that data has grown to this many bytes.
const MAX_NESTED_TEXT: usize = MAX_STORED_LEN - 3 * MAX_LEN;

/// About the most memory that inflating and encoding one range of a file of `len` bytes takes. Most of
/// it is tokens and trial corrections, at four bytes for each literal.
pub fn expand_memory(len: u64) -> u64 {
    let len = len.min(MAX_LEN as u64) as usize;
    let plain = CREDIT + MAX_RATIO * len;
    let stored = plain.min(MAX_NESTED_TEXT + MAX_LEN);
    (size_of::<Tables>() + 2 * plain.min(MAX_LEN) + stored + 10 * (4 * len).min(MAX_LEN)) as u64
}

/// The stored form of `original`, in which the scanner `found` streams, and what became of those.
/// The form has been recreated and compared. There is none if that failed, if no stream pays, or if
/// the caller said to stop.
///
/// The comparison does not search again where every token was predicted. In a thorough `manner`, a
/// second one follows that takes nothing but the stored bytes.
pub fn expand(
    original: &[u8],
    found: Found,
    manner: Manner,
    proceed: Proceed<'_>,
) -> (Option<Expanded>, Counts) {
    let (expanded, counts) = expand_within(original, found, Terms::plain(manner), true, proceed);
    if manner.is_thorough
        && let Some(piece) = &expanded
        && recreate(&piece.stored, original.len(), proceed).as_deref() != Ok(original)
    {
        return (None, Counts::all_left(counts.left + counts.streams));
    }
    (expanded, counts)
}

fn expand_within(
    original: &[u8],
    found: Found,
    terms: Terms,
    may_nest: bool,
    proceed: Proceed<'_>,
) -> (Option<Expanded>, Counts) {
    let all_left = found.all_left();
    let Some(coded) = verified(original, found, terms, proceed) else {
        return (None, all_left);
    };
    let (mut head, mut counts) = (coded.head(original), coded.counts);

    let mut nest = NestedText {
        room: MAX_NESTED_TEXT.min(CREDIT + MAX_RATIO * original.len()) * usize::from(may_nest),
        ..NestedText::default()
    };
    for (text, history) in coded.texts.iter().cloned() {
        nest.add(&coded.text[text], history, terms, proceed);
    }
    counts += nest.counts;
    counts.left += nest.scanner.left;
    head.nested = nest.pieces;
    let (mut stored, mut plain) = (nest.stored, nest.plain);
    let head = head.write();
    for range in &mut plain {
        *range = range.start + head.len()..range.end + head.len();
    }
    stored.splice(..0, head);
    if stored.len() > MAX_STORED_LEN {
        return (None, all_left);
    }
    let expanded = Expanded {
        transform: Transform::DEFLATE,
        code_start: stored.len(),
        stored,
        plain,
    };
    (Some(expanded), counts)
}

/// Inflated bytes as they are stored, with the deflate streams inside them inflated in turn.
#[derive(Default)]
struct NestedText {
    /// The stored length from which no more nested streams are looked for.
    room: usize,
    scanner: Scanner,
    stored: Vec<u8>,
    plain: Vec<Range<usize>>,
    pieces: Vec<Nested>,
    /// Where the stored form of the last nested deflate streams ends in `stored`.
    end: usize,
    counts: Counts,
}

impl NestedText {
    fn add(&mut self, mut text: &[u8], history: usize, terms: Terms, proceed: Proceed<'_>) {
        let (mut start, mut at) = (self.stored.len() + history, 0);
        while at < text.len() && self.stored.len() + at < self.room {
            let (gap, found) = self.scanner.next(&text[at..]);
            at += gap;
            let Some(found) = found else { continue };
            let original = &text[at..][..found.len];
            let (expanded, counts) = expand_within(original, found, terms, false, proceed);
            self.counts += counts;
            let Some(Expanded { stored, plain, .. }) = expanded else {
                at += original.len();
                continue;
            };
            self.stored.extend_from_slice(&text[..at]);
            let offset = self.stored.len();
            self.pieces.push(Nested {
                gap: (offset - self.end) as u64,
                len: original.len() as u32,
                stored_len: stored.len() as u32,
            });
            self.plain.extend((start < offset).then_some(start..offset));
            let moved = |range: Range<usize>| offset + range.start..offset + range.end;
            self.plain.extend(plain.into_iter().map(moved));
            self.stored.extend(stored);
            (self.end, start) = (self.stored.len(), self.stored.len());
            (text, at) = (&text[at + original.len()..], 0);
        }
        self.stored.extend_from_slice(text);
        let end = self.stored.len();
        self.plain.extend((start < end).then_some(start..end));
    }
}
