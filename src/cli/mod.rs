//! Arguments and messages. The work is the library's.

mod add;
mod analyze;
mod browse;
mod cache;
mod cat;
mod checksums;
mod completions;
mod copy;
mod delete;
mod diff;
mod dry_run;
mod exit;
mod filter;
mod find;
mod folders;
mod help;
mod hints;
mod info;
mod input;
mod job;
mod json;
mod key;
mod keys;
mod level;
mod list;
mod list_file;
mod man;
#[cfg(all(feature = "mount", unix))]
mod mount;
mod open;
mod opener;
mod pack;
mod paths;
mod plain;
mod protection;
mod prune;
mod repair;
mod resources;
mod rewrite;
mod selection;
mod sign;
mod signals;
mod snapshots;
mod streams;
mod tar_input;
mod test;
mod trust;
mod unified;
mod unlock;
mod unpack;
#[cfg(windows)]
mod windows;

use std::io::{self, IsTerminal};

use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use exit::{Exit, Failure, Outcome};
use help::{ABOUT, EXAMPLES, REFERENCE};
use streams::say;

use crate::program;

/// Pack, back up and restore folders, in small and safe archives
#[derive(Parser)]
#[command(name = "holzar", version, max_term_width = 100, long_about = ABOUT)]
#[command(args_override_self = true, args_conflicts_with_subcommands = true)]
#[command(after_help = EXAMPLES, after_long_help = format!("{EXAMPLES}\n\n{REFERENCE}"))]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten, next_help_heading = "Filter")]
    filter: filter::Args,
}

// Each command is also named in `help::TASKS`, which gives it its place in the help and the manual page.
#[derive(Subcommand)]
enum Command {
    /// Pack files and folders into an archive
    Pack(pack::Args),
    /// Restore the files of an archive
    Unpack(unpack::Args),
    /// List the entries of an archive, without decoding any
    List(list::Args),
    /// Check every byte of an archive, and name the damaged files
    Test(test::Args),
    /// Add a snapshot to an archive, storing only what has changed
    Add(add::Args),
    /// List the snapshots of an archive
    Snapshots(snapshots::Args),
    /// List each version of some files, and the snapshots that hold it
    Find(find::Args),
    /// List what differs between two snapshots or archives
    Diff(diff::Args),
    /// Drop snapshots, and free their room
    Prune(prune::Args),
    /// Take paths out of every snapshot, for good
    Delete(delete::Args),
    /// Remove a dead writer's lock from a volume set
    Unlock(unlock::Args),
    /// Copy an archive to another place or form, or update a copy
    Copy(copy::Args),
    /// List, add or remove the keys that open an encrypted archive
    Key(key::Args),
    /// Sign an archive with an SSH key
    Sign(sign::Args),
    /// Repair a damaged archive with its recovery records
    Repair(repair::RepairArgs),
    /// Add recovery records to an archive, or change their strength
    Protect(repair::ProtectArgs),
    /// Print files from an archive
    Cat(cat::Args),
    /// Show an archive's sizes, protection and need of memory
    Info(info::Args),
    /// See what makes an archive big, preview files and extract some
    Browse(browse::Args),
    /// Show an archive as a read-only folder
    #[cfg(all(feature = "mount", unix))]
    Mount(mount::Args),
    /// Not available on Windows
    #[cfg(windows)]
    #[command(hide = true)]
    Mount {
        #[arg(allow_hyphen_values = true, hide = true)]
        rest: Vec<std::ffi::OsString>,
    },
    /// Measure the entropy and parsings of files, as the HOLZ paper does
    Analyze(analyze::Args),
    /// Print a web page that opens archives in a browser, offline
    Opener(opener::Args),
    /// Print the manual page, in roff
    Man(man::Args),
    /// Print a completion script for bash, zsh or fish
    Completions(completions::Args),
}

