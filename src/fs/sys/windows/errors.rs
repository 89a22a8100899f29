//! What the system's errors mean, where [`ErrorKind`] does not say.

use std::io::{Error, ErrorKind};

use windows_sys::Win32::Foundation::*;

use super::errno::Errno;

/// Whether `error` says that the medium cannot give some bytes: a bad sector, or a file system's failed
/// checksum. So does a caller's reader that names no more exact kind.
pub fn is_of_medium(error: &Error) -> bool {
    match Errno::from_io_error(error) {
        Some(Errno(number)) => is_of_device(number),
        None => matches!(error.kind(), ErrorKind::Other | ErrorKind::InvalidData),
    }
}

fn is_of_device(number: WIN32_ERROR) -> bool {
    matches!(
        number,
        ERROR_CRC
            | ERROR_SECTOR_NOT_FOUND
            | ERROR_READ_FAULT
            | ERROR_WRITE_FAULT
            | ERROR_IO_DEVICE
            | ERROR_DEVICE_HARDWARE_ERROR
            | ERROR_DATA_CHECKSUM_ERROR
            | ERROR_FILE_CORRUPT
    )
}

/// Whether `error` says that the disk is full or broken.
pub fn is_disk_failure(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded
    ) || Errno::from_io_error(error).is_some_and(|Errno(number)| is_of_device(number))
}

/// Whether `error` says that a path leads through a file, or a link that is not followed.
pub fn is_no_folder(error: &Error) -> bool {
    error.kind() == ErrorKind::NotADirectory || Errno::from_io_error(error) == Some(Errno::LOOP)
}

/// Whether `error` says that the job's unfinished files have been removed.
pub fn is_cancelled(error: &Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::CANCELED)
}

/// Whether the `error` of a lock says that the file system has no locks.
pub fn lacks_locks(error: &Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::NOTSUP)
}

/// Whether the `error` of an exclusive lock says that the file has to be open for writing. Windows never asks that.
pub fn locks_only_writable(_error: &Error) -> bool {
    false
}
