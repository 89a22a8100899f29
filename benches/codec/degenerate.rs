//! Inputs that make other match finders and suffix sorts slow.

use std::path::Path;

use holzar::Level;
use holzar::codec::Recipe;
use xxhash_rust::xxh3::xxh3_64;

use crate::measure::round_trip;
use crate::support::words::fibonacci_word;
use crate::{Result, table};

pub fn run(prose: &Path) -> Result {
    let prose = std::fs::read(prose)?;
    let len = prose.len();
    let coin = |at: usize| b'a' + (xxh3_64(&at.to_le_bytes()) & 1) as u8;
    let inputs: [Vec<u8>; 5] = [
        vec![0; len],
        b"abcdefg".iter().copied().cycle().take(len).collect(),
        fibonacci_word(len),
        (0..len).map(coin).collect(),
        (0..)
            .flat_map(|id| format!("id={id:08},state=ok\n").into_bytes())
            .take(len)
            .collect(),
    ];
    let mut rows = Vec::new();
    for level in (0..=9).filter_map(Level::new) {
        let trip = |block: &[u8]| round_trip(block, &[len], Recipe::of(level));
        let base = trip(&prose)?;
        let [pack, unpack] = [base.pack, base.unpack].map(|seconds| seconds * 1e9 / len as f64);
        let mut row = vec![
            format!("-{}", level.number()),
            format!("{pack:.0} / {unpack:.0}"),
        ];
        for input in &inputs {
            let own = trip(input)?;
            row.push(format!(
                "{:.2} / {:.2}",
                own.pack / base.pack,
                own.unpack / base.unpack
            ));
        }
        rows.push(row);
    }
    table::print(
        "level|prose, ns a byte|zeros|period 7|Fibonacci|two letters|counter",
        1,
        &rows,
    );
    println!(
        "Each cell is pack / unpack, on {} bytes.",
        table::commas(len as u64)
    );
    Ok(())
}
