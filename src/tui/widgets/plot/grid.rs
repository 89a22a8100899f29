//! Files counted into the cells of the screen.

use ratatui::layout::{Position, Rect};

use super::axes::{Axes, Spot};
use super::looks::{LOOKS, look_of};
use crate::tui::files::File;

/// The files that fall into one character cell of the scatter plot.
#[derive(Clone, Copy, Default)]
pub struct Bin {
    pub by_look: [u32; LOOKS.len()],
    pub dots: u8,
}

impl Bin {
    pub fn count(&self) -> u32 {
        self.by_look.iter().sum()
    }

    pub fn commonest_look(&self) -> usize {
        let looks = 0..LOOKS.len();
        looks.max_by_key(|&look| self.by_look[look]).unwrap_or(0)
    }
}

/// The plot's cells, with the files counted into each. If there are duplicates, the first row is theirs.
pub struct Grid {
    pub area: Rect,
    pub axes: Axes,
    pub bins: Vec<Bin>,
}

impl Grid {
    pub fn first_ratio_row(&self) -> u16 {
        self.area.y + u16::from(self.axes.duplicates > 0)
    }

    /// The character cell that a point of the plot falls into, and the Braille dot within it.
    pub fn locate(&self, spot: Spot) -> (Position, u8) {
        const DOTS: [[u8; 4]; 2] = [[1, 2, 4, 64], [8, 16, 32, 128]];
        let top = self.first_ratio_row();
        // `round` would be a call, and this runs for every file in every frame.
        let nearest = |share: f32, dots: u16| (share * f32::from(dots - 1) + 0.5) as u16;
        let x = nearest(spot.x, self.area.width * 2);
        let y = nearest(1.0 - spot.y, (self.area.bottom() - top) * 4);
        let dot = DOTS[usize::from(x % 2)][usize::from(y % 4)];
        (Position::new(self.area.x + x / 2, top + y / 4), dot)
    }

    pub fn locate_file(&self, file: &File) -> Option<(Position, u8)> {
        let (mut cell, dot) = self.locate(self.axes.spot(file)?);
        if file.duplicate {
            cell.y = self.area.y;
        }
        Some((cell, dot))
    }

    pub fn bin(&mut self, cell: Position) -> &mut Bin {
        let row = usize::from(cell.y - self.area.y) * usize::from(self.area.width);
        &mut self.bins[row + usize::from(cell.x - self.area.x)]
    }

    pub fn of<'a>(files: impl Iterator<Item = &'a File>, area: Rect, axes: Axes) -> Self {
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
