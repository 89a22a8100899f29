//! What a method's encoder is given.

use std::ops::Range;

use super::layout::Layout;
use super::settings::Settings;
use crate::codec::block::{Code, EncodeError, Observer, Phase, Progress};
use crate::machine::Cpu;

/// One try at coding a filtered block.
pub struct Attempt<'a> {
    pub cpu: Cpu,
    pub block: &'a [u8],
    pub layout: &'a Layout,
    pub settings: &'a Settings,
    /// The smallest code of the tries before.
    pub rival: Option<&'a Code>,
    /// This try's part of the block's whole work.
    pub share: Range<f32>,
    pub observer: &'a mut dyn Observer,
}

impl Attempt<'_> {
    /// Tells the observer what share of this try is `done`, now and at the next report. While there
    /// is a rival, its figures stand for those `written`.
    pub fn report(
        &mut self,
        phase: Phase,
        done: Range<f32>,
        written: Option<Progress<'_>>,
    ) -> Result<(), EncodeError> {
        let rival = self
            .rival
            .map(|code| Progress::finished(code, self.block.len()));
        let written = rival.or(written).unwrap_or_default();
        let Range { start, end } = self.share;
        let overall = |done: f32| (start + (end - start) * done).min(end);
        let progress = Progress {
            phase,
            done: overall(done.start),
            next: overall(done.end),
            ..written
        };
        progress.send(self.observer)
    }
}
