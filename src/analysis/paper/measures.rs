//! The columns of the paper's data tables, from one suffix sort.

use super::suffixes::Suffixes;
use super::{Error, MAX_LEN, virtual_prefix};
use crate::analysis::entropy::{self, MAX_ORDER};

/// The figures by which the HOLZ paper describes a text: its size, repetitiveness and entropy.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// The text's length in bytes.
    pub n: usize,
    /// The number of distinct bytes.
    pub sigma: usize,
    /// The number of classic LZ77 factors: sources may overlap, and there is no virtual prefix.
    pub z: usize,
    /// The number of runs in the BWT of the text, its sentinel included.
    pub r: usize,
    /// The empirical entropy of each order from 0, in bits per byte.
    pub h: [f64; MAX_ORDER + 1],
}

impl Measures {
    /// [`analyze`] needs at most this many bytes of memory for each byte of text, the text included.
    pub const MEMORY_PER_BYTE: u64 = 14;
}

/// Measures how repetitive and how predictable `text` is.
///
/// ```
/// let measures = holzar::analysis::analyze(b"abababab")?;
/// assert_eq!((measures.z, measures.r), (3, 3));
/// assert_eq!(measures.h[..2], [1.0, 0.0]);
/// # Ok::<(), holzar::analysis::Error>(())
/// ```
pub fn analyze(text: &[u8]) -> Result<Measures, Error> {
    if text.len() > MAX_LEN {
        return Err(Error::TooLong);
    }
    let suffixes = Suffixes::sort(text)?;
    let (mut r, mut run) = (1, text.last());
    let grams = (1..=text.len()).map(|row| {
        suffixes.prefetch(row, text);
        let (before, suffix) = text.split_at(suffixes.start(row));
        r += usize::from(std::mem::replace(&mut run, before.last()) != run);
        entropy::gram(suffix)
    });
    let h = entropy::of_sorted(grams);
    Ok(Measures {
        n: text.len(),
        sigma: virtual_prefix::alphabet(text).len(),
        z: suffixes.greedy(0)?.count(),
        r,
        h,
    })
}
