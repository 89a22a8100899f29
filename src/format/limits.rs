//! The format's limits. A writer stays within them, and a reader rejects what passes them.

use super::entry::{Access, Entry};

/// The most entries in an archive.
pub const ENTRIES: u64 = 1 << 30;
/// The most bytes in a path, a link's target, or the name of an owner or an attribute.
pub const NAME_LEN: usize = (1 << 16) - 1;
/// The most components in a path.
pub const DEPTH: usize = 4096;
/// The most extents in a file.
pub const EXTENTS: usize = 1 << 22;
/// The most bytes in a file, and in all blocks together.
pub const DATA_LEN: u64 = i64::MAX as u64;
/// The most memory, as [`access_weight`] counts it, of one entry's owners and attributes.
pub const ACCESS_WEIGHT: usize = 16 << 20;
/// The most decoded bytes in a frame of the catalog, and the most memory of its entries, as [`weight`] counts it.
pub const SLICE_LEN: usize = 128 << 20;
/// The most entries in a frame of the catalog.
pub const SLICE_ENTRIES: usize = 1 << 16;

/// The most snapshots in a chain where each one's catalog is stored as a difference from the one before.
pub const CHAIN: usize = 64;

/// The memory that is counted for an extent or an extended attribute, beside its bytes.
pub const ITEM_WEIGHT: usize = 16;

/// About the memory that the variable parts of an entry take, without its [`Access`].
pub fn weight(entry: &Entry) -> usize {
    names(entry).map(<[u8]>::len).sum::<usize>() + ITEM_WEIGHT * entry.extents().len()
}

/// About the memory that the owners and attributes in `access` take.
pub fn access_weight(access: &Access) -> usize {
    let owners = access.owners.iter().flatten().map(|owner| owner.name.len());
    let xattrs = access
        .xattrs
        .iter()
        .map(|(name, value)| ITEM_WEIGHT + name.len() + value.len());
    owners.chain(xattrs).sum()
}

/// The format's limit that the names of `entry` exceed, in words, if any.
pub fn check_names(entry: &Entry) -> Result<(), &'static str> {
    if names(entry).any(|name| name.len() > NAME_LEN) {
        Err("a name is longer than 65,535 bytes")
    } else if names(entry).any(|name| name.is_empty() || name.contains(&0)) {
        Err("a name is empty or holds a zero byte")
    } else if entry.path.len() >= DEPTH && entry.path.split(|&byte| byte == b'/').count() > DEPTH {
        Err("a path is more than 4,096 levels deep")
    } else {
        Ok(())
    }
}

/// The format's limit that the owners or attributes in `access` exceed, in words, if any.
pub fn check_access(access: &Access) -> Result<(), &'static str> {
    let owners = access.owners.iter().flatten().map(|owner| &owner.name);
    let mut names = owners.chain(access.xattrs.iter().map(|(name, _)| name));
    if names.any(|name| name.len() > NAME_LEN || name.contains(&0)) {
        Err("the name of an owner or an attribute is too long or holds a zero byte")
    } else if access_weight(access) > ACCESS_WEIGHT {
        Err("extended attributes take more than 16 MiB")
    } else {
        Ok(())
    }
}

fn names(entry: &Entry) -> impl Iterator<Item = &[u8]> {
    let targets = [entry.symlink_target(), entry.hard_link_target()];
    targets.into_iter().flatten().chain([entry.path()])
}
