//! Files that get their name only when they are whole.
//!
//! Each is listed in a [`Temporaries`] while it is unfinished, so that any thread can remove them
//! all at once, without waiting for the threads that write them. The list holds paths and not
//! handles, since any number of files may be waiting for a later block. What is appended to a file
//! is listed there too, and is taken back in the same way.

use std::collections::HashMap;
use std::ffi::{CStr, CString, OsStr};
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError, RwLock, RwLockReadGuard};

use super::command::{Printed, Slot};
use super::folders::Folders;
use super::sys::{self, AsHandle, BorrowedHandle, Errno, FileExt, OwnedHandle, Result};
use crate::machine::lock;

/// A random number that tells this process from earlier ones with its id.
static RUN: LazyLock<u32> = LazyLock::new(|| RandomState::new().hash_one(0) as u32);

/// Whether `name` is that of a temporary with this `tag`, left by a process that was killed.
pub fn is_abandoned(name: &[u8], tag: u32) -> bool {
    let maker = || {
        let fields = name.strip_prefix(b".holzar-")?.strip_suffix(b".tmp")?;
        let fields: Vec<&str> = str::from_utf8(fields).ok()?.split('-').collect();
        let [its_tag, process, run, _] = fields[..] else {
            return None;
        };
        let hex = |field| u32::from_str_radix(field, 16).ok();
        Some((process.parse::<u32>().ok()?, hex(run)?)).filter(|_| hex(its_tag) == Some(tag))
    };
    maker().is_some_and(|(process, run)| match process == std::process::id() {
        true => run != *RUN,
        false => process
            .try_into()
            .is_ok_and(|process| !sys::is_running(process)),
    })
}

/// The folder of a temporary file, by its path below a root.
#[derive(Debug)]
struct Place {
    root: Arc<OwnedHandle>,
    path: Vec<u8>,
}

/// The unfinished files of one job.
#[derive(Debug, Default)]
pub struct Temporaries {
    /// Whether all unfinished files were removed for good. Held shared while one is made, named or removed.
    closed: RwLock<bool>,
    open: Mutex<HashMap<CString, Place>>,
    /// The file that is being appended to, and the length to cut it back to if the job fails.
    growing: Mutex<Option<(Arc<File>, u64)>>,
    /// The command whose output is being stored.
    command: Slot,
}

impl Temporaries {
    /// Has `make` create something under a fresh name, in the folder at `path` below `root`.
    /// It must fail if the name exists. The `tag` is for [`is_abandoned`].
    pub(super) fn create<T>(
        &self,
        root: &Arc<OwnedHandle>,
        path: &[u8],
        tag: u32,
        mut make: impl FnMut(&CStr) -> Result<T>,
    ) -> Result<(Temporary<'_>, T)> {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let (_open, process, run) = (self.hold_open()?, std::process::id(), *RUN);
        loop {
            let count = COUNT.fetch_add(1, Ordering::Relaxed);
            let name = format!(".holzar-{tag:x}-{process}-{run:x}-{count}.tmp");
            let name = CString::new(name).map_err(|_| Errno::INVAL)?;
            match make(&name) {
                Err(Errno::EXIST) => {}
                made => {
                    let made = made?;
                    let (root, path) = (Arc::clone(root), path.to_vec());
                    lock(&self.open).insert(name.clone(), Place { root, path });
                    return Ok((Temporary { list: self, name }, made));
                }
            }
        }
    }

    /// Cuts `file` off at `len`, to write on from there.
    pub fn grow(&self, file: Arc<File>, len: u64) -> io::Result<Growth<'_>> {
        let _open = self.hold_open()?;
        if sys::status(&file)?.len > len {
            // Otherwise a power cut could leave the new bytes among the old.
            file.set_len(len).and_then(|()| sys::sync(&file))?;
        }
        *lock(&self.growing) = Some((Arc::clone(&file), len));
        Ok(Growth {
            list: self,
            file,
            end: len.into(),
        })
    }

    /// Starts the shell command `script`, which is told to stop if the list is closed.
    pub fn run(&self, script: &OsStr) -> io::Result<Printed<'_>> {
        let _open = self.hold_open()?;
        Printed::start(script, &self.command)
    }

    fn shrink(&self) {
        if let Some((file, len)) = lock(&self.growing).take() {
            // If this fails, the next writer finds an unfinished snapshot.
            let _ = file.set_len(len);
        }
    }

    /// Removes every unfinished file, stops the command, and lets no more be made or finished.
    pub fn close(&self) {
        let mut closed = self.closed.write().unwrap_or_else(PoisonError::into_inner);
        *closed = true;
        lock(&self.open)
            .drain()
            .for_each(|(name, place)| remove(&name, &place));
        self.command.stop();
        self.shrink();
    }

    fn hold_open(&self) -> Result<RwLockReadGuard<'_, bool>> {
        let closed = self.closed.read().unwrap_or_else(PoisonError::into_inner);
        if *closed {
            Err(Errno::CANCELED)
        } else {
            Ok(closed)
        }
    }
}

fn remove(name: &CStr, place: &Place) {
    // Whoever gives a file up has a better error to report than this one.
    let _ = Folders::new(&place.root)
        .open(&place.path)
        .and_then(|folder| sys::remove_file(folder.as_handle(), name.to_bytes()));
}

/// An unfinished file. Dropping it removes the file.
#[derive(Debug)]
pub struct Temporary<'a> {
    list: &'a Temporaries,
    name: CString,
}

impl Temporary<'_> {
    pub fn name(&self) -> &CStr {
        &self.name
    }

    /// Gives the file the name `to` in `folder`, where it is.
    pub(super) fn rename(self, folder: BorrowedHandle<'_>, to: &[u8], replace: bool) -> Result<()> {
        let _open = self.list.hold_open()?;
        match replace {
            true => sys::rename(folder, &self.name, to)?,
            false => sys::rename_new(folder, &self.name, to)?,
        }
        lock(&self.list.open).remove(&self.name);
        Ok(())
    }
}

impl Drop for Temporary<'_> {
    fn drop(&mut self) {
        let _open = self.list.hold_open();
        let listed = lock(&self.list.open).remove(&self.name);
        if let Some(place) = listed {
            remove(&self.name, &place);
        }
    }
}

/// What is being appended to a file. Dropping it cuts that off again.
#[derive(Debug)]
pub struct Growth<'a> {
    list: &'a Temporaries,
    file: Arc<File>,
    end: AtomicU64,
}

impl Growth<'_> {
    /// Lets all that was appended stay, unless it is gone already.
    pub fn keep(&self) -> io::Result<()> {
        let _open = self.list.hold_open()?;
        lock(&self.list.growing).take();
        Ok(())
    }
}

impl Write for &Growth<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let _open = self.list.hold_open()?;
        let len = self
            .file
            .write_at(bytes, self.end.load(Ordering::Relaxed))?;
        self.end.fetch_add(len as u64, Ordering::Relaxed);
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Growth<'_> {
    fn drop(&mut self) {
        let _open = self.list.hold_open();
        self.list.shrink();
    }
}
