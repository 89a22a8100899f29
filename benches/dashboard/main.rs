//! The screens: what they cost, how quickly they answer, and pictures of them. See docs/dashboard.md.

mod figures;
#[path = "../../tests/pty.rs"]
#[allow(dead_code, reason = "the tests use the rest")]
mod pty;
#[path = "../support/mod.rs"]
mod support;
mod svg;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Duration;

use clap::{Parser, Subcommand};

use pty::{Size, Terminal};
use support::Result;

/// Runs the real binary in a pseudo-terminal.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench dashboard --")]
struct Args {
    #[command(subcommand)]
    task: Option<Task>,
    /// Cargo passes this.
    #[arg(long, hide = true, global = true)]
    bench: bool,
}

#[derive(Subcommand)]
enum Task {
    /// CPU time and key latency, on these trees and on 100,000 generated files (Linux only)
    Figures { trees: Vec<PathBuf> },
    /// Pack and browse this tree, and draw the two pictures in docs/
    Docs { tree: PathBuf },
    /// Draw any screen of a real run as SVG
    Picture(Picture),
}

#[derive(clap::Args)]
struct Picture {
    /// Columns, rows and the file to write, such as 80x24=small.svg; may be repeated
    #[arg(long = "to", required = true, value_parser = parse_shot)]
    shots: Vec<(Size, PathBuf)>,
    /// Wait until the gauge has reached this percentage
    #[arg(long, default_value_t = 0.0)]
    at: f64,
    /// Press these keys then
    #[arg(long, default_value = "")]
    keys: String,
    /// Use a light theme
    #[arg(long)]
    light: bool,
    /// The arguments of holzar, which runs in an empty temporary folder
    #[arg(required = true, trailing_var_arg = true)]
    command: Vec<String>,
}

fn parse_shot(text: &str) -> Result<(Size, PathBuf)> {
    let (size, file) = text.split_once('=').ok_or("expected COLUMNSxROWS=FILE")?;
    let (columns, rows) = size.split_once('x').ok_or("expected COLUMNSxROWS")?;
    Ok(((columns.parse()?, rows.parse()?), file.into()))
}

fn main() -> ExitCode {
    let args = Args::parse();
    support::finish(match args.task {
        Some(Task::Figures { trees }) => figures::run(&trees),
        Some(Task::Docs { tree }) => draw_docs(&tree),
        Some(Task::Picture(picture)) => picture.take(),
        None if args.bench => figures::run(&[]),
        None => Ok(()),
    })
}

fn holzar(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_holzar"));
    command.current_dir(folder);
    command
}

/// The percentage beside the gauge.
fn percent(terminal: &Terminal) -> Option<f64> {
    let row = terminal.screen().rows(0, u16::MAX).nth(1)?;
    row.split_whitespace()
        .last()?
        .strip_suffix('%')?
        .parse()
        .ok()
}

impl Picture {
    fn take(self) -> Result {
        let folder = tempfile::tempdir()?;
        let mut command = holzar(folder.path());
        // Cargo adds a flag of its own at the end.
        command.args(self.command.iter().filter(|word| *word != "--bench"));
        let mut terminal = Terminal::start(command, self.shots[0].0, |_| {});
        terminal.see("? help");
        terminal.until("the gauge", |s| percent(s).unwrap_or(0.0) >= self.at);
        terminal.send(&self.keys);
        for (size, file) in &self.shots {
            if !self.keys.is_empty() {
                while terminal.read(Duration::from_millis(1500)) {}
            }
            draw(terminal.resize(*size), file, self.light)?;
        }
        terminal.send("\x03").finish();
        Ok(())
    }
}

fn draw_docs(tree: &Path) -> Result {
    const SIZE: Size = (124, 36);
    const AT: f64 = 85.0;
    let (tree, folder) = (tree.canonicalize()?, tempfile::tempdir()?);
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs");
    let mut archive = tree.file_name().ok_or("the tree has no name")?.to_owned();
    archive.push(".holz");
    let start = |verb: &str, operand: &Path| {
        let mut command = holzar(folder.path());
        command.arg(verb).arg(operand);
        Terminal::start(command, SIZE, |_| {})
    };
    let mut pack = start("pack", &tree);
    pack.until("the gauge", |s| percent(s).is_some_and(|at| at >= AT));
    draw(&mut pack, &docs.join("dashboard.svg"), false)?;
    if !pack.finish().success() {
        return Err(pack.text().into());
    }
    let mut browse = start("browse", archive.as_ref());
    draw(browse.see("? help"), &docs.join("browse.svg"), false)
}

/// Writes a whole frame to `file`: Ctrl-L asks for one, and a silence follows it.
fn draw(terminal: &mut Terminal, file: &Path, light: bool) -> Result {
    terminal.send("\x0c").see("? help");
    while terminal.read(Duration::from_millis(50)) {}
    Ok(std::fs::write(
        file,
        svg::picture(terminal.screen(), light),
    )?)
}
