//! holzar against other archivers on real trees: size, CPU time, wall time and peak memory.

mod measure;
mod record;
mod report;
#[path = "../support/mod.rs"]
mod support;
mod targets;
mod tool;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Mutex;

use clap::Parser;
use clap::builder::PossibleValuesParser;

use record::{Log, Results};
use support::Result;
use tool::{PEERS, Tool};

/// Packs and unpacks each folder under DIR with holzar and its peers, on one thread each.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench field --")]
struct Args {
    /// A folder of trees
    dir: Option<PathBuf>,
    /// The trees to measure [default: all]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    trees: Vec<String>,
    /// The tools to measure [default: holzar and every peer on PATH]
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(PEERS.iter().map(|peer| peer.id).chain(["holzar"])))]
    tools: Vec<String>,
    /// holzar's levels; 10 is --max
    #[arg(
        long,
        value_name = "LIST",
        value_delimiter = ',',
        default_value = "0,1,2,3,4,5,6,7,8,9,10"
    )]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=10))]
    levels: Vec<u8>,
    /// holzar's recovery records, which the targets and the peers are without
    #[arg(long, value_name = "PERCENT", default_value = "0")]
    recovery: holzar::Recovery,
    /// The holzar to measure
    #[arg(long, value_name = "FILE", default_value = env!("CARGO_BIN_EXE_holzar"))]
    holzar: PathBuf,
    /// The binary of holzar 1.1, to measure as a peer at the levels that have targets against it
    #[arg(long, value_name = "FILE")]
    release: Option<PathBuf>,
    /// Where archives and unpacked trees stand while they are measured
    #[arg(long, value_name = "DIR", default_value = env!("CARGO_TARGET_TMPDIR"))]
    scratch: PathBuf,
    /// How many measurements run at once; more than one disturbs the times
    #[arg(long, value_name = "N", default_value = "1")]
    jobs: std::num::NonZeroUsize,
    /// Append each row here, and report on the whole file, where a later row replaces an earlier
    /// one [default: a new file in the scratch folder]
    #[arg(long, value_name = "FILE")]
    tsv: Option<PathBuf>,
    /// Measure nothing, and report on this file
    #[arg(long, value_name = "TSV", conflicts_with_all = ["dir", "tsv"])]
    report: Option<PathBuf>,
    /// Where to draw size against time [default: beside the TSV]
    #[arg(long, value_name = "SVG")]
    plot: Option<PathBuf>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    support::finish(run(&Args::parse()))
}

fn run(args: &Args) -> Result {
    let (tsv, failures) = match (&args.dir, &args.report) {
        (Some(dir), _) => measure_all(args, dir)?,
        (None, Some(tsv)) => (tsv.clone(), 0),
        (None, None) => {
            eprintln!(
                "The field benchmark needs a folder of trees: cargo bench --bench field -- DIR"
            );
            return Ok(());
        }
    };
    let results = Results::read(&tsv).map_err(|error| format!("{}: {error}", tsv.display()))?;
    report::print(&results);
    targets::print(&results);
    let svg = args
        .plot
        .clone()
        .unwrap_or_else(|| tsv.with_extension("svg"));
    std::fs::write(&svg, report::plot(&results).to_string())?;
    eprintln!(
        "The rows are in {}, the plot in {}",
        tsv.display(),
        svg.display()
    );
    if failures > 0 {
        return Err(format!("{failures} of the measurements failed").into());
    }
    Ok(())
}

/// Measures every tool on every tree. Returns where the rows went, and how many are missing.
fn measure_all(args: &Args, dir: &Path) -> Result<(PathBuf, usize)> {
    let (trees, tools) = (trees(args, dir)?, tools(args)?);
    std::fs::create_dir_all(&args.scratch)?;
    let fresh = format!("field-{}.tsv", std::time::UNIX_EPOCH.elapsed()?.as_secs());
    let tsv = args.tsv.clone().unwrap_or_else(|| args.scratch.join(fresh));
    let log = Log::open(&tsv)?;
    let queue = Mutex::new(
        trees
            .iter()
            .flat_map(|tree| tools.iter().map(move |tool| (tree, tool))),
    );
    let next = || queue.lock().ok()?.next();
    let fails = |&(tree, tool): &(&String, &Tool)| {
        let logged = measure::round_trip(tool, dir, tree, &args.scratch).and_then(|row| {
            eprintln!(
                "{tree}, {}: {} bytes in {:.2} s",
                row.tool, row.bytes, row.pack.cpu
            );
            log.append(&row)
        });
        logged
            .inspect_err(|error| eprintln!("{tree}, {}: FAILED: {error}", tool.name))
            .is_err()
    };
    let failures = std::thread::scope(|scope| {
        let spawn = |_| scope.spawn(|| std::iter::from_fn(next).filter(fails).count());
        let workers: Vec<_> = (0..args.jobs.get()).map(spawn).collect();
        workers
            .into_iter()
            .map(|worker| worker.join().unwrap_or(1))
            .sum()
    });
    Ok((tsv, failures))
}

fn trees(args: &Args, dir: &Path) -> Result<Vec<String>> {
    let mut trees = Vec::new();
    for entry in std::fs::read_dir(dir).map_err(|error| format!("{}: {error}", dir.display()))? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if entry.path().is_dir() && !name.starts_with('.') {
            trees.push(name);
        }
    }
    if let Some(unknown) = args.trees.iter().find(|tree| !trees.contains(tree)) {
        return Err(format!("{} has no tree {unknown}", dir.display()).into());
    }
    if trees.is_empty() {
        return Err(format!("{} holds no folder", dir.display()).into());
    }
    trees.retain(|tree| args.trees.is_empty() || args.trees.contains(tree));
    trees.sort();
    Ok(trees)
}

fn tools(args: &Args) -> Result<Vec<Tool>> {
    let wanted = |id: &str| args.tools.is_empty() || args.tools.iter().any(|tool| tool == id);
    let whole = |program: &PathBuf| {
        (program.canonicalize()).map_err(|error| format!("{}: {error}", program.display()))
    };
    let (mut tools, options) = (Vec::new(), format!("--recovery {}", args.recovery));
    // A level and its release run one after the other, so that they meet the same noise.
    for &level in &args.levels {
        if wanted("holzar") {
            tools.push(Tool::holzar(&whole(&args.holzar)?, level, &options));
        }
        if let Some(program) = &args.release
            && targets::AGAINST_RELEASE.contains(&level)
        {
            tools.push(Tool::release(&whole(program)?, level, &options));
        }
    }
    for peer in PEERS.iter().filter(|peer| wanted(peer.id)) {
        match peer.find() {
            Some(tool) => tools.push(tool),
            None if args.tools.is_empty() => {
                eprintln!("{} is not on PATH, and is left out", peer.name)
            }
            None => return Err(format!("{} is not on PATH", peer.name).into()),
        }
    }
    Ok(tools)
}
