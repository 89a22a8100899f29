//! A snapshot's note: its number, time, label and base.

use crate::format::column::{ColumnReader, ColumnWriter, narrow, unzigzag, zigzag};
use crate::format::{Fault, require};

/// The key by which frames name an archive's first snapshot, whatever its number. A later one's key is its number.
pub const FIRST: u32 = 1;
/// The most bytes in a snapshot's label.
pub const LABEL_LEN: usize = 255;
/// The most bytes in a note: the frame with a snapshot's number, time and label.
pub const NOTE_LEN: u32 = 9 * 14 + LABEL_LEN as u32;

const HAS_TIME: u64 = 1;
const IS_INDEXED: u64 = 2;
const MALFORMED: &str = "its note is malformed";

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Note {
    pub number: u32,
    /// The highest number that was ever given to a snapshot.
    pub reserved: u32,
    /// When the snapshot was made, in seconds since 1970.
    pub time: Option<i64>,
    /// Whether the chunks of this snapshot and of all before it are listed.
    pub is_indexed: bool,
    /// The key (1, or its number) of the snapshot that this one's catalog is a difference from.
    pub base: Option<u32>,
    /// The number of catalog frames of an appended snapshot.
    pub frames: u32,
    pub entries: u64,
    pub files: u64,
    pub size: u64,
    pub label: Option<String>,
}

impl Note {
    pub fn to_bytes(&self) -> Vec<u8> {
        let flags =
            HAS_TIME * u64::from(self.time.is_some()) + IS_INDEXED * u64::from(self.is_indexed);
        let mut out = ColumnWriter::default();
        for number in [
            self.number.into(),
            self.reserved.into(),
            flags,
            zigzag(self.time.unwrap_or(0).into()) as u64,
            self.base.unwrap_or(0).into(),
            self.frames.into(),
            self.entries,
            self.files,
            self.size,
        ] {
            out.number(number);
        }
        out.0.extend(self.label.as_deref().unwrap_or("").bytes());
        out.0
    }

    /// Reads the note (number, time and label) of the snapshot that frames name by `key`.
    pub fn parse(bytes: &[u8], key: u32) -> Result<Self, Fault> {
        let mut input = ColumnReader(bytes);
        let (number, reserved) = (input.number()?, input.number()?);
        let flags: u64 = input.number()?;
        let time: i64 = narrow(unzigzag(input.number()?))?;
        let (base, frames) = (input.number()?, input.number()?);
        let (entries, files, size) = (input.number()?, input.number()?, input.number()?);
        let label = str::from_utf8(input.0).map_err(|_| Fault::Damaged(MALFORMED))?;
        let is_in_place = match key {
            FIRST => number > 0 && frames == 0,
            _ => number == key,
        };
        let is_right = is_in_place && base < key && reserved >= number && label.len() <= LABEL_LEN;
        require(is_right, MALFORMED)?;
        Ok(Self {
            number,
            reserved,
            time: (flags & HAS_TIME != 0).then_some(time),
            is_indexed: flags & IS_INDEXED != 0,
            base: (base > 0).then_some(base),
            frames,
            entries,
            files,
            size,
            label: (!label.is_empty()).then(|| label.to_owned()),
        })
    }
}
