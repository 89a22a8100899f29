//! Finds an archive's frames.
//!
//! Each head gives its frame's length, so the reader hops from head to head. Where a hop lands on no
//! head, the reader searches for the next sync word, so salvage is the same walk as any other.

use super::Fault;
use super::encryption::Envelope;
use super::frame::{Features, Frame, HEAD_LEN, HEADER_LEN, Head, Header, SIGNATURE, kind};
use super::probe::{Probe, SEARCH_LEN};
use super::source::{CUT, Source};
use super::tail::{Tail, completes_snapshot};
use super::walk::{Found, Walk};
use crate::keys::KeyKind;

/// How far from its end an encrypted archive's closing frame begins, at most.
const CLOSING_LEN: u64 = 1024;

/// What was found of a snapshot after the first.
#[derive(Debug)]
pub struct LaterSnapshot {
    pub key: u32,
    /// Where the first of the snapshot's frames lies.
    pub offset: u64,
    pub catalog: Vec<Frame>,
}

/// The frames that were found, in order. Of an encrypted archive, it has the inner ones only once
/// that is [unlocked](super::reader::FrameReader::unlock).
#[derive(Debug, Default)]
pub struct Layout {
    /// The archive's header. If it is damaged, only its id is known, and whether the archive is encrypted.
    pub header: Header,
    /// The heads of all frames as they are stored. Unless there is damage, each frame follows the last.
    pub heads: Vec<Head>,
    /// The frames of the first snapshot's catalog.
    pub slices: Vec<Frame>,
    /// The blocks by rising address, without overlap.
    pub blocks: Vec<Frame>,
    pub end: Option<Head>,
    /// The snapshots after the first, by rising number.
    pub later_snapshots: Vec<LaterSnapshot>,
    /// An appended snapshot that lacks its final commit frame. Its frames are left out, unless it lacks nothing else.
    pub tail: Option<Tail>,
    /// Whether the frames of a snapshot without a commit were taken in, as those of the newest.
    pub has_taken_tail: bool,
    /// The offset past the last frame that is not left out.
    pub used_len: u64,
    /// The head of the last frame that completes a snapshot, unless another snapshot has begun since.
    closing: Option<Head>,
    has_closed: bool,
    /// The address that the last leap has led to, and how many addresses all leaps have left out.
    leap_end: u64,
    leapt: u64,
    /// The offset of the last frame, if that is a leap. It belongs to the snapshot that begins next.
    leap_at: Option<u64>,
    /// Whether the last whole snapshot is followed only by what may follow it, or by an unfinished one.
    ends_well: bool,
    /// The skippable frames, each with the offset of its payload.
    pub skippable: Vec<(u64, Head)>,
    /// The outer frames of an encrypted archive, which show without a key.
    pub envelope: Option<Envelope>,
    /// The skippable frames that stand in the clear in an encrypted archive, but for parity. Anyone may
    /// have put them there.
    pub untrusted: Vec<(u64, Head)>,
    /// What is wrong with the frames, in words.
    pub damage: Vec<String>,
    /// The zeros after the last frame, as a tape adds them.
    pub padding: u64,
}

impl Layout {
    /// A layout without frames, for those of a volume set, which cannot end badly.
    pub fn closed(header: Header) -> Self {
        Self {
            header,
            has_closed: true,
            ends_well: true,
            ..Self::default()
        }
    }

    /// Finds the frames of `source`, and those of an unfinished snapshot only if it `takes_tail`.
    pub(super) fn read(source: &dyn Source, takes_tail: bool) -> Result<Self, Fault> {
        let mut probe = Probe::new(source);
        match (Self::explore(&mut probe, takes_tail), probe.into_failure()) {
            (Ok(mut layout), Some((offset, error))) => {
                let damage = format!("the archive cannot be read at byte {offset}: {error}");
                layout.damage.insert(0, damage);
                Ok(layout)
            }
            (Err(Fault::NotAnArchive | Fault::Damaged(_)), Some((_, error))) => {
                Err(Fault::Unreadable(error))
            }
            (explored, _) => explored,
        }
    }

    fn explore(probe: &mut Probe<'_>, takes_tail: bool) -> Result<Self, Fault> {
        let (layout, committed) = Self::follow(probe, None)?;
        if takes_tail {
            return Ok(Self {
                has_taken_tail: true,
                ..layout
            });
        }
        let has_more = |walk: &Walk| walk.next + layout.padding < probe.size();
        let tail = committed
            .filter(has_more)
            .map(|walk| Tail::examine(probe, walk));
        let Some(tail) = tail.transpose()?.flatten() else {
            return Ok(layout);
        };
        probe.shorten(tail.note.map_or(tail.offset, |(_, end)| end));
        Ok(Self::follow(probe, Some(tail))?.0)
    }

