//! What a method's encoder is given.

use std::ops::Range;

use super::block::{Code, EncodeError, Observer, Phase, Progress, Stats};
use super::layout::Layout;
use super::settings::Settings;
use crate::machine::Cpu;

/// How far an encoder has come.
#[derive(Debug, Clone, Copy, Default)]
pub struct Written<'a> {
    pub bytes_in: usize,
    pub bytes_out: usize,
    pub part_bits: &'a [u64],
    pub stats: Stats,
}

/// One try at coding a filtered block.
pub struct Job<'a> {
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

impl Job<'_> {
    /// Tells the observer what share of this try is `done`, now and at the next report. While there
    /// is a rival, its figures stand for those `written`.
    pub fn report(
        &mut self,
        phase: Phase,
        done: Range<f32>,
        written: Option<Written<'_>>,
    ) -> Result<(), EncodeError> {
        let rival = self.rival.map(|rival| Written {
            bytes_in: self.block.len(),
            bytes_out: rival.stored_len(),
            part_bits: &rival.part_bits,
            stats: rival.stats,
        });
        let written = rival.or(written).unwrap_or_default();
        let Range { start, end } = self.share;
        let overall = |done: f32| (start + (end - start) * done).min(end);
        let progress = Progress {
            phase,
            done: overall(done.start),
            next: overall(done.end),
            bytes_in: written.bytes_in,
            bytes_out: written.bytes_out,
            part_bits: written.part_bits,
            stats: written.stats,
        };
        self.observer
            .report(&progress)
            .continue_value()
            .ok_or(EncodeError::Cancelled)
    }
}
