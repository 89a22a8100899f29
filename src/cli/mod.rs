//! Arguments and messages. The work is the library's.
#![allow(dead_code)]

mod analyze;
pub mod exit;
pub mod job;
mod plain;
pub mod signals;
pub mod units;

use clap::{Parser, Subcommand};

use exit::{Exit, Outcome};

/// Packs folders into small, safe archives, and unpacks them.
#[derive(Parser)]
#[command(name = "holzar", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Pack files and folders into an archive
    Pack,
    /// Measure files as the HOLZ paper does: entropy, and the size of each parsing
    Analyze(analyze::Args),
}

/// Runs the command line, and says how it ended.
pub fn run() -> Exit {
    let outcome: Outcome = match Cli::parse().command {
        Command::Pack => Ok(Exit::Usage),
        Command::Analyze(args) => analyze::run(&args),
    };
    outcome.unwrap_or_else(|failure| failure.report())
}
