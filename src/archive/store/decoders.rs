//! Shares a few decoders among threads.
//!
//! A decoder takes much memory, so their number is bounded. One thread at a time works on a block,
//! and leaves the decoder where it stopped for whoever reads on.

use std::collections::{HashMap, VecDeque};
use std::sync::{Condvar, Mutex, PoisonError};

use crate::format::decoder::FrameDecoder;
use crate::machine::lock;

pub struct Decoders {
    most: usize,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// The blocks that a thread is decoding.
    busy: Vec<usize>,
    /// The decoders that are paused within a block, each with its block, the one used last at the back.
    idle: VecDeque<(usize, FrameDecoder)>,
    /// How often each block was decoded from its start.
    starts: HashMap<usize, u32>,
}

/// The right to decode one block.
pub struct Turn<'a> {
    decoders: &'a Decoders,
    block: usize,
    /// The block's decoder, where the last thread left it. What is here at the end is kept for the next.
    pub decoder: Option<FrameDecoder>,
}

impl Decoders {
    pub fn new(most: usize) -> Self {
        Self {
            most: most.max(1),
            state: Mutex::default(),
            changed: Condvar::new(),
        }
    }

    /// Waits for the right to decode `block`. Gives none once the caller `is_served` by another thread's work.
    pub fn turn(&self, block: usize, is_served: impl Fn() -> bool) -> Option<Turn<'_>> {
        let mut state = lock(&self.state);
        loop {
            if is_served() {
                return None;
            } else if state.busy.len() < self.most && !state.busy.contains(&block) {
                break;
            }
            let woken = self.changed.wait(state);
            state = woken.unwrap_or_else(PoisonError::into_inner);
        }
        let own = state.idle.iter().position(|(idle, _)| *idle == block);
        let decoder = own.and_then(|index| state.idle.remove(index));
        state.busy.push(block);
        if state.busy.len() + state.idle.len() > self.most {
            state.idle.pop_front();
        }
        Some(Turn {
            decoders: self,
            block,
            decoder: decoder.map(|(_, decoder)| decoder),
        })
    }

    /// How often `block` was decoded from its start.
    pub fn starts(&self, block: usize) -> u32 {
        lock(&self.state).starts.get(&block).copied().unwrap_or(0)
    }

    /// Notes that `block` is being decoded from its start once more.
    pub fn count_start(&self, block: usize) {
        *lock(&self.state).starts.entry(block).or_default() += 1;
    }

    /// Wakes the waiting threads, so that they look whether their bytes have been decoded.
    pub fn announce(&self) {
        let _state = lock(&self.state);
        self.changed.notify_all();
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.decoders.state);
        state.busy.retain(|&block| block != self.block);
        state
            .idle
            .extend(self.decoder.take().map(|decoder| (self.block, decoder)));
        self.decoders.changed.notify_all();
    }
}
