//! Reads a file's bytes and holes.
//!
//! Large files may be mapped. Either way each byte is copied once into a private buffer, so that the
//! bytes that are hashed are the bytes that are coded, whatever happens to the file.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;

use super::scan::{Item, Reopener};
use super::sys::{self, FileExt, Status};
use super::sys::{Guard, Window};
use crate::format::entry::Time;
use crate::transform::encoders::Expanded;

/// The shortest run of data that is mapped. A shorter one is read sooner.
pub const LEAST_MAPPED: u64 = 1 << 20;
/// How much of a file is mapped at a time. It counts as the process's memory.
pub const WINDOW_LEN: u64 = 8 << 20;
/// How much is copied from a mapped file before a chunk's end is looked for. What lies past that is copied again.
const CUT_STEP: usize = 4 << 10;

/// A function that gives the length of the first chunk of some bytes, if it ends within them. It is
/// also told a length up to which it has found no end already.
pub type Cut = fn(&[u8], usize) -> Option<usize>;

/// What comes next in a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NextRun {
    /// So many bytes, now in the buffer.
    Data(usize),
    Hole(u64),
    End,
}

/// A file's content, from any source.
pub trait Content {
    /// Reads the next run of data, or the next hole, with a `buffer` that is not empty.
    fn read_run(&mut self, buffer: &mut [u8]) -> io::Result<NextRun>;

    /// Reads one chunk, as `cut` finds it in the next `buffer.len()` bytes, if they are mapped and more
    /// data follows them. Stopping there saves the caller a second copy.
    fn read_cut(&mut self, _buffer: &mut [u8], _cut: Cut) -> Option<usize> {
        None
    }

    /// The way to read these bytes again, if they are a file on disk.
    fn reopener(&self) -> Option<Arc<Reopener>> {
        None
    }

    /// After [`NextRun::End`]: the recompressed part of the file that comes next, if any, as its
    /// original bytes and in its stored form. Reading then goes on after it.
    fn take_piece(&mut self) -> Option<(Vec<u8>, Expanded)> {
        None
    }
}

/// Content without holes, to the end of a reader.
pub struct Stream<R>(pub R);

impl<R: Read> Content for Stream<R> {
    fn read_run(&mut self, buffer: &mut [u8]) -> io::Result<NextRun> {
        match self.0.read(buffer)? {
            0 => Ok(NextRun::End),
            len => Ok(NextRun::Data(len)),
        }
    }
}

/// A scanned file, open.
pub struct OnDisk {
    file: File,
    reopener: Arc<Reopener>,
    status: Status,
    changed: bool,
    offset: u64,
    /// The run of data that `offset` is in or before.
    data: Range<u64>,
    /// The guard against SIGBUS, which is present while the file may be mapped.
    guard: Option<Guard>,
    window: Option<Window>,
}

impl OnDisk {
    pub fn open(item: &Item) -> io::Result<Self> {
        let owners = item.entry.access.owners.as_ref();
        let owners = owners.map(|[user, group]| [user.id, group.id]);
        let reopener = Arc::new(item.reopener());
        let (file, status) = reopener.open()?;
        let is_same = status.identity == item.identity;
        // A file that an editor saved anew is worth having. One with other rights may have been
        // slipped in through a link, and must not be stored under the rights of the old.
        if !is_same
            && (status.mode, sys::HAS_OWNERS.then_some(status.owners))
                != (item.entry.access.mode, owners)
        {
            return Err(io::Error::other("it was replaced after the scan"));
        }
        let changed =
            !is_same || (status.len, status.modified.into()) != (item.len, item.entry.modified);
        let data = match status.len {
            // Files that the kernel makes up claim to be empty.
            0 => 0..u64::MAX,
            _ if status.is_sparse => 0..0,
            len => 0..len,
        };
        Ok(Self {
            file,
            reopener,
            status,
            changed,
            offset: 0,
            data,
            guard: None,
            window: None,
        })
    }

    /// Has the file's long runs of data mapped, given a `guard`.
    pub fn mapped(mut self, guard: Option<Guard>) -> Self {
        // Mapping a file that the kernel makes up may reach into a device.
        self.guard = guard.filter(|_| self.status.has_blocks && self.status.len >= LEAST_MAPPED);
        self
    }

