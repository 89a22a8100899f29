//! How time and memory grow with the files, the data and the snapshots, and the cost of data that does not compress.

mod inputs;
#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use clap::{Parser, ValueEnum};
use support::cost::{self, Cost};
use support::{Result, table};

/// Packs and unpacks generated trees.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench scale --")]
struct Args {
    /// What to measure [default: all]
    parts: Vec<Part>,
    /// The level for all but `random`, which uses the default
    #[arg(long, default_value_t = 1)]
    level: u8,
    /// Where to put up to 12 GB of scratch files
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    scratch: PathBuf,
    /// The binary to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_holzar"))]
    holzar: PathBuf,
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    /// 100,000 and 1,000,000 small files
    Files,
    /// 400 MB and 4 GB of data
    Data,
    /// 20 and 200 snapshots of a changing tree, and a fresh archive of the last
    Snapshots,
    /// 60 snapshots of a 400 MiB image, of which a tenth is rewritten each time, at level 0 in 1 GiB
    Image,
    /// Eight blocks on one thread and on two
    Threads,
    /// 1 GB of random bytes against zstd -3, and a copy of it shifted by a byte
    Random,
}

fn main() -> ExitCode {
    let args = Args::parse();
    // `cargo test --all-targets` runs this too, without the flag.
    if !args.bench {
        return ExitCode::SUCCESS;
    }
    let parts = if args.parts.is_empty() {
        Part::value_variants()
    } else {
        &args.parts
    };
    support::finish(parts.iter().try_for_each(|part| {
        let folder = tempfile::tempdir_in(&args.scratch)?;
        let bench = Bench {
            holzar: args.holzar.canonicalize()?,
            folder: folder.path(),
            level: args.level,
        };
        match part {
            Part::Files => bench.growth("files", 100_000, inputs::small_files),
            Part::Data => bench.growth("MB", 400, inputs::mixed_data),
            Part::Snapshots => bench.snapshots(),
            Part::Image => bench.image(),
            Part::Threads => bench.threads(),
            Part::Random => bench.random(),
        }
    }))
}

/// A scratch folder, whose tree is `t`.
struct Bench<'a> {
    holzar: PathBuf,
    folder: &'a Path,
    level: u8,
}

