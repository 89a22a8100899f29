//! Arguments and messages. The work is the library's.
#![allow(dead_code)]

pub mod exit;
pub mod job;
mod plain;
mod signals;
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
}

/// Runs the command line, and says how it ended.
pub fn run() -> Exit {
    let outcome: Outcome = match Cli::parse().command {
        Command::Pack => Ok(Exit::Usage),
    };
    outcome.unwrap_or_else(|failure| failure.report())
}
