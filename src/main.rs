//! The `holzar` command.

mod cli;
mod console;
mod program;
mod text;
mod tui;

fn main() -> std::process::ExitCode {
    cli::run().into()
}
