//! Puts like beside like.
//!
//! Files go by class, and within a class as the tree has them, since neighbours in a folder share
//! much. But a file that is a copy or a near-copy of an earlier one follows that one directly, so
//! that both fall into one block and the distances between them are short. All this is guesswork
//! from samples, which decides only the order: a wrong guess costs size, never data.
//!
//! A file is read by decoding its block from the start. So large files come last, where they delay
//! no small one, and a huge table starts a block.

use std::collections::HashMap;
use std::sync::Mutex;

use rayon::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::sketch::{BINS, SAMPLE_LEN, Sketch, digest};
use super::{Class, PackOptions};
use crate::error::Result;
use crate::format::name;
use crate::fs::content::{Content, NextRun, OnDisk};
use crate::fs::scan::Item;
use crate::job::Control;
use crate::job::resources::Budget;
use crate::job::threads::pool;
use crate::machine::lock;
use crate::transform::deflate::{Found, Scanner};
use crate::transform::encoders::Media;
use crate::transform::{Transform, Transforms};

/// The percent of similarity from which a file is packed right after another. Lower tears more from their folders.
const ALIKE: usize = 60;
/// The percent of similarity from which a file is packed after one whose path differs only in its folders' digits.
const ALIKE_BY_NAME: usize = 15;
/// The most recent files that a new one is compared with for similarity. It bounds the memory, not the
/// distance between equal files.
const RECENT: usize = 1 << 18;
/// The length from which a file goes behind all shorter ones. Lower tears more files from their class.
const LARGE: u64 = 4 << 20;
/// The length from which a file goes behind the large ones too, and a table starts a block. There its
/// model learns afresh, so lower costs size.
const HUGE: u64 = 16 << 20;
/// The suffixes of tables and logs, whose rows gain little from those of another file.
const TABLES: [&[u8]; 6] = [b"csv", b"tsv", b"json", b"jsonl", b"ndjson", b"log"];
const NONE: u32 = u32::MAX;

/// One item's turn in the order of packing.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    pub item: u32,
    /// The bytes that the item will probably add to a block.
    pub expected: u64,
    /// Whether the item belongs in one block with the file before it.
    pub follows: bool,
    /// The item's probable length after recompressing, if it starts with streams that will be recompressed.
    pub inflated: Option<u64>,
    /// The kind of media that the item begins as, if it is to be transformed as such.
    pub media: Option<Media>,
    /// The transforms that the item is searched for.
    pub chosen: Transforms,
}

impl Step {
    /// Whether a block should rather end before this step's `item`, if it has `filled` so many bytes.
    pub fn starts_block(&self, item: &Item, filled: u64) -> bool {
        let is_table = TABLES.contains(&name::suffix(&item.entry.path));
        is_table && self.expected >= HUGE && !self.follows && filled >= LARGE
    }
}

