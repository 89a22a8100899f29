//! The scatter plot of entropy against ratio.
//!
//! Files are counted into cells, so a frame costs two passes over them and no sort. A few files
//! get a mark each. A crowd is drawn in Braille dots, eight places to a cell, and where those
//! would run together, in shades by the logarithm of the count. Heavy files keep their marks.

mod axes;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ptr;

use holzar::{Class, escape};
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::Span;

pub use axes::Axes;
use axes::Spot;

use super::chrome::as_many_as_fit;
use super::theme::{self, Palette};
use super::{Canvas, split_bottom, split_left, split_top, text};
use crate::tui::files::File;

/// More files than this are a crowd.
const CROWD: usize = 150;
/// In a crowd, a file is heavy if it takes one part in this many of the coded size.
const HEAVY: u64 = 100;
/// One file is named for every so many cells of the plot, the heaviest first.
const CELLS_PER_NAME: u32 = 300;
/// Up to this many files are all named, where they leave each other room.
const FEW: usize = 12;
/// The most columns that a name takes there.
const LABEL: u16 = 28;
/// A cell with this many files may be shaded.
const THICK: u32 = 12;
/// The columns left of the data: a label such as `≥256×`, and the axis.
const GUTTER: u16 = 6;

/// The mark and colour of each class. The first also serves classes that are not listed.
const LOOKS: [(Class, char, Style); 7] = [
    (Class::Other, '×', theme::PLAIN),
    (Class::Code, '●', theme::BLUE),
    (Class::Text, '■', theme::GREEN),
    (Class::Data, '◆', theme::ORANGE),
    (Class::Binary, '▲', theme::PURPLE),
    (Class::Media, '▼', theme::PINK),
    (Class::Compressed, '○', theme::RED),
];

fn look_of(file: &File) -> usize {
    let found = LOOKS.iter().position(|look| look.0 == file.class);
    found.unwrap_or(0)
}

/// The mark that stands for `file`, with a space after it.
pub fn mark(file: &File) -> Span<'static> {
    let (_, glyph, style) = LOOKS[look_of(file)];
    Span::styled(format!("{glyph} "), style)
}

/// What to plot.
pub struct Plot<'a, I> {
    pub files: I,
    pub order: usize,
    /// The files that light up: the selected one, or all in the selected folder.
    pub lit: &'a [File],
    /// What to say while no file has a place.
    pub when_empty: &'a str,
}

/// The files that fall into one cell.
#[derive(Clone, Copy, Default)]
struct Bin {
    by_look: [u32; LOOKS.len()],
    dots: u8,
}

impl Bin {
    fn count(&self) -> u32 {
        self.by_look.iter().sum()
    }

    fn commonest_look(&self) -> usize {
        let looks = 0..LOOKS.len();
        looks.max_by_key(|&look| self.by_look[look]).unwrap_or(0)
    }
}

/// The cells that hold data. With duplicates, the first row is theirs.
struct Grid {
    area: Rect,
    axes: Axes,
    bins: Vec<Bin>,
}

impl Grid {
    fn first_ratio_row(&self) -> u16 {
        self.area.y + u16::from(self.axes.duplicates > 0)
    }

    /// The cell of a spot, and the Braille dot within it.
    fn locate(&self, spot: Spot) -> (Position, u8) {
        const DOTS: [[u8; 4]; 2] = [[1, 2, 4, 64], [8, 16, 32, 128]];
        let top = self.first_ratio_row();
        let x = (spot.x * f32::from(self.area.width * 2 - 1)).round() as u16;
        let y = ((1.0 - spot.y) * f32::from((self.area.bottom() - top) * 4 - 1)).round() as u16;
        let dot = DOTS[usize::from(x % 2)][usize::from(y % 4)];
        (Position::new(self.area.x + x / 2, top + y / 4), dot)
    }

    fn locate_file(&self, file: &File) -> Option<(Position, u8)> {
        let (mut cell, dot) = self.locate(self.axes.spot(file)?);
        if file.duplicate {
            cell.y = self.area.y;
        }
        Some((cell, dot))
    }

