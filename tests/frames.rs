//! Where an archive's frames lie.

use std::ops::Range;

const HEADER_LEN: usize = 26;
pub const HEAD: usize = 30;

/// Each frame's kind, and where it lies with its head.
pub fn frames(archive: &[u8]) -> Vec<(u8, Range<usize>)> {
    let next = |(_, before): &(u8, Range<usize>)| {
        let head = archive.get(before.end..before.end + HEAD)?;
        let payload = u32::from_le_bytes(head[22..26].try_into().unwrap()) as usize;
        Some((head[4], before.end..before.end + HEAD + payload))
    };
    std::iter::successors(next(&(0, 0..HEADER_LEN)), next).collect()
}

pub fn frames_of(archive: &[u8], kind: u8) -> Vec<Range<usize>> {
    let wanted = frames(archive).into_iter().filter(|frame| frame.0 == kind);
    wanted.map(|frame| frame.1).collect()
}
