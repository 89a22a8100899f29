//! The data of earlier snapshots, and which of it can be trusted.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::archive::store::{BlockStore, Span, Wanted};
use crate::codec::STRETCH_LEN;
use crate::error::{Error, Result};
use crate::format::entry::Entry;
use crate::job::Control;
use crate::machine::lock;
use crate::pack::PackOptions;
use crate::read::schedule::{Demand, Scheduler};
use crate::storage::set::Set;
use crate::warning::Warning;

/// The stored bytes that one snapshot checks of the blocks that its unchanged files use. More finds
/// damage in a large archive sooner, and makes every snapshot slower.
const CHECKED_LEN: u64 = 256 << 20;
/// How often an earlier block may be decoded anew before matching gives it up, so that the work stays linear.
const MOST_STARTS: u32 = 5;
/// From another machine, at most so many bytes of old data are fetched for each that they may save, and a few more
/// in any case. What is not matched is sent and then stored for good, which costs more than to fetch it once.
const FETCHED_PER_BYTE: u64 = 32;
const FETCHED_ANYWAY: u64 = 1 << 20;

/// Whether an earlier snapshot's block is sound. Reading can find damage in one that has passed its check.
#[derive(Default)]
struct BlockState {
    is_checked: AtomicBool,
    is_damaged: AtomicBool,
    /// Whether there is no room to keep the block decoded, or it is not worth fetching, so that reading it gives zeros.
    is_given_up: AtomicBool,
    /// Whether the block may be fetched from another machine.
    is_paid: AtomicBool,
}

/// Reads the data of earlier snapshots for an add, and keeps account of which blocks are sound.
pub struct OldData<'a> {
    store: BlockStore,
    control: &'a Control,
    scheduler: Scheduler,
    /// Whether a check decodes a block. Otherwise it goes by the checksums of the stored bytes.
    verify: bool,
    /// Whether the snapshot's bytes may depend on the room for decoded blocks.
    may_give_up: bool,
    /// What is known of each block.
    states: Vec<BlockState>,
    /// The archive, if it is a volume set, and how many more bytes may be fetched from it.
    set: Option<Arc<Set>>,
    credit: Mutex<u64>,
    /// Whether the data cannot be read, and is taken to be there.
    is_vouched_for: bool,
}

impl<'a> OldData<'a> {
    pub fn new(store: BlockStore, options: &PackOptions, control: &'a Control) -> Self {
        Self {
            states: store
                .blocks()
                .iter()
                .map(|_| BlockState::default())
                .collect(),
            scheduler: Scheduler::new(store.limits().decoders, control),
            store,
            control,
            verify: options.verify,
            may_give_up: options.reproducible.is_none(),
            set: None,
            credit: Mutex::new(FETCHED_ANYWAY),
            is_vouched_for: false,
        }
    }

    /// Says that the data lies in this volume `set`, if it does.
    pub fn in_set(self, set: Option<Arc<Set>>) -> Self {
        Self { set, ..self }
    }

    /// Says whether a cache vouches for the data of the last snapshot's files, in an archive that cannot be read.
    pub fn vouched_for(self, is_vouched_for: bool) -> Self {
        Self {
            is_vouched_for,
            ..self
        }
    }

    /// Allows as much more to be fetched as is worth it, to match so many `bytes` of changed files.
    pub fn earn(&self, bytes: u64) {
        let mut credit = lock(&self.credit);
        *credit = credit.saturating_add(bytes.saturating_mul(FETCHED_PER_BYTE));
    }

    /// Whether a block is near, or worth fetching. One that is not is given up.
    fn affords(&self, block: usize) -> bool {
        let (state, offset) = (&self.states[block], self.store.blocks()[block].offset);
        let Some(set) = self
            .set
            .as_ref()
            .filter(|_| self.may_give_up && !self.verify)
        else {
            return true;
        };
        let mut credit = lock(&self.credit);
        if !state.is_paid.load(Relaxed) && !state.is_given_up.load(Relaxed) {
            let left = credit.checked_sub(set.distance(offset));
            *credit = left.unwrap_or(*credit);
            state.is_paid.store(left.is_some(), Relaxed);
            state.is_given_up.store(left.is_none(), Relaxed);
        }
        state.is_paid.load(Relaxed)
    }

    /// Whether the folder of a volume set shows the block's volume as it was written, if the archive is one.
    fn is_as_listed(&self, block: usize) -> Option<bool> {
        Some(
            self.set
                .as_ref()?
                .is_as_listed(self.store.blocks()[block].offset),
        )
    }

    /// Says which addresses may be read, unless that was said before.
    pub fn expect(&self, wanted: impl FnOnce() -> Wanted) {
        self.store.expect(wanted);
    }

