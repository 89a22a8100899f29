//! The data of earlier snapshots, and which of it can be trusted.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use crate::archive::resources::pool;
use crate::archive::store::{BlockStore, Span};
use crate::archive::{Control, Error, Result};
use crate::format::entry::Entry;
use crate::tree::warning::{Warning, WarningKind};

pub struct OldData<'a> {
    store: BlockStore,
    control: &'a Control,
    /// Whether a check decodes a block. Otherwise it goes by the checksums of the stored bytes.
    verify: bool,
    /// For each block that was checked or found damaged, whether it is sound.
    verdicts: Vec<OnceLock<bool>>,
    /// The warnings that have told of damage.
    losses: AtomicU64,
}

impl<'a> OldData<'a> {
    pub fn new(store: BlockStore, verify: bool, control: &'a Control) -> Self {
        Self {
            verdicts: vec![OnceLock::new(); store.blocks().len()],
            losses: 0.into(),
            store,
            control,
            verify,
        }
    }

    /// Appends the bytes at `addresses` to `out`. Zeros stand for those that are damaged, which
    /// [`seems_sound`](Self::seems_sound) knows from then on.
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
            match self.store.read(range, &mut take) {
                Err(Error::Damaged(damage)) => {
                    self.verdicts[span.block].get_or_init(|| self.condemn(damage));
                }
                read => read?,
            }
            out.resize(filled + span.len as usize, 0);
        }
        out.resize(end, 0);
        Ok(())
    }

    /// Whether blocks hold all of `addresses`, and no damage to them is known.
    pub fn seems_sound(&self, addresses: Range<u64>) -> bool {
        let is_spared = |span: Span| self.verdicts[span.block].get() != Some(&false);
        self.store.seems_sound(addresses.clone()) && self.store.spans(addresses).all(is_spared)
    }

    /// The same, once their blocks have been checked.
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
                .all(|addresses| self.seems_sound(addresses))
    }

    /// Checks the blocks of all `files`, if that was asked for.
    pub fn verify<'e>(&self, files: impl Iterator<Item = &'e Entry>) -> Result<()> {
        if !self.verify {
            return Ok(());
        }
        let mut is_used = vec![false; self.verdicts.len()];
        for span in files
            .flat_map(Entry::addresses)
            .flat_map(|addresses| self.store.spans(addresses))
        {
            is_used[span.block] = true;
        }
        let used = (0..is_used.len())
            .into_par_iter()
            .filter(|&block| is_used[block]);
        pool(self.store.limits().decoders)?.install(|| used.try_for_each(|block| self.check(block)))
    }

    pub fn losses(&self) -> u64 {
        self.losses.load(Relaxed)
    }

    /// How much has to be decoded to get at `addresses`, if the bytes up to `reached` are.
    pub fn price(&self, addresses: Range<u64>, reached: u64) -> u64 {
        let first = self.store.spans(addresses.clone()).next();
        let block_start = addresses.start - first.map_or(0, |span| span.start.into());
        addresses.end.saturating_sub(reached.max(block_start))
    }

    fn check(&self, block: usize) -> Result<()> {
        if self.verdicts[block].get().is_some() {
            return Ok(());
        }
        self.control.proceed()?;
        let damage = match self.verify {
            true => {
                let damage = self
                    .store
                    .stream(block, usize::MAX, false, |_| self.control.proceed())?;
                damage.map(|damage| damage.message)
            }
            false => self.store.check_stored(block)?,
        };
        self.verdicts[block].get_or_init(|| damage.is_none_or(|damage| self.condemn(damage)));
        Ok(())
    }

    /// Warns of a block's `damage`, and gives the verdict.
    fn condemn(&self, damage: String) -> bool {
        self.losses.fetch_add(1, Relaxed);
        let message = format!(
            "{damage}; the new snapshot does without it, and `holzar test` names what it costs the others"
        );
        self.control
            .warn(Warning::general(WarningKind::Damaged, message));
        false
    }
}
