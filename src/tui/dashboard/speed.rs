//! Throughput over time, and what follows from it.

use std::collections::VecDeque;
use std::time::Duration;

/// The least time that one sample of a job's speed covers.
const SAMPLE: Duration = Duration::from_millis(250);
/// How many samples of the speed are kept: enough for the widest sparkline.
const KEPT: usize = 512;
/// The speed that is shown covers this many samples, so that it does not flicker.
const SHOWN: usize = 8;
/// How many samples of the speed the time left is judged from.
const TREND: usize = 120;

/// Readings of a job's clock and its bytes done.
pub struct Speed {
    readings: VecDeque<(Duration, u64)>,
}

impl Default for Speed {
    fn default() -> Self {
        let readings = [(Duration::ZERO, 0)].into();
        Self { readings }
    }
}

impl Speed {
    pub fn record(&mut self, elapsed: Duration, bytes: u64) {
        match self.readings.back_mut() {
            // Scanning and ordering say nothing about the speed of the rest.
            Some(last) if bytes == 0 => last.0 = elapsed,
            Some(last) if elapsed < last.0 + SAMPLE => {}
            _ => self.readings.push_back((elapsed, bytes)),
        }
        if self.readings.len() > KEPT {
            self.readings.pop_front();
        }
    }

    /// Bytes per second over the last `samples` that end at reading number `end`.
    fn over(&self, samples: usize, end: usize) -> Option<f64> {
        let first = self.readings.get(end.saturating_sub(samples))?;
        let last = self.readings.get(end).filter(|last| last.0 > first.0)?;
        Some(last.1.saturating_sub(first.1) as f64 / (last.0 - first.0).as_secs_f64())
    }

    /// The bytes per second over the last few samples.
    pub fn current(&self) -> Option<f64> {
        self.over(SHOWN, self.readings.len() - 1)
    }

    /// Bytes per second in each sample, newest first.
    pub fn history(&self) -> impl Iterator<Item = f64> {
        let ends = (1..self.readings.len()).rev();
        ends.filter_map(|end| self.over(2, end))
    }

    /// How long `bytes` more will take, once there is enough to go by.
    pub fn time_for(&self, bytes: u64) -> Option<Duration> {
        let samples = Some(self.readings.len() - 1).filter(|&samples| samples >= 4)?;
        Duration::try_from_secs_f64((bytes as f64 / self.over(TREND, samples)?).ceil()).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_before_the_first_byte_does_not_count() {
        let mut speed = Speed::default();
        assert_eq!((speed.current(), speed.time_for(1)), (None, None));
        for second in 0..20u64 {
            speed.record(Duration::from_secs(second), second.saturating_sub(10) * 500);
        }
        assert_eq!(speed.current(), Some(500.0));
        assert_eq!(speed.time_for(4000), Some(Duration::from_secs(8)));
    }
}
