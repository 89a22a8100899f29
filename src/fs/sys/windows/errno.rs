//! Windows' error numbers, under the POSIX names that `fs` asks for.

use std::io::{self, ErrorKind};

use windows_sys::Win32::Foundation::*;

use crate::fs::sys::retry::SystemError;

/// The system's answer. It converts to an [`io::Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Errno(pub(super) WIN32_ERROR);

pub type Result<T> = std::result::Result<T, Errno>;

impl Errno {
    pub const ACCESS: Self = Self(ERROR_ACCESS_DENIED);
    pub const CANCELED: Self = Self(ERROR_CANCELLED);
    pub const EXIST: Self = Self(ERROR_ALREADY_EXISTS);
    pub const INVAL: Self = Self(ERROR_INVALID_PARAMETER);
    pub const INVALID_NAME: Self = Self(ERROR_INVALID_NAME);
    pub const ISDIR: Self = Self(ERROR_DIRECTORY_NOT_SUPPORTED);
    pub const LOOP: Self = Self(ERROR_CANT_RESOLVE_FILENAME);
    pub const NAMETOOLONG: Self = Self(ERROR_FILENAME_EXCED_RANGE);
    pub const NODATA: Self = Self(ERROR_NOT_FOUND);
    pub const NOENT: Self = Self(ERROR_FILE_NOT_FOUND);
    pub const NOTDIR: Self = Self(ERROR_DIRECTORY);
    pub const NOTSUP: Self = Self(ERROR_NOT_SUPPORTED);
    pub const PERM: Self = Self::ACCESS;

    /// The error with this `number`. Of several numbers with one meaning, one stands for all.
    fn new(number: WIN32_ERROR) -> Self {
        match number {
            ERROR_PATH_NOT_FOUND => Self::NOENT,
            ERROR_FILE_EXISTS => Self::EXIST,
            ERROR_INVALID_FUNCTION | ERROR_CALL_NOT_IMPLEMENTED => Self::NOTSUP,
            number => Self(number),
        }
    }

    /// The system's number in `error`, if it has one.
    pub fn from_io_error(error: &io::Error) -> Option<Self> {
        error.raw_os_error().map(|number| Self::new(number as _))
    }

    /// The error of this thread's last call.
    pub(super) fn last() -> Self {
        io::Error::last_os_error().into()
    }
}

impl From<io::Error> for Errno {
    fn from(error: io::Error) -> Self {
        Self::from_io_error(&error).unwrap_or(Self::NOTSUP)
    }
}

impl From<Errno> for io::Error {
    fn from(Errno(number): Errno) -> Self {
        match number {
            ERROR_SHARING_VIOLATION => {
                Self::new(ErrorKind::ResourceBusy, "another program has locked it")
            }
            ERROR_PRIVILEGE_NOT_HELD => Self::new(
                ErrorKind::PermissionDenied,
                "that needs an administrator's rights, or for a symbolic link Developer Mode",
            ),
            ERROR_DIRECTORY_NOT_SUPPORTED => ErrorKind::IsADirectory.into(),
            number => Self::from_raw_os_error(number as _),
        }
    }
}

/// A virus scanner or an indexer locks a new file for a moment, so a lock counts as a passing error.
impl SystemError for Errno {
    fn kind(&self) -> ErrorKind {
        io::Error::from(*self).kind()
    }
}

/// The outcome of a Win32 function that returns 0 and sets the last error if it fails.
pub fn checked(succeeded: windows_sys::core::BOOL) -> Result<()> {
    match succeeded {
        0 => Err(Errno::last()),
        _ => Ok(()),
    }
}

/// The outcome of a native function that has returned this `status`.
pub fn checked_native(status: NTSTATUS) -> Result<()> {
    match status {
        0.. => Ok(()),
        // Win32 calls both of these "access denied".
        STATUS_FILE_IS_A_DIRECTORY => Err(Errno::ISDIR),
        STATUS_DELETE_PENDING => Err(Errno(ERROR_DELETE_PENDING)),
        // SAFETY: the call only looks a number up.
        _ => Err(Errno::new(unsafe { RtlNtStatusToDosError(status) })),
    }
}
