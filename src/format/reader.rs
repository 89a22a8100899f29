//! The way from an archive's bytes to its frames, and to what they hold.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::decoder::FrameDecoder;
use super::encryption::{Encryptor, Envelope, SetKey, Unlocked};
use super::frame::{Features, Frame, Head, kind};
use super::guard::Guard;
use super::handover::{HANDOVER_LEN, Handover};
use super::layout::Layout;
use super::set_frames::SetFrames;
use super::source::{CUT, Source, Subrange, with_repair};
use super::{Fault, require, unless_damaged};
use crate::codec::STRETCH_LEN;
use crate::keys::Keys;

/// Payloads that need not be read where they are stored, by their offsets there.
pub type Copies = BTreeMap<u64, Arc<Vec<u8>>>;

/// Reads the frames of one archive. Clones share the source.
#[derive(Clone)]
pub struct FrameReader {
    source: Arc<dyn Source>,
    /// What decrypts the frames, once an encrypted archive is unlocked.
    unlocked: Option<Arc<Unlocked>>,
    /// The payloads that came with the index, if the frames were found by that.
    copies: Option<Arc<Copies>>,
    /// What has the payloads in place of the source, if the archive is a volume set.
    set: Option<Arc<dyn SetFrames>>,
    /// What checks all that is read, if only what is signed may be given out.
    guard: Option<Arc<dyn Guard>>,
}

impl FrameReader {
    pub fn new(source: Arc<dyn Source>) -> Self {
        Self {
            source,
            unlocked: None,
            copies: None,
            set: None,
            guard: None,
        }
    }

    /// A reader of the frames of a volume `set`.
    pub fn of_set(set: Arc<dyn SetFrames>) -> Self {
        Self {
            set: Some(set),
            ..Self::new(Arc::new(Vec::new()))
        }
    }

    pub fn set(&self) -> Option<&Arc<dyn SetFrames>> {
        self.set.as_ref()
    }

    /// The archive's master key with the payload of its key frame, if it is encrypted and unlocked.
    pub fn set_key(&self) -> Option<SetKey> {
        match &self.set {
            Some(set) => set.key().cloned(),
            None => self.unlocked().map(Unlocked::set_key),
        }
    }

    /// This reader, made to decrypt the frames that are `unlocked`.
    pub(super) fn with(self, unlocked: Option<Arc<Unlocked>>) -> Self {
        Self { unlocked, ..self }
    }

    /// This reader, for frames that were found by an index which has these `copies`.
    pub fn with_copies(self, copies: Copies) -> Self {
        let copies = Some(Arc::new(copies));
        Self { copies, ..self }
    }

    /// This reader, made to give out only what `guard` lets pass.
    pub fn guarded(self, guard: Arc<dyn Guard>) -> Self {
        let guard = Some(guard);
        Self { guard, ..self }
    }

    /// Whether the frames were found by the archive's index.
    pub fn is_indexed(&self) -> bool {
        self.copies.is_some()
    }

    /// The stored bytes of a single file.
    pub fn source(&self) -> &Arc<dyn Source> {
        &self.source
    }

    pub(super) fn unlocked(&self) -> Option<&Unlocked> {
        self.unlocked.as_deref()
    }

    /// The stored bytes of the payload that the layout has at `offset`, with this `head`.
    pub fn place_of(&self, offset: u64, head: Head) -> Range<u64> {
        let listed = self.unlocked().and_then(|it| it.listed_at(offset));
        offset..offset + u64::from(listed.map_or(head, |it| it.stored).payload_len)
    }

    /// Says that the stored bytes at `places` will be read soon.
    pub fn will_read(&self, places: &[Range<u64>]) {
        self.source.will_read(places);
    }

    /// Whether the archive is encrypted, so that its bytes must not reach a disk unasked.
    pub fn is_secret(&self) -> bool {
        self.set_key().is_some()
    }

    /// The archive's size.
    pub fn size(&self) -> u64 {
        (self.set.as_ref()).map_or_else(|| self.source.size(), |set| set.size())
    }

    /// Finds every frame, past any damage.
    pub fn layout(&self) -> Result<Layout, Fault> {
        Layout::read(&*self.source, false)
    }

    /// Finds every frame anew, those of an unfinished snapshot too, and gives the reader for them.
    pub fn with_tail(&self) -> Result<(Self, Layout), Fault> {
        let mut layout = Layout::read(&*self.source, true)?;
        let (Some(known), Some(envelope)) = (&self.unlocked, &layout.envelope) else {
            return Ok((self.clone(), layout));
        };
        let unlocked = known.open_anew(envelope, &self.source, &mut layout.damage)?;
        layout.add_inner(unlocked.heads().collect())?;
        Ok((self.clone().with(Some(Arc::new(unlocked))), layout))
    }

    /// Adds the inner frames to the `layout` of an encrypted archive. One in the clear is refused if
    /// `keys` are given. Deriving a key may take so much `memory`.
    pub fn unlock(&mut self, layout: &mut Layout, keys: &Keys, memory: u64) -> Result<(), Fault> {
        if let Some(set) = &mut self.set {
            (*set, *layout) = set.unlock(keys, memory)?;
            return Ok(());
        }
        let Some(envelope) = &layout.envelope else {
            return Ok(keys.allow_clear()?);
        };
        let unlocked = Unlocked::new(envelope, &self.source, keys, memory, &mut layout.damage)?;
        // A header that is known to be damaged has only guessed features.
        if layout.damage.is_empty() {
            layout
                .damage
                .extend(unlocked.fault_in_header(layout.header.features));
        }
        layout.add_inner(unlocked.heads().collect())?;
        self.unlocked = Some(Arc::new(unlocked));
        Ok(())
    }

