//! Hands small compressed files to the recompressor before their turn, so that many keep all cores busy.

use std::collections::VecDeque;

use super::order::Step;
use super::recompress::{MOST_PREPARED, Prepared, Recompressor};
use crate::fs::content::{Content, NextRun, OnDisk};
use crate::fs::scan::Item;
use crate::transform::encoders::LOOKAHEAD;

pub struct Ahead<'a> {
    /// The files, in the order of packing, that were not yet considered for recompressing ahead.
    steps: std::slice::Iter<'a, Step>,
    /// The files that are being recompressed ahead of their turn, each with its item's index.
    started: VecDeque<(u32, Prepared)>,
}

impl<'a> Ahead<'a> {
    pub fn new(steps: &'a [Step]) -> Self {
        Self {
            steps: steps.iter(),
            started: VecDeque::new(),
        }
    }

    /// Starts on later files, and gives `recompressor` the work done for `step`. The `items` that have had their turn are absent.
    pub fn reach(
        &mut self,
        step: &Step,
        items: &[Option<Item>],
        recompressor: &mut Recompressor<'_>,
    ) {
        let is_small = |step: &&Step| step.inflated.is_some_and(|len| len <= MOST_PREPARED);
        while self.started.len() < recompressor.files_ahead()
            && let Some(next) = self.steps.find(is_small)
        {
            let bytes = items[next.item as usize].as_ref().and_then(read);
            let started = bytes.map(|bytes| (next.item, recompressor.prepare(bytes.into())));
            self.started.extend(started);
        }
        let own = self.started.pop_front_if(|(item, _)| *item == step.item);
        recompressor.prepared = own.map(|(_, prepared)| prepared);
    }
}

/// The bytes of a small file. None if it is long or cannot be read: its turn will tell why.
fn read(item: &Item) -> Option<Vec<u8>> {
    let mut bytes = vec![0; Some(item.len).filter(|&len| len <= LOOKAHEAD as u64)? as usize];
    let run = OnDisk::open(item).ok()?.read_run(&mut bytes).ok()?;
    (run == NextRun::Data(bytes.len())).then_some(bytes)
}
