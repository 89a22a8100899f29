//! The `holzar` command.

mod cli;
mod console;
#[path = "os/program/mod.rs"]
mod os;
mod text;
mod tui;

fn main() -> std::process::ExitCode {
    cli::run().into()
}
