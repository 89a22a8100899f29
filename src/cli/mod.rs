//! Arguments and messages. The work is the library's.
#![allow(dead_code)]

mod analyze;
mod browse;
mod cat;
pub mod exit;
mod info;
pub mod job;
mod json;
mod list;
mod list_file;
pub mod open;
mod pack;
mod plain;
mod process;
pub mod signals;
mod test;
pub mod units;
mod unpack;

use clap::{Parser, Subcommand};

use exit::{Exit, Outcome};

const EXAMPLES: &str = "\
Examples:
  holzar pack photos                    write photos.holz
  holzar list -l photos.holz
  holzar unpack photos.holz -C restored

Exit codes: 0 done, 1 failed, 2 usage, 3 done but incomplete, 130 interrupted.";

/// Packs folders into small, safe archives, and unpacks them.
#[derive(Parser)]
#[command(name = "holzar", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Pack files and folders into an archive
    Pack(pack::Args),
    /// Restore the files of an archive
    Unpack(unpack::Args),
    /// List the entries of an archive, without decoding any
    List(list::Args),
    /// Check every byte of an archive, and name the damaged files
    Test(test::Args),
    /// Print files from an archive
    Cat(cat::Args),
    /// Show an archive's sizes, and the memory that unpacking it needs
    Info(info::Args),
    /// Explore what makes an archive big, preview its files and extract some
    Browse(browse::Args),
    /// Measure files as the HOLZ paper does: entropy, and the size of each parsing
    Analyze(analyze::Args),
}

/// Runs the command line, and says how it ended.
pub fn run() -> Exit {
    process::prepare();
    let outcome: Outcome = match Cli::parse().command {
        Command::Pack(args) => pack::run(args),
        Command::Unpack(args) => unpack::run(args),
        Command::List(args) => list::run(&args),
        Command::Test(args) => test::run(args),
        Command::Cat(args) => cat::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Browse(args) => browse::run(args),
        Command::Analyze(args) => analyze::run(&args),
    };
    outcome.unwrap_or_else(|failure| failure.report())
}
