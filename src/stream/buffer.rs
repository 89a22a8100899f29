//! Archives of one buffer, in memory.

use std::sync::Arc;

use crate::archive::{Archive, ReadOptions};
use crate::codec::Level;
use crate::error::{Error, Result};
use crate::job::Control;
use crate::pack;
use crate::pack::{Input, NAMELESS, PackOptions};
use crate::storage::Output;

/// Compresses `bytes` into an archive that holds them as one file, named `data`.
///
/// ```
/// let text = "to be, or not to be; ".repeat(1000);
/// let packed = holzar::compress(text.as_bytes(), holzar::Level::DEFAULT)?;
/// assert_eq!(holzar::decompress(&packed)?, text.as_bytes());
/// # Ok::<(), holzar::Error>(())
/// ```
pub fn compress(mut bytes: &[u8], level: Level) -> Result<Vec<u8>> {
    let block_size = Some(level.block_size().min(bytes.len().max(1 << 16)) as u64);
    let options = PackOptions {
        level,
        block_size,
        reproducible: Some(0),
        recompress: Some(false),
        ..PackOptions::default()
    };
    let mut archive = Vec::new();
    let input = Input::Stream {
        name: NAMELESS.to_vec(),
        reader: &mut bytes,
    };
    let output = Output::Writer(&mut archive);
    pack(input, output, &options, &Control::new())?;
    Ok(archive)
}

/// Undoes [`compress`]. Damage that cannot be repaired is an error, and so is a result too large for
/// the memory.
pub fn decompress(archive: &[u8]) -> Result<Vec<u8>> {
    decompress_with(archive, &ReadOptions::default())
}

/// Undoes [`compress`] within the limits of `options`. An archive that would expand past
/// [`max_output`](ReadOptions::max_output) gives [`Error::Limit`] before any of it is decoded.
///
/// ```
/// let packed = holzar::compress(&[7; 100_000], holzar::Level::DEFAULT)?;
/// let mut options = holzar::ReadOptions::default();
/// options.max_output = Some(1000);
/// let refused = holzar::decompress_with(&packed, &options);
/// assert!(matches!(refused, Err(holzar::Error::Limit(_))));
/// # Ok::<(), holzar::Error>(())
/// ```
pub fn decompress_with(archive: &[u8], options: &ReadOptions) -> Result<Vec<u8>> {
    let archive = match Archive::from_source(Arc::new(archive.to_vec()), options) {
        Err(Error::Foreign(_)) => return Err(Error::NotAnArchive),
        archive => archive?,
    };
    let damage = archive.warnings().iter().find(|warning| warning.is_loss());
    match (damage, archive.entries()) {
        (Some(warning), _) => Err(Error::Damaged(warning.to_string())),
        (_, [entry]) => archive.read(entry),
        _ => Err(Error::Invalid(
            "the archive does not hold exactly one file".to_owned(),
        )),
    }
}
