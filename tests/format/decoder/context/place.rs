//! "The place".

use super::super::Seen;
use super::parts::join;

#[derive(Default)]
pub struct Place {
    followers: Vec<u16>,
    pub word: u64,
    pub part: u64,
    pub before: u64,
    pub marks: u64,
    brackets: Vec<u64>,
    depth: usize,
    table: bool,
    field: usize,
    fields: usize,
    starts: [usize; 32],
    above: [usize; 32],
    opener: u8,
    spaces: u8,
    indent: u8,
}

/// The last two bytes of the text, as one number.
fn pair(text: &[u8]) -> usize {
    u16::from_le_bytes(*text.last_chunk().unwrap()).into()
}

impl Place {
    pub fn new() -> Place {
        Place {
            followers: vec![0; 1 << 16],
            brackets: vec![0; 64],
            ..Place::default()
        }
    }

    /// Follows the byte `c`, which comes after the text.
    pub fn follow(&mut self, text: &[u8], c: u8, seen: &mut Seen) {
        let (p, b) = (text.len(), text[text.len() - 1]);
        let followers = &mut self.followers[pair(text)];
        *followers = *followers << 8 | u16::from(c);

        if c.is_ascii_alphanumeric() || c == b'_' || c > 127 {
            let f = c.to_ascii_lowercase().into();
            if self.word == 0 {
                let mark = if c.is_ascii_digit() { b'0' } else { b'a' };
                self.marks = self.marks << 8 | u64::from(mark);
            }
            self.word = join(self.word, f);
            if b == b'_' || b.is_ascii_lowercase() && c.is_ascii_uppercase() {
                seen.insert(if b == b'_' {
                    "snake case"
                } else {
                    "camel case"
                });
                self.part = 0;
            }
            self.part = join(self.part, f);
        } else {
            if self.word != 0 {
                (self.before, self.word, self.part) = (self.word, 0, 0);
            }
            if [b, c] != *b"  " {
                self.marks = self.marks << 8 | u64::from(c);
            }
            seen.extend(self.first_row(p, b, c));
        }

        if self.opener == 0 {
            match c {
                b' ' | b'\t' => self.spaces = self.spaces.saturating_add(1),
                b'\n' => self.spaces = 0,
                _ => (self.opener, self.indent) = (c, self.spaces),
            }
        }
    }

    /// Does the first row that applies, and names it.
    fn first_row(&mut self, p: usize, b: u8, c: u8) -> Option<&'static str> {
        let marks = self.marks >> 8;
        let (name, opened) = match c {
            b'\n' => {
                self.table = self.field >= 2 && self.field == self.fields;
                (self.fields, self.field, self.opener) = (self.field, 0, 0);
                self.above = self.starts;
                self.starts[0] = p + 1;
                return self.table.then_some("table");
            }
            b',' | b'\t' | b';' | b'|' if self.opener != 0 => {
                let is_last = self.field == 31;
                self.field = (self.field + 1).min(31);
                self.starts[self.field] = p + 1;
                return is_last.then_some("last field");
            }
            b'(' | b'[' => ("bracket", Some(join(self.before, c.into()))),
            b'{' => ("brace", Some(join(self.opener.into(), c.into()))),
            b')' | b']' | b'}' => ("closing bracket", None),
            b'>' | b' ' if marks & 0xFFFF == 0x3C61 => ("tag", Some(self.before)),
            b'>' if b == b'/' => ("empty tag", None),
            b'>' if marks & 0xFF_FFFF == 0x3C_2F61 => ("closing tag", None),
            _ => return None,
        };
        match opened {
            Some(x) => {
                self.depth = (self.depth + 1) % 64;
                self.brackets[self.depth] = x;
            }
            None => self.depth = (self.depth + 63) % 64,
        }
        Some(name)
    }

    /// `brackets[depth]`.
    pub fn bracket(&self) -> u64 {
        self.brackets[self.depth]
    }

    /// The followers of the text's last two bytes.
    pub fn followers(&self, text: &[u8]) -> u64 {
        self.followers[pair(text)].into()
    }

    pub fn over(&self, text: &[u8]) -> u64 {
        let (p, j) = (text.len(), if self.table { self.field } else { 0 });
        let column = p - self.starts[j];
        let spot = match (self.table, self.opener) {
            (true, _) => 65536 + j,
            (_, 0) => (column & 255) << 8 | usize::from(self.indent),
            (_, opener) => opener.into(),
        };
        (spot as u64) << 8 | u64::from(text[(self.above[j] + column).min(p - 1)])
    }
}
