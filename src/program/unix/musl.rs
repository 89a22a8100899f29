//! What the static binary needs beside its C library, to be as quick as one that uses glibc.
//!
//! That library maps each buffer from 32 KiB afresh and unmaps it when it is freed, so every stretch
//! pays for its pages again. Here such buffers come from dlmalloc, which reuses them. They are few, so its
//! one lock is seldom wanted. mimalloc would reserve and hold on to memory that no job has planned for.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::c_int;

use dlmalloc::GlobalDlmalloc;

/// The sizes that are reused. A longer buffer stays a mapping, whose pages cost nothing until they are touched.
const REUSED: std::ops::RangeInclusive<usize> = 16 << 10..=4 << 20;

#[global_allocator]
static ALLOCATOR: BySize = BySize;

/// Passes each request to one of two allocators, by its size alone.
struct BySize;

fn owner(size: usize) -> &'static dyn GlobalAlloc {
    match REUSED.contains(&size) {
        true => &GlobalDlmalloc,
        false => &System,
    }
}

// SAFETY: a block is freed or resized with the size that it has, and so by the allocator that made it.
unsafe impl GlobalAlloc for BySize {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe { owner(layout.size()).alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        unsafe { owner(layout.size()).alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { owner(layout.size()).dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `block` has `layout`, and that `size` makes a valid one. A
        // new block overlaps no other.
        unsafe {
            if REUSED.contains(&layout.size()) == REUSED.contains(&size) {
                return owner(size).realloc(block, layout, size);
            }
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, layout.size().min(size));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

/// Whether `len` bytes differ, for `==` on slices. The C library's own goes byte by byte.
///
/// # Safety
///
/// Both pointers must lead to `len` readable bytes.
#[unsafe(no_mangle)]
unsafe extern "C" fn bcmp(a: *const u8, b: *const u8, len: usize) -> c_int {
    let mut at = 0;
    // SAFETY: each read ends at `len` at the latest.
    unsafe {
        let word = |bytes: *const u8, at| bytes.add(at).cast::<u128>().read_unaligned();
        while len - at >= 16 && word(a, at) == word(b, at) {
            at += 16;
        }
        while at < len && *a.add(at) == *b.add(at) {
            at += 1;
        }
    }
    (at < len).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_keeps_its_bytes_as_it_moves_between_the_allocators() {
        let mut bytes = Vec::from_iter(0..=255u8);
        for len in [1000, 20_000, 90_000, 5 << 20, 1 << 20, 256] {
            bytes.resize(len, 7);
            bytes.shrink_to_fit();
            assert!(bytes.iter().copied().take(256).eq(0..=255));
            assert!(bytes[256..].iter().all(|&byte| byte == 7));
        }
    }

    #[test]
    fn a_difference_is_found_wherever_it_is() {
        for (len, at) in (0..50).flat_map(|len| (0..50).map(move |at| (len, at))) {
            let (a, mut b) = ([1; 50], [1; 50]);
            b[at] = 2;
            // SAFETY: both arrays are longer than `len`.
            assert_eq!(unsafe { bcmp(a.as_ptr(), b.as_ptr(), len) } != 0, at < len);
        }
    }
}
