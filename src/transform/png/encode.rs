//! Makes the stored form of a part of a PNG image's stream.

use super::model::{self, Model};
use super::recreate::{recreate, text};
use super::rows::{MAX_WIDTH, Shape};
use crate::codec::varint::put_number;
use crate::machine::{Cpu, compiled_for};
use crate::transform::deflate::{self, Corrected, Counts, Found};
use crate::transform::piece::{Expanded, Manner, Proceed, Recreate, Transform};
use crate::transform::symbols::Writer;

/// Both models are tried on one part in so many of the rows. More chooses better, and takes longer.
const SAMPLE_SHARE: usize = 24;
/// The fewest rows that both models are tried on.
const LEAST_SAMPLE: usize = 8;
/// Rows are a drawing's without a trial, unless one pixel in so many differs from both its neighbours.
const BUSY: usize = 12;

/// The rows of an image that one piece covers.
pub struct Band {
    pub(super) shape: Shape,
    /// Whether the bytes of a pixel are no intensities, as with a palette.
    pub(super) is_indexed: bool,
    /// Whether the stream may be stored as its plain bytes, if its pixels do not shrink.
    pub(super) may_inflate: bool,
    /// Each row's filter, and then its unfiltered bytes.
    pub(super) rows: Vec<u8>,
    /// How many bytes of the filtered rows come before the piece's plain bytes.
    pub(super) skip: usize,
}

/// About the most memory that recompressing a PNG image takes, in a file of `len` bytes.
pub fn encode_memory(len: u64) -> u64 {
    deflate::expand_memory(len) + model::memory(MAX_WIDTH) as u64
}

/// The stored form of `original`, in which the scanner `found` the stream of `band`, and what became of
/// that. The form has been undone and compared.
pub fn expand(
    original: &[u8],
    found: Found,
    band: Band,
    manner: Manner,
    proceed: Proceed<'_>,
) -> (Option<Expanded>, Counts) {
    let (all_left, may_inflate) = (found.all_left(), band.may_inflate);
    let coded = Corrected::new(original, found, manner, proceed).and_then(|corrected| {
        let Corrected {
            head,
            text: plain,
            counts,
        } = corrected;
        let code = band.code(plain.len(), proceed)?;
        let (transform, rest) = if head.len() + code.len() < original.len() {
            (text(&code, proceed).ok()? == plain).then_some((Transform::PNG, code))?
        } else {
            // The rows may be no picture, but something that the codec knows better.
            (may_inflate && 16 * head.len() < original.len())
                .then_some((Transform::DEFLATE, plain))?
        };
        let stored = [head, rest].concat();
        let (recreate, code_start): (Recreate, _) = match transform {
            Transform::PNG => (recreate, 0),
            _ => (deflate::recreate, stored.len()),
        };
        let holds = || recreate(&stored, original.len(), proceed).as_deref() == Ok(original);
        (!manner.is_thorough || holds()).then_some(())?;
        let plain = Vec::new();
        Some((
            Some(Expanded {
                transform,
                stored,
                plain,
                code_start,
            }),
            counts,
        ))
    });
    coded.unwrap_or((None, all_left))
}

impl Band {
    /// The code from which `len` plain bytes come back.
    fn code(self, len: usize, proceed: Proceed<'_>) -> Option<Vec<u8>> {
        let (mut shape, row_len) = (self.shape, self.shape.row_len());
        let is_opaque = |row: &[u8]| {
            row[1..]
                .as_chunks::<4>()
                .0
                .iter()
                .all(|pixel| pixel[3] == 255)
        };
        shape.is_opaque = shape.channels == 4 && self.rows.chunks(row_len).all(is_opaque);
        let count = self.rows.len() / row_len;
        let sampled = count.min(LEAST_SAMPLE.max(count / SAMPLE_SHARE));
        let sample = &self.rows[(count - sampled) / 2 * row_len..][..sampled * row_len];
        if !self.is_indexed && is_busy(shape, sample) {
            let size = |is_smooth| {
                Some(code_rows(Shape { is_smooth, ..shape }, sample, Vec::new(), proceed)?.len())
            };
            // The flat model gains more from further rows.
            shape.is_smooth = size(true)? < size(false)? / 8 * 7;
        }
        let form = shape.channels as u8 - 1
            + 4 * u8::from(shape.is_opaque)
            + 8 * u8::from(shape.is_smooth);
        let mut head = vec![form];
        for number in [shape.width, self.skip, len] {
            put_number(&mut head, number as u64);
        }
        code_rows(shape, &self.rows, head, proceed)
    }
}

/// Whether many pixels of `rows` differ both from the one to their left and from the one above.
fn is_busy(shape: Shape, rows: &[u8]) -> bool {
    let pixels = |row| <[u8]>::chunks(row, shape.channels);
    let rows = rows.chunks(shape.row_len()).map(|row| &row[1..]);
    let (mut new, mut all) = (0, 0);
    for (above, row) in rows.clone().zip(rows.skip(1)) {
        let near = pixels(row).zip(pixels(above).skip(1));
        let is_new = |(own, (left, above)): &(&[u8], _)| own != left && own != above;
        new += pixels(row).skip(1).zip(near).filter(is_new).count();
        all += shape.width;
    }
    BUSY * new > all
}

/// `head`, and then the code of `rows`.
fn code_rows(shape: Shape, rows: &[u8], head: Vec<u8>, proceed: Proceed<'_>) -> Option<Vec<u8>> {
    let rows = rows.chunks(shape.row_len());
    let (mut model, mut code) = (Model::new(shape, rows.len()), Writer::after(head));
    for (index, row) in rows.enumerate() {
        (index % 64 != 0 || proceed()).then_some(())?;
        compiled_for!(Cpu::best(), isa => {
            model.lines.advance();
            model.lines.load(shape, &row[1..]);
            model.code_row(isa, &mut code, row[0]);
        });
    }
    Some(code.finish())
}
