//! The measurements: their file, and the ratios between them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::Write;
use std::path::Path;

use crate::support::Result;
use crate::support::cost::Cost;
use crate::tool::{self, XZ};

const HEADER: &str = "tree\ttool\tinput_bytes\tbytes\tholz_bytes\ttoken_bytes\t\
    pack_cpu_s\tpack_wall_s\tpack_peak_mib\tunpack_cpu_s\tunpack_wall_s\tunpack_peak_mib";

/// One tool on one tree.
pub struct Row {
    pub tree: String,
    pub tool: String,
    pub input_bytes: u64,
    pub bytes: u64,
    /// The input that HOLZ factors cover, and that tokens of any kind do. Both are 0 for a peer.
    pub holz_bytes: u64,
    pub token_bytes: u64,
    pub pack: Cost,
    pub unpack: Cost,
}

/// One figure of a row.
pub type Figure = fn(&Row) -> f64;

pub const SIZE: Figure = |row| row.bytes as f64;
pub const PACK_CPU: Figure = |row| row.pack.cpu;
pub const UNPACK_CPU: Figure = |row| row.unpack.cpu;
pub const PACK_PEAK: Figure = |row| row.pack.peak;
pub const UNPACK_PEAK: Figure = |row| row.unpack.peak;

impl Row {
    fn to_line(&self) -> String {
        let Self {
            tree,
            tool,
            input_bytes,
            bytes,
            holz_bytes,
            token_bytes,
            ..
        } = self;
        let [pack, unpack] = [self.pack, self.unpack]
            .map(|Cost { cpu, wall, peak }| format!("{cpu:.6}\t{wall:.6}\t{peak:.1}"));
        format!(
            "{tree}\t{tool}\t{input_bytes}\t{bytes}\t{holz_bytes}\t{token_bytes}\t{pack}\t{unpack}\n"
        )
    }

    fn from_line(line: &str) -> Option<Self> {
        let cells: [&str; 12] = line.split('\t').collect::<Vec<_>>().try_into().ok()?;
        let count = |column: usize| cells[column].parse::<u64>().ok();
        let real = |column: usize| cells[column].parse::<f64>().ok();
        let cost = |first| {
            Some(Cost {
                cpu: real(first)?,
                wall: real(first + 1)?,
                peak: real(first + 2)?,
            })
        };
        Some(Self {
            tree: cells[0].to_owned(),
            tool: cells[1].to_owned(),
            input_bytes: count(2)?,
            bytes: count(3)?,
            holz_bytes: count(4)?,
            token_bytes: count(5)?,
            pack: cost(6)?,
            unpack: cost(9)?,
        })
    }
}

/// A TSV file that grows by a row at a time, so that a run cut short keeps what it measured.
pub struct Log(File);

impl Log {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = File::options().create(true).append(true).open(path)?;
        if file.metadata()?.len() == 0 {
            writeln!(file, "{HEADER}")?;
        } else if !std::fs::read(path)?.starts_with(HEADER.as_bytes()) {
            return Err(format!("{} was not written by this benchmark", path.display()).into());
        }
        Ok(Self(file))
    }

    pub fn append(&self, row: &Row) -> Result {
        Ok((&self.0).write_all(row.to_line().as_bytes())?)
    }
}

/// The latest row of each tool on each tree.
pub struct Results {
    rows: BTreeMap<(String, String), Row>,
    pub trees: BTreeSet<String>,
    /// holzar's levels, and then the peers.
    pub tools: Vec<String>,
}

impl Results {
    pub fn read(path: &Path) -> Result<Self> {
        let mut rows = BTreeMap::new();
        for (index, line) in std::fs::read_to_string(path)?.lines().enumerate() {
            if line != HEADER && !line.is_empty() {
                let row = Row::from_line(line)
                    .ok_or(format!("line {} is not a measurement", index + 1))?;
                rows.insert((row.tree.clone(), row.tool.clone()), row);
            }
        }
        if rows.is_empty() {
            return Err("there is no measurement".into());
        }
        let (trees, tools): (_, BTreeSet<_>) = rows.keys().cloned().unzip();
        let mut tools = Vec::from_iter(tools);
        tools.sort_by_key(|name| (!is_holzar(name), *name == tool::holzar(tool::MAX)));
        Ok(Self { rows, trees, tools })
    }

    pub fn get(&self, tree: &str, tool: &str) -> Option<&Row> {
        self.rows.get(&(tree.to_owned(), tool.to_owned()))
    }

    /// The tool that the others are compared with: xz, or else the last.
    pub fn reference(&self) -> &str {
        self.tools
            .iter()
            .find(|&tool| tool == XZ)
            .unwrap_or(&self.tools[self.tools.len() - 1])
    }

    /// A figure on each tree. Like all that builds on it, it is `None` if a tree is missing, since
    /// a mean over other trees would not compare.
    fn each(&self, tool: &str, figure: Figure) -> Option<Vec<f64>> {
        self.trees
            .iter()
            .map(|tree| self.get(tree, tool).map(figure))
            .collect()
    }

    fn ratios(&self, tool: &str, peer: &str, figure: Figure) -> Option<impl Iterator<Item = f64>> {
        let pairs = self
            .each(tool, figure)?
            .into_iter()
            .zip(self.each(peer, figure)?);
        Some(pairs.map(|(ours, theirs)| ours / theirs))
    }

    /// The geometric mean of the ratios to `peer`.
    pub fn mean_ratio(&self, tool: &str, peer: &str, figure: Figure) -> Option<f64> {
        Some(
            (self.ratios(tool, peer, figure)?.map(f64::ln).sum::<f64>() / self.trees.len() as f64)
                .exp(),
        )
    }

    pub fn worst_ratio(&self, tool: &str, peer: &str, figure: Figure) -> Option<f64> {
        self.ratios(tool, peer, figure)?.reduce(f64::max)
    }

    pub fn largest(&self, tool: &str, figure: Figure) -> Option<f64> {
        self.each(tool, figure)?.into_iter().reduce(f64::max)
    }

    /// Of the bytes that tokens cover in all trees, the percentage that HOLZ factors do.
    pub fn holz_share(&self, tool: &str) -> Option<f64> {
        let total = |figure| Some(self.each(tool, figure)?.iter().sum::<f64>());
        percentage(
            total(|row| row.holz_bytes as f64)?,
            total(|row| row.token_bytes as f64)?,
        )
    }
}

pub fn is_holzar(tool: &str) -> bool {
    tool.starts_with("holzar")
}

pub fn percentage(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| 100.0 * part / whole)
}