    fn bin(&mut self, cell: Position) -> &mut Bin {
        let row = usize::from(cell.y - self.area.y) * usize::from(self.area.width);
        &mut self.bins[row + usize::from(cell.x - self.area.x)]
    }

    fn of<'a>(files: impl Iterator<Item = &'a File>, area: Rect, axes: Axes) -> Self {
        let bins = vec![Bin::default(); area.area() as usize];
        let mut grid = Self { area, axes, bins };
        for file in files {
            if let Some((cell, dot)) = grid.locate_file(file) {
                let bin = grid.bin(cell);
                bin.by_look[look_of(file)] += 1;
                bin.dots |= dot;
            }
        }
        grid
    }
}

impl<'a, I: Iterator<Item = &'a File> + Clone> Plot<'a, I> {
    pub fn draw(self, canvas: &mut Canvas<'_>, pane: Rect, focused: bool) {
        let inside = canvas.pane(pane, "ratio against entropy", focused);
        let (body, below) = split_bottom(inside, 2);
        let (gutter, area) = split_left(body, GUTTER);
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
        let selected = match self.lit {
            [file] => grid.locate_file(file).map(|(cell, _)| (file, cell)),
            _ => None,
        };
        draw_ratio_axis(canvas, gutter, &grid);
        draw_entropy_axis(canvas, below, &grid, selected.map(|(_, cell)| cell.x));
        draw_curve(canvas, &grid);
        draw_legend(canvas, pane, &grid);
        draw_bins(canvas, &grid);
        if self.lit.len() > 1 {
            canvas.restyle(area, theme::MUTED);
            draw_bins(canvas, &Grid::of(self.lit.iter(), area, axes));
        }
        if axes.placed == 0 {
            let words = text::cut_end(self.when_empty, area.width);
            canvas.centre(area, Span::styled(words, theme::MUTED));
        }

        heavy.sort_by_key(|file| Reverse(file.coded_bits));
        for &file in heavy.iter().rev() {
            let (_, mark, style) = LOOKS[look_of(file)];
            let is_lit =
                self.lit.len() < 2 || self.lit.as_ptr_range().contains(&ptr::from_ref(file));
            if let Some((cell, _)) = grid.locate_file(file) {
                canvas.glyph(
                    cell.x,
                    cell.y,
                    mark,
                    if is_lit { style } else { theme::MUTED },
                );
            }
        }
        if let Some((file, cell)) = selected {
            canvas.glyph(cell.x, cell.y, '◉', theme::SELECTED);
            canvas.glyph(area.x - 1, cell.y, '▸', theme::BOLD);
            let may_hide = if focused {
                u32::MAX
            } else {
                axes.placed as u32 / 100
            };
            draw_name(canvas, &mut grid, file, theme::SELECTED, may_hide);
            heavy.retain(|&other| !ptr::eq(other, file));
        }
        if axes.placed > FEW {
            heavy.truncate((area.area() / CELLS_PER_NAME) as usize);
        }
        for file in heavy {
            draw_name(canvas, &mut grid, file, theme::MUTED, 0);
        }
    }
}

fn draw_ratio_axis(canvas: &mut Canvas<'_>, gutter: Rect, grid: &Grid) {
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
    let step = (top * 7).div_ceil(4 * (gutter.bottom() - grid.first_ratio_row()));
    let inner = (0..top).step_by(step.into());
    for doublings in inner.filter(|&at| at == 0 || at + step <= top).chain([top]) {
        let y = f32::from(doublings) / f32::from(top);
        let more = if doublings == top && grid.axes.clipped {
            "≥"
        } else {
            ""
        };
        let label = match doublings.checked_sub(10) {
            Some(thousands) => format!("{more}{}k×", 1 << thousands),
            None => format!("{more}{}×", 1 << doublings),
        };
        tick(grid.locate(Spot { x: 0.0, y }).0.y, label);
    }
}

