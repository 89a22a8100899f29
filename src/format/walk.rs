//! Goes from one frame to the next, and holds each to the format's order and limits.

use super::encryption::Envelope;
use super::frame::{Frame, HEAD_LEN, HEADER_LEN, Head, Header, STRETCH_HEAD_LEN, kind};
use super::{Fault, limits};
use crate::codec::{MAX_BLOCK_LEN, Method};

/// A frame of a kind that this version knows.
#[derive(Debug, Clone, Copy)]
pub enum Found {
    Slice(Frame),
    Block(Frame),
    End(Head),
    /// With the offset of its payload.
    Skippable(u64, Head),
    /// A frame of the layer that encrypts, with the offset of its payload.
    Stored(u64, Head),
}

/// A place between two frames.
#[derive(Debug, Clone, Copy)]
pub struct Walk {
    id: u32,
    /// Where the last frame's payload begins, and where the next head should.
    pub payload: u64,
    pub next: u64,
    /// The start of the last slice.
    slice: Option<u64>,
    /// The address past the last block.
    data_end: u64,
    pub has_ended: bool,
    /// Whether the frames are the stored ones of an encrypted archive, and the last one's number.
    is_encrypted: bool,
    number: Option<u64>,
}

impl Walk {
    /// Starts behind `header`, on the frames as they are stored.
    pub fn after(header: Header) -> Self {
        Self {
            is_encrypted: header.features.is_encrypted(),
            ..Self::new(header.id)
        }
    }

    /// Starts on frames that carry `id`, and are in the clear or decrypted.
    pub fn new(id: u32) -> Self {
        Self {
            id,
            payload: 0,
            next: HEADER_LEN as u64,
            slice: None,
            data_end: 0,
            has_ended: false,
            is_encrypted: false,
            number: None,
        }
    }

    /// Whether `head` is this archive's, within the limits, and in order after the frames so far.
    pub fn accepts(&self, head: Head) -> bool {
        let method = Method::from_id(head.method);
        let is_sized = |most: usize| {
            let longest = method.map_or(1, |method| method.longest_stretch(head.len as usize));
            let stretches = (head.len as usize).div_ceil(longest.max(1));
            (1..=most).contains(&(head.len as usize))
                && head.payload_len as usize >= stretches * STRETCH_HEAD_LEN
        };
        match head.kind {
            _ if head.id != self.id => false,
            ..kind::SKIPPABLE if self.is_encrypted => Envelope::accepts(head, self.number),
            // A newer method may have other limits.
            kind::SLICE | kind::BLOCK if method.is_none() => true,
            kind::SLICE | kind::BLOCK | kind::END if self.has_ended => false,
            kind::SLICE => {
                let is_later = self.slice.is_none_or(|last| head.start > last);
                is_later && head.start < limits::ENTRIES && is_sized(limits::SLICE_LEN)
            }
            kind::BLOCK => {
                head.start >= self.data_end
                    && head.end() <= limits::DATA_LEN
                    && is_sized(MAX_BLOCK_LEN)
            }
            kind::END => {
                let is_bare = head.method == 0 && head.payload_len == 0;
                is_bare
                    && (self.data_end..=limits::DATA_LEN).contains(&head.start)
                    && u64::from(head.len) <= limits::ENTRIES
            }
            _ => true,
        }
    }

    /// Steps over the frame whose `head`, which was accepted, lies `at` this offset.
    pub fn pass(&mut self, at: u64, head: Head) -> Result<Found, Fault> {
        let offset = at + HEAD_LEN as u64;
        (self.payload, self.next) = (offset, at + head.frame_len());
        let frame = || match Method::from_id(head.method) {
            Some(method) => Ok(Frame {
                head,
                method,
                offset,
            }),
            None => Err(Fault::Newer(format!("block method {}", head.method))),
        };
        match head.kind {
            ..kind::SKIPPABLE if self.is_encrypted && head.method != 0 => {
                Err(Fault::Newer(format!("cipher {}", head.method)))
            }
            ..kind::SKIPPABLE if self.is_encrypted => {
                self.number = (head.kind != kind::KEY)
                    .then_some(head.start)
                    .or(self.number);
                Ok(Found::Stored(offset, head))
            }
            kind::SLICE => {
                self.slice = Some(head.start);
                frame().map(Found::Slice)
            }
            kind::BLOCK => {
                self.data_end = head.end();
                frame().map(Found::Block)
            }
            kind::END => {
                self.has_ended = true;
                Ok(Found::End(head))
            }
            kind::SKIPPABLE.. => Ok(Found::Skippable(offset, head)),
            other => Err(Fault::Newer(format!("a frame of kind {other}"))),
        }
    }
}
