//! Holds payloads and data against the manifests of a checked chain, as they are read.
//!
//! A writer hashes each stretch as one span, so a reader needs nothing but the stretch to check it. A copy to small
//! volumes codes blocks again, in other stretches. Such a block is first decoded with its neighbours, as far as
//! its spans reach, and the hashes of its stretches are kept once those spans have held.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::chain::{CHANGED, Chain, forged};
use crate::format::Fault;
use crate::format::checked::Checked;
use crate::format::frame::{Frame, Head, kind};
use crate::format::guard::Guard;
use crate::format::hashes::{Hash, Manifest, Role, Span, hash};
use crate::format::layout::Layout;
use crate::format::reader::FrameReader;
use crate::format::source::Source;
use crate::machine::lock;

/// What checks an archive's bytes. Each manifest is read when it is first needed.
#[derive(Debug)]
pub struct Checks {
    pub chain: Chain,
    /// The reader that checks nothing.
    frames: FrameReader,
    blocks: Vec<Frame>,
    manifests: BTreeMap<u32, OnceLock<Manifest>>,
    /// The key of each covered frame's snapshot, and its index there, by the offset of its payload.
    places: HashMap<u64, (u32, usize)>,
    /// The keys of the snapshots that have brought data, by its first address.
    owners: BTreeMap<u64, u32>,
    /// The stretches that are no spans and have been checked, by their addresses.
    recut: Mutex<HashMap<u64, Span>>,
}

fn not_signed(what: &str) -> Fault {
    Fault::Forged(format!("{what} is not what was signed"))
}

impl Checks {
    /// The checks for the archive that `frames` reads, which has this `layout` and this `chain`.
    pub fn new(chain: Chain, frames: FrameReader, layout: &Layout) -> Self {
        let (mut places, mut owners) = (HashMap::new(), BTreeMap::new());
        for (&key, sealed) in &chain.sealed {
            let offsets = sealed.part.covered.iter().map(|&(offset, _)| offset);
            places.extend(offsets.zip((0..).map(|index| (key, index))));
            let addresses = &sealed.seal.addresses;
            owners.extend((!addresses.is_empty()).then_some((addresses.start, key)));
        }
        Self {
            manifests: (chain.sealed.keys().map(|&key| (key, OnceLock::new()))).collect(),
            chain,
            frames,
            blocks: layout.blocks.clone(),
            places,
            owners,
            recut: Mutex::default(),
        }
    }

    /// The manifest of the signed snapshot with this `key`.
    fn manifest(&self, key: u32) -> Result<&Manifest, Fault> {
        let (sealed, known) = (&self.chain.sealed[&key], &self.manifests[&key]);
        if let Some(manifest) = known.get() {
            return Ok(manifest);
        }
        let changed = || forged(sealed.seal.number, CHANGED);
        let (offset, head) = sealed.part.frame(kind::MANIFEST).ok_or_else(changed)?;
        let bytes = Checked::of_payload(head, &*self.frames.payload(offset, head))?.payload;
        if hash(&[&bytes]) != sealed.seal.manifest {
            return Err(changed());
        }
        let manifest = Manifest::parse(&bytes)?;
        Ok(known.get_or_init(|| manifest))
    }

    /// The hash that was signed for the covered frame or the hint with this `head`, whose payload is at `offset`.
    pub fn hash_of(&self, offset: u64, head: Head) -> Result<Hash, Fault> {
        if let Some(&(key, index)) = self.places.get(&offset) {
            if head.kind == kind::NOTE {
                return Ok(self.chain.sealed[&key].note);
            }
            let hash = self.manifest(key)?.frames.get(index).copied();
            return hash.ok_or_else(|| not_signed("a frame"));
        }
        // After a prune, a set's lists of chunks are in the first manifest, whatever their keys.
        let own = self.manifests.get_key_value(&head.key());
        let all = own.into_iter().chain(&self.manifests);
        for (&key, _) in all.filter(|_| Role::of(head.kind) == Role::Hint) {
            let hints = &self.manifest(key)?.hints;
            if let Ok(index) = hints.binary_search_by_key(&head.start, |&(checksum, _)| checksum) {
                return Ok(hints[index].1);
            }
        }
        Err(not_signed("a frame"))
    }

    /// The signed spans that have any of these `addresses`, which lie in one block.
    fn spans_over(&self, addresses: Range<u64>) -> Result<&[Span], Fault> {
        Ok(match self.owners.range(..=addresses.start).next_back() {
            Some((_, &key)) => self.manifest(key)?.spans_over(&addresses),
            None => &[],
        })
    }

