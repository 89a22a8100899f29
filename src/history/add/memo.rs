//! What a machine remembers of the last snapshot that it has added for public keys, and the file that holds that.
//!
//! The file has names, metadata and keyed hashes, but no file's content and no key to the archive. It is named by
//! the snapshot's mark, which the archive's handover lists only while that snapshot is there at its addresses.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::format::column::{ColumnReader, ColumnWriter, MALFORMED};
use crate::format::entry::Entry;
use crate::format::handover::{ArchiveId, Handover};
use crate::format::set::name::Name;
use crate::format::snapshot::coverage::Coverage;
use crate::format::snapshot::stamps::{self, StampRun};
use crate::format::{Fault, catalog, require};
use crate::history::difference::Base;
use crate::history::reuse::Fingerprints;
use crate::pack::slices::{self, batches};
use crate::storage::set::make_folder;

/// How a memo's file begins. Another version of it is passed over.
const SIGNATURE: &[u8] = b"holzar memo 1\n";
/// The most files that are kept for one master key, each of which may be for another copy of the archive.
const MOST_FILES: usize = 3;

/// One snapshot as its writer has left it. The default stands for none.
#[derive(Default)]
pub struct Memo {
    /// The snapshot's number, and the checksum of its mark.
    pub number: u32,
    pub mark: u64,
    /// The id of the run or the commit that has added the snapshot, and the next address after that.
    pub run: u64,
    pub address: u64,
    pub tree: Vec<Entry>,
    /// What the next catalog may be a difference from.
    pub base: Option<Base>,
    pub stamps: Option<Vec<StampRun>>,
    pub coverage: Coverage,
    /// Whether the archive lists the chunks of this snapshot and of all before it.
    pub is_indexed: bool,
    /// What names the snapshot's seal, if it is signed.
    pub link: Option<[u8; 32]>,
    pub dependencies: Dependencies,
}

/// What of an archive's stored bytes a memo relies on.
#[derive(Default, Clone)]
pub struct Dependencies {
    /// In a single file, the number of the first such encrypted frame.
    pub first_frame: u64,
    /// In a volume set, the volumes and the commits, each with its size.
    pub files: Vec<(Name, u64)>,
}

/// The folder in which the memos of one archive are kept.
pub struct MemoFolder {
    caches: PathBuf,
    name: String,
}

impl MemoFolder {
    /// Where the memos of `archive` are, below the folder for `caches`.
    pub fn new(caches: &Path, archive: ArchiveId) -> Self {
        Self {
            caches: caches.to_owned(),
            name: format!("guest-{:032x}", u128::from_be_bytes(archive)),
        }
    }

    fn path(&self, mark: u64) -> PathBuf {
        self.caches.join(&self.name).join(format!("{mark:016x}"))
    }

    /// The memo and the fingerprints of the newest snapshot whose mark is in the `handover`, if any are here and sound.
    pub fn find(&self, handover: &Handover) -> Option<(Memo, Fingerprints)> {
        handover.marks.iter().rev().find_map(|&mark| {
            let bytes = fs::read(self.path(mark)).ok()?;
            let (body, checksum) = bytes.split_last_chunk()?;
            let body = (blake3::hash(body) == *checksum).then_some(body)?;
            let input = &mut ColumnReader(body.strip_prefix(SIGNATURE)?);
            let memo = Memo::read(input).ok().filter(|memo| memo.mark == mark)?;
            Some((memo, Fingerprints::read(input).ok()?))
        })
    }

    /// Keeps `memo` and its `fingerprints`, in place of the memo with the mark `earlier`. Only the owner can read them.
    pub fn keep(
        &self,
        memo: &Memo,
        fingerprints: &mut Fingerprints,
        earlier: u64,
    ) -> io::Result<()> {
        let mut out = ColumnWriter(SIGNATURE.into());
        memo.write(&mut out);
        fingerprints.write(&mut out);
        let folder = make_folder(&self.caches, &self.name)?;
        let mut file = tempfile::NamedTempFile::new_in(&folder)?;
        file.write_all(&out.0)?;
        file.write_all(blake3::hash(&out.0).as_bytes())?;
        let own = self.path(memo.mark);
        file.persist(&own)?;
        let _ = fs::remove_file(self.path(earlier));
        let paths = fs::read_dir(folder)?.flatten().map(|entry| entry.path());
        let mut others = Vec::from_iter(paths.filter(|path| *path != own));
        others.sort_by_cached_key(|path| path.metadata().and_then(|it| it.modified()).ok());
        (others.iter().rev().skip(MOST_FILES - 1)).try_for_each(fs::remove_file)
    }
}

impl Memo {
    fn write(&self, out: &mut ColumnWriter) {
        for number in [
            self.number.into(),
            self.mark,
            self.run,
            self.address,
            self.base.map_or(0, |base| base.key.into()),
            self.base.map_or(0, |base| base.depth as u64),
            self.is_indexed.into(),
            self.dependencies.first_frame,
        ] {
            out.number(number);
        }
        let stamps = self.stamps.iter().map(|runs| stamps::encode(runs, None));
        write_list(out, stamps);
        write_list(out, [self.coverage.to_bytes()]);
        write_list(out, self.link.map(Vec::from));
        let files = self.dependencies.files.iter();
        write_list(out, files.clone().map(|(name, _)| name.to_string().into()));
        files.for_each(|&(_, size)| out.number(size));
        let entries = slices::by_data(self.tree.clone());
        let slice = |batch| catalog::encode(batch, slices::first_address(batch)).0;
        write_list(out, batches(&entries, slices::weight).map(slice));
    }

    fn read(input: &mut ColumnReader<'_>) -> Result<Self, Fault> {
        let mut memo = Self {
            number: input.number()?,
            mark: input.number()?,
            run: input.number()?,
            address: input.number()?,
            ..Self::default()
        };
        let (key, depth) = (input.number()?, input.number()?);
        memo.base = (key > 0).then_some(Base { key, depth });
        (memo.is_indexed, memo.dependencies.first_frame) = (input.byte()? == 1, input.number()?);
        for bytes in read_list(input)? {
            memo.stamps = Some(stamps::decode(bytes, Vec::new())?);
        }
        for bytes in read_list(input)? {
            memo.coverage = Coverage::parse(bytes)?;
        }
        for bytes in read_list(input)? {
            memo.link = Some(ColumnReader(bytes).array()?);
        }
        for bytes in read_list(input)? {
            let name = str::from_utf8(bytes).ok().and_then(Name::parse);
            let file = (name.ok_or(Fault::Damaged(MALFORMED))?, input.number()?);
            memo.dependencies.files.push(file);
        }
        for bytes in read_list(input)? {
            catalog::decode(bytes, &mut memo.tree)?;
        }
        memo.tree = slices::make_tree(memo.tree);
        require(memo.number > 0, MALFORMED).map(|()| memo)
    }
}

/// Writes how many `items` there are, and each after its length.
fn write_list(out: &mut ColumnWriter, items: impl IntoIterator<Item = Vec<u8>>) {
    let items = Vec::from_iter(items);
    out.number(items.len() as u64);
    for item in items {
        out.number(item.len() as u64);
        out.0.extend(item);
    }
}

fn read_list<'a>(input: &mut ColumnReader<'a>) -> Result<Vec<&'a [u8]>, Fault> {
    let items = 0..input.count()?;
    (items.map(|_| input.count().and_then(|len| input.bytes(len)))).collect()
}
