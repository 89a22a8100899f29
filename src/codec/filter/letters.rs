//! Spells an alphabet of up to four values as DNA bases, which the models code in a few decisions.

const BASES: [u8; 4] = *b"ACGT";

/// Turns each of the four `letters` in `text` into a DNA base. Fails if `text` has a base that is
/// none of the `letters`.
pub fn to_bases(text: &mut [u8], letters: [u8; 4]) -> Option<()> {
    let mut spelling: [Option<u8>; 256] =
        std::array::from_fn(|byte| Some(byte as u8).filter(|byte| !BASES.contains(byte)));
    for (letter, base) in letters.into_iter().zip(BASES).rev() {
        spelling[usize::from(letter)] = Some(base);
    }
    for byte in text {
        *byte = spelling[usize::from(*byte)]?;
    }
    Some(())
}

/// Turns each DNA base in `bytes` back into the one of `letters` that it stands for.
pub fn from_bases(bytes: &mut [u8], letters: [u8; 4]) {
    let mut spelling: [u8; 256] = std::array::from_fn(|byte| byte as u8);
    for (letter, base) in letters.into_iter().zip(BASES) {
        spelling[usize::from(base)] = letter;
    }
    for byte in bytes {
        *byte = spelling[usize::from(*byte)];
    }
}
