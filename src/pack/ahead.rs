//! Hands small compressed files and media to the recompressor before their turn, so that many keep all cores busy.

use std::collections::VecDeque;

use super::order::Step;
use super::recompress::{MOST_PREPARED, Prepared, Recompressor};
use crate::fs::content::{Content, NextRun, OnDisk};
use crate::fs::scan::Item;
use crate::transform::encoders::LOOKAHEAD;

/// Starts recompressing small files on disk before their turn to be packed.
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
        let is_small = |step: &&Step| {
            let len = items[step.item as usize]
                .as_ref()
                .map_or(u64::MAX, |item| item.len);
            match step.media {
                Some(media) => len <= media.most_whole,
                None => {
                    len <= LOOKAHEAD as u64 && step.inflated.is_some_and(|len| len <= MOST_PREPARED)
                }
            }
        };
        while self.started.len() < recompressor.files_ahead()
            && let Some(next) = self.steps.find(is_small)
        {
            let bytes = items[next.item as usize].as_ref().and_then(read);
            let prepared = bytes.map(|bytes| recompressor.prepare(bytes.into(), next.chosen));
            self.started
                .extend(prepared.map(|prepared| (next.item, prepared)));
        }
        let own = self.started.pop_front_if(|(item, _)| *item == step.item);
        let is_sampled = (items[step.item as usize].as_ref()).is_some_and(|item| !item.is_stream);
        recompressor.chosen = is_sampled.then_some(step.chosen);
        recompressor.prepared = own.map(|(_, prepared)| prepared);
    }
}

/// The bytes of a small file. None if it cannot be read: its turn will tell why.
fn read(item: &Item) -> Option<Vec<u8>> {
    let mut bytes = vec![0; item.len as usize];
    let run = OnDisk::open(item).ok()?.read_run(&mut bytes).ok()?;
    (run == NextRun::Data(bytes.len())).then_some(bytes)
}
