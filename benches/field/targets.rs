//! What each level sets out to reach, against what was measured.

use holzar::Level;

use crate::record::{Figure, PACK_CPU, PACK_PEAK, Results, SIZE, UNPACK_CPU, UNPACK_PEAK};
use crate::report::cell;
use crate::support::table;
use crate::tool::{self, BZIP3, SEVEN_ZIP, XZ, ZPAQ, ZSTD_9, ZSTD_19};

use Goal::{EveryTree, HolzShare, Mean, Peak};

enum Goal {
    /// The geometric mean of the ratios to a peer is at most this.
    Mean(Figure, f64, &'static str),
    /// No tree is larger than with any of these peers.
    EveryTree(&'static [&'static str]),
    /// No tree takes more MiB.
    Peak(Figure, f64),
    /// HOLZ factors cover more than this percentage.
    HolzShare(f64),
}

const DEFAULT: u8 = Level::DEFAULT.number();

const TARGETS: [(u8, &str, Goal); 18] = [
    (1, "size", Mean(SIZE, 0.95, ZSTD_9)),
    (1, "pack CPU", Mean(PACK_CPU, 2.0, ZSTD_9)),
    (1, "unpack CPU", Mean(UNPACK_CPU, 1.5, XZ)),
    (1, "pack memory", Peak(PACK_PEAK, 256.0)),
    (3, "size", Mean(SIZE, 0.97, ZSTD_19)),
    (3, "pack CPU", Mean(PACK_CPU, 0.2, ZSTD_19)),
    (3, "unpack CPU", Mean(UNPACK_CPU, 1.5, XZ)),
    (DEFAULT, "size", Mean(SIZE, 0.95, XZ)),
    (DEFAULT, "size, worst tree", EveryTree(&[XZ])),
    (DEFAULT, "pack CPU", Mean(PACK_CPU, 0.5, XZ)),
    (DEFAULT, "unpack CPU", Mean(UNPACK_CPU, 3.0, XZ)),
    (DEFAULT, "pack memory", Peak(PACK_PEAK, 1024.0)),
    (DEFAULT, "unpack memory", Peak(UNPACK_PEAK, 512.0)),
    (DEFAULT, "HOLZ share", HolzShare(15.0)),
    (9, "size", Mean(SIZE, 0.85, XZ)),
    (9, "size, worst tree", EveryTree(&[XZ, SEVEN_ZIP, BZIP3])),
    (9, "pack CPU", Mean(PACK_CPU, 2.0, XZ)),
    (9, "unpack CPU", Mean(UNPACK_CPU, 0.5, ZPAQ)),
];

impl Goal {
    /// The target in words, the figure measured, and whether that meets it.
    fn judge(&self, results: &Results, tool: &str) -> (String, String, Option<bool>) {
        let at_most = |words, figure: Option<f64>, limit, decimals, unit| {
            (
                words,
                cell(figure, decimals, unit),
                figure.map(|figure| figure <= limit),
            )
        };
        match *self {
            Mean(figure, limit, peer) => at_most(
                format!("at most {limit}x {peer}"),
                results.mean_ratio(tool, peer, figure),
                limit,
                3,
                "x",
            ),
            EveryTree(peers) => {
                let worst = peers.iter().try_fold(0.0, |worst, peer| {
                    Some(results.worst_ratio(tool, peer, SIZE)?.max(worst))
                });
                at_most(
                    format!("at most 1x {}", peers.join(", ")),
                    worst,
                    1.0,
                    3,
                    "x",
                )
            }
            Peak(figure, limit) => at_most(
                format!("at most {limit} MiB"),
                results.largest(tool, figure),
                limit,
                0,
                " MiB",
            ),
            HolzShare(floor) => {
                let share = results.holz_share(tool);
                (
                    format!("over {floor}%"),
                    cell(share, 1, "%"),
                    share.map(|share| share > floor),
                )
            }
        }
    }
}

pub fn print(results: &Results) {
    let rows = TARGETS.map(|(level, what, goal)| {
        let (target, measured, met) = goal.judge(results, &tool::holzar(level));
        let verdict = met.map_or("not measured", |met| if met { "met" } else { "missed" });
        let level = format!(
            "-{level}{}",
            if level == DEFAULT { " (default)" } else { "" }
        );
        vec![level, what.to_owned(), target, measured, verdict.to_owned()]
    });
    println!("### Targets\n");
    table::print("level|figure|target|measured|verdict", 3, &rows);
}
