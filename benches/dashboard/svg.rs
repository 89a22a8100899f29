//! A terminal's screen as SVG.
//!
//! Lines, blocks and Braille become shapes, as in a good terminal, so that they join up whatever
//! fonts the reader has. Everything else is text, placed cell by cell.

use std::collections::BTreeMap;

use vt100::{Cell, Color, Screen};

/// A cell's width and height.
const CELL: (f64, f64) = (8.0, 16.0);
const MARGIN: f64 = 12.0;

/// Adjacent cells of text in one style.
struct Run {
    columns: Vec<u16>,
    style: String,
    text: String,
}

pub fn picture(screen: &Screen, light: bool) -> String {
    let (paper, ink) = match light {
        true => ("#ffffff", "#24292f"),
        false => ("#14171c", "#d8dee6"),
    };
    let (rows, columns) = (screen.size().0.get(), screen.size().1.get());
    // Paths by their attributes. Backgrounds sort first.
    let mut paths = BTreeMap::<(bool, String), String>::new();
    let mut texts = String::new();
    for row in 0..rows {
        let mut runs: Vec<Run> = Vec::new();
        for (column, cell) in (0..columns).filter_map(|c| Some((c, screen.cell(row, c)?))) {
            let (x, y) = (f64::from(column) * CELL.0, f64::from(row) * CELL.1);
            let mut colour = colour_of(cell).unwrap_or(ink.to_owned());
            if cell.inverse() {
                let fill = format!(r#"fill="{colour}""#);
                *paths.entry((false, fill)).or_default() += &rectangle(x, y, CELL.0, CELL.1);
                colour = paper.to_owned();
            }
            let glyph = cell.contents().chars().next().unwrap_or(' ');
            if let Some((attributes, path)) = shape(glyph, x, y, &colour) {
                *paths.entry((true, attributes)).or_default() += &path;
            } else if glyph != ' ' {
                let weight = if cell.bold() { "bold" } else { "normal" };
                let style = format!(r#"fill="{colour}" font-weight="{weight}""#);
                add_text(&mut runs, column, style, cell.contents());
            }
        }
        for Run {
            columns,
            style,
            text,
        } in runs
        {
            let (x, y) = (
                f64::from(columns[0]) * CELL.0,
                f64::from(row) * CELL.1 + 12.0,
            );
            let length = columns.len() as f64 * CELL.0;
            texts += &format!(
                "<text x=\"{x}\" y=\"{y}\" textLength=\"{length}\" {style}>{text}</text>\n"
            );
        }
    }
    let paths = paths
        .iter()
        .map(|((_, attributes), path)| format!("<path {attributes} d=\"{path}\"/>\n"));
    let paths: String = paths.collect();
    let width = f64::from(columns) * CELL.0 + 2.0 * MARGIN;
    let height = f64::from(rows) * CELL.1 + 2.0 * MARGIN;
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" height="{height}">
<rect width="{width}" height="{height}" rx="8" fill="{paper}"/>
<g transform="translate({MARGIN} {MARGIN})" font-family="DejaVu Sans Mono,Menlo,Consolas,monospace" font-size="13.3">
{paths}{texts}</g>
</svg>
"#
    )
}

fn add_text(runs: &mut Vec<Run>, column: u16, style: String, contents: &str) {
    let text = contents
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    match runs.last_mut() {
        Some(run) if run.style == style && run.columns.last() == Some(&(column - 1)) => {
            run.columns.push(column);
            run.text += &text;
        }
        _ => runs.push(Run {
            columns: vec![column],
            style,
            text,
        }),
    }
}

/// The colour of a cell, from the cube and the greys of xterm's 256.
fn colour_of(cell: &Cell) -> Option<String> {
    let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
    let [red, green, blue] = match cell.fgcolor() {
        Color::Idx(index @ 232..) => [8 + 10 * (index - 232); 3],
        Color::Idx(index @ 16..) => [36, 6, 1].map(|place| level((index - 16) / place % 6)),
        _ => return None,
    };
    Some(format!("#{red:02x}{green:02x}{blue:02x}"))
}

fn rectangle(x: f64, y: f64, width: f64, height: f64) -> String {
    format!("M{x} {y}h{width}v{height}h-{width}z")
}

/// The attributes and the path that draw `glyph` in the cell at `x` and `y`, if it is a shape.
fn shape(glyph: char, x: f64, y: f64, colour: &str) -> Option<(String, String)> {
    let (width, height) = CELL;
    let fill = |opacity: f64, path| Some((format!(r#"fill="{colour}" opacity="{opacity}""#), path));
    let stroke = |thickness: f64, cap: &str, path| {
        let pen = format!(r#"stroke-width="{thickness}" stroke-linecap="{cap}""#);
        Some((format!(r#"fill="none" stroke="{colour}" {pen}"#), path))
    };
    let line = |thickness, path: &str| stroke(thickness, "butt", format!("M{x} {y}{path}"));
    let steps_from = |first: char| f64::from(u32::from(glyph) - u32::from(first));
    match glyph {
        '─' => line(1.0, "m0 8h8"),
        '│' => line(1.0, "m4 0v16"),
        '┤' => line(1.0, "m4 0v16m0-8h-4"),
        '└' => line(1.0, "m4 0v8h4"),
        '╭' => line(1.0, "m4 16v-4q0-4 4-4"),
        '╮' => line(1.0, "m4 16v-4q0-4-4-4"),
        '╰' => line(1.0, "m4 0v4q0 4 4 4"),
        '╯' => line(1.0, "m4 0v4q0 4-4 4"),
        '━' => line(3.0, "m0 8h8"),
        '╸' => line(3.0, "m0 8h4"),
        '┃' => line(3.0, "m4 0v16"),
        '▁'..='█' => {
            let filled = (steps_from('▁') + 1.0) * height / 8.0;
            fill(1.0, rectangle(x, y + height - filled, width, filled))
        }
        '░'..='▓' => fill(
            (steps_from('░') + 1.0) / 4.0,
            rectangle(x, y, width, height),
        ),
        '\u{2800}'..='\u{28ff}' => {
            let places = [
                (2, 2),
                (2, 6),
                (2, 10),
                (6, 2),
                (6, 6),
                (6, 10),
                (2, 14),
                (6, 14),
            ];
            let dots = (0..)
                .zip(places)
                .filter(|(bit, _)| u32::from(glyph) >> bit & 1 == 1);
            let dots =
                dots.map(|(_, (dx, dy))| format!("M{} {}h0", x + f64::from(dx), y + f64::from(dy)));
            stroke(2.4, "round", dots.collect())
        }
        _ => None,
    }
}
