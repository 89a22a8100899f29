//! Sorts the sections of a text, ahead of their use where there are cores and memory to spare.
//!
//! Nothing comes before the first section to hide its sort behind. So if a core has no other section to
//! sort, the first one's *head* is sorted alone as well, and parsed meanwhile. That changes no byte of
//! the output: neighbours and ranks depend only on the text before them.

use std::collections::VecDeque;
use std::ops::Range;
use std::panic::resume_unwind;
use std::thread::{Builder, Scope, ScopedJoinHandle};

use crate::codec::block::Spare;
use crate::codec::encoder::parse::{Gap, Section};
use crate::colex::EPOCH_LEN;
use crate::machine::OutOfMemory;

/// One core in this many sorts ahead, which keeps up with the others' parse.
const PARTS: usize = 4;

/// Suffix-sorts the sections of a text in turn, ahead of their use where resources are spare.
pub struct Sorter<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    text: &'env [u8],
    gaps: &'env [Gap],
    /// The ranges still to be sorted. Each is due where the one before ends.
    ranges: VecDeque<Range<usize>>,
    due: usize,
    /// The threads that are already sorting the first of the ranges.
    threads: VecDeque<ScopedJoinHandle<'scope, Result<Section, OutOfMemory>>>,
}

impl<'scope, 'env> Sorter<'scope, 'env> {
    /// A sorter for the `sections` of `text`.
    pub fn new(
        scope: &'scope Scope<'scope, 'env>,
        text: &'env [u8],
        gaps: &'env [Gap],
        sections: impl Iterator<Item = Range<usize>>,
        spare: Spare,
    ) -> Self {
        let mut ranges: VecDeque<_> = sections.collect();
        let first = ranges.front().cloned().unwrap_or_default();
        // The head should last until its section is sorted, and more cores are through with it sooner.
        let head_len = first.len() / if spare.cores > 1 { 3 } else { 5 } / EPOCH_LEN * EPOCH_LEN;
        if head_len > 0
            && spare.cores >= ranges.len()
            && spare.memory > Section::memory(first.len())
        {
            ranges.push_front(first.start..first.start + head_len);
        }
        Self {
            scope,
            text,
            gaps,
            ranges,
            due: first.start,
            threads: VecDeque::new(),
        }
    }

    /// The range of text to suffix-sort next, if the parse needs it from `position` on.
    pub fn due_at(&self, position: usize) -> Option<Range<usize>> {
        self.ranges
            .front()
            .filter(|_| position == self.due)
            .cloned()
    }

    /// The next section, sorted: by the thread that has started on it, or else now.
    pub fn take(&mut self, spare: Spare) -> Result<Section, OutOfMemory> {
        let range = self.ranges.pop_front().expect("a sort is due");
        let thread = self.threads.pop_front();
        self.due = range.end;
        let idle = self.sort_ahead(spare).cores;
        match thread {
            Some(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
            None => Section::sort(self.text, range, self.gaps, 1 + idle),
        }
    }

    /// Starts later suffix sorts on idle cores, and returns the cores and memory that are still spare.
    pub fn sort_ahead(&mut self, spare: Spare) -> Spare {
        let memory = self
            .ranges
            .front()
            .map_or(0, |range| Section::memory(range.len()));
        while self.threads.len() < spare.cores.div_ceil(PARTS)
            && (self.threads.len() as u64 + 1) * memory < spare.memory
            && let Some(range) = self.ranges.get(self.threads.len()).cloned()
        {
            let (text, gaps) = (self.text, self.gaps);
            // Only the first section is waited for, once the parse of its head has ended.
            let threads = if range.start < self.due {
                spare.cores
            } else {
                1
            };
            let sort = move || Section::sort(text, range, gaps, threads);
            let Ok(thread) = Builder::new().spawn_scoped(self.scope, sort) else {
                break;
            };
            self.threads.push_back(thread);
        }
        let running = self
            .threads
            .iter()
            .filter(|thread| !thread.is_finished())
            .count();
        Spare {
            cores: spare.cores.saturating_sub(running),
            memory: spare
                .memory
                .saturating_sub(self.threads.len() as u64 * memory),
        }
    }
}
