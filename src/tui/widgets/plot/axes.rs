//! Where a file lies in the plot.

use crate::tui::files::File;
use crate::tui::keys::Key;

/// The ratio axis ends at two to the power of at most this.
const MOST_DOUBLINGS: usize = 12;
/// One file in this many may lie beyond the plot's top, so that a few do not squeeze all the others.
const OUTLIERS: usize = 40;

/// A file's place in the scatter plot, from 0 to 1 rightwards and upwards.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Spot {
    pub x: f32,
    pub y: f32,
}

/// The plot's axes: entropy runs linearly from 0, and ratio logarithmically from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Axes {
    pub order: usize,
    /// The entropy at the right end of the axis, in bits per byte.
    pub bits: u16,
    /// The ratio at the top is two to the power of this.
    pub doublings: u16,
    /// Whether some ratios lie beyond the top.
    pub clipped: bool,
    /// How many files have a place in the plot.
    pub placed: usize,
    /// How many plotted files are duplicates, which have no ratio and get a row of their own.
    pub duplicates: usize,
    /// The coded size of all plotted files, in bits.
    pub coded_bits: u64,
}

impl Axes {
    /// Axes that hold `files`. They take few values, so they rarely jump while files arrive.
    pub fn fit<'a>(files: impl Iterator<Item = &'a File>, order: usize) -> Self {
        let mut by_doublings = [0; MOST_DOUBLINGS + 2];
        let (mut most_bits, mut placed, mut duplicates) = (0.0f32, 0, 0);
        let mut coded_bits = 0u64;
        for file in files {
            let Some((bits, ratio)) = file.entropy[order].zip(file.ratio()) else {
                continue;
            };
            most_bits = most_bits.max(bits);
            coded_bits = coded_bits.saturating_add(file.coded_bits);
            placed += 1;
            if file.duplicate {
                duplicates += 1;
            } else {
                let doublings = (ratio as u32).checked_ilog2().map_or(0, |log| log + 1);
                by_doublings[(doublings as usize).min(MOST_DOUBLINGS + 1)] += 1;
            }
        }
        let beyond = |top: usize| by_doublings[top + 1..].iter().sum::<usize>();
        let top = (3..MOST_DOUBLINGS)
            .find(|&top| beyond(top) <= (placed - duplicates) / OUTLIERS)
            .unwrap_or(MOST_DOUBLINGS);
        let holds_all = |bits: &u16| placed > 0 && most_bits < f32::from(*bits) - 0.1;
        Self {
            order,
            bits: [2, 4, 6].into_iter().find(holds_all).unwrap_or(8),
            doublings: top as u16,
            clipped: beyond(top) > 0,
            placed,
            duplicates,
            coded_bits,
        }
    }

    pub fn spot_at(&self, bits: f32, ratio: f32) -> Spot {
        Spot {
            x: bits / f32::from(self.bits),
            y: ratio.log2() / f32::from(self.doublings),
        }
    }

    /// The place of `file`, moved to the edge if it lies beyond.
    pub fn spot(&self, file: &File) -> Option<Spot> {
        let Spot { x, y } = self.spot_at(file.entropy[self.order]?, file.ratio()?);
        let y = if file.duplicate { 1.0 } else { y };
        Some(Spot {
            x: x.clamp(0.0, 1.0),
            y: y.clamp(0.0, 1.0),
        })
    }

    /// The index among `files` of the one that the `arrow` key leads to in the plot, starting at `from`.
    pub fn neighbour<'a>(
        &self,
        files: impl Iterator<Item = &'a File>,
        from: Option<&File>,
        arrow: Key,
    ) -> Option<usize> {
        // In a crowd the nearest file is in the same cell, and the key would seem dead.
        let stride = if self.placed > 200 { 0.03 } else { 0.0 };
        let from = from.and_then(|file| self.spot(file));
        let from = from.unwrap_or(Spot { x: 0.5, y: 0.5 });
        let distances = files.enumerate().filter_map(|(position, file)| {
            let spot = self.spot(file)?;
            let (right, up) = (spot.x - from.x, spot.y - from.y);
            let (ahead, aside) = match arrow {
                Key::Right => (right, up),
                Key::Left => (-right, up),
                Key::Up => (up, right),
                Key::Down => (-up, right),
                _ => return None,
            };
            (ahead > stride).then_some((position, ahead + 2.0 * aside.abs()))
        });
        Some(distances.min_by(|a, b| a.1.total_cmp(&b.1))?.0)
    }
}
