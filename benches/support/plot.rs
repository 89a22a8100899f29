//! Scatter plots with labelled points, as SVG.
//!
//! The background is transparent and every colour is a middle tone, so that one picture reads on a
//! light page and on a dark one. The two series also differ in shape.

use std::fmt::{self, Display, Formatter};

const WIDTH: f64 = 820.0;
const HEIGHT: f64 = 520.0;
const FRAME: Area = Area {
    left: 72.0,
    top: 68.0,
    right: WIDTH - 16.0,
    bottom: HEIGHT - 56.0,
};
const INK: &str = "#737d89";
const COLOURS: [&str; 2] = ["#2f7de1", "#c8620e"];
/// Generous for a sans-serif face of 12 pixels.
const LETTER_WIDTH: f64 = 7.2;

pub struct Plot {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    pub series: [Series; 2],
}

pub struct Axis {
    pub label: String,
    /// Follows each number on the axis.
    pub unit: &'static str,
    pub logarithmic: bool,
    /// A value that is always shown, with a dashed line.
    pub reference: f64,
}

pub struct Series {
    pub name: &'static str,
    /// Whether a line runs through the points, in their order.
    pub joined: bool,
    pub points: Vec<Point>,
}

pub struct Point {
    pub label: String,
    pub x: f64,
    pub y: f64,
}

#[derive(Clone, Copy)]
struct Area {
    left: f64,
    top: f64,
    right: f64,
    bottom: f64,
}

impl Area {
    fn around((x, y): (f64, f64), width: f64, height: f64) -> Self {
        Self {
            left: x - width / 2.0,
            top: y - height / 2.0,
            right: x + width / 2.0,
            bottom: y + height / 2.0,
        }
    }

    fn overlap(&self, other: &Self) -> f64 {
        let width = self.right.min(other.right) - self.left.max(other.left);
        width.max(0.0) * (self.bottom.min(other.bottom) - self.top.max(other.top)).max(0.0)
    }
}

/// An axis fitted to its values.
struct Scale<'a> {
    axis: &'a Axis,
    low: f64,
    high: f64,
}

impl<'a> Scale<'a> {
    fn new(axis: &'a Axis, values: impl Iterator<Item = f64>) -> Self {
        let mut scale = Self {
            axis,
            low: f64::MAX,
            high: f64::MIN,
        };
        for value in values.chain([axis.reference]) {
            let value = scale.warp(value);
            (scale.low, scale.high) = (scale.low.min(value), scale.high.max(value));
        }
        let margin = 0.07 * (scale.high - scale.low).max(0.1);
        Self {
            axis,
            low: scale.low - margin,
            high: scale.high + margin,
        }
    }

    fn warp(&self, value: f64) -> f64 {
        if self.axis.logarithmic {
            value.log10()
        } else {
            value
        }
    }

    /// How far along the axis a value lies, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        (self.warp(value) - self.low) / (self.high - self.low)
    }

    /// The round values on the axis, with their labels.
    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let mut round =
            (-4..9).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
        let values: Vec<f64> = if self.axis.logarithmic {
            round.collect()
        } else {
            let step = round
                .find(|step| step * 10.0 >= self.high - self.low)
                .unwrap_or(1.0);
            (0..12)
                .map(|index| ((self.low / step).floor() + f64::from(index)) * step)
                .collect()
        };
        let shown = values
            .into_iter()
            .filter(|&value| (0.0..=1.0).contains(&self.share(value)));
        shown.map(|value| {
            (
                value,
                format!("{}{}", (value * 1e6).round() / 1e6, self.axis.unit),
            )
        })
    }
}

impl Display for Plot {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let xs = Scale::new(&self.x, points().map(|point| point.x));
        let ys = Scale::new(&self.y, points().map(|point| point.y));
        let Area {
            left,
            top,
            right,
            bottom,
        } = FRAME;
        let x = |value| left + xs.share(value) * (right - left);
        let y = |value| bottom - ys.share(value) * (bottom - top);

