//! DNA: after four bases, a literal is most likely one more, and takes one small symbol.

use crate::machine::word;

/// The bases by their code, which is bits 1 and 2 of the letter in either case.
const LETTERS: [u8; 4] = *b"ACTG";

const LOWER_CASE: u8 = 0x20;

/// For each byte: 1 if it is a DNA base in upper case, 2 if it is one in lower case, and else 0.
static CASE: [u8; 256] = {
    let mut case = [0; 256];
    let mut code = 0;
    while code < 4 {
        case[LETTERS[code] as usize] = 1;
        case[(LETTERS[code] | LOWER_CASE) as usize] = 2;
        code += 1;
    }
    case
};

/// The bytes before a position, of which the last four are DNA bases of one case.
#[derive(Clone, Copy)]
pub struct Bases {
    last_eight: u64,
}

impl Bases {
    /// The DNA bases before `position`, if the last four bytes there are bases of one case.
    #[inline(always)]
    pub fn before(text: &[u8], position: usize) -> Option<Self> {
        let last_eight = word(text, position - 8);
        let case = |back: u32| CASE[usize::from((last_eight >> (64 - 8 * back)) as u8)];
        (case(1) & case(2) & case(3) & case(4) != 0).then_some(Self { last_eight })
    }

    /// The two bits that stand for `byte` if it is a DNA base. Any other byte gets some code too.
    #[inline(always)]
    pub fn code(byte: u8) -> usize {
        usize::from(byte >> 1 & 3)
    }

    /// The two-bit base codes of `eight` bytes, the last highest.
    #[inline(always)]
    pub fn codes(eight: u64) -> usize {
        let pairs = eight >> 1 & 0x0303_0303_0303_0303;
        let fours = (pairs | pairs >> 6) & 0x000f_000f_000f_000f;
        let eights = (fours | fours >> 12) & 0x0000_00ff_0000_00ff;
        usize::from((eights | eights >> 24) as u16)
    }

    /// The two-bit base codes of the last `count` bytes, up to eight.
    #[inline(always)]
    pub fn context(self, count: u32) -> usize {
        Self::codes(self.last_eight) >> (16 - 2 * count)
    }

    /// The letter of the base with this `code`, in the case of the bases before it.
    #[inline(always)]
    pub fn letter(self, code: usize) -> u8 {
        LETTERS[code % 4] | (self.last_eight >> 56) as u8 & LOWER_CASE
    }

    /// 1 if all `bytes` are bases in upper case, 2 if all are in lower case, and else 0.
    #[inline(always)]
    pub fn case(bytes: &[u8]) -> usize {
        let cases = bytes.iter().map(|&byte| CASE[usize::from(byte)]);
        usize::from(cases.fold(3, |all, case| all & case))
    }

    /// The letter of the base with this `code`, in lower case if `case` is 2 and else in upper.
    #[inline(always)]
    pub fn in_case(case: usize, code: usize) -> u8 {
        LETTERS[code % 4] | (LOWER_CASE * u8::from(case == 2))
    }
}
