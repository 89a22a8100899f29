//! Looks for signs that a file is a holzar archive, though it may begin or end like something else.

use std::ops::Range;

use super::Fault;
use super::frame::{HEAD_LEN, HEADER_LEN, SIGNATURE};
use super::probe::{Probe, SEARCH_LEN, heads_in};
use super::source::Source;

/// How far from its end an archive's last frame is looked for.
const LAST_FRAME_LEN: u64 = 1024;

/// Whether a file's first bytes have at least half of the signature.
pub fn is_signed(start: &[u8]) -> bool {
    let same = start.iter().zip(SIGNATURE).filter(|&(&a, b)| a == b);
    2 * same.count() >= SIGNATURE.len()
}

/// Whether a frame follows the place of the header, or ends where `source` does.
pub fn has_frame_at_an_end(source: &dyn Source) -> Result<bool, Fault> {
    let (probe, size) = (Probe::new(source), source.size());
    if probe.head_at(HEADER_LEN as u64)?.is_some() {
        return Ok(true);
    }
    let near_end = size.saturating_sub(LAST_FRAME_LEN);
    let bytes = probe.read(near_end, LAST_FRAME_LEN as usize)?;
    let mut heads = heads_in(&bytes, near_end);
    Ok(heads.any(|(at, head)| at + head.frame_len() == size || at + HEAD_LEN as u64 == size))
}

/// Whether a frame begins within `range`, as far as a reader would search that.
pub fn has_frame_in(source: &dyn Source, range: Range<u64>) -> Result<bool, Fault> {
    let end = range.end.min(range.start + SEARCH_LEN);
    let first = Probe::new(source).search(range.start, end, |_| true)?;
    Ok(first.is_some_and(|(at, _)| at < end))
}

/// Whether `source` has frames, of which the first is not that of a whole archive that it merely holds.
pub fn has_loose_frame(source: &dyn Source) -> Result<bool, Fault> {
    let probe = Probe::new(source);
    let Some((at, _)) = probe.search(0, SEARCH_LEN, |_| true)? else {
        return Ok(false);
    };
    Ok(probe.read(at.saturating_sub(HEADER_LEN as u64), SIGNATURE.len())? != SIGNATURE)
}
