//! `holzar sign`.

use std::path::PathBuf;

use holzar::PruneOptions;
use serde_json::json;

use super::exit::{Exit, Outcome};
use super::json;
use super::rewrite::RewriteArgs;
use super::trust::signing_key;
use crate::console::job::Verb;
use crate::console::units::counted;

const EXAMPLES: &str = "\
The signature vouches for all that the archive now holds, and replaces any others: check first that it is what you \
expect. A single file is written anew, as by prune.

Examples:
  holzar sign app.holz --key ~/.ssh/id_ed25519
  holzar sign s3://backups/home --key new_key --signers old_key.pub";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The SSH key to sign with; for a public key, ssh-agent signs
    #[arg(long, alias = "sign", value_name = "FILE")]
    key: PathBuf,
    #[command(flatten)]
    rewrite: RewriteArgs,
}

pub fn run(args: &Args) -> Outcome {
    let rewrite = &args.rewrite;
    rewrite.stdout()?;
    let mut options = PruneOptions::default();
    options.sign = Some(signing_key(&args.key, &[])?);
    options.vouch = true;
    let summary = rewrite.run(Verb::Sign, options)?;
    if rewrite.json {
        json::print(&json!({
            "snapshots": summary.kept.len(),
            "archive_bytes": summary.archive_bytes,
            "written": summary.written,
        }))?;
    }
    let verb = if summary.written {
        "signed"
    } else {
        "would sign"
    };
    let snapshots = counted(summary.kept.len() as u64, "snapshot");
    rewrite.conclude(&format!("{verb} {snapshots}"));
    Ok(Exit::Done)
}
