//! Makes entries of the records in a zip file's directory.

use std::sync::{Arc, OnceLock};

use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use rawzip::ZipFileHeaderRecord;
use rawzip::extra_fields::ExtraFieldId;

use super::cipher::Cipher;
use super::directory::{Directory, damaged, number};
use super::member::{Blank, NameChecksum, Record, Records};
use super::method::Method;
use crate::error::{Error, Result};
use crate::foreign::described::{Described, Entries, turn_backslashes};
use crate::foreign::members::{Facts, Listing, Request, after, figures};
use crate::foreign::metadata::from_ticks;
use crate::format::entry::{Extent, Time};
use crate::format::name::escape;
use crate::warning::Warning;

const UNICODE_PATH: ExtraFieldId = ExtraFieldId::new(0x7075);
const PKWARE_UNIX: ExtraFieldId = ExtraFieldId::new(0x000d);
/// The systems that a record may say it is from, whose names and attributes are those of DOS.
const DOS_SYSTEMS: [u8; 5] = [0, 6, 10, 11, 14];
/// The systems that keep a mode of Unix in the upper half of the attributes.
const UNIX_SYSTEMS: [u8; 3] = [3, 16, 19];

/// Lists the zip file that has this `directory`.
pub fn list(directory: &Directory, request: &Request<'_>) -> Result<Listing> {
    let mut lister = Lister {
        entries: Entries::new(request),
        records: Vec::new(),
        address: 0,
        encoding: request.encoding,
        zone: None,
    };
    directory.for_each(|record| lister.add(record))?;
    let ((mut catalog, links), mut records) = (lister.entries.finish(), lister.records);
    set_limits(&mut records, directory.offset())?;
    (catalog.warnings).extend(directory.surroundings.iter().map(Warning::notice));

    let (records, mut blanks): (Vec<_>, _) = records.into_iter().partition(|record| record.len > 0);
    let is_secret = |record: &&Record| record.cipher != Cipher::None;
    let mut methods = Vec::from_iter(records.iter().map(|record| record.method.name()));
    methods.sort_unstable();
    methods.dedup();
    let facts = Facts {
        format: "zip",
        methods,
        is_encrypted: records.iter().chain(&blanks).any(|it| is_secret(&it)),
        decoder_memory: (records.iter().map(|it| it.method.memory(it.len)).max()).unwrap_or(0),
    };
    let can_be_tried = |record: &&Record| is_secret(record) && record.is_supported();
    let mut trials = Vec::from_iter(records.iter().filter(can_be_tried).map(Record::member));
    if request.is_for_listing && links.is_empty() {
        trials.clear();
    }
    let passphrase = (!trials.is_empty()).then(|| request.keys.for_other_format());
    blanks.sort_unstable_by_key(|record| record.offset);
    let unchecked = |record| Blank {
        record,
        damage: OnceLock::new(),
    };
    let members = Arc::new(Records {
        source: Arc::clone(directory.source()),
        records,
        blanks: blanks.into_iter().map(unchecked).collect(),
        passphrase: passphrase.transpose().map_err(Error::Key)?,
        memory: request.budget.memory / 2,
    });
    Ok(Listing {
        catalog,
        links,
        members,
        facts,
        trials,
    })
}

struct Lister {
    entries: Entries,
    records: Vec<Record>,
    /// The address of the next member's data.
    address: u64,
    encoding: Option<&'static encoding_rs::Encoding>,
    /// The local time zone, once a time has needed it.
    zone: Option<TimeZone>,
}

impl Lister {
    fn add(&mut self, header: &ZipFileHeaderRecord<'_>) -> Result<()> {
        let stored_name = header.file_path().as_bytes();
        let (cipher, method) = Cipher::of(header);
        let system = header.version_made_by().creator_system().as_u8();
        let is_from_dos = DOS_SYSTEMS.contains(&system);
        let name_checksum = NameChecksum::of(stored_name, is_from_dos && !header.flags().is_utf8());
        let record = Record {
            address: self.address,
            len: header.uncompressed_size_hint(),
            offset: header.local_header_offset(),
            stored_len: header.compressed_size_hint(),
            limit: 0,
            checksum: header.crc32(),
            name: unicode_name(header).is_none().then_some(name_checksum),
            method: Method(method),
            cipher,
        };
        if !record.is_possible() {
            let name = escape(stored_name);
            return Err(damaged(&format!("{name} states an impossible size")));
        }
        self.address = after(self.address, record.len)?;
        let (attributes, mut name) = (header.external_attributes(), self.name(header));
        // In some code pages the byte of a backslash is also the second half of a letter.
        if str::from_utf8(&name).is_err() {
            self.entries.catalog.tell_once(match self.encoding {
                None => "some names are not UTF-8, and are kept as bytes; --encoding converts them",
                Some(_) => {
                    "some names are not in the code page of --encoding, and are kept as bytes"
                }
            });
        } else if is_from_dos {
            turn_backslashes(&mut name);
        }
        let mode = (attributes >> 16) as u16;
        let modified = self.modified(header);
        self.entries.add(Described {
            name,
            attributes,
            unix: (UNIX_SYSTEMS.contains(&system) && mode != 0).then_some(mode),
            is_folder: false,
            modified,
            data: Extent::data(record.address, record.len),
            figures: figures(record.stored_len, record.len),
        })?;
        self.records.push(record);
        Ok(())
    }

