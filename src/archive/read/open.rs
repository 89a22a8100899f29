//! Opens an archive. Every way in ends in [`RawArchive::open`].

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::sync::Arc;

use super::catalog::Catalog;
use super::{Archive, RawArchive, repairs};
use crate::archive::error::from_fault;
use crate::archive::resources::Budget;
use crate::archive::store::{BlockStore, Limits};
use crate::archive::{Error, Resources, Result};
use crate::format::source::{Seekable, Source};
use crate::keys::Keys;
use crate::tree::warning::{Warning, WarningKind};

/// The limits and the keys under which an archive is read. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Threads and memory.
    pub resources: Resources,
    /// Refuse a job whose files add up to more bytes than this, holes included.
    pub max_output: Option<u64>,
    /// What opens an encrypted archive.
    pub keys: Keys,
    /// Keep nothing of a stream that is read forward. That saves up to 144 MiB of memory, but its
    /// damage is then not repaired.
    pub forget_input: bool,
}

impl Archive {
    /// Opens the archive at `path`. Damage is repaired in memory as far as its recovery records
    /// reach. Beyond that it opens if any entry is left: see [`warnings`](Self::warnings).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = File::open(&path).map_err(Error::at("read", path.as_ref()))?;
        Self::from_file(file, &ReadOptions::default())
    }

    /// Opens the archive in `file`, from its position on. A pipe is first copied to a temporary file.
    pub fn from_file(file: File, options: &ReadOptions) -> Result<Self> {
        RawArchive::from_file(file, options.resources)?.open(options)
    }

    /// Opens the archive that `bytes` are.
    pub fn from_bytes(bytes: Vec<u8>, options: &ReadOptions) -> Result<Self> {
        Self::from_source(Arc::new(bytes), options)
    }

    /// Opens the archive in `reader`, from its position on. That reads the catalog, and the rest is
    /// read only as it is needed. A read that fails counts as damage to those bytes.
    ///
    /// ```
    /// use holzar::{Archive, Level, ReadOptions};
    ///
    /// let reader = std::io::Cursor::new(holzar::compress(b"Buy wood.", Level::DEFAULT)?);
    /// let archive = Archive::from_reader(reader, &ReadOptions::default())?;
    /// assert_eq!(archive.read(archive.find("data")?)?, b"Buy wood.");
    /// # Ok::<(), holzar::Error>(())
    /// ```
    pub fn from_reader(
        reader: impl Read + Seek + Send + 'static,
        options: &ReadOptions,
    ) -> Result<Self> {
        let source = Seekable::new(reader).map_err(|error| from_fault(error.into()))?;
        Self::from_source(Arc::new(source), options)
    }

    pub(in crate::archive) fn from_source(
        source: Arc<dyn Source>,
        options: &ReadOptions,
    ) -> Result<Self> {
        RawArchive::from_source(source, options.resources)?.open(options)
    }
}

impl RawArchive {
    /// Unlocks the archive if it is encrypted, and reads its catalog.
    pub fn open(self, options: &ReadOptions) -> Result<Archive> {
        let (budget, repairs) = (Budget::new(options.resources), Arc::clone(&self.repairs));
        let (identity, was_healed) = (self.identity, self.is_healed);
        let mut opened = self.read_catalog(options, budget);
        // Damage may show only now, with the key.
        let is_damaged = (opened.as_ref()).map_or_else(repairs::may_be_damage, Archive::is_damaged);
        if is_damaged
            && !was_healed
            && let Some(healed) = Self::healed(&repairs, budget)
        {
            drop(opened);
            opened = healed?.read_catalog(options, budget);
        }
        let mut archive = opened.map_err(|error| repairs::true_cause(error, &repairs, budget))?;
        archive.warnings.extend(repairs::notice(&repairs));
        Ok(Archive {
            identity,
            ..archive
        })
    }

    fn read_catalog(self, options: &ReadOptions, budget: Budget) -> Result<Archive> {
        let Self {
            mut frames,
            mut layout,
            repairs,
            ..
        } = self;
        let unlocked = frames.unlock(&mut layout, &options.keys, budget.memory);
        unlocked.map_err(from_fault)?;
        let Catalog {
            entries,
            mut warnings,
            memory,
        } = Catalog::read(&frames, &layout, budget)?;
        if layout.padding > 0 {
            let notice = format!("{} zero bytes follow the archive's end", layout.padding);
            warnings.push(Warning::general(WarningKind::Notice, notice));
        }
        let budget = repairs::set_aside(&repairs, budget, memory, &layout);
        let limits = Limits::within(budget, memory, &layout.blocks);
        Ok(Archive {
            store: BlockStore::new(frames.clone(), layout.blocks[..].into(), limits),
            frames,
            repairs,
            layout,
            entries,
            warnings,
            memory,
            budget,
            max_output: options.max_output,
            identity: None,
        })
    }
}
