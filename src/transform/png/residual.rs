//! Codes by how much a channel of a pixel differs from its prediction. Both models of pixels do that.

use crate::machine::Nibbles;
use crate::transform::symbols::{Classes, Coder, Field, fold_sign, unfold_sign};

static CLASSES: Classes = Classes::new([0, 0, 0, 0, 0, 0, 0, 1, 1, 2, 2, 3, 4, 5, 6, 7]);

/// Codes the byte `value` by its difference from `expected`, modulo 256, as a symbol of `field` and raw bits.
#[inline(always)]
pub fn code<const N: usize>(
    isa: impl Nibbles,
    coder: &mut impl Coder,
    field: &mut Field<N>,
    contexts: [usize; N],
    expected: i32,
    value: i32,
) -> i32 {
    let folded = fold_sign(((value - expected) as i8).into());
    let symbol = field.code(isa, coder, contexts, CLASSES.symbol(folded));
    (expected + unfold_sign(CLASSES.code_rest(coder, symbol, folded))) & 255
}