        write!(
            f,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" "#
        )?;
        writeln!(
            f,
            r#"viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="12" fill="{INK}" text-anchor="middle">"#
        )?;
        writeln!(f, "<title>{}</title>", escape(&self.title))?;
        text(
            f,
            (left, 20.0),
            r#"text-anchor="start" font-size="16" font-weight="bold""#,
            &self.title,
        )?;
        text(
            f,
            ((left + right) / 2.0, HEIGHT - 14.0),
            r#"font-size="13""#,
            &self.x.label,
        )?;
        text(
            f,
            (-(top + bottom) / 2.0, 14.0),
            r#"font-size="13" transform="rotate(-90)""#,
            &self.y.label,
        )?;
        for (value, label) in xs.ticks() {
            line(
                f,
                &[(x(value), top), (x(value), bottom)],
                INK,
                r#"opacity=".22""#,
            )?;
            text(f, (x(value), bottom + 14.0), "", &label)?;
        }
        for (value, label) in ys.ticks() {
            line(
                f,
                &[(left, y(value)), (right, y(value))],
                INK,
                r#"opacity=".22""#,
            )?;
            text(f, (left - 6.0, y(value)), r#"text-anchor="end""#, &label)?;
        }
        let (across, down) = (y(self.y.reference), x(self.x.reference));
        for ends in [
            [(left, across), (right, across)],
            [(down, top), (down, bottom)],
        ] {
            line(f, &ends, INK, r#"stroke-dasharray="5 4""#)?;
        }

        let place = |point: &Point| (x(point.x), y(point.y));
        let mut taken: Vec<Area> = points()
            .map(|point| Area::around(place(point), 12.0, 12.0))
            .collect();
        taken.push(Area {
            top: across - 1.0,
            bottom: across + 1.0,
            ..FRAME
        });
        taken.push(Area {
            left: down - 1.0,
            right: down + 1.0,
            ..FRAME
        });
        for (series, colour) in self
            .series
            .iter()
            .zip(COLOURS)
            .filter(|(series, _)| series.joined)
        {
            let path: Vec<_> = series.points.iter().map(place).collect();
            line(f, &path, colour, r#"stroke-width="1.5" opacity=".6""#)?;
            let dots = path.windows(2).flat_map(|ends| {
                (0..40).map(|step| between(ends[0], ends[1], f64::from(step) / 40.0))
            });
            taken.extend(dots.map(|dot| Area::around(dot, 2.0, 2.0)));
        }
        let mut legend = left + 5.0;
        for (index, series) in self
            .series
            .iter()
            .enumerate()
            .filter(|(_, series)| !series.points.is_empty())
        {
            mark(f, index, (legend, 47.0))?;
            text(
                f,
                (legend + 11.0, 47.0),
                r#"text-anchor="start""#,
                series.name,
            )?;
            legend += 36.0 + LETTER_WIDTH * series.name.len() as f64;
            for point in &series.points {
                mark(f, index, place(point))?;
                label(f, place(point), &point.label, COLOURS[index], &mut taken)?;
            }
        }
        writeln!(f, "</svg>")
    }
}

/// Writes `words` in the nearest free spot around a point, with a leader if that is not close by.
fn label(
    f: &mut Formatter,
    point: (f64, f64),
    words: &str,
    colour: &str,
    taken: &mut Vec<Area>,
) -> fmt::Result {
    const SIDES: [(f64, f64); 8] = [
        (1., 0.),
        (-1., 0.),
        (0., -1.),
        (0., 1.),
        (1., -1.),
        (1., 1.),
        (-1., -1.),
        (-1., 1.),
    ];
    let (width, height) = (LETTER_WIDTH * words.chars().count() as f64, 14.0);
    let spots = [8.0, 18.0, 30.0].into_iter().flat_map(|gap: f64| {
        SIDES.map(|(dx, dy)| {
            let reach = gap / f64::hypot(dx, dy);
            let near = (point.0 + dx * reach, point.1 + dy * reach);
            let area = Area::around(
                (near.0 + dx * width / 2.0, near.1 + dy * height / 2.0),
                width,
                height,
            );
            let covered: f64 = taken.iter().map(|other| area.overlap(other)).sum();
            let outside = width * height - area.overlap(&FRAME);
            (
                (covered + outside + gap).round() as u64,
                gap,
                near,
                dx,
                area,
            )
        })
    });
    let (_, gap, near, dx, area) = spots.min_by_key(|spot| spot.0).ok_or(fmt::Error)?;
    if gap > 8.0 {
        line(f, &[point, near], colour, r#"opacity=".6""#)?;
    }
    taken.push(area);
    let anchor = ["end", "middle", "start"][(dx + 1.0) as usize];
    text(
        f,
        (near.0, area.top + height / 2.0),
        &format!(r#"fill="{colour}" text-anchor="{anchor}""#),
        words,
    )
}

fn between(from: (f64, f64), to: (f64, f64), share: f64) -> (f64, f64) {
    (
        from.0 + share * (to.0 - from.0),
        from.1 + share * (to.1 - from.1),
    )
}

fn mark(f: &mut Formatter, series: usize, (x, y): (f64, f64)) -> fmt::Result {
    let colour = COLOURS[series];
    match series {
        0 => writeln!(
            f,
            r#"<circle cx="{x:.1}" cy="{y:.1}" r="4.5" fill="{colour}"/>"#
        ),
        _ => writeln!(
            f,
            r#"<path d="M{x:.1} {y:.1}m0-6l6 6-6 6-6-6z" fill="{colour}"/>"#
        ),
    }
}

fn line(f: &mut Formatter, points: &[(f64, f64)], colour: &str, style: &str) -> fmt::Result {
    let points: Vec<String> = points
        .iter()
        .map(|(x, y)| format!("{x:.1},{y:.1}"))
        .collect();
    writeln!(
        f,
        r#"<polyline points="{}" fill="none" stroke="{colour}" {style}/>"#,
        points.join(" ")
    )
}

/// Text whose middle is at height `y`.
fn text(f: &mut Formatter, (x, y): (f64, f64), style: &str, words: &str) -> fmt::Result {
    writeln!(
        f,
        r#"<text x="{x:.1}" y="{:.1}" {style}>{}</text>"#,
        y + 4.0,
        escape(words)
    )
}

fn escape(words: &str) -> String {
    words.replace('&', "&amp;").replace('<', "&lt;")
}
