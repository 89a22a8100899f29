//! What surrounds the data: the two axes and the legend.

use std::cmp::Reverse;

use ratatui::layout::Rect;
use ratatui::text::Span;

use super::axes::Spot;
use super::grid::Grid;
use super::looks::LOOKS;
use crate::tui::widgets::chrome::as_many_as_fit;
use crate::tui::widgets::{Canvas, split_left, split_top, theme};

/// The columns left of the data: a label such as `≥256×`, and the axis.
pub const GUTTER: u16 = 6;

pub fn draw_ratio_axis(canvas: &mut Canvas<'_>, gutter: Rect, grid: &Grid) {
    let (labels, axis) = split_left(gutter, GUTTER - 1);
    for cell in axis.positions() {
        canvas.glyph(cell.x, cell.y, '│', theme::MUTED);
    }
    let mut tick = |y: u16, label: String| {
        let row = Rect::new(labels.x, y, labels.width, 1);
        canvas.right(row, Span::styled(label, theme::MUTED));
        canvas.glyph(axis.x, y, '┤', theme::MUTED);
    };
    if grid.axes.duplicates > 0 {
        tick(gutter.y, "dup".to_owned());
    }
    let top = grid.axes.doublings;
    let step = (2 * top).div_ceil(gutter.bottom() - grid.first_ratio_row());
    let inner = (0..top).step_by(step.into());
    for doublings in inner.filter(|&at| at == 0 || at + step <= top).chain([top]) {
        let y = f32::from(doublings) / f32::from(top);
        let is_clipped = doublings == top && grid.axes.clipped;
        let more = if is_clipped { "≥" } else { "" };
        let label = match doublings.checked_sub(10) {
            Some(thousands) => format!("{more}{}k×", 1 << thousands),
            None => format!("{more}{}×", 1 << doublings),
        };
        tick(grid.locate(Spot { x: 0.0, y }).0.y, label);
    }
}

pub fn draw_entropy_axis(canvas: &mut Canvas<'_>, below: Rect, grid: &Grid, pointer: Option<u16>) {
    let (line, labels) = split_top(below, 1);
    canvas.glyph(grid.area.x - 1, line.y, '└', theme::MUTED);
    for x in grid.area.left()..grid.area.right() {
        canvas.glyph(x, line.y, '─', theme::MUTED);
    }
    if let Some(x) = pointer {
        canvas.glyph(x, line.y, '▴', theme::BOLD);
    }
    for bits in 0..=grid.axes.bits {
        if bits % 2 == 0 || grid.area.width >= 4 * grid.axes.bits {
            let x = grid.locate(grid.axes.spot_at(bits.into(), 1.0)).0.x;
            canvas.glyph(x, line.y, char::from(b'0' + bits as u8), theme::MUTED);
        }
    }
    let name = vec![
        Span::styled("entropy ", theme::MUTED),
        Span::styled(format!("H{}", grid.axes.order), theme::BOLD),
        Span::styled(", bits/byte", theme::MUTED),
    ];
    let meaning = match labels.width {
        56.. => format!(" 8/H{}: entropy alone ", grid.axes.order),
        _ => format!(" 8/H{} ", grid.axes.order),
    };
    let key = vec![Span::raw("···"), Span::styled(meaning, theme::MUTED)];
    let rest = match labels.width {
        34.. => canvas.right(labels, key),
        _ => labels,
    };
    canvas.centre(rest, name);
}

pub fn draw_legend(canvas: &mut Canvas<'_>, pane: Rect, grid: &Grid) {
    let count = |look: usize| -> u32 { grid.bins.iter().map(|bin| bin.by_look[look]).sum() };
    let mut looks: Vec<_> = (0..LOOKS.len()).map(count).zip(LOOKS).collect();
    looks.retain(|&(count, _)| count > 0);
    looks.sort_by_key(|&(count, _)| Reverse(count));
    let items = looks.into_iter().map(|(_, (class, mark, style))| {
        vec![Span::styled(format!("{mark} {}", class.name()), style)]
    });
    let gap = if pane.width >= 60 { "  " } else { " " };
    let legend = as_many_as_fit(items, gap, pane.width.saturating_sub(4));
    canvas.caption(pane, legend);
}
