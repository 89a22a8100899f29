//! Codes a PNG image's rows: each one's filter, and its pixels under one of two models.
//!
//! One flag says that a *group* of pixels is the same as the one above it, which saves most of the time.

use super::flat::{self, Flat};
use super::rows::{Lines, MARGIN, Shape};
use super::smooth::Smooth;
use crate::codec::binary::Counter;
use crate::machine::Nibbles;
use crate::transform::symbols::{Coder, Field, Rates, flag};

/// How many pixels one flag can say to be those above them.
const GROUP: usize = 16;

/// The most bytes that a model takes for rows of `width` pixels.
pub const fn memory(width: usize) -> usize {
    flat::MEMORY + 32 * width
}

enum Pixels {
    Flat(Box<Flat>),
    Smooth(Box<Smooth>),
}

/// The model of a PNG image's rows.
pub struct Model {
    pixels: Pixels,
    /// The row that is being coded, and those above it.
    pub lines: Lines,
    /// For each group of the row above, whether it was the same as the one above it. One more is always so.
    calm: Vec<bool>,
    same: [Counter; 16],
    filter: Field<1>,
    last_filter: usize,
}

impl Model {
    /// A model for so many `rows` of this `shape`.
    pub fn new(shape: Shape, rows: usize) -> Self {
        let (channels, width) = (shape.coded_channels(), shape.width);
        Self {
            pixels: match shape.is_smooth {
                true => Pixels::Smooth(Smooth::new(channels, width).into()),
                false => Pixels::Flat(Flat::new(channels, width, rows * width).into()),
            },
            lines: Lines::new(width),
            calm: vec![true; width.div_ceil(GROUP) + 1],
            same: Default::default(),
            filter: Field::new([16], Rates::new(400, 4000, 10)),
            last_filter: 0,
        }
    }

    /// Codes the number of a row's `filter`, and the current row of the lines.
    #[inline(always)]
    pub fn code_row(&mut self, isa: impl Nibbles, coder: &mut impl Coder, filter: u8) -> u8 {
        self.last_filter = self
            .filter
            .code(isa, coder, [self.last_filter], filter.into());
        let (width, mut was_same) = (self.lines.width(), true);
        for (group, start) in (0..width).step_by(GROUP).enumerate() {
            let range = start..width.min(start + GROUP);
            let placed = MARGIN + range.start..MARGIN + range.end;
            let [row, above, ..] = &mut self.lines.0;
            let (before, above) = (above[placed.start - 1], &above[placed.clone()]);
            let is_even = above
                .iter()
                .fold(true, |all, &pixel| all & (pixel == before));
            let hints = [was_same, self.calm[group], self.calm[group + 1], is_even];
            let context = hints
                .iter()
                .fold(0, |all, &hint| 2 * all + usize::from(hint));
            let row = &mut row[placed.clone()];
            if flag(coder, &mut self.same[context], row == above) {
                row.copy_from_slice(above);
                match &mut self.pixels {
                    Pixels::Flat(model) => model.pass(range),
                    Pixels::Smooth(model) => model.pass(range),
                }
                (was_same, self.calm[group]) = (true, true);
                continue;
            }
            for x in range {
                self.lines.0[0][MARGIN + x] = match &mut self.pixels {
                    Pixels::Flat(model) => model.pixel(isa, coder, &self.lines, x),
                    Pixels::Smooth(model) => model.pixel(isa, coder, &self.lines, x),
                };
            }
            was_same = self.lines.0[0][placed.clone()] == self.lines.0[1][placed];
            self.calm[group] = was_same;
        }
        self.last_filter as u8
    }
}
