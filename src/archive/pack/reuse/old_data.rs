//! The data of earlier snapshots, and which of it can be trusted.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use crate::archive::resources::pool;
use crate::archive::store::{BlockStore, Span};
use crate::archive::{Control, Error, Result};
use crate::format::entry::Entry;
use crate::tree::warning::{Warning, WarningKind};

/// What is known of a block. Reading can find damage in one that has passed its check.
#[derive(Default)]
struct Verdict {
    is_checked: AtomicBool,
    is_damaged: AtomicBool,
}

pub struct OldData<'a> {
    store: BlockStore,
    control: &'a Control,
    /// Whether a check decodes a block. Otherwise it goes by the checksums of the stored bytes.
    verify: bool,
    /// One for each block.
    verdicts: Vec<Verdict>,
}

impl<'a> OldData<'a> {
    pub fn new(store: BlockStore, verify: bool, control: &'a Control) -> Self {
        Self {
            verdicts: store.blocks().iter().map(|_| Verdict::default()).collect(),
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
                Err(Error::Damaged(damage)) => self.condemn(span.block, &damage),
                read => read?,
            }
            out.resize(filled + span.len as usize, 0);
        }
        out.resize(end, 0);
        Ok(())
    }

    /// Whether blocks hold all of `addresses`, and no damage to them is known.
    pub fn seems_sound(&self, addresses: Range<u64>) -> bool {
        let is_spared = |span: Span| !self.verdicts[span.block].is_damaged.load(Relaxed);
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

    /// The warnings that have told of damage: one for each block.
    pub fn losses(&self) -> u64 {
        let is_damaged = |verdict: &&Verdict| verdict.is_damaged.load(Relaxed);
        self.verdicts.iter().filter(is_damaged).count() as u64
    }

    /// How much has to be decoded to get at `addresses`, if the bytes up to `reached` are.
    pub fn price(&self, addresses: Range<u64>, reached: u64) -> u64 {
        let first = self.store.spans(addresses.clone()).next();
        let block_start = addresses.start - first.map_or(0, |span| span.start.into());
        addresses.end.saturating_sub(reached.max(block_start))
    }

    fn check(&self, block: usize) -> Result<()> {
        let verdict = &self.verdicts[block];
        if verdict.is_checked.load(Relaxed) || verdict.is_damaged.load(Relaxed) {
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
        if let Some(damage) = damage {
            self.condemn(block, &damage);
        }
        verdict.is_checked.store(true, Relaxed);
        Ok(())
    }

    /// Gives a block up, and warns of its `damage` once.
    fn condemn(&self, block: usize, damage: &str) {
        if self.verdicts[block].is_damaged.swap(true, Relaxed) {
            return;
        }
        let message = format!(
            "{damage}; the new snapshot does without it, and `holzar test` names what it costs the others"
        );
        self.control
            .warn(Warning::general(WarningKind::Damaged, message));
    }
}

#[cfg(test)]
mod tests {
    use std::io;
    use std::sync::Arc;

    use super::*;
    use crate::archive::store::Limits;
    use crate::codec::{Method, Stretch};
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

        fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
            match self.has_failed.load(Relaxed) {
                true => Err(io::Error::other("bad sector")),
                false => self.bytes.read_at(buffer, offset),
            }
        }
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
            spill: 0,
        };
        let data = OldData::new(
            BlockStore::new(reader, blocks.into(), limits),
            false,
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
