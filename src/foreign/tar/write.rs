//! Writes members in the pax format, with an extended header only where ustar falls short.

use std::io::{self, Write};

use tar::{EntryType, Header};

use super::sparse::Region;
use super::{BLOCK, RECORD, acl, padding, pax};
use crate::format::entry::{Backing, Body, Entry};

/// The largest number that a field of 8 bytes holds in octal.
const SHORT_MAX: u64 = (1 << 21) - 1;
/// The largest number that a field of 12 bytes holds in octal.
const LONG_MAX: u64 = (1 << 33) - 1;

/// An entry as a tar stream has it.
pub struct Member<'a> {
    path: &'a [u8],
    entry: &'a Entry,
    link: Option<&'a [u8]>,
    /// For a sparse file, the map that precedes its data (GNU format 1.0).
    map: Vec<u8>,
}

impl<'a> Member<'a> {
    /// The member for `entry` at `path`. `link` is the earlier member that it is a hard link to.
    pub fn new(path: &'a [u8], entry: &'a Entry, link: Option<&'a [u8]>) -> Self {
        let map = link.is_none().then(|| sparse_map(entry)).flatten();
        Self {
            path,
            entry,
            link,
            map: map.unwrap_or_default(),
        }
    }

    /// Whether the member's holes are left out of its data.
    pub fn is_sparse(&self) -> bool {
        !self.map.is_empty()
    }

    fn stored_len(&self) -> u64 {
        match self.link {
            Some(_) => 0,
            None if self.is_sparse() => self.map.len() as u64 + self.entry.data_len(),
            None => self.entry.size(),
        }
    }

    /// Writes all that precedes the member's data.
    pub fn write_head(&self, out: &mut dyn Write) -> io::Result<()> {
        let (mut header, mut records) = (Header::new_ustar(), Vec::new());
        let path = self.header_path(&mut records);
        self.set_names(&path, &mut header, &mut records);
        self.set_numbers(&mut header, &mut records)?;
        header.set_entry_type(self.entry_type());
        push_xattrs(self.entry, &mut records);
        if !records.is_empty() {
            write_records(&records, out)?;
        }
        header.set_cksum();
        out.write_all(header.as_bytes())?;
        out.write_all(&self.map)
    }

    /// The path for the header. That of a sparse file goes into `records` instead.
    fn header_path(&self, records: &mut Vec<u8>) -> Vec<u8> {
        let entry = self.entry;
        let mut path = self.path.to_vec();
        path.extend((entry.body == Body::Folder).then_some(b'/'));
        if self.is_sparse() {
            for (key, value) in [
                ("major", &b"1"[..]),
                ("minor", b"0"),
                ("name", &path),
                ("realsize", entry.size().to_string().as_bytes()),
            ] {
                pax::push(records, format!("GNU.sparse.{key}"), value);
            }
            // What a reader that knows no sparse files will call the map and the data.
            path = [b"GNUSparseFile.0/", &path[path.len().saturating_sub(80)..]].concat();
        }
        path
    }

    fn set_names(&self, path: &[u8], header: &mut Header, records: &mut Vec<u8>) {
        let entry = self.entry;
        let [user, group] = entry.access.owners.clone().unwrap_or_default();
        let mut is_binary = self.is_sparse() && str::from_utf8(self.path).is_err();
        let mut text =
            |key: &str, value: &[u8], field: &mut [u8]| match field.get_mut(..value.len()) {
                Some(field) => field.copy_from_slice(value),
                None => {
                    field.copy_from_slice(&value[..field.len()]);
                    is_binary |= str::from_utf8(value).is_err();
                    pax::push(records, key, value);
                }
            };
        if let Some(fields) = header.as_ustar_mut() {
            text("path", path, &mut fields.name);
            let link = self.link.or(entry.symlink_target()).unwrap_or_default();
            text("linkpath", link, &mut fields.linkname);
            text("uname", &user.name, &mut fields.uname[..31]);
            text("gname", &group.name, &mut fields.gname[..31]);
        }
        if is_binary {
            pax::push(records, "hdrcharset", "BINARY");
        }
    }

