//! The bytes that a terminal sends, as keys.
//!
//! crossterm's reader is not used: it blocks within an escape sequence, and it spins once the
//! terminal is gone.

/// A key that some screen may act on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Key {
    Char(char),
    /// A lower-case letter with Control held.
    Ctrl(char),
    Enter,
    Esc,
    Tab,
    BackTab,
    Backspace,
    Up,
    Down,
    Left,
    Right,
    PageUp,
    PageDown,
    Home,
    End,
}

impl Key {
    /// The key that this one stands for where no text is being typed.
    pub fn as_motion(self) -> Self {
        match self {
            Self::Char('h') => Self::Left,
            Self::Char('j') | Self::Ctrl('n') => Self::Down,
            Self::Char('k') | Self::Ctrl('p') => Self::Up,
            Self::Char('l') => Self::Right,
            Self::Char('g') => Self::Home,
            Self::Char('G') => Self::End,
            Self::Ctrl('b' | 'u') => Self::PageUp,
            Self::Ctrl('f' | 'd') => Self::PageDown,
            other => other,
        }
    }
}

const ESC: u8 = 0x1b;

/// Turns bytes into keys, holding back a sequence whose end has not come yet.
#[derive(Default)]
pub struct Decoder {
    held: Vec<u8>,
}

impl Decoder {
    /// The keys that `bytes` complete. Sequences that name no known key are dropped whole.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Key> {
        self.held.extend_from_slice(bytes);
        let mut keys = Vec::new();
        let mut used = 0;
        while let Some((key, len)) = first_key(&self.held[used..]) {
            keys.extend(key);
            used += len;
        }
        self.held.drain(..used);
        keys
    }

    /// Whether the start of a sequence is held back.
    pub fn is_waiting(&self) -> bool {
        !self.held.is_empty()
    }

    /// Stops waiting for the rest of a sequence, and gives the Escape key if a lone ESC was held back.
    pub fn give_up(&mut self) -> Option<Key> {
        (std::mem::take(&mut self.held) == [ESC]).then_some(Key::Esc)
    }
}

/// The first key and the length of its bytes, or `None` if more bytes are needed.
fn first_key(bytes: &[u8]) -> Option<(Option<Key>, usize)> {
    let key = match *bytes {
        [] | [ESC] => return None,
        [ESC, b'[' | b'O', ref rest @ ..] => {
            let end = rest.iter().position(|byte| !(0x20..0x40).contains(byte))?;
            return Some((sequence(&rest[..end], rest[end]), end + 3));
        }
        [ESC, ..] => Some(Key::Esc),
        [b'\r' | b'\n', ..] => Some(Key::Enter),
        [b'\t', ..] => Some(Key::Tab),
        [0x08 | 0x7f, ..] => Some(Key::Backspace),
        [code @ 1..=26, ..] => Some(Key::Ctrl(char::from(b'a' + code - 1))),
        [lead, ..] => {
            let len = (lead.leading_ones() as usize).clamp(1, 4).min(bytes.len());
            match str::from_utf8(&bytes[..len]) {
                Ok(text) => {
                    let letter = text.chars().find(|letter| !letter.is_control());
                    return Some((letter.map(Key::Char), len));
                }
                Err(error) if error.error_len().is_none() => return None,
                Err(_) => None,
            }
        }
    };
    Some((key, 1))
}

fn sequence(parameters: &[u8], last: u8) -> Option<Key> {
    Some(match (parameters, last) {
        (_, b'A') => Key::Up,
        (_, b'B') => Key::Down,
        (_, b'C') => Key::Right,
        (_, b'D') => Key::Left,
        (_, b'Z') => Key::BackTab,
        (_, b'H') | (b"1" | b"7", b'~') => Key::Home,
        (_, b'F') | (b"4" | b"8", b'~') => Key::End,
        (b"5", b'~') => Key::PageUp,
        (b"6", b'~') => Key::PageDown,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::{Key::*, *};

    #[test]
    fn keys_are_the_same_wherever_a_read_cuts_them() {
        let bytes = "j\x1b[A\x1bOB\x1b[1;5C\x1b[6~\x1b[Z語\x03\r\x7f\x1bq".as_bytes();
        let motions = [Char('j'), Up, Down, Right, PageDown, BackTab];
        let others = [Char('語'), Ctrl('c'), Enter, Backspace, Esc, Char('q')];
        for cut in 0..=bytes.len() {
            let mut decoder = Decoder::default();
            let mut keys = decoder.feed(&bytes[..cut]);
            keys.extend(decoder.feed(&bytes[cut..]));
            assert_eq!(keys, [motions, others].concat(), "cut at {cut}");
        }
    }

    #[test]
    fn unknown_sequences_never_become_letters() {
        let mut decoder = Decoder::default();
        assert_eq!(decoder.feed(b"\x1bOq\x1b[?1;2p\xff\xe8x"), [Char('x')]);
    }

    #[test]
    fn a_lone_escape_is_a_key_after_the_wait() {
        let mut decoder = Decoder::default();
        assert_eq!(decoder.feed(b"\x1b"), []);
        assert_eq!(decoder.give_up(), Some(Esc));
        assert!(!decoder.is_waiting());
    }
}
