//! Shows an archive as a read-only folder.
//!
//! Programs read in the order of names, and blocks are in the order of likeness, so reads leap among
//! the blocks. Each block is therefore decoded once, and what memory cannot hold of it is spilled.

mod files;
mod fuse;
mod obstacle;
mod snapshots;
mod tree;
mod view;

use std::env::temp_dir;
use std::path::Path;
use std::sync::Arc;

use self::files::Files;
use self::fuse::{REQUEST_MEMORY, Session, Settings, Volume};
use self::snapshots::{AllSnapshots, Trees};
use self::tree::Tree;
use self::view::{Appearance, View};
use crate::archive::store::{Limits, Pages, Spilling, piece_memory};
use crate::archive::{Archive, Contents};
use crate::error::{Error, Result};
use crate::format::name::escape;
use crate::fs::{bytes_of, free_space};
use crate::job::Control;
use crate::warning::{Warning, cause};

/// The most decoded bytes that a mount caches on disk, unless another limit is given or the disk is nearly full.
const SPILL_LEN: u64 = 4 << 30;
/// How many decoded bytes cached on disk take one byte of memory, for their addresses, nonces and tags.
const SPILLED_PER_BYTE: u64 = 512;

/// How to mount. Start from the default and set fields.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct MountOptions {
    /// What `df` and `mount` show as the source, in place of `holzar`.
    pub name: Option<String>,
    /// Let other users in. The modes and ACLs then hold for everybody. Without this, only whoever
    /// mounts gets in, and reads everything.
    pub allow_other: bool,
    /// As root, show owners by their numbers even if their names are known here.
    pub numeric_owner: bool,
    /// The most decoded bytes to keep in `TMPDIR`. By default 4 GiB, or half of what is free there.
    pub spill: Option<u64>,
    /// Show each snapshot as a folder, which has its number for a name.
    pub all_snapshots: bool,
}

/// A mounted archive, which threads of its own serve. Dropping it unmounts it.
#[derive(Debug)]
pub struct Mount {
    session: Session,
    control: Control,
}

impl Mount {
    /// Frees the folder at once. What is open in it is served until it is closed.
    pub fn unmount(&self) -> Result<()> {
        self.session.unmount().map_err(Error::io("cannot unmount"))
    }

    /// Waits until this program or another has unmounted the archive, and nothing in it is open.
    pub fn wait(&self) -> Result<()> {
        (self.session.wait()).map_err(Error::io("cannot serve the mount"))
    }

    /// How many warnings so far have told of something left out or unreadable.
    pub fn losses(&self) -> u64 {
        self.control.losses()
    }
}

