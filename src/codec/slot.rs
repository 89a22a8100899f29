//! Large numbers are coded as a slot and some raw bits.

/// A number on a log scale: its two leading bits and its magnitude. Numbers below 4 are their own slot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Slot(pub u32);

impl Slot {
    /// The range on the log scale that holds `number`.
    #[inline(always)]
    pub fn of(number: u32) -> Self {
        let extra = (number | 2).ilog2() - 1;
        Self(2 * extra + (number >> extra))
    }

    /// How many further bits pick a number within this range of the log scale.
    #[inline(always)]
    pub fn extra_bits(self) -> u32 {
        (self.0 / 2).saturating_sub(1)
    }

    /// The least number in this range of the log scale.
    #[inline(always)]
    pub fn base(self) -> u32 {
        (self.0 - 2 * self.extra_bits()) << self.extra_bits()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slots_tile_the_numbers() {
        let mut next = 0u64;
        for slot in (0..64).map(Slot) {
            assert_eq!(u64::from(slot.base()), next);
            next += 1 << slot.extra_bits();
            assert_eq!(
                (Slot::of(slot.base()), Slot::of((next - 1) as u32)),
                (slot, slot)
            );
        }
        assert_eq!(next, 1 << 32);
    }
}
