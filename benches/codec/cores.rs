//! What a second core gives one block, and what no number of cores can.

use std::ops::ControlFlow;
use std::path::PathBuf;
use std::time::Instant;

use holzar::Level;
use holzar::codec::{Coded, Decoder, NextStretch, Observer, Phase, Progress, Spare, encode};
use rustix::time::ClockId;

use crate::measure::first_block;
use crate::support::cost::seconds;
use crate::{Result, table};

/// Offers so many cores, and notes when the first sort ends.
struct Watcher {
    cores: usize,
    sorted: Option<Instant>,
}

impl Observer for Watcher {
    fn report(&mut self, progress: &Progress<'_>) -> ControlFlow<()> {
        if progress.phase != Phase::Sorting {
            self.sorted.get_or_insert_with(Instant::now);
        }
        ControlFlow::Continue(())
    }

    fn spare(&self) -> Spare {
        Spare {
            cores: self.cores,
            memory: u64::MAX,
        }
    }
}

/// The code, the seconds that it took, and those up to the end of the first sort.
fn pack(block: &[u8], ends: &[usize], cores: usize) -> Result<(Coded, f64, f64)> {
    let (start, mut watcher) = (
        Instant::now(),
        Watcher {
            cores,
            sorted: None,
        },
    );
    let coded = encode(block, ends, Level::DEFAULT, &mut watcher)?;
    let sorting = watcher.sorted.ok_or("nothing was sorted")? - start;
    Ok((coded, start.elapsed().as_secs_f64(), sorting.as_secs_f64()))
}

/// The least of five runs: of the seconds, and of the CPU seconds of the calling thread.
fn unpack(coded: &Coded, len: usize, helped: bool) -> Result<[f64; 2]> {
    let (stretches, mut least) = (&coded.code.stretches, [f64::MAX; 2]);
    for _ in 0..5 {
        let (start, busy) = (Instant::now(), seconds(ClockId::ThreadCPUTime));
        let mut decoder = Decoder::new(coded.method, len)?;
        for (index, stretch) in stretches.iter().enumerate() {
            let next = stretches.get(index + 1).filter(|_| helped);
            decoder.next_stretch_before(
                &stretch.stored,
                stretch.len,
                next.map(|next| NextStretch {
                    stored: &next.stored,
                    len: next.len,
                }),
            )?;
        }
        least[0] = least[0].min(start.elapsed().as_secs_f64());
        least[1] = least[1].min(seconds(ClockId::ThreadCPUTime) - busy);
    }
    Ok(least)
}

pub fn run(trees: &[PathBuf]) -> Result {
    let mut rows = Vec::new();
    for tree in trees {
        let (block, ends) = first_block(tree, Level::DEFAULT.block_size())?;
        let (coded, alone, sorting) = pack(&block, &ends, 0)?;
        let (shared, helped, _) = pack(&block, &ends, 1)?;
        if shared != coded {
            return Err("the code depends on the threads".into());
        }
        let [read_alone, _] = unpack(&coded, block.len(), false)?;
        let [read_helped, serial] = unpack(&coded, block.len(), true)?;
        rows.push(vec![
            tree.file_name().unwrap_or_default().display().to_string(),
            format!("{:.2}x", alone / helped),
            format!("{:.0}%", 100.0 * sorting / alone),
            format!("{:.2}x", read_alone / read_helped),
            format!("{:.0}%", 100.0 * serial / read_alone),
        ]);
    }
    table::print(
        "tree|encoding on two threads|the first sort|decoding on two threads|its serial stage",
        1,
        &rows,
    );
    Ok(())
}
