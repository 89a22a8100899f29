//! Holds an index against the frames.

use super::find::Ending;
use super::listing::Stored;
use super::{rows, slices};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::{Fault, unless_damaged};

/// Whether a reader that goes by the index would find what a walk has found, or would do without it.
/// Damage to the frames or to the index is not judged here.
pub fn is_true(frames: &FrameReader, layout: &Layout) -> Result<bool, Fault> {
    let is_walked = !layout.heads.is_empty() && layout.damage.is_empty();
    let ending = is_walked.then(|| Ending::read(&**frames.source()));
    let Some(ending) = ending.transpose()?.flatten() else {
        return Ok(true);
    };
    let listing = ending.listing(&Stored::of(frames, layout.header))?;
    // The index of an unfinished snapshot is never used.
    let is_used = |at: u64| layout.tail.is_none_or(|tail| at < tail.offset);
    let Some(listing) = listing.filter(|it| it.parts.iter().all(|part| is_used(part.at))) else {
        return Ok(true);
    };
    if rows::found(frames, layout)?.is_some_and(|rows| !rows.starts_with(&listing.rows)) {
        return Ok(false);
    }
    let copies = slices::copied(frames, layout)?.unwrap_or_default();
    for (slice, copy) in layout.slices.iter().zip(copies.values()) {
        let mut bytes = vec![0; copy.len()];
        let read = frames
            .payload(slice.offset, slice.head)
            .read_exact(&mut bytes, 0);
        if unless_damaged(read)?.is_some()
            && bytes != **copy
            && unless_damaged(frames.decoder(*slice).check_stored())?.is_some()
        {
            return Ok(false);
        }
    }
    Ok(true)
}
