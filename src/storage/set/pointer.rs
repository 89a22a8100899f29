//! The one file of a set that changes. It leads readers that cannot list to the newest commit and the keys.

use super::files::Files;
use super::newest::Newest;
use crate::error::{Error, Result, from_fault};
use crate::format::frame::kind;
use crate::format::recovery::{Protector, Recovery};
use crate::format::set::file::{Item, pointed_at, pointer_payload, small_file};
use crate::format::set::name::Name;
use crate::storage::objects::Store;

/// Makes the pointer lead to the `newest` commit.
pub fn write(store: &Store, newest: &Newest) -> Result<()> {
    write_with(store, newest.number, &newest.key_files)
}

/// Makes the pointer lead to the commit with this `number`, and repeat the payloads of these `key_files`.
pub fn write_with(store: &Store, number: u32, key_files: &[Vec<u8>]) -> Result<()> {
    let (name, payload) = (Name::Pointer.to_string(), &pointer_payload(number));
    let keys = key_files.iter().map(|payload| Item {
        kind: kind::KEY,
        payload,
    });
    let kind = kind::POINTER;
    let items = Vec::from_iter(keys.chain([Item { kind, payload }]));
    let bytes = small_file(0, &items, None, Protector::thorough(Recovery::default()));
    (bytes.and_then(|bytes| store.replace(&name, &bytes))).map_err(store.failed("write", &name))
}

/// The number of the commit that the pointer among the `files` names, unless it is missing or damaged.
pub fn read(files: &Files) -> Result<Option<u32>> {
    match files.read(Name::Pointer) {
        Err(fault) if fault.is_damage() => Ok(None),
        read => Ok(read.map_err(from_fault)?.as_ref().and_then(pointed_at)),
    }
}

/// The damage in words, if the pointer names a commit above the `newest` that is not there.
pub fn lost_commit(files: &Files, newest: u32) -> Result<Option<String>> {
    let Some(number) = read(files)?.filter(|&number| number > newest) else {
        return Ok(None);
    };
    // Another job may have written it since the listing.
    let now = files.anew().map_err(files.store.failed("list", ""))?;
    let is_lost = now.listing.as_ref().is_some_and(|it| it.newest() < number);
    Ok(is_lost.then(|| format!("{} is missing, and so is its copy", Name::commit(number))))
}

/// Fails if volumes among the `files` belong to a lost commit above the `newest`, since the next
/// commit would take them for a dead writer's.
pub fn check_none_lost(files: &Files, newest: u32) -> Result<()> {
    let mut volumes = files.listing.iter().flat_map(|listing| listing.volumes());
    if volumes.any(|link| link.number > newest)
        && let Some(damage) = lost_commit(files, newest)?
    {
        return Err(Error::Damaged(format!(
            "{damage}; put it back, or remove {} to go on without the newest snapshots",
            Name::Pointer
        )));
    }
    Ok(())
}
