//! `holzar` without a command: it compresses and decompresses pipes and files, as xz does.

mod args;
mod inspect;

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use holzar::{Control, Error, Event, InPlaceSummary, PackOptions, ReadOptions};

use self::args::Mode;
pub use self::args::{Args, parse};
use super::exit::{Exit, Failure, Outcome};
use super::paths::{self, is_dash, name_of, open_input};
use super::signals;
use super::streams::{self, say};
use crate::console::units::{shown, size};
use crate::program::Blocking;

const DASH: &str = "-";

pub fn run(args: &Args) -> Outcome {
    let mut inputs = Vec::from_iter(args.files.iter().map(PathBuf::as_path));
    inputs.extend(inputs.is_empty().then_some(Path::new(DASH)));
    let is_piped = |path: &Path| args.stdout || is_dash(path);
    let piped = Vec::from_iter(inputs.iter().copied().filter(|path| is_piped(path)));
    let (mode, place) = (args.mode(), &args.in_place());
    if mode == Mode::Compress {
        if !piped.is_empty() {
            paths::output(DASH.as_ref(), &piped)?;
        }
        let options = args.pack_options(&inputs)?;
        return for_each(&inputs, |path, control| match is_piped(path) {
            true => compress(path, &options, control),
            false => in_place("compress", path, args.verbose, control, || {
                holzar::compress_in_place(path, place, &options, control)
            }),
        });
    }
    if piped.iter().any(|path| is_dash(path)) && io::stdin().is_terminal() {
        return Err(Failure::usage("an archive cannot be read from a terminal")
            .hint("redirect standard input, or name it: `holzar unpack ARCHIVE`"));
    }
    paths::check_apart(DASH.as_ref(), &piped)?;
    let options = args.read_options(&inputs)?;
    if mode == Mode::List {
        let mut table = inspect::Table::default();
        let exit = for_each(&inputs, |path, _| table.add(path, &options))?;
        return Ok(table.finish().map(|()| exit)?);
    }
    for_each(&inputs, |path, control| match mode {
        Mode::Test => inspect::test(path, &options, args.verbose, control),
        _ if is_piped(path) => decompress(path, &options, control),
        _ => in_place("decompress", path, args.verbose, control, || {
            holzar::decompress_in_place(path, place, &options, control)
        }),
    })
}

/// Does `work` on each of `inputs`. A failure is reported and the next input is taken, unless the run was
/// interrupted or nobody reads its output any more.
fn for_each(inputs: &[&Path], mut work: impl FnMut(&Path, &Control) -> Outcome) -> Outcome {
    let mut worst = Exit::Done;
    for path in inputs {
        let exit = match work(path, &reporter(path)).map_err(Failure::report) {
            Err(Exit::Done) => break,
            Err(exit @ (Exit::Interrupted | Exit::Usage)) => return Ok(exit),
            Ok(exit) | Err(exit) => exit,
        };
        if exit != Exit::Done && worst != Exit::Failed {
            worst = exit;
        }
    }
    Ok(worst)
}

/// A control that prints the warnings about the input at `path`, each under its name.
fn reporter(path: &Path) -> Control {
    // A repair reads a file again from its start, and meets the same things.
    let (said, path) = (Mutex::new(HashSet::new()), path.to_owned());
    Control::with_listener(move |event| {
        if let Event::Warning(warning) = event
            && (said.lock().unwrap_or_else(PoisonError::into_inner)).insert(warning.to_string())
        {
            let own_name = path.as_os_str().as_encoded_bytes();
            match is_dash(&path) || warning.path.as_deref() == Some(own_name) {
                true => say(format_args!("holzar: {warning}")),
                false => say(format_args!("holzar: {}: {warning}", shown(&path))),
            }
        }
    })
}

/// The failure for an `error` that was met while trying to `verb` the input at `path`.
fn failure(verb: &str, path: &Path, error: Error) -> Failure {
    let name = name_of(path, "standard input");
    Failure::during(format_args!("{verb} {name}"), error)
}

/// Opens an input whose output does not take its place. A folder that is named is skipped, with a warning.
fn open_unless_folder(path: &Path) -> Result<Option<File>, Failure> {
    if !is_dash(path) && path.is_dir() {
        let name = shown(path);
        say(format_args!(
            "holzar: {name}: skipped, since it is a folder"
        ));
        return Ok(None);
    }
    open_input(path).map(Some)
}

fn compress(path: &Path, options: &PackOptions, control: &Control) -> Outcome {
    let Some(input) = open_unless_folder(path)? else {
        return Ok(Exit::Incomplete);
    };
    if input.is_terminal() {
        say("holzar: compressing what is typed, until Ctrl-D; `holzar --help` lists the commands");
    }
    let output = holzar::Output::Stdout;
    holzar::compress_stream(&mut Blocking(input), output, options, control)
        .map_err(|error| failure("compress", path, error))?;
    Ok(Exit::Done)
}

fn decompress(path: &Path, options: &ReadOptions, control: &Control) -> Outcome {
    let Some(input) = open_unless_folder(path)? else {
        return Ok(Exit::Incomplete);
    };
    let is_file = crate::program::is_regular(&input);
    match holzar::decompress_file(&input, &mut streams::stdout()?, options, control) {
        Ok(summary) => Ok(Exit::after(summary.losses)),
        // As when tar has seen its end marker.
        Err(Error::Io { source, .. }) if source.kind() == io::ErrorKind::BrokenPipe => {
            Err(source.into())
        }
        Err(error @ Error::Damaged(_)) if !is_file => {
            let hint = "save the archive, and `holzar repair` tells whether it can be repaired";
            Err(failure("decompress", path, error).hint(hint))
        }
        Err(error) => Err(failure("decompress", path, error).reading(path)),
    }
}

/// Runs the `job` that is to `verb` the file at `path` in its place.
fn in_place(
    verb: &str,
    path: &Path,
    is_verbose: bool,
    control: &Control,
    job: impl FnOnce() -> holzar::Result<InPlaceSummary>,
) -> Outcome {
    signals::cancel_on_signal(control);
    let summary = job().map_err(|error| match control.is_cancelled() {
        true => failure(verb, path, Error::Cancelled),
        false => failure(verb, path, error).reading(path),
    })?;
    if let Some(output) = summary.output.filter(|_| is_verbose) {
        let (from, to) = (size(summary.input_bytes), size(summary.output_bytes));
        let (input, output) = (shown(path), shown(&output));
        say(format_args!("{input}, {from} -> {output}, {to}"));
    }
    Ok(Exit::after(summary.losses))
}
