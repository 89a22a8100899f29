//! The inner structures, one operation at a time.

use std::hint::black_box;

use holzar::colex::{
    EPOCH_LEN, Entry, FrozenOrder, Lsh, Marker, Offset, PAD, Row, Seed, Shape, StaticBwt,
};
use holzar::machine::{Baseline, Isa};
use rustix::time::ClockId;
use xxhash_rust::xxh3::xxh3_64;

use crate::support::cost::seconds;
use crate::table;

const LEN: usize = 8 << 20;

/// The distance between marks, about as in a real parse.
const STRIDE: usize = 10;

fn random(index: usize) -> usize {
    xxh3_64(&index.to_le_bytes()) as usize
}

/// A padded text of words, a few of them common and most rare.
fn text() -> Vec<u8> {
    let words = (0..).flat_map(|index| {
        let word = random(index) % (2 << (random(!index) % 14));
        let letters = random(word).to_le_bytes().map(|byte| b'a' + byte % 26);
        letters.into_iter().take(2 + word % 7).chain([b' '])
    });
    [0; PAD]
        .into_iter()
        .chain(words.take(LEN))
        .chain([0; PAD])
        .collect()
}

fn marks() -> impl Iterator<Item = usize> {
    (PAD..PAD + LEN).step_by(STRIDE)
}

/// A row of the table: the least CPU time of ten runs of `work`, for each of its `count` steps.
fn timing<T>(name: &str, count: usize, mut work: impl FnMut() -> T) -> Vec<String> {
    let time = |_| {
        let start = seconds(ClockId::ProcessCPUTime);
        black_box(work());
        seconds(ClockId::ProcessCPUTime) - start
    };
    let least = (0..10).map(time).fold(f64::INFINITY, f64::min);
    vec![
        name.to_owned(),
        format!("{:.1}", least * 1e9 / count as f64),
    ]
}

fn bwt(timings: &mut Vec<Vec<String>>) {
    let text = text();
    timings.push(timing("sort, a byte", LEN, || {
        StaticBwt::sort(&text).unwrap()
    }));
    let bwt = StaticBwt::sort(&text).unwrap();
    timings.push(timing("places, a byte", LEN, || bwt.places().unwrap()));
}

fn marker(timings: &mut Vec<Vec<String>>) {
    // An odd factor permutes the rows, so that none is marked twice.
    let rows = || marks().map(|mark| Row((mark.wrapping_mul(0x9e37_79b1) % LEN) as u32));
    let marked = || {
        let mut marker = Marker::new(LEN).unwrap();
        rows().for_each(|row| marker.mark(row));
        marker
    };
    timings.push(timing("marker: mark", marks().count(), marked));
    let marker = marked();
    timings.push(timing("marker: rank", marks().count(), || {
        rows().fold(0, |all, row| all ^ marker.rank(row))
    }));
}

fn lsh(timings: &mut Vec<Vec<String>>) {
    let (text, shapes) = (text(), [Shape::new(1, 4, 5), Shape::new(3, 3, 3)]);
    timings.push(timing("LSH: find and insert", marks().count(), || {
        let mut lsh = Lsh::new(shapes.len(), 16).unwrap();
        for prefix in marks() {
            lsh.find(&shapes, &text, prefix, |seed| _ = black_box(seed));
            let seed = Seed {
                source: prefix as u32,
                label: 0,
            };
            lsh.insert(&shapes, &text, seed);
        }
    }));
}

fn merge_and_resolve(isa: impl Isa, text: &[u8]) {
    let [mut order, mut spare] = [(); 2].map(|()| FrozenOrder::new(LEN).unwrap());
    for epoch in Vec::from_iter(marks()).chunks(EPOCH_LEN / STRIDE) {
        let entries: Vec<_> = epoch
            .iter()
            .map(|&prefix| Entry::of(text, prefix as u32))
            .collect();
        isa.enter(
            #[inline(always)]
            || {
                for &prefix in epoch {
                    let offset = Offset {
                        after: true,
                        skip: prefix as u32 % 500,
                    };
                    black_box(order.source(isa, text, prefix, offset));
                }
                spare.merge(isa, &order, &entries);
            },
        );
        std::mem::swap(&mut order, &mut spare);
    }
}

fn frozen_order(timings: &mut Vec<Vec<String>>) {
    let text = text();
    timings.push(timing("frozen order: portable", marks().count(), || {
        merge_and_resolve(Baseline, &text)
    }));
    #[cfg(target_arch = "x86_64")]
    if let Some(isa) = holzar::machine::Avx2::detect() {
        timings.push(timing("frozen order: avx2", marks().count(), || {
            merge_and_resolve(isa, &text)
        }));
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    if let Some(isa) = holzar::machine::Neon::detect() {
        timings.push(timing("frozen order: neon", marks().count(), || {
            merge_and_resolve(isa, &text)
        }));
    }
}

pub fn run() {
    let mut rows = Vec::new();
    for measure in [bwt, marker, lsh, frozen_order] {
        measure(&mut rows);
    }
    table::print("operation|ns", 1, &rows);
}
