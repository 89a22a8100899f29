//! Finds which bytes of each block go where in which file.

use super::gather::Piece;
use crate::archive::Archive;
use crate::archive::store::Span;
use crate::error::{Error, Result};
use crate::format::entry::{Backing, Entry, Extent, place};

/// Some bytes of a block, and where in which file they go.
#[derive(Clone, Copy)]
pub struct Fragment {
    pub span: Span,
    pub file: u32,
    /// The number of the recompressed piece that these bytes store, if any. `offset` then counts in its stored form.
    pub piece: Option<u32>,
    pub offset: u64,
}

/// For each of the archive's blocks, the parts of `files` in it, by address; and the files' recompressed pieces.
pub fn fragments(archive: &Archive, files: &[&Entry]) -> Result<(Vec<Vec<Fragment>>, Vec<Piece>)> {
    let mut by_block = vec![Vec::new(); archive.store.blocks().len()];
    let mut left = archive.budget.memory / (2 * size_of::<Fragment>() as u64);
    let too_many =
        || Error::Limit("the files have too many extents for the memory allowed".to_owned());
    let mut want = |file: u32, piece: Option<u32>, mut offset: u64, extent: Extent| {
        let Backing::Data(address) = extent.backing else {
            return Ok(());
        };
        for span in archive.store.spans(address..address + extent.len) {
            by_block[span.block].push(Fragment {
                span,
                file,
                piece,
                offset,
            });
            offset += u64::from(span.len);
            left = left.checked_sub(1).ok_or_else(too_many)?;
        }
        Ok(())
    };
    let mut pieces = Vec::new();
    for (file, entry) in (0..).zip(files) {
        for (offset, extent, stored) in place(entry.extents()) {
            let Backing::Piece {
                transform,
                stored_len,
            } = extent.backing
            else {
                want(file, None, offset, extent)?;
                continue;
            };
            // The last piece of an unfinished file may lack some extents, and must never be whole.
            let (number, mut from_blocks) = (pieces.len() as u32, stored_len);
            for (offset, extent, _) in place(stored) {
                want(file, Some(number), offset, extent)?;
                from_blocks -= u32::from(extent.backing == Backing::Zeros) * extent.len as u32;
            }
            pieces.push(Piece {
                transform,
                file,
                offset,
                len: extent.len as u32,
                stored_len,
                from_blocks,
            });
        }
    }
    for fragments in &mut by_block {
        fragments.sort_unstable_by_key(|fragment| fragment.span.start);
    }
    Ok((by_block, pieces))
}
