//! The inner structures, one operation at a time.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use holzar::colex::{
    EPOCH_LEN, Entry, FrozenOrder, Lsh, Marker, Offset, PAD, Row, Seed, Shape, StaticBwt,
};
use holzar::machine::{Isa, Portable};
use xxhash_rust::xxh3::xxh3_64;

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

fn bwt(criterion: &mut Criterion) {
    let text = text();
    let mut group = criterion.benchmark_group("bwt");
    group.throughput(Throughput::Bytes(LEN as u64));
    group.bench_function("sort", |bench| {
        bench.iter(|| StaticBwt::sort(&text).unwrap())
    });
    let bwt = StaticBwt::sort(&text).unwrap();
    group.bench_function("places", |bench| bench.iter(|| bwt.places().unwrap()));
}

fn marker(criterion: &mut Criterion) {
    // An odd factor permutes the rows, so that none is marked twice.
    let rows = || marks().map(|mark| Row((mark.wrapping_mul(0x9e37_79b1) % LEN) as u32));
    let marked = || {
        let mut marker = Marker::new(LEN).unwrap();
        rows().for_each(|row| marker.mark(row));
        marker
    };
    let mut group = criterion.benchmark_group("marker");
    group.throughput(Throughput::Elements(marks().count() as u64));
    group.bench_function("mark", |bench| bench.iter(marked));
    let marker = marked();
    group.bench_function("rank", |bench| {
        bench.iter(|| rows().fold(0, |all, row| all ^ marker.rank(row)))
    });
}

fn lsh(criterion: &mut Criterion) {
    let (text, shapes) = (text(), [Shape::new(1, 4, 5), Shape::new(3, 3, 3)]);
    let mut group = criterion.benchmark_group("lsh");
    group.throughput(Throughput::Elements(marks().count() as u64));
    group.bench_function("find and insert", |bench| {
        bench.iter(|| {
            let mut lsh = Lsh::new(shapes.len(), 16).unwrap();
            for prefix in marks() {
                lsh.find(&shapes, &text, prefix, |seed| _ = black_box(seed));
                let seed = Seed {
                    source: prefix as u32,
                    label: 0,
                };
                lsh.insert(&shapes, &text, seed);
            }
        })
    });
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

fn frozen_order(criterion: &mut Criterion) {
    let text = text();
    let mut group = criterion.benchmark_group("frozen order");
    group.throughput(Throughput::Elements(marks().count() as u64));
    group.bench_function("portable", |bench| {
        bench.iter(|| merge_and_resolve(Portable, &text))
    });
    #[cfg(target_arch = "x86_64")]
    if let Some(isa) = holzar::machine::Avx2::detect() {
        group.bench_function("avx2", |bench| bench.iter(|| merge_and_resolve(isa, &text)));
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    if let Some(isa) = holzar::machine::Neon::detect() {
        group.bench_function("neon", |bench| bench.iter(|| merge_and_resolve(isa, &text)));
    }
}

criterion_group! {
    name = structures;
    config = Criterion::default().sample_size(10);
    targets = bwt, marker, lsh, frozen_order
}
criterion_main!(structures);