/// The order in which to pack `items`, which are in tree order. `earlier` gives the transforms of an item's
/// earlier version, if it has one.
pub fn arrange(
    items: &[Item],
    earlier: &(dyn Fn(&Item) -> Option<Transforms> + Sync),
    options: &PackOptions,
    budget: Budget,
    control: &Control,
) -> Result<Vec<Step>> {
    let files: Vec<u32> = (0..items.len() as u32)
        .filter(|&index| items[index as usize].data_len > 0)
        .collect();
    let mut steps: Vec<Step> = (0..)
        .zip(items)
        .map(|(item, found)| Step {
            item,
            expected: found.data_len,
            follows: false,
            inflated: None,
            media: None,
            chosen: options.searched(),
        })
        .collect();
    let mut forest = Forest::new(items.len());
    let (mut finder, firsts) = (Finder::new(files.len()), Firsts::default());
    let pool = pool(budget.workers((files.len() / 256).min(8), 0, 0)?)?;
    for batch in files.chunks(4096) {
        let sample = |buffer: &mut Vec<u8>, &index: &u32| {
            control.proceed()?;
            let item = &items[index as usize];
            Ok(read_sample(item, options, buffer).map(|sample| {
                let chosen = options.chosen(sample, earlier(item));
                let media = Media::of(sample, chosen);
                let is_inflated = chosen.has(Transform::DEFLATE) && media.is_none();
                let plain = is_inflated.then(|| inflate(sample, item));
                let (found, inflated) = plain.flatten().unzip();
                let plain = found.as_ref().map_or(sample, |found| found.text());
                let step = Step {
                    expected: inflated.unwrap_or(item.data_len),
                    inflated,
                    media,
                    chosen,
                    ..steps[index as usize]
                };
                (describe(sample, plain, item, index, &firsts), step)
            }))
        };
        let sketches: Result<Vec<_>> = pool.install(|| {
            batch
                .par_iter()
                .map_init(|| vec![0; SAMPLE_LEN], sample)
                .collect()
        });
        let firsts = lock(&firsts);
        for (&index, sketch) in batch.iter().zip(sketches?) {
            if let Some((_, step)) = sketch {
                steps[index as usize] = step;
            }
            let leader = sketch.and_then(|((digest, sketch), _)| match firsts[&digest] {
                first if first != index => Some((first, true)),
                _ => Some((finder.leader(index, items, &steps, sketch)?, false)),
            });
            forest.add(index, leader.map(|(leader, _)| leader));
            steps[index as usize].follows = leader.is_some();
            if let Some((_, true)) = leader {
                steps[index as usize].expected = 0;
            }
        }
    }
    drop((finder, firsts));

    let mut order = forest.into_order(items, &steps);
    order.extend(&steps[files.last().map_or(0, |&last| last as usize + 1)..]);
    Ok(order)
}

/// For each hash of a file's length and first bytes, the first item that has it.
type Firsts = Mutex<HashMap<u64, u32>>;

/// The deflate streams in `sample` if they are much of it, and the length that `item` would inflate to at their ratio.
fn inflate(sample: &[u8], item: &Item) -> Option<(Found, u64)> {
    let found = Scanner::default().next(sample).1;
    let found = found.filter(|found| 4 * found.len >= sample.len())?;
    let inflated = (sample.len() - found.len + found.text().len()) as u128;
    let len = u128::from(item.data_len) * inflated / sample.len() as u128;
    Some((found, len.try_into().unwrap_or(u64::MAX)))
}

/// Two fingerprints of an item: a hash to find copies by, and a sketch of its `plain` bytes for near-copies.
fn describe(
    sample: &[u8],
    plain: &[u8],
    item: &Item,
    index: u32,
    firsts: &Firsts,
) -> (u64, Sketch) {
    let digest = digest(sample, item.len);
    let first = *lock(firsts)
        .entry(digest)
        .and_modify(|first| *first = index.min(*first))
        .or_insert(index);
    match first == index {
        true => (digest, Sketch::new(&plain[..plain.len().min(SAMPLE_LEN)])),
        false => (digest, Sketch::default()),
    }
}

/// Which file is packed right after which, because it resembles that one.
struct Forest {
    /// The items that resemble no earlier one.
    roots: Vec<u32>,
    /// For each item, the latest that is to be packed after it, and the previous one to be packed after the same file.
    last_follower: Vec<u32>,
    elder: Vec<u32>,
}

impl Forest {
    fn new(items: usize) -> Self {
        Self {
            roots: Vec::new(),
            last_follower: vec![NONE; items],
            elder: vec![NONE; items],
        }
    }

    fn add(&mut self, index: u32, leader: Option<u32>) {
        match leader.map(|leader| &mut self.last_follower[leader as usize]) {
            Some(last) => self.elder[index as usize] = std::mem::replace(last, index),
            None => self.roots.push(index),
        }
    }

    /// The `steps` up to the last file: files like no earlier one by size and class, each before its look-alikes.
    fn into_order(self, items: &[Item], steps: &[Step]) -> Vec<Step> {
        let (classes, mut stack) = (classes(items, steps), self.roots);
        stack.sort_by_key(|&index| {
            let len = steps[index as usize].expected;
            (len >= HUGE, len >= LARGE, classes[index as usize])
        });
        stack.reverse();
        let mut order = Vec::with_capacity(items.len());
        while let Some(index) = stack.pop().map(|index| index as usize) {
            // Folders and the like stay with the next file, where the catalog spends least on them.
            let without_data = items[..index]
                .iter()
                .rev()
                .take_while(|item| item.data_len == 0)
                .count();
            order.extend(&steps[index - without_data..=index]);
            let followers = std::iter::successors(Some(self.last_follower[index]), |&follower| {
                self.elder.get(follower as usize).copied()
            });
            stack.extend(followers.take_while(|&follower| follower != NONE));
        }
        order
    }
}