    /// Decodes the blocks of `ranges` side by side on up to so many `threads`, if the cache can hold them.
    /// Reading would decode one after the other.
    pub fn decode_ahead(&self, ranges: Vec<Range<u64>>, threads: usize) -> Result<()> {
        self.earn(ranges.iter().map(|range| range.end - range.start).sum());
        let spans = ranges.into_iter().flat_map(|range| self.store.spans(range));
        let mut demands = Demand::covering(&self.store, spans);
        demands.sort_by_key(|demand| std::cmp::Reverse(demand.len));
        let len: u64 = demands.iter().map(|demand| demand.len as u64).sum();
        let workers = threads.min(self.scheduler.workers).min(demands.len());
        if workers < 2 || len > self.store.limits().memory / 2 {
            return Ok(());
        }
        Scheduler::new(workers, self.control).for_each(&demands, |demand| {
            // Each read decodes one more stretch, so the job can stop between them.
            let start = self.store.blocks()[demand.block].head.start;
            let mut addresses = (start..start + demand.len as u64).step_by(STRETCH_LEN);
            addresses.try_for_each(|address| self.read(address..address + 1, &mut Vec::new()))
        })
    }

    /// Appends the bytes at `addresses` to `out`. Zeros stand for those that are damaged or too
    /// dear to decode, which [`was_read`](Self::was_read) knows from then on.
    pub fn read(&self, addresses: Range<u64>, out: &mut Vec<u8>) -> Result<()> {
        self.control.proceed()?;
        let end = out.len() + (addresses.end - addresses.start) as usize;
        let mut start = addresses.start;
        for span in self.store.spans(addresses) {
            let (range, filled) = (start..start + u64::from(span.len), out.len());
            start = range.end;
            let mut take = |bytes: &[u8]| {
                out.extend_from_slice(bytes);
                Ok(())
            };
            if self.may_give_up && self.store.starts(span.block) >= MOST_STARTS {
                self.give_up(span.block);
            } else if self.affords(span.block) {
                match self.store.read(range, &mut take) {
                    Err(Error::Damaged(damage)) => self.mark_damaged(span.block, &damage),
                    read => read?,
                }
            }
            out.resize(filled + span.len as usize, 0);
        }
        out.resize(end, 0);
        Ok(())
    }

    /// Whether blocks hold all of `addresses`, and no damage to them is known.
    pub fn seems_sound(&self, addresses: Range<u64>) -> bool {
        let is_spared = |span: Span| !self.states[span.block].is_damaged.load(Relaxed);
        self.store.seems_sound(addresses.clone()) && self.store.spans(addresses).all(is_spared)
    }

    /// Whether what [`read`](Self::read) has given for `addresses` are the bytes that lie there.
    pub fn was_read(&self, addresses: Range<u64>) -> bool {
        let is_kept = |span: Span| !self.states[span.block].is_given_up.load(Relaxed);
        self.seems_sound(addresses.clone()) && self.store.spans(addresses).all(is_kept)
    }

    /// Checks the blocks of `addresses`, and says whether those hold all of them without damage.
    pub fn is_sound(&self, addresses: Range<u64>) -> Result<bool> {
        for span in self.store.spans(addresses.clone()) {
            self.check(span.block)?;
        }
        Ok(self.seems_sound(addresses))
    }

    /// Whether an unchanged `file` may go on using its data.
    pub fn can_keep(&self, file: &Entry) -> bool {
        !file.unfinished
            && file
                .addresses()
                .all(|addresses| self.is_vouched_for || self.seems_sound(addresses))
    }

