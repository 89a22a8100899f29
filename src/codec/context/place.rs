//! Where in the text a byte stands: in which word, line, field and bracket.

use crate::machine::{OutOfMemory, Table};

/// Hashes `context` for the model's input number `input`. The result's high bits are the well-mixed ones.
#[inline(always)]
pub fn hash(input: usize, context: u64) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    context
        .wrapping_add((input as u64 + 1).wrapping_mul(ODD))
        .wrapping_mul(ODD)
}

/// Folds `more` into a hash.
#[inline(always)]
pub fn join(hash: u64, more: u64) -> u64 {
    let mixed = (hash.rotate_left(23) ^ more)
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    mixed ^ mixed >> 32
}

/// The most delimited fields of a line that the model tells apart.
const FIELDS: usize = 32;
/// The most nested open brackets that the model remembers.
const DEPTH: usize = 64;

/// Where the next byte stands in the text's structure: in which word, line, field and bracket.
pub struct Place {
    /// The hashes of the word that has begun, or 0, and of the one before it.
    pub words: [u64; 2],
    /// The hash of the present word's letters since the last change of case or underscore.
    pub part: u64,
    /// The last eight bytes that are in no word, the newest lowest. A word stands as one `a` or `0`, and a run of spaces as one.
    pub marks: u64,
    /// The first byte of this line that is no space, or 0 before there is one.
    opener: u8,
    /// The spaces before the first other byte of the latest line that has one.
    indent: u8,
    spaces: u8,
    /// Where each field starts, on this line and on the one above.
    starts: [[usize; FIELDS]; 2],
    /// How many delimiters this line has had so far.
    field: usize,
    fields_above: usize,
    /// Whether the last two lines had equally many delimiters, and at least two.
    is_table: bool,
    /// For each open bracket or tag, a hash of what it opens.
    brackets: [u64; DEPTH],
    depth: usize,
    /// The last two bytes.
    pair: u16,
    /// For each pair of bytes, the bytes that followed it the last two times.
    followers: Table<u16>,
}

impl Place {
    /// The state before the first byte of a text, outside any word, field or bracket.
    pub fn new() -> Result<Self, OutOfMemory> {
        Ok(Self {
            words: [0; _],
            part: 0,
            marks: 0,
            opener: 0,
            indent: 0,
            spaces: 0,
            starts: [[0; _]; _],
            field: 0,
            fields_above: 0,
            is_table: false,
            brackets: [0; _],
            depth: 0,
            pair: 0,
            followers: Table::zeroed(1 << 16)?,
        })
    }

    /// The hash of what the innermost open bracket or tag opens.
    #[inline(always)]
    pub fn bracket(&self) -> u64 {
        self.brackets[self.depth % DEPTH]
    }

    /// The bytes that followed the present last two bytes on their last two occurrences.
    #[inline(always)]
    pub fn followers(&self) -> u64 {
        self.followers[usize::from(self.pair)].into()
    }

    /// A context of the byte above `position`, in the line before or in the same field of a table,
    /// and of the place in the record or in the indentation.
    #[inline(always)]
    pub fn above(&self, text: &[u8], position: usize) -> u64 {
        let field = if self.is_table {
            self.field % FIELDS
        } else {
            0
        };
        let column = position - self.starts[0][field];
        let place = match (self.is_table, self.opener) {
            (true, _) => 1 << 16 | field,
            (false, 0) => (column % 256) << 8 | usize::from(self.indent),
            (false, opener) => opener.into(),
        };
        (place as u64) << 8 | u64::from(text[(self.starts[1][field] + column).min(position - 1)])
    }

    /// Updates the present word, line, field and bracket for the `byte` at `position`.
    #[inline(always)]
    pub fn advance(&mut self, byte: u8, position: usize) {
        let (before, followers) = (self.pair as u8, &mut self.followers[usize::from(self.pair)]);
        *followers = *followers << 8 | u16::from(byte);
        self.pair = self.pair << 8 | u16::from(byte);
        if byte.is_ascii_alphanumeric() || byte >= 0x80 || byte == b'_' {
            let folded = u64::from(byte.to_ascii_lowercase());
            if self.words[0] == 0 {
                self.marks =
                    self.marks << 8 | u64::from(if byte.is_ascii_digit() { b'0' } else { b'a' });
            }
            self.words[0] = join(self.words[0], folded);
            let starts_part =
                byte.is_ascii_uppercase() && before.is_ascii_lowercase() || before == b'_';
            self.part = join(if starts_part { 0 } else { self.part }, folded);
        } else {
            if self.words[0] != 0 {
                (self.words, self.part) = ([0, self.words[0]], 0);
            }
            if byte != b' ' || before != b' ' {
                self.marks = self.marks << 8 | u64::from(byte);
            }
            self.punctuate(byte, before, position);
        }
        if self.opener == 0 {
            match byte {
                b' ' | b'\t' => self.spaces = self.spaces.saturating_add(1),
                b'\n' => self.spaces = 0,
                _ => (self.opener, self.indent) = (byte, self.spaces),
            }
        }
    }

    #[inline(always)]
    fn punctuate(&mut self, byte: u8, before: u8, position: usize) {
        let follows = |marks: &[u8]| self.marks.to_be_bytes()[..7].ends_with(marks);
        match byte {
            b'\n' => {
                self.is_table = self.field >= 2 && self.field == self.fields_above;
                (self.fields_above, self.field, self.opener, self.starts[1]) =
                    (self.field, 0, 0, self.starts[0]);
                self.starts[0][0] = position + 1;
            }
            b',' | b'\t' | b';' | b'|' if self.opener != 0 => {
                self.field = (self.field + 1).min(FIELDS - 1);
                self.starts[0][self.field] = position + 1;
            }
            b'(' | b'[' => self.open(join(self.words[1], byte.into())),
            b'{' => self.open(join(self.opener.into(), byte.into())),
            b')' | b']' | b'}' => self.close(),
            b'>' | b' ' if follows(b"<a") => self.open(self.words[1]),
            b'>' if before == b'/' || follows(b"</a") => self.close(),
            _ => {}
        }
    }

    #[inline(always)]
    fn open(&mut self, what: u64) {
        self.depth = (self.depth + 1) % DEPTH;
        self.brackets[self.depth] = what;
    }

    #[inline(always)]
    fn close(&mut self) {
        self.depth = (self.depth + DEPTH - 1) % DEPTH;
    }
}
