//! What `pack --dry-run` and `add --dry-run` print.

use std::io::Write;

use holzar::{PackSummary, escape};
use serde_json::{Value, json};

use super::exit::{Exit, Outcome};
use super::input::InputArgs;
use super::json;
use super::streams::{self, say};
use crate::console::units::{count, counted, size};

/// Prints the paths that would be stored in `subject`, and their sum. A snapshot has `unchanged_files`.
pub fn report(
    subject: &str,
    summary: &PackSummary,
    unchanged_files: Option<u64>,
    input: &InputArgs,
) -> Outcome {
    if input.json {
        let named = |path: &Vec<u8>| json::path(path);
        let mut object = json!({
            "dry_run": true,
            "entries": summary.entries,
            "files": summary.files,
            "input_bytes": summary.input_bytes,
            "complete": summary.losses == 0,
            "would_store": Value::from_iter(summary.would_store.iter().map(named)),
        });
        if let Some(files) = unchanged_files {
            object["unchanged_files"] = files.into();
        }
        json::print(&object)?;
        return Ok(Exit::after(summary.losses));
    }
    let mut out = streams::stdout()?;
    for path in &summary.would_store {
        writeln!(out, "{}", escape(path))?;
    }
    out.flush()?;
    if !input.progress.quiet {
        let unchanged = match unchanged_files {
            Some(files @ 1..) => format!(" ({} unchanged)", count(files)),
            _ => String::new(),
        };
        let (files, bytes) = (counted(summary.files, "file"), size(summary.input_bytes));
        say(format_args!(
            "{subject}: would store {files}{unchanged}, {bytes}; nothing was written"
        ));
    }
    Ok(Exit::after(summary.losses))
}
