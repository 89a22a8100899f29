//! Keeps a snapshot from lacking by mistake what the one before it has. Pruning would then drop the
//! good ones.

use std::collections::BTreeMap;

use super::options::AddOptions;
use crate::error::{Error, Result};
use crate::format::entry::{Entry, Kind};
use crate::format::name::{components, is_within, tree_order};
use crate::format::snapshot::note::LABEL_LEN;
use crate::fs::scan::Item;
use crate::job::Control;
use crate::warning::{Warning, WarningKind};

/// The top-level names of a tree, each with whether there is any data at or below it.
pub struct Tops<'a>(BTreeMap<&'a [u8], bool>);

impl<'a> Tops<'a> {
    /// The top-level names of a tree with these `paths`, each given with whether it has data.
    pub fn new(paths: impl Iterator<Item = (&'a [u8], bool)>) -> Self {
        let (mut tops, mut last) = (BTreeMap::new(), None);
        for (path, has_data) in paths {
            let top = components(path).next().unwrap_or(b".");
            if last.replace((top, has_data)) != Some((top, has_data)) {
                *tops.entry(top).or_default() |= has_data;
            }
        }
        Self(tops)
    }

    pub fn of(tree: &'a [Entry]) -> Self {
        Self::new(
            tree.iter()
                .map(|entry| (entry.path(), !entry.extents().is_empty())),
        )
    }

    /// Fails if `new` lacks one of these top-level names or its data, and the `options` do not allow that.
    pub fn check(&self, new: &Tops<'_>, options: &AddOptions) -> Result<()> {
        let has_data = |tops: &Tops<'_>| tops.0.values().any(|&has_data| has_data);
        // Where `.` is an entry, as in a list from `find .`, the names in it come and go like any others.
        if self.0.contains_key(&b"."[..]) && new.0.contains_key(&b"."[..]) {
            return match has_data(self) && !has_data(new) && !options.allow_empty {
                true => Err(Error::Emptied(b".".to_vec())),
                false => Ok(()),
            };
        }
        for (&name, &had_data) in &self.0 {
            match new.0.get(name) {
                None if !options.allow_missing => return Err(Error::Missing(name.to_vec())),
                Some(false) if had_data && !options.allow_empty => {
                    return Err(Error::Emptied(name.to_vec()));
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// An input that was named, and that lies in no other.
pub struct Listed {
    /// The input's path in the snapshot.
    path: Box<[u8]>,
    is_folder: bool,
}

impl Listed {
    /// The inputs among `items`, which are in tree order.
    pub fn among(items: &[Item]) -> Vec<Self> {
        let mut inputs: Vec<Self> = Vec::new();
        for entry in items
            .iter()
            .filter(|item| item.is_named)
            .map(|item| &item.entry)
        {
            let holds_it = |last: &Self| &*last.path == b"." || is_within(&entry.path, &last.path);
            if !inputs.last().is_some_and(holds_it) {
                inputs.push(Self {
                    path: entry.path.clone(),
                    is_folder: entry.kind() == Kind::Folder,
                });
            }
        }
        inputs
    }
}

/// Fails if one of the `inputs` has data in the `old` tree and none in the `new`, unless the `options`
/// allow that. A file of a list that is not recursive only gives a notice, since such a list names all files.
pub fn check_listed(
    inputs: &[Listed],
    [old, new]: [&[Entry]; 2],
    options: &AddOptions,
    control: &Control,
) -> Result<()> {
    let has_data = |tree: &[Entry], path: &[u8]| {
        let start = tree.partition_point(|entry| tree_order(&entry.path, path).is_lt());
        let mut below = tree[start..]
            .iter()
            .take_while(|entry| is_within(&entry.path, path));
        below.any(|entry| !entry.extents().is_empty())
    };
    for Listed { path, is_folder } in inputs.iter().filter(|_| !options.allow_empty) {
        // What could not be read has been named, and the snapshot records it.
        if !has_data(old, path) || has_data(new, path) || control.coverage().lacks(path) {
            continue;
        }
        if *is_folder || options.pack.recursive {
            return Err(Error::Emptied(path.to_vec()));
        }
        let notice = "had data in the last snapshot, and now has none";
        control.warn(Warning::about(path, WarningKind::Notice, notice));
    }
    Ok(())
}

/// Fails unless `label` can name a snapshot.
pub fn check_label(label: &str) -> Result<()> {
    let digits = label.trim().trim_start_matches(['+', '-']);
    let fault = match label {
        _ if label.trim().is_empty() => "cannot be empty",
        _ if !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit()) => {
            "cannot be a number, since a number stands for the snapshot that has it"
        }
        _ if label.len() > LABEL_LEN => "has at most 255 bytes",
        _ if label.contains(char::is_control) => "cannot hold a control character",
        _ => return Ok(()),
    };
    Err(Error::Invalid(format!("a label {fault}")))
}