fn draw_entropy_axis(canvas: &mut Canvas<'_>, below: Rect, grid: &Grid, pointer: Option<u16>) {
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
    let curve = format!("··· 8/H{}", grid.axes.order);
    let meaning = format!("{curve}: entropy alone ");
    let remark = match labels.width {
        56.. => meaning,
        34.. => curve + " ",
        _ => String::new(),
    };
    let rest = canvas.right(labels, Span::styled(remark, theme::MUTED));
    canvas.centre(rest, name);
}

/// Draws the ratio that a coder would reach if it spent exactly the entropy on each byte.
fn draw_curve(canvas: &mut Canvas<'_>, grid: &Grid) {
    let mut dots = BTreeMap::<(u16, u16), u8>::new();
    let steps = 4 * (grid.area.width + 2 * grid.area.height);
    for step in 0..=steps {
        // Even steps in ratio are even along the steep part, and near enough along the rest.
        let ratio = (f32::from(step) / f32::from(steps) * f32::from(grid.axes.doublings)).exp2();
        let spot = grid.axes.spot_at(8.0 / ratio, ratio);
        if spot.x <= 1.0 {
            let (cell, dot) = grid.locate(spot);
            *dots.entry((cell.x, cell.y)).or_default() |= dot;
        }
    }
    for ((x, y), dots) in dots {
        canvas.glyph(x, y, braille(dots), theme::MUTED);
    }
}

fn draw_bins(canvas: &mut Canvas<'_>, grid: &Grid) {
    let crowd = grid.axes.placed > CROWD;
    // Dots tell kinds apart by colour alone.
    let dotted = crowd && canvas.theme.unicode && canvas.theme.palette != Palette::None;
    let most = grid.bins.iter().map(Bin::count).max().unwrap_or(0);
    for (cell, bin) in grid.area.positions().zip(&grid.bins) {
        let count = bin.count();
        if count == 0 {
            continue;
        }
        let (_, mark, style) = LOOKS[bin.commonest_look()];
        let thick = count >= THICK && (!dotted || bin.dots.count_ones() >= 6);
        let glyph = if cell.y < grid.first_ratio_row() {
            '='
        } else if thick {
            let shade =
                (count as f32 / THICK as f32).log2() / (most as f32 / THICK as f32).log2().max(3.0);
            match dotted {
                true => ['⣿', '▒', '▓', '█'][((shade * 4.0) as usize).min(3)],
                false => ['░', '▒', '▓', '█'][((shade * 4.0) as usize).min(3)],
            }
        } else if dotted {
            braille(bin.dots)
        } else {
            mark
        };
        canvas.glyph(cell.x, cell.y, glyph, style);
    }
}

fn draw_legend(canvas: &mut Canvas<'_>, pane: Rect, grid: &Grid) {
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

/// Writes a file's name beside its mark, on the side where it hides fewest files, unless those are
/// more than `may_hide`.
fn draw_name(canvas: &mut Canvas<'_>, grid: &mut Grid, file: &File, style: Style, may_hide: u32) {
    let Some((cell, _)) = grid.locate_file(file) else {
        return;
    };
    let (name, area) = (escape(file.name()), grid.area);
    let sides = [(true, area.right() - cell.x - 1), (false, cell.x - area.x)];
    let places = sides.into_iter().filter_map(|(on_right, room)| {
        let label = text::cut_end(&name, room.min(LABEL).checked_sub(2)?);
        let (width, is_cut) = (text::width(&label) + 2, label != name);
        let x = if on_right { cell.x + 1 } else { cell.x - width };
        let place = Rect::new(x, cell.y, width, 1);
        let hidden: u32 = place.positions().map(|at| grid.bin(at).count()).sum();
        (hidden <= may_hide && (!is_cut || width >= 10)).then_some(((is_cut, hidden), place, label))
    });
    if let Some((_, place, label)) = places.min_by_key(|place| place.0) {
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
