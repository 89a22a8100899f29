//! Finds an archive's frames by its index.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::find::Ending;
use super::listing::Stored;
use super::payload::MALFORMED;
use super::rows::{GAP, holds, placed};
use crate::format::Fault;
use crate::format::encryption::{Listed, key_head};
use crate::format::frame::{HEAD_LEN, HEADER_LEN, Head, kind};
use crate::format::layout::Layout;
use crate::format::reader::Copies;
use crate::format::source::Source;

/// How much is fetched at each end of a run of recovery records to find their heads.
const TABLES_LEN: u64 = 192 << 10;
/// How much of a long frame is fetched to find its head, and the inner one if it is encrypted.
const FRONT_LEN: u64 = 256;

/// An archive's frames as its index lists them.
pub struct Indexed {
    pub layout: Layout,
    /// The payloads that the index has, which need not be fetched.
    pub copies: Copies,
    /// What a walk without the index would read, if the index is true.
    pub places: Vec<Range<u64>>,
}

impl Indexed {
    /// The frames of the archive with this `ending`, if it has an index and all seems well with them.
    pub fn find(stored: &Stored, ending: &Ending) -> Result<Option<Self>, Fault> {
        let Some(listing) = ending.listing(stored)? else {
            return Ok(None);
        };
        let key_file = ending.key_file.as_deref().unwrap_or_default();
        let mut listed_heads = ListedHeads {
            source: &*stored.source,
            listed: HEADER_LEN as u64..listing.parts[listing.parts.len() - 1].at,
            heads: BTreeMap::new(),
            key_file,
        };
        let (mut inner, mut copies, mut places) = (BTreeMap::new(), Copies::new(), Vec::new());
        let key = key_head(ending.header.id, key_file, false);
        for (at, row) in placed(&listing.rows) {
            let (offset, mut head) = (at + HEAD_LEN as u64, row.head);
            if holds(head.kind) {
                copies.insert(offset, Arc::new(row.payload.clone()));
            }
            if head.kind == kind::KEY {
                (head.method, head.start) = (key.method, key.start);
            } else if stored.master.is_some() && !row.is_outer() {
                let kind = kind::around(head.kind);
                head = Head::plain(kind, head.id, inner.len() as u64, row.stored_len);
                let listed = Listed {
                    stored: head,
                    inner: row.head,
                    run: row.run,
                };
                inner.insert(offset, listed);
            }
            listed_heads.heads.insert(at, head);
            add_places(&mut places, at..at + row.frame_len(), row.head.kind);
        }
        if let Some(records) = ending.records.clone()
            && let Ok(len) = u32::try_from(records.end - records.start - HEAD_LEN as u64)
        {
            let gap = Head::plain(GAP, ending.header.id, 0, len);
            listed_heads.heads.insert(records.start, gap);
            add_places(&mut places, records, GAP);
        }
        let mut layout = match Layout::read(&listed_heads, false) {
            Err(fault @ Fault::Io(_)) => return Err(fault),
            Ok(layout) if layout.damage.is_empty() && layout.tail.is_none() => layout,
            _ => return Ok(None),
        };
        if let Some(envelope) = &mut layout.envelope {
            envelope.listed = inner;
        }
        Ok(Some(Self {
            layout,
            copies,
            places,
        }))
    }
}

/// Adds to `places` what opening an archive reads of the `frame` of this `kind`.
fn add_places(places: &mut Vec<Range<u64>>, frame: Range<u64>, kind: u8) {
    let len = match kind {
        GAP => TABLES_LEN,
        kind::SLICE | kind::KEY | kind::NOTE | kind::SEAL => u64::MAX,
        _ => FRONT_LEN,
    };
    let front = frame.start..frame.end.min(frame.start.saturating_add(len));
    let back = front.end.max(frame.end.saturating_sub(len))..frame.end;
    places.push(front);
    places.extend((kind == GAP && !back.is_empty()).then_some(back));
}

/// An archive of which a walk finds the heads and the key frames in memory, as far as they are `listed`.
struct ListedHeads<'a> {
    source: &'a dyn Source,
    listed: Range<u64>,
    heads: BTreeMap<u64, Head>,
    key_file: &'a [u8],
}

impl Source for ListedHeads<'_> {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        let before = self.heads.range(..=offset).next_back();
        match before.map(|(at, head)| (offset - at, head)) {
            Some((0, head)) if buffer.len() == HEAD_LEN => buffer.copy_from_slice(&head.to_bytes()),
            _ if !self.listed.contains(&offset) => return self.source.fill_at(buffer, offset),
            Some((_, head)) if head.kind == kind::KEY && buffer.len() == self.key_file.len() => {
                buffer.copy_from_slice(self.key_file);
            }
            // The last byte of a closing frame, which is not torn, since the index came later.
            Some((_, head)) if head.kind == kind::CLOSING && buffer.len() == 1 => buffer[0] = 1,
            _ => return Err(Fault::Damaged(MALFORMED)),
        }
        Ok(())
    }
}