    /// Has the file's holes read as zeros.
    pub fn without_holes(mut self) -> Self {
        self.data.end = self.data.end.max(self.status.len);
        self
    }

    /// When the file was last modified before it was opened.
    pub fn modified(&self) -> Time {
        self.status.modified.into()
    }

    /// Whether the file changed between the scan and the end of reading.
    pub fn has_changed(&self) -> bool {
        self.changed
    }

    /// Copies from the next bytes, which must be data that fills `buffer`, if they can be mapped.
    /// After any failure the rest is read, which tells the cause.
    fn copy_mapped(&mut self, buffer: &mut [u8], cut: Option<Cut>) -> Option<usize> {
        let (guard, offset) = (self.guard?, self.offset);
        let end = offset + buffer.len() as u64;
        self.window.take_if(|window| end > window.range.end);
        if self.window.is_none() {
            if self.data.end - offset < LEAST_MAPPED {
                return None;
            }
            let range = offset..self.data.end.min(offset + WINDOW_LEN).max(end);
            self.window = Window::new(&self.file, range, guard);
        }
        let copied = (self.window.as_ref()).and_then(|window| match cut {
            Some(cut) => copy_to_cut(window, offset, buffer, cut),
            None => window.copy(offset, buffer),
        });
        if copied.is_none() {
            (self.guard, self.window) = (None, None);
        }
        copied
    }

    /// Reads from the next bytes, and tries again after a passing error.
    fn read(&self, buffer: &mut [u8]) -> io::Result<usize> {
        sys::retry(|| self.file.read_at(buffer, self.offset)).map_err(|error| match error.kind() {
            // The caller would try again for ever.
            io::ErrorKind::Interrupted => io::Error::other(error),
            _ => error,
        })
    }

    fn end(&mut self) -> io::Result<NextRun> {
        let now = sys::status(&self.file)?;
        let changed = (now.len, now.modified) != (self.status.len, self.status.modified);
        self.changed |= changed;
        if now.len < self.status.len || changed && self.offset < self.status.len {
            return Err(io::Error::other("it shrank while it was read"));
        }
        Ok(NextRun::End)
    }
}

/// Copies from `offset` in `window` until `cut` finds an end or `buffer` is full, and gives that length.
fn copy_to_cut(window: &Window, offset: u64, buffer: &mut [u8], cut: Cut) -> Option<usize> {
    for start in (0..buffer.len()).step_by(CUT_STEP) {
        let end = buffer.len().min(start + CUT_STEP);
        window.copy(offset + start as u64, &mut buffer[start..end])?;
        if let Some(len) = cut(&buffer[..end], start) {
            return Some(len);
        }
    }
    Some(buffer.len())
}

impl Content for OnDisk {
    fn reopener(&self) -> Option<Arc<Reopener>> {
        Some(self.reopener.clone())
    }

    fn read_cut(&mut self, buffer: &mut [u8], cut: Cut) -> Option<usize> {
        if self.offset < self.data.start || self.data.end - self.offset <= buffer.len() as u64 {
            return None;
        }
        self.copy_mapped(buffer, Some(cut))
            .inspect(|&len| self.offset += len as u64)
    }

    fn read_run(&mut self, buffer: &mut [u8]) -> io::Result<NextRun> {
        if self.offset == self.data.end {
            if self.offset == self.status.len {
                return self.end();
            }
            self.data = sys::next_data(&self.file, self.offset, self.status.len);
        }
        if self.offset < self.data.start {
            return Ok(NextRun::Hole(
                self.data.start - std::mem::replace(&mut self.offset, self.data.start),
            ));
        }
        let wanted = (self.data.end - self.offset).min(buffer.len() as u64) as usize;
        let buffer = &mut buffer[..wanted];
        let copied = self.copy_mapped(buffer, None);
        match copied.map_or_else(|| self.read(buffer), Ok)? {
            0 => self.end(),
            len => {
                self.offset += len as u64;
                Ok(NextRun::Data(len))
            }
        }
    }
}
