//! Volume sets: in a folder through the binary, and in a storage of the tests' own through the library.

mod commands;
mod costs;
mod damage;
mod failures;
mod history;
#[cfg(feature = "encryption")]
mod keys;
mod shelf;

use std::collections::BTreeMap;
use std::path::PathBuf;

use holzar::{
    AddOptions, Archive, Control, Keys, Kind, Level, Location, PruneOptions, ReadOptions,
    SnapshotName,
};

use super::{Dice, key};
use crate::sandbox::Sandbox;

/// A snapshot's regular files, by path.
type Tree = BTreeMap<String, Vec<u8>>;

/// A machine with a folder `t` to back up.
struct Client {
    sandbox: Sandbox,
    tree: Tree,
    is_encrypted: bool,
    has_cache: bool,
    volume_size: Option<u64>,
}

impl Client {
    /// One that encrypts if it is asked to and the build can.
    fn new(encrypts: bool) -> Self {
        Self {
            sandbox: Sandbox::new(),
            tree: Tree::new(),
            is_encrypted: encrypts && cfg!(feature = "encryption"),
            has_cache: false,
            volume_size: Some(128 << 10),
        }
    }

    fn write(&mut self, name: &str, content: Vec<u8>) {
        self.sandbox.write(format!("t/{name}"), &content);
        self.tree.insert(format!("t/{name}"), content);
    }

    fn remove(&mut self, name: &str) {
        if self.tree.remove(&format!("t/{name}")).is_some() {
            std::fs::remove_file(self.sandbox.path(format!("t/{name}"))).unwrap();
        }
    }

    fn keys(&self) -> Keys {
        let mut keys = Keys::default();
        if self.is_encrypted {
            let file = std::fs::read(key("key")).unwrap();
            keys.identities = vec![holzar::Identity::parse("key", &file).unwrap()];
        }
        keys
    }

    fn cache(&self) -> Option<PathBuf> {
        self.has_cache.then(|| self.sandbox.path("cache"))
    }

    /// Adds `t`, and gives the snapshot's number.
    fn add(&self, location: &Location) -> holzar::Result<u64> {
        let mut options = AddOptions::default();
        (options.pack.level, options.volume_size) = (Level::new(0).unwrap(), self.volume_size);
        (options.keys, options.cache, options.allow_empty) = (self.keys(), self.cache(), true);
        if self.is_encrypted {
            let recipient = std::fs::read_to_string(key("pub")).unwrap();
            let recipients = [recipient.trim().parse().unwrap()];
            options.pack.encryption = Some(holzar::Encryption::recipients(recipients).unwrap());
        }
        let added = holzar::add(
            &[self.sandbox.path("t")],
            location,
            &options,
            &Control::new(),
        )?;
        Ok(added.snapshot.number)
    }

    /// Prunes by the options that `choose` sets.
    fn prune(
        &self,
        location: &Location,
        choose: impl FnOnce(&mut PruneOptions),
    ) -> holzar::Result<()> {
        let mut options = PruneOptions::default();
        (options.keys, options.cache) = (self.keys(), self.cache());
        choose(&mut options);
        holzar::prune(location, &options, &Control::new()).map(drop)
    }

    fn open(&self, location: &Location) -> holzar::Result<Archive> {
        let mut options = ReadOptions::default();
        options.keys = self.keys();
        Archive::open_at(location, &options)
    }

    /// All snapshots by their numbers. The set must pass its test.
    #[track_caller]
    fn restore(&self, location: &Location) -> BTreeMap<u64, Tree> {
        let newest = self.open(location).unwrap();
        let control = Control::with_listener(|event| match event {
            holzar::Event::Warning(warning) if warning.is_loss() => eprintln!("{warning}"),
            _ => {}
        });
        assert_eq!(newest.test(&control).unwrap().losses, 0);
        let restore = |number: u64| {
            let archive = newest.at(&SnapshotName::Number(number)).unwrap();
            let files = archive
                .entries()
                .iter()
                .filter(|it| it.kind() == Kind::File);
            let read = |file: &holzar::Entry| {
                let path = String::from_utf8(file.path().to_vec()).unwrap();
                (path, archive.read(file).unwrap())
            };
            (number, files.map(read).collect())
        };
        let snapshots = newest.snapshots().unwrap();
        snapshots.iter().map(|it| restore(it.number)).collect()
    }
}
