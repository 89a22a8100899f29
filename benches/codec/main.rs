//! The codec alone, without the container: what each of its parts earns, and its worst inputs.

mod ablation;
mod cores;
mod degenerate;
mod filters;
mod measure;
mod structures;
#[path = "../support/mod.rs"]
mod support;

use std::path::PathBuf;

use clap::{Parser, Subcommand};
use support::{Result, table};

#[derive(Parser)]
#[command(bin_name = "cargo bench --features unstable --bench codec --")]
struct Args {
    #[command(subcommand)]
    task: Option<Task>,
    /// Cargo passes this.
    #[arg(long, hide = true, global = true)]
    bench: bool,
}

#[derive(Subcommand)]
enum Task {
    /// Switch off each part of the default level, on one block from each folder under DIR
    Ablation { dir: PathBuf },
    /// Switch off each filter, on one full block from each folder under DIR
    Filters { dir: PathBuf },
    /// Code one block from each tree on one thread and on two
    Cores { trees: Vec<PathBuf> },
    /// Time runs, periods and tiny alphabets against a file of prose, at levels 0 to 9
    Degenerate { prose: PathBuf },
    /// Time the sort, the marker, the LSH and the frozen order, one operation at a time
    Structures,
}

fn main() -> Result {
    match Args::parse().task {
        Some(Task::Ablation { dir }) => ablation::run(&dir),
        Some(Task::Filters { dir }) => filters::run(&dir),
        Some(Task::Cores { trees }) => cores::run(&trees),
        Some(Task::Degenerate { prose }) => degenerate::run(&prose),
        Some(Task::Structures) => {
            structures::run();
            Ok(())
        }
        None => {
            eprintln!("codec: nothing to measure; see --help");
            Ok(())
        }
    }
}
