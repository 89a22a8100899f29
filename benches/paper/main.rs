//! The analysis: how fast it is, and whether the paper's claim holds. See docs/paper.md.

mod claim;
mod speed;
#[path = "../support/mod.rs"]
mod support;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use walkdir::WalkDir;

use support::Result;

/// The paper's "20 MB prefix".
const PREFIX_LEN: usize = 20_000_000;

/// Measures the paper's parsings. An input is the first 20 MB of a file, or of a folder's files
/// joined in the order of their names.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench paper --")]
struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// Cargo passes this.
    #[arg(long, hide = true, global = true)]
    bench: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Time and memory against a suffix sort, on these inputs or else on highly repetitive texts
    Speed { inputs: Vec<PathBuf> },
    /// A table of what co-lex offsets gain over text distances, beside H4
    Claim {
        #[arg(required = true)]
        inputs: Vec<PathBuf>,
    },
    /// Draw the table of `claim` that stands in a Markdown file
    Plot { table: PathBuf, svg: PathBuf },
    #[command(hide = true)]
    Trial(speed::Trial),
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::finish(match args.command {
        Some(Command::Speed { inputs }) => speed::run(&inputs),
        Some(Command::Claim { inputs }) => claim::run(&inputs),
        Some(Command::Plot { table, svg }) => claim::plot(&table, &svg),
        Some(Command::Trial(trial)) => trial.run(),
        None if args.bench => speed::run(&[]),
        None => Ok(()),
    })
}

fn read_input(path: &Path) -> Result<Vec<u8>> {
    let mut text = Vec::with_capacity(PREFIX_LEN);
    for entry in WalkDir::new(path).sort_by_file_name() {
        let entry = entry?;
        if entry.file_type().is_file() {
            File::open(entry.path())?
                .take((PREFIX_LEN - text.len()) as u64)
                .read_to_end(&mut text)?;
        }
    }
    if text.is_empty() {
        return Err(format!("{} is empty", path.display()).into());
    }
    Ok(text)
}

fn name_of(path: &Path) -> String {
    path.file_name()
        .unwrap_or(path.as_os_str())
        .to_string_lossy()
        .into_owned()
}