    fn set_numbers(&self, header: &mut Header, records: &mut Vec<u8>) -> io::Result<()> {
        let entry = self.entry;
        let [user, group] =
            [entry.user(), entry.group()].map(|owner| owner.map_or(0, |owner| owner.id));
        let mut number = |key: &str, value: u64, most: u64| {
            if value > most {
                pax::push(records, key, value.to_string());
            }
            value.min(most)
        };
        header.set_uid(number("uid", user.into(), SHORT_MAX));
        header.set_gid(number("gid", group.into(), SHORT_MAX));
        header.set_size(number("size", self.stored_len(), LONG_MAX));
        let (major, minor) = entry.device().unwrap_or_default();
        header.set_device_major(number("SCHILY.devmajor", major.into(), SHORT_MAX) as u32)?;
        header.set_device_minor(number("SCHILY.devminor", minor.into(), SHORT_MAX) as u32)?;
        header.set_mode(entry.mode());
        let seconds = entry.modified.seconds.clamp(0, LONG_MAX as i64);
        header.set_mtime(seconds as u64);
        if seconds != entry.modified.seconds || entry.modified.nanos != 0 {
            pax::push(records, "mtime", pax::show_time(entry.modified));
        }
        Ok(())
    }

    fn entry_type(&self) -> EntryType {
        match self.entry.body {
            _ if self.link.is_some() => EntryType::Link,
            Body::File(_) => EntryType::Regular,
            Body::Folder => EntryType::Directory,
            Body::Symlink(_) => EntryType::Symlink,
            Body::Fifo => EntryType::Fifo,
            Body::CharDevice(..) => EntryType::Char,
            Body::BlockDevice(..) => EntryType::Block,
        }
    }

    /// Writes the zeros that follow the member's data.
    pub fn write_padding(&self, out: &mut dyn Write) -> io::Result<()> {
        write_zeros(padding(self.stored_len()), out)
    }
}

/// A tar output that is padded to a whole record of 20 blocks. GNU tar's `--delete` corrupts any other.
pub struct Records<W> {
    out: W,
    len: u64,
}

impl<W: Write> Records<W> {
    pub fn new(out: W) -> Self {
        Self { out, len: 0 }
    }

    /// Writes the end marker, and fills its record.
    pub fn finish(mut self) -> io::Result<()> {
        let end = (self.len + 2 * BLOCK).next_multiple_of(RECORD);
        write_zeros(end - self.len, &mut self.out)
    }
}

impl<W: Write> Write for Records<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.out.write(bytes).inspect(|&len| self.len += len as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

fn push_xattrs(entry: &Entry, records: &mut Vec<u8>) {
    for (name, value) in entry.xattrs() {
        let kind = (acl::KINDS.iter()).find(|(_, xattr)| xattr.as_bytes() == name);
        match kind.zip(acl::to_text(value)) {
            Some(((key, _), text)) => pax::push(records, key, text),
            None => pax::push(records, pax::xattr_key(name), value),
        }
    }
}

fn write_zeros(len: u64, out: &mut dyn Write) -> io::Result<()> {
    static ZEROS: [u8; 2 * RECORD as usize] = [0; _];
    out.write_all(&ZEROS[..len as usize])
}

fn write_records(records: &[u8], out: &mut dyn Write) -> io::Result<()> {
    let mut header = Header::new_ustar();
    header.set_path("PaxHeader")?;
    header.set_entry_type(EntryType::XHeader);
    header.set_size(records.len() as u64);
    header.set_mode(0o600);
    header.set_uid(0);
    header.set_gid(0);
    header.set_cksum();
    out.write_all(header.as_bytes())?;
    out.write_all(records)?;
    write_zeros(padding(records.len() as u64), out)
}

/// The map of a file with holes. GNU tar reads each region in whole blocks, so where one but the
/// last is of another length, there is none.
fn sparse_map(entry: &Entry) -> Option<Vec<u8>> {
    if entry.data_len() == entry.size() {
        return None;
    }
    let mut regions: Vec<Region> = Vec::new();
    let extents = entry.placed_extents();
    for (offset, extent) in extents.filter(|(_, extent)| extent.backing != Backing::Hole) {
        match regions.last_mut() {
            Some((start, len)) if *start + *len == offset => *len += extent.len,
            Some((_, len)) if *len % BLOCK != 0 => return None,
            _ => regions.push((offset, extent.len)),
        }
    }
    regions.push((entry.size(), 0));
    let mut map = format!("{}\n", regions.len()).into_bytes();
    for (offset, len) in regions {
        map.extend(format!("{offset}\n{len}\n").bytes());
    }
    map.resize(map.len().next_multiple_of(BLOCK as usize), 0);
    Some(map)
}