    /// What encrypts the frames that are to follow those of `layout`, if the archive is encrypted.
    pub fn next_encryptor(&self, layout: &Layout) -> Result<Option<Encryptor>, Fault> {
        let encryptor =
            (self.unlocked.as_ref()).map(|unlocked| unlocked.encryptor_at(layout.used_len));
        let mut encryptor = encryptor.transpose()?;
        let earlier = layout.skippable.iter().map(|&(_, head)| head);
        if let Some(encryptor) = &mut encryptor {
            encryptor.recall(earlier.filter(|head| head.kind == kind::MARK));
        }
        Ok(encryptor)
    }

    /// The decrypted heads of an encrypted single file, each with the offset of the payload that holds it.
    pub fn inner_heads(&self) -> Vec<(u64, Head)> {
        Vec::from_iter(self.unlocked().into_iter().flat_map(Unlocked::heads))
    }

    /// The last closing frame of a single file with this `layout`, if a sound handover stands just before it. That
    /// takes no key. It gives the offset of the frame's payload, the frame's head and the handover.
    pub fn handover(&self, layout: &Layout) -> Result<Option<(u64, Head, Handover)>, Fault> {
        let stored = layout.envelope.as_ref().map_or(&[][..], |it| &it.frames);
        let Some(last) = stored.iter().rposition(|it| it.1.kind == kind::CLOSING) else {
            return Ok(None);
        };
        let (end, closing) = stored[last];
        let start = last.checked_sub(1).map_or(0, |before| stored[before].0);
        let is_it = |it: &&(u64, Head)| it.1.kind == kind::HANDOVER && (start..end).contains(&it.0);
        let Some(&(offset, head)) = layout.untrusted.iter().rfind(is_it) else {
            return Ok(None);
        };
        let bytes = self.read_skippable(offset, head, HANDOVER_LEN);
        let handover = unless_damaged(bytes.and_then(|bytes| Handover::parse(&bytes)))?;
        Ok(handover.map(|handover| (end, closing, handover)))
    }

    /// What encrypts a new archive with these other `features` for the same keys, if this one is encrypted.
    pub fn encryptor_anew(&self, features: Features) -> Result<Option<Encryptor>, Fault> {
        let encryptor = self.set_key().map(|key| key.encryptor_anew(features));
        encryptor.transpose().map_err(Fault::Key)
    }

    /// Fills `buffer` with the bytes that are stored from `offset` on.
    pub fn read_stored(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        self.source.read_exact(buffer, offset)
    }

    /// Checks the stored bytes of an encrypted archive's frame, unless a decoder has just done so.
    /// `go_on` is told of each so many bytes, and may end the check early.
    pub fn check_stored(
        &self,
        offset: u64,
        head: Head,
        go_on: impl FnMut(usize) -> bool,
    ) -> Result<(), Fault> {
        let payload = Subrange::of_frame(&self.source, offset, head);
        match &self.unlocked {
            Some(unlocked) => unlocked.check(offset, &payload, go_on),
            None => Envelope::check_stored(head, &payload, go_on),
        }
    }

    /// Starts to decode a catalog frame or a block. Every reader gets at their payloads this way.
    pub fn decoder(&self, frame: Frame) -> FrameDecoder {
        let guard = (self.guard.clone()).filter(|_| frame.head.kind == kind::BLOCK);
        FrameDecoder::new(frame, self.payload(frame.offset, frame.head)).guarded(guard)
    }

    /// Fails unless the payload at `offset` of a skippable frame matches its checksum.
    pub fn check_skippable(&self, offset: u64, head: Head) -> Result<(), Fault> {
        let (payload, mut hasher) = (self.payload(offset, head), Xxh3Default::new());
        let len = u64::from(head.payload_len);
        for at in (0..len).step_by(STRETCH_LEN) {
            let mut bytes = vec![0; STRETCH_LEN.min((len - at) as usize)];
            payload.read_exact(&mut bytes, at)?;
            hasher.update(&bytes);
        }
        require(hasher.digest() == head.start, "checksum mismatch")
    }

    /// The checked payload at `offset` of a skippable frame, which may have at `most` so many bytes.
    pub fn read_skippable(&self, offset: u64, head: Head, most: u32) -> Result<Vec<u8>, Fault> {
        let payload = self.payload(offset, head);
        require(head.payload_len <= most, "it is too long")?;
        require(u64::from(head.payload_len) <= payload.size(), CUT)?;
        with_repair(&*payload, 0, || {
            let mut bytes = vec![0; head.payload_len as usize];
            payload.read_exact(&mut bytes, 0)?;
            require(xxh3_64(&bytes) == head.start, "checksum mismatch").map(|()| bytes)
        })
    }

    /// The payload of the frame that the layout has at `offset`, decrypted if it is an inner one.
    pub fn payload(&self, offset: u64, head: Head) -> Box<dyn Source> {
        let payload = self.unguarded_payload(offset, head);
        match &self.guard {
            Some(guard) => Arc::clone(guard).payload(offset, head, payload),
            None => payload,
        }
    }

    fn unguarded_payload(&self, offset: u64, head: Head) -> Box<dyn Source> {
        if let Some(set) = &self.set {
            return Arc::clone(set).payload(offset);
        }
        if let Some(copy) = self.copies.as_ref().and_then(|it| it.get(&offset)) {
            return Box::new(Subrange::of_frame(&(copy.clone() as _), 0, head));
        }
        let unlocked = self.unlocked.as_ref();
        match unlocked.and_then(|unlocked| unlocked.payload(&self.source, offset)) {
            Some(decrypted) => decrypted,
            None => Box::new(Subrange::of_frame(&self.source, offset, head)),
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
