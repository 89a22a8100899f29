//! Turns a stored JPEG piece back into its bytes.
//!
//! Nothing in the piece is trusted. The first scan must give a bit for each few blocks, so the work is
//! bounded by the piece's length, and the memory by that and by the limit on a row.

use super::choices::{Choices, MAX_RUN};
use super::markers::{Block, MAX_ROW_BLOCKS, Markers};
use super::model::{BLOCK_MEMORY, Model};
use super::write::ScanWriter;
use crate::codec::varint::take_bytes;
use crate::machine::{Cpu, compiled_for};
use crate::transform::piece::{Fault, Proceed, checked, go_on, must, take_up_to};
use crate::transform::symbols::{Coder, Reader};

/// The most bytes of a JPEG image that are recompressed. The rest of a longer one stays as it is.
pub const MAX_LEN: usize = 32 << 20;
/// The most scans of a JPEG image that are recompressed.
pub const MAX_SCANS: usize = 31;
/// The most blocks that a JPEG piece may have for each of its bytes. A real image has at most eight.
pub const MAX_BLOCKS_A_BYTE: usize = 16;
/// How many raw bits tell the number of scans that go on in a row, where that number changes.
const SCAN_BITS: u32 = MAX_SCANS.ilog2() + 1;

/// The most memory that a row of blocks, the model and the scans' states take, for an image of `len` bytes.
pub fn working_memory(len: usize) -> usize {
    let blocks = MAX_ROW_BLOCKS.min(MAX_BLOCKS_A_BYTE * len);
    let waiting = MAX_SCANS * (MAX_RUN as usize).min(MAX_BLOCKS_A_BYTE * len) * size_of::<u64>();
    (1 << 20) + blocks * (size_of::<Block>() + BLOCK_MEMORY) + waiting
}

/// The most memory that recreating `len` bytes of a JPEG image takes.
pub fn recreate_memory(stored_len: usize, len: usize) -> u64 {
    (stored_len + len + working_memory(len)) as u64
}

/// Codes how many scans, from the first, go on through the next row. `before` did through the last.
#[inline(always)]
pub fn code_live(coder: &mut impl Coder, before: usize, live: usize) -> usize {
    match coder.flag(1, live != before) {
        true => coder.raw(SCAN_BITS, live as u32) as usize,
        false => before,
    }
}

/// The `len` bytes that `stored` stands for, checked against the checksum of the original.
pub fn recreate(stored: &[u8], len: usize, proceed: Proceed<'_>) -> Result<Vec<u8>, Fault> {
    checked(stored, len, MAX_LEN, |stored, image| {
        fill(stored, image, proceed)
    })
}

/// Copies `bytes` to the start of `room`, and leaves that the rest.
fn copy(bytes: &[u8], room: &mut &mut [u8]) -> Result<(), Fault> {
    let place = room.split_off_mut(..bytes.len());
    place
        .ok_or(WRONG_LENGTH)
        .map(|place| place.copy_from_slice(bytes))
}

const WRONG_LENGTH: Fault = Fault::Damaged("its parts do not have its length");
const MALFORMED: Fault = Fault::Damaged("it is no JPEG image");

fn fill(mut stored: &[u8], mut room: &mut [u8], proceed: Proceed<'_>) -> Result<(), Fault> {
    let most_blocks = MAX_BLOCKS_A_BYTE * room.len();
    let (mut markers, mut scans) = (Markers::default(), Vec::new());
    for _ in 0..take_up_to(&mut stored, MAX_SCANS)? {
        let before = stored;
        let scan = markers.next_scan(&mut stored).ok_or(MALFORMED)?;
        copy(&before[..before.len() - stored.len()], &mut room)?;
        let data = room.split_off_mut(..take_up_to(&mut stored, MAX_LEN)?);
        let writer = ScanWriter::new(&scan, data.ok_or(WRONG_LENGTH)?);
        scans.push((scan, writer.ok_or(MALFORMED)?));
        copy(take_bytes(&mut stored)?, &mut room)?;
    }
    let frame = markers.frame.as_ref().ok_or(MALFORMED)?;
    must(
        room.is_empty() && frame.row_blocks <= most_blocks,
        "it has the wrong length",
    )?;

    let (mut model, mut choices) = (Model::new(frame, &markers), Choices::default());
    let (mut code, mut live) = (Reader::new(stored), scans.len());
    let mut blocks = vec![[0; 64]; frame.row_blocks];
    for row in 0..frame.rows {
        live = code_live(&mut code, live, 0).min(live);
        if live == 0 {
            break;
        }
        go_on(proceed)?;
        must(
            (row + 1) * frame.row_blocks <= most_blocks,
            "it has too many blocks",
        )?;
        blocks.fill([0; 64]);
        let is_coded =
            compiled_for!(Cpu::best(), isa => model.code_row(isa, &mut code, row, &mut blocks));
        must(is_coded, "a coefficient is too large")?;
        for (scan, writer) in &mut scans[..live] {
            compiled_for!(Cpu::best(), _isa => writer.row(frame, scan, row, &blocks, &mut choices, &mut code))
                .ok_or(MALFORMED)?;
        }
        code.check()?;
    }
    let is_filled = scans.into_iter().all(|(_, writer)| writer.finish());
    is_filled.then_some(()).ok_or(WRONG_LENGTH)?;
    code.finish()
}
