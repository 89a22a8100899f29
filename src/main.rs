//! The `holzar` command.

mod cli;
mod console;
mod tui;

fn main() -> std::process::ExitCode {
    cli::run().into()
}
