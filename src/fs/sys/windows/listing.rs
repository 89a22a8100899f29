//! Lists a folder through its handle.

use std::ffi::OsString;
use std::io;
use std::mem::offset_of;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::AsRawHandle;
use std::ptr::{null, null_mut};

use windows_sys::Wdk::Storage::FileSystem::{
    FILE_DIRECTORY_INFORMATION as Record, FileDirectoryInformation, NtQueryDirectoryFile,
};
use windows_sys::Win32::Foundation::{STATUS_NO_MORE_FILES, STATUS_NO_SUCH_FILE};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_REPARSE_POINT,
};
use windows_sys::Win32::System::IO::IO_STATUS_BLOCK;

use super::errno::{Errno, Result, checked_native};
use super::files::open_folder;
use super::handle::{AsHandle, BorrowedHandle, OwnedHandle};
use crate::fs::sys::retry::retry;
use crate::fs::sys::types::{FileType, Listed};

/// An open folder, with the names in it.
pub struct Listing {
    folder: OwnedHandle,
    /// The names that were not taken yet, in sorted order.
    pub names: std::vec::IntoIter<Listed>,
}

impl Listing {
    /// Opens and lists the folder `name` in `parent`.
    pub fn new(
        parent: BorrowedHandle<'_>,
        name: &[u8],
        follow: bool,
        owner: Option<u32>,
    ) -> io::Result<Self> {
        let folder = open_folder(parent, name, follow, owner)?;
        let mut names = retry(|| read(folder.as_handle()))?;
        names.retain(|listed| listed.name != b"." && listed.name != b"..");
        names.sort_unstable_by(|a, b| a.name.cmp(&b.name));
        let names = names.into_iter();
        Ok(Self { folder, names })
    }

    /// The handle through which the folder's entries are reached.
    pub fn handle(&self) -> BorrowedHandle<'_> {
        self.folder.as_handle()
    }
}

/// Lists `folder` from its start.
fn read(folder: BorrowedHandle<'_>) -> Result<Vec<Listed>> {
    // Records are aligned to eight bytes. Old servers take no more than 64 KiB.
    let (mut buffer, mut names) = (vec![0u64; 4 << 10], Vec::new());
    loop {
        let mut outcome = IO_STATUS_BLOCK::default();
        // SAFETY: the buffer has the length that is given. The handle is synchronous, so the call is
        // done with both pointers when it returns.
        let status = unsafe {
            NtQueryDirectoryFile(
                folder.as_raw_handle(),
                null_mut(),
                None,
                null(),
                &mut outcome,
                buffer.as_mut_ptr().cast(),
                size_of_val(&buffer[..]) as u32,
                FileDirectoryInformation,
                false,
                null(),
                names.is_empty(),
            )
        };
        if matches!(status, STATUS_NO_MORE_FILES | STATUS_NO_SUCH_FILE) {
            return Ok(names);
        }
        checked_native(status)?;
        let records = bytemuck::cast_slice(&buffer).get(..outcome.Information);
        (records.and_then(|records| parse(records, &mut names))).ok_or(Errno::INVAL)?;
    }
}

/// Adds to `names` those in a chain of `records`.
fn parse(mut records: &[u8], names: &mut Vec<Listed>) -> Option<()> {
    loop {
        let field = |at: usize| Some(u32::from_le_bytes(*records.get(at..)?.first_chunk()?));
        let name_len = field(offset_of!(Record, FileNameLength))? as usize;
        let name = records
            .get(offset_of!(Record, FileName)..)?
            .get(..name_len)?;
        let name = OsString::from_wide(bytemuck::try_cast_slice(name).ok()?).into_encoded_bytes();
        let kind = match field(offset_of!(Record, FileAttributes))? {
            attributes if attributes & FILE_ATTRIBUTE_REPARSE_POINT != 0 => FileType::Unknown,
            attributes if attributes & FILE_ATTRIBUTE_DIRECTORY != 0 => FileType::Directory,
            _ => FileType::RegularFile,
        };
        names.push(Listed { name, kind });
        match field(offset_of!(Record, NextEntryOffset))? {
            0 => return Some(()),
            next => records = records.get(next as usize..)?,
        }
    }
}
