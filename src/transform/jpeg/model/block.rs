//! Codes the coefficients of one block of a JPEG image, given the blocks around it.

use crate::codec::binary::Counter;
use crate::machine::Isa;
use crate::transform::jpeg::markers::{Block, MAX_MAGNITUDE};
use crate::transform::symbols::{Classes, Coder, Field, Rates, flag, signed, slot};

/// For each place in zigzag order, eight times its vertical frequency plus its horizontal one.
const NATURAL: [u8; 64] = [
    0, 1, 8, 16, 9, 2, 3, 10, 17, 24, 32, 25, 18, 11, 4, 5, 12, 19, 26, 33, 40, 48, 41, 34, 27, 20,
    13, 6, 7, 14, 21, 28, 35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51, 58, 59,
    52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63,
];

/// The place in zigzag order of each natural index.
pub(super) const ZIGZAG: [u8; 64] = {
    let (mut places, mut place) = ([0; 64], 0);
    while place < 64 {
        places[NATURAL[place] as usize] = place as u8;
        place += 1;
    }
    places
};

/// What each frequency gives at a block's border, where frequency 0 gives 32: its wave, carried on a little
/// past the outermost sample.
pub(super) const REACH: [i32; 8] = [32, 46, 47, 47, 44, 38, 29, 15];

/// How quickly the fields of AC coefficients learn, and those that come once in a block. Higher rates suit
/// small images, and lower ones large.
pub(super) const FREQUENT: Rates = Rates::new(24, 1000, 26);
pub(super) const RARE: Rates = Rates::new(50, 1000, 24);

static MAGNITUDES: Classes = Classes::new([0, 0, 0, 0, 0, 0, 1, 2, 2, 3, 3, 5, 6, 7, 8, 13]);

/// What later blocks are predicted from.
#[derive(Clone, Copy)]
pub(super) struct Past {
    /// The magnitudes of the AC coefficients by natural index, at most 255.
    pub magnitudes: [u8; 64],
    /// The picture along the lower border by horizontal frequency, and along the right one by vertical.
    pub borders: [[i32; 8]; 2],
    /// How many coefficients other than 0 the first row, the first column and the interior have.
    pub counts: [u8; 3],
    pub dc: i16,
    /// By how much the DC coefficient passed its prediction.
    pub miss: i16,
}

pub(super) const NOTHING: Past = Past {
    magnitudes: [0; 64],
    borders: [[0; 8]; 2],
    counts: [0; 3],
    dc: 0,
    miss: 0,
};

/// The blocks that one is predicted from.
pub(super) struct Around<'a> {
    /// The block above, and the one to the left. At the image's edge each stands in for the other.
    pub sides: [&'a Past; 2],
    /// Whether there is a block above, and one to the left.
    pub has_side: [bool; 2],
    /// The blocks above and to the left, and above and to the right.
    pub corners: [&'a Past; 2],
    /// The block at the same place in the component before.
    pub twin: &'a Past,
}

/// What is fixed for one component.
pub(super) struct Scale {
    /// The component's index, at most 2.
    pub kind: usize,
    /// What a coefficient adds to the upper border, by natural index, and to the left one, by [`transposed`] index.
    pub weights: [[i32; 64]; 2],
}

/// What has been learnt of each kind of symbol and sign in a block.
pub(super) struct Fields {
    pub count: Field<3>,
    pub more: Field<2>,
    pub interior: Field<3>,
    pub edge_count: Field<4>,
    pub edge: Field<4>,
    pub dc: Field<4>,
    pub edge_signs: [Counter; 16 * 4 * 2],
    pub dc_signs: [Counter; 3 * 9 * 3 * 4],
}

/// The magnitudes of a block's coefficients by natural index, between two margins.
type Magnitudes = [u16; 64 + 2 * MARGIN];

/// The zeros on either side of 64 magnitudes, so that each has neighbours.
const MARGIN: usize = 16;

/// How far apart the natural indexes are along the first row, and along the first column.
const STRIDES: [usize; 2] = [1, 8];

/// The natural indexes of the interior coefficients, in zigzag order.
const INTERIOR: [u8; 49] = {
    let (mut interior, mut count, mut place) = ([0; 49], 0, 0);
    while place < 64 {
        if NATURAL[place] >= 8 && !NATURAL[place].is_multiple_of(8) {
            interior[count] = NATURAL[place];
            count += 1;
        }
        place += 1;
    }
    interior
};

/// One block while it is coded.
pub(super) struct BlockCoding<'a> {
    scale: &'a Scale,
    around: &'a Around<'a>,
    block: &'a mut Block,
    /// The coefficients so far, by natural index and by [`transposed`] index.
    values: [[i16; 64]; 2],
    magnitudes: Magnitudes,
    /// By natural index, a weighted sum of the magnitudes at and near it in the blocks around.
    outer: [u16; 64],
    /// By natural index, a weighted sum of the magnitudes at and near it in the component before.
    twin: [u16; 64],
    counts: [u8; 3],
    /// By how much the edges' predictions have missed, in units of the borders.
    roughness: u32,
}

