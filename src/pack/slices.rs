//! Codes the frames of a catalog.

use super::plan::Plan;
use super::worker::verify;
use crate::codec::{self, Unobserved};
use crate::error::{Error, Result, damage_in, from_encoder};
use crate::format::coded::{CodedFrame, Contents};
use crate::format::entry::Entry;
use crate::format::name::tree_order;
use crate::format::{Fault, catalog, limits};

/// The memory of its entries at which a catalog frame ends. The largest entry then still fits in the format's limit.
const FRAME_WEIGHT: usize = 8 << 20;

/// Splits `items` into as few frames as hold them.
pub fn batches<T>(mut items: &[T], weight: impl Fn(&T) -> usize) -> impl Iterator<Item = &[T]> {
    std::iter::from_fn(move || {
        let mut sum = 0;
        let has_room = |item: &&T| {
            let before = sum;
            sum += weight(item);
            before < FRAME_WEIGHT
        };
        let count = items
            .iter()
            .take(limits::SLICE_ENTRIES)
            .take_while(has_room)
            .count();
        items.split_off(..count).filter(|batch| !batch.is_empty())
    })
}

/// The most that an entry adds to the memory that the format counts for a catalog frame.
pub fn weight(entry: &Entry) -> usize {
    limits::weight(entry) + limits::access_weight(&entry.access)
}

/// Codes a catalog frame of `entries`, whose new data begins at `base`. What a reader will make of it goes to `read`.
pub fn slice(
    entries: &[Entry],
    base: u64,
    contents: Contents,
    read: &mut Vec<Entry>,
    plan: &Plan<'_>,
) -> Result<CodedFrame> {
    let (bytes, column_ends) = catalog::encode(entries, base);
    // A slice that no reader accepts would lose every file in it, and reading it back is cheap.
    catalog::decode(&bytes, read).or_else(refuse)?;
    let transforms = entries.iter().flat_map(|entry| entry.transforms().iter());
    Ok(code(&bytes, &column_ends, contents, plan)?.naming(transforms.collect()))
}

/// Codes a catalog frame of `entries` that has so many entries `before` it, and whose new data begins at `base`.
pub fn listing(entries: &[Entry], before: u64, base: u64, plan: &Plan<'_>) -> Result<CodedFrame> {
    let contents = Contents::Slice {
        before,
        entries: entries.len() as u64,
    };
    slice(entries, base, contents, &mut Vec::new(), plan)
}

/// Fails for the `fault` that a reader would find in a catalog.
pub fn refuse<T>(fault: Fault) -> Result<T> {
    let cause = damage_in(fault)?;
    Err(Error::Limit(format!(
        "the catalog cannot hold these entries: {cause}"
    )))
}

pub fn code(
    bytes: &[u8],
    column_ends: &[usize],
    contents: Contents,
    plan: &Plan<'_>,
) -> Result<CodedFrame> {
    plan.proceed()?;
    let coded = codec::encode(bytes, column_ends, plan.options.level, &mut Unobserved)
        .map_err(from_encoder)?;
    let frame = CodedFrame::new(contents, bytes, coded.method, coded.code.stretches);
    if plan.options.verify {
        verify(&frame, bytes, plan)?;
    }
    (plan.control.tracker()).update(|progress| progress.coded_bytes += frame.frame_len());
    Ok(frame)
}

/// `entries` in the order in which a catalog frame spends least on their addresses.
pub fn by_data(mut entries: Vec<Entry>) -> Vec<Entry> {
    let mut end = 0;
    // What has no data stays with its neighbour in the tree.
    let place = |entry: Entry| {
        end = Some(entry.data_end()).filter(|&own| own > 0).unwrap_or(end);
        (end, entry)
    };
    let mut placed: Vec<(u64, Entry)> = entries.drain(..).map(place).collect();
    placed.sort_by_key(|(end, _)| *end);
    entries.extend(placed.into_iter().map(|(_, entry)| entry));
    entries
}

/// Where the data of `entries`, which are in the order of [`by_data`], begins.
pub fn first_address(entries: &[Entry]) -> u64 {
    entries
        .iter()
        .flat_map(Entry::addresses)
        .next()
        .map_or(0, |range| range.start)
}

/// `entries` in tree order, with the last of each path.
pub fn make_tree(mut entries: Vec<Entry>) -> Vec<Entry> {
    entries.reverse();
    entries.sort_by(|a, b| tree_order(&a.path, &b.path));
    entries.dedup_by(|earlier, later| earlier.path == later.path);
    entries
}
