//! Images, sound and tensors, tried as users run them.

mod jobs;
pub mod producers;
#[path = "../../src/transform/samples/mod.rs"]
pub mod samples;

use crate::format::decoder::{Archive, PIECES, Seen};
use crate::sandbox::Sandbox;

/// A sandbox whose tree `t` has each sample, named by its number and its transform.
pub fn with_samples() -> Sandbox {
    let sandbox = Sandbox::new();
    for (number, (name, file)) in samples::all().into_iter().enumerate() {
        sandbox.write(format!("t/{number}.{name}"), file);
    }
    sandbox
}

/// The transform of each file in `archive`, or `-`, in the order of their paths.
fn transforms(sandbox: &Sandbox, archive: &str) -> String {
    let entries = sandbox
        .sh(&format!("holzar list --json {archive}"))
        .objects();
    let files = entries
        .iter()
        .filter(|entry| entry.get("recompressed").is_some());
    Vec::from_iter(files.map(|file| file["transform"].as_str().unwrap_or("-"))).join(" ")
}

/// Checks that the second decoder makes the files on disk of `archive`, and tells what it met in their pieces.
fn decode(sandbox: &Sandbox, archive: &str) -> Seen {
    let mut archive = Archive::open(&sandbox.read(archive)).unwrap();
    for (path, entry) in archive
        .entries
        .iter()
        .filter(|(_, entry)| !entry.extents().is_empty())
    {
        let path = str::from_utf8(path).unwrap();
        assert!(archive.bytes(entry) == sandbox.read(path), "{path}");
    }
    archive.seen.remove(&PIECES).unwrap_or_default()
}
