//! The way from an archive's bytes to its frames, and to what they hold.

use std::fmt;
use std::sync::Arc;

use xxhash_rust::xxh3::Xxh3Default;

use super::Fault;
use super::decoder::FrameDecoder;
use super::frame::{Frame, Head};
use super::layout::Layout;
use super::source::{Part, Source};
use crate::codec::STRETCH_LEN;

/// Reads the frames of one archive. Clones share the source.
#[derive(Clone)]
pub struct FrameReader {
    source: Arc<dyn Source>,
}

impl FrameReader {
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self { source }
    }

    /// The archive's size.
    pub fn size(&self) -> u64 {
        self.source.size()
    }

    /// Finds every frame, past any damage.
    pub fn layout(&self) -> Result<Layout, Fault> {
        Layout::read(&*self.source)
    }

    /// Starts on a slice or a block. Every reader gets at its payload this way.
    pub fn decoder(&self, frame: Frame) -> FrameDecoder {
        FrameDecoder::new(frame, Box::new(self.payload(frame.offset, frame.head)))
    }

    /// Whether the payload at `offset` of a skippable frame can be read, and matches its checksum.
    pub fn is_sound(&self, offset: u64, head: Head) -> bool {
        let (payload, mut hasher) = (self.payload(offset, head), Xxh3Default::new());
        for at in (0..payload.len).step_by(STRETCH_LEN) {
            let mut bytes = vec![0; STRETCH_LEN.min((payload.len - at) as usize)];
            if payload.read_exact(&mut bytes, at).is_err() {
                return false;
            }
            hasher.update(&bytes);
        }
        hasher.digest() == head.start
    }

    fn payload(&self, offset: u64, head: Head) -> Part {
        Part {
            whole: Arc::clone(&self.source),
            start: offset,
            len: head.payload_len.into(),
        }
    }
}

impl fmt::Debug for FrameReader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FrameReader")
            .field("size", &self.size())
            .finish()
    }
}
