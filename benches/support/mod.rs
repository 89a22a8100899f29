//! What the benchmarks share: Markdown tables and SVG plots.

pub mod plot;
pub mod table;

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
