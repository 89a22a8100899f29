//! The scatter plot of entropy against ratio.
//!
//! Files are counted into cells, so a frame costs two passes over them and no sort. A few files
//! get a mark each. A crowd is drawn in Braille dots, eight places to a cell, and where those
//! would run together, in shades that double with the count.

mod axes;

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
/// Up to this many files are named in the plot.
const NAMED: usize = 12;
/// A cell with this many files may be shaded.
const THICK: u32 = 12;
/// The columns left of the data: a label such as `≥256×`, and the axis.
const GUTTER: u16 = 6;

/// The mark and colour of each class. The first also serves classes that are not listed.
const LOOKS: [(Class, char, Style); 7] = [
    (Class::Other, '×', theme::TEAL),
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
    lit: bool,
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
        let mut grid = Grid {
            area,
            axes: Axes::fit(self.files.clone(), self.order),
            bins: vec![Bin::default(); area.area() as usize],
        };
        for file in self.files.clone() {
            if let Some((cell, dot)) = grid.locate_file(file) {
                let bin = grid.bin(cell);
                bin.by_look[look_of(file)] += 1;
                bin.dots |= dot;
            }
        }
        for file in self.lit {
            if let Some((cell, _)) = grid.locate_file(file) {
                grid.bin(cell).lit = true;
            }
        }
        draw_ratio_axis(canvas, gutter, &grid);
        draw_entropy_axis(canvas, below, &grid);
        draw_curve(canvas, &grid);
        draw_bins(canvas, &grid, self.lit.len() > 1);
        draw_legend(canvas, pane, &grid);
        if grid.axes.placed == 0 {
            let words = text::cut_end(self.when_empty, area.width);
            canvas.centre(area, Span::styled(words, theme::MUTED));
        }
        if let [file] = self.lit
            && let Some((cell, _)) = grid.locate_file(file)
        {
            canvas.glyph(cell.x, cell.y, '◉', theme::BOLD);
            draw_name(canvas, &mut grid, file, true);
        }
        if grid.axes.placed <= NAMED {
            for file in self.files {
                if self.lit != std::slice::from_ref(file) {
                    draw_name(canvas, &mut grid, file, false);
                }
            }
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
    let step = (top * 3).div_ceil(2 * (gutter.bottom() - grid.first_ratio_row()));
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

fn draw_entropy_axis(canvas: &mut Canvas<'_>, below: Rect, grid: &Grid) {
    let (line, labels) = split_top(below, 1);
    canvas.glyph(grid.area.x - 1, line.y, '└', theme::MUTED);
    for x in grid.area.left()..grid.area.right() {
        canvas.glyph(x, line.y, '─', theme::MUTED);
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
    let mut dots = std::collections::BTreeMap::<(u16, u16), u8>::new();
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

fn draw_bins(canvas: &mut Canvas<'_>, grid: &Grid, folder_is_lit: bool) {
    let crowd = grid.axes.placed > CROWD;
    // Dots tell kinds apart by colour alone.
    let dotted = crowd && canvas.theme.unicode && canvas.theme.palette != Palette::None;
    let most = grid.bins.iter().map(Bin::count).max().unwrap_or(0);
    for (cell, bin) in grid.area.positions().zip(&grid.bins) {
        let count = bin.count();
        if count == 0 {
            continue;
        }
        let (_, mark, mut style) = LOOKS[bin.commonest_look()];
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
        if folder_is_lit && !bin.lit {
            style = theme::MUTED;
        }
        canvas.glyph(cell.x, cell.y, glyph, style);
    }
}

fn draw_legend(canvas: &mut Canvas<'_>, pane: Rect, grid: &Grid) {
    let count = |look: usize| -> u32 { grid.bins.iter().map(|bin| bin.by_look[look]).sum() };
    let mut looks: Vec<_> = (0..LOOKS.len()).map(count).zip(LOOKS).collect();
    looks.retain(|&(count, _)| count > 0);
    looks.sort_by_key(|&(count, _)| std::cmp::Reverse(count));
    let items = looks.into_iter().map(|(_, (class, mark, style))| {
        vec![Span::styled(format!("{mark} {}", class.name()), style)]
    });
    let gap = if pane.width >= 60 { "  " } else { " " };
    let legend = as_many_as_fit(items, gap, pane.width.saturating_sub(4));
    canvas.caption(pane, legend);
}

/// Writes a file's name beside its mark, on the side where it hides least. Only the selected
/// file's name may hide anything.
fn draw_name(canvas: &mut Canvas<'_>, grid: &mut Grid, file: &File, selected: bool) {
    let Some((cell, _)) = grid.locate_file(file) else {
        return;
    };
    let name = text::cut_end(&escape(file.name()), (grid.area.width / 2).min(26) - 2);
    let width = text::width(&name) + 2;
    let sides = [Some(cell.x + 1), cell.x.checked_sub(width)];
    let places = sides.into_iter().flatten().filter_map(|x| {
        let place = Rect::new(x, cell.y, width, 1);
        (grid.area.intersection(place) == place).then(|| {
            let hidden: u32 = place.positions().map(|at| grid.bin(at).count()).sum();
            (hidden, place)
        })
    });
    if let Some((hidden, place)) = places.min_by_key(|place| place.0)
        && (selected || hidden == 0)
    {
        let style = if selected {
            theme::SELECTED
        } else {
            theme::MUTED
        };
        canvas.left(place, Span::styled(format!(" {name} "), style));
        for at in place.positions() {
            // Later names keep clear of this one as they do of marks.
            grid.bin(at).by_look[0] += 1;
        }
    }
}

fn braille(dots: u8) -> char {
    char::from_u32(0x2800 + u32::from(dots)).unwrap_or(' ')
}
