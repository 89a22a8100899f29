//! Keeps a snapshot from lacking by mistake what the one before it has. Pruning would then drop the
//! good ones.

use std::collections::BTreeMap;

use super::options::AddOptions;
use crate::archive::{Error, Result};
use crate::format::entry::Entry;
use crate::format::name::components;
use crate::format::snapshot::note::LABEL_LEN;

/// The top-level names of a tree, each with whether there is any data at or below it.
pub struct Tops<'a>(BTreeMap<&'a [u8], bool>);

impl<'a> Tops<'a> {
    /// Those of a tree with these paths, each with whether it has data.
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

    /// Fails if `new` lacks one of them, or has it without its data, and the `options` do not allow that.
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