/// The natural index `at` with its two frequencies exchanged.
#[inline(always)]
pub(super) fn transposed(at: usize) -> usize {
    at % 8 * 8 + at / 8
}

/// Four times each of `magnitudes`, plus the four that are one frequency away.
#[inline(always)]
fn spread(magnitudes: &Magnitudes) -> [u16; 64] {
    let mut sums = [0; 64];
    for (sum, at) in sums.iter_mut().zip(MARGIN..) {
        let near =
            magnitudes[at - 1] + magnitudes[at + 1] + magnitudes[at - 8] + magnitudes[at + 8];
        *sum = 4 * magnitudes[at] + near;
    }
    sums
}

/// `dividend / divisor`, rounded to the nearest and halves away from 0. The divisor is positive.
#[inline(always)]
fn rounded(dividend: i32, divisor: i32) -> i32 {
    signed(
        (dividend.unsigned_abs() + divisor as u32 / 2) / divisor as u32,
        dividend < 0,
    )
}

impl<'a> BlockCoding<'a> {
    #[inline(always)]
    pub(super) fn new(scale: &'a Scale, around: &'a Around<'a>, block: &'a mut Block) -> Self {
        let Around { sides, corners, .. } = around;
        let (mut near, mut twin) = ([0; _], [0; _]);
        for at in 0..64 {
            let of = |past: &Past| u16::from(past.magnitudes[at]);
            near[MARGIN + at] = 2 * (of(sides[0]) + of(sides[1])) + of(corners[0]) + of(corners[1]);
            twin[MARGIN + at] = of(around.twin);
        }
        Self {
            scale,
            around,
            block,
            values: [[0; 64]; 2],
            magnitudes: [0; _],
            outer: spread(&near),
            twin: spread(&twin),
            counts: [0; 3],
            roughness: 0,
        }
    }

    #[inline(always)]
    pub(super) fn run(
        &mut self,
        isa: impl Isa,
        coder: &mut impl Coder,
        fields: &mut Fields,
    ) -> Option<Past> {
        self.interior(isa, coder, fields);
        self.is_in_range().then_some(())?;
        let gaps = self.gaps(isa);
        for (side, gaps) in gaps.iter().enumerate() {
            self.edge(isa, coder, fields, side, gaps);
        }
        self.is_in_range().then_some(())?;
        let miss = self.dc(isa, coder, fields)?;
        let mut past = Past {
            counts: self.counts,
            dc: self.values[0][0],
            miss,
            borders: self.borders(isa, -1),
            ..NOTHING
        };
        for (kept, magnitude) in past.magnitudes.iter_mut().zip(&self.magnitudes[MARGIN..]) {
            *kept = *magnitude.min(&255) as u8;
        }
        Some(past)
    }

    #[inline(always)]
    fn is_in_range(&self) -> bool {
        self.magnitudes
            .iter()
            .fold(0, |all, magnitude| all | magnitude)
            <= MAX_MAGNITUDE
    }

    /// The coefficient that a writer is to code at the natural index `at`.
    #[inline(always)]
    fn given(&self, at: usize) -> i32 {
        self.block[usize::from(ZIGZAG[at % 64]) % 64].into()
    }

    #[inline(always)]
    fn set(&mut self, at: usize, value: i32) {
        self.block[usize::from(ZIGZAG[at % 64]) % 64] = value as i16;
        self.values[0][at % 64] = value as i16;
        self.values[1][transposed(at % 64)] = value as i16;
        self.magnitudes[MARGIN + at % 64] = value.unsigned_abs() as u16;
    }

    /// The coded magnitude so many natural indexes from `at`.
    #[inline(always)]
    fn beside(&self, at: usize, offset: isize) -> u32 {
        self.magnitudes[(MARGIN + at % 64).wrapping_add_signed(offset)].into()
    }

