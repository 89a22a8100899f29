//! Writes a zip file from start to end, to any writer. It needs no file, thread or clock.
//!
//! A member's sizes follow its data. Java reads that only of deflated members, so all are deflated, and
//! what would not shrink goes into deflate's stored blocks.

use std::collections::BTreeMap;
use std::io::{self, Write};

use flate2::Compression;
use flate2::write::DeflateEncoder;
use rawzip::extra_fields::ExtraFieldId;
use rawzip::path::{EntryPath, ZipFilePath};
use rawzip::time::UtcDateTime;
use rawzip::{CompressionMethod, DataDescriptorOutput, Header, ZipArchiveWriter, ZipEntryWriter};

use super::metadata::{UNIX_FILE, UNIX_FOLDER, UNIX_SYMLINK, to_ticks};
use crate::format::entry::{Entry, Kind};
use crate::format::name::escape;
use crate::warning::Warning;

/// The end of 2107, which is the last second that a time of MS-DOS holds.
const LAST_DOS_SECOND: i64 = 4_354_819_199;

/// What a zip file makes of an entry, where that is less than all of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Shortfall {
    HardLink,
    Holes,
    Xattrs,
    /// The name is stored as its bytes, but readers do not agree on what those mean.
    Name,
    /// The time is one that only some readers restore.
    Time,
}

/// An entry as a zip file has it.
#[derive(Debug, Clone, Copy)]
pub struct Member<'a> {
    pub path: &'a [u8],
    pub entry: &'a Entry,
    /// The twelve permission bits, which may be fewer than the entry's.
    pub mode: u16,
    /// Whether the entry is a further name of an earlier member.
    pub is_link: bool,
}

impl Member<'_> {
    /// Why a zip file cannot have this member at all, if it cannot.
    pub fn obstacle(&self) -> Option<&'static str> {
        match self.entry.kind() {
            _ if self.path.len() >= u16::MAX.into() => Some("zip cannot hold so long a path"),
            Kind::File | Kind::Folder | Kind::Symlink => None,
            Kind::Fifo => Some("zip cannot hold a pipe"),
            Kind::CharDevice | Kind::BlockDevice => Some("zip cannot hold a device"),
        }
    }

    /// What a zip file does not keep of this member.
    fn shortfalls(&self) -> impl Iterator<Item = Shortfall> {
        let (path, entry) = (self.path, self.entry);
        let is_clear = as_text(path).is_some() || path.is_ascii() && !path.contains(&b'\\');
        let is_in_range = (0..=i32::MAX.into()).contains(&entry.modified.seconds);
        [
            self.is_link.then_some(Shortfall::HardLink),
            (entry.data_len() < entry.size()).then_some(Shortfall::Holes),
            entry.xattrs().next().map(|_| Shortfall::Xattrs),
            (!is_clear).then_some(Shortfall::Name),
            (!is_in_range).then_some(Shortfall::Time),
        ]
        .into_iter()
        .flatten()
    }

    /// The member's time and owners, in the fields that Info-ZIP and Windows have for them.
    fn extra_fields(&self) -> Vec<ExtraField> {
        let seconds = self.entry.modified.seconds;
        let mut fields = Vec::new();
        let mut add = |id, place, parts: &[&[u8]]| {
            let data = parts.concat();
            fields.push(ExtraField { id, place, data });
        };
        // Readers take this as signed or unsigned. The crate writes the central directory's copy.
        let unix = seconds.clamp(i32::MIN.into(), u32::MAX.into()) as u32;
        add(
            ExtraFieldId::EXTENDED_TIMESTAMP,
            Header::LOCAL,
            &[&[1], &unix.to_le_bytes()],
        );
        let ticks = to_ticks(self.entry.modified).to_le_bytes();
        let one_tag = [0, 0, 0, 0, 1, 0, 24, 0];
        add(
            ExtraFieldId::NTFS,
            Header::CENTRAL,
            &[&one_tag, &ticks, &[0; 16]],
        );
        if let Some((user, group)) = self.entry.user().zip(self.entry.group()) {
            add(
                ExtraFieldId::INFO_ZIP_UNIX_UID_GID,
                Header::default(),
                &[
                    &[1, 4],
                    &user.id.to_le_bytes(),
                    &[4],
                    &group.id.to_le_bytes(),
                ],
            );
        }
        // A reader of a pipe learns from this that the sizes after the data have 64 bits.
        if self.entry.size() >= u32::MAX.into() {
            add(ExtraFieldId::ZIP64, Header::LOCAL, &[&[0; 16]]);
        }
        fields
    }

    /// The time for the field of MS-DOS. It is in UTC, so that the zip does not depend on its maker's zone.
    fn dos_time(&self) -> UtcDateTime {
        // The crate also makes the central Unix time of this, which reaches back to 1970.
        UtcDateTime::from_unix(self.entry.modified.seconds.clamp(0, LAST_DOS_SECOND))
    }

    /// How hard to deflate: not at all where holzar itself saved under 3%.
    fn level(&self) -> Compression {
        let len = self.entry.size();
        match len >= 1 << 16 && self.entry.coded_bits() / 8 >= len - len / 32 {
            true => Compression::none(),
            false => Compression::default(),
        }
    }
}

