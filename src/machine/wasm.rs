//! Tables, tasks and limits for WebAssembly, which has neither mappings nor threads.

use std::ops::{Deref, DerefMut};

use super::memory::OutOfMemory;

/// An array of fixed length on the heap that starts out all zero.
pub struct Table<T>(Box<[T]>);

impl<T: bytemuck::Pod> Table<T> {
    /// Allocates `len` zeroed elements.
    pub fn zeroed(len: usize) -> Result<Self, OutOfMemory> {
        let bytes = len.saturating_mul(size_of::<T>());
        let elements = bytemuck::try_zeroed_slice_box(len);
        elements.map(Self).map_err(|()| OutOfMemory { bytes })
    }

    /// Allocates `len` elements, on whose values the caller must not rely.
    pub fn reused(len: usize) -> Result<Self, OutOfMemory> {
        Self::zeroed(len)
    }
}

impl<T> Deref for Table<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T> DerefMut for Table<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

/// Work that is put off until its result is asked for.
pub struct Task<T>(Box<dyn FnOnce() -> T + Send>);

impl<T> Task<T> {
    /// Keeps `work` for [`finish`](Self::finish), since no thread can start on it.
    pub fn start(_on_thread: bool, work: impl FnOnce() -> T + Send + 'static) -> Self {
        Self(Box::new(work))
    }

    /// Does the work, and returns its result.
    pub fn finish(self) -> T {
        self.0()
    }
}

/// The most memory that a module can have: all that its addresses reach.
pub fn memory_ceiling() -> Option<u64> {
    Some(usize::MAX as u64)
}

pub use {
    memory_ceiling as address_ceiling, memory_ceiling as free_memory,
    memory_ceiling as unthrottled_memory,
};

/// How many more threads can start: none.
pub fn thread_room(_wanted: u64) -> u64 {
    0
}
