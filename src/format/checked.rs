//! Reads whole frames and holds them to their checksums, without decoding or decrypting anything.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::coded::CodedFrame;
use super::decoder::FrameDecoder;
use super::encryption::Envelope;
use super::frame::{Frame, HEAD_LEN, HEADER_LEN, Head, Header, kind};
use super::source::{CUT, Source, Subrange, with_repair};
use super::{Fault, require};

/// A frame whose checksums hold.
pub struct Checked {
    pub head: Head,
    pub payload: Arc<Vec<u8>>,
}

impl Checked {
    /// The frame with this `head`, whose payload `source` is. Damage is repaired if it can be.
    pub fn of_payload(head: Head, source: &dyn Source) -> Result<Self, Fault> {
        with_repair(source, 0, || Self::read(head, source))
    }

    /// The frame that is stored `at` this offset of `source`. Damage is repaired if it can be.
    pub fn at(source: &Arc<dyn Source>, at: u64) -> Result<Self, Fault> {
        with_repair(&**source, at, || {
            let mut head = [0; HEAD_LEN];
            source.read_exact(&mut head, at)?;
            let head = Head::parse(&head).ok_or(Fault::Damaged("a frame's head is damaged"))?;
            Self::read(
                head,
                &Subrange::of_frame(source, at + HEAD_LEN as u64, head),
            )
        })
    }

    fn read(head: Head, source: &dyn Source) -> Result<Self, Fault> {
        let (mut bytes, len) = (Vec::new(), head.payload_len as usize);
        require(len as u64 <= source.size(), CUT)?;
        bytes.try_reserve_exact(len).map_err(std::io::Error::from)?;
        bytes.resize(len, 0);
        source.will_read(std::slice::from_ref(&(0..len as u64)));
        source.read_exact(&mut bytes, 0)?;
        let payload = Arc::new(bytes);
        match head.kind {
            kind::END | kind::BEGIN | kind::COMMIT | kind::LEAP => {
                require(len == 0, "it is too long")?
            }
            coded if kind::has_stretches(coded) => {
                let stretches = Subrange::of_frame(&(payload.clone() as _), 0, head);
                FrameDecoder::new(Frame::new(head, 0)?, Box::new(stretches)).check_stored()?;
            }
            kind::ENCRYPTED | kind::CLOSING => {
                require(Envelope::accepts(head, None), "it is too short")?;
                Envelope::check_stored(head, &*payload, |_| true)?;
            }
            _ => require(xxh3_64(&payload) == head.start, "checksum mismatch")?,
        }
        Ok(Self { head, payload })
    }
}

impl From<CodedFrame> for Checked {
    fn from(frame: CodedFrame) -> Self {
        let payload = frame.payload().concat().into();
        Self {
            head: frame.head,
            payload,
        }
    }
}

/// The bytes of the header that `source` begins with. Damage is repaired if it can be.
pub fn header_of(source: &dyn Source) -> Result<[u8; HEADER_LEN], Fault> {
    with_repair(source, 0, || {
        let mut bytes = [0; HEADER_LEN];
        source.read_exact(&mut bytes, 0)?;
        require(Header::id_in(&bytes).is_some(), "the header is damaged").map(|()| bytes)
    })
}
