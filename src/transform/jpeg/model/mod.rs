//! Predicts a JPEG image's coefficients, block by block.
//!
//! The plan is that of Lepton (Horn and others, 2017). A block's 49 *interior* coefficients come first, with
//! sizes like those of the blocks around it. Then come its two *edges*, the rest of the first row and column,
//! and last the DC coefficient. Those 15 are predicted from the demand that the picture go on smoothly across
//! the block's upper and left borders. A count of the coefficients other than 0 ends each part early.
//!
//! Unlike Lepton's, a magnitude is one symbol, under several contexts whose odds add up. That learns
//! quickly enough for small files, and has no branch to mispredict.

mod block;

use std::array::from_fn;

use self::block::BlockCoding;
use super::markers::{Block, Frame, Markers};
use crate::codec::binary::Counter;
use crate::machine::Nibbles;
use crate::transform::symbols::{Classes, Coder, Field, Rates};

/// For each place in zigzag order, eight times its vertical frequency plus its horizontal one.
const NATURAL: [u8; 64] = [
    0, 1, 8, 16, 9, 2, 3, 10, 17, 24, 32, 25, 18, 11, 4, 5, 12, 19, 26, 33, 40, 48, 41, 34, 27, 20,
    13, 6, 7, 14, 21, 28, 35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51, 58, 59,
    52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63,
];

/// The place in zigzag order of each natural index.
const ZIGZAG: [u8; 64] = {
    let (mut places, mut place) = ([0; 64], 0);
    while place < 64 {
        places[NATURAL[place] as usize] = place as u8;
        place += 1;
    }
    places
};

/// What each frequency gives at a block's border, where frequency 0 gives 32: its wave, carried on a little
/// past the outermost sample.
const REACH: [i32; 8] = [32, 46, 47, 47, 44, 38, 29, 15];

/// How quickly the fields of AC coefficients learn, and those that come once in a block. Higher rates suit
/// small images, and lower ones large.
const FREQUENT: Rates = Rates::new(24, 1000, 26);
const RARE: Rates = Rates::new(50, 1000, 24);

static MAGNITUDES: Classes = Classes::new([0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 5, 6, 7, 8, 13]);

/// What later blocks are predicted from.
#[derive(Clone, Copy)]
struct Past {
    /// The magnitudes of the AC coefficients by natural index, at most 255.
    magnitudes: [u8; 64],
    /// The picture along the lower border by horizontal frequency, and along the right one by vertical.
    borders: [[i32; 8]; 2],
    /// How many coefficients other than 0 the first row, the first column and the interior have.
    counts: [u8; 3],
    dc: i16,
    /// By how much the DC coefficient passed its prediction.
    miss: i16,
}

const NOTHING: Past = Past {
    magnitudes: [0; 64],
    borders: [[0; 8]; 2],
    counts: [0; 3],
    dc: 0,
    miss: 0,
};

/// The bytes that the model keeps for each block of a row of MCUs, at most.
pub const BLOCK_MEMORY: usize = 3 * size_of::<Past>();

