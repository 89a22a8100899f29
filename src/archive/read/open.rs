//! Opens an archive. Every way in ends in [`Archive::from_source`].

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::sync::Arc;

use super::Archive;
use super::catalog::Catalog;
use super::file_source::FileSource;
use crate::archive::error::from_fault;
use crate::archive::resources::Budget;
use crate::archive::store::{BlockStore, Limits};
use crate::archive::{Error, Resources, Result};
use crate::format::reader::FrameReader;
use crate::format::source::{Seekable, Source};
use crate::tree::warning::{Warning, WarningKind};

/// The limits under which an archive is read. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Threads and memory.
    pub resources: Resources,
    /// Refuse a job whose files add up to more bytes than this, holes included.
    pub max_output: Option<u64>,
}

impl Archive {
    /// Opens the archive at `path`. One that is damaged opens if any entry is left: see
    /// [`warnings`](Self::warnings).
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = File::open(&path).map_err(Error::at("read", path.as_ref()))?;
        Self::from_file(file, &ReadOptions::default())
    }

    /// Opens the archive in `file`, from its position on. A pipe is first copied to a temporary file.
    pub fn from_file(file: File, options: &ReadOptions) -> Result<Self> {
        let source = FileSource::new(file)?;
        Ok(Self {
            identity: source.identity(),
            ..Self::from_source(Arc::new(source), options)?
        })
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
        let frames = FrameReader::new(source);
        let layout = frames.layout().map_err(from_fault)?;
        let budget = Budget::new(options.resources);
        let Catalog {
            entries,
            mut warnings,
            memory,
        } = Catalog::read(&frames, &layout, budget)?;
        if layout.padding > 0 {
            let notice = format!("{} zero bytes follow the archive's end", layout.padding);
            warnings.push(Warning::general(WarningKind::Notice, notice));
        }
        let limits = Limits::within(budget, memory, &layout.blocks);
        Ok(Self {
            store: BlockStore::new(frames.clone(), layout.blocks[..].into(), limits),
            frames,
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
