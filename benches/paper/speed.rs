//! CPU time as a multiple of a suffix sort's, and peak memory.
//!
//! Each trial is a process of its own, so that its peak owes nothing to an earlier one.

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use holzar::analysis::{Parsing, analyze, parse};
use libsais::SuffixArrayConstruction;
use rustix::time::ClockId;

use crate::support::{Result, cost, table};
use crate::{name_of, read_input};

const MEASURES: &str = "z, r, H0 to H4";
const PARSINGS: [Parsing; 5] = [
    Parsing::Holz,
    Parsing::HolzOpt,
    Parsing::Rightmost,
    Parsing::NsvPsv,
    Parsing::BitOpt,
];
/// A trial is repeated until it has taken this many seconds, and its best time counts.
const TRIAL_SECONDS: f64 = 0.5;

/// One task on one input.
#[derive(clap::Args)]
pub struct Trial {
    task: String,
    input: PathBuf,
}

pub fn run(inputs: &[PathBuf]) -> Result {
    let folder = tempfile::tempdir()?;
    let inputs = if inputs.is_empty() {
        &repetitive_texts(folder.path())?
    } else {
        inputs
    };
    let mut rows = Vec::new();
    for input in inputs {
        for task in PARSINGS
            .iter()
            .map(Parsing::to_string)
            .chain([MEASURES.to_owned()])
        {
            let mut trial = Command::new(std::env::current_exe()?);
            let output = trial
                .args(["trial", &task])
                .arg(input)
                .stderr(Stdio::inherit())
                .output()?;
            if !output.status.success() {
                return Err(format!("{task} failed on {}", input.display()).into());
            }
            let figures = str::from_utf8(&output.stdout)?
                .split_whitespace()
                .map(str::to_owned);
            rows.push([name_of(input), task].into_iter().chain(figures).collect());
        }
    }
    table::print(
        "input|task|sort, ns a byte|task, ns a byte|times the sort|memory, bytes a byte",
        2,
        &rows,
    );
    Ok(())
}

/// Fibonacci words and runs of one byte, at two lengths to show how the time grows.
fn repetitive_texts(folder: &Path) -> Result<Vec<PathBuf>> {
    let word = crate::support::words::fibonacci_word(16_000_000);
    let mut paths = Vec::new();
    for (name, text) in [("fibonacci", word), ("run", vec![b'a'; 16_000_000])] {
        for megabytes in [1, 16] {
            let path = folder.join(format!("{name}, {megabytes} MB"));
            std::fs::write(&path, &text[..megabytes * 1_000_000])?;
            paths.push(path);
        }
    }
    Ok(paths)
}

impl Trial {
    pub fn run(&self) -> Result {
        let idle = peak_memory();
        let text = read_input(&self.input)?;
        let parsing = PARSINGS
            .into_iter()
            .find(|parsing| parsing.to_string() == self.task);
        let task = || match parsing {
            Some(parsing) => timed(|| parse(&text, parsing)),
            None => timed(|| analyze(&text)),
        };
        let sort = || {
            timed(|| {
                SuffixArrayConstruction::for_text(&text)
                    .in_owned_buffer32()
                    .single_threaded()
                    .run()
            })
        };
        let mut best_task = task()?;
        let memory = peak_memory() - idle;
        let mut best_sort = sort()?;
        while cpu_seconds() < TRIAL_SECONDS {
            (best_task, best_sort) = (best_task.min(task()?), best_sort.min(sort()?));
        }
        let [sort, task, memory] =
            [best_sort * 1e9, best_task * 1e9, memory].map(|all| all / text.len() as f64);
        println!("{sort:.0} {task:.0} {:.1} {memory:.0}", task / sort);
        Ok(())
    }
}

fn timed<T, E: std::fmt::Debug>(work: impl FnOnce() -> std::result::Result<T, E>) -> Result<f64> {
    let start = cpu_seconds();
    black_box(work()).map_err(|error| format!("{error:?}"))?;
    Ok(cpu_seconds() - start)
}

fn cpu_seconds() -> f64 {
    cost::seconds(ClockId::ProcessCPUTime)
}

/// In bytes, or not a number on systems other than Linux.
fn peak_memory() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes = status
        .split_whitespace()
        .skip_while(|&word| word != "VmHWM:")
        .nth(1);
    kibibytes
        .and_then(|number| number.parse().ok())
        .unwrap_or(f64::NAN)
        * 1024.0
}
