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

use self::block::{
    Around, BlockCoding, FREQUENT, Fields, NOTHING, Past, RARE, REACH, Scale, ZIGZAG, transposed,
};
use super::markers::{Block, Frame, Markers};
use crate::codec::binary::Counter;
use crate::machine::Isa;
use crate::transform::symbols::{Coder, Field};

/// The bytes that the model keeps for each block of a row of MCUs, at most.
pub const BLOCK_MEMORY: usize = 3 * size_of::<Past>();

/// One component's blocks of the current row of MCUs, after the line above them.
struct Plane {
    scale: Scale,
    sampling: [usize; 2],
    across: usize,
    lines: Vec<Past>,
}

/// The model of one JPEG image's coefficients.
pub struct Model {
    planes: Vec<Plane>,
    fields: Fields,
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
                        from_fn(|at| weight(transposed(at), at / 8)),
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
        isa: impl Isa,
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
