//! The console's key events, as the bytes that a terminal would send for them.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

/// The bytes for `key`. There are none for a release, or for a key that no screen acts on.
pub fn bytes_of(key: KeyEvent) -> Vec<u8> {
    // With Alt as well it is AltGr, which only chooses a letter.
    let is_control =
        key.modifiers & (KeyModifiers::CONTROL | KeyModifiers::ALT) == KeyModifiers::CONTROL;
    let text = match key.code {
        _ if key.is_release() => "",
        KeyCode::Char(letter @ ('a'..='z' | 'A'..='Z')) if is_control => {
            return vec![letter as u8 & 0x1f];
        }
        KeyCode::Char(letter) => return letter.to_string().into_bytes(),
        KeyCode::Enter => "\r",
        KeyCode::Esc => "\x1b",
        KeyCode::Tab => "\t",
        KeyCode::BackTab => "\x1b[Z",
        KeyCode::Backspace => "\x7f",
        KeyCode::Up => "\x1b[A",
        KeyCode::Down => "\x1b[B",
        KeyCode::Right => "\x1b[C",
        KeyCode::Left => "\x1b[D",
        KeyCode::Home => "\x1b[H",
        KeyCode::End => "\x1b[F",
        KeyCode::PageUp => "\x1b[5~",
        KeyCode::PageDown => "\x1b[6~",
        _ => "",
    };
    text.into()
}

#[cfg(test)]
mod tests {
    use crossterm::event::KeyEventKind;

    use super::*;

    #[test]
    fn a_key_counts_when_it_is_pressed_and_alt_gr_is_no_control() {
        let (letter, control) = (KeyCode::Char('l'), KeyModifiers::CONTROL);
        assert_eq!(bytes_of(KeyEvent::new(letter, control)), [12]);
        let alt_gr = control | KeyModifiers::ALT;
        assert_eq!(bytes_of(KeyEvent::new(letter, alt_gr)), b"l");
        let release = KeyEvent::new_with_kind(letter, control, KeyEventKind::Release);
        assert_eq!(bytes_of(release), b"");
    }
}
