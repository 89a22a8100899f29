//! `holzar analyze`: the paper's measures and parsings of each file.

mod report;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use holzar::analysis::{self, Measures, Parsing};
use walkdir::WalkDir;

use super::exit::{Exit, Failure, Outcome, cause};
use super::paths::is_dash;
use super::streams;
use crate::console::units::{parse_size, shown, size};
use crate::program::Blocking;
use report::{Report, Row};

const EXAMPLES: &str = "\
Examples:
  holzar analyze notes.txt                        n, sigma, z, r and H0 to H4
  holzar analyze data --parsings holz-opt,bitopt  do these files suit HOLZ?
  holzar analyze big.xml --prefix 20M --parsings all --verify --json
  printf abbabb | holzar analyze - --factors      the paper's example";

/// The bytes of memory that the process needs beside those for the text.
const RESERVE: u64 = 16 << 20;

#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Files, folders (each file below them), or - for standard input
    #[arg(required = true, value_name = "PATH")]
    pub(super) paths: Vec<PathBuf>,
    /// The parsings to price under Elias gamma and delta, separated by commas
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    parsings: Vec<Choice>,
    /// Add the parsing holz-k, whose factors must have occurred after the same K bytes
    #[arg(long, value_name = "K")]
    context: Option<u32>,
    /// Write each parsing's bits, decode them, and fail on any difference (holz, if none is named)
    #[arg(long)]
    verify: bool,
    /// List each parsing's (offset,length) pairs (holz, if none is named)
    #[arg(long)]
    factors: bool,
    /// Read only the first SIZE bytes of each file
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    prefix: Option<u64>,
    /// Refuse a file that needs more memory [default: what the system allows]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<u64>,
    /// Print one JSON object for each file, on a line of its own
    #[arg(long)]
    json: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Choice {
    /// Every parsing; holz-k only with --context
    All,
    /// Greedy, from the co-lex-nearest source
    Holz,
    /// Bit-optimal with co-lex offsets
    HolzOpt,
    /// Greedy within a context; needs --context
    HolzK,
    /// Greedy, from the nearest source in the text
    Rightmost,
    /// Greedy, from a neighbour in the suffix array
    Nsvpsv,
    /// Bit-optimal with text distances
    Bitopt,
}

/// The arguments of `holzar analyze`, with the parsings and limits that follow from them.
struct Plan<'a> {
    args: &'a Args,
    parsings: Vec<Parsing>,
    memory: u64,
}

/// Analyses each file in turn. One that cannot be read is named, and the others go on.
pub fn run(args: &Args) -> Outcome {
    let plan = Plan::new(args)?;
    let mut out = streams::stdout()?;
    let (mut done, mut missed) = (0, 0);
    for path in args.paths.iter().flat_map(|path| files(path)) {
        let read = path.and_then(|path| Ok((plan.read(&path)?, path)));
        let (text, path) = match read {
            Ok(read) => read,
            Err(failure) => {
                failure.report();
                missed += 1;
                continue;
            }
        };
        let report = plan
            .analyze(&path, &text)
            .map_err(|error| cannot(&path, error))?;
        if args.json {
            report.write_json(&mut out)?;
        } else {
            out.write_all(if done > 0 { b"\n" } else { b"" })?;
            report.write_table(&mut out)?;
        }
        out.flush()?;
        done += 1;
    }
    match (done, missed) {
        (0, 0) => Err(Failure::new("there is no file to analyze")),
        (0, _) => Ok(Exit::Failed),
        _ => Ok(Exit::after(missed)),
    }
}

/// The path itself, or the regular files below it if it is a folder.
fn files(path: &Path) -> Vec<Result<PathBuf, Failure>> {
    if is_dash(path) || !path.is_dir() {
        return vec![Ok(path.to_owned())];
    }
    let entries = WalkDir::new(path).sort_by_file_name().into_iter();
    let files = entries.filter_map(|entry| match entry {
        Ok(entry) => entry.file_type().is_file().then(|| Ok(entry.into_path())),
        Err(error) => {
            let at = error.path().unwrap_or(path).to_owned();
            Some(Err(cannot(&at, io::Error::from(error).kind())))
        }
    });
    files.collect()
}

fn cannot(path: &Path, why: impl std::fmt::Display) -> Failure {
    Failure::new(format!("cannot analyze {}: {why}", shown(path)))
}

