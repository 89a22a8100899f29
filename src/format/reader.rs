//! The way from an archive's bytes to its frames, and to what they hold.

use std::sync::Arc;
use std::{fmt, io};

use xxhash_rust::xxh3::Xxh3Default;

use super::Fault;
use super::decoder::FrameDecoder;
use super::encryption::{Encryptor, Envelope, Unlocked};
use super::frame::{Frame, Head};
use super::layout::Layout;
use super::source::{Part, Source};
use crate::codec::STRETCH_LEN;
use crate::keys::Keys;

/// Reads the frames of one archive. Clones share the source.
#[derive(Clone)]
pub struct FrameReader {
    source: Arc<dyn Source>,
    /// Set once an encrypted archive is unlocked.
    unlocked: Option<Arc<Unlocked>>,
}

impl FrameReader {
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self {
            source,
            unlocked: None,
        }
    }

    /// The same reader, which also decrypts the frames that are `unlocked`.
    pub(super) fn with(self, unlocked: Option<Arc<Unlocked>>) -> Self {
        Self { unlocked, ..self }
    }

    /// The archive's size.
    pub fn size(&self) -> u64 {
        self.source.size()
    }

    /// Finds every frame, past any damage.
    pub fn layout(&self) -> Result<Layout, Fault> {
        Layout::read(&*self.source)
    }

    /// Adds the inner frames to the `layout` of an encrypted archive. One in the clear is refused if
    /// `keys` are given. Deriving a key may take so much `memory`.
    pub fn unlock(&mut self, layout: &mut Layout, keys: &Keys, memory: u64) -> Result<(), Fault> {
        let Some(envelope) = &layout.envelope else {
            return Ok(keys.allow_clear()?);
        };
        let unlocked = Unlocked::new(envelope, &self.source, (keys, memory), &mut layout.damage)?;
        // A header that is known to be damaged has only guessed features.
        if layout.damage.is_empty() {
            layout
                .damage
                .extend(unlocked.fault_in_header(layout.header.features));
        }
        layout.add_inner(unlocked.heads())?;
        self.unlocked = Some(Arc::new(unlocked));
        Ok(())
    }

    /// What encrypts an append that begins at the offset `end`, if the archive is encrypted.
    #[allow(dead_code)]
    pub fn encryptor_at(&self, end: u64) -> io::Result<Option<Encryptor>> {
        let unlocked = self.unlocked.as_ref();
        unlocked
            .map(|unlocked| unlocked.encryptor_at(end))
            .transpose()
    }

    /// Checks the bytes of a frame of the envelope, unless a decoder has just done so. `go_on` is told
    /// of each so many bytes, and may end the check early.
    pub fn check_stored(
        &self,
        offset: u64,
        head: Head,
        go_on: impl FnMut(usize) -> bool,
    ) -> Result<(), Fault> {
        let payload = Part::of_frame(&self.source, offset, head);
        match &self.unlocked {
            Some(unlocked) => unlocked.check(offset, &payload, go_on),
            None => Envelope::check_stored(head, &payload, go_on),
        }
    }

    /// Starts on a slice or a block. Every reader gets at its payload this way.
    pub fn decoder(&self, frame: Frame) -> FrameDecoder {
        FrameDecoder::new(frame, self.payload(frame.offset, frame.head))
    }

    /// Whether the payload at `offset` of a skippable frame can be read, and matches its checksum.
    pub fn is_sound(&self, offset: u64, head: Head) -> bool {
        let (payload, mut hasher) = (self.payload(offset, head), Xxh3Default::new());
        let len = u64::from(head.payload_len);
        for at in (0..len).step_by(STRETCH_LEN) {
            let mut bytes = vec![0; STRETCH_LEN.min((len - at) as usize)];
            if payload.read_exact(&mut bytes, at).is_err() {
                return false;
            }
            hasher.update(&bytes);
        }
        hasher.digest() == head.start
    }

    /// The payload of the frame that the layout has at `offset`, decrypted if it is an inner one.
    fn payload(&self, offset: u64, head: Head) -> Box<dyn Source> {
        let unlocked = self.unlocked.as_ref();
        match unlocked.and_then(|unlocked| unlocked.payload(&self.source, offset)) {
            Some(decrypted) => Box::new(decrypted),
            None => Box::new(Part::of_frame(&self.source, offset, head)),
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
