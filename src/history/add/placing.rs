//! Has an update store each input where the last snapshot has it, and not under its last name alone.

use std::path::PathBuf;

use super::past::Past;
use super::sources::absolute;
use crate::error::{Error, Result};
use crate::format::name::{components, escape, is_within, split, tidy, tree_order};
use crate::fs::scan::whole_name;
use crate::fs::{path_of, slashed};
use crate::pack::{Input, PackOptions};

/// Sets the `options` so that the trees of `input` which lie in a source of the `past` go to their old places.
/// Options that say where paths go are left as they are.
pub fn place(input: &Input<'_>, past: &Past<'_>, options: &mut PackOptions) -> Result<()> {
    let Input::Paths { trees, listed } = input else {
        return Ok(());
    };
    if options.keep_paths || options.strip_components > 0 || !options.prefix.is_empty() {
        return Ok(());
    }
    let here = std::env::current_dir().unwrap_or_default();
    let place_of = |tree: &PathBuf| {
        let path = tidy(&slashed(&absolute(&here, tree)));
        old_place(&path, past).unwrap_or_else(|| split(&path).1.to_vec())
    };
    let places = Vec::from_iter(trees.iter().map(place_of));
    let Some(deep) = places.iter().find(|place| place.contains(&b'/')) else {
        return Ok(());
    };
    let (folder, is_alone) = (
        split(deep).0,
        listed.is_empty() && options.commands.is_empty(),
    );
    if (trees.iter().zip(&places)).all(|(tree, place)| whole_name(tree) == *place) {
        options.keep_paths = true;
    } else if is_alone && places.iter().all(|place| split(place).0 == folder) {
        options.prefix = folder.to_vec();
    } else {
        return Err(Error::Invalid(format!(
            "one input belongs at {}, and others elsewhere: update them one at a time, or name each by its path in the archive",
            escape(deep)
        )));
    }
    Ok(())
}

/// The path in the last snapshot of the `past` for `path`, which starts at the root, if that lies in one of its sources.
fn old_place(path: &[u8], past: &Past<'_>) -> Option<Vec<u8>> {
    let has = |path: &[u8]| (past.tree.binary_search_by(|it| tree_order(&it.path, path))).is_ok();
    let on_disk = (past.coverage.sources)
        .iter()
        .filter(|source| path_of(source).is_absolute());
    let source = (on_disk.map(|it| tidy(it))).find(|it| it.is_empty() || is_within(path, it))?;
    let (names, depth) = (
        Vec::from_iter(components(path)),
        components(&source).count(),
    );
    // A source is stored under the last of its names, or under more of them, or else as the top.
    let is_stored = |&skip: &usize| has(&names[skip..depth].join(&b'/'));
    let is_top = depth == 0 || has(b".");
    let skip = (0..depth).find(is_stored).or(is_top.then_some(depth))?;
    Some(names[skip..].join(&b'/'))
}
