//! The start of a file, as text or as a hex dump.

use holzar::escape;
use ratatui::layout::{Margin, Rect};
use ratatui::text::{Line, Span};

use crate::console::units::size;
use crate::tui::files::File;
use crate::tui::keys::Key;
use crate::tui::widgets::{Canvas, list::Cursor, text, theme};

/// How many bytes of a file's start a preview shows.
pub const HEAD_LEN: usize = 256 << 10;
/// The most bytes of one line that are shown. No screen is wider.
const LINE_LEN: usize = 4096;

#[derive(Default)]
pub struct Preview {
    pub entry: usize,
    /// The file's first bytes, or a message in their place, or `None` while they are being decoded.
    pub content: Option<Result<Vec<u8>, String>>,
    /// The first line that is shown, as the row of a cursor.
    top: Cursor,
}

impl Preview {
    pub fn of(entry: usize) -> Self {
        let mut preview = Self::default();
        (preview.entry, preview.top.page) = (entry, 1);
        preview
    }

    pub fn scroll(&mut self, key: Key) {
        let is_space = key == Key::Char(' ');
        self.top
            .steer(if is_space { Key::PageDown } else { key }, HEAD_LEN);
    }

    pub fn draw(&mut self, canvas: &mut Canvas<'_>, pane: Rect, file: &File) {
        let inside = canvas.pane(pane, &escape(&file.path), true);
        let inside = inside.inner(Margin::new(1, 0));
        let bytes = match &self.content {
            Some(Ok(bytes)) if !bytes.is_empty() => bytes,
            other => {
                let words = match other {
                    None => "decoding…",
                    Some(Ok(_)) => "an empty file",
                    Some(Err(words)) => words,
                };
                return canvas.centre(inside, text::cut_start(words, inside.width));
            }
        };
        let is_text = is_text(bytes);
        let per_line = (usize::from(inside.width).saturating_sub(8) / 16 * 4).clamp(4, 16);
        let lines: Vec<&[u8]> = match is_text {
            true => bytes.split_inclusive(|&byte| byte == b'\n').collect(),
            false => bytes.chunks(per_line).collect(),
        };
        self.top.page = inside.height.into();
        self.top.row = self.top.row.min(lines.len().saturating_sub(self.top.page));
        for (row, number) in inside.rows().zip(self.top.row..lines.len()) {
            let line = match is_text {
                true => text_line(number + 1, lines[number]),
                false => hex_line(number * per_line, lines[number], per_line),
            };
            canvas.left(row, line);
        }
        let extent = match bytes.len() as u64 {
            len if len < file.size => format!("the first {} of {}", size(len), size(file.size)),
            len => size(len),
        };
        canvas.caption(pane, Span::styled(extent, theme::MUTED));
    }
}

/// Whether `bytes` start as text does: with no zero byte, and hardly a byte that is not UTF-8.
fn is_text(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(LINE_LEN)];
    let strange: usize = start.utf8_chunks().map(|c| c.invalid().len()).sum();
    !start.contains(&0) && strange <= start.len() / 10
}

fn text_line(number: usize, line: &[u8]) -> Line<'static> {
    let line = line[..line.len().min(LINE_LEN)].trim_ascii_end();
    // Unlike in a name, a backslash stands for itself here.
    let cells = line.split(|&byte| byte == b'\t').map(|cell| {
        let parts: Vec<_> = cell.split(|&byte| byte == b'\\').map(escape).collect();
        parts.join("\\")
    });
    let number = Span::styled(format!("{number:>4} "), theme::MUTED);
    number + Span::raw(cells.collect::<Vec<_>>().join("    "))
}

fn hex_line(offset: usize, bytes: &[u8], per_line: usize) -> Line<'static> {
    let hex: String = bytes.iter().map(|byte| format!("{byte:02x} ")).collect();
    let letters = bytes.iter().map(|&byte| match byte {
        b' '..=b'~' => char::from(byte),
        _ => '.',
    });
    Line::from(vec![
        Span::styled(format!("{offset:05x}  "), theme::MUTED),
        Span::raw(format!("{hex:0$} ", per_line * 3)),
        Span::styled(letters.collect::<String>(), theme::TEAL),
    ])
}