    /// The signed spans that make up exactly the `block`, if some do.
    pub fn spans_of(&self, block: Head) -> Result<Option<&[Span]>, Fault> {
        let spans = self.spans_over(block.start..block.end())?;
        Ok(Some(spans).filter(|spans| extent_of(spans) == Some(block.start..block.end())))
    }

    /// Checks the spans of a `block` whose stretches are cut otherwise, and gives the stretches that lie within them.
    fn check_recut(&self, block: Head) -> Result<Vec<Span>, Fault> {
        let mut spans = self.spans_over(block.start..block.end())?;
        let all = extent_of(spans).ok_or_else(|| not_signed("a block"))?;
        let first = (self.blocks).partition_point(|it| it.head.end() <= all.start);
        let (mut stretches, mut next, mut hasher) = (Vec::new(), all.start, blake3::Hasher::new());
        for &frame in (self.blocks[first..].iter()).take_while(|it| it.head.start < all.end) {
            let len = (all.end.min(frame.head.end()) - frame.head.start) as usize;
            self.frames.decoder(frame).decode_to(len, |decoded| {
                let stretch = Span::of(frame.head.start + decoded.offset as u64, decoded.bytes);
                while let [span, rest @ ..] = spans
                    && (stretch.address..stretch.end()).contains(&next)
                {
                    let [from, to] = [next, span.end().min(stretch.end())];
                    let offset = |address: u64| (address - stretch.address) as usize;
                    hasher.update(&decoded.bytes[offset(from)..offset(to)]);
                    next = to;
                    if next == span.end() {
                        if hasher.finalize() != span.hash {
                            return Err(not_signed("a block"));
                        }
                        (spans, hasher) = (rest, blake3::Hasher::new());
                    }
                }
                let is_within = all.start <= stretch.address && stretch.end() <= all.end;
                stretches.extend(is_within.then_some(stretch));
                Ok(())
            })??;
        }
        match spans {
            [] => Ok(stretches),
            _ => Err(not_signed("a block")),
        }
    }
}

/// The addresses of `spans`, if there are some and no gap lies between them.
fn extent_of(spans: &[Span]) -> Option<Range<u64>> {
    let start = spans.first()?.address;
    let join = |end: u64, span: &Span| (span.address == end).then(|| span.end());
    Some(start..spans.iter().try_fold(start, join)?)
}

impl Guard for Checks {
    fn payload(
        self: Arc<Self>,
        offset: u64,
        head: Head,
        payload: Box<dyn Source>,
    ) -> Box<dyn Source> {
        match Role::of(head.kind) {
            Role::Signing | Role::Free => payload,
            Role::Covered | Role::Hint => Box::new(Guarded {
                checks: self,
                offset,
                head,
                payload,
                bytes: OnceLock::new(),
            }),
        }
    }

    fn check_data(&self, block: Head, address: u64, bytes: &[u8]) -> Result<(), Fault> {
        let stretch = Span::of(address, bytes);
        let signed = match *self.spans_over(address..stretch.end())? {
            [span] if (span.address, span.len) == (address, stretch.len) => Some(span),
            _ => {
                // Holding the lock keeps the memory to one more decoder.
                let mut recut = lock(&self.recut);
                if !recut.contains_key(&address) {
                    let checked = self.check_recut(block)?;
                    recut.extend(checked.into_iter().map(|it| (it.address, it)));
                }
                recut.get(&address).copied()
            }
        };
        match signed == Some(stretch) {
            true => Ok(()),
            false => Err(not_signed("a block")),
        }
    }
}

/// A payload of which nothing is given out until all has been read and checked.
struct Guarded {
    checks: Arc<Checks>,
    offset: u64,
    head: Head,
    payload: Box<dyn Source>,
    bytes: OnceLock<Arc<Vec<u8>>>,
}

impl Source for Guarded {
    fn size(&self) -> u64 {
        self.payload.size()
    }

    fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
        if let Some(bytes) = self.bytes.get() {
            return bytes.read_exact(buffer, offset);
        }
        let signed = self.checks.hash_of(self.offset, self.head)?;
        let bytes = Checked::of_payload(self.head, &*self.payload)?.payload;
        match hash(&[&bytes]) == signed {
            true => self.bytes.get_or_init(|| bytes).read_exact(buffer, offset),
            false => Err(not_signed("a frame")),
        }
    }

    fn will_read(&self, ranges: &[Range<u64>]) {
        self.payload.will_read(ranges);
    }
}