/// Runs the command line, and says how it ended.
pub fn run() -> Exit {
    program::prepare();
    signals::catch();
    // With a terminal where the archive would go, a bare `holzar` wants the help.
    let definition =
        help::laid_out(Cli::command()).arg_required_else_help(io::stdout().is_terminal());
    #[cfg(windows)]
    let definition = windows::with_slashes(definition);
    let matches = filter::parse(definition);
    json::prepare(matches.as_ref().ok(), paths::is_stdout);
    let parsed = matches.and_then(|matches| Cli::from_arg_matches(&matches));
    #[cfg(windows)]
    let parsed = parsed.map(expanded);
    let outcome = parsed.map_or_else(answer, |cli| match cli.command {
        Some(command) => dispatch(command),
        None => filter::run(&cli.filter),
    });
    // A job that was cancelled may still be at a prompt.
    program::restore();
    let exit = outcome.unwrap_or_else(|failure| failure.report());
    program::die_if_typed();
    exit
}

fn dispatch(command: Command) -> Outcome {
    match command {
        Command::Pack(args) => pack::run(args),
        Command::Unpack(args) => unpack::run(args),
        Command::List(args) => list::run(&args),
        Command::Test(args) => test::run(args),
        Command::Add(args) => add::run(args),
        Command::Snapshots(args) => snapshots::run(&args),
        Command::Find(args) => find::run(&args),
        Command::Unlock(args) => unlock::run(&args),
        Command::Delete(args) => delete::run(args),
        Command::Copy(args) => copy::run(&args),
        Command::Key(args) => key::run(&args),
        Command::Diff(args) => diff::run(&args),
        Command::Prune(args) => prune::run(args),
        Command::Sign(args) => sign::run(&args),
        Command::Repair(args) => repair::repair(&args),
        Command::Protect(args) => repair::protect(&args),
        Command::Cat(args) => cat::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Browse(args) => browse::run(args),
        #[cfg(all(feature = "mount", unix))]
        Command::Mount(args) => mount::run(&args),
        #[cfg(windows)]
        Command::Mount { .. } => Err(exit::Failure::usage("mount is not available on Windows")
            .hint("`holzar browse` looks into an archive, and `holzar cat` prints its files")),
        Command::Analyze(args) => analyze::run(&args),
        Command::Opener(_) => opener::run(),
        Command::Man(_) => man::run(Cli::command()),
        Command::Completions(args) => completions::run(&args, Cli::command()),
    }
}

/// `cli` with the wildcards in its inputs expanded, which no shell on Windows has done.
#[cfg(windows)]
fn expanded(mut cli: Cli) -> Cli {
    match &mut cli.command {
        Some(Command::Pack(pack::Args { input, .. }) | Command::Add(add::Args { input, .. })) => {
            windows::expand(&mut input.paths, input.directory.first().map(AsRef::as_ref));
        }
        Some(Command::Analyze(args)) => windows::expand(&mut args.paths, None),
        Some(_) => {}
        None => windows::expand(&mut cli.filter.files, None),
    }
    cli
}

/// Prints the help, the version, or what is wrong with the command line.
fn answer(mut error: clap::Error) -> Outcome {
    if !error.use_stderr() {
        match io::stdout().is_terminal() {
            true => error.print()?,
            false => streams::print(error.render().to_string().as_bytes())?,
        }
        return Ok(Exit::Done);
    }
    if keys::holds_private_key(&error.to_string()) {
        return Err(keys::key_as_argument());
    }
    // A hint repeats the command line, and a command as an input may hold a password.
    let meant = hints::for_command_line(&mut error).filter(|meant| !meant.contains("--command"));
    match (error.kind(), error.get(ContextKind::InvalidSubcommand)) {
        (ErrorKind::ArgumentConflict, Some(_)) => say(
            "holzar: these options are for the filter, which takes no command, and files only after -z, -d, -t or -l",
        ),
        _ => drop(error.print()),
    }

    if let Some(meant) = &meant {
        say(format_args!("  hint: {meant}"));
    }
    let text = error.to_string();
    let title = text.split("\n\n").next().unwrap_or_default();
    let failure = Failure::usage(title.trim_start_matches("error: "));
    meant
        .into_iter()
        .fold(failure, Failure::hint)
        .report_in_json();
    Ok(Exit::Usage)
}
