//! A member's mode, owners, time, attributes and ACLs, and an account of what cannot be kept.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use super::acl;
use super::header::Described;
use super::pax::{self, Record};
use crate::format::entry::{Access, Owner, Time};
use crate::format::name::escape;
use crate::fs::Users;
use crate::warning::{Warning, WarningKind};

/// The keys of the pax records that give no extended attribute, but whose values are used.
const READ_KEYS: [&str; 12] = [
    "path",
    "linkpath",
    "size",
    "mtime",
    "uid",
    "gid",
    "uname",
    "gname",
    "SCHILY.devmajor",
    "SCHILY.devminor",
    acl::KINDS[0].0,
    acl::KINDS[1].0,
];
/// The starts of the pax keys that describe the stream, or times that no archive of holzar's holds.
const IDLE_KEYS: [&str; 15] = [
    "atime",
    "ctime",
    "charset",
    "hdrcharset",
    "GNU.sparse.",
    "LIBARCHIVE.creationtime",
    "LIBARCHIVE.symlinktype",
    "SCHILY.archtype",
    "SCHILY.dev",
    "SCHILY.filetype",
    "SCHILY.ino",
    "SCHILY.nlink",
    "SCHILY.release",
    "SCHILY.volhdr.",
    "SUN.holesdata",
];
/// The most kinds of tar metadata that get a notice of their own when they are not kept.
const MOST_KINDS: usize = 100;

type Xattrs = BTreeMap<Box<[u8]>, Box<[u8]>>;

/// Reads tar members' extended attributes, and notes the metadata that an archive cannot keep.
#[derive(Default)]
pub struct Attributes {
    users: Users,
    /// For each kind of metadata that is not kept, the first member that had it, and the number of the others.
    dropped: BTreeMap<String, (Vec<u8>, u64)>,
}

impl Attributes {
    pub fn modified(&mut self, member: &Described) -> Time {
        member.modified().unwrap_or_else(|| {
            self.drop(&member.path(), "a malformed time");
            member.header_time().unwrap_or_default()
        })
    }

    pub fn access(&mut self, member: &Described) -> Access {
        let (ids, names) = (member.ids(), member.owner_names());
        if ids.contains(&None) {
            self.drop(&member.path(), "an impossible number of a user or a group");
        }
        let owners = [0, 1].map(|role| Owner {
            id: ids[role].unwrap_or(u32::MAX),
            name: names[role].into(),
        });
        let mut mode = member.mode().unwrap_or_else(|| {
            self.drop(&member.path(), "a malformed mode");
            0o600
        });
        let mut xattrs = self.xattrs(member);
        self.add_acls(member, &mut xattrs, &mut mode);
        Access {
            mode,
            owners: Some(owners),
            xattrs: xattrs.into_iter().collect(),
        }
    }

    /// A tar member's extended attributes, as star and GNU tar, libarchive or Red Hat spell them. Where
    /// they differ, the first of those wins.
    fn xattrs(&mut self, member: &Described) -> Xattrs {
        let mut xattrs = Xattrs::new();
        for (key, value) in &member.records {
            let name = |prefix| pax::xattr_name(key, prefix).filter(|name| !name.is_empty());
            if let Some(name) = name(pax::XATTR) {
                xattrs.insert(name.into(), value[..].into());
            } else if let Some((name, value)) = name("LIBARCHIVE.xattr.").zip(base64(value)) {
                xattrs.entry(name.into()).or_insert(value.into());
            } else if let Some(name) = key.strip_prefix(b"RHT.")
                && name.starts_with(b"security.")
            {
                xattrs.entry(name.into()).or_insert(value[..].into());
            } else if !value.is_empty() && !READ_KEYS.iter().any(|read| read.as_bytes() == key) {
                self.drop_record(&member.path(), key);
            }
        }
        xattrs
    }

    fn add_acls(&mut self, member: &Described, xattrs: &mut Xattrs, mode: &mut u16) {
        let texts = acl::by_kind(acl::KINDS.map(|(key, _)| member.get(key).unwrap_or_default()));
        for ((key, xattr), text) in acl::KINDS.into_iter().zip(texts) {
            if text.is_empty() || xattrs.contains_key(xattr.as_bytes()) {
                continue;
            }
            let Some(value) = acl::from_text(&text, &mut self.users) else {
                let what = "an ACL that is malformed or names someone unknown";
                self.drop(&member.path(), what);
                continue;
            };
            match acl::mask(&value) {
                _ if key != acl::KINDS[0].0 => {}
                // bsdtar puts the group's own rights where the system shows the mask.
                Some(mask) => *mode = *mode & !0o70 | mask << 3,
                // An access ACL of only three rules says no more than the mode.
                None => continue,
            }
            xattrs.insert(xattr.as_bytes().into(), value.into());
        }
    }

    /// Notes the records of a global header, which are not kept.
    pub fn drop_globals(&mut self, records: &[Record]) {
        for (key, _) in records {
            self.drop_record(b"", key);
        }
    }

    fn drop_record(&mut self, path: &[u8], key: &[u8]) {
        let is_idle = |start: &&str| key.starts_with(start.as_bytes());
        if !IDLE_KEYS.iter().any(is_idle) {
            let what = match key {
                b"SCHILY.acl.ace" => "an NFSv4 ACL, in ",
                b"SCHILY.fflags" => "file flags, in ",
                _ => "",
            };
            let key = escape(&key[..key.len().min(255)]);
            self.drop(path, &format!("{what}the pax record {key}"));
        }
    }

    /// Notes that `what` is not kept of the member at `path`, or of the stream if that is empty.
    pub fn drop(&mut self, path: &[u8], what: &str) {
        let has_room = self.dropped.len() < MOST_KINDS || self.dropped.contains_key(what);
        let what = if has_room { what } else { "yet other metadata" };
        let known = self.dropped.entry(what.to_owned());
        known
            .and_modify(|(_, others)| *others += 1)
            .or_insert_with(|| (path.to_vec(), 0));
    }

    /// One notice for each kind of tar metadata that was not kept.
    pub fn into_notices(self) -> impl Iterator<Item = Warning> {
        self.dropped.into_iter().map(|(what, (path, others))| {
            let message = match others {
                0 => format!("not kept: {what}"),
                _ => format!("not kept, here and in {others} more: {what}"),
            };
            match &path[..] {
                [] => Warning::notice(message),
                path => Warning::about(path, WarningKind::Notice, message),
            }
        })
    }
}

/// Decodes base64 with or without padding, since libarchive writes none and others do.
fn base64(text: &[u8]) -> Option<Vec<u8>> {
    let padding = text.iter().rev().take_while(|&&byte| byte == b'=').count();
    STANDARD_NO_PAD.decode(&text[..text.len() - padding]).ok()
}