    /// Checks the blocks of `files`, which are to be kept unread. Unless it is to verify them, it takes
    /// only the share whose turn it is at the snapshot with this `number`, and the rest if that is damaged.
    pub fn check_files<'e>(
        &self,
        files: impl Iterator<Item = &'e Entry>,
        number: u32,
    ) -> Result<()> {
        let spans =
            (files.flat_map(Entry::addresses)).flat_map(|addresses| self.store.spans(addresses));
        let mut used = Demand::covering(&self.store, spans);
        used.sort_unstable_by_key(|demand| demand.block);
        if !self.verify {
            for demand in &used {
                if self.is_as_listed(demand.block) == Some(false) {
                    self.check(demand.block)?;
                }
            }
            let lens = used
                .iter()
                .map(|demand| self.store.blocks()[demand.block].head.frame_len());
            for demand in &used[share(&Vec::from_iter(lens), number)] {
                self.check(demand.block)?;
            }
            if self.losses() == 0 {
                return Ok(());
            }
        }
        (self.scheduler).for_each(&used, |demand| self.check(demand.block))
    }

    /// How many warnings have told of damage: one for each damaged block.
    pub fn losses(&self) -> u64 {
        let is_damaged = |state: &&BlockState| state.is_damaged.load(Relaxed);
        self.states.iter().filter(is_damaged).count() as u64
    }

    /// How much has to be decoded to get at `addresses`, if the bytes up to `reached` are.
    pub fn price(&self, addresses: Range<u64>, reached: u64) -> u64 {
        let first = self.store.spans(addresses.clone()).next();
        let block_start = addresses.start - first.map_or(0, |span| span.start.into());
        addresses.end.saturating_sub(reached.max(block_start))
    }

    fn check(&self, block: usize) -> Result<()> {
        let state = &self.states[block];
        if state.is_checked.load(Relaxed) || state.is_damaged.load(Relaxed) {
            return Ok(());
        }
        self.scheduler.proceed()?;
        let is_far = (self.set.as_ref()).is_some_and(|set| !set.files.store.is_local());
        let damage = match self.verify {
            true => {
                let all = Demand::whole(&self.store, block);
                let damage = self.scheduler.decode(&self.store, all, None, |_| Ok(()))?;
                damage.map(|damage| damage.message)
            }
            // To fetch a block only to check it would cost too much.
            false if is_far && self.is_as_listed(block) == Some(true) => None,
            false => self.store.check_stored(block)?,
        };
        if let Some(damage) = damage {
            self.mark_damaged(block, &damage);
        }
        state.is_checked.store(true, Relaxed);
        Ok(())
    }

    /// Stops decoding a block, and says so for the first.
    fn give_up(&self, block: usize) {
        let is_given_up = |state: &BlockState| state.is_given_up.load(Relaxed);
        if !is_given_up(&self.states[block]) && !self.states.iter().any(is_given_up) {
            let notice = "there is no room to hold the earlier versions of files, so more is stored anew; \
                more --memory, or a TMPDIR with more room, would avoid that";
            (self.control).warn(Warning::notice(notice));
        }
        self.states[block].is_given_up.store(true, Relaxed);
    }

    /// Marks a block as damaged, and warns of its `damage` once.
    fn mark_damaged(&self, block: usize, damage: &str) {
        if self.states[block].is_damaged.swap(true, Relaxed) {
            return;
        }
        let message = format!(
            "{damage}; the new snapshot does without it, and `holzar test` names what it costs the others"
        );
        self.control.warn(Warning::damaged(message));
    }
}

/// Which of the blocks with these stored `lens` to check at this `turn`. Successive turns cover them all.
pub fn share(lens: &[u64], turn: u32) -> Range<usize> {
    let turns = lens.iter().sum::<u64>().div_ceil(CHECKED_LEN).max(1) as usize;
    let turn = turn as usize % turns;
    lens.len() * turn / turns..lens.len() * (turn + 1) / turns
}

#[cfg(test)]
mod tests {
    use std::io;

    use super::*;
    use crate::archive::store::Limits;
    use crate::archive::store::Spilling;
    use crate::codec::{Method, Stretch};
    use crate::format::Fault;
    use crate::format::coded::{CodedFrame, Contents};
    use crate::format::frame::Features;
    use crate::format::reader::FrameReader;
    use crate::format::source::Source;
    use crate::format::writer::FrameWriter;

    #[derive(Default)]
    struct Disk {
        bytes: Vec<u8>,
        has_failed: AtomicBool,
    }

    impl Source for Disk {
        fn size(&self) -> u64 {
            self.bytes.size()
        }

        fn fill_at(&self, buffer: &mut [u8], offset: u64) -> Result<(), Fault> {
            match self.has_failed.load(Relaxed) {
                true => Err(Fault::Unreadable(io::Error::other("bad sector"))),
                false => self.bytes.fill_at(buffer, offset),
            }
        }
    }

    #[test]
    fn successive_snapshots_check_every_block() {
        assert_eq!(share(&[1 << 20; 100], 7), 0..100);
        let checked = (3..6).flat_map(|turn| share(&[64 << 20; 11], turn));
        assert!(checked.eq(0..11));
    }

    #[test]
    fn damage_is_told_of_even_after_a_check_has_passed() {
        let (plain, mut disk) = ([7; 100], Disk::default());
        let stretches = vec![Stretch {
            len: plain.len(),
            stored: plain.to_vec(),
        }];
        let frame = CodedFrame::new(
            Contents::Block { address: 0 },
            &plain,
            Method::STORED,
            stretches,
        );
        FrameWriter::new(&mut disk.bytes, Features::default(), None)
            .write(&[frame])
            .unwrap();
        let disk = Arc::new(disk);
        let reader = FrameReader::new(Arc::<Disk>::clone(&disk));
        let (blocks, control) = (reader.layout().unwrap().blocks, Control::new());
        let limits = Limits {
            decoders: 1,
            memory: 1 << 20,
            spill: Spilling::Repeats,
        };
        let data = OldData::new(
            BlockStore::new(reader, blocks.into(), limits),
            &PackOptions::default(),
            &control,
        );
        assert!(data.is_sound(0..100).unwrap());

        disk.has_failed.store(true, Relaxed);
        let mut read = Vec::new();
        data.read(0..50, &mut read).unwrap();
        data.read(50..100, &mut read).unwrap();
        assert_eq!(read, [0; 100]);
        assert!(!data.is_sound(0..100).unwrap());
        assert_eq!((data.losses(), control.losses()), (1, 1));
    }
}
