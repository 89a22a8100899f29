//! What a method's encoder is given.

use std::ops::Range;

use super::layout::Layout;
use super::settings::Settings;
use crate::codec::block::{Code, EncodeError, Observer, Phase, Progress};
use crate::machine::Cpu;

/// One attempt to code a filtered block by some method: all that the method's encoder is given.
pub struct Attempt<'a> {
    pub cpu: Cpu,
    pub block: &'a [u8],
    pub layout: &'a Layout,
    pub settings: &'a Settings,
    /// The smallest result of the earlier attempts to compress this block, which this one must beat.
    pub rival: Option<&'a Code>,
    /// This attempt's part of the block's whole work, between 0 and 1.
    pub share: Range<f32>,
    pub observer: &'a mut dyn Observer,
}

impl Attempt<'_> {
    /// Tells the observer what share of this attempt is `done`, now and at the next report, with
    /// the bytes and tokens in `written`. If an earlier attempt has a code, its figures are given
    /// instead.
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
