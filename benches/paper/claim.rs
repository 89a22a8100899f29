//! The paper's claim that `holz-opt` beats `bitopt` wherever H4 is at most 1.

use std::path::{Path, PathBuf};

use holzar::analysis::{Code, Parsing, analyze, parse};

use crate::support::plot::{Axis, Plot, Point, Series};
use crate::support::{Result, table};
use crate::{name_of, read_input};

const HEADER: &str = "text|n|H4|bitopt, delta bits|holz-opt, delta bits|gain, delta|gain, gamma";
/// H4 flatters short texts, so the plot sets apart those under this length.
const SHORT: f64 = 2e6;

pub fn run(inputs: &[PathBuf]) -> Result {
    let mut rows = Vec::new();
    for input in inputs {
        eprintln!("{}", input.display());
        let text = read_input(input)?;
        let bits = |parsing| {
            parse(&text, parsing)
                .map(|parsed| [Code::Delta, Code::Gamma].map(|code| parsed.bits(code)))
        };
        let (baseline, holz) = (bits(Parsing::BitOpt)?, bits(Parsing::HolzOpt)?);
        let gain = |code: usize| {
            format!(
                "{:+.1}%",
                100.0 - 100.0 * holz[code] as f64 / baseline[code] as f64
            )
        };
        let [n, baseline, holz] = [text.len() as u64, baseline[0], holz[0]].map(table::commas);
        let h4 = format!("{:.2}", analyze(&text)?.h[4]);
        rows.push(vec![
            name_of(input),
            n,
            h4,
            baseline,
            holz,
            gain(0),
            gain(1),
        ]);
    }
    rows.sort_by(|a, b| a[2].cmp(&b[2]));
    table::print(HEADER, 1, &rows);
    Ok(())
}

pub fn plot(markdown: &Path, svg: &Path) -> Result {
    let page = std::fs::read_to_string(markdown)?;
    let lines = page.lines().map(|line| {
        line.trim_matches('|')
            .split('|')
            .map(str::trim)
            .collect::<Vec<_>>()
    });
    let rows = lines.skip_while(|cells| cells.join("|") != HEADER).skip(2);
    let mut series = ["texts under 2 MB", "longer texts"].map(|name| Series {
        name,
        joined: false,
        points: Vec::new(),
    });
    for cells in rows.take_while(|cells| cells.len() == HEADER.split('|').count()) {
        let number = |column: usize| cells[column].replace([',', '%'], "").parse::<f64>();
        let point = Point {
            label: cells[0].to_owned(),
            x: number(2)?,
            y: number(5)?,
        };
        series[usize::from(number(1)? >= SHORT)].points.push(point);
    }
    if series.iter().all(|series| series.points.is_empty()) {
        return Err(format!("{} has no table from `claim`", markdown.display()).into());
    }
    let axis = |label: &str, unit, reference| Axis {
        label: label.to_owned(),
        unit,
        logarithmic: false,
        reference,
    };
    let plot = Plot {
        title: "What co-lex offsets gain over text distances".to_owned(),
        x: axis(
            "H4 in bits per byte (the paper expects a gain left of the dashed line)",
            "",
            1.0,
        ),
        y: axis("holz-opt's saving over bitopt, Elias delta", "%", 0.0),
        series,
    };
    Ok(std::fs::write(svg, plot.to_string())?)
}