    /// A record's name: in UTF-8 if it or the user says how to get that, and else as it is.
    fn name(&self, header: &ZipFileHeaderRecord<'_>) -> Vec<u8> {
        let stored = header.file_path().as_bytes();
        let unicode = unicode_name(header);
        let converted = || {
            let encoding = self.encoding.filter(|_| !header.flags().is_utf8())?;
            let name = encoding.decode_without_bom_handling_and_without_replacement(stored)?;
            Some(name.into_owned().into_bytes())
        };
        (unicode.map(<[u8]>::to_vec).or_else(converted)).unwrap_or_else(|| stored.to_vec())
    }

    /// A record's most exact time: that of NTFS, that of Unix, or the local one of DOS.
    fn modified(&mut self, header: &ZipFileHeaderRecord<'_>) -> Time {
        let dos = header.last_modified_dos();
        let ticks = field(header, ExtraFieldId::NTFS)
            .filter(|field| number(field, 4..6) == Some(1))
            .and_then(|field| number(field, 8..16));
        let seconds = field(header, ExtraFieldId::EXTENDED_TIMESTAMP)
            .filter(|field| field.first().is_some_and(|flags| flags & 1 != 0))
            .and_then(|field| number(field, 1..5))
            .or_else(|| number(field(header, ExtraFieldId::INFO_ZIP_UNIX_ORIGINAL)?, 4..8))
            .or_else(|| number(field(header, PKWARE_UNIX)?, 4..8));
        match (ticks, seconds) {
            (Some(ticks @ 1..), _) => from_ticks(ticks),
            // The time of DOS tells whether a set top bit means before 1970 or after 2038.
            (_, Some(seconds)) if dos.year() >= 2038 => Time::whole(seconds as i64),
            (_, Some(seconds)) => Time::whole((seconds as i32).into()),
            _ => {
                let [month, day, hour, minute, second] = [
                    dos.month(),
                    dos.day(),
                    dos.hour(),
                    dos.minute(),
                    dos.second(),
                ]
                .map(|it| it as i8);
                let zone = self.zone.get_or_insert_with(TimeZone::system);
                let time = DateTime::new(dos.year() as i16, month, day, hour, minute, second, 0)
                    .and_then(|local| zone.to_timestamp(local));
                Time::whole(time.map_or(0, jiff::Timestamp::as_second))
            }
        }
    }
}

/// A record's name in Info-ZIP's field for UTF-8. That counts only while the name is the one that it was made for.
fn unicode_name<'a>(header: &'a ZipFileHeaderRecord<'_>) -> Option<&'a [u8]> {
    let field = field(header, UNICODE_PATH).filter(|field| field.first() == Some(&1))?;
    let is_current = number(field, 1..5)? == crc32fast::hash(header.file_path().as_bytes()).into();
    Some(&field[5..]).filter(|name| is_current && !name.is_empty())
}

/// A record's extra field of this `id`.
fn field<'a>(header: &'a ZipFileHeaderRecord<'_>, id: ExtraFieldId) -> Option<&'a [u8]> {
    (header.extra_fields()).find_map(|(found, field)| (found == id).then_some(field))
}

/// Gives each record the offset of what follows it, up to the directory at `end`. Fails if any two
/// overlap, which is how a small zip is made to fill a disk.
fn set_limits(records: &mut [Record], mut end: u64) -> Result<()> {
    let mut order = Vec::from_iter(records);
    order.sort_unstable_by_key(|record| record.offset);
    for record in order.into_iter().rev() {
        if record.least_end().is_none_or(|least| least > end) {
            return Err(damaged("its members overlap, or lie outside the file"));
        }
        (record.limit, end) = (end, record.offset);
    }
    Ok(())
}