    /// What the coefficients so far give along the upper and the left border if `odd` is 1, or along the
    /// lower and the right one if it is -1.
    #[inline(always)]
    fn borders(&self, isa: impl Isa, odd: i32) -> [[i32; 8]; 2] {
        let (values, weights) = (&self.values, &self.scale.weights);
        [
            isa.column_sums(&values[0], &weights[0], odd),
            isa.column_sums(&values[1], &weights[1], odd),
        ]
    }

    /// What the coefficients so far lack, to meet the block above and the one to the left.
    #[inline(always)]
    fn gaps(&self, isa: impl Isa) -> [[i32; 8]; 2] {
        let mut gaps = self.borders(isa, 1);
        for (side, gaps) in gaps.iter_mut().enumerate() {
            let is_there = i32::from(self.around.has_side[side]);
            for (gap, due) in gaps.iter_mut().zip(self.around.sides[side].borders[side]) {
                *gap = (due - *gap) * is_there;
            }
        }
        gaps
    }

    #[inline(always)]
    fn interior(&mut self, isa: impl Isa, coder: &mut impl Coder, fields: &mut Fields) {
        let (kind, around) = (self.scale.kind, self.around);
        let of = |past: &Past| u32::from(past.counts[2]);
        let [above, left] = around.sides.map(of);
        let mean = (3 * (above + left) + of(around.corners[0]) + of(around.corners[1]) + 4) / 8;
        let count = INTERIOR
            .iter()
            .filter(|&&at| self.given(at.into()) != 0)
            .count();
        let contexts = [
            kind * 50 + mean as usize,
            slot(above, 11) * 12 + slot(left, 11),
            (kind * 12 + slot(of(around.twin), 11)) * 12 + slot(mean, 11),
        ];
        let symbol = count.min(12 + count.saturating_sub(12) / 10);
        let mut left = fields.count.code(isa, coder, contexts, symbol);
        if let Some(tens) = left.checked_sub(12) {
            let (contexts, first) = ([tens * 50 + mean as usize, tens * 3 + kind], 12 + 10 * tens);
            left = 49.min(
                first
                    + fields
                        .more
                        .code(isa, coder, contexts, count.saturating_sub(first)),
            );
        }
        self.counts[2] = left as u8;
        for (index, &at) in INTERIOR.iter().enumerate() {
            if left == 0 {
                break;
            }
            let at = usize::from(at) % 64;
            let inner = 2 * (self.beside(at, -1) + self.beside(at, -8))
                + self.beside(at, -9)
                + self.beside(at, -2)
                + self.beside(at, -16);
            let hint = match kind {
                0 => 2 * usize::from(at < 16) + usize::from(at % 8 == 1),
                _ => slot(u32::from(self.twin[at]) / 2, 11),
            };
            let contexts = [
                (kind.min(1) * 49 + index) * 12 + slot(left as u32, 11),
                slot(self.outer[at].into(), 23) * 17 + ((left * SHARES[index]) >> 12).min(16),
                (kind * 20 + slot(inner, 19)) * 12 + hint,
            ];
            let given = self.given(at);
            let symbol = MAGNITUDES.symbol(given.unsigned_abs());
            let symbol = fields.interior.code(isa, coder, contexts, symbol);
            self.set(at, MAGNITUDES.code_signed(coder, symbol, given));
            left -= usize::from(symbol > 0);
        }
    }

