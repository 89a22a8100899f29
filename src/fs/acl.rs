//! What is left of a mode when its POSIX ACL is not.

use super::sys::ACCESS_ACL;
use crate::format::entry::Entry;

/// The mode that gives nobody more rights than `entry` does, where its ACL is left out.
pub fn mode_without_acl(entry: &Entry) -> u16 {
    let acl = entry.xattrs().find(|(name, _)| *name == ACCESS_ACL);
    acl.map_or(entry.access.mode, |(_, acl)| {
        without_acl(entry.access.mode, acl)
    })
}

/// The mode that gives no more than `mode` did with `acl`. Under an ACL the group's bits are a mask,
/// and may be more than the file's own group had.
pub fn without_acl(mode: u16, acl: &[u8]) -> u16 {
    const OWNING_GROUP: [u8; 2] = [4, 0];
    let (rules, _) = acl.get(4..).unwrap_or_default().as_chunks::<8>();
    let rule = rules.iter().find(|rule| rule.starts_with(&OWNING_GROUP));
    mode & (!0o070 | rule.map_or(0, |rule| u16::from(rule[2] & 7)) << 3)
}
