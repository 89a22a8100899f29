//! Logistic mixing of several counters, after Mahoney's PAQ.

use bytemuck::{Pod, Zeroable};

use super::coder::Coder;
use super::counter::Counter;
use crate::codec::logistic::{logit, squash};

/// The most counters in one mix.
pub const INPUTS: usize = 8;

/// A counter's weight depends on how many bits it has seen, in this many grades.
const GRADES: usize = 8;

static GRADE: [u8; 1024] = {
    let mut grades = [0; 1024];
    let mut count = 0;
    while count < grades.len() {
        grades[count] = match count {
            0..=3 => count as u8,
            4..=6 => 4,
            7..=15 => 5,
            16..=63 => 6,
            _ => 7,
        };
        count += 1;
    }
    grades
};

/// The weights that mix counters for one kind of decision, in 65536ths above or below an even share.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Mixer([[i32; GRADES]; INPUTS]);

impl Mixer {
    /// Codes a bit by mixing the counters at the indices `slots`, then trains them and the weights on it.
    #[inline(always)]
    pub fn code<const N: usize>(
        &mut self,
        coder: &mut impl Coder,
        counters: &mut [Counter],
        slots: [usize; N],
        memories: [usize; N],
        bit: bool,
    ) -> bool {
        let share = (65_536 * 5 / 4) / N as i64;
        let (mut odds, mut grades, mut sum) = ([0; N], [0; N], 0);
        for input in 0..N {
            let counter = counters[slots[input]];
            odds[input] = logit(counter.chance());
            grades[input] = usize::from(GRADE[counter.count()]) % GRADES;
            sum += i64::from(odds[input]) * (i64::from(self.0[input][grades[input]]) + share);
        }
        let one = squash((sum >> 16) as i32);
        let bit = coder.bit(one, bit);
        let error = (i32::from(bit) << 16) - i32::from(one);
        for input in 0..N {
            let weight = &mut self.0[input][grades[input]];
            *weight = weight.wrapping_add((odds[input] * error + (1 << 15)) >> 16);
            counters[slots[input]].learn(bit, memories[input]);
        }
        bit
    }
}