impl Archive {
    /// Shows the archive in `folder`, read-only, as [`unpack`](Self::unpack) would restore it. This
    /// needs FUSE, and returns once the files are there.
    ///
    /// Reading a file that is damaged beyond repair gives `EIO`, and one [`Warning`] to `control`, which
    /// only listens. The first repair gives a notice.
    ///
    /// ```no_run
    /// use holzar::{Archive, Control, MountOptions};
    ///
    /// let archive = Archive::open("notes.holz")?;
    /// let mount = archive.mount("mnt", &MountOptions::default(), &Control::new())?;
    /// assert_eq!(std::fs::read("mnt/notes/monday.txt")?, b"Buy wood.");
    /// mount.unmount()?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn mount(
        mut self,
        folder: impl AsRef<Path>,
        options: &MountOptions,
        control: &Control,
    ) -> Result<Mount> {
        let folder = folder.as_ref();
        if options.all_snapshots && self.members.is_some() {
            return Err(Error::Invalid(
                "only holzar's own archives have snapshots".to_owned(),
            ));
        }
        self.begin(&self.entries, control)?;
        let tree = self.take_tree(control)?;
        let room = options.all_snapshots.then(|| self.reserve_room());
        let (limits, workers) = self.limits_for_mount(&tree, options.spill)?;
        let (store, repairs) = (
            self.open_store(limits, options.spill, control),
            Arc::clone(&self.repairs),
        );
        let files = Arc::new(Files::new(store, repairs, control.clone()));
        let appearance = Appearance::new(options.numeric_owner);
        let view: Arc<dyn Volume> = match room {
            None => Arc::new(View::new(tree, files, appearance)),
            Some(room) => {
                let snapshots = self.history.snapshots.iter();
                Arc::new(AllSnapshots {
                    names: snapshots
                        .map(|snapshot| snapshot.number().to_string())
                        .collect(),
                    trees: Trees::new(self.history.snapshots.len(), room).into(),
                    history: self.history,
                    files,
                    control: control.clone(),
                    budget: self.budget,
                    appearance,
                    shows_modes: options.allow_other,
                })
            }
        };
        let settings = Settings {
            name: options.name.as_deref().unwrap_or("holzar"),
            allow_other: options.allow_other,
            workers,
        };
        control.proceed()?;
        let session = Session::start(view, folder, &settings);
        Ok(Mount {
            session: session.map_err(|found| obstacle::explain(found, folder))?,
            control: control.clone(),
        })
    }

    fn take_tree(&mut self, control: &Control) -> Result<Tree> {
        let entries = std::mem::take(&mut self.entries);
        self.reserve(REQUEST_MEMORY + Tree::memory_for(&entries) + Files::memory_for(&entries))?;
        Ok(Tree::new(entries, &|warning| control.warn(warning)))
    }

    /// The memory for the trees of snapshots: what the newest takes, and half of what is free.
    fn reserve_room(&mut self) -> u64 {
        let decoder = self.store.decoder_memory();
        self.memory += self.budget.left_by(1, self.memory, decoder) / 2;
        self.memory - REQUEST_MEMORY
    }

    /// Counts so much more `memory` as taken, and fails unless a decoder still fits.
    fn reserve(&mut self, memory: u64) -> Result<()> {
        self.memory += memory;
        self.budget.admit(self.memory, &self.layout.blocks)
    }

    /// What the cache of decoded blocks may take, and how many threads may work on slow reads at once.
    fn limits_for_mount(&mut self, tree: &Tree, spill: Option<u64>) -> Result<(Limits, usize)> {
        let data_len = self.store.decoded_len();
        let usual = || free_space(&temp_dir()).map_or(SPILL_LEN, |free| SPILL_LEN.min(free / 2));
        let spill = spill.unwrap_or_else(usual);
        let piece = piece_memory(&tree.entries().iter().collect::<Vec<_>>());
        self.reserve(piece + spill.min(data_len) / SPILLED_PER_BYTE)?;

        let within = |shared| Limits::within(self.budget, shared, self.store.blocks());
        let alone = within(self.memory);
        let further = (alone.memory / 2).checked_div(piece).unwrap_or(u64::MAX);
        let further = further.min(alone.decoders.min(self.budget.threads) as u64 - 1);
        let mut limits = within(self.memory + further * piece);
        let is_large = data_len > limits.memory / 2;
        limits.spill = Spilling::All(if is_large { spill } else { 0 });
        Ok((limits, 1 + further as usize))
    }

    /// Opens the store of decoded blocks. The spill file is made at once, since the mount may be about to hide `TMPDIR`.
    fn open_store(
        &self,
        limits: Limits,
        spill: Option<u64>,
        control: &Control,
    ) -> Arc<dyn Contents> {
        let (opened, store): (_, Arc<dyn Contents>) = match &self.members {
            // What opening has decoded is kept, unless the file is to have another limit.
            Some(store) => {
                let pages = |limit| Pages::new(self.budget, self.is_secret(), Spilling::All(limit));
                (store.open_spill(spill.map(pages)), store.clone())
            }
            None => {
                let store = self.store.with_limits(limits);
                (store.open_spill(), Arc::new(store))
            }
        };
        if let Err(error) = opened {
            let notice = format!(
                "cannot keep decoded blocks in {}, so reading may be slow: {}",
                escape(bytes_of(&temp_dir())),
                cause(&error)
            );
            control.warn(Warning::notice(notice));
        }
        store
    }
}
