//! `holzar opener`: the page that opens archives in a browser.

use std::path::Path;

use super::exit::{Exit, Failure, Outcome};
use super::{paths, streams};

const EXAMPLES: &str = "\
Examples:
  holzar opener > opener.html    then drop an archive on it, in a browser";

/// The page that `HOLZAR_PAGE` named when holzar was built. Without that it is empty.
const BUILT_IN: &str = include_str!(concat!(env!("OUT_DIR"), "/page.html"));

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {}

pub fn run() -> Outcome {
    streams::print(page()?.as_bytes())?;
    Ok(Exit::Done)
}

/// The page that `HOLZAR_PAGE` names, or else the one that is built in.
pub fn page() -> Result<String, Failure> {
    match std::env::var_os("HOLZAR_PAGE").filter(|path| !path.is_empty()) {
        Some(path) => std::fs::read_to_string(&path)
            .map_err(|error| paths::unreadable(Path::new(&path), &error)),
        None if BUILT_IN.is_empty() => Err(Failure::new("this holzar was built without the page")
            .hint(
                "the packages have it; or run .ci/wasm in holzar's source, \
                 and set HOLZAR_PAGE to the file that it makes",
            )),
        None => Ok(BUILT_IN.to_owned()),
    }
}
