//! What each level sets out to reach, against what was measured.

use holzar::Level;

use crate::record::{Figure, PACK_CPU, PACK_PEAK, Results, SIZE, UNPACK_CPU};
use crate::report::cell;
use crate::support::table;
use crate::tool::{self, MAX, XZ, ZSTD_3};

use Goal::{Mean, NoLargerThanLower, Peak, WorstSize};
use Rival::{Peer, Release};

#[derive(Clone, Copy)]
enum Rival {
    Peer(&'static str),
    /// holzar 1.1, at the same level.
    Release,
}

enum Goal {
    /// The geometric mean of the ratios to a rival is at most this.
    Mean(Figure, f64, Rival),
    /// On no tree is the ratio of the size to a rival's more than this.
    WorstSize(f64, Rival),
    /// On no tree is the ratio of a level's size to that of a lower one more than this.
    NoLargerThanLower(f64),
    /// No tree takes more MiB.
    Peak(Figure, f64),
}

const DEFAULT: u8 = Level::DEFAULT.number();

/// The levels that have a target against holzar 1.1.
pub const AGAINST_RELEASE: [u8; 5] = [1, 3, DEFAULT, 9, MAX];

const TARGETS: [(u8, &str, Goal); 28] = [
    (0, "size", Mean(SIZE, 0.9, Peer(ZSTD_3))),
    (0, "size, worst tree", WorstSize(1.05, Peer(ZSTD_3))),
    (0, "pack CPU", Mean(PACK_CPU, 2.0, Peer(ZSTD_3))),
    (0, "unpack CPU", Mean(UNPACK_CPU, 1.5, Peer(ZSTD_3))),
    (1, "size", Mean(SIZE, 1.0, Release)),
    (1, "size, worst tree", WorstSize(1.01, Release)),
    (1, "pack CPU", Mean(PACK_CPU, 0.8, Release)),
    (1, "unpack CPU", Mean(UNPACK_CPU, 0.8, Release)),
    (3, "size", Mean(SIZE, 0.99, Release)),
    (3, "size, worst tree", WorstSize(1.01, Release)),
    (3, "pack CPU", Mean(PACK_CPU, 0.7, Release)),
    (3, "unpack CPU", Mean(UNPACK_CPU, 0.9, Release)),
    (DEFAULT, "size", Mean(SIZE, 0.97, Release)),
    (DEFAULT, "size, worst tree", WorstSize(1.01, Release)),
    (DEFAULT, "pack CPU", Mean(PACK_CPU, 0.65, Release)),
    (DEFAULT, "unpack CPU", Mean(UNPACK_CPU, 0.8, Release)),
    (DEFAULT, "size, worst tree", WorstSize(0.98, Peer(XZ))),
    (DEFAULT, "unpack CPU", Mean(UNPACK_CPU, 1.0, Peer(XZ))),
    (DEFAULT, "pack memory", Peak(PACK_PEAK, 350.0)),
    (9, "size", Mean(SIZE, 0.96, Release)),
    (9, "size, worst tree", WorstSize(1.01, Release)),
    (9, "pack CPU", Mean(PACK_CPU, 0.75, Release)),
    (9, "unpack CPU", Mean(UNPACK_CPU, 0.8, Release)),
    (MAX, "size", Mean(SIZE, 0.97, Release)),
    (MAX, "size, worst tree", WorstSize(1.01, Release)),
    (MAX, "pack CPU", Mean(PACK_CPU, 0.6, Release)),
    (MAX, "unpack CPU", Mean(UNPACK_CPU, 0.9, Release)),
    (
        MAX,
        "size of any level up to it, worst tree",
        NoLargerThanLower(1.01),
    ),
];

impl Goal {
    /// The target in words, its limit, the figure measured, and its unit.
    fn judge(&self, results: &Results, level: u8) -> (String, f64, Option<f64>, &'static str) {
        let own = &tool::holzar(level);
        let name = |rival: Rival| match rival {
            Peer(name) => name.to_owned(),
            Release => tool::release(level),
        };
        match *self {
            Mean(figure, limit, rival) => (
                name(rival),
                limit,
                results.mean_ratio(own, &name(rival), figure),
                "x",
            ),
            WorstSize(limit, rival) => (
                name(rival),
                limit,
                results.worst_ratio(own, &name(rival), SIZE),
                "x",
            ),
            NoLargerThanLower(limit) => {
                let mut pairs =
                    (0..=level).flat_map(|higher| (0..higher).map(move |lower| (higher, lower)));
                let worst = pairs.try_fold(0.0, |worst, (higher, lower)| {
                    Some(
                        results
                            .worst_ratio(&tool::holzar(higher), &tool::holzar(lower), SIZE)?
                            .max(worst),
                    )
                });
                ("any lower one".to_owned(), limit, worst, "x")
            }
            Peak(figure, limit) => (String::new(), limit, results.largest(own, figure), " MiB"),
        }
    }
}

pub fn print(results: &Results) {
    let rows = TARGETS.map(|(level, what, goal)| {
        let (rival, limit, figure, unit) = goal.judge(results, level);
        let verdict = figure.map_or("not measured", |figure| {
            if figure <= limit { "met" } else { "missed" }
        });
        vec![
            format!(
                "{}{}",
                tool::flag(level),
                if level == DEFAULT { " (default)" } else { "" }
            ),
            what.to_owned(),
            format!("at most {limit}{unit} {rival}"),
            cell(figure, if limit < 10.0 { 3 } else { 0 }, unit),
            verdict.to_owned(),
        ]
    });
    println!("### Targets\n");
    table::print("level|figure|target|measured|verdict", 3, &rows);
}
