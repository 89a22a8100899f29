//! Turns a stored PNG piece back into its bytes.

use super::model::{self, Model};
use super::rows::{FILTERS, MAX_WIDTH, Shape, apply_filter};
use crate::machine::{Cpu, compiled_for};
use crate::transform::deflate::{self, MAX_LEN};
use crate::transform::piece::{Fault, Proceed, go_on, must, take, take_up_to};
use crate::transform::symbols::Reader;

/// The most memory that recreating `len` bytes of a PNG image takes.
pub fn recreate_memory(stored_len: usize, len: usize) -> u64 {
    (stored_len + model::memory(MAX_WIDTH)) as u64 + deflate::recreate_memory(MAX_LEN, len)
}

/// The `len` bytes that `stored` stands for, checked against the checksum of the original.
pub fn recreate(stored: &[u8], len: usize, proceed: Proceed<'_>) -> Result<Vec<u8>, Fault> {
    deflate::recreate_from(stored, len, |code| text(code, proceed), proceed)
}

/// The filtered rows that `code` stands for, as far as they are the piece's plain bytes.
pub fn text(mut code: &[u8], proceed: Proceed<'_>) -> Result<Vec<u8>, Fault> {
    let form = take(&mut code, 1)?[0];
    let shape = Shape {
        width: take_up_to(&mut code, MAX_WIDTH)?,
        channels: usize::from(form & 3) + 1,
        is_opaque: form & 4 != 0,
        is_smooth: form & 8 != 0,
    };
    let is_valid = form < 16 && shape.width > 0 && (shape.channels == 4 || !shape.is_opaque);
    must(is_valid, "its rows are malformed")?;
    let skip = take_up_to(&mut code, 2 * shape.row_len())?;
    let end = skip + take_up_to(&mut code, MAX_LEN)?;
    let rows = end.div_ceil(shape.row_len());

    let (mut model, mut code) = (Model::new(shape, rows), Reader::new(code));
    let mut text = Vec::with_capacity(rows * shape.row_len());
    let [mut above, mut row] = [(); 2].map(|()| vec![0; (1 + shape.width) * shape.channels]);
    for index in 0..rows {
        if index % 64 == 0 {
            go_on(proceed).and(code.check())?;
        }
        compiled_for!(Cpu::best(), isa => {
            model.lines.advance();
            let filter = model.code_row(isa, &mut code, 0);
            model.lines.store(shape, &mut row[shape.channels..]);
            apply_filter(filter, shape.channels, &above, &row, &mut text);
            must(filter < FILTERS, "a row has no filter")
        })?;
        std::mem::swap(&mut above, &mut row);
    }
    text.truncate(end);
    text.drain(..skip);
    code.finish().map(|()| text)
}
