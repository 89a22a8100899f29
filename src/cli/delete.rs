//! `holzar delete`.

use std::ffi::OsString;
use std::io::Write;

use holzar::{PruneSummary, escape};
use serde_json::{Value, json};

use super::exit::{Exit, Outcome};
use super::json;
use super::rewrite::{RewriteArgs, prune_options};
use super::trust::SignAgainArgs;
use crate::console::job::Verb;
use crate::console::units::{counted, size};

const EXAMPLES: &str = "\
The archive is written anew without the paths' names and bytes, and replaced only once that has been
read back whole. What other files share with them stays.

Examples:
  holzar delete home.holz work/.env --dry-run
  holzar delete home.holz work/.env work/videos";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    rewrite: RewriteArgs,
    #[command(flatten)]
    signing: SignAgainArgs,
    /// The entries to take out, with what is below them; literal, not patterns
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
}

pub fn run(args: Args) -> Outcome {
    let (rewrite, mut options) = (&args.rewrite, prune_options(&args.signing)?);
    let paths = args.paths.into_iter().map(OsString::into_encoded_bytes);
    options.delete = paths.collect();
    let out = rewrite.stdout()?;
    let summary = rewrite.run(Verb::Delete, options)?;
    if let Some(mut out) = out {
        match rewrite.json {
            true => json::print(&as_json(&summary))?,
            false => (summary.deleted.iter())
                .try_for_each(|path| writeln!(out, "would delete {}", escape(path)))?,
        }
        out.flush()?;
    }
    let paths = counted(summary.deleted.len() as u64, "path");
    let (old, new) = (size(summary.old_bytes), size(summary.archive_bytes));
    rewrite.conclude(&match summary.written {
        true => format!("deleted {paths} from every snapshot, {old} -> {new}"),
        false => format!("would delete {paths} from every snapshot, {old} -> about {new}"),
    });
    Ok(Exit::Done)
}

fn as_json(summary: &PruneSummary) -> Value {
    json!({
        "deleted": json::paths(&summary.deleted),
        "old_bytes": summary.old_bytes,
        "archive_bytes": summary.archive_bytes,
        "written": summary.written,
    })
}
