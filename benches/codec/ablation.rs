//! The default level with one part switched off at a time.

use std::path::Path;

use holzar::Level;
use holzar::codec::{Effort, Method, Parse, Recipe, Search, Settings};
use holzar::colex::Shape;

use crate::measure::{Trip, first_block, round_trip, trees};
use crate::{Result, table};

/// How much of each tree is coded.
const BLOCK_LEN: usize = 16 << 20;

const VARIANTS: usize = 9;

/// `settings` with neither seeds nor gaps.
fn without_lsh(settings: Settings) -> Settings {
    let without_seeds = |search: Search| Search {
        frozen: &[],
        cut: &[],
        own: &[],
        ..search
    };
    Settings {
        wide: without_seeds(settings.wide),
        narrow: without_seeds(settings.narrow),
        parse: match settings.parse {
            Parse::Optimal(effort) => Parse::Optimal(Effort {
                least_gap: None,
                ..effort
            }),
            lazy => lazy,
        },
        ..settings
    }
}

fn variants() -> [(&'static str, Recipe); VARIANTS] {
    const CUT: &[Shape] = &[Shape::new(1, 4, 3)];
    let default = *Recipe::of(Level::DEFAULT);
    let with = |settings: Settings| Recipe {
        settings,
        ..default
    };
    let no_lsh = without_lsh(default.settings);
    let deeper = |level| Settings {
        section_len: default.settings.section_len,
        ..without_lsh(Recipe::of(Level::new(level).unwrap()).settings)
    };
    let no_offsets = Settings {
        offsets: false,
        ..no_lsh
    };
    let cut = Settings {
        wide: Search {
            cut: CUT,
            own: CUT,
            ..no_lsh.wide
        },
        section_len: None,
        ..no_lsh
    };
    [
        ("the default", default),
        ("no LSH", with(no_lsh)),
        ("no LSH, and the search of level 6", with(deeper(6))),
        ("no LSH, and the search of level 8", with(deeper(8))),
        (
            "no exact neighbours",
            with(Settings {
                neighbours: false,
                ..default.settings
            }),
        ),
        (
            "no sort: the cut order alone",
            Recipe {
                methods: &[Method::CUT],
                ..with(cut)
            },
        ),
        ("no HOLZ offsets", with(no_offsets)),
        (
            "no HOLZ offsets, and the quick model",
            Recipe {
                methods: &[Method::CUT],
                ..with(no_offsets)
            },
        ),
        (
            "the strong model",
            Recipe {
                methods: &[Method::STRONG],
                ..default
            },
        ),
    ]
}

pub fn run(dir: &Path) -> Result {
    let mut header = String::from("variant");
    let mut trips: [Vec<Trip>; VARIANTS] = Default::default();
    for tree in trees(dir)? {
        header += &format!("|{}", tree.file_name().display());
        let (block, ends) = first_block(tree.path(), BLOCK_LEN)?;
        for ((_, recipe), trips) in variants().iter().zip(&mut trips) {
            trips.push(round_trip(&block, &ends, recipe)?);
        }
    }
    let row = |((name, _), own): ((&str, Recipe), &Vec<Trip>)| {
        let ratios = |figure: fn(&Trip) -> f64| {
            let pairs = own.iter().zip(&trips[0]);
            pairs.map(move |(own, default)| figure(own) / figure(default))
        };
        let mean = |figure| (ratios(figure).map(f64::ln).sum::<f64>() / own.len() as f64).exp();
        let sizes = ratios(|trip| trip.size).chain([mean(|trip| trip.size)]);
        let mut row = vec![name.to_owned()];
        row.extend(sizes.map(|ratio| format!("{:+.1}%", 100.0 * (ratio - 1.0))));
        row.push(format!("{:.2}x", mean(|trip| trip.pack)));
        row.push(format!("{:.2}x", mean(|trip| trip.unpack)));
        row
    };
    let rows: Vec<_> = variants().into_iter().zip(&trips).map(row).collect();
    table::print(&(header + "|mean size|pack CPU|unpack CPU"), 1, &rows);
    Ok(())
}
