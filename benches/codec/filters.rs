//! The default level with one filter switched off at a time.

use std::path::Path;

use holzar::Level;
use holzar::codec::{Filter, Method, Recipe, Settings, Structure, Unobserved, encode_with};
use holzar::machine::Cpu;

use crate::measure::{first_block, trees};
use crate::{Result, table};

/// Says which filters a variant may use.
type Allows = fn(Filter) -> bool;

const VARIANTS: [(&str, Allows); 8] = [
    ("numbers", |f| f != Filter::Structured(Structure::Numbers)),
    ("fields", |f| f != Filter::Structured(Structure::Fields)),
    ("planes", |f| f != Filter::Structured(Structure::Planes)),
    ("delta", |f| !matches!(f, Filter::Delta(_))),
    ("x86", |f| !matches!(f, Filter::X86(_))),
    ("arm64", |f| !matches!(f, Filter::Arm64(_))),
    ("lines", |f| !matches!(f, Filter::Lines(_))),
    ("letters", |f| !matches!(f, Filter::Letters(_))),
];

/// The change in the size of a tree's first block: without each filter, and then without raw noise.
fn changes(tree: &Path) -> Result<Vec<String>> {
    let default = *Recipe::of(Level::DEFAULT);
    let (block, ends) = first_block(tree, default.block_size)?;
    let size = |recipe: Recipe| -> Result<f64> {
        let coded = encode_with(Cpu::best(), &block, &ends, &recipe, &mut Unobserved)?;
        Ok(coded.code.stored_len() as f64)
    };
    // The quickest method tells whether a filter is used at all.
    let glance = |allows: Allows| {
        size(Recipe {
            methods: &[Method::FAST],
            below: None,
            allows,
            ..default
        })
    };
    let (whole, usual) = (size(default)?, glance(default.allows)?);
    let change = |recipe: Recipe| -> Result<String> {
        Ok(format!("{:+.1}%", 100.0 * (size(recipe)? / whole - 1.0)))
    };
    let mut cells = Vec::new();
    for (_, allows) in VARIANTS {
        cells.push(match glance(allows)? == usual {
            true => String::new(),
            false => change(Recipe { allows, ..default })?,
        });
    }
    cells.push(change(Recipe {
        settings: Settings {
            raw_noise: false,
            ..default.settings
        },
        ..default
    })?);
    Ok(cells)
}

pub fn run(dir: &Path) -> Result {
    let mut rows = Vec::new();
    for tree in trees(dir)? {
        let name = tree.file_name().display().to_string();
        rows.push([vec![name], changes(tree.path())?].concat());
    }
    let names = VARIANTS.map(|(name, _)| name).join("|");
    table::print(&format!("without|{names}|raw noise"), 1, &rows);
    Ok(())
}
