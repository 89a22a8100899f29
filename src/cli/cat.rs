//! `holzar cat`.

use std::ffi::OsString;
use std::io::{self, Write};

use holzar::{Control, Error};

use super::exit::Outcome;
use super::open::{ArchiveArgs, print_warnings};
use super::{signals, streams};

#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  holzar cat shop.holz shop.sql | psql shop")]
pub struct Args {
    #[command(flatten)]
    archive: ArchiveArgs,
    /// The files to print, in this order; literal, not patterns
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<OsString>,
}

pub fn run(args: &Args) -> Outcome {
    let archive = args.archive.open()?;
    let exit = print_warnings(archive.warnings());
    let control = Control::new();
    signals::cancel_on_signal(&control);
    let mut out = streams::stdout()?;
    let files: Result<Vec<_>, _> = args
        .paths
        .iter()
        .map(|path| archive.find(path.as_encoded_bytes()))
        .collect();
    let copied = files.and_then(|files| archive.copy_to(&files, &mut out, &control));
    if let Some(notice) = archive.notice_of_repairs() {
        streams::say(format_args!("holzar: {notice}"));
    }
    match copied {
        Ok(()) => Ok(out.flush().map(|()| exit)?),
        Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::BrokenPipe => {
            Err(source.into())
        }
        Err(error) => Err(args.archive.failure_to("read", archive.explain(error))),
    }
}