/// One notice for each kind of thing that the zip file does not keep of its `members`.
pub fn notices_of_shortfalls<'a>(
    members: impl IntoIterator<Item = &'a Member<'a>>,
) -> impl Iterator<Item = Warning> {
    let mut found = BTreeMap::new();
    for member in members {
        for shortfall in member.shortfalls() {
            found.entry(shortfall).or_insert((member.path, 0u64)).1 += 1;
        }
    }
    found.into_iter().map(|(shortfall, (first, count))| {
        let what = match shortfall {
            Shortfall::HardLink => "zip has no hard links, so these are copies",
            Shortfall::Holes => "zip has no holes, so these have zeros there",
            Shortfall::Xattrs => "zip has no extended attributes or ACLs, so these lack theirs",
            Shortfall::Name => "some readers of zip will change or refuse these names",
            Shortfall::Time => "some readers of zip take only times from 1970 to 2038",
        };
        let more = match count {
            1 => String::new(),
            _ => format!(" and {} more", count - 1),
        };
        Warning::notice(format!("{what}: {}{more}", escape(first)))
    })
}

struct ExtraField {
    id: ExtraFieldId,
    place: Header,
    data: Vec<u8>,
}

/// `path` as text, if it is UTF-8 that zip takes as it is, without a backslash or a drive's colon.
fn as_text(path: &[u8]) -> Option<&str> {
    let text = str::from_utf8(path).ok()?;
    (ZipFilePath::from_str(text).as_str() == text).then_some(text)
}

fn name_of(path: &[u8]) -> EntryPath<'_> {
    as_text(path).map_or_else(|| EntryPath::verbatim(path), EntryPath::from)
}

fn io_error(error: rawzip::Error) -> io::Error {
    match error.into_kind() {
        rawzip::ErrorKind::IO(error) => error,
        kind => io::Error::other(rawzip::Error::from(kind)),
    }
}

/// A zip file that is being written. Its directory stays in memory until [`finish`](Self::finish).
pub struct ZipWriter<W>(ZipArchiveWriter<W>);

impl<W: Write> ZipWriter<W> {
    pub fn new(out: W) -> Self {
        Self(ZipArchiveWriter::new(out))
    }

    /// Adds a `member` that is a folder or a symbolic link.
    pub fn add(&mut self, member: Member<'_>) -> io::Result<()> {
        if let Some(target) = member.entry.symlink_target() {
            let mut data = self.start(member, UNIX_SYMLINK)?;
            return data.write_all(target).and_then(|()| data.finish());
        }
        let path = [member.path, b"/"].concat();
        let mut folder = (self.0.new_dir(name_of(&path)))
            .last_modified(member.dos_time())
            .unix_permissions((UNIX_FOLDER | member.mode).into());
        for ExtraField { id, place, data } in member.extra_fields() {
            folder = folder.extra_field(id, &data, place).map_err(io_error)?;
        }
        folder.create().map(drop).map_err(io_error)
    }

    /// Begins a `member` that is a regular file, and gives the writer for its bytes.
    pub fn add_file(&mut self, member: Member<'_>) -> io::Result<MemberData<'_, W>> {
        self.start(member, UNIX_FILE)
    }

    fn start(&mut self, member: Member<'_>, kind: u16) -> io::Result<MemberData<'_, W>> {
        let mut file = (self.0.new_file(name_of(member.path)))
            .compression_method(CompressionMethod::DEFLATE)
            .last_modified(member.dos_time())
            .unix_permissions((kind | member.mode).into());
        for ExtraField { id, place, data } in member.extra_fields() {
            file = file.extra_field(id, &data, place).map_err(io_error)?;
        }
        let (stored, _) = file.start().map_err(io_error)?;
        Ok(MemberData {
            deflater: DeflateEncoder::new(stored, member.level()),
            crc: crc32fast::Hasher::new(),
            len: 0,
        })
    }

    /// Writes the central directory, in Zip64 where the numbers call for that.
    pub fn finish(self) -> io::Result<()> {
        self.0.finish().map(drop).map_err(io_error)
    }
}

/// The writer for one member's bytes. It must be [finished](Self::finish).
pub struct MemberData<'a, W: Write> {
    deflater: DeflateEncoder<ZipEntryWriter<'a, W>>,
    crc: crc32fast::Hasher,
    len: u64,
}

impl<W: Write> MemberData<'_, W> {
    /// Ends the member with its checksum and sizes.
    pub fn finish(self) -> io::Result<()> {
        let sums = DataDescriptorOutput::new(self.crc.finalize(), self.len);
        let stored = self.deflater.finish()?;
        stored.finish(sums).map(drop).map_err(io_error)
    }
}

impl<W: Write> Write for MemberData<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.deflater.write(bytes)?;
        self.crc.update(&bytes[..len]);
        self.len += len as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.deflater.flush()
    }
}
