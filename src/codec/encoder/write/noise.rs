//! Decides which literals are left raw: those that look random, while the model gains nothing on their like.

/// While random-looking literals are left raw, one span in this many still goes to the model, to
/// see whether it has begun to gain.
const PROBED: u32 = 64;

/// Whether hardly more of up to 64 `bytes` are equal than by chance.
#[inline]
pub fn looks_random(bytes: &[u8]) -> bool {
    let (mut seen, mut repeats) = ([false; 256], 0);
    for &byte in bytes {
        repeats += usize::from(std::mem::replace(&mut seen[usize::from(byte)], true));
    }
    let high = bytes.iter().filter(|&&byte| byte >= 0x80).count();
    repeats <= bytes.len().pow(2) / 300 + 1 && 5 * high > bytes.len()
}

/// What the model has lately spent on bytes that look random.
#[derive(Default)]
pub struct NoiseGauge {
    /// The bits spent beyond eight a byte, in 64ths, with older spans fading.
    excess: i64,
    parts: u32,
}

impl NoiseGauge {
    /// Whether the next span of random-looking literals should be left raw.
    #[inline]
    pub fn wants_raw(&mut self) -> bool {
        self.parts = self.parts.wrapping_add(1);
        self.excess > 0 && !self.parts.is_multiple_of(PROBED)
    }

    /// Notes that the model spent `bits` on `len` random-looking literals.
    #[inline]
    pub fn learn(&mut self, len: usize, bits: u64) {
        self.excess += 64 * (bits as i64 - 8 * len as i64) - self.excess / 4;
    }
}
