//! A PNG image's rows: their filters, and their pixels as the models see them.

/// The pixels of 0 on either side of a row, so that each pixel has neighbours.
pub const MARGIN: usize = 4;
/// The most pixels in a row of an image that is coded by its pixels.
pub const MAX_WIDTH: usize = 1 << 15;
/// How many filters PNG has.
pub const FILTERS: u8 = 5;

/// What the rows of a piece are like.
#[derive(Clone, Copy)]
pub struct Shape {
    /// How many pixels a row has. Pixels of under eight bits count by the byte.
    pub width: usize,
    /// How many bytes a pixel has, from 1 to 4.
    pub channels: usize,
    /// Whether there are four channels, of which the last is 255 throughout and is not coded.
    pub is_opaque: bool,
    /// Whether the pixels are coded as a photograph's, and not as a drawing's.
    pub is_smooth: bool,
}

impl Shape {
    /// How many bytes a row has in the deflate stream, with the number of its filter.
    pub fn row_len(self) -> usize {
        1 + self.width * self.channels
    }

    pub fn coded_channels(self) -> usize {
        self.channels - usize::from(self.is_opaque)
    }
}

/// The current row of pixels and the three above it, each between two margins. A pixel has its coded
/// channels from the lowest byte up, and green before red.
pub struct Lines(pub [Vec<u32>; 4]);

impl Lines {
    pub fn new(width: usize) -> Self {
        Self(std::array::from_fn(|_| vec![0; width + 2 * MARGIN]))
    }

    pub fn width(&self) -> usize {
        self.0[0].len() - 2 * MARGIN
    }

    /// Of each line, the pixels from four before `x` to three after it.
    #[inline(always)]
    pub fn around(&self, x: usize) -> [[u32; 8]; 4] {
        let window = |line: usize| *self.0[line][x..].first_chunk().unwrap_or(&[0; 8]);
        [window(0), window(1), window(2), window(3)]
    }

    /// Makes the current row the one above. The new one has leftovers.
    pub fn advance(&mut self) {
        self.0.rotate_right(1);
    }

    /// Sets the current row from its unfiltered `bytes`.
    #[cfg(not(target_family = "wasm"))]
    #[inline(always)]
    pub fn load(&mut self, shape: Shape, bytes: &[u8]) {
        let used = u32::MAX >> (32 - 8 * shape.coded_channels());
        by_channels!(shape.channels, N => {
            for (pixel, own) in self.0[0][MARGIN..].iter_mut().zip(bytes.as_chunks::<N>().0) {
                let mut four = [0; 4];
                four[..N].copy_from_slice(own);
                *pixel = green_first(u32::from_le_bytes(four), N) & used;
            }
        });
    }

    /// Fills `bytes` with the current row, unfiltered.
    #[inline(always)]
    pub fn store(&self, shape: Shape, bytes: &mut [u8]) {
        let alpha = u32::from(shape.is_opaque) * 0xff00_0000;
        by_channels!(shape.channels, N => {
            for (pixel, own) in self.0[0][MARGIN..].iter().zip(bytes.as_chunks_mut::<N>().0) {
                own.copy_from_slice(&green_first(pixel | alpha, N).to_le_bytes()[..N]);
            }
        });
    }
}

/// Evaluates `$work` with the constant `$name` set to `$channels`, which is from 1 to 4.
macro_rules! by_channels {
    ($channels:expr, $name:ident => $work:expr) => {
        by_channels!($channels, $name => $work, 1 2 3 4)
    };
    ($channels:expr, $name:ident => $work:expr, $($count:literal)*) => {
        match $channels {
            $($count => {
                const $name: usize = $count;
                $work
            })*
            _ => {}
        }
    };
}
use by_channels;

/// `pixel` with its first two channels swapped, if it has colours. Green predicts the others best.
#[inline(always)]
fn green_first(pixel: u32, channels: usize) -> u32 {
    match channels {
        ..3 => pixel,
        _ => pixel & 0xffff_0000 | pixel >> 8 & 0xff | pixel << 8 & 0xff00,
    }
}

/// The value of the channel with this `index` in `pixel`.
#[inline(always)]
pub fn channel(pixel: u32, index: usize) -> i32 {
    (pixel >> (8 * index) & 255) as i32
}

/// What PNG's `filter` predicts of a byte from those to its `left`, `above` it, and `between` the two.
#[inline(always)]
fn predict(filter: u8, left: u8, above: u8, between: u8) -> u8 {
    let [a, b, c] = [left, above, between].map(i16::from);
    let [from_a, from_b, from_c] = [(b - c).abs(), (a - c).abs(), (a + b - 2 * c).abs()];
    match filter {
        0 => 0,
        1 => left,
        2 => above,
        3 => left.midpoint(above),
        _ if (from_a <= from_b) & (from_a <= from_c) => left,
        _ if from_b <= from_c => above,
        _ => between,
    }
}

/// Appends `row` to `text` under `filter`. It and the row `above` begin with one pixel of zeros.
#[inline(always)]
pub fn apply_filter(filter: u8, channels: usize, above: &[u8], row: &[u8], text: &mut Vec<u8>) {
    text.push(filter);
    let own = row[channels..].iter().zip(row);
    let bytes = own.zip(above[channels..].iter().zip(above));
    text.extend(bytes.map(|((&byte, &left), (&above, &between))| {
        byte.wrapping_sub(predict(filter, left, above, between))
    }));
}

/// Undoes `filter` on `row`, given the unfiltered row `above` it.
#[cfg(not(target_family = "wasm"))]
pub fn undo_filter(filter: u8, channels: usize, above: &[u8], row: &mut [u8]) {
    by_channels!(channels, N => {
        let (mut left, mut between) = ([0; N], [0; N]);
        for (own, above) in row.as_chunks_mut::<N>().0.iter_mut().zip(above.as_chunks::<N>().0) {
            for index in 0..N {
                let predicted = predict(filter, left[index], above[index], between[index]);
                own[index] = own[index].wrapping_add(predicted);
            }
            (left, between) = (*own, *above);
        }
    });
}