    /// Finds all frames, to the archive's end. Also gives the place after the last whole snapshot, if there is one.
    fn follow(probe: &Probe<'_>, tail: Option<Tail>) -> Result<(Self, Option<Walk>), Fault> {
        let mut layout = Self {
            tail,
            ..Self::default()
        };
        match Header::parse(&probe.read(0, HEADER_LEN)?)? {
            Some(header) => layout.header = header,
            None => {
                layout
                    .damage
                    .push("the archive's header is damaged".to_owned());
                layout.header = guess_header(probe)?;
            }
        }
        if layout.header.features.is_encrypted() {
            layout.envelope = Some(Envelope::default());
        }
        let (mut walk, mut committed) = (Walk::after(layout.header), None::<Walk>);
        while let Some((at, head)) = layout.next_head(&walk, probe)? {
            layout.heads.push(head);
            match (walk.pass(at, head)?, &mut layout.envelope) {
                (Found::Stored(offset, head), Some(envelope)) => {
                    let added = envelope.add(offset, head, probe.source());
                    added.or_else(|fault| probe.pass_over(offset, fault))?;
                }
                (Found::Skippable(offset, head), Some(_)) if !kind::is_parity(head.kind) => {
                    layout.untrusted.push((offset, head));
                }
                (found, _) => layout.add(found),
            }
            let trails = head.kind >= kind::SKIPPABLE
                && walk.next <= probe.size()
                && committed.is_some_and(|committed| committed.next == at);
            if trails || completes_snapshot(probe, &walk, head)? {
                committed = Some(walk);
            }
        }
        if let Some(envelope) = &layout.envelope {
            layout
                .damage
                .extend(envelope.damage(!layout.damage.is_empty()));
        }
        layout.used_len = probe.size() - layout.padding;
        let ending = layout.fault_in_ending(walk.next).filter(|_| tail.is_none());
        layout.ends_well = ending.is_none();
        layout.damage.extend(ending.or(layout.missing_blocks()));
        Ok((layout, committed))
    }

    /// Adds the decrypted frames of an encrypted archive, each with the offset of its stored payload.
    pub(super) fn add_inner(&mut self, mut heads: Vec<(u64, Head)>) -> Result<(), Fault> {
        let last = heads.last().map(|&(offset, head)| (offset, head.kind));
        if let Some((tail, envelope)) = self.tail.as_mut().zip(self.envelope.as_mut())
            && tail
                .note
                .is_some_and(|(at, _)| last != Some((at, kind::NOTE)))
        {
            tail.note = None;
            heads.retain(|&(offset, _)| offset < tail.offset);
            envelope.frames.retain(|&(offset, _)| offset < tail.offset);
            self.used_len = tail.offset;
        }
        let stored = self.envelope.as_ref().and_then(|it| it.frames.last());
        self.ends_well &= stored.map(|frame| frame.0) == heads.last().map(|frame| frame.0);

        let (mut walk, mut is_in_order) = (Walk::new(self.header.id), true);
        for (offset, head) in heads {
            let is_taken = walk.accepts(head) || !self.damage.is_empty() && walk.may_reach(head);
            match is_taken {
                true => self.add(walk.pass(offset - HEAD_LEN as u64, head)?),
                false => is_in_order = false,
            }
        }
        let disorder = (!is_in_order).then(|| "decrypted frames are out of order".to_owned());
        self.damage.extend(disorder.or(self.missing_blocks()));
        Ok(())
    }

    pub(super) fn add(&mut self, found: Found) {
        let leap_at = self.leap_at.take();
        match found {
            Found::Slice(frame) => self.slices.push(frame),
            Found::Block(frame) => self.blocks.push(frame),
            Found::End(head) => (self.end, self.closing) = (Some(head), Some(head)),
            Found::Begin(offset, head) => drop(self.snapshot_of(leap_at.unwrap_or(offset), head)),
            Found::Leap(offset, head) => {
                self.leapt += head.start.saturating_sub(self.data_len());
                (self.leap_end, self.leap_at) = (head.start, Some(offset));
            }
            Found::Appended(frame) => {
                let offset = frame.offset - HEAD_LEN as u64;
                self.snapshot_of(offset, frame.head).catalog.push(frame);
            }
            Found::Commit(offset, head) => {
                self.snapshot_of(offset, head);
                self.closing = Some(head);
            }
            Found::Skippable(offset, head) => return self.skippable.push((offset, head)),
            // Only an encrypted archive has these, and they go into its envelope.
            Found::Stored(..) => return,
        }
        self.has_closed = matches!(found, Found::End(_) | Found::Commit(..));
    }

    /// The later snapshot that has the frame with this `head`, at this `offset`.
    fn snapshot_of(&mut self, offset: u64, head: Head) -> &mut LaterSnapshot {
        let key = head.key();
        let known = self.later_snapshots.pop_if(|last| last.key == key);
        self.later_snapshots
            .push_mut(known.unwrap_or(LaterSnapshot {
                key,
                offset,
                catalog: Vec::new(),
            }))
    }

    /// The frames of all catalogs.
    pub fn catalogs(&self) -> impl Iterator<Item = &Frame> + Clone {
        let appended = self.later_snapshots.iter().flat_map(|later| &later.catalog);
        self.slices.iter().chain(appended)
    }

    /// The address that the next block would get.
    pub fn data_len(&self) -> u64 {
        let end = self.blocks.last().map_or(0, |block| block.head.end());
        (end.max(self.leap_end)).max(self.closing.map_or(0, |head| head.start))
    }

