//! Recovery records against par2: what each repairs, and what parity costs.

#[path = "support/mod.rs"]
mod support;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};

use clap::Parser;
use support::cost::{Cost, timed};
use support::{Result, table};

const MIB: usize = 1 << 20;
const SECTOR: usize = 4096;

/// Protects an archive with 5% by holzar and by par2, damages it, and has both repair it.
#[derive(Parser)]
#[command(bin_name = "cargo bench --bench recovery --")]
struct Args {
    /// Also measure what the default parity adds to packing these folders at level 1, and to unpacking them
    trees: Vec<PathBuf>,
    /// The archive's size in MB
    #[arg(long, default_value_t = 100)]
    size: usize,
    /// Where to put scratch files of five times that
    #[arg(long, default_value = env!("CARGO_TARGET_TMPDIR"))]
    scratch: PathBuf,
    /// The binary to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_holzar"))]
    holzar: PathBuf,
    #[arg(long, hide = true)]
    bench: bool,
}

type Damage = fn(&mut Vec<u8>);

const DAMAGES: [(&str, Damage); 5] = [
    ("one burst of 4%", |bytes| {
        let len = bytes.len();
        bytes[len / 3..][..len / 25].fill(0);
    }),
    ("600 scattered sectors", |bytes| {
        for place in noise("places", 4 * 600).as_chunks().0 {
            let sector = u32::from_le_bytes(*place) as usize % (bytes.len() / SECTOR);
            bytes[sector * SECTOR..][..SECTOR].fill(0);
        }
    }),
    ("the first MiB cut off", |bytes| drop(bytes.drain(..MIB))),
    ("the last MiB cut off", |bytes| {
        bytes.truncate(bytes.len() - MIB)
    }),
    ("one byte dropped in the middle", |bytes| {
        _ = bytes.remove(bytes.len() / 2)
    }),
];

fn main() -> ExitCode {
    let args = Args::parse();
    // `cargo test --all-targets` runs this too, without the flag.
    if !args.bench {
        return ExitCode::SUCCESS;
    }
    support::finish(run(&args))
}

fn run(args: &Args) -> Result {
    let folder = tempfile::tempdir_in(&args.scratch)?;
    let bench = Bench {
        holzar: args.holzar.canonicalize()?,
        folder: folder.path(),
    };
    bench.against_par2(args.size * 1_000_000)?;
    bench.default_cost(&args.trees)
}

fn noise(seed: &str, len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    let mut hasher = blake3::Hasher::new();
    hasher
        .update(seed.as_bytes())
        .finalize_xof()
        .fill(&mut bytes);
    bytes
}

struct Bench<'a> {
    holzar: PathBuf,
    folder: &'a Path,
}

impl Bench<'_> {
    /// Runs a script, and gives its cost if it succeeds.
    fn attempt(&self, script: &str) -> Result<Option<Cost>> {
        let mut command = Command::new("sh");
        command.args(["-c", script]).env("HOLZAR", &self.holzar);
        command
            .current_dir(self.folder)
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let (status, cost) = timed(&mut command)?;
        Ok(status.success().then_some(cost))
    }

    fn run(&self, script: &str) -> Result<Cost> {
        Ok(self.attempt(script)?.ok_or(format!("`{script}` failed"))?)
    }

    fn against_par2(&self, len: usize) -> Result {
        fs::write(self.folder.join("data"), noise("data", len))?;
        self.run(r#""$HOLZAR" pack -0 --recovery 0 data -o bare.holz && cp bare.holz own.holz"#)?;
        let made = [
            self.run(r#""$HOLZAR" protect -T1 own.holz --recovery 5"#)?,
            self.run("par2 create -t1 -r5 bare.holz")?,
        ];
        let shown = |cost: Cost| format!("{:.2} s", cost.cpu);
        let mut rows = vec![vec![
            "making the parity".into(),
            shown(made[0]),
            shown(made[1]),
        ]];
        let tools = [
            ("own.holz", r#""$HOLZAR" repair -T1 own.holz"#),
            (
                "bare.holz",
                "par2 repair -t1 bare.holz.par2 && rm -f bare.holz.1",
            ),
        ];
        for (name, damage) in DAMAGES {
            let mut row = vec![name.to_owned()];
            for (file, script) in tools {
                row.push(match self.repair(file, damage, script)? {
                    Some(cost) => format!("{:.2} s", cost.cpu),
                    None => "not repaired".to_owned(),
                });
            }
            rows.push(row);
        }
        table::print("|holzar|par2", 1, &rows);
        Ok(())
    }

    /// The cost of `script`, if it brings `file` back whole after `damage`.
    fn repair(&self, file: &str, damage: Damage, script: &str) -> Result<Option<Cost>> {
        let path = self.folder.join(file);
        let original = fs::read(&path)?;
        let mut damaged = original.clone();
        damage(&mut damaged);
        fs::write(&path, damaged)?;
        let cost = self.attempt(script)?;
        let is_whole = fs::read(&path).is_ok_and(|bytes| bytes == original);
        fs::write(&path, original)?;
        Ok(cost.filter(|_| is_whole))
    }

    /// The least CPU time of seven runs with the default parity, over that of seven without.
    fn default_cost(&self, trees: &[PathBuf]) -> Result {
        let mut rows = Vec::new();
        for tree in trees {
            let path = tree.canonicalize()?;
            let mut least = [[f64::MAX; 2]; 2];
            for _ in 0..7 {
                for (index, option) in ["", "--recovery 0"].into_iter().enumerate() {
                    let scripts = [
                        format!(
                            r#""$HOLZAR" pack -1 -T1 {option} -o - '{}' > tree.holz"#,
                            path.display()
                        ),
                        r#""$HOLZAR" unpack -T1 tree.holz --to-tar -"#.to_owned(),
                    ];
                    for (least, script) in least.iter_mut().zip(scripts) {
                        least[index] = least[index].min(self.run(&script)?.cpu);
                    }
                }
            }
            let [pack, unpack] = least.map(|[with, without]| format!("{:.3}", with / without));
            let name = path.file_name().unwrap_or_default().display().to_string();
            rows.push(vec![name, pack, unpack]);
        }
        if !rows.is_empty() {
            table::print("tree|pack|unpack", 1, &rows);
        }
        Ok(())
    }
}
