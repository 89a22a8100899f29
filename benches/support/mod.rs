//! What the benchmarks share: clocks, Markdown tables, SVG plots and texts.

#![allow(dead_code, reason = "each benchmark uses a part")]

pub mod cost;
pub mod plot;
pub mod table;
pub mod words;

/// A benchmark stops at the first error, and shows it.
pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Prints the error, if there is one, and gives the exit code.
pub fn finish(result: Result) -> std::process::ExitCode {
    u8::from(
        result
            .inspect_err(|error| eprintln!("error: {error}"))
            .is_err(),
    )
    .into()
}
