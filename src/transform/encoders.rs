//! The transforms' encoders, which find pieces in a file and make their stored form.

pub use super::piece::Expanded;
use super::{Counts, Proceed, deflate};

/// The most bytes of a file that any transform's encoder looks at in one step.
pub const LOOKAHEAD: usize = deflate::LOOKAHEAD;

/// What packing has to know of one transform, a reversible change to files such as inflating them.
struct Encoder {
    /// Whether a file with this start is mostly of the transform's kind.
    recognizes: fn(start: &[u8]) -> bool,
    /// About the most memory that transforming one range of a file takes.
    memory: fn(file_len: u64) -> u64,
    /// Begins the search of one file.
    search: fn() -> Box<dyn Search>,
}

/// The encoders. The first searches every file that no other recognizes.
static ENCODERS: [Encoder; 1] = [Encoder {
    recognizes: deflate::starts_deflated,
    memory: deflate::expand_memory,
    search: || Box::new(deflate::Scanner::default()),
}];

/// Whether a file with this `start` is mostly of a kind that some transform takes.
pub fn is_recognized(start: &[u8]) -> bool {
    ENCODERS.iter().any(|encoder| (encoder.recognizes)(start))
}

/// About the most memory that transforming one range takes, in a file of `file_len` bytes.
pub fn expand_memory(file_len: u64) -> u64 {
    let each = ENCODERS.iter().map(|encoder| (encoder.memory)(file_len));
    each.max().unwrap_or(0)
}

/// A range of a file that a transform may replace by a form that compresses better.
pub trait Candidate: Send {
    /// The candidate's length in the file.
    fn original_len(&self) -> usize;
    /// The plain bytes of the candidate's streams.
    fn text(&self) -> &[u8];
    /// The verified stored form of the candidate's `original` bytes, if one pays, and what became of
    /// its streams. With `is_thorough`, the bytes are also recreated as a reader would do it.
    fn expand(
        self: Box<Self>,
        original: &[u8],
        is_thorough: bool,
        proceed: Proceed<'_>,
    ) -> (Option<Expanded>, Counts);
}

/// One transform's search for the ranges of a file that it can take, which a [`Scanner`] runs.
trait Search {
    fn next(&mut self, rest: &[u8]) -> (usize, Option<Box<dyn Candidate>>);
    fn left(&self) -> u64;
}

/// Finds the ranges of one file that are worth transforming, with the encoder that suits the file's start.
#[derive(Default)]
pub struct Scanner(Option<Box<dyn Search>>);

impl Scanner {
    /// Scans the start of `rest`, which must reach the end of the data or past [`LOOKAHEAD`].
    /// Returns how many ordinary bytes come first, and the candidate that follows them, if one does.
    pub fn next(&mut self, rest: &[u8]) -> (usize, Option<Box<dyn Candidate>>) {
        let begin = || {
            let special = ENCODERS[1..].iter().find(|other| (other.recognizes)(rest));
            (special.unwrap_or(&ENCODERS[0]).search)()
        };
        self.0.get_or_insert_with(begin).next(rest)
    }

    /// How many streams the scanner has passed over, such as encrypted ones.
    pub fn left(&self) -> u64 {
        self.0.as_ref().map_or(0, |search| search.left())
    }
}

impl Search for deflate::Scanner {
    fn next(&mut self, rest: &[u8]) -> (usize, Option<Box<dyn Candidate>>) {
        let (gap, found) = Self::next(self, rest);
        (gap, found.map(|found| Box::new(found) as _))
    }

    fn left(&self) -> u64 {
        self.left
    }
}

impl Candidate for deflate::Found {
    fn original_len(&self) -> usize {
        self.len
    }

    fn text(&self) -> &[u8] {
        Self::text(self)
    }

    fn expand(
        self: Box<Self>,
        original: &[u8],
        is_thorough: bool,
        proceed: Proceed<'_>,
    ) -> (Option<Expanded>, Counts) {
        deflate::expand(original, *self, is_thorough, proceed)
    }
}
