//! A cursor in a list that scrolls, and columns of figures beside a name.

use std::ops::Range;

use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::{Canvas, split_left, text, theme};
use crate::console::units::count;
use crate::tui::keys::Key;

/// The selected row of a list, and the part of the list that was last shown.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cursor {
    pub row: usize,
    top: usize,
    /// How many rows were last shown.
    pub page: usize,
}

impl Cursor {
    /// Moves the cursor within `len` rows, and says whether `key` is one that moves it.
    pub fn steer(&mut self, key: Key, len: usize) -> bool {
        let row = match key {
            Key::Up => self.row.saturating_sub(1),
            Key::Down => self.row + 1,
            Key::PageUp => self.row.saturating_sub(self.page),
            Key::PageDown => self.row + self.page,
            Key::Home => 0,
            Key::End => len,
            _ => return false,
        };
        self.row = row.min(len.saturating_sub(1));
        true
    }

    /// Scrolls just enough to show the selected one of `len` rows in `height` lines, and returns
    /// the rows shown.
    pub fn window(&mut self, len: usize, height: u16) -> Range<usize> {
        self.page = usize::from(height);
        self.row = self.row.min(len.saturating_sub(1));
        let lowest = (self.row + 1).saturating_sub(self.page.max(1));
        self.top = (self.top.clamp(lowest, self.row)).min(len.saturating_sub(self.page));
        self.top..len.min(self.top + self.page)
    }

    /// Draws a scrollbar's thumb into the border to the right of `rows`, if the list is longer than they.
    pub fn draw_thumb(&self, canvas: &mut Canvas<'_>, rows: Rect, len: usize) {
        if self.page > 0 && len > self.page {
            let size = (self.page * self.page / len).max(1);
            let start = (self.top * (self.page - size)).div_ceil(len - self.page);
            for y in start..start + size {
                canvas.glyph(rows.right(), rows.y + y as u16, '┃', theme::MUTED);
            }
        }
    }
}

/// A column's title. If the list is sorted by it, `descending` says which way.
pub fn heading(title: &str, descending: Option<bool>) -> Span<'static> {
    match descending {
        Some(true) => Span::styled(format!("▾{title}"), theme::BOLD),
        Some(false) => Span::styled(format!("▴{title}"), theme::BOLD),
        None => Span::styled(title.to_owned(), theme::MUTED),
    }
}

/// Writes the selected row's full `name` and its number into the lower border of a pane.
pub fn draw_place(canvas: &mut Canvas<'_>, pane: Rect, name: &str, row: usize, len: usize) {
    let place = format!("{}/{}", count(row as u64 + 1), count(len as u64));
    let room = pane.width.saturating_sub(place.len() as u16 + 7);
    let mut name = text::cut_start(name, room);
    if !name.is_empty() {
        name.push_str("  ");
    }
    canvas.caption(pane, Span::raw(name) + Span::styled(place, theme::MUTED));
}

/// Writes figures of up to five columns at the right of `row`, and returns the room left.
pub fn draw_figures<'a>(
    canvas: &mut Canvas<'_>,
    mut row: Rect,
    figures: impl DoubleEndedIterator<Item = Span<'a>>,
) -> Rect {
    let pitch = if row.width >= 56 { 7 } else { 6 };
    row.width = row.width.saturating_sub(pitch - 6);
    let mut free = row.width;
    for figure in figures.rev() {
        // A title that fills its column, with the arrow of the sort, pushes its neighbour left.
        let rest = canvas.right(split_left(row, free).0, figure);
        free = rest.width.saturating_sub(1);
        row.width = row.width.saturating_sub(pitch);
    }
    row
}

/// Tags the end of the cell `name` with its file's `transform`, if it has one, and returns the rest of the cell.
pub fn draw_tag(canvas: &mut Canvas<'_>, name: Rect, transform: Option<&str>) -> Rect {
    let tag = match transform {
        None => return name,
        Some(_) if name.width < 24 => " z".to_owned(),
        Some(transform) => format!(" {transform}"),
    };
    canvas.right(name, Span::styled(tag, theme::MUTED))
}

/// An escaped path in `columns`, with its folders muted. The outer ones give way first.
pub fn path_line(path: &str, columns: u16) -> Line<'static> {
    let start = path.trim_end_matches('/').rfind('/').map_or(0, |at| at + 1);
    let (folders, name) = path.split_at(start);
    let name = text::cut_end(name, columns);
    // In a narrow column, a folder here and there would only make the names ragged.
    let room = (columns - text::width(&name)) * u16::from(columns >= 24);
    let mut shown = text::cut_start(folders, room);
    if shown != folders {
        shown = shown
            .find('/')
            .map_or(String::new(), |at| format!("…{}", &shown[at..]));
    }
    Span::styled(shown, theme::MUTED) + Span::raw(name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_always_holds_the_cursor() {
        let keys = [Key::End, Key::PageUp, Key::Down, Key::Home, Key::PageDown];
        for (len, height) in [(0, 5), (1, 1), (3, 9), (50, 1), (50, 7)] {
            let mut cursor = Cursor::default();
            for key in keys {
                cursor.steer(key, len);
                let window = cursor.window(len, height);
                assert_eq!(window.len(), len.min(height.into()));
                assert!(len == 0 || window.contains(&cursor.row));
            }
        }
    }
}
