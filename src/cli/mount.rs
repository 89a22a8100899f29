//! `holzar mount`.

use std::io::{self, Read, Write};
use std::path::{self, PathBuf};
use std::sync::Arc;

use holzar::{Control, Event, Mount, MountOptions};
use serde_json::{Value, json};

use super::exit::{Exit, Failure, Outcome, cause};
use super::open::ArchiveArgs;
use super::paths::is_dash;
use super::streams::{self, say};
use super::{json, signals};
use crate::console::units::{counted, parse_size, shown};
use crate::program;

const EXAMPLES: &str = "\
The mount is read-only. Ctrl-C ends it, and so do `fusermount3 -u DIR` and `umount DIR`.

Examples:
  holzar mount photos.holz mnt
  holzar mount photos.holz mnt --background
  holzar mount home.holz mnt --all-snapshots
  holzar mount site.holz /srv/www --allow-other --memory 200M";

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Return once the archive is mounted, and serve it until DIR is unmounted
    #[arg(short, long)]
    background: bool,
    /// Show each snapshot as a folder, named by its number
    #[arg(long, conflicts_with = "snapshot")]
    all_snapshots: bool,
    /// Let other users read the mount; the files' modes then hold for everybody
    #[arg(long)]
    allow_other: bool,
    /// As root, show owners by number and not by name
    #[arg(long)]
    numeric_owner: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
    /// Print one line of JSON once the archive is mounted
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    archive: ArchiveArgs,
    /// The folder to show the files in; what it holds is hidden meanwhile
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    folder: PathBuf,
    /// Keep at most SIZE of decoded data in TMPDIR [default: 4G, or half of what is free]
    #[arg(long, value_name = "SIZE", value_parser = parse_size, help_heading = "Resources")]
    spill: Option<u64>,
}

pub fn run(args: &Args) -> Outcome {
    if args.background && !program::is_copy() {
        return await_copy(args);
    }
    let (subject, folder) = (args.archive.subject(), shown(&args.folder));
    let failed = |error| args.archive.failure_to("mount", error);
    let archive = args.archive.open()?;
    let control = Control::with_listener(|event| {
        if let Event::Warning(warning) = event {
            say(format_args!("holzar: {warning}"));
        }
    });
    // The mount may hide the archive, or the current folder.
    let (options, mut report) = (options(args), report(args));
    let mount =
        signals::undo_on_signal(|| archive.mount(&args.folder, &options, &control), unmount);
    let mount: Arc<Mount> = mount.map_err(failed)?;

    if !args.quiet {
        let end = match args.background {
            true => "unmounting",
            false => "Ctrl-C",
        };
        say(format_args!(
            "{subject} is mounted on {folder}; {end} ends it"
        ));
    }
    report["complete"] = (mount.losses() == 0).into();
    announce(args, &report).map_err(|error| {
        unmount(&mount);
        Failure::new(format!("cannot report the mount: {}", cause(&error)))
    })?;
    let ended = mount.wait();
    signals::yield_to_undo();
    ended.map_err(failed)?;
    if mount.losses() > 0 {
        let warnings = counted(mount.losses(), "warning");
        say(format_args!(
            "holzar: some of {subject} could not be read: see the {warnings} above"
        ));
    }
    Ok(Exit::after(mount.losses()))
}

fn unmount(mount: &Mount) {
    if let Err(error) = mount.unmount() {
        say(format_args!("holzar: {error}"));
    }
}

fn options(args: &Args) -> MountOptions {
    let archive = Some(&args.archive.archive).filter(|path| !is_dash(path));
    let archive = archive.and_then(|path| match holzar::Location::is_url(path) {
        true => Some(path.clone()),
        false => path::absolute(path).ok(),
    });
    let mut options = MountOptions::default();
    options.name = archive.map(|path| shown(&path).into_owned());
    options.allow_other = args.allow_other;
    options.numeric_owner = args.numeric_owner;
    options.spill = args.spill;
    options.all_snapshots = args.all_snapshots;
    options
}

fn report(args: &Args) -> Value {
    let mut report = json!({ "pid": std::process::id() });
    let folder = args.folder.canonicalize().unwrap_or_default();
    json::set_name(&mut report, "path", folder.as_os_str().as_encoded_bytes());
    report
}

/// Tells that the archive is mounted. A copy in the background always prints `report`, for the waiting command.
fn announce(args: &Args, report: &Value) -> io::Result<()> {
    let mut line = Vec::new();
    json::write_line(&mut line, report)?;
    if args.background {
        let mut pipe = program::stdout()?;
        program::detach()?;
        pipe.write_all(&line)
    } else if args.json {
        streams::print(&line)
    } else {
        Ok(())
    }
}

/// Starts a copy of this process to mount the archive, and waits until it has mounted or failed.
fn await_copy(args: &Args) -> Outcome {
    let failed = |error| Failure::new(format!("cannot go to the background: {}", cause(&error)));
    let (mut copy, mut line) = (program::start_copy().map_err(failed)?, Vec::new());
    if let Some(mut pipe) = copy.stdout.take() {
        pipe.read_to_end(&mut line).map_err(failed)?;
    }
    let report = serde_json::from_slice::<Value>(&line).ok();
    let Some(report) = report.filter(|report| report["error"].is_null()) else {
        // The copy has said why it failed, and has sent its JSON here.
        if args.json {
            streams::print(&line)?;
        }
        let status = copy.wait().map_err(failed)?;
        let is_it = |exit: &Exit| status.code() == Some(*exit as i32);
        let mut exits = [Exit::Failed, Exit::Usage, Exit::Interrupted].into_iter();
        let exit = exits.find(is_it);
        return exit.ok_or_else(|| failed(io::Error::other(status.to_string())));
    };
    if args.json {
        streams::print(&line)?;
    }
    Ok(Exit::after((report["complete"] != true).into()))
}