impl Bench<'_> {
    fn run(&self, program: &Path, arguments: &str) -> Result<Cost> {
        let mut command = Command::new(program);
        command.args(arguments.split(' ')).current_dir(self.folder);
        Ok(cost::of_success(command.stdout(Stdio::null()))?)
    }

    /// Packs and unpacks the tree, and checks the archive against what came out.
    fn round_trip(&self, threads: usize, flags: &str) -> Result<[Cost; 2]> {
        let pack = self.run(
            &self.holzar,
            &format!("pack t -qf -T{threads} -{}{flags}", self.level),
        )?;
        Ok([pack, self.unpack("t.holz", threads)?])
    }

    /// Unpacks an archive, and compares it with the tree.
    fn unpack(&self, archive: &str, threads: usize) -> Result<Cost> {
        let arguments = format!("unpack {archive} -q -T{threads} -C out");
        let cost = self.run(&self.holzar, &arguments)?;
        self.run(Path::new("diff"), "-r t out/t")?;
        fs::remove_dir_all(self.folder.join("out"))?;
        Ok(cost)
    }

    /// Packing is all the snapshots after the first together, and unpacking is of the newest.
    fn snapshots(&self) -> Result {
        const FILES: u64 = 20;
        let tree = self.folder.join("t");
        inputs::small_files(&tree, 10_000)?;
        inputs::prose(&tree, FILES)?;
        let add = format!("add history.holz t -q -T1 -{}", self.level);
        let mut total = Cost {
            cpu: 0.0,
            wall: 0.0,
            ..self.run(&self.holzar, &add)?
        };
        let mut runs = Vec::new();
        for count in 1..=200 {
            inputs::edit(&tree.join((count % FILES).to_string()), count)?;
            let cost = self.run(&self.holzar, &add)?;
            total.cpu += cost.cpu;
            total.wall += cost.wall;
            total.peak = total.peak.max(cost.peak);
            if [20, 200].contains(&count) {
                let costs = [total, self.unpack("history.holz", 1)?];
                runs.push((format!("{count} snapshots"), costs));
            }
        }
        compare(&runs);
        runs[0] = ("a fresh archive".to_owned(), self.round_trip(1, "")?);
        compare(&runs);
        self.small_snapshots()
    }

    /// A tree of 0.6 MB is edited all over, so that unpacking it starts on a small block for each snapshot.
    fn small_snapshots(&self) -> Result {
        const FILES: u64 = 60;
        let tree = self.folder.join("t");
        fs::remove_dir_all(&tree)?;
        inputs::pages(&tree, FILES)?;
        let add = format!("add small.holz t -q -T1 -{}", self.level);
        let mut last = self.run(&self.holzar, &add)?;
        for count in 1..200 {
            inputs::edit(&tree.join((count % FILES).to_string()), count)?;
            last = self.run(&self.holzar, &add)?;
        }
        let history = [last, self.unpack("small.holz", 1)?];
        compare(&[
            ("0.6 MB, fresh".to_owned(), self.round_trip(1, "")?),
            ("0.6 MB, snapshot 200".to_owned(), history),
        ]);
        Ok(())
    }

    /// The last version lies in a little of every block, which must still be decoded only about once.
    fn image(&self) -> Result {
        const FLAGS: &str = "-q --memory 1G";
        let (image, mut rows) = (self.folder.join("t/image"), Vec::new());
        for night in 1..=60 {
            inputs::rewrite_pages(&image, 400 << 20, night)?;
            let cost = self.run(&self.holzar, &format!("add history.holz t -0 {FLAGS}"))?;
            rows.extend(
                [2, 30, 60]
                    .contains(&night)
                    .then(|| (format!("add night {night}"), cost)),
            );
        }
        let unpack = self.run(&self.holzar, &format!("unpack history.holz -C out {FLAGS}"))?;
        self.run(Path::new("diff"), "-r t out/t")?;
        rows.push(("unpack night 60".to_owned(), unpack));
        let yardstick = rows[0].1.cpu + unpack.cpu;
        let cells = |(name, cost): &(String, Cost)| {
            let figures = [cost.cpu, cost.wall, cost.peak, cost.cpu / yardstick];
            [name.clone()]
                .into_iter()
                .chain(figures.map(|figure| format!("{figure:.2}")))
                .collect()
        };
        let rows = Vec::from_iter(rows.iter().map(cells));
        table::print("|CPU s|wall s|peak MiB|CPU / (night 2 + unpack)", 1, &rows);
        Ok(())
    }

    fn growth(&self, unit: &str, small: u64, make: fn(&Path, u64) -> Result) -> Result {
        let mut runs = Vec::new();
        for size in [small, 10 * small] {
            make(&self.folder.join("t"), size)?;
            runs.push((
                format!("{} {unit}", table::commas(size)),
                self.round_trip(1, "")?,
            ));
            fs::remove_dir_all(self.folder.join("t"))?;
        }
        compare(&runs);
        Ok(())
    }

    fn threads(&self) -> Result {
        inputs::prose(&self.folder.join("t"), 8 * 8)?;
        let run = |threads| {
            Ok((
                format!("--threads {threads}"),
                self.round_trip(threads, " --block-size 8000000")?,
            ))
        };
        compare(&[2, 1].into_iter().map(run).collect::<Result<Vec<_>>>()?);
        Ok(())
    }

    fn random(&self) -> Result {
        const LEN: u64 = 1_000_000_000;
        let mut rows = Vec::new();
        let mut row = |name: &str, program: &Path, arguments: &str| -> Result {
            let (cost, output) = (self.run(program, arguments)?, self.folder.join("packed"));
            let share = output.metadata()?.len() as f64 / LEN as f64;
            rows.push(vec![
                name.to_owned(),
                format!("{:.2}", cost.cpu),
                format!("{:.2}", cost.wall),
                format!("{share:.6}"),
            ]);
            Ok(fs::remove_file(output)?)
        };
        inputs::noise(&self.folder.join("t/a"), b"", LEN)?;
        row(
            "zstd -3",
            Path::new("zstd"),
            "-3 -q --single-thread t/a -o packed",
        )?;
        row(
            "holzar",
            &self.holzar,
            "pack t -q -T1 --recovery 0 -o packed",
        )?;
        inputs::noise(&self.folder.join("t/b"), b"!", LEN)?;
        row(
            "holzar, with a shifted copy",
            &self.holzar,
            "pack t -q -T1 --recovery 0 -o packed",
        )?;
        table::print("1 GB of random bytes|CPU s|wall s|size / 1 GB", 1, &rows);
        Ok(())
    }
}

/// Prints two runs, and the second as a multiple of the first.
fn compare(runs: &[(String, [Cost; 2])]) {
    let figures = |costs: &[Cost; 2]| {
        costs
            .iter()
            .flat_map(|cost| [cost.cpu, cost.wall, cost.peak])
            .collect::<Vec<f64>>()
    };
    let ratios = figures(&runs[1].1)
        .iter()
        .zip(figures(&runs[0].1))
        .map(|(second, first)| second / first)
        .collect();
    let rows = runs
        .iter()
        .map(|(name, costs)| (name.as_str(), figures(costs)))
        .chain([("ratio", ratios)]);
    let cells = |(name, figures): (&str, Vec<f64>)| {
        [name.to_owned()]
            .into_iter()
            .chain(figures.iter().map(|figure| format!("{figure:.2}")))
            .collect()
    };
    table::print(
        "|pack CPU s|wall s|peak MiB|unpack CPU s|wall s|peak MiB",
        1,
        &rows.map(cells).collect::<Vec<_>>(),
    );
}
