//! Early slices: the entries of an appended snapshot's new files, before the blocks in which those end.
//!
//! An appended snapshot's catalog comes last, so a cut would take every name. An early slice is an ordinary
//! one within a skippable frame, and is read only if its append is unfinished.

use std::sync::Arc;

use crate::format::coded::CodedFrame;
use crate::format::decoder::FrameDecoder;
use crate::format::frame::{Frame, Head, field, kind};
use crate::format::source::Subrange;
use crate::format::{Fault, limits, require};

/// The length of the method and decoded length that begin an early slice: a list of files ahead of their blocks.
const FRONT_LEN: usize = 5;
const MALFORMED: &str = "an early slice is malformed";

/// The payload of a skippable frame that wraps the catalog frame `slice`, whose start must be 0.
pub fn encode(slice: &CodedFrame) -> Vec<u8> {
    let Head { method, len, .. } = slice.head;
    [&[method][..], &len.to_le_bytes(), &slice.payload().concat()].concat()
}

/// The catalog frame that is wrapped in a skippable frame's checked `payload`, and its decoder.
pub fn open(payload: Vec<u8>) -> Result<(Frame, FrameDecoder), Fault> {
    require(payload.len() >= FRONT_LEN, MALFORMED)?;
    let head = Head {
        kind: kind::SLICE,
        method: payload[0],
        id: 0,
        start: 0,
        len: u32::from_le_bytes(field(&payload, 1)),
        payload_len: (payload.len() - FRONT_LEN) as u32,
    };
    require(
        (1..=limits::SLICE_LEN).contains(&(head.len as usize)),
        MALFORMED,
    )?;
    let frame = Frame::new(head, FRONT_LEN as u64)?;
    let stretches = Subrange::of_frame(&(Arc::new(payload) as _), frame.offset, head);
    Ok((frame, FrameDecoder::new(frame, Box::new(stretches))))
}
