//! Reads an index frame, and those that it builds on.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::payload::{self, Link, MALFORMED, MOST_BYTES, Part};
use super::rows::{MOST_ROWS, Row};
use crate::format::encryption::Decrypted;
use crate::format::frame::{HEAD_LEN, HEADER_LEN, Head, Header, kind};
use crate::format::reader::FrameReader;
use crate::format::source::{Source, Subrange};
use crate::format::{Fault, require, unless_damaged};
use crate::keys::Secret;

/// A frame's head, and its payload as a source.
type Frame = (Head, Box<dyn Source>);

/// All that an index says.
pub struct Listing {
    /// The index's frames in order. The last is the one that names the others.
    pub parts: Vec<Link>,
    /// The frames from the header up to the last of those.
    pub rows: Vec<Row>,
}

/// An archive's stored bytes, with what it takes to read a single frame of them.
pub struct Stored {
    pub source: Arc<dyn Source>,
    pub header: Header,
    /// The master key, if the archive is encrypted.
    pub master: Option<Arc<Secret>>,
}

impl Stored {
    /// The bytes that `frames` reads, of the archive with this `header`.
    pub(super) fn of(frames: &FrameReader, header: Header) -> Self {
        Self {
            source: Arc::clone(frames.source()),
            header,
            master: frames.unlocked().map(|it| Arc::clone(it.master())),
        }
    }

    /// The head and the payload of the frame that is `stored` `at` this offset, if it is an index frame.
    pub(super) fn index_frame(&self, at: u64, stored: Head) -> Result<Option<Frame>, Fault> {
        let payload = Subrange::of_frame(&self.source, at + HEAD_LEN as u64, stored);
        let (head, payload): Frame = match &self.master {
            _ if stored.id != self.header.id => return Ok(None),
            None => (stored, Box::new(payload)),
            Some(_) if stored.kind != kind::ENCRYPTED => return Ok(None),
            Some(master) => match unless_damaged(Decrypted::open(master, stored, payload))? {
                Some(decrypted) => (decrypted.head(), Box::new(decrypted)),
                None => return Ok(None),
            },
        };
        Ok((head.kind == kind::INDEX).then_some((head, payload)))
    }

    /// The index whose last frame is `at` this offset. One that has moved is damage.
    pub(super) fn listing(&self, at: u64) -> Result<Listing, Fault> {
        let (own, last) = self.part(at)?;
        let parts = [&last.earlier[..], &[own]].concat();
        let bytes: u64 = parts.iter().map(|link| u64::from(link.stored_len)).sum();
        require(
            bytes <= MOST_BYTES && parts.is_sorted_by(|a, b| a.at < b.at),
            MALFORMED,
        )?;
        let place = |link: &Link| link.at..link.at + HEAD_LEN as u64 + u64::from(link.stored_len);
        (self.source).will_read(&Vec::from_iter(last.earlier.iter().map(place)));

        let (mut rows, mut next) = (Vec::new(), HEADER_LEN as u64);
        let mut add = |part: Part| {
            next += part.rows.iter().map(Row::frame_len).sum::<u64>();
            rows.extend(part.rows);
            require(next == part.at && rows.len() <= MOST_ROWS, MALFORMED)
        };
        for link in &last.earlier {
            let (found, part) = self.part(link.at)?;
            require(found == *link, MALFORMED)?;
            add(part)?;
        }
        add(last)?;
        Ok(Listing { parts, rows })
    }

    fn part(&self, at: u64) -> Result<(Link, Part), Fault> {
        let mut head = [0; HEAD_LEN];
        self.source.read_exact(&mut head, at)?;
        let stored = Head::parse(&head).ok_or(Fault::Damaged(MALFORMED))?;
        let (head, payload) = (self.index_frame(at, stored)?).ok_or(Fault::Damaged(MALFORMED))?;
        require(
            u64::from(head.payload_len) <= payload.size().min(MOST_BYTES),
            MALFORMED,
        )?;
        let mut bytes = vec![0; head.payload_len as usize];
        payload.read_exact(&mut bytes, 0)?;
        require(xxh3_64(&bytes) == head.start, MALFORMED)?;
        let part = payload::decode(&bytes, self.header)?;
        require(part.at == at, "the index has moved")?;
        let link = Link {
            at,
            stored_len: stored.payload_len,
            checksum: head.start,
        };
        Ok((link, part))
    }
}
