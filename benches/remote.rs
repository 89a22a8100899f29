//! Backups to S3 against restic: the same work on the same SeaweedFS, through a proxy that counts.

#[path = "../tests/remote/kit/mod.rs"]
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
mod kit;
#[path = "../tests/sandbox.rs"]
#[allow(dead_code, unused_imports, reason = "the tests use the rest")]
mod sandbox;
#[path = "support/mod.rs"]
mod support;

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{ExitCode, Stdio};
use std::time::Duration;

use clap::Parser;
use kit::S3;
use support::table::{self, commas};
use support::{Result, cost};

/// Has holzar and restic back a tree up night after night, restore it and prune. Both encrypt, and keep their defaults.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench remote --")]
struct Args {
    /// The folder to back up a copy of
    tree: Option<PathBuf>,
    /// How many nights follow the first, on each of which a line is added to 1% of the files
    #[arg(long, default_value_t = 5)]
    nights: usize,
    /// The milliseconds of a round trip
    #[arg(long, default_value_t = 50)]
    delay: u64,
    /// The binary to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_holzar"))]
    holzar: PathBuf,
    #[arg(long, hide = true)]
    bench: bool,
}

/// A program's commands. They find the tree in `t`, and their place in `$AT`.
struct Tool {
    name: &'static str,
    first: &'static str,
    next: &'static str,
    list: &'static str,
    restore: &'static str,
    prune: &'static str,
}

const TOOLS: [Tool; 2] = [
    Tool {
        name: "holzar",
        first: "holzar add -q $AT/repo t --encrypt",
        next: "holzar add -q $AT/repo t",
        list: "holzar list $AT/repo",
        restore: "holzar unpack -q $AT/repo -C out",
        prune: "holzar prune -q $AT/repo --keep-last 2",
    },
    Tool {
        name: "restic",
        first: "restic init; restic backup t",
        next: "restic backup t",
        list: "restic ls latest",
        restore: "restic restore latest --target out",
        prune: "restic forget --keep-last 2 --prune",
    },
];

const SETTINGS: &str = "unset XDG_CACHE_HOME ${!RESTIC_@}; export HOLZAR_PASSPHRASE=bench RESTIC_PASSWORD=bench \
    AWS_DEFAULT_REGION=us-east-1 RESTIC_REPOSITORY=s3:$AWS_ENDPOINT_URL/${AT#s3://}/repo";

/// What some commands took.
#[derive(Default, Clone, Copy)]
struct Figures {
    requests: u64,
    sent: u64,
    fetched: u64,
    wall: f64,
    cpu: f64,
}

impl Figures {
    fn add(&mut self, other: Self) {
        (self.requests, self.sent) = (self.requests + other.requests, self.sent + other.sent);
        self.fetched += other.fetched;
        (self.wall, self.cpu) = (self.wall + other.wall, self.cpu + other.cpu);
    }
}

fn main() -> ExitCode {
    support::finish(run(&Args::parse()))
}

fn run(args: &Args) -> Result {
    // A bare `cargo bench` runs every benchmark.
    let Some(tree) = &args.tree else {
        eprintln!("The remote benchmark needs a tree: cargo bench --bench remote -- DIR");
        return Ok(());
    };
    let [ours, theirs] = TOOLS.map(|tool| measure(&tool, tree, args));
    let rows = Vec::from_iter(ours?.into_iter().zip(theirs?).flat_map(<[_; 2]>::from));
    table::print(
        "work|tool|stored|requests|sent|fetched|seconds|CPU seconds",
        2,
        &rows,
    );
    Ok(())
}

/// The rows of one `tool`.
fn measure(tool: &Tool, tree: &Path, args: &Args) -> Result<Vec<Vec<String>>> {
    let s3 = &S3::new().ok_or("SeaweedFS's `weed` is not in PATH")?;
    let [tree, holzar] = [tree.canonicalize()?, args.holzar.canonicalize()?];
    s3.site.sh(&format!(
        "cp -a '{}' t; mkdir -p .bin; ln -sf '{}' .bin/holzar",
        tree.display(),
        holzar.display()
    ));
    s3.line.delay(Duration::from_millis(args.delay));
    let (mut rows, mut all) = (Vec::new(), Figures::default());
    let mut row = |work: &str, it: Figures| {
        let counts = [stored(s3, "repo"), it.requests, it.sent, it.fetched].map(commas);
        let times = [it.wall, it.cpu].map(|seconds| format!("{seconds:.1}"));
        rows.push(
            [
                &[work.to_owned(), tool.name.to_owned()][..],
                &counts,
                &times,
            ]
            .concat(),
        );
    };
    let mut step = |script: &str| time(s3, script).inspect(|&it| all.add(it));

    row("first backup", step(tool.first)?);
    row("nothing changed", step(tool.next)?);
    let mut nights = Figures::default();
    for night in 0..args.nights {
        edit(&s3.site.sandbox.path("t"), night)?;
        nights.add(step(tool.next)?);
    }
    row(&format!("{} nights", args.nights), nights);
    row("prune to two", step(tool.prune)?);
    row(
        "list, no cache",
        step(&format!("rm -rf .cache; {}", tool.list))?,
    );
    row(
        "restore, no cache",
        step(&format!("rm -rf .cache; {}", tool.restore))?,
    );
    s3.site.sh("diff -r --no-dereference t out/t");
    row("all", all);
    Ok(rows)
}

fn time(s3: &S3, script: &str) -> Result<Figures> {
    let mut command = (s3.site.sandbox).command(&s3.site.script(&format!("{SETTINGS}; {script}")));
    s3.proxy.take();
    let (status, cost) = cost::timed(command.stdout(Stdio::null()))?;
    if !status.success() {
        return Err(format!("`{script}` failed").into());
    }
    let requests = s3.proxy.take();
    Ok(Figures {
        requests: requests.len() as u64,
        sent: requests.iter().map(|it| it.sent as u64).sum(),
        fetched: requests.iter().map(|it| it.fetched as u64).sum(),
        wall: cost.wall,
        cpu: cost.cpu,
    })
}

/// The bytes of all objects below `folder`.
fn stored(s3: &S3, folder: &str) -> u64 {
    let size = |(name, size): (String, u64)| match size {
        0 => stored(s3, &format!("{folder}/{name}")),
        _ => size,
    };
    s3.list(folder).into_iter().map(size).sum()
}

/// Adds a line to every hundredth file of `tree`, to others each `night`.
fn edit(tree: &Path, night: usize) -> Result {
    let all = walkdir::WalkDir::new(tree)
        .sort_by_file_name()
        .into_iter()
        .flatten();
    for file in all
        .filter(|it| it.path().is_file())
        .skip(night % 100)
        .step_by(100)
    {
        let mut file = File::options().append(true).open(file.path())?;
        writeln!(file, "// Changed on night {night}.")?;
    }
    Ok(())
}
