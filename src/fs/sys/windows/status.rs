//! What the system knows of an open file.

use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::Storage::FileSystem::*;
use windows_sys::Win32::System::SystemServices::IO_REPARSE_TAG_AF_UNIX;

use super::errno::{Errno, Result, checked};
use super::handle::{AsHandle, BorrowedHandle};
use super::identity::identity;
use crate::fs::sys::types::{FileType, Status, Timestamp};

/// The attribute that flags a folder as not yet fully restored, as the mode 1700 does on Unix. Windows
/// gives it no meaning on a folder, and does not hand it down.
pub const UNFINISHED: u32 = FILE_ATTRIBUTE_OFFLINE;

/// Windows counts time in ticks of 100 ns, from the start of 1601.
pub const TICKS_A_SECOND: i64 = 10_000_000;
pub const SECONDS_BEFORE_1970: i64 = 11_644_473_600;

/// The bit in the tag of a reparse point that stands for another name, as a link or a junction does. The
/// others are files and folders that a driver keeps elsewhere, such as in a cloud.
const NAME_SURROGATE: u32 = 1 << 29;

/// Asks for the record of this `class`.
///
/// # Safety
///
/// `T` must be that record.
unsafe fn query<T: Default>(
    file: BorrowedHandle<'_>,
    class: FILE_INFO_BY_HANDLE_CLASS,
) -> Result<T> {
    let (mut record, len) = (T::default(), size_of::<T>() as u32);
    // SAFETY: the call writes at most `len` bytes to the record, and leaves it valid.
    checked(unsafe {
        GetFileInformationByHandleEx(file.as_raw_handle(), class, (&raw mut record).cast(), len)
    })?;
    Ok(record)
}

/// The times and attributes of `file`.
pub fn basics(file: BorrowedHandle<'_>) -> Result<FILE_BASIC_INFO> {
    // SAFETY: the record is that of the class.
    unsafe { query(file, FileBasicInfo) }
}

/// What `file` is, given its `attributes`.
pub fn kind(file: BorrowedHandle<'_>, attributes: u32) -> Result<FileType> {
    let tag = match attributes & FILE_ATTRIBUTE_REPARSE_POINT {
        0 => 0,
        // SAFETY: the record is that of the class.
        _ => unsafe { query::<FILE_ATTRIBUTE_TAG_INFO>(file, FileAttributeTagInfo) }?.ReparseTag,
    };
    Ok(match tag {
        IO_REPARSE_TAG_AF_UNIX => FileType::Socket,
        _ if tag & NAME_SURROGATE != 0 => FileType::Symlink,
        _ if attributes & FILE_ATTRIBUTE_DIRECTORY != 0 => FileType::Directory,
        _ => FileType::RegularFile,
    })
}

/// Whether the allocated ranges of a file with these `attributes` tell where its data is. A file that is
/// deduplicated or in a cloud is sparse too, but its data lies elsewhere.
pub fn has_holes(attributes: u32) -> bool {
    let elsewhere = FILE_ATTRIBUTE_REPARSE_POINT
        | FILE_ATTRIBUTE_OFFLINE
        | FILE_ATTRIBUTE_RECALL_ON_OPEN
        | FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS;
    attributes & (FILE_ATTRIBUTE_SPARSE_FILE | elsewhere) == FILE_ATTRIBUTE_SPARSE_FILE
}

/// The mode that stands for what Windows keeps of something of this `kind`.
pub fn mode(kind: FileType, is_read_only: bool) -> u16 {
    match kind {
        FileType::Symlink => 0o777,
        FileType::Directory => 0o755,
        _ if is_read_only => 0o444,
        _ => 0o644,
    }
}

fn timestamp(ticks: i64) -> Timestamp {
    Timestamp {
        seconds: ticks.div_euclid(TICKS_A_SECOND) - SECONDS_BEFORE_1970,
        nanos: ticks.rem_euclid(TICKS_A_SECOND) as u32 * 100,
    }
}

/// The status of an open file or folder.
pub fn status(file: &impl AsHandle) -> Result<Status> {
    let file = file.as_handle();
    // SAFETY: the call only looks at the handle.
    match unsafe { GetFileType(file.as_raw_handle()) } {
        FILE_TYPE_DISK => status_on_disk(file),
        FILE_TYPE_PIPE => Ok(status_of_stream(FileType::Fifo)),
        FILE_TYPE_CHAR => Ok(status_of_stream(FileType::CharacterDevice)),
        _ => Err(Errno::NOTSUP),
    }
}

fn status_on_disk(file: BorrowedHandle<'_>) -> Result<Status> {
    // SAFETY: the record is that of the class.
    let sizes: FILE_STANDARD_INFO = unsafe { query(file, FileStandardInfo) }?;
    let times = basics(file)?;
    let attributes = times.FileAttributes;
    let kind = kind(file, attributes)?;
    let is_unfinished = kind == FileType::Directory
        && attributes & (UNFINISHED | FILE_ATTRIBUTE_REPARSE_POINT) == UNFINISHED;
    Ok(Status {
        kind,
        mode: match is_unfinished {
            true => 0o1700,
            false => mode(kind, attributes & FILE_ATTRIBUTE_READONLY != 0),
        },
        identity: identity(file)?,
        links: sizes.NumberOfLinks.into(),
        owners: [0, 0],
        len: sizes.EndOfFile as u64,
        is_sparse: has_holes(attributes),
        has_blocks: true,
        modified: timestamp(times.LastWriteTime),
        // FAT keeps no such time.
        changed: timestamp(match times.ChangeTime {
            0 => times.LastWriteTime,
            ticks => ticks,
        }),
        device: (0, 0),
    })
}

/// The status of a pipe or a device, of which Windows tells only the `kind`.
fn status_of_stream(kind: FileType) -> Status {
    let never = timestamp(SECONDS_BEFORE_1970 * TICKS_A_SECOND);
    Status {
        kind,
        mode: 0o600,
        identity: (u64::MAX - 1, kind as u64),
        links: 1,
        owners: [0, 0],
        len: 0,
        is_sparse: false,
        has_blocks: false,
        modified: never,
        changed: never,
        device: (0, 0),
    }
}
