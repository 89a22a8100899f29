//! Who may read a file, so that a copy of it shows nothing to anybody else.

use std::fs::File;

use super::metadata::without_group_rights;
use super::sys::{self, AsHandle, BorrowedHandle, FileType};

/// The users whom a new file may be open to. The umask may leave fewer.
#[derive(Debug, Clone, Copy)]
pub struct Audience {
    mode: u16,
    /// The group that the mode's middle bits are for. Under an ACL they are only a mask.
    group: Option<u32>,
    /// The zone in the mark of the web, by which Windows is wary of a download and of all that comes of it.
    pub zone: Option<u8>,
}

impl Audience {
    pub const ALL: Self = Self {
        mode: 0o666,
        group: None,
        zone: None,
    };
    pub const OWNER: Self = Self {
        mode: 0o600,
        group: None,
        zone: None,
    };

    /// The users who may use `file`. The mode of a pipe or a device says nothing of its bytes.
    pub fn of(file: &File) -> Self {
        match sys::status(file) {
            Ok(status) if status.kind != FileType::RegularFile => Self::ALL,
            Ok(status) => Self {
                mode: status.mode & 0o666 | 0o600,
                group: (sys::get_xattr(file.as_handle(), sys::ACCESS_ACL) == Ok(None))
                    .then_some(status.owners[1]),
                zone: sys::zone_of(file),
            },
            Err(_) => Self::OWNER,
        }
    }

    /// The mode that opens a new file in `folder` to this audience alone.
    pub(super) fn mode_in(self, folder: BorrowedHandle<'_>) -> u16 {
        match self.group.is_some() && self.group == sys::group_of_new(folder).ok() {
            true => self.mode,
            false => without_group_rights(self.mode),
        }
    }
}