/// The blocks that one is predicted from.
struct Around<'a> {
    /// The block above, and the one to the left. At the image's edge each stands in for the other.
    sides: [&'a Past; 2],
    /// Whether there is a block above, and one to the left.
    has_side: [bool; 2],
    /// The blocks above and to the left, and above and to the right.
    corners: [&'a Past; 2],
    /// The block at the same place in the component before.
    twin: &'a Past,
}

/// What is fixed for one component.
struct Scale {
    /// The component's index, at most 2.
    kind: usize,
    /// By natural index: what a coefficient adds to the upper border, and to the left one.
    weights: [[i32; 64]; 2],
}

/// One component's blocks of the current row of MCUs, after the line above them.
struct Plane {
    scale: Scale,
    sampling: [usize; 2],
    across: usize,
    lines: Vec<Past>,
}

pub struct Model {
    planes: Vec<Plane>,
    fields: Fields,
}

struct Fields {
    count: Field<3>,
    more: Field<2>,
    interior: Field<3>,
    edge_count: Field<4>,
    edge: Field<4>,
    dc: Field<4>,
    edge_signs: [Counter; 16 * 4 * 2],
    dc_signs: [Counter; 3 * 9 * 3 * 4],
}

impl Model {
    pub fn new(frame: &Frame, markers: &Markers<'_>) -> Self {
        let plane = |(index, component): (usize, &_)| {
            let steps = markers.steps(component);
            let weight = |at: usize, frequency: usize| {
                i32::from(steps[usize::from(ZIGZAG[at])]) * REACH[frequency]
            };
            let [wide, high] = component.sampling;
            Plane {
                scale: Scale {
                    kind: index.min(2),
                    weights: [
                        from_fn(|at| weight(at, at / 8)),
                        from_fn(|at| weight(at, at % 8)),
                    ],
                },
                sampling: component.sampling,
                across: frame.across * wide,
                lines: vec![NOTHING; frame.across * wide * (high + 1)],
            }
        };
        Self {
            planes: frame.components.iter().enumerate().map(plane).collect(),
            fields: Fields {
                count: Field::new([3 * 50, 12 * 12, 3 * 12 * 12], RARE),
                more: Field::new([4 * 50, 4 * 3], RARE),
                interior: Field::new([2 * 49 * 12, 24 * 17, 3 * 20 * 12], FREQUENT),
                edge_count: Field::new([3 * 2 * 12, 2 * 8 * 8, 8 * 12, 3 * 8 * 9], RARE),
                edge: Field::new([2 * 2 * 8 * 8, 20 * 8, 24 * 8, 3 * 16 * 12], FREQUENT),
                dc: Field::new([3 * 20, 20 * 12, 3 * 12 * 12, 16 * 12], RARE),
                edge_signs: [Counter::default(); _],
                dc_signs: [Counter::default(); _],
            },
        }
    }

    /// Codes the `blocks` of the next row of MCUs, which must be zeros for a reader. Returns whether all
    /// coefficients are within their limit.
    #[inline(always)]
    pub fn code_row(
        &mut self,
        isa: impl Nibbles,
        coder: &mut impl Coder,
        row: usize,
        mut blocks: &mut [Block],
    ) -> bool {
        for index in 0..self.planes.len() {
            let (earlier, [plane, ..]) = self.planes.split_at_mut(index) else {
                continue;
            };
            let (across, [wide, high]) = (plane.across, plane.sampling);
            plane.lines.copy_within(high * across.., 0);
            for y in 0..high {
                let line;
                (line, blocks) = blocks.split_at_mut(across);
                for (x, block) in line.iter_mut().enumerate() {
                    let (has_above, at) = (row + y > 0, (y + 1) * across + x);
                    let twin = earlier.last().map_or(&NOTHING, |other| {
                        let [x, y] = [x * other.sampling[0] / wide, y * other.sampling[1] / high];
                        &other.lines[(y + 1) * other.across + x]
                    });
                    let up = if has_above || x == 0 {
                        at - across
                    } else {
                        at - 1
                    };
                    let left = if x > 0 { at - 1 } else { up };
                    let corner = |is_there: bool, at: usize| if is_there { at } else { up };
                    let around = Around {
                        sides: [&plane.lines[up], &plane.lines[left]],
                        has_side: [has_above, x > 0],
                        corners: [
                            &plane.lines[corner(has_above && x > 0, up.wrapping_sub(1))],
                            &plane.lines[corner(has_above && x + 1 < across, up + 1)],
                        ],
                        twin,
                    };
                    let mut coding = BlockCoding::new(&plane.scale, &around, block);
                    match coding.run(isa, coder, &mut self.fields) {
                        Some(past) => plane.lines[at] = past,
                        None => return false,
                    }
                }
            }
        }
        true
    }
}
