//! Finds an archive's frames.
//!
//! Each head gives its frame's length, so the reader hops from head to head. Listing has to visit
//! the slice before every block anyway, which is why there is no index. Where a hop lands on no
//! head, the reader searches for the next sync word, so salvage is the same walk as any other.

use super::Fault;
use super::frame::{Frame, HEAD_LEN, HEADER_LEN, Head, Header, SIGNATURE};
use super::probe::Probe;
use super::source::{CUT, Source};
use super::walk::{Found, Walk};

/// How far a file with neither header nor end is searched for a frame, before it is called no
/// archive. That is past the first block at any level's default size.
const SEARCH_LEN: u64 = 256 << 20;

/// The frames that were found, in order.
#[derive(Debug, Default)]
pub struct Layout {
    /// If it is damaged, only its id is known.
    pub header: Header,
    pub slices: Vec<Frame>,
    /// By rising address, without overlap.
    pub blocks: Vec<Frame>,
    pub end: Option<Head>,
    /// Each with the offset of its payload.
    pub skippable: Vec<(u64, Head)>,
    /// What is wrong, in words.
    pub damage: Vec<String>,
    /// The zeros after the last frame, as a tape adds them.
    pub padding: u64,
}

impl Layout {
    pub(super) fn read(source: &dyn Source) -> Result<Self, Fault> {
        let probe = Probe::new(source);
        match (Self::explore(&probe), probe.into_failure()) {
            (Ok(mut layout), Some((offset, error))) => {
                let damage = format!("the archive cannot be read at byte {offset}: {error}");
                layout.damage.insert(0, damage);
                Ok(layout)
            }
            (Err(Fault::NotAnArchive | Fault::Damaged(_)), Some((_, error))) => Err(error.into()),
            (explored, _) => explored,
        }
    }

    fn explore(probe: &Probe<'_>) -> Result<Self, Fault> {
        let mut layout = Self::default();
        match Header::parse(&probe.read(0, HEADER_LEN)?)? {
            Some(header) => layout.header = header,
            None => {
                layout
                    .damage
                    .push("the archive's header is damaged".to_owned());
                layout.header.id = guess_id(probe)?;
            }
        }
        let mut walk = Walk::new(layout.header.id);
        while let Some((at, head)) = layout.next_head(&walk, probe)? {
            match walk.pass(at, head)? {
                Found::Slice(frame) => layout.slices.push(frame),
                Found::Block(frame) => layout.blocks.push(frame),
                Found::End(head) => layout.end = Some(head),
                Found::Skippable(offset, head) => layout.skippable.push((offset, head)),
            }
        }
        let ending = layout.fault_in_ending(walk.next, probe.size() - layout.padding);
        layout.damage.extend(ending);
        Ok(layout)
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
        if self.end.is_some() && next < probe.size() && probe.is_padding(next)? {
            self.padding = probe.size() - next;
            return Ok(None);
        }
        // The search begins within the last payload, since bytes may be missing from that.
        let found = probe.search(payload, u64::MAX, |head| walk.accepts(head))?;
        if let Some((at, _)) = found {
            let from = if at < next { payload } else { next };
            self.damage.push(format!(
                "the archive is damaged between bytes {from} and {at}"
            ));
        }
        Ok(found)
    }

    /// What is wrong if the last frame ends at `next`, in an archive of this `size`.
    fn fault_in_ending(&self, next: u64, size: u64) -> Option<String> {
        let left = size.saturating_sub(next);
        let covered: u64 = self
            .blocks
            .iter()
            .map(|block| u64::from(block.head.len))
            .sum();
        Some(match self.end {
            Some(_) if left > 0 => format!("{left} stray bytes follow the archive's end"),
            Some(end) if next == size && end.start == covered => return None,
            Some(_) if next == size => "blocks are missing from the archive".to_owned(),
            None if left >= HEAD_LEN as u64 => {
                format!("the archive is damaged from byte {next} on")
            }
            _ => CUT.to_owned(),
        })
    }
}

/// The id that the frames of an archive with a damaged header carry.
fn guess_id(probe: &Probe<'_>) -> Result<u32, Fault> {
    // An archive may hold another, so trust first the places where only the outer has a head.
    let last = probe.head_at(probe.size().saturating_sub(HEAD_LEN as u64))?;
    if let Some(head) = probe.head_at(HEADER_LEN as u64)?.or(last) {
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
