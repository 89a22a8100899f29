//! Facts about an archive as a whole.

use super::Archive;
use super::store::piece_memory;
use crate::format::encryption::Envelope;
use crate::format::entry::{Entry, Kind};
use crate::format::frame::VERSION;
use crate::job::first_release;
use crate::job::resources::Budget;
use crate::keys::KeyKind;

/// Facts about an archive as a whole.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Info {
    /// The name of the format: `holzar`, or one such as `zip`, `7z`, `tar.xz` or `gzip`.
    pub container: &'static str,
    /// The version of holzar's format, or 0 for another.
    pub format: u16,
    /// The archive's size.
    pub archive_bytes: u64,
    /// The bytes of the archive that its catalogs take.
    pub catalog_bytes: u64,
    /// The number of snapshots.
    pub snapshots: u64,
    /// Entries of every kind, in the snapshot that is shown.
    pub entries: u64,
    /// The number of regular files, each hard link counted.
    pub files: u64,
    /// The sum of the regular files' sizes.
    pub unpacked_bytes: u64,
    /// The bytes in blocks: no holes, long runs of zeros or duplicates.
    pub unique_bytes: u64,
    /// The number of volumes, if the archive is a volume set.
    pub volumes: Option<u64>,
    /// The number of blocks.
    pub blocks: u64,
    /// The decoded length of the longest block.
    pub largest_block: u64,
    /// The names of the methods that blocks are coded with.
    pub methods: Vec<&'static str>,
    /// The regular files whose deflate streams are stored as plain bytes, which count as unique.
    pub recompressed_files: u64,
    /// The least [`memory`](crate::Resources::memory) that unpacking starts with. `ulimit` must allow more.
    pub unpack_memory: u64,
    /// The kinds of key that open the archive, or nothing if it is in the clear.
    pub encryption: Option<Vec<KeyKind>>,
}

impl Archive {
    /// Facts about the archive as a whole.
    pub fn info(&self) -> Info {
        let info = self.info_from_frames();
        #[cfg(not(target_family = "wasm"))]
        if let Some(store) = &self.members {
            let own = self.entries.iter().filter(|entry| entry.link.is_none());
            return Info {
                container: store.facts.format,
                format: 0,
                unique_bytes: own.map(Entry::stored_len).fold(0, u64::saturating_add),
                methods: store.facts.methods.clone(),
                unpack_memory: Budget::least(self.memory, store.decoder_memory()),
                encryption: (store.facts.is_encrypted).then(|| vec![KeyKind::Passphrase]),
                ..info
            };
        }
        info
    }

    fn info_from_frames(&self) -> Info {
        let (slices, blocks) = (self.layout.catalogs(), &self.layout.blocks);
        let mut methods: Vec<_> = blocks.iter().map(|block| block.method.name()).collect();
        methods.sort_unstable();
        methods.dedup();
        let (files, unpacked_bytes) = count_files(&self.entries);
        let block_lens = blocks.iter().map(|block| u64::from(block.head.len));
        let frames = blocks.iter().chain(slices.clone());
        let most_memory = frames.map(first_release::frame_memory).max();
        let outline = self.layout.envelope.as_ref().and_then(Envelope::outline);
        let key_memory = outline.map_or(0, |outline| outline.memory());
        let recompressed = self.entries.iter().filter(|entry| entry.is_recompressed());
        let recompressed: Vec<_> = recompressed.collect();
        let each = most_memory.unwrap_or(0) + piece_memory(&recompressed);
        Info {
            container: "holzar",
            format: VERSION,
            archive_bytes: self.frames.size(),
            catalog_bytes: slices.map(|slice| slice.head.frame_len()).sum(),
            snapshots: self.history.snapshots.len() as u64,
            entries: self.entries.len() as u64,
            files,
            unpacked_bytes,
            unique_bytes: block_lens.clone().sum(),
            volumes: self.frames.set().map(|set| set.volumes()),
            blocks: blocks.len() as u64,
            largest_block: block_lens.max().unwrap_or(0),
            methods,
            recompressed_files: recompressed.len() as u64,
            unpack_memory: Budget::least(self.memory, each).max(key_memory),
            encryption: self.layout.key_kinds(),
        }
    }
}

/// The number of regular files among `entries`, and the sum of their sizes.
pub fn count_files<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> (u64, u64) {
    let files = entries
        .into_iter()
        .filter(|entry| entry.kind() == Kind::File);
    files.fold((0, 0), |(files, bytes), file| {
        (files + 1, u64::saturating_add(bytes, file.size()))
    })
}
