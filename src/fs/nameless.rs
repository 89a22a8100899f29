//! Files that have no name at all until they are whole.
//!
//! That is quicker than a temporary name: the folder changes once and not three times, the file can
//! have its mode from the start, and nothing is left to remove. But it has to be named while it is
//! still open, so it suits only file systems that keep no error for the close.

use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::sys::{self, BorrowedHandle, Status};

/// Makes files that get a name only once they are complete, until the system has once refused.
#[derive(Debug, Default)]
pub struct Nameless {
    is_refused: AtomicBool,
    /// The device that was last found to suit files without a name, or 0, which is no device's number.
    device: AtomicU64,
}

impl Nameless {
    /// Makes a file of this `mode`, has it made `complete`, and gives it a `name` that is free.
    /// Says whether that could be done. If not, nothing is left, and a temporary name will either
    /// do or tell what is wrong.
    pub fn make(
        &self,
        folder: BorrowedHandle<'_>,
        name: &[u8],
        mode: u16,
        complete: impl FnOnce(&File, &Status) -> io::Result<()>,
    ) -> io::Result<bool> {
        if self.is_refused.load(Relaxed) {
            return Ok(false);
        }
        if let Some((file, status)) = self.create(folder, mode) {
            complete(&file, &status)?;
            if sys::name_nameless(&file, folder, name).is_ok() {
                return Ok(true);
            }
        }
        self.is_refused.store(true, Relaxed);
        Ok(false)
    }

    fn create(&self, folder: BorrowedHandle<'_>, mode: u16) -> Option<(File, Status)> {
        let file = sys::create_nameless(folder, mode).ok()?;
        let status = sys::status(&file).ok()?;
        let (device, _) = status.identity;
        if self.device.load(Relaxed) != device {
            sys::is_local(&file).then(|| self.device.store(device, Relaxed))?;
        }
        Some((file, status))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;
    use crate::fs::sys::AsHandle;

    #[test]
    fn only_a_whole_file_gets_a_name_and_only_a_free_one() {
        let scratch = tempfile::tempdir().unwrap();
        let folder = sys::reach_folder(sys::CWD, sys::bytes_of(scratch.path()), true).unwrap();
        let nameless = Nameless::default();
        let names = || std::fs::read_dir(&scratch).unwrap().count();
        let make = |bytes: &[u8], outcome: io::Result<()>| {
            let before = names();
            nameless.make(folder.as_handle(), b"a", 0o644, |mut file, _| {
                file.write_all(bytes)?;
                assert_eq!(names(), before);
                outcome
            })
        };
        assert!(!make(b"half", Err(io::Error::other("no room"))).unwrap_or(false));
        assert_eq!(names(), 0);
        // Not every system has nameless files.
        if make(b"first", Ok(())).unwrap() {
            assert!(!make(b"second", Ok(())).unwrap());
            assert_eq!(std::fs::read(scratch.path().join("a")).unwrap(), b"first");
        }
        assert!(names() <= 1);
    }
}
