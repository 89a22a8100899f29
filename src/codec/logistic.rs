//! Logarithms and the logistic function, in integers, since they decide bytes of the format.

use crate::machine::log2_fixed;

/// The chance that a bit is 1, in 65536ths. Never 0.
pub type Probability = u16;

/// An estimate of code length, in units of 1/[`BIT`] bit.
pub type Cost = i32;

/// One bit, in the units of [`Cost`].
pub const BIT: Cost = 64;

/// `log2(2i + 1)` in 256ths: the middle of each of 4096 steps.
static LOGS: [i16; 4096] = {
    let mut logs = [0; 4096];
    let mut step = 0;
    while step < 4096 {
        logs[step] = log2_fixed(2 * step as u32 + 1, 8) as i16;
        step += 1;
    }
    logs
};

/// The greatest log-odds that [`squash`] tells apart, in 256ths of a bit.
pub const MAX_ODDS: i32 = 4095;

static LOGITS: [i16; 4096] = {
    let mut odds = [0; 4096];
    let mut step = 0;
    while step < 4096 {
        odds[step] = LOGS[step] - LOGS[4095 - step];
        step += 1;
    }
    odds
};

/// The chance of a 1 for each log-odds from 0 up, in 256ths of a bit.
static SQUASH: [Probability; MAX_ODDS as usize + 1] = {
    /// The factor, out of 2^32, by which odds fall for a 256th of a bit: `2^(32 - 1/256)`.
    const STEP: u64 = 4_283_353_945;
    let mut chances = [0; MAX_ODDS as usize + 1];
    let (mut odds, mut against) = (0, 1 << 32);
    while odds < chances.len() {
        chances[odds] = (((1 << 48) - 1) / ((1 << 32) + against)) as Probability;
        against = (against * STEP) >> 32;
        odds += 1;
    }
    chances
};

/// The logarithm of `x >= 1`, in 256ths of a bit.
#[inline(always)]
pub fn log2_fine(x: u32) -> u32 {
    let zeros = (x | 1).leading_zeros();
    LOGS[((x << zeros) >> 20) as usize] as u32 + (19 << 8) - (zeros << 8)
}

/// The logarithm of `x >= 1`, as a cost.
#[inline(always)]
pub fn log2(x: u32) -> Cost {
    (log2_fine(x) / (256 / BIT as u32)) as Cost
}

/// What coding `bit` costs where a 1 has this chance.
#[inline(always)]
pub fn cost(one: Probability, bit: bool) -> Cost {
    let chance = one ^ u16::from(bit).wrapping_sub(1);
    13 * BIT - (i32::from(LOGS[usize::from(chance >> 4)]) >> (256 / BIT).ilog2())
}

/// The log-odds of a chance, in 256ths of a bit.
#[inline(always)]
pub fn logit(one: Probability) -> i32 {
    LOGITS[usize::from(one >> 4)].into()
}

/// The chance that has these log-odds: the inverse of [`logit`].
#[inline(always)]
pub fn squash(odds: i32) -> Probability {
    let chance = SQUASH[odds.unsigned_abs().min(MAX_ODDS as u32) as usize];
    std::hint::select_unpredictable(odds < 0, chance.wrapping_neg(), chance)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tables_follow_floating_point() {
        for x in (1..70_000).chain([1 << 20, u32::MAX]) {
            assert!(
                (f64::from(log2(x)) - f64::from(x).log2() * 64.0).abs() < 1.1,
                "{x}"
            );
        }
        for odds in -5000..5000 {
            let exact = 65536.0 / (1.0 + (-f64::from(odds) / 256.0).exp2());
            assert!(
                squash(odds) > 0 && (f64::from(squash(odds)) - exact).abs() < 50.0,
                "{odds}"
            );
        }
        for one in (8..u16::MAX).step_by(16) {
            let p = f64::from(one) / 65536.0;
            assert!((f64::from(logit(one)) - (p / (1.0 - p)).log2() * 256.0).abs() < 1.1);
            assert!((f64::from(cost(one, true)) + p.log2() * 64.0).abs() < 1.1);
            assert!((f64::from(cost(one, false)) + (1.0 - p).log2() * 64.0).abs() < 1.1);
        }
    }
}
