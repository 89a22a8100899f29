//! The measurements as tables and as a plot.

use crate::record::{
    Figure, PACK_CPU, PACK_PEAK, Results, Row, SIZE, UNPACK_CPU, UNPACK_PEAK, is_holzar, percentage,
};
use crate::support::plot::{Axis, Plot, Point, Series};
use crate::support::table::{self, commas};

pub fn print(results: &Results) {
    for tree in &results.trees {
        print_tree(results, tree);
    }
    print_means(results);
    print_against_peers(results);
}

/// A figure with `decimals` places and its unit, or a dash.
pub fn cell(figure: Option<f64>, decimals: usize, unit: &str) -> String {
    figure.map_or("-".to_owned(), |figure| {
        format!("{figure:.decimals$}{unit}")
    })
}

fn print_tree(results: &Results, tree: &str) {
    let measured: Vec<&Row> = results
        .tools
        .iter()
        .filter_map(|tool| results.get(tree, tool))
        .collect();
    let reference = results.get(tree, results.reference());
    let rows = measured.iter().map(|row| {
        let ratio = |figure: Figure| {
            cell(
                reference.map(|reference| figure(row) / figure(reference)),
                3,
                "x",
            )
        };
        let mut cells = vec![row.tool.clone(), commas(row.bytes), ratio(SIZE)];
        for (cost, cpu) in [(row.pack, PACK_CPU), (row.unpack, UNPACK_CPU)] {
            cells.extend([
                format!("{:.2}", cost.cpu),
                ratio(cpu),
                format!("{:.2}", cost.wall),
                format!("{:.0}", cost.peak),
            ]);
        }
        cells.push(cell(
            percentage(row.holz_bytes as f64, row.token_bytes as f64),
            1,
            "%",
        ));
        cells
    });
    println!(
        "### {tree}: {} bytes; ratios to {}\n",
        commas(measured[0].input_bytes),
        results.reference()
    );
    let header =
        "tool|bytes|ratio|pack CPU s|ratio|wall s|peak MiB|unpack CPU s|ratio|wall s|peak MiB|HOLZ";
    table::print(header, 1, &rows.collect::<Vec<_>>());
}

fn print_means(results: &Results) {
    let rows = results.tools.iter().map(|tool| {
        let mean = |figure| {
            cell(
                results.mean_ratio(tool, results.reference(), figure),
                3,
                "x",
            )
        };
        let mut cells = vec![tool.clone()];
        cells.extend([SIZE, PACK_CPU, |row| row.pack.wall, PACK_PEAK].map(mean));
        cells.extend([UNPACK_CPU, |row| row.unpack.wall, UNPACK_PEAK].map(mean));
        cells.extend([PACK_PEAK, UNPACK_PEAK].map(|peak| cell(results.largest(tool, peak), 0, "")));
        cells.push(cell(results.holz_share(tool), 1, "%"));
        cells
    });
    println!(
        "### All trees: geometric means of the ratios to {}\n",
        results.reference()
    );
    let header =
        "tool|size|pack CPU|wall|memory|unpack CPU|wall|memory|most MiB to pack|to unpack|HOLZ";
    table::print(header, 1, &rows.collect::<Vec<_>>());
    println!("HOLZ is the share of the bytes coded as tokens that HOLZ factors cover.\n");
}

fn print_against_peers(results: &Results) {
    let (levels, peers) = results
        .tools
        .split_at(results.tools.partition_point(|tool| is_holzar(tool)));
    if levels.is_empty() || peers.is_empty() {
        return;
    }
    for (name, figure) in [
        ("Size", SIZE),
        ("CPU time to pack", PACK_CPU),
        ("CPU time to unpack", UNPACK_CPU),
    ] {
        let rows = levels.iter().map(|level| {
            let means = peers
                .iter()
                .map(|peer| cell(results.mean_ratio(level, peer, figure), 3, "x"));
            [level.clone()].into_iter().chain(means).collect()
        });
        println!("### {name}: geometric means of the ratios to each peer\n");
        table::print(
            &format!("level|{}", peers.join("|")),
            1,
            &rows.collect::<Vec<_>>(),
        );
    }
}

/// Size against the time to pack, for the tools that were measured on every tree.
pub fn plot(results: &Results) -> Plot {
    let reference = results.reference();
    let series = |name, ours: bool| {
        let points = results
            .tools
            .iter()
            .filter(|tool| is_holzar(tool) == ours)
            .filter_map(|tool| {
                Some(Point {
                    label: tool.trim_start_matches("holzar ").to_owned(),
                    x: results.mean_ratio(tool, reference, PACK_CPU)?,
                    y: results.mean_ratio(tool, reference, SIZE)?,
                })
            });
        Series {
            name,
            joined: ours,
            points: points.collect(),
        }
    };
    let axis = |what: &str, logarithmic| Axis {
        label: format!("{what}, relative to {reference}"),
        unit: "×",
        logarithmic,
        reference: 1.0,
    };
    Plot {
        title: "Size against time to pack: lower and further left is better".to_owned(),
        x: axis("Geometric mean of CPU time on one thread", true),
        y: axis("Geometric mean of size", false),
        series: [series("holzar's levels", true), series("peers", false)],
    }
}
