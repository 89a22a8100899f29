//! The scatter plot of entropy against ratio.
//!
//! Files are counted into cells, so a frame costs two passes over them and no sort. A few files
//! get a mark each. A crowd is drawn in Braille dots, eight places to a cell, and where those
//! would run together, in shades by the logarithm of the count. Heavy files keep their marks.

mod axes;
mod grid;
mod looks;
mod scales;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ptr;

use holzar::escape;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::Span;

pub use axes::Axes;
pub use looks::mark;

use super::theme::{self, Palette};
use super::{Canvas, split_bottom, split_left, text};
use crate::tui::files::File;
use grid::{Bin, Grid};
use looks::{LOOKS, look_of};

/// With more files than this, the plot draws dots in place of a symbol for each.
const CROWD: usize = 150;
/// In a plot of dots, a file keeps its own symbol if it takes one part in this many of the compressed size.
const HEAVY: u64 = 100;
/// The plot labels one file for every so many character cells, the largest compressed size first.
const CELLS_PER_NAME: u32 = 300;
/// A plot of up to this many files labels them all, where they leave each other room.
const FEW: usize = 12;
/// The most columns that a file's name takes in the plot.
const LABEL: u16 = 28;
/// A character cell of the plot with this many files may be shaded.
const THICK: u32 = 12;
/// The most columns that the selected file's label may stand off from its point, to get clear of a crowd.
const REACH: u16 = 24;

/// The `files` of a scatter plot of ratio against the entropy of some `order`.
pub struct Plot<'a, I> {
    pub files: I,
    pub order: usize,
    /// The files that light up: the selected one, or all in the selected folder.
    pub lit: &'a [File],
    /// The message that the plot shows while it has no file to draw.
    pub when_empty: &'a str,
}

impl<'a, I: Iterator<Item = &'a File> + Clone> Plot<'a, I> {
    pub fn draw(self, canvas: &mut Canvas<'_>, pane: Rect, focused: bool) {
        let inside = canvas.pane(pane, "ratio against entropy", focused);
        let (body, below) = split_bottom(inside, 2);
        let (gutter, area) = split_left(body, scales::GUTTER);
        let area = split_left(area, area.width.saturating_sub(1)).0;
        if area.width < 8 || area.height < 2 {
            return;
        }
        let axes = Axes::fit(self.files.clone(), self.order);
        let mut heavy = Vec::new();
        let files = self.files.inspect(|&file| {
            if axes.placed <= FEW || file.coded_bits > axes.coded_bits / HEAVY {
                heavy.extend(axes.spot(file).map(|_| file));
            }
        });
        let mut grid = Grid::of(files, area, axes);
        heavy.sort_by_key(|file| Reverse(file.coded_bits));
        let selected = match self.lit {
            [file] => grid.locate_file(file).map(|(cell, _)| (file, cell)),
            _ => None,
        };

        scales::draw_ratio_axis(canvas, gutter, &grid);
        scales::draw_entropy_axis(canvas, below, &grid, selected.map(|(_, cell)| cell.x));
        scales::draw_legend(canvas, pane, &grid);
        draw_bins(canvas, &grid);
        if self.lit.len() > 1 {
            canvas.restyle(area, theme::MUTED);
            draw_bins(canvas, &Grid::of(self.lit.iter(), area, axes));
        }
        draw_curve(canvas, &mut grid);
        draw_marks(canvas, &grid, &heavy, self.lit);
        if axes.placed == 0 {
            let words = text::cut_end(self.when_empty, area.width);
            canvas.centre(area, Span::styled(words, theme::MUTED));
        }

        if let Some((file, cell)) = selected {
            canvas.glyph(cell.x, cell.y, '◉', theme::SELECTED);
            canvas.glyph(area.x - 1, cell.y, '▸', theme::BOLD);
            let few = axes.placed as u32 / 100;
            let leeway = Leeway {
                files: if focused { u32::MAX } else { few },
                columns: REACH,
            };
            draw_name(canvas, &mut grid, file, theme::SELECTED, leeway);
            heavy.retain(|&other| !ptr::eq(other, file));
        }
        if axes.placed > FEW {
            heavy.truncate((area.area() / CELLS_PER_NAME) as usize);
        }
        for file in heavy {
            draw_name(canvas, &mut grid, file, theme::MUTED, Leeway::default());
        }
    }
}

/// Whether files are drawn as dots, which tell kinds apart by colour alone.
fn is_dotted(canvas: &Canvas<'_>, grid: &Grid) -> bool {
    grid.axes.placed > CROWD && canvas.theme.unicode && canvas.theme.palette != Palette::None
}

