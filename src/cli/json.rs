//! JSON for programs, which is also safe on a terminal.

use std::ffi::OsStr;
use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::ArgMatches;
use holzar::{Traffic, Warning, WarningKind};
use serde_json::{Value, json};

use super::streams;

/// The commands that print what an archive or a file holds, and not how a job ended.
const LISTINGS: [&str; 6] = ["analyze", "diff", "find", "info", "list", "snapshots"];

/// The most warnings that a job's object lists.
const MOST_WARNINGS: usize = 1000;

/// What is known so far of the one object in which a command tells how it ended.
struct Report {
    /// Whether the object was asked for, and is not yet printed.
    is_due: bool,
    /// Whether standard output is taken by an archive or a tar stream.
    is_displaced: bool,
    warnings: Vec<Value>,
    warning_count: u64,
    traffic: Option<Traffic>,
}

fn report() -> MutexGuard<'static, Report> {
    static REPORT: Mutex<Report> = Mutex::new(Report {
        is_due: false,
        is_displaced: false,
        warnings: Vec::new(),
        warning_count: 0,
        traffic: None,
    });
    REPORT.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Notes whether the command line asks for JSON, and where that can go. Without `matches` the line is
/// wrong, and any of its words may name an output that `is_stdout`.
pub fn prepare(matches: Option<&ArgMatches>, is_stdout: fn(&Path) -> bool) {
    // With both sent to /dev/null, no archive is spoilt.
    let is_stdout = |path: &OsStr| is_stdout(Path::new(path)) && path != "/dev/null";
    let mut report = report();
    let Some(matches) = matches else {
        for word in std::env::args_os().take_while(|word| word != "--") {
            report.is_due |= word == "--json";
            report.is_displaced |= is_stdout(&word) || word.as_encoded_bytes().ends_with(b"-");
        }
        return;
    };
    if let Some((command, given)) = matches.subcommand() {
        let outputs = ["output", "to_tar", "to_zip"].map(|id| given.try_get_raw(id).ok().flatten());
        report.is_due = matches!(given.try_get_one("json"), Ok(Some(true)));
        // Whoever reads a listing expects only its own kind of object there.
        report.is_displaced =
            LISTINGS.contains(&command) || outputs.into_iter().flatten().flatten().any(is_stdout);
    }
}

/// Whether `--json` was given, and no object has yet told how the command ended.
pub fn is_due() -> bool {
    report().is_due
}

/// Keeps `warning` for the object that [`print()`] will write.
pub fn note(warning: &Warning) {
    let mut report = report();
    report.warning_count += 1;
    if report.is_due && report.warnings.len() < MOST_WARNINGS {
        let mut object = warning.path.as_deref().map_or(json!({}), path);
        object["message"] = warning.message.as_str().into();
        object["kind"] = json!(match warning.kind {
            WarningKind::Notice => "notice",
            WarningKind::Changed => "changed",
            WarningKind::Exists => "exists",
            WarningKind::Damaged => "damaged",
            WarningKind::Differs => "differs",
            WarningKind::Renamed => "renamed",
            _ => "skipped",
        });
        report.warnings.push(object);
    }
}

/// Keeps a job's `traffic` for the object that [`print()`] will write.
pub fn note_traffic(traffic: Option<Traffic>) {
    report().traffic = traffic;
}

/// An object with `name` as its `path`.
pub fn path(name: &[u8]) -> Value {
    let mut object = json!({});
    set_name(&mut object, "path", name);
    object
}

/// A list of objects, each with one of `names` as its `path`.
pub fn paths(names: &[Vec<u8>]) -> Value {
    names.iter().map(|name| path(name)).collect()
}

/// Sets `key` to a name. One that is not UTF-8 also gets `KEY_hex`, with its exact bytes.
pub fn set_name(object: &mut Value, key: &str, name: &[u8]) {
    object[key] = String::from_utf8_lossy(name).into();
    if str::from_utf8(name).is_err() {
        let hex: String = name.iter().map(|byte| format!("{byte:02x}")).collect();
        object[format!("{key}_hex")] = hex.into();
    }
}

/// Prints the `object` that tells how a job ended, with the job's warnings. It goes to standard output,
/// or to standard error if an archive or a listing goes there.
pub fn print(object: &Value) -> io::Result<()> {
    let (mut report, mut object, mut line) = (report(), object.clone(), Vec::new());
    report.is_due = false;
    object["warnings"] = std::mem::take(&mut report.warnings).into();
    object["warning_count"] = report.warning_count.into();
    if let Some(traffic) = report.traffic {
        object["traffic"] = json!({
            "sent_bytes": traffic.sent,
            "fetched_bytes": traffic.fetched,
            "requests": traffic.requests,
            "retries": traffic.retries,
        });
    }
    write_line(&mut line, &object)?;
    if !report.is_displaced {
        return streams::print(&line);
    }
    streams::tell(&String::from_utf8_lossy(&line));
    Ok(())
}

/// Writes `value` on one line of ASCII.
pub fn write_line(out: &mut impl Write, value: &Value) -> io::Result<()> {
    let mut line = Vec::new();
    for unit in value.to_string().encode_utf16() {
        match u8::try_from(unit) {
            Ok(byte @ ..0x7f) => line.push(byte),
            _ => write!(line, "\\u{unit:04x}")?,
        }
    }
    line.push(b'\n');
    out.write_all(&line)
}