/// The class that each item goes with. Neighbours that differ only in suffix, such as a source and
/// what is compiled from it, share their strings, so they stay together.
fn classes(items: &[Item], steps: &[Step]) -> Vec<Class> {
    fn stem(item: &Item) -> &[u8] {
        &item.entry.path[..item.entry.path.len() - name::suffix(&item.entry.path).len()]
    }
    let mut classes = Vec::with_capacity(items.len());
    for namesakes in items.chunk_by(|a, b| stem(a) == stem(b)) {
        let class = namesakes
            .iter()
            .zip(&steps[classes.len()..])
            .map(|(item, step)| match item.entry.path.strip_suffix(b".gz") {
                Some(plain) if step.inflated.is_some() => Class::of(plain),
                _ => Class::of(&item.entry.path),
            })
            .min();
        classes.resize(
            classes.len() + namesakes.len(),
            class.unwrap_or(Class::Other),
        );
    }
    classes
}

/// The first data of a file. None if it cannot be read: its turn will tell why.
fn read_sample<'a>(item: &Item, options: &PackOptions, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let mut content = OnDisk::open(item).ok()?;
    if options.reproducible.is_some() {
        content = content.without_holes();
    }
    loop {
        match content.read_run(buffer).ok()? {
            NextRun::Data(len) => return Some(&buffer[..len]),
            NextRun::Hole(_) => {}
            NextRun::End => return None,
        }
    }
}

/// Finds the earlier file that each one resembles most.
struct Finder {
    /// The recent files that are no copies, as a ring.
    recent: Vec<(u32, Sketch)>,
    added: usize,
    /// For a hash from a file's similarity sketch or of its path, the place in `recent` of the last file that had it.
    by_feature: Vec<u32>,
}

impl Finder {
    fn new(files: usize) -> Self {
        let slots = (4 * BINS * files.min(RECENT / 2)).next_power_of_two();
        Self {
            recent: Vec::new(),
            added: 0,
            by_feature: vec![NONE; slots],
        }
    }

    /// The earlier item that item `index`, which is no copy, resembles enough to be packed right after.
    fn leader(
        &mut self,
        index: u32,
        items: &[Item],
        steps: &[Step],
        sketch: Sketch,
    ) -> Option<u32> {
        let item = &items[index as usize];
        let (folder, file) = name::split(&item.entry.path);
        let folder: Vec<u8> = folder
            .iter()
            .copied()
            .filter(|byte| !byte.is_ascii_digit())
            .collect();
        let by_name = (
            xxh3_64_with_seed(&folder, xxh3_64(file)) as u32,
            ALIKE_BY_NAME,
        );
        let by_content = sketch
            .bins
            .iter()
            .filter(|&&bin| bin != 0)
            .map(|&bin| (bin, ALIKE));

        let place = self.added % RECENT;
        let mut best = None;
        for (feature, needed) in by_content.chain([by_name]) {
            let slot = feature as usize & (self.by_feature.len() - 1);
            let earlier = std::mem::replace(&mut self.by_feature[slot], place as u32);
            let Some((other, other_sketch)) = self.recent.get(earlier as usize) else {
                continue;
            };
            let (len, other_len) = (
                steps[index as usize].expected,
                steps[*other as usize].expected,
            );
            let margin = sketch.likeness(other_sketch).checked_sub(needed);
            if len.max(other_len) / 4 <= len.min(other_len) {
                best = best.max(margin.map(|margin| (margin, *other)));
            }
        }
        match self.recent.get_mut(place) {
            Some(oldest) => *oldest = (index, sketch),
            None => self.recent.push((index, sketch)),
        }
        self.added += 1;
        best.map(|(_, leader)| leader)
    }
}
