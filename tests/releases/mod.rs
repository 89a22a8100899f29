//! What holzar 1.2 has frozen: the golden archives of its additions to the format, and its flags.
//!
//! Nothing in 1.2/ is ever made again. The golden archives of the earlier releases lie in format/ and encryption/.

mod flags;
mod golden;
mod recipes;

/// The path of a file in 1.2/. Only `/` holds in a script on every system.
fn path(name: &str) -> String {
    format!("{}/tests/releases/1.2/{name}", env!("CARGO_MANIFEST_DIR"))
}
