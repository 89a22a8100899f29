//! Drawing that clips and never panics, whatever the size of the screen.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Widget};

use super::text;
use super::theme::{self, Theme};

/// A frame that is being drawn.
pub struct Canvas<'a> {
    buffer: &'a mut Buffer,
    pub theme: Theme,
}

impl Canvas<'_> {
    /// The frame that `draw` makes, reduced to what `theme` allows.
    pub fn paint(area: Rect, theme: Theme, draw: impl FnOnce(&mut Canvas<'_>)) -> Buffer {
        let mut buffer = Buffer::empty(area);
        draw(&mut Canvas {
            buffer: &mut buffer,
            theme,
        });
        theme.reduce(&mut buffer);
        buffer
    }

    pub fn area(&self) -> Rect {
        self.buffer.area
    }

    pub fn glyph(&mut self, x: u16, y: u16, glyph: char, style: Style) {
        if let Some(cell) = self.buffer.cell_mut((x, y)) {
            cell.reset();
            cell.set_char(glyph).set_style(style);
        }
    }

    /// Writes `line` at the left of the first row of `area`.
    pub fn left<'a>(&mut self, area: Rect, line: impl Into<Line<'a>>) {
        let area = area.intersection(self.area());
        if !area.is_empty() {
            self.buffer
                .set_line(area.x, area.y, &line.into(), area.width);
        }
    }

    /// Writes `line` at the right of the first row of `area`, and returns the part of `area` to its left.
    pub fn right<'a>(&mut self, area: Rect, line: impl Into<Line<'a>>) -> Rect {
        let line = line.into();
        let (rest, place) = split_left(area, area.width.saturating_sub(columns(&line)));
        self.left(place, line);
        rest
    }

    /// Writes in the middle of `area`.
    pub fn centre<'a>(&mut self, area: Rect, line: impl Into<Line<'a>>) {
        let line = line.into();
        let (_, below) = split_top(area, area.height.saturating_sub(1) / 2);
        let (_, place) = split_left(below, area.width.saturating_sub(columns(&line)) / 2);
        self.left(place, line);
    }

    pub fn restyle(&mut self, area: Rect, style: Style) {
        self.buffer.set_style(area, style);
    }

    /// Draws an empty box with a title, and returns its inside.
    pub fn pane(&mut self, area: Rect, title: &str, focused: bool) -> Rect {
        let (border, heading) = match focused {
            true => (theme::TEAL, theme::ACCENT),
            false => (theme::MUTED, theme::PLAIN),
        };
        // Without colour, the mark alone shows where the keys go.
        let mark = if focused { "▸ " } else { "" };
        let title = text::cut_start(title, area.width.saturating_sub(8));
        let block = Block::bordered()
            .border_type(BorderType::Rounded)
            .border_style(border)
            .title(Span::styled(format!(" {mark}{title} "), heading));
        let inside = block.inner(area);
        Clear.render(area.intersection(self.area()), self.buffer);
        block.render(area, self.buffer);
        inside
    }

    /// Writes a remark into the lower border of a pane, if it fits.
    pub fn caption<'a>(&mut self, pane: Rect, line: impl Into<Line<'a>>) {
        let mut line = line.into();
        if line.width() > 0 && columns(&line) <= pane.width.saturating_sub(4) {
            line.spans.insert(0, Span::raw(" "));
            line.spans.push(Span::raw(" "));
            let (_, border) = split_bottom(pane, 1);
            let line = line.style(theme::PLAIN);
            self.right(split_left(border, pane.width.saturating_sub(1)).0, line);
        }
    }

    /// Fills `share` of a row with a bar, to half a cell, and the rest with a track.
    pub fn meter(&mut self, area: Rect, share: f64, style: Style) {
        let filled = (share * f64::from(area.width) * 2.0).round() as usize;
        for (column, cell) in split_top(area, 1).0.positions().enumerate() {
            match filled.saturating_sub(column * 2) {
                0 => self.glyph(cell.x, cell.y, '·', theme::MUTED),
                1 => self.glyph(cell.x, cell.y, '╸', style),
                _ => self.glyph(cell.x, cell.y, '━', style),
            }
        }
    }
}

fn columns(line: &Line<'_>) -> u16 {
    line.width().try_into().unwrap_or(u16::MAX)
}

/// The first `rows` of `area`, and the rest.
pub fn split_top(area: Rect, rows: u16) -> (Rect, Rect) {
    let rows = rows.min(area.height);
    (
        Rect::new(area.x, area.y, area.width, rows),
        Rect::new(area.x, area.y + rows, area.width, area.height - rows),
    )
}

/// The rest of `area`, and its last `rows`.
pub fn split_bottom(area: Rect, rows: u16) -> (Rect, Rect) {
    split_top(area, area.height.saturating_sub(rows))
}

/// The first `columns` of `area`, and the rest.
pub fn split_left(area: Rect, columns: u16) -> (Rect, Rect) {
    let columns = columns.min(area.width);
    (
        Rect::new(area.x, area.y, columns, area.height),
        Rect::new(area.x + columns, area.y, area.width - columns, area.height),
    )
}