fn draw_bins(canvas: &mut Canvas<'_>, grid: &Grid) {
    let dotted = is_dotted(canvas, grid);
    let most = grid.bins.iter().map(Bin::count).max().unwrap_or(0);
    let doublings = |count: u32| (count as f32 / THICK as f32).log2();
    for (cell, bin) in grid.area.positions().zip(&grid.bins) {
        let count = bin.count();
        if count == 0 {
            continue;
        }
        let (_, mark, style) = LOOKS[bin.commonest_look()];
        let shade = (4.0 * doublings(count) / doublings(most).max(3.0)) as usize;
        let glyph = match (dotted, shade) {
            _ if cell.y < grid.first_ratio_row() => '=',
            (true, 0) => braille(bin.dots),
            (false, _) if count < THICK => mark,
            _ => ['░', '▒', '▓', '█'][shade.min(3)],
        };
        canvas.glyph(cell.x, cell.y, glyph, style);
    }
}

/// Draws the plot's curve: the ratio that a coder would reach if it spent exactly the entropy on each
/// byte. It shows through scattered dots, and gives way to files' symbols and to crowded cells.
fn draw_curve(canvas: &mut Canvas<'_>, grid: &mut Grid) {
    let mut curve = BTreeMap::<Position, u8>::new();
    let steps = 4 * (grid.area.width + 2 * grid.area.height);
    for step in 0..=steps {
        // Even steps in ratio are even along the steep part, and near enough along the rest.
        let ratio = (f32::from(step) / f32::from(steps) * f32::from(grid.axes.doublings)).exp2();
        let spot = grid.axes.spot_at(8.0 / ratio, ratio);
        if spot.x <= 1.0 {
            let (cell, dot) = grid.locate(spot);
            *curve.entry(cell).or_default() |= dot;
        }
    }
    let gives_way_to = if is_dotted(canvas, grid) { THICK } else { 1 };
    for (cell, dots) in curve {
        let bin = grid.bin(cell);
        if bin.count() < gives_way_to {
            canvas.glyph(cell.x, cell.y, braille(dots | bin.dots), theme::PLAIN);
        }
    }
}

/// Plots the symbols of `files`, the first on top. While a folder's files are `lit`, others are muted.
fn draw_marks(canvas: &mut Canvas<'_>, grid: &Grid, files: &[&File], lit: &[File]) {
    for &file in files.iter().rev() {
        let (_, mark, style) = LOOKS[look_of(file)];
        let is_lit = lit.len() < 2 || lit.as_ptr_range().contains(&ptr::from_ref(file));
        let style = if is_lit { style } else { theme::MUTED };
        if let Some((cell, _)) = grid.locate_file(file) {
            canvas.glyph(cell.x, cell.y, mark, style);
        }
    }
}

/// How many files a label in the plot may hide, and how many columns it may stand off from its file's symbol.
#[derive(Clone, Copy, Default)]
struct Leeway {
    files: u32,
    columns: u16,
}

/// Labels a file in the plot, in the row of its symbol, if the name fits whole, near and hiding few others.
fn draw_name(canvas: &mut Canvas<'_>, grid: &mut Grid, file: &File, style: Style, leeway: Leeway) {
    let Some((cell, _)) = grid.locate_file(file) else {
        return;
    };
    let (name, area) = (escape(file.name()), grid.area);
    let sides = [(true, area.right() - cell.x - 1), (false, cell.x - area.x)];
    let mut place_at = |gap: u16, (on_right, room): (bool, u16)| {
        let label = text::cut_end(&name, room.checked_sub(gap)?.min(LABEL).checked_sub(2)?);
        let (width, is_cut) = (text::width(&label) + 2, label != name);
        let x = if on_right {
            cell.x + 1 + gap
        } else {
            cell.x - gap - width
        };
        let place = Rect::new(x, cell.y, width, 1);
        let hidden: u32 = place.positions().map(|at| grid.bin(at).count()).sum();
        let will_do = hidden <= leeway.files && (!is_cut || width >= 10);
        will_do.then_some(((is_cut, hidden), place, label))
    };
    let found = (0..=leeway.columns).find_map(|gap| {
        let places = sides.into_iter().filter_map(|side| place_at(gap, side));
        places.min_by_key(|place| place.0)
    });
    if let Some((_, place, label)) = found {
        canvas.left(place, Span::styled(format!(" {label} "), style));
        for at in place.positions() {
            // Later names keep clear of this one as they do of marks.
            grid.bin(at).by_look[0] += 1;
        }
    }
}

fn braille(dots: u8) -> char {
    char::from_u32(0x2800 + u32::from(dots)).unwrap_or(' ')
}
