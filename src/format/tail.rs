//! Tells an appended snapshot that was not finished from damage.
//!
//! A writer syncs after an appended snapshot's begin, after its note, and after its commit. So a kill or a full
//! disk leaves frames that are in order up to the end of the file, and a power cut may leave zeros in
//! place of some sectors too. Nothing else passes, and so a commit with a changed byte does not.

use super::Fault;
use super::encryption::Envelope;
use super::frame::{HEAD_LEN, Head, kind};
use super::probe::{Probe, SECTOR_LEN};
use super::recovery::holds_last_frame;
use super::snapshot::note::NOTE_LEN;
use super::walk::Walk;

/// The longest stored frame that a snapshot's note (its number, time and label) or its commit makes.
const SHORT_FRAME_LEN: u32 = 2 * NOTE_LEN;

/// What is left of an appended snapshot that was interrupted before its commit, the frame that completes it.
#[derive(Debug, Clone, Copy)]
pub struct Tail {
    /// Where in the archive the unfinished snapshot begins.
    pub offset: u64,
    /// Whether zeros stand for some bytes of the unfinished snapshot, so that it may also be a whole
    /// one that has lost sectors.
    pub has_zeros: bool,
    /// Whether the unfinished snapshot has recovery records with a copy of the frame that would complete it.
    pub has_records: bool,
    /// If only the commit is lacking: where the payload of the snapshot's note (its number, time and label) begins, and
    /// where its frame ends. In an encrypted archive it takes the key to be sure that the frame is a note.
    pub note: Option<(u64, u64)>,
}

impl Tail {
    /// The warning that a reader gives for the unfinished snapshot.
    pub fn in_words(self) -> &'static str {
        match self.note {
            Some(_) => {
                "the newest snapshot lacks its commit, so the archive may be cut short; the next `holzar add` writes that"
            }
            None => {
                "the archive ends in an unfinished snapshot, which is left out: an add was interrupted, or this copy is cut short"
            }
        }
    }

    /// The unfinished snapshot that follows the whole ones which `walk` has passed, if that is what follows.
    pub(super) fn examine(probe: &Probe<'_>, mut walk: Walk) -> Result<Option<Self>, Fault> {
        let mut tail = Self {
            offset: walk.next,
            has_zeros: false,
            has_records: false,
            note: None,
        };
        let (mut at, mut last, mut has_gap) = (walk.next, None, false);
        while at < probe.size() {
            let Some(head) = probe.head_at(at)?.filter(|&head| walk.accepts(head)) else {
                let Some(zeros) = torn_head(probe, &walk, at, at == tail.offset)? else {
                    return Ok(None);
                };
                tail.has_zeros |= zeros;
                let Some((found, _)) =
                    probe.search(at + 1, u64::MAX, |head| walk.may_reach(head))?
                else {
                    break;
                };
                (at, has_gap) = (found, true);
                continue;
            };
            if at == tail.offset && !walk.is_opened_by(head) {
                return Ok(None);
            }
            walk.pass(at, head)?;
            match head.kind {
                _ if walk.next > probe.size() => {}
                // One that counted would have ended the tail.
                kind::CLOSING => tail.has_zeros = true,
                kind::KEY | kind::HANDOVER => {}
                // The first frame is no note, and its key may be lost if it is a guest's.
                _ if at == tail.offset => {}
                _ if kind::is_parity(head.kind) => {
                    tail.has_records |= holds_last_frame(head, &probe.read(walk.payload, 64)?);
                }
                _ => last = Some((walk.payload, head)),
            }
            at = walk.next;
        }
        // Zeros may also begin within the last frame.
        let end = probe.size().saturating_sub(16).max(tail.offset);
        tail.has_zeros |= probe.read(end, 16)? == [0; 16];
        if let Some((payload, head)) =
            last.filter(|_| !has_gap && (tail.has_zeros || tail.has_records))
        {
            let is_note = matches!(head.kind, kind::NOTE | kind::ENCRYPTED)
                && is_short_and_sound(probe, payload, head)?;
            tail.note = is_note.then_some((payload, payload + u64::from(head.payload_len)));
        }
        Ok(Some(tail))
    }
}

/// Whether the frame with this `head`, which `walk` has just passed, makes the snapshots up to it whole.
pub(super) fn completes_snapshot(
    probe: &Probe<'_>,
    walk: &Walk,
    head: Head,
) -> Result<bool, Fault> {
    Ok(match head.kind {
        kind::CLOSING if walk.next > probe.size() => false,
        kind::CLOSING if probe.read(walk.next - 1, 1)? == [0] && probe.is_padding(walk.next)? => {
            is_short_and_sound(probe, walk.payload, head)?
        }
        other => other == kind::CLOSING || kind::closes(other),
    })
}

fn is_short_and_sound(probe: &Probe<'_>, payload: u64, head: Head) -> Result<bool, Fault> {
    if head.payload_len > SHORT_FRAME_LEN {
        return Ok(false);
    }
    let bytes = probe.read(payload, head.payload_len as usize)?;
    Ok(match head.kind {
        kind::SKIPPABLE.. => xxhash_rust::xxh3::xxh3_64(&bytes) == head.start,
        _ => Envelope::check_stored(head, &bytes, |_| true).is_ok(),
    })
}

/// If no more than the start of a head was written `at` this offset: whether zeros follow that, or
/// the end of the file.
fn torn_head(
    probe: &Probe<'_>,
    walk: &Walk,
    at: u64,
    is_first: bool,
) -> Result<Option<bool>, Fault> {
    let bytes = probe.read(at, HEAD_LEN + SECTOR_LEN as usize)?;
    if bytes.len() < HEAD_LEN && walk.may_begin_with(&bytes, is_first) {
        return Ok(Some(false));
    }
    for len in
        (0..HEAD_LEN.min(bytes.len())).filter(|&len| walk.may_begin_with(&bytes[..len], is_first))
    {
        let to_sector_end = (SECTOR_LEN - (at + len as u64) % SECTOR_LEN) as usize;
        let mut rest_of_sector = bytes[len..].iter().take(to_sector_end);
        let is_lost = rest_of_sector.all(|&byte| byte == 0);
        // Nothing is written after a begin until that is synced.
        if is_lost && (!is_first || probe.is_padding(at + len as u64)?) {
            return Ok(Some(true));
        }
    }
    Ok(None)
}
