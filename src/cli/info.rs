//! `holzar info`.

use std::io::Write;

use holzar::Info;
use serde_json::json;

use super::exit::Outcome;
use super::json;
use super::open::{ArchiveArgs, print_warnings};
use crate::console::units::{count, size};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  holzar info photos.holz --json")]
pub struct Args {
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    archive: ArchiveArgs,
}

pub fn run(args: &Args) -> Outcome {
    let archive = args.archive.open()?;
    let (info, exit) = (archive.info(), print_warnings(&archive));
    let mut out = super::streams::stdout()?;
    if args.json {
        json::write_line(&mut out, &as_json(&info))?;
    } else {
        for (name, value) in rows(&info) {
            writeln!(out, "{name:10}{value}")?;
        }
    }
    Ok(out.flush().map(|()| exit)?)
}

fn as_json(info: &Info) -> serde_json::Value {
    json!({
        "format": info.format,
        "archive_bytes": info.archive_bytes,
        "catalog_bytes": info.catalog_bytes,
        "entries": info.entries,
        "files": info.files,
        "input_bytes": info.unpacked_bytes,
        "unique_bytes": info.unique_bytes,
        "blocks": info.blocks,
        "largest_block": info.largest_block,
        "methods": info.methods,
        "unpack_memory": info.unpack_memory,
    })
}

fn rows(info: &Info) -> Vec<(&'static str, String)> {
    let ratio = info.unpacked_bytes as f64 / info.archive_bytes as f64;
    let blocks = match info.blocks {
        0 => "none".to_owned(),
        blocks => format!(
            "{}, of up to {} ({})",
            count(blocks),
            size(info.largest_block),
            info.methods.join(", ")
        ),
    };
    vec![
        ("format", info.format.to_string()),
        ("entries", count(info.entries)),
        ("files", count(info.files)),
        (
            "unpacked",
            format!(
                "{}, of which {} unique",
                size(info.unpacked_bytes),
                size(info.unique_bytes)
            ),
        ),
        (
            "packed",
            format!(
                "{} ({ratio:.2}x), of which {} catalog",
                size(info.archive_bytes),
                size(info.catalog_bytes)
            ),
        ),
        ("blocks", blocks),
        (
            "memory",
            format!(
                "{} MiB to unpack with one thread",
                info.unpack_memory.div_ceil(1 << 20)
            ),
        ),
    ]
}
