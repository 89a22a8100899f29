//! The copy of the first snapshot's slices, which otherwise lie between the blocks.

use std::ops::Range;
use std::sync::Arc;

use crate::format::frame::{Head, kind};
use crate::format::layout::Layout;
use crate::format::reader::{Copies, FrameReader};
use crate::format::{Fault, unless_damaged};

/// The most bytes in a copy of the slices. A writer holds them in memory.
pub const MOST_COPIED: u32 = 1 << 25;

/// The frame of `layout` that has a copy of the slices, with the offset of its payload.
fn copy_in(layout: &Layout) -> Option<(u64, Head)> {
    let lens = layout.slices.iter().map(|slice| slice.head.payload_len);
    let len: u64 = lens.map(u64::from).sum();
    let is_it =
        |(_, head): &&(u64, Head)| head.kind == kind::SLICES && u64::from(head.payload_len) == len;
    layout.skippable.iter().find(is_it).copied()
}

/// The payload of each slice as the copy has it, if there is a sound one.
pub fn copied(frames: &FrameReader, layout: &Layout) -> Result<Option<Copies>, Fault> {
    let read = |(offset, head)| unless_damaged(frames.read_skippable(offset, head, MOST_COPIED));
    let Some(all) = copy_in(layout).map(read).transpose()?.flatten() else {
        return Ok(None);
    };
    let (mut copies, mut rest) = (Copies::new(), &all[..]);
    for slice in &layout.slices {
        let payload;
        (payload, rest) = rest.split_at(slice.head.payload_len as usize);
        copies.insert(slice.offset, Arc::new(payload.to_vec()));
    }
    Ok(Some(copies))
}

/// The reader for the slices of `layout`. If `frames` has found those by an index, it takes their copy.
pub fn with_slices(frames: &FrameReader, layout: &Layout) -> Result<FrameReader, Fault> {
    let copies = frames.is_indexed().then(|| copied(frames, layout));
    Ok(match copies.transpose()?.flatten() {
        Some(copies) => frames.clone().with_copies(copies),
        None => frames.clone(),
    })
}

/// The stored bytes that [`with_slices`] and its reader will read.
pub fn slice_places(frames: &FrameReader, layout: &Layout) -> Vec<Range<u64>> {
    match copy_in(layout).filter(|_| frames.is_indexed()) {
        Some((offset, head)) => vec![frames.place_of(offset, head)],
        None => {
            Vec::from_iter((layout.slices.iter()).map(|it| frames.place_of(it.offset, it.head)))
        }
    }
}
