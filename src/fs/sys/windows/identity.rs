//! What tells one file from all others.

use std::io;
use std::os::windows::io::{AsRawHandle, BorrowedHandle};

use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ID_INFO, FileIdInfo, GetFileInformationByHandle,
    GetFileInformationByHandleEx,
};

/// The volume and the number of a `file` on disk.
pub fn identity(file: BorrowedHandle<'_>) -> io::Result<(u64, u64)> {
    let (file, mut long) = (file.as_raw_handle(), FILE_ID_INFO::default());
    let len = size_of_val(&long) as u32;
    // SAFETY: the record is that of the class, and has the length that is given. After a failure it stays 0.
    unsafe { GetFileInformationByHandleEx(file, FileIdInfo, (&raw mut long).cast(), len) };
    // On ReFS only the long number is unique. Its halves count folders and the files in one, and so
    // stay apart when they are folded into one.
    if let number @ 1.. = u128::from_le_bytes(long.FileId.Identifier) {
        let folded = number as u64 ^ ((number >> 64) as u64).rotate_left(32);
        return Ok((long.VolumeSerialNumber, folded));
    }
    let mut short = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the pointer is to a local of the right type.
    if unsafe { GetFileInformationByHandle(file, &mut short) } == 0 {
        return Err(io::Error::last_os_error());
    }
    let number = u64::from(short.nFileIndexHigh) << 32 | u64::from(short.nFileIndexLow);
    Ok((short.dwVolumeSerialNumber.into(), number))
}
