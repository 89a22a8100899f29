//! Goes from one frame to the next, and holds each to the format's order and limits.

use super::encryption::{Envelope, is_known_method, unknown_cipher};
use super::frame::{Frame, HEAD_LEN, HEADER_LEN, Head, Header, STRETCH_HEAD_LEN, SYNC, kind};
use super::snapshot::note::FIRST;
use super::{Fault, limits};
use crate::codec::{MAX_BLOCK_LEN, Method};
use crate::transform::Transform;

/// A frame of a kind that this version knows.
#[derive(Debug, Clone, Copy)]
pub enum Found {
    Slice(Frame),
    Block(Frame),
    End(Head),
    /// The frame that begins a snapshot, with the offset of its head.
    Begin(u64, Head),
    Commit(u64, Head),
    /// A frame that raises the next address, with the offset of its head.
    Leap(u64, Head),
    /// A catalog frame of an appended snapshot.
    Appended(Frame),
    /// A skippable frame, or the announcement of a known transform, with the offset of its payload.
    Skippable(u64, Head),
    /// A frame of the layer that encrypts, with the offset of its payload.
    Stored(u64, Head),
}

/// A place between two frames of an archive, with what it takes to check that the next is in order.
#[derive(Debug, Clone, Copy, Default)]
pub struct Walk {
    id: u32,
    /// Where the last frame's payload begins, and where the next head should.
    pub payload: u64,
    pub next: u64,
    /// The key of the current snapshot: 1 for the first, else its number.
    key: u32,
    /// The start of the last catalog frame.
    slice: Option<u64>,
    /// The address past the last block.
    data_end: u64,
    /// Whether the current snapshot is complete, and whether the first is.
    pub has_ended: bool,
    is_past_first: bool,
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
            next: HEADER_LEN as u64,
            key: FIRST,
            ..Self::default()
        }
    }

    /// Whether `head` is this archive's, within the limits, and in order after the frames so far.
    pub fn accepts(&self, head: Head) -> bool {
        let is_in_place = match head.kind {
            _ if self.is_encrypted => true,
            kind::BLOCK => !self.has_ended || Method::from_id(head.method).is_none(),
            kind::BEGIN => self.has_ended && head.start == self.data_end,
            kind::APPENDED_SLICE | kind::EDITS | kind::COMMIT => head.key() == self.key,
            _ => true,
        };
        is_in_place && self.may_reach(head)
    }

    /// Whether `head` could be accepted if any number of frames before it are lost.
    pub fn may_reach(&self, head: Head) -> bool {
        let method = Method::from_id(head.method);
        let is_sized = |most: usize| {
            let longest = method.map_or(1, |method| method.longest_stretch(head.len as usize));
            let stretches = (head.len as usize).div_ceil(longest.max(1));
            (1..=most).contains(&(head.len as usize))
                && head.payload_len as usize >= stretches * STRETCH_HEAD_LEN
        };
        let is_bare = head.method == 0
            && head.payload_len == 0
            && (self.data_end..=limits::DATA_LEN).contains(&head.start);
        let is_later = self.slice.is_none_or(|last| head.start > last);
        let is_in_later_snapshot =
            head.key() > self.key || head.key() == self.key && self.key > FIRST && !self.has_ended;
        match head.kind {
            _ if head.id != self.id => false,
            ..kind::SKIPPABLE if self.is_encrypted => Envelope::accepts(head, self.number),
            // A newer method may have other limits.
            coded if kind::has_stretches(coded) && method.is_none() => true,
            kind::SLICE | kind::END if self.is_past_first => false,
            kind::SLICE => is_later && head.start < limits::ENTRIES && is_sized(limits::SLICE_LEN),
            kind::BLOCK => {
                head.start >= self.data_end
                    && head.end() <= limits::DATA_LEN
                    && is_sized(MAX_BLOCK_LEN)
            }
            kind::END => is_bare && u64::from(head.len) <= limits::ENTRIES,
            kind::BEGIN => is_bare && head.key() > self.key,
            kind::APPENDED_SLICE | kind::EDITS => {
                let index = u64::from(head.start as u32);
                is_in_later_snapshot
                    && is_later
                    && index < limits::ENTRIES
                    && is_sized(limits::SLICE_LEN)
            }
            kind::LEAP => is_bare && head.len == 0,
            kind::COMMIT => is_bare && is_in_later_snapshot,
            _ => true,
        }
    }

    /// Whether `head`, which was accepted, begins a further snapshot after the frames so far.
    pub fn is_opened_by(&self, head: Head) -> bool {
        let is_next = self.number.and_then(|last| last.checked_add(1)) == Some(head.start);
        head.kind == self.opening_kind() && (is_next || !self.is_encrypted)
    }

    fn opening_kind(&self) -> u8 {
        match self.is_encrypted {
            true => kind::ENCRYPTED,
            false => kind::BEGIN,
        }
    }

    /// Whether a head of this archive may begin with `bytes`, if it `is_first` in an appended snapshot or not.
    pub fn may_begin_with(&self, bytes: &[u8], is_first: bool) -> bool {
        let method = (is_first && !self.is_encrypted).then_some(0);
        let kind_and_method = [is_first.then_some(self.opening_kind()), method];
        let known = [
            &SYNC.map(Some)[..],
            &kind_and_method,
            &self.id.to_le_bytes().map(Some),
        ]
        .concat();
        (bytes.iter().zip(known)).all(|(&byte, due)| due.is_none_or(|due| due == byte))
    }

    /// Steps over the frame whose `head`, which was accepted, lies `at` this offset.
    pub fn pass(&mut self, at: u64, head: Head) -> Result<Found, Fault> {
        let offset = at + HEAD_LEN as u64;
        (self.payload, self.next) = (offset, at + head.frame_len());
        let frame = || Frame::new(head, offset);
        match head.kind {
            ..kind::SKIPPABLE if self.is_encrypted && !is_known_method(head) => {
                Err(unknown_cipher(head))
            }
            ..kind::SKIPPABLE if self.is_encrypted => {
                if head.kind != kind::KEY {
                    self.number = Some(head.start);
                }
                Ok(Found::Stored(offset, head))
            }
            kind::SLICE => {
                self.slice = Some(head.start);
                frame().map(Found::Slice)
            }
            kind::BLOCK => {
                (self.data_end, self.has_ended) = (head.end(), false);
                frame().map(Found::Block)
            }
            kind::END => {
                (self.data_end, self.has_ended, self.is_past_first) = (head.start, true, true);
                Ok(Found::End(head))
            }
            kind::BEGIN | kind::APPENDED_SLICE | kind::EDITS | kind::COMMIT => {
                (self.key, self.is_past_first) = (head.key(), true);
                self.has_ended = head.kind == kind::COMMIT;
                if matches!(head.kind, kind::APPENDED_SLICE | kind::EDITS) {
                    self.slice = Some(head.start);
                    return frame().map(Found::Appended);
                }
                self.data_end = head.start;
                Ok(match self.has_ended {
                    true => Found::Commit(at, head),
                    false => Found::Begin(at, head),
                })
            }
            kind::LEAP => {
                self.data_end = head.start;
                Ok(Found::Leap(at, head))
            }
            kind::ANNOUNCEMENT if Transform::from_number(head.method).is_none() => {
                Err(Fault::Newer(format!("transform {}", head.method)))
            }
            kind::ANNOUNCEMENT | kind::SKIPPABLE.. => Ok(Found::Skippable(offset, head)),
            other => Err(Fault::Newer(format!("a frame of kind {other}"))),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leap_has_no_length() {
        let leap = Head::plain(kind::LEAP, 0, 1 << 32, 0);
        assert!(Walk::new(0).accepts(leap));
        assert!(!Walk::new(0).accepts(Head { len: 1, ..leap }));
    }
}