impl<'a> Plan<'a> {
    fn new(args: &'a Args) -> Result<Self, Failure> {
        if args.parsings.contains(&Choice::HolzK) && args.context.is_none() {
            return Err(
                Failure::usage("holz-k needs the length of its context").hint("add --context K")
            );
        }
        let named = |choice, parsing| {
            (args.parsings.contains(&choice) || args.parsings.contains(&Choice::All))
                .then_some(parsing)
        };
        let wanted = [
            named(Choice::Holz, Parsing::Holz),
            named(Choice::HolzOpt, Parsing::HolzOpt),
            args.context.map(Parsing::HolzK),
            named(Choice::Rightmost, Parsing::Rightmost),
            named(Choice::Nsvpsv, Parsing::NsvPsv),
            named(Choice::Bitopt, Parsing::BitOpt),
        ];
        let mut parsings: Vec<Parsing> = wanted.into_iter().flatten().collect();
        if parsings.is_empty() && (args.verify || args.factors) {
            parsings.push(Parsing::Holz);
        }
        let memory = args.memory.unwrap_or_else(holzar::available_memory);
        Ok(Self {
            args,
            parsings,
            memory,
        })
    }

    fn memory_per_byte(&self) -> u64 {
        // Listed pairs are kept while the later parsings run.
        let kept = u64::from(self.args.factors) * size_of::<analysis::Factor>() as u64;
        match self.parsings.len() as u64 {
            0 => Measures::MEMORY_PER_BYTE,
            parsings => Parsing::MEMORY_PER_BYTE + (parsings - 1) * kept,
        }
    }

    /// The text of a file, unless that or its virtual prefix is too long.
    fn read(&self, path: &Path) -> Result<Vec<u8>, Failure> {
        let fitting = self.memory.saturating_sub(RESERVE) / self.memory_per_byte();
        let max_len = fitting.min(analysis::MAX_LEN as u64 - 256);
        let too_long = |what: &str| {
            let why = if max_len < fitting {
                "that can be sorted".to_owned()
            } else {
                format!("that fits in {} of memory", size(self.memory))
            };
            cannot(
                path,
                format!("{what} is over {}, the most {why}", size(max_len)),
            )
        };
        let wanted = self.args.prefix.unwrap_or(u64::MAX);
        let text =
            read_up_to(path, wanted, max_len).map_err(|error| cannot(path, cause(&error)))?;
        let text = text.ok_or_else(|| {
            too_long("it").hint("--prefix SIZE reads only its start, as the paper did")
        })?;
        if let Some(context) = self.args.context {
            let lower = |failure: Failure| failure.hint("choose a smaller --context");
            let prefix = Parsing::HolzK(context).prefix_len(&text);
            if (text.len() + prefix.map_err(|error| lower(cannot(path, error)))?) as u64 > max_len {
                return Err(lower(too_long("with its virtual prefix it")));
            }
        }
        Ok(text)
    }

    fn analyze(&self, path: &'a Path, text: &[u8]) -> Result<Report<'a>, analysis::Error> {
        let measures = analysis::analyze(text)?;
        let rows = self.parsings.iter().map(|&parsing| {
            let parsed = analysis::parse(text, parsing)?;
            if self.args.verify {
                parsed.verify(text)?;
            }
            Ok(Row::new(parsing, &parsed, self.args.factors))
        });
        let rows = rows.collect::<Result<_, analysis::Error>>()?;
        Ok(Report {
            path,
            measures,
            rows,
            verified: self.args.verify,
        })
    }
}

/// The first `wanted` bytes of a file, or `None` if they are more than `max_len`.
fn read_up_to(path: &Path, wanted: u64, max_len: u64) -> io::Result<Option<Vec<u8>>> {
    let (source, known_len): (Box<dyn Read>, u64) = if is_dash(path) {
        (Box::new(Blocking(crate::program::stdin()?)), 0)
    } else {
        let file = File::open(path)?;
        let len = file.metadata()?.len().min(wanted);
        (Box::new(file), len)
    };
    if known_len > max_len {
        return Ok(None);
    }
    let mut text = Vec::new();
    text.try_reserve_exact(known_len as usize)?;
    source
        .take(wanted.min(max_len + 1))
        .read_to_end(&mut text)?;
    text.shrink_to_fit();
    Ok((text.len() as u64 <= max_len).then_some(text))
}
