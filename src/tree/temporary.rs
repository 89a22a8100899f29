//! Files that get their name only when they are whole.
//!
//! Each is listed in a [`Temporaries`] while it is unfinished, so that any thread can remove them
//! all at once, without waiting for the threads that write them.

use std::collections::HashMap;
use std::ffi::CString;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError, RwLock};

use rustix::fs::{AtFlags, unlinkat};
use rustix::io::Errno;

/// Locks a mutex whose data stays sound even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The unfinished files of one job.
#[derive(Debug, Default)]
pub struct Temporaries {
    /// Whether all were removed for good. Held shared while one is made or named.
    closed: RwLock<bool>,
    open: Mutex<HashMap<u64, Arc<OwnedFd>>>,
}

impl Temporaries {
    /// Has `make` create something in `folder` under a fresh name, which it must not overwrite.
    pub fn create<T>(
        &self,
        folder: &Arc<OwnedFd>,
        mut make: impl FnMut(&CString) -> rustix::io::Result<T>,
    ) -> io::Result<(Temporary<'_>, T)> {
        static NEXT: LazyLock<AtomicU64> =
            LazyLock::new(|| AtomicU64::new(RandomState::new().hash_one(0)));
        let closed = self.closed.read().unwrap_or_else(PoisonError::into_inner);
        if *closed {
            return Err(Errno::CANCELED.into());
        }
        loop {
            let number = NEXT.fetch_add(1, Ordering::Relaxed);
            match make(&name(number)) {
                Err(Errno::EXIST) => {}
                Err(error) => return Err(error.into()),
                Ok(made) => {
                    lock(&self.open).insert(number, Arc::clone(folder));
                    return Ok((Temporary { list: self, number }, made));
                }
            }
        }
    }

    /// Removes every unfinished file, and lets no more be made or finished.
    pub fn close(&self) {
        let mut closed = self.closed.write().unwrap_or_else(PoisonError::into_inner);
        *closed = true;
        for (number, folder) in lock(&self.open).drain() {
            remove(&folder, number);
        }
    }
}

fn name(number: u64) -> CString {
    CString::new(format!(".holzar-{:012x}.partial", number >> 16 ^ number << 32 >> 16))
        .unwrap_or_default()
}

fn remove(folder: &OwnedFd, number: u64) {
    // Whoever gives a file up has a better error to report than this one.
    let _ = unlinkat(folder.as_fd(), name(number), AtFlags::empty());
}

/// An unfinished file. Dropping it removes the file.
#[derive(Debug)]
pub struct Temporary<'a> {
    list: &'a Temporaries,
    number: u64,
}

impl Drop for Temporary<'_> {
    fn drop(&mut self) {
        let _open = self.list.closed.read();
        let folder = lock(&self.list.open).remove(&self.number);
        if let Some(folder) = folder {
            remove(&folder, self.number);
        }
    }
}
