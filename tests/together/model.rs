//! What an archive must hold, by the manual alone.

use std::collections::BTreeSet;

use super::tree::{Content, Tree, is_within};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    File,
    Set,
    S3,
}

#[derive(Clone, PartialEq)]
pub struct Snapshot {
    pub label: String,
    /// Unknown until the snapshot has been listed once.
    pub number: Option<u64>,
    pub tree: Tree,
    /// The folders that could not be read.
    pub unread: BTreeSet<String>,
}

impl Snapshot {
    /// The paths of all but its folders.
    pub fn files(&self) -> impl Iterator<Item = &String> {
        let files = self
            .tree
            .iter()
            .filter(|it| it.1.content != Content::Folder);
        files.map(|it| it.0)
    }

    /// Takes `top` out, with all below it.
    pub fn remove(&mut self, top: &str) {
        self.tree.retain(|path, _| !is_within(path, top));
        self.unread.retain(|path| !is_within(path, top));
    }
}

#[derive(Clone)]
pub struct Archive {
    pub form: Form,
    /// Its name in the sandbox or on the server.
    pub name: String,
    /// Without any, the archive need not be there.
    pub snapshots: Vec<Snapshot>,
    /// The highest number that it has given.
    pub highest: u64,
    /// The names of the keys that open it. Without any it is in the clear.
    pub keys: BTreeSet<&'static str>,
    /// Archives with the same number here have one master key.
    pub master: usize,
    /// Whether all of it is signed.
    pub is_signed: bool,
    /// How often it, or what it was first copied from, has been signed while it was not.
    pub signings: usize,
    /// Whether it may have damage that its records or twins promise to repair.
    pub is_scratched: bool,
    /// Whether a job that could not tidy up may have left a tail, or a file without its twin.
    pub is_untidy: bool,
    /// Whether a dead writer may have left its lock.
    pub may_be_locked: bool,
}

impl Archive {
    /// The archive as a command names it.
    pub fn place(&self) -> String {
        match self.form {
            Form::S3 => format!("$AT/{}", self.name),
            _ => self.name.clone(),
        }
    }

    /// The options that open the archive.
    pub fn identity(&self) -> String {
        String::from_iter(self.keys.first().map(|key| format!(" -i {key}.key")))
    }

    /// The options that name all its recipients.
    pub fn recipients(&self) -> String {
        String::from_iter(self.keys.iter().map(|key| format!(" -R {key}.pub")))
    }

    /// The options of a reader.
    pub fn reading(&self) -> String {
        let signers = if self.is_signed {
            " --signers signer.pub"
        } else {
            ""
        };
        format!("{}{}{signers}", self.place(), self.identity())
    }

    /// The option of a job that writes the archive anew, and keeps it as signed as it is.
    pub fn signing(&self) -> &'static str {
        if self.is_signed {
            " --sign signer.key"
        } else {
            " --unsigned"
        }
    }

    pub fn find(&self, label: &str) -> Option<&Snapshot> {
        self.snapshots.iter().find(|it| it.label == label)
    }

    /// The label of the snapshot that `prune` spares if only incomplete ones would `stay`.
    pub fn spared(&self, stay: &[Snapshot]) -> Option<String> {
        let is_whole = |it: &&Snapshot| it.unread.is_empty();
        let newest = self.snapshots.iter().rfind(is_whole)?;
        (!stay.iter().any(|it| is_whole(&it))).then(|| newest.label.clone())
    }
}
