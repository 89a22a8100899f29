//! Reads a tar stream into the packer.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead, BufReader, Read};
use std::sync::Arc;

use tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

use super::pax::{self, Record};
use super::sparse::{Region, Regions};
use super::{BLOCK, acl, padding};
use crate::archive::pack::{Assembler, Outcome};
use crate::archive::{Control, Error, Result};
use crate::format::entry::{Access, Body, Entry, Owner, Time};
use crate::format::{limits, name};
use crate::tree::patterns::Patterns;
use crate::tree::users::Users;
use crate::tree::warning::{Warning, WarningKind};

/// The most bytes of long names and pax records before one member.
const MOST_EXTENSION: u64 = 64 << 20;

/// Adds every member of the stream. A stream that is damaged or cut short fails the job.
pub fn feed(
    reader: &mut dyn Read,
    exclude: &Patterns,
    assembler: &mut Assembler<'_>,
    control: &Control,
) -> Result<()> {
    let input = BufReader::with_capacity(1 << 16, reader as &mut dyn Read);
    let (globals, earlier, users, access) = Default::default();
    let mut stream = Stream {
        input,
        exclude,
        control,
        globals,
        earlier,
        users,
        access,
        has_begun: false,
        has_told: false,
    };
    while let Some(member) = stream.next_member()? {
        control.proceed()?;
        stream.add(&member, assembler)?;
    }
    Ok(())
}

fn damaged(what: &str) -> Error {
    Error::Damaged(format!("the tar stream is damaged: {what}"))
}

fn failed_read(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::Damaged("the tar stream is cut short".to_owned()),
        _ => Error::io("cannot read the tar stream")(error),
    }
}

/// A header, with the records that apply to it, oldest first.
struct Member {
    header: Header,
    records: Vec<Record>,
}

impl Member {
    fn get(&self, key: &str) -> Option<&[u8]> {
        let last = self
            .records
            .iter()
            .rfind(|(found, _)| found == key.as_bytes());
        last.map(|(_, value)| &value[..])
            .filter(|value| !value.is_empty())
    }

    fn number(&self, key: &str) -> Result<Option<u64>> {
        self.get(key)
            .map(|text| pax::number(text).ok_or_else(|| damaged("a pax record is no number")))
            .transpose()
    }

    fn kind(&self) -> u8 {
        self.header.as_old().linkflag[0]
    }

    fn path(&self) -> Vec<u8> {
        self.get("GNU.sparse.name")
            .or(self.get("path"))
            .map_or_else(|| self.header.path_bytes().into(), Vec::from)
    }

    fn link(&self) -> Vec<u8> {
        self.get("linkpath").map_or_else(
            || self.header.link_name_bytes().unwrap_or_default().into(),
            Vec::from,
        )
    }

    /// The bytes of data that follow it.
    fn stored_len(&self) -> Result<u64> {
        let len = match (self.kind(), self.number("size")?) {
            (b'2'..=b'6', _) | (b'1', None) => Some(0),
            (_, len) => len.or(self.header.entry_size().ok()),
        };
        len.filter(|&len| len <= limits::DATA_LEN)
            .ok_or_else(|| damaged("a size is impossible"))
    }

    fn modified(&self) -> Time {
        // A negative time is stored in two's complement.
        let seconds = self.header.mtime().unwrap_or(0) as i64;
        self.get("mtime")
            .and_then(pax::time)
            .unwrap_or(Time { seconds, nanos: 0 })
    }

    fn owner(&self, keys: [&str; 2], id: io::Result<u64>, name: Option<&[u8]>) -> Result<Owner> {
        let id = self.number(keys[0])?.or(id.ok()).unwrap_or(0);
        Ok(Owner {
            id: id.try_into().unwrap_or(u32::MAX),
            name: self.get(keys[1]).or(name).unwrap_or_default().into(),
        })
    }
}

struct Stream<'a> {
    input: BufReader<&'a mut dyn Read>,
    exclude: &'a Patterns,
    control: &'a Control,
    globals: BTreeMap<Vec<u8>, Vec<u8>>,
    /// All but folders, for the hard links that may follow.
    earlier: HashMap<Box<[u8]>, Entry>,
    users: Users,
    /// That of the last member, which the next is likely to share.
    access: Arc<Access>,
    has_begun: bool,
    has_told: bool,
}