    /// Whether a snapshot may be appended at [`used_len`](Self::used_len). That takes the key to tell.
    pub fn is_closed(&self) -> bool {
        self.ends_well && self.has_closed
    }

    /// Whether the archive has more than one snapshot, which shows without a key too.
    pub fn has_later_snapshots(&self) -> bool {
        let stored = self.envelope.iter().flat_map(|envelope| &envelope.frames);
        let mut later = stored.skip_while(|(_, head)| head.kind != kind::CLOSING);
        !self.later_snapshots.is_empty() || later.nth(1).is_some()
    }

    /// The kinds of key that open the archive, or nothing if it is in the clear.
    pub fn key_kinds(&self) -> Option<Vec<KeyKind>> {
        let outline = self.envelope.as_ref()?.outline();
        Some(outline.map(|outline| outline.kinds()).unwrap_or_default())
    }

    /// Whether the frames so far make a complete archive.
    fn has_ended(&self) -> bool {
        self.envelope
            .as_ref()
            .map_or(self.has_closed, Envelope::is_closed)
    }

    /// The next head and its offset, if one is left. Notes the damage or the padding on the way.
    fn next_head(&mut self, walk: &Walk, probe: &Probe<'_>) -> Result<Option<(u64, Head)>, Fault> {
        let Walk { next, payload, .. } = *walk;
        if next == probe.size() {
            return Ok(None);
        }
        if let Some(head) = probe.head_at(next)?.filter(|&head| walk.accepts(head)) {
            return Ok(Some((next, head)));
        }
        if self.has_ended() && next < probe.size() && probe.is_padding(next)? {
            self.padding = probe.size() - next;
            return Ok(None);
        }
        // The search begins within the last payload, since bytes may be missing from that.
        let found = probe.search(payload, u64::MAX, |head| walk.may_reach(head))?;
        if let Some((at, _)) = found {
            let from = if at < next { payload } else { next };
            self.damage.push(format!(
                "the archive is damaged between bytes {from} and {at}"
            ));
        }
        Ok(found)
    }

    /// What is wrong if the last frame ends at `next`.
    fn fault_in_ending(&self, next: u64) -> Option<String> {
        let left = self.used_len.saturating_sub(next);
        Some(match self.has_ended() {
            true if left > 0 => format!("{left} stray bytes follow the archive's end"),
            true if next == self.used_len => return None,
            false if left >= HEAD_LEN as u64 => {
                format!("the archive is damaged from byte {next} on")
            }
            _ => CUT.to_owned(),
        })
    }

    /// The damage in words, if the last end or commit counts more data than the blocks before it hold.
    fn missing_blocks(&self) -> Option<String> {
        let end = self.closing?.start;
        let heads = self.blocks.iter().map(|block| block.head);
        let lens = (heads.filter(|head| head.start < end)).map(|head| u64::from(head.len));
        (end != self.leapt + lens.sum::<u64>())
            .then(|| "blocks are missing from the archive".to_owned())
    }
}

/// What the frames of an archive tell of its damaged header.
fn guess_header(probe: &Probe<'_>) -> Result<Header, Fault> {
    let id = guess_id(probe)?;
    let first = probe.search(0, u64::MAX, |head| {
        head.id == id && head.kind < kind::SKIPPABLE
    })?;
    let mut features = Features::default();
    if first.is_some_and(|(_, head)| (kind::KEY..=kind::CLOSING).contains(&head.kind)) {
        features.required = Features::ENCRYPTION;
    }
    Ok(Header { features, id })
}

/// The id that the frames of an archive with a damaged header carry.
fn guess_id(probe: &Probe<'_>) -> Result<u32, Fault> {
    // An archive may hold another, so trust first the places where only the outer has a head.
    let last = probe.head_at(probe.size().saturating_sub(HEAD_LEN as u64))?;
    if let Some(head) = probe.head_at(HEADER_LEN as u64)?.or(last) {
        return Ok(head.id);
    }
    let near_end = probe.size().saturating_sub(CLOSING_LEN);
    if let Some((at, head)) = probe.search(near_end, u64::MAX, |head| head.kind == kind::CLOSING)?
        && at + head.frame_len() == probe.size()
    {
        return Ok(head.id);
    }
    let start = probe.read(0, HEADER_LEN)?;
    let is_signed = !start.is_empty() && SIGNATURE.iter().zip(&start).all(|(a, b)| a == b);
    match probe.search(0, SEARCH_LEN, |_| true)? {
        // A whole header further on belongs to an archive that this file merely contains.
        Some((at, _))
            if !is_signed
                && at >= HEADER_LEN as u64
                && probe.read(at - HEADER_LEN as u64, 8)? == SIGNATURE =>
        {
            Err(Fault::NotAnArchive)
        }
        Some((_, head)) => Ok(head.id),
        None if !is_signed => Err(Fault::NotAnArchive),
        None if start.len() < HEADER_LEN => Err(Fault::Damaged(CUT)),
        None => Err(Fault::Damaged(
            "the header is damaged, and no frame is left",
        )),
    }
}
