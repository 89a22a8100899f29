//! What all transforms have in common.

use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use crate::codec::DecodeError;
use crate::codec::varint::take_number;

/// The number of a transform that this version has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Transform(pub(super) u8);

impl Transform {
    /// The transform that stores deflate streams as their plain bytes.
    pub const DEFLATE: Self = Self(0);
    /// The transform that codes the DCT coefficients of a JPEG image.
    pub const JPEG: Self = Self(1);
    /// The transform that codes the exponents of floats apart from their noise.
    pub const TENSOR: Self = Self(2);
    /// The transform that codes PCM samples by linear prediction.
    pub const SOUND: Self = Self(3);
    /// The transform that codes a PNG image's deflate stream by its pixels.
    pub const PNG: Self = Self(4);
}

/// A set of transforms.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Transforms(pub(super) u32);

impl Transforms {
    /// Whether `transform` is in the set.
    pub fn has(self, transform: Transform) -> bool {
        self.0 >> transform.0 & 1 == 1
    }

    /// Whether the set has no transform.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The transforms of the set that `keeps` accepts.
    pub fn filter(self, keeps: impl Fn(Transform) -> bool) -> Self {
        self.iter().filter(|&transform| keeps(transform)).collect()
    }

    /// The transforms of the set, by rising number.
    pub fn iter(self) -> impl Iterator<Item = Transform> {
        let all = (0..u32::BITS - self.0.leading_zeros()).map(|number| Transform(number as u8));
        all.filter(move |&transform| self.has(transform))
    }

    /// The transforms that are in this set or in `others`.
    pub fn and(self, others: impl IntoIterator<Item = Transform>) -> Self {
        Self(self.0 | Self::from_iter(others).0)
    }
}

impl FromIterator<Transform> for Transforms {
    fn from_iter<I: IntoIterator<Item = Transform>>(transforms: I) -> Self {
        Self(
            transforms
                .into_iter()
                .fold(0, |set, transform| set | 1 << transform.0),
        )
    }
}

/// A range of a file in its transformed form, such as inflated, as the archive stores it.
pub struct Expanded {
    pub transform: Transform,
    pub stored: Vec<u8>,
    /// The parts of the stored form that other files may share, such as each stream's plain bytes, in order.
    pub plain: Vec<Range<usize>>,
    /// Where the part of the stored form begins that the transform has coded, and that no search could shrink.
    pub code_start: usize,
}

/// How the encoders go about a range of a file.
#[cfg(not(target_family = "wasm"))]
#[derive(Debug, Clone, Copy, Default)]
pub struct Manner {
    /// Whether deflate streams are also recreated as a reader would do it, from nothing but the stored bytes.
    pub is_thorough: bool,
    /// Whether deflate streams are left alone that would gain little, or be slow to recreate.
    pub is_choosy: bool,
}

/// A function that is asked now and then whether a transform's work should go on.
pub type Proceed<'a> = &'a (dyn Fn() -> bool + Sync);

/// A function that turns transformed `stored` bytes back into the `len` bytes of a file, and checks them.
pub type Recreate = fn(stored: &[u8], len: usize, Proceed<'_>) -> Result<Vec<u8>, Fault>;

/// Why a range of a file was not recreated from its transformed form.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Damaged(&'static str),
    /// The caller asked for the work to stop.
    Stopped,
}

impl From<DecodeError> for Fault {
    fn from(_: DecodeError) -> Self {
        Self::Damaged("it is malformed")
    }
}

/// Fails with [`Fault::Damaged`] and the message `otherwise`, unless `holds` is true.
#[inline(always)]
pub fn must(holds: bool, otherwise: &'static str) -> Result<(), Fault> {
    holds.then_some(()).ok_or(Fault::Damaged(otherwise))
}

/// Fails with [`Fault::Stopped`] unless the work should `proceed`.
pub fn go_on(proceed: Proceed<'_>) -> Result<(), Fault> {
    proceed().then_some(()).ok_or(Fault::Stopped)
}

/// Takes the first `len` of `bytes`.
pub fn take<'a>(bytes: &mut &'a [u8], len: usize) -> Result<&'a [u8], Fault> {
    (bytes.split_off(..len)).ok_or(Fault::Damaged("it is shorter than it says"))
}

/// Takes a number off the front of `bytes`, seven bits a byte. Fails if it is above `most`.
pub fn take_up_to(bytes: &mut &[u8], most: usize) -> Result<usize, Fault> {
    let number = take_number(bytes)?;
    must(number <= most as u64, "a number is out of range").map(|()| number as usize)
}

/// The checksum of a piece's `original` bytes, with which its stored form begins.
pub fn checksum(original: &[u8]) -> u32 {
    xxh3_64(original) as u32
}

/// The `len` bytes that `fill` makes of what follows the checksum in `stored`, if they have that checksum.
pub fn checked(
    mut stored: &[u8],
    len: usize,
    max_len: usize,
    fill: impl FnOnce(&[u8], &mut [u8]) -> Result<(), Fault>,
) -> Result<Vec<u8>, Fault> {
    must((1..=max_len).contains(&len), "its length is out of range")?;
    let (due, mut original) = (take(&mut stored, 4)?, vec![0; len]);
    fill(stored, &mut original)?;
    must(
        due == checksum(&original).to_le_bytes(),
        "checksum mismatch",
    )
    .map(|()| original)
}
