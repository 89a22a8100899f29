//! A block from a tree, and one round trip of it.

use std::path::Path;

use holzar::codec::{Decoder, Recipe, Unobserved, encode_with};
use holzar::machine::Cpu;
use rustix::time::ClockId;
use walkdir::{DirEntry, WalkDir};

use crate::Result;
use crate::support::cost::seconds;

/// Bytes, and CPU seconds.
pub struct Trip {
    pub size: f64,
    pub pack: f64,
    pub unpack: f64,
}

/// Encodes `block`, decodes it and compares.
pub fn round_trip(block: &[u8], part_ends: &[usize], recipe: &Recipe) -> Result<Trip> {
    let start = seconds(ClockId::ProcessCPUTime);
    let coded = encode_with(Cpu::best(), block, part_ends, recipe, &mut Unobserved)?;
    let packed = seconds(ClockId::ProcessCPUTime);
    let mut decoder = Decoder::new(coded.method, block.len())?;
    let (mut rest, mut size) = (block, 0);
    for stretch in &coded.code.stretches {
        let bytes = decoder.next_stretch(&stretch.stored, stretch.len)?;
        rest = rest.strip_prefix(bytes).ok_or("the round trip differs")?;
        size += stretch.stored.len();
    }
    Ok(Trip {
        size: size as f64,
        pack: packed - start,
        unpack: seconds(ClockId::ProcessCPUTime) - packed,
    })
}

/// The trees under `dir`, in the order of their names.
pub fn trees(dir: &Path) -> Result<Vec<DirEntry>> {
    let walk = WalkDir::new(dir).min_depth(1).max_depth(1);
    let trees = walk.sort_by_file_name().into_iter();
    trees.map(|tree| Ok(tree?)).collect()
}

/// The first `len` bytes of a tree's files, joined in the order of their paths, and where each ends.
pub fn first_block(tree: &Path, len: usize) -> Result<(Vec<u8>, Vec<usize>)> {
    let (mut block, mut ends) = (Vec::new(), Vec::new());
    for entry in WalkDir::new(tree).sort_by_file_name() {
        let entry = entry?;
        if entry.file_type().is_file() && block.len() < len {
            block.extend(std::fs::read(entry.path())?);
            block.truncate(len);
            ends.push(block.len());
        }
    }
    Ok((block, ends))
}
