//! Finds what some files need of each block.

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
    /// If they are stored bytes of a piece, its number. The offset is then within those.
    pub piece: Option<u32>,
    pub offset: u64,
}

/// What the files need of one block.
pub struct Demand {
    pub block: usize,
    /// How far it is decoded.
    pub len: usize,
    /// By address.
    pub fragments: Vec<Fragment>,
}

/// What `files` need of each of the archive's blocks, and their pieces.
pub fn demands(archive: &Archive, files: &[&Entry]) -> Result<(Vec<Demand>, Vec<Piece>)> {
    let nothing = |block| Demand {
        block,
        len: 0,
        fragments: Vec::new(),
    };
    let mut demands: Vec<_> = (0..archive.store.blocks().len()).map(nothing).collect();
    let mut left = archive.budget.memory / (2 * size_of::<Fragment>() as u64);
    let too_many =
        || Error::Limit("the files have too many extents for the memory allowed".to_owned());
    let mut want = |file: u32, piece: Option<u32>, mut offset: u64, extent: Extent| {
        let Backing::Data(address) = extent.backing else {
            return Ok(());
        };
        for span in archive.store.spans(address..address + extent.len) {
            let demand = &mut demands[span.block];
            demand.len = span.end().max(demand.len);
            demand.fragments.push(Fragment {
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
    for demand in &mut demands {
        (demand.fragments).sort_unstable_by_key(|fragment| fragment.span.start);
    }
    Ok((demands, pieces))
}
