//! Reading a mounted tree against `holzar test`, and mounting many files against `holzar list`.

#[path = "scale/inputs.rs"]
#[allow(dead_code, reason = "this benchmark uses a part")]
mod inputs;
#[path = "support/mod.rs"]
mod support;

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::time::Duration;
use std::{fs, thread};

use clap::Parser;
use support::cost::{self, Cost};
use support::{Result, table};

/// Each figure is the least of several runs.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench mount --")]
struct Args {
    /// The trees to pack at the default level, and to read through a mount
    trees: Vec<PathBuf>,
    /// How many small files to mount
    #[arg(long, default_value_t = 100_000)]
    files: u64,
    #[arg(long, default_value_t = 5)]
    runs: usize,
    /// The binary to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_holzar"))]
    holzar: PathBuf,
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> ExitCode {
    let args = Args::parse();
    // `cargo test --all-targets` runs this too, without the flag.
    if !args.bench {
        return ExitCode::SUCCESS;
    }
    support::finish(run(&args))
}

fn run(args: &Args) -> Result {
    let folder = tempfile::tempdir()?;
    fs::create_dir(folder.path().join("mnt"))?;
    let bench = Bench {
        holzar: args.holzar.canonicalize()?,
        folder: folder.path(),
        runs: args.runs,
    };
    let rows = args.trees.iter().map(|tree| bench.reading(tree));
    let header = "CPU s|`test`|`mount`|ratio|the reader|both, ratio";
    table::print(header, 1, &rows.collect::<Result<Vec<_>>>()?);
    table::print(
        "ms|`list`|`mount --background`|ratio",
        1,
        &[bench.mounting(args.files)?],
    );
    Ok(())
}

struct Bench<'a> {
    holzar: PathBuf,
    folder: &'a Path,
    runs: usize,
}

impl Bench<'_> {
    /// Runs `program` in the scratch folder, with the arguments that `words` has between spaces.
    fn time(&self, program: impl AsRef<Path>, words: &str) -> Result<Cost> {
        let mut command = Command::new(program.as_ref());
        command
            .args(words.split(' '))
            .current_dir(self.folder)
            .stdout(Stdio::null());
        Ok(cost::of_success(&mut command)?)
    }

    fn least<const N: usize>(&self, run: impl Fn() -> Result<[f64; N]>) -> Result<[f64; N]> {
        (0..self.runs).try_fold([f64::INFINITY; N], |least, _| {
            let figures = run()?;
            Ok(std::array::from_fn(|index| {
                figures[index].min(least[index])
            }))
        })
    }

    fn reading(&self, tree: &Path) -> Result<Vec<String>> {
        let mut pack = Command::new(&self.holzar);
        pack.args(["pack", "-qf", "-o"])
            .arg(self.folder.join("a.holz"))
            .arg(tree);
        if !pack.status()?.success() {
            return Err(format!("cannot pack {}", tree.display()).into());
        }
        let [test, server, reader] = self.least(|| {
            let test = self.time(&self.holzar, "test -q a.holz")?;
            let (server, reader) = self.read_mounted()?;
            Ok([test.cpu, server.cpu, reader.cpu])
        })?;
        let name = tree.file_name().unwrap_or_default().display().to_string();
        let figures = [
            test,
            server,
            server / test,
            reader,
            (server + reader) / test,
        ];
        Ok([name]
            .into_iter()
            .chain(figures.map(|it| format!("{it:.2}")))
            .collect())
    }

    /// What a new mount takes from start to end, and what reading each of its files takes.
    fn read_mounted(&self) -> Result<(Cost, Cost)> {
        thread::scope(|scope| {
            let server = scope.spawn(|| self.time(&self.holzar, "mount -q a.holz mnt"));
            while !server.is_finished() && fs::read_dir(self.folder.join("mnt"))?.count() == 0 {
                thread::sleep(Duration::from_millis(10));
            }
            let reader = self.time("find", "mnt -type f -exec cat {} +");
            self.time("fusermount3", "-u mnt")?;
            Ok((server.join().expect("it only waits")?, reader?))
        })
    }

    fn mounting(&self, files: u64) -> Result<Vec<String>> {
        inputs::small_files(&self.folder.join("many"), files)?;
        self.time(&self.holzar, "pack -q many")?;
        let [list, mount] = self.least(|| {
            let list = self.time(&self.holzar, "list many.holz")?;
            let mount = self.time(&self.holzar, "mount -q --background many.holz mnt")?;
            self.time("fusermount3", "-u mnt")?;
            Ok([list.wall, mount.wall])
        })?;
        Ok(vec![
            format!("{} files", table::commas(files)),
            format!("{:.0}", list * 1e3),
            format!("{:.0}", mount * 1e3),
            format!("{:.2}", mount / list),
        ])
    }
}
