//! Large arrays for random access.
//!
//! A [`Table`] is an anonymous mapping rather than a `Vec`, for three reasons: a failed allocation
//! is an error and not an abort, pages that are never touched cost nothing, and the kernel can back
//! it with huge pages, which spares a page walk on most cache misses.
//!
//! Fresh pages cost more than a small block takes to decode, so a few mappings are kept for reuse.

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::sync::Mutex;

use bytemuck::Pod;
use memmap2::MmapMut;

use super::memory::OutOfMemory;

/// Tables up to this many bytes share mappings of this size, since zeroing one is quicker than mapping it.
const SMALL: usize = 64 << 10;

/// The most bytes of mappings that wait to be reused. The models of a block at the default level fit.
const MAX_SPARE: usize = 9 << 20;

/// The mappings of dropped tables, the oldest first. Nobody waits for its lock, which a forked process
/// may find taken for good.
static SPARE: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());

/// A page-aligned array of fixed length.
pub struct Table<T> {
    /// The table's memory, which is only taken away as the table is dropped.
    map: ManuallyDrop<MmapMut>,
    len: usize,
    /// Whether the mapping is kept for a later table.
    is_reused: bool,
    element: PhantomData<T>,
}

impl<T: Pod> Table<T> {
    /// Reserves `len` zeroed elements.
    pub fn zeroed(len: usize) -> Result<Self, OutOfMemory> {
        let is_small = len.saturating_mul(size_of::<T>()) <= SMALL;
        let mut table = Self::mapped(len, is_small)?;
        if is_small {
            bytemuck::fill_zeroes(&mut table);
        }
        Ok(table)
    }

    /// Reserves `len` elements that may hold whatever an earlier table of that size left in them.
    pub fn reused(len: usize) -> Result<Self, OutOfMemory> {
        Self::mapped(len, true)
    }

    fn mapped(len: usize, is_reused: bool) -> Result<Self, OutOfMemory> {
        const { assert!(align_of::<T>() <= 4096) };
        let bytes = len.saturating_mul(size_of::<T>()).max(SMALL);
        let map = match is_reused.then(|| take_spare(bytes)).flatten() {
            Some(map) => map,
            None => fresh(bytes)?,
        };
        Ok(Self {
            map: ManuallyDrop::new(map),
            len,
            is_reused,
            element: PhantomData,
        })
    }
}

fn fresh(bytes: usize) -> Result<MmapMut, OutOfMemory> {
    let map = MmapMut::map_anon(bytes).map_err(|_| OutOfMemory { bytes })?;
    // Huge pages only buy speed, so a refusal changes nothing.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(map)
}

fn take_spare(bytes: usize) -> Option<MmapMut> {
    let mut spare = SPARE.try_lock().ok()?;
    let index = spare.iter().rposition(|map| map.len() == bytes)?;
    Some(spare.remove(index))
}

impl<T> Drop for Table<T> {
    fn drop(&mut self) {
        // SAFETY: nothing uses `self.map` after this.
        let map = unsafe { ManuallyDrop::take(&mut self.map) };
        if self.is_reused
            && let Ok(mut spare) = SPARE.try_lock()
        {
            spare.push(map);
            while spare.iter().map(|map| map.len()).sum::<usize>() > MAX_SPARE {
                spare.remove(0);
            }
        }
    }
}

impl<T: Pod> Deref for Table<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the mapping is page-aligned, holds `len` elements and lives as long as `self`,
        // and every bit pattern is a valid `T: Pod`.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().cast(), self.len) }
    }
}

impl<T: Pod> DerefMut for Table<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: the mapping is page-aligned, private and holds `len` elements, every bit pattern is
        // a valid `T: Pod`, and `&mut self` makes the access unique.
        unsafe { std::slice::from_raw_parts_mut(self.map.as_mut_ptr().cast(), self.len) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_zeroed_table_holds_nothing_of_an_earlier_one() {
        for len in [0, 1, 999, SMALL, SMALL + 1, 4 * SMALL] {
            Table::<u8>::reused(len).unwrap().fill(7);
            assert_eq!(*Table::<u8>::zeroed(len).unwrap(), vec![0; len]);
        }
    }
}
