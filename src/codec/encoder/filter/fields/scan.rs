//! Finds the numerals of a text, and which of them stand at the same place in its records.
//!
//! No format is parsed. In a table the place is the count of delimiters on the line, and anywhere
//! else it is what is written just before: a key in JSON, the words of a message in a log.

use std::collections::BTreeMap;
use std::ops::Range;

/// The longest numeral that is moved into a column.
const LONGEST: usize = 32;

/// How many bytes before a numeral tell which column it belongs to.
const LABEL: usize = 6;

/// Two numerals with fewer bytes between them count as a series: the later one's column follows from the earlier's.
const SHORT_GAP: usize = 3;

/// How many numerals of a closely spaced series get a column each. Later ones share one.
const LONGEST_ROW: u32 = 16;

/// A number, a date or a time that was found in text.
#[derive(Debug, Clone, Copy)]
pub struct Numeral {
    pub start: u32,
    pub end: u32,
    /// A hash of the numeral's place in its record, which is equal for all numerals of one column.
    pub place: u64,
}

impl Numeral {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Folds `byte` into a hash.
#[inline(always)]
pub fn mix(hash: u64, byte: u64) -> u64 {
    let mixed = (hash ^ byte)
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mixed ^ mixed >> 29
}

/// A hash of `bytes`.
pub fn hash(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |hash, &byte| mix(hash, byte.into()))
}

/// The numerals of `text`, in order. In sequencing reads, a line of bases or of qualities counts as one.
pub fn numerals(text: &[u8]) -> Vec<Numeral> {
    let mut found = Vec::new();
    let Some(mut at) = first_read(text) else {
        find(text, 0, delimiter(text), &mut found);
        return found;
    };
    for (line, place) in text[at..]
        .split(|&byte| byte == b'\n')
        .zip([0, 1, 2, 3].into_iter().cycle())
    {
        let end = at + line.len();
        match place {
            0 | 2 => find(&text[..end], at, None, &mut found),
            _ => found.extend((at < end).then_some(Numeral {
                start: at as u32,
                end: end as u32,
                place,
            })),
        }
        at = end + 1;
    }
    found
}

/// Where the first whole sequencing read starts, if `text` has them as in FASTQ.
pub fn first_read(text: &[u8]) -> Option<usize> {
    let lines: Vec<&[u8]> = text.split(|&byte| byte == b'\n').take(12).collect();
    let is_read = |[name, bases, plus, qualities]: &[&[u8]; 4]| {
        name.starts_with(b"@") && plus.starts_with(b"+") && bases.len() == qualities.len()
    };
    let skipped = (0..5).find(|&skipped| {
        lines
            .get(skipped..skipped + 8)
            .is_some_and(|two| two.as_chunks().0.iter().all(is_read))
    })?;
    Some(lines[..skipped].iter().map(|line| line.len() + 1).sum())
}

/// Adds the numerals of `text` from `at` on to `found`. `table` is the delimiter, if the text is a table.
fn find(text: &[u8], mut at: usize, table: Option<u8>, found: &mut Vec<Numeral>) {
    let (mut field, mut is_quoted, mut row, mut place) = (0, false, 0, 0);
    while let Some(skipped) = text[at..].iter().position(u8::is_ascii_digit) {
        let mut gap = &text[at..at + skipped];
        let has_sign = gap.ends_with(b"-")
            && !text[..at + skipped - 1]
                .last()
                .is_some_and(u8::is_ascii_alphanumeric);
        gap = &gap[..gap.len() - usize::from(has_sign)];
        let (start, end) = (at + gap.len(), numeral_end(text, at + skipped));
        at = end;
        if let Some(delimiter) = table {
            row += 1;
            for &byte in gap {
                match byte {
                    b'\n' => (field, is_quoted, row) = (0, false, 0),
                    b'"' => is_quoted ^= true,
                    _ if byte == delimiter && !is_quoted => (field, row) = (field + 1, 0),
                    _ => {}
                }
            }
            place = mix(field << 8, row.min(LONGEST_ROW).into());
        } else {
            // Padding changes with the numeral's length, so it is no part of a label.
            let line = gap.rsplit(|&byte| byte == b'\n').next().unwrap_or(gap);
            let label = line.trim_ascii_end();
            let follows = line.len() == gap.len() && label.len() < SHORT_GAP;
            row = if follows { row + 1 } else { 0 };
            if row <= LONGEST_ROW {
                let start = if follows { place } else { 0 };
                let tail = &label[label.len().saturating_sub(LABEL)..];
                place = tail
                    .iter()
                    .fold(mix(start, 0), |hash, &byte| mix(hash, byte.into()));
            }
        }
        if end - start <= LONGEST {
            let shape = text[start + 1..end]
                .iter()
                .filter(|byte| !byte.is_ascii_digit() && **byte != b'.')
                .count();
            found.push(Numeral {
                start: start as u32,
                end: end as u32,
                place: mix(place, shape as u64),
            });
        }
    }
}

/// Where the numeral ends whose first digit is at `at`. Pairs of digits join it, as in dates and times, and then a fraction.
fn numeral_end(text: &[u8], mut at: usize) -> usize {
    let digits = |from: usize| {
        text.get(from..).map_or(0, |rest| {
            rest.iter().take_while(|byte| byte.is_ascii_digit()).count()
        })
    };
    at += digits(at);
    let whole = at;
    loop {
        match (text.get(at), digits(at + 1)) {
            (Some(b'-' | b'/' | b':'), 2) => at += 3,
            (Some(b' ' | b'T'), 2) if at > whole && text.get(at + 3) == Some(&b':') => at += 3,
            (Some(b'.'), count @ 1..) => return at + 1 + count,
            _ => return at,
        }
    }
}

/// The delimiter that most lines have equally often, if they are rows of a table and not of JSON.
fn delimiter(text: &[u8]) -> Option<u8> {
    let lines = || {
        text[..text.len().min(16 << 10)]
            .split(|&byte| byte == b'\n')
            .skip(1)
            .take(64)
    };
    let is_regular = |&delimiter: &u8| {
        let mut lines_with = BTreeMap::<usize, usize>::new();
        for line in lines().filter(|line| !line.contains(&b'{')) {
            let unquoted = line.split(|&byte| byte == b'"').step_by(2).flatten();
            *lines_with
                .entry(unquoted.filter(|&&byte| byte == delimiter).count())
                .or_default() += 1;
        }
        lines_with
            .range(2..)
            .any(|(_, &count)| count >= 4 && 4 * count >= 3 * lines().count())
    };
    b"\t,;|".iter().copied().find(is_regular)
}