    /// Codes the rest of the first row if `side` is 0, or of the first column, which should close the `gaps`.
    #[inline(always)]
    fn edge(
        &mut self,
        isa: impl Isa,
        coder: &mut impl Coder,
        fields: &mut Fields,
        side: usize,
        gaps: &[i32; 8],
    ) {
        let (kind, around, stride) = (self.scale.kind, self.around, STRIDES[side]);
        let inward = STRIDES[1 - side] as isize;
        let weights = &self.scale.weights[side];
        let (mut count, mut expected, mut occupied) = (0, 0, 0);
        for step in 1..8 {
            count += usize::from(self.given(step * stride) != 0);
            expected += usize::from(2 * gaps[step].abs() > weights[step]);
            occupied += usize::from(self.beside(step * stride, inward) != 0);
        }
        let whole = slot(self.counts[2].into(), 11);
        let of = |past: &Past| usize::from(past.counts[side]);
        let other = [8, self.counts[0].into()][side];
        let contexts = [
            (kind * 2 + side) * 12 + whole,
            (side * 8 + of(around.sides[0])) * 8 + of(around.sides[1]),
            expected * 8 + occupied,
            (kind * 8 + of(around.twin)) * 9 + other,
        ];
        let mut left = fields.edge_count.code(isa, coder, contexts, count).min(7);
        self.counts[side] = left as u8;
        for (step, &gap) in gaps.iter().enumerate().skip(1) {
            if left == 0 {
                break;
            }
            let at = step * stride;
            let predicted = slot(gap.unsigned_abs() / (weights[step] as u32 / 4), 19);
            let inner = 2 * (self.beside(at, inward) + self.beside(at, -(stride as isize)))
                + self.beside(at, 2 * inward)
                + self.beside(at, inward + stride as isize);
            let contexts = [
                ((kind.min(1) * 2 + side) * 8 + step) * 8 + left,
                predicted * 8 + step,
                slot(self.outer[at].into(), 23) * 8 + left,
                (kind * 16 + slot(self.twin[at].into(), 15)) * 12 + slot(inner, 11),
            ];
            let given = self.given(at);
            let symbol = MAGNITUDES.symbol(given.unsigned_abs());
            let symbol = fields.edge.code(isa, coder, contexts, symbol);
            let mut value = 0;
            if symbol > 0 {
                let magnitude = MAGNITUDES.code_rest(coder, symbol, given.unsigned_abs());
                let context = (predicted.min(15) * 4 + slot(magnitude - 1, 6) / 2) * 2
                    + usize::from(step > 2);
                let differs = flag(
                    coder,
                    &mut fields.edge_signs[context],
                    (given < 0) != (gap < 0),
                );
                value = signed(magnitude, differs != (gap < 0));
                left -= 1;
            }
            self.set(at, value);
            self.roughness += (gap - value * weights[step]).unsigned_abs() >> 4;
        }
    }

    /// Codes the DC coefficient, and returns by how much it passed its prediction.
    #[inline(always)]
    fn dc(&mut self, isa: impl Isa, coder: &mut impl Coder, fields: &mut Fields) -> Option<i16> {
        let (kind, around, unit) = (self.scale.kind, self.around, self.scale.weights[0][0]);
        let mut gaps = [0; 2];
        for (side, gap) in gaps.iter_mut().enumerate() {
            let (values, weights) = (&self.values[side], &self.scale.weights[side]);
            let own = (1..8).map(|step| i32::from(values[8 * step]) * weights[8 * step]);
            *gap = around.sides[side].borders[side][0] - own.sum::<i32>();
        }
        let [above, left] = match around.has_side {
            [true, true] => gaps,
            [true, false] => [gaps[0]; 2],
            [false, _] => [gaps[1]; 2],
        };
        let limit = i32::from(MAX_MAGNITUDE);
        let predicted = rounded(above + left, 2 * unit).clamp(-limit, limit);
        let dc = |past: &Past| i32::from(past.dc);
        let slope = dc(around.sides[0]) + dc(around.sides[1]) - dc(around.corners[0]) - predicted;
        let miss = |past: &Past| u32::from(past.miss.unsigned_abs());
        let count = self.counts.iter().copied().map(u32::from).sum();
        let contexts = [
            kind * 20 + slot(above.abs_diff(left) / (unit as u32 / 2), 19),
            slot(self.roughness / (unit as u32 / 16), 19) * 12 + slot(count, 11),
            (kind * 12 + slot(miss(around.twin), 11)) * 12 + slot(slope.unsigned_abs(), 11),
            slot(miss(around.sides[0]) + miss(around.sides[1]), 15) * 12 + slot(count, 11),
        ];
        let given = self.given(0) - predicted;
        let symbol = MAGNITUDES.symbol(given.unsigned_abs());
        let symbol = fields.dc.code(isa, coder, contexts, symbol);
        let mut miss = 0;
        if symbol > 0 {
            let magnitude = MAGNITUDES.code_rest(coder, symbol, given.unsigned_abs());
            let leaning = (above + left - 2 * unit * predicted > 0) as usize;
            let context = ((kind * 9 + (slope.clamp(-4, 4) + 4) as usize) * 3
                + (around.twin.miss.signum() + 1) as usize)
                * 4
                + 2 * leaning
                + usize::from(count > 2);
            miss = signed(
                magnitude,
                flag(coder, &mut fields.dc_signs[context], given < 0),
            );
        }
        let value = Some(predicted + miss).filter(|value| value.abs() <= limit)?;
        [self.block[0], self.values[0][0], self.values[1][0]] = [value as i16; 3];
        Some(miss as i16)
    }
}

/// For each interior index, 2^16 divided by how many coefficients are left, rounded up.
const SHARES: [usize; 49] = {
    let (mut shares, mut index) = ([0; 49], 0);
    while index < 49 {
        shares[index] = (1usize << 16).div_ceil(49 - index);
        index += 1;
    }
    shares
};
