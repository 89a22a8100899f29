//! `holzar browse`: what makes an archive big.

use std::cmp::Reverse;
use std::io::{self, Write};

use holzar::{Control, escape};

use super::exit::{Exit, Failure, Outcome, cause};
use super::open::{ArchiveArgs, print_warnings};
use super::signals::cancel_on_signal;
use super::streams::{self, say};
use crate::console::units::size;
use crate::tui::Terminal;
use crate::tui::browser::{self, tree::Tree};

/// The arguments of `holzar browse`.
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Press ? for the keys. Without a terminal, it prints everything that takes 1% or more.

Examples:
  holzar browse photos.holz
  holzar browse photos.holz | head")]
pub struct Args {
    #[command(flatten)]
    archive: ArchiveArgs,
}

/// Without a terminal, a row is printed if it takes one part in this many of the archive.
const NOTABLE: u64 = 100;

pub fn run(args: Args) -> Outcome {
    let archive = args.archive.open()?;
    cancel_on_signal(&Control::new());
    let exit = print_warnings(archive.warnings());
    let Some(terminal) = Terminal::open(io::stdout()) else {
        print(&Tree::of(archive.entries()))?;
        return Ok(exit);
    };
    let ending = browser::show(terminal, archive, &args.archive.subject(), cancel_on_signal)
        .map_err(|error| Failure::new(format!("cannot use the terminal: {}", cause(&error))))?;
    ending.log.iter().for_each(say);
    Ok(match ending.interrupted {
        true => Exit::Interrupted,
        false => Exit::Done,
    })
}

/// Prints the rows of `tree` that take a [`NOTABLE`] share, each folder's largest first.
fn print(tree: &Tree) -> io::Result<()> {
    let mut out = streams::stdout()?;
    writeln!(out, "{:>10} {:>6} {:>10}  path", "coded", "share", "size")?;
    let (whole, mut rows) = (tree.root().totals, vec![tree.root()]);
    while let Some(row) = rows.pop() {
        let (path, totals) = (tree.path(&row), row.totals);
        if !path.is_empty() {
            let (coded, plain) = (size(totals.coded()), size(totals.size));
            let share = totals.share_of(whole) * 100.0;
            let (path, slash) = (escape(path), if row.is_folder { "/" } else { "" });
            writeln!(out, "{coded:>10} {share:>5.1}% {plain:>10}  {path}{slash}")?;
        }
        let mut children = tree.children(&row);
        children.retain(|child| child.totals.coded_bits >= whole.coded_bits.div_ceil(NOTABLE));
        children.sort_by_key(|child| (child.totals.coded_bits, Reverse(child.entries.start)));
        rows.extend(children);
    }
    out.flush()
}
