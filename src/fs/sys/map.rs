//! Copies from a mapped file that somebody else may change or cut short.
//!
//! No reference to the map is ever made, since Rust takes the bytes behind one for constant. They are
//! copied out through a raw pointer, and only the copy is looked at. Each port's [`Guard`] turns a
//! fault into a failed copy, and the caller finds out why with an ordinary read.

use std::fs::File;
use std::ops::Range;

use memmap2::{MmapOptions, MmapRaw};

use super::Guard;

/// A mapped part of a file.
pub struct Window {
    map: MmapRaw,
    /// Where the window lies in the file.
    pub range: Range<u64>,
    guard: Guard,
}

impl Window {
    /// Maps this `range` of `file`, if that can be done.
    pub fn new(file: &File, range: Range<u64>, guard: Guard) -> Option<Self> {
        let mut options = MmapOptions::new();
        options
            .offset(range.start)
            .len((range.end - range.start) as usize);
        let map = options.map_raw_read_only(file).ok()?;
        // It only makes the system read further ahead.
        #[cfg(unix)]
        let _ = map.advise(memmap2::Advice::Sequential);
        Some(Self { map, range, guard })
    }

    /// Copies the bytes from `offset` on that fit in `buffer`, and says how many. After a fault it
    /// gives nothing, and the window must not be used again.
    pub fn copy(&self, offset: u64, buffer: &mut [u8]) -> Option<usize> {
        let skipped = offset.checked_sub(self.range.start)? as usize;
        let len = buffer.len().min(self.map.len().checked_sub(skipped)?);
        let source = self.map.as_ptr().wrapping_add(skipped);
        // SAFETY: `len` bytes lie within the map, to which nothing else refers. Another process may write
        // to the file: then the copy is a mix of old and new bytes, as a read's is, and any mix is valid.
        unsafe { self.guard.copy(source, &mut buffer[..len]) }.then_some(len)
    }
}

#[cfg(any(unix, target_arch = "x86_64"))]
#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_copy_from_a_page_that_is_gone_fails_and_the_next_window_works() {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&vec![7; 1 << 20]).unwrap();
        let guard = Guard::install().unwrap();
        let window = || Window::new(&file, 100..1 << 20, guard).unwrap();
        let (mapped, mut buffer) = (window(), vec![0; 1 << 18]);
        assert_eq!(mapped.copy((1 << 20) - 5, &mut buffer), Some(5));
        if cfg!(unix) {
            file.set_len(300_000).unwrap();
            assert_eq!(mapped.copy(200_000, &mut buffer), None);
        } else {
            // SAFETY: Windows never maps its first 64 KiB, and its guard changes no map.
            assert!(!unsafe { guard.copy(std::ptr::dangling(), &mut buffer) });
        }
        assert_eq!(window().copy(100, &mut buffer), Some(1 << 18));
        assert!(buffer.iter().all(|&byte| byte == 7));
    }
}