impl Stream<'_> {
    fn next_member(&mut self) -> Result<Option<Member>> {
        let (mut records, mut room) = (Vec::new(), MOST_EXTENSION);
        loop {
            let Some(header) = self.next_header()? else {
                return if records.is_empty() {
                    Ok(None)
                } else {
                    Err(damaged("a member is missing after its extended header"))
                };
            };
            let kind = header.as_old().linkflag[0];
            if !b"LKxXg".contains(&kind) {
                let globals = self
                    .globals
                    .iter()
                    .map(|(key, value)| (key.clone(), value.clone()));
                return Ok(Some(Member {
                    header,
                    records: globals.chain(records).collect(),
                }));
            }
            let len = header
                .entry_size()
                .ok()
                .filter(|&len| len <= room)
                .ok_or_else(|| damaged("an extended header is too large"))?;
            room -= len;
            let mut bytes = Vec::new();
            (&mut self.input)
                .take(len)
                .read_to_end(&mut bytes)
                .map_err(failed_read)?;
            self.skip(len - bytes.len() as u64 + padding(len))?;
            let parsed = || pax::parse(&bytes).ok_or_else(|| damaged("a pax header is malformed"));
            let long_name = || {
                bytes
                    .split(|&byte| byte == 0)
                    .next()
                    .unwrap_or_default()
                    .to_vec()
            };
            match kind {
                b'L' => records.push((b"path".to_vec(), long_name())),
                b'K' => records.push((b"linkpath".to_vec(), long_name())),
                b'g' => self
                    .globals
                    .extend(parsed()?.into_iter().filter(|(key, _)| {
                        matches!(&key[..], b"uid" | b"gid" | b"uname" | b"gname" | b"mtime")
                    })),
                _ => records.extend(parsed()?),
            }
        }
    }

    /// Nothing at the stream's end. Zeros are passed over, so that streams may be joined.
    fn next_header(&mut self) -> Result<Option<Header>> {
        let mut header = Header::new_old();
        let mut has_ended = false;
        loop {
            self.control.proceed()?;
            let mut bytes = Vec::with_capacity(BLOCK as usize);
            (&mut self.input)
                .take(BLOCK)
                .read_to_end(&mut bytes)
                .map_err(failed_read)?;
            let (is_whole, is_blank) = (
                bytes.len() as u64 == BLOCK,
                bytes.iter().all(|&byte| byte == 0),
            );
            let is_first = !std::mem::replace(&mut self.has_begun, true);
            header.as_mut_bytes()[..bytes.len()].copy_from_slice(&bytes);
            match (is_whole, is_blank) {
                (true, true) => has_ended = true,
                (false, true) if has_ended => return Ok(None),
                (true, false) if is_sealed(&header) => return Ok(Some(header)),
                _ if is_first => {
                    return Err(Error::Damaged(
                        "the input is no tar stream; if it is compressed, decompress it first"
                            .to_owned(),
                    ));
                }
                (false, _) if !has_ended => {
                    return Err(failed_read(io::ErrorKind::UnexpectedEof.into()));
                }
                _ => return Err(damaged("a header's checksum is wrong")),
            }
        }
    }

    fn skip(&mut self, len: u64) -> Result<()> {
        match io::copy(&mut (&mut self.input).take(len), &mut io::sink()).map_err(failed_read)? {
            skipped if skipped < len => Err(failed_read(io::ErrorKind::UnexpectedEof.into())),
            _ => Ok(()),
        }
    }

    fn add(&mut self, member: &Member, assembler: &mut Assembler<'_>) -> Result<()> {
        let mut stored = member.stored_len()?;
        let pad = padding(stored);
        let (size, regions) = self.read_map(member, &mut stored)?;
        let entry = match self.describe(member)? {
            Ok(entry) => entry,
            Err(reason) => {
                if let Some(reason) = reason {
                    self.control.warn(Warning::about(
                        &member.path(),
                        WarningKind::Skipped,
                        format!("left out: {reason}"),
                    ));
                }
                return self.skip(stored + pad);
            }
        };
        let entry = if matches!(entry.body, Body::File(_)) && entry.link.is_none() {
            let content = Regions::new(&mut self.input, regions, size, stored)
                .filter(|_| size <= limits::DATA_LEN);
            assembler.expect(stored, false)?;
            match assembler.add_file(
                entry,
                None,
                Some(stored),
                &mut content.ok_or_else(|| damaged("a sparse map is impossible"))?,
            )? {
                Outcome::Stored(entry) => entry.clone(),
                Outcome::Unreadable(error) => return Err(failed_read(error)),
            }
        } else {
            self.skip(stored)?;
            assembler.add(entry.clone())?;
            entry
        };
        if entry.body != Body::Folder && self.earlier.insert(entry.path.clone(), entry).is_some() {
            self.control.warn(Warning::about(
                &member.path(),
                WarningKind::Notice,
                "is in the stream twice; the later one counts",
            ));
        }
        self.skip(pad)
    }

    /// The member's entry, or why it is left out. What was to be left out needs no reason.
    fn describe(&mut self, member: &Member) -> Result<Result<Entry, Option<&'static str>>> {
        let (header, full_path) = (&member.header, member.path());
        let path: Box<[u8]> = Some(name::tidy(&full_path))
            .filter(|path| !path.is_empty())
            .unwrap_or(b".".into())
            .into();
        let device = |number: io::Result<Option<u32>>| number.ok().flatten().unwrap_or(0);
        let (major, minor) = (device(header.device_major()), device(header.device_minor()));
        let body = match member.kind() {
            b'0' | 0 if full_path.ends_with(b"/") => Body::Folder,
            b'0' | 0 | b'1' | b'7' | b'S' => Body::File([].into()),
            b'2' => Body::Symlink(member.link().into()),
            b'3' => Body::CharDevice(major, minor),
            b'4' => Body::BlockDevice(major, minor),
            b'5' | b'D' => Body::Folder,
            b'6' => Body::Fifo,
            // A volume's label.
            b'V' => return Ok(Err(None)),
            _ => return Ok(Err(Some("its type is not known"))),
        };
        if self.exclude.covers(&path, body == Body::Folder, false) {
            return Ok(Err(None));
        }
        if !name::is_confined(&path) || &*path == b"." && body != Body::Folder {
            return Ok(Err(Some("the name could lead outside a destination")));
        }
        if full_path.starts_with(b"/") && !std::mem::replace(&mut self.has_told, true) {
            self.control.warn(Warning::general(
                WarningKind::Notice,
                "leading `/` is removed from names",
            ));
        }
        let entry = if member.kind() == b'1' {
            let Some(first) = self.earlier.get(&name::tidy(&member.link())[..]) else {
                return Ok(Err(Some(
                    "it is a hard link to something that is not stored",
                )));
            };
            first.linked_as(path)
        } else {
            Entry::new(path, body, member.modified(), self.access(member)?)
        };
        Ok(limits::check_names(&entry)
            .and(limits::check_access(&entry.access))
            .map(|()| entry)
            .map_err(Some))
    }

    fn access(&mut self, member: &Member) -> Result<Arc<Access>> {
        let header = &member.header;
        let user = member.owner(["uid", "uname"], header.uid(), header.username_bytes())?;
        let group = member.owner(["gid", "gname"], header.gid(), header.groupname_bytes())?;
        let records = member.records.iter();
        let mut xattrs: BTreeMap<Box<[u8]>, Box<[u8]>> = records
            .filter_map(|(key, value)| Some((pax::xattr_name(key)?.into(), value[..].into())))
            .collect();
        let mut mode = header.mode().unwrap_or(0o600) as u16 & 0o7777;
        for (key, xattr) in acl::KINDS {
            let Some(text) = member
                .get(key)
                .filter(|_| !xattrs.contains_key(xattr.as_bytes()))
            else {
                continue;
            };
            match acl::from_text(text, &mut self.users) {
                // An access ACL of only three rules says no more than the mode.
                Some(value) if key == acl::KINDS[0].0 => {
                    if let Some(mask) = acl::mask(&value) {
                        // bsdtar puts the group's own rights where the system shows the mask.
                        mode = mode & !0o70 | mask << 3;
                        xattrs.insert(xattr.as_bytes().into(), value.into());
                    }
                }
                Some(value) => drop(xattrs.insert(xattr.as_bytes().into(), value.into())),
                None => self.control.warn(Warning::about(
                    &member.path(),
                    WarningKind::Notice,
                    "its ACL is not understood, and left out",
                )),
            }
        }
        let access = Access {
            mode,
            owners: Some([user, group]),
            xattrs: xattrs.into_iter().collect(),
        };
        if *self.access != access {
            self.access = Arc::new(access);
        }
        Ok(Arc::clone(&self.access))
    }

    /// The file's size and regions, in any of GNU's four forms. A map in the data leaves `stored`.
    fn read_map(&mut self, member: &Member, stored: &mut u64) -> Result<(u64, Vec<Region>)> {
        let malformed = || damaged("a sparse map is malformed");
        if let Some(gnu) = member.header.as_gnu().filter(|_| member.kind() == b'S') {
            let region = |slot: &GnuSparseHeader| {
                slot.offset()
                    .ok()
                    .zip(slot.length().ok())
                    .ok_or_else(malformed)
            };
            let regions = |slots: &[GnuSparseHeader]| {
                slots
                    .iter()
                    .filter(|slot| !slot.is_empty())
                    .map(region)
                    .collect::<Result<Vec<_>>>()
            };
            let (mut all, mut has_more) = (regions(&gnu.sparse)?, gnu.is_extended());
            while has_more {
                let mut more = GnuExtSparseHeader::new();
                self.input
                    .read_exact(more.as_mut_bytes())
                    .map_err(failed_read)?;
                all.extend(regions(more.sparse())?);
                has_more = more.is_extended();
                if all.len() > limits::EXTENTS {
                    return Err(malformed());
                }
            }
            return Ok((gnu.real_size().map_err(|_| malformed())?, all));
        }
        let Some(size) = member
            .number("GNU.sparse.realsize")?
            .or(member.number("GNU.sparse.size")?)
        else {
            return Ok((*stored, vec![(0, *stored)]));
        };
        let numbers: Option<Vec<u64>> = if member.number("GNU.sparse.major")? == Some(1) {
            let (mut data, mut line) = ((&mut self.input).take(*stored), Vec::new());
            let mut next = || {
                line.clear();
                (&mut data).take(32).read_until(b'\n', &mut line).ok()?;
                pax::number(line.strip_suffix(b"\n")?)
            };
            let count = next()
                .filter(|&count| count <= limits::EXTENTS as u64)
                .ok_or_else(malformed)?;
            let numbers = (0..2 * count).map(|_| next()).collect();
            let map_len = *stored - data.limit();
            self.skip(padding(map_len))?;
            *stored = stored
                .checked_sub(map_len + padding(map_len))
                .ok_or_else(malformed)?;
            numbers
        } else if let Some(map) = member.get("GNU.sparse.map") {
            map.split(|&byte| byte == b',').map(pax::number).collect()
        } else {
            let records = member.records.iter().filter(|(key, _)| {
                matches!(&key[..], b"GNU.sparse.offset" | b"GNU.sparse.numbytes")
            });
            records.map(|(_, value)| pax::number(value)).collect()
        };
        Ok((
            size,
            numbers
                .ok_or_else(malformed)?
                .as_chunks()
                .0
                .iter()
                .map(|&[offset, len]| (offset, len))
                .collect(),
        ))
    }
}

/// Whether the checksum is right. Some old writers summed the bytes as signed.
fn is_sealed(header: &Header) -> bool {
    let bytes = header.as_bytes();
    let counted = || bytes[..148].iter().chain(&[b' '; 8]).chain(&bytes[156..]);
    let sums = [
        counted().map(|&byte| i64::from(byte)).sum(),
        counted().map(|&byte| i64::from(byte as i8)).sum(),
    ];
    header
        .cksum()
        .is_ok_and(|sum| sums.contains(&i64::from(sum)))
}
